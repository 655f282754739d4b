"""Shapes for organs, made in other programs: write `from studio.shapes import load_mesh` in a model."""

from studio.engine.plantgl.shapes import load_mesh, points_inside

__all__ = ["load_mesh", "points_inside"]
