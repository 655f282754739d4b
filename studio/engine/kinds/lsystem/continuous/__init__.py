"""Differential equations and events on a growing string of modules."""
