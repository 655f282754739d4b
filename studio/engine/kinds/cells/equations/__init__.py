"""The `continuous:` section of a tissue: equations and events on cells and sides."""
