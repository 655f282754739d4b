"""Draws a lattice: as squares, voxels, a smooth surface or parent links."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from studio.engine.core import colors
from studio.engine.core.material import Bytes3, Material
from studio.engine.core.scene import (
    Batch,
    Bytes,
    Grid,
    Ints,
    Legend,
    Mesh,
    Points,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lattice.mechanisms import FOUNDER, NO_LINK
from studio.engine.kinds.lattice.state import Lattice

_CHEQUER = (44, 96, 116), (236, 204, 132)
_SQUARES_ACROSS = 4
_LINK_RADIUS = 0.25
_BLUR = 0.9
_LEVEL = 0.5


def _cell_colors(
    lattice: Lattice, types: Mapping[str, Bytes3], by: str
) -> tuple[Bytes, Legend | None]:
    if by == "type":
        shades, legend = colors.by_kind("", lattice.types, list(types), list(types.values()))
        return shades, legend if len(types) > 1 else None
    if by == "age":
        return colors.by_amount("age in births", len(lattice) - 1 - lattice.identities)
    founders = lattice.world.pedigree[lattice.identities, FOUNDER]
    if by == "clone":
        return colors.opaque(colors.CATEGORY_COLORS)[founders % len(colors.CATEGORY_COLORS)], None
    side = max(np.ptp(lattice.embryo, axis=0).max() // _SQUARES_ACROSS, 1)
    return colors.opaque(_CHEQUER)[(lattice.embryo // side).sum(axis=1) % 2][founders], None


def _cell_fields(cells: Ints, shades: Bytes) -> dict[str, Any]:
    return {"ids": cells, "materials": np.zeros(len(cells), np.int32), "colors": shades[cells]}


def _squares(lattice: Lattice, types: Mapping[str, Bytes3], shades: Bytes | None) -> Grid:
    plane, ids, low = lattice.volume[0], lattice.rows[0], lattice.low
    if shades is None:
        palette = np.concatenate([np.zeros((1, 4), np.uint8), colors.opaque(list(types.values()))])
        image = palette.take(plane, axis=0)
    else:
        image = np.concatenate([shades, np.zeros((1, 4), np.uint8)]).take(ids, axis=0)
    return Grid(colors=image, ids=ids, origin=(float(low[0]) - 0.5, float(low[1]) - 0.5))


def _links(lattice: Lattice, cells: Ints, shades: Bytes) -> list[Batch]:
    points, ways = lattice.points.astype(float), lattice.world.links[cells]
    born, founders = cells[ways != NO_LINK], cells[ways == NO_LINK]
    parents = points[born] - lattice.world.vectors[lattice.world.links[born]]
    along = points[born] - parents
    across = unit(np.cross(along, np.where(along[:, 2:], (1, 0.5, 0), (0, 0, 1))))
    radii = np.full((len(born), 2), _LINK_RADIUS)
    fields = _cell_fields(born, shades)
    return [
        Segments(starts=parents, ends=points[born], radii=radii, across=across, sides=4, **fields),
        Points(positions=points[founders], size=9, **_cell_fields(founders, shades)),
    ]


def _occupancy(points: Ints) -> tuple[Any, Ints]:
    """Occupancy by x, y and z with an empty margin, and the point at its corner."""
    corner = points.min(axis=0) - 3
    filled = np.zeros(points.max(axis=0) - corner + 4, bool)
    filled[tuple((points - corner).T)] = True
    return filled, corner


def _voxels(points: Ints) -> tuple[TriangleMesh, Ints]:
    """The free faces, and the row of `points` that owns each vertex."""
    filled, corner = _occupancy(points)
    squares, owners = [], []
    for axis in range(3):
        out, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        for sign in (1, -1):
            free = np.flatnonzero(~filled[tuple((points - corner + sign * out).T)])
            square = (sign * out + np.array([-u - v, u - v, u + v, v - u])[::sign]) / 2
            squares.append(points[free, None] + square)
            owners.append(free.repeat(4))
    vertices = np.concatenate(squares).reshape(-1, 3)
    faces = np.arange(0, len(vertices), 4)[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return TriangleMesh(vertices=vertices, faces=faces.reshape(-1, 3)), np.concatenate(owners)


def _surface(points: Ints) -> tuple[TriangleMesh, Ints]:
    from scipy.ndimage import gaussian_filter, maximum_filter
    from scipy.spatial import KDTree
    from skimage import measure

    filled, corner = _occupancy(points)
    # Sampled at the cells' corners, which diagonal neighbours share, so no branch falls apart.
    corners = maximum_filter(filled, size=2)
    density = np.maximum(gaussian_filter(corners.astype(np.float32), _BLUR), corners * 1.1 * _LEVEL)
    marching_cubes: Any = measure.marching_cubes
    vertices, faces, normals, _ = marching_cubes(density, _LEVEL, gradient_direction="ascent")
    geometry = TriangleMesh(vertices=vertices + corner - 0.5, faces=faces, normals=normals)
    return geometry, KDTree(points).query(geometry.vertices)[1]


def draw(lattice: Lattice, types: Mapping[str, Bytes3], view: Mapping[str, Any]) -> Scene:
    squares = lattice.dimensions == 2 and not view["links"]
    if squares and view["color"] == "type":
        has_legend = view["legend"] and len(types) > 1
        key = Legend("", tuple(types.values()), tuple(types)) if has_legend else None
        return Scene((_squares(lattice, types, None),), legend=key)
    shades, legend = _cell_colors(lattice, types, view["color"])
    legend = legend if view["legend"] else None
    if squares:
        return Scene((_squares(lattice, types, shades),), legend=legend)
    points = lattice.points
    x = points[:, 0]
    cells = np.flatnonzero(x <= x.max() - min(view.get("cut", 0), 1) * np.ptp(x))
    if view["links"]:
        return Scene(tuple(_links(lattice, cells, shades)), (Material(lit=False),), legend)
    geometry, owners = (_surface if view["smooth"] else _voxels)(points[cells])
    mesh = Mesh(geometry=geometry, **_cell_fields(cells[owners], shades))
    return Scene((mesh,), (Material(specular=(25, 25, 25), emission=(25, 25, 25)),), legend)
