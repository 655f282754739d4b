"""Matches the left side of a rule against a string."""
