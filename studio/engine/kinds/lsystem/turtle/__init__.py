"""Draws a string of modules."""
