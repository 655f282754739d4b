"""Draws a field as a colour map: all of it in 2D, and a slice in 3D."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from studio.engine.core import colors
from studio.engine.core.scene import Bytes, Floats, Legend, Mesh, TriangleMesh
from studio.engine.kinds.lattice.configuration import Configuration
from studio.engine.kinds.lattice.state import Lattice

_NEXT_TO_NOTHING = 1e-3  # of the highest value: less than one step of the colour map
UNLIT = 1  # the place among a scene's materials of the one that a slice needs


class FieldPicture:
    """One field in colours. The scale spans the whole box, unless the field has limits."""

    def __init__(
        self, lattice: Lattice, configuration: Configuration, view: Mapping[str, Any]
    ) -> None:
        assert lattice.layout
        name, self._layout = view["field"], lattice.layout
        self._values = self._layout.inside(
            lattice.world.fields[list(configuration.fields).index(name)]
        )
        low, high = configuration.fields[name].limits or (self._values.min(), self._values.max())
        if 0 < low < _NEXT_TO_NOTHING * high:
            low = 0
        table = colors.color_table(view["color_map"])
        self._palette, self._span = colors.opaque(table), (float(low), float(high))
        self.legend = Legend(name, tuple(map(tuple, table.tolist())), span=self._span)

    def _shades(self, values: Floats) -> Bytes:
        low, high = self._span
        if not high - low > 1e-9 * abs(high):  # an even field has the middle colour
            return self._palette[np.full(values.shape, 128)]
        with np.errstate(invalid="ignore"):  # a step that has failed may leave a NaN
            levels = ((values - low) * (255 / (high - low)) + 0.5).clip(0, 255).astype(np.uint8)
        return self._palette.take(levels, axis=0)

    def image(self) -> Bytes:
        """The colours of a flat box, by y and x."""
        return self._shades(self._values[0])

    def slice(self, across: str, at: float) -> Mesh:
        """A square for each site in one layer of a solid box."""
        layout, axis = self._layout, "xyz".index(across)
        level = round(min(max(at, 0), 1) * (layout.sides[axis] - 1))
        shades = self._shades(self._values.take(level, axis=2 - axis))
        slow, fast = (np.eye(3)[other] for other in (2, 1, 0) if other != axis)
        rows, columns = np.indices(shades.shape[:2]).reshape(2, -1, 1)
        centres = layout.low + level * np.eye(3)[axis] + rows * slow + columns * fast
        square = np.array([-slow - fast, fast - slow, slow + fast, slow - fast]) / 2
        geometry = quads((centres[:, None] + square).reshape(-1, 3))
        count = len(geometry.vertices)
        return Mesh(
            geometry=geometry,
            ids=np.full(count, -1),
            materials=np.full(count, UNLIT, np.int32),
            colors=shades.reshape(-1, 4).repeat(4, axis=0),
        )


def quads(vertices: Floats) -> TriangleMesh:
    """The mesh in which each four vertices in turn make a square."""
    faces = np.arange(0, len(vertices), 4)[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return TriangleMesh(vertices=vertices, faces=faces.reshape(-1, 3))
