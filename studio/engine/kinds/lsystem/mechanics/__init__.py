"""Beams that bend under their weight, for an L-system that imports `studio.mechanics`."""
