"""The former home of `load_mesh`."""

from studio.engine.plantgl.shapes import load_mesh as load_mesh
