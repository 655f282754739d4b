"""Quicker ways to apply rules, each with exactly the result of the plain loop."""
