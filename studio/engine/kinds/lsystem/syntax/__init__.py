"""Reads the text of an L-system and translates it to Python. Runs none of it."""
