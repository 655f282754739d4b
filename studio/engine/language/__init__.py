"""The front end that all kinds of model share: text, sections, parameters and bookmarks."""
