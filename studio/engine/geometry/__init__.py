"""Curves, surfaces, tessellation and mesh files."""
