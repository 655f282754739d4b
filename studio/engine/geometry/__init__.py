"""Curves, surfaces, tessellation, point searches and mesh files, on plain arrays."""
