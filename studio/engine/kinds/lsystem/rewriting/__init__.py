"""Applies rules to a string: by a plain Python loop, or by faster ways with the same result."""
