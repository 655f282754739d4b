"""Reads the text of an L-system. Runs none of it."""
