"""Draws the values of sides: as bands along the walls, and as an arrow of polarity in each cell."""

from typing import Any

import numpy as np

from studio.engine.core.colors import by_amount, opaque
from studio.engine.core.scene import Batch, Bytes, Floats, Legend, Mesh, TriangleMesh
from studio.engine.kinds.cells.drawing import UNLIT, dome_height
from studio.engine.kinds.cells.state import State
from studio.engine.model.view_option import View

_BAND_COLOR, _ARROW_COLOR = (235, 60, 70), (255, 255, 255)
_WIDEST_BAND = 0.3  # of the way from a wall to the centroid
_ARROW = np.array([-1 - 0.13j, 0.2 - 0.13j, 0.2 + 0.13j, -1 + 0.13j, 0.1 - 0.48j, 1, 0.1 + 0.48j])
_ARROW_FACES = np.array([(0, 1, 2), (0, 2, 3), (4, 5, 6)])


def side_marks(state: State, view: View) -> tuple[list[Batch], Legend | None]:
    """The bands and arrows that a view asks for, and the legend if it colours by a side value."""
    values = {name: each[state.tissue.shared_sides] for name, each in state.side_values.items()}
    colors, legend, marks = opaque(_BAND_COLOR), None, list[Batch]()
    if (name := view["color"]) in values and name not in state.values:
        colors, legend = by_amount(name, values[name], view["color_map"])
    if legend or view.get("bands") in values:
        marks.append(_bands(state, values.get(view["bands"]), colors, view["domed"]))
    if view.get("arrows") in values:
        marks.append(_arrows(state, values[view["arrows"]], view["domed"]))
    return [mesh for mesh in marks if len(mesh.ids)], legend


def _flat_shapes(corners: Any, faces: Any, height: float, cells: Any, colors: Bytes) -> Mesh:
    """Copies of one shape. `corners` is complex, with a row for each."""
    count = corners.shape[1]
    points = np.stack([corners.real, corners.imag, np.full(corners.shape, height)], axis=-1)
    triangles = faces + count * np.arange(len(corners))[:, None, None]
    ids = np.repeat(cells, count)
    return Mesh(
        geometry=TriangleMesh(vertices=points.reshape(-1, 3), faces=triangles.reshape(-1, 3)),
        ids=ids,
        materials=np.full(len(ids), UNLIT),
        colors=np.repeat(np.broadcast_to(colors, (len(cells), 4)), count, axis=0),
    )


def _shared_sides(state: State) -> tuple[Any, Any, Any]:
    """The cell, the tail and the head of each side between two cells."""
    sides, points = state.tissue.shared_sides, state.positions @ (1, 1j)
    ends = state.tissue.edges.ravel()
    return state.tissue.beside.ravel()[sides], points[ends[sides]], points[ends[sides ^ 1]]


def _height(state: State, domed: bool) -> float:
    return max(dome_height(state) if domed else 0.0, 0.01 * float(np.sqrt(abs(state.sizes).max())))


def _bands(state: State, values: Floats | None, colors: Bytes, domed: bool) -> Mesh:
    """A band inside each shared side: as wide as its value is large, or without values all alike."""
    cells, tails, heads = _shared_sides(state)
    widths: Any = np.full(len(cells), 0.8 * _WIDEST_BAND)
    if values is not None:
        widths = _WIDEST_BAND * abs(values) / max(abs(values).max(), 1e-300)
    centres = (state.centroids @ (1, 1j))[cells]
    ends = [(heads, 0.04), (tails, 0.04), (tails, 0.04 + widths), (heads, 0.04 + widths)]
    corners = np.stack([end + part * (centres - end) for end, part in ends], axis=1)
    # They belong to no cell, so that colouring the cells by a column leaves them alone.
    return _flat_shapes(corners, _ARROW_FACES[:2], _height(state, domed), 0 * cells - 1, colors)


def _arrows(state: State, values: Floats, domed: bool) -> Mesh:
    """An arrow in each cell along Σ value × length × outward normal, less the part that is even."""
    cells, tails, heads = _shared_sides(state)
    lengths, count = abs(heads - tails), len(state)
    means = (
        np.bincount(cells, values * lengths, count)[cells]
        / np.bincount(cells, lengths, count)[cells]
    )
    pulls = (values - means) * (heads - tails) * 1j
    polarity = np.bincount(cells, pulls.real, count) + 1j * np.bincount(cells, pulls.imag, count)
    strength = abs(polarity) / max(abs(polarity).max(), 1e-6 * abs(values * lengths).max(), 1e-300)
    shown = np.flatnonzero(strength > 0.03)
    sizes = 0.33 * np.sqrt(abs(state.sizes) * strength)[shown] * np.sign(polarity[shown])
    corners = (state.centroids @ (1, 1j))[shown, None] + sizes[:, None] * _ARROW
    return _flat_shapes(
        corners, _ARROW_FACES, 1.2 * _height(state, domed), 0 * shown - 1, opaque(_ARROW_COLOR)
    )
