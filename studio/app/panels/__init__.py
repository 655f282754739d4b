"""The docked panels. Each reads the model's text, and edits by proposing a new text."""
