"""Runs models for the window, in a worker thread."""
