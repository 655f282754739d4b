"""The front end that all kinds of model share."""
