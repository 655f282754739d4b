"""Reads a `.l` file, and translates it to the text of a `.lpy` model."""
