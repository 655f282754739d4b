"""Scenes, materials, colours, errors, limits and compiled kernels."""
