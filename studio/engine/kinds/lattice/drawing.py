"""Draws a lattice: as squares, voxels, a smooth surface or parent links."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from studio.engine.core import colors
from studio.engine.core.material import Material
from studio.engine.core.scene import (
    Batch,
    Bytes,
    Grid,
    Ints,
    Legend,
    Lines,
    Mesh,
    Points,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lattice.configuration import Configuration
from studio.engine.kinds.lattice.field_drawing import UNLIT, FieldPicture, quads
from studio.engine.kinds.lattice.mechanisms import FOUNDER, NO_LINK
from studio.engine.kinds.lattice.potts import PottsLattice
from studio.engine.kinds.lattice.state import Lattice

COLORINGS = ("type", "age", "clone", "chequer")
_GLOSSY, _UNLIT = Material(specular=(25, 25, 25), emission=(25, 25, 25)), Material(lit=False)
_OUTLINE = 40, 40, 44
_TONE_RANGE, _GOLDEN = 0.35, (5**0.5 - 1) / 2
_CHEQUER = (44, 96, 116), (236, 204, 132)
_SQUARES_ACROSS = 4
_LINK_RADIUS = 0.25
_BLUR = 0.9
_LEVEL = 0.5


def _cell_colors(
    lattice: Lattice, configuration: Configuration, by: str, color_map: str
) -> tuple[Bytes, Legend | None]:
    types = configuration.types
    if not len(lattice):
        return np.zeros((0, 4), np.uint8), None
    if by in configuration.values:
        return colors.by_amount(by, lattice.columns()[by], color_map)
    if by == "type":
        palette = tuple(types.values())
        legend = Legend("", palette, tuple(types)) if len(types) > 1 else None
        return colors.opaque(palette).take(lattice.types, axis=0), legend
    if by == "age":
        return colors.by_amount("age in births", lattice.born - 1 - lattice.identities)
    founders = lattice.world.pedigree[lattice.identities, FOUNDER]
    if by == "clone":
        return colors.opaque(colors.CATEGORY_COLORS)[founders % len(colors.CATEGORY_COLORS)], None
    side = max(np.ptp(lattice.embryo, axis=0).max() // _SQUARES_ACROSS, 1)
    return colors.opaque(_CHEQUER)[(lattice.embryo // side).sum(axis=1) % 2][founders], None


def _cell_fields(cells: Ints, shades: Bytes) -> dict[str, Any]:
    return {"ids": cells, "materials": np.zeros(len(cells), np.int32), "colors": shades[cells]}


def _squares(lattice: Lattice, shades: Bytes, field: FieldPicture | None, opacity: float) -> Grid:
    """One picture of the cells, with the field under them."""
    ids, low = lattice.rows[0], lattice.origin
    image = np.concatenate([shades, np.zeros((1, 4), np.uint8)]).take(ids, axis=0)
    if field:
        under, cells = field.image(), image
        if opacity < 1:
            share = np.uint16(256 * max(opacity, 0))
            cells = ((image * share + under * (256 - share)) >> 8).astype(np.uint8)
        # As whole pixels, which is several times quicker than channel by channel.
        image = np.where(ids[..., None] >= 0, cells.view(np.uint32), under.view(np.uint32)).view(
            np.uint8
        )
    return Grid(colors=image, ids=ids, origin=(float(low[0]) - 0.5, float(low[1]) - 0.5))


def _outlines(lattice: Lattice) -> Lines:
    """The borders of cells of many sites."""
    ids, corner = np.pad(lattice.rows[0], 1, constant_values=-1), lattice.origin - (0.5, 0.5, 0)
    starts, ends = [], []
    for axis, along in ((0, (1, 0, 0)), (1, (0, 1, 0))):
        y, x = np.nonzero(np.diff(ids, axis=axis))
        ends.append(np.column_stack([x, y, 0 * x]) + corner)
        starts.append(ends[-1] - along)
    count = sum(map(len, ends))
    return Lines(
        starts=np.concatenate(starts),
        ends=np.concatenate(ends),
        ids=np.full(count, -1),
        materials=np.zeros(count, np.int32),
        colors=np.tile(colors.opaque(_OUTLINE), (count, 1)),
    )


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
    return quads(np.concatenate(squares).reshape(-1, 3)), np.concatenate(owners)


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


def _solid(lattice: Lattice, shades: Bytes, view: Mapping[str, Any]) -> list[Batch]:
    """The cells that the cut leaves: as links, voxels or a smooth surface."""
    points, rows = lattice.filled()
    x = points[:, 0]
    kept = np.flatnonzero(x <= x.max() - min(view.get("cut", 0), 1) * np.ptp(x))
    if view.get("links"):
        return _links(lattice, kept, shades)
    if isinstance(lattice, PottsLattice):  # a tone for each cell tells it from its neighbours
        tones = 1 - _TONE_RANGE * (lattice.identities * _GOLDEN % 1)
        shades = colors.opaque(shades[:, :3] * tones[:, None])
    if (opacity := view.get("opacity", 1)) < 1:
        shades = np.column_stack([shades[:, :3], shades[:, 3] * max(opacity, 0)]).astype(np.uint8)
    geometry, owners = (_surface if view["smooth"] else _voxels)(points[kept])
    return [Mesh(geometry=geometry, **_cell_fields(rows[kept][owners], shades))]


def draw(lattice: Lattice, configuration: Configuration, view: Mapping[str, Any]) -> Scene:
    shades, legend = _cell_colors(lattice, configuration, view["color"], view["color_map"])
    field = None
    if view.get("field") in configuration.fields:
        field = FieldPicture(lattice, configuration, view)
    legend = legend if view["legend"] and view.get("opacity", 1) > 0 else None
    field_legend = field.legend if field and view["legend"] else None
    batches: list[Batch | Grid] = []
    if lattice.dimensions == 2 and not view.get("links"):
        batches.append(_squares(lattice, shades, field, view.get("opacity", 1)))
        if isinstance(lattice, PottsLattice):
            batches.append(_outlines(lattice))
        return Scene(tuple(batches), legend=legend, field_legend=field_legend)
    if len(lattice) and view.get("opacity", 1) > 0:
        batches += _solid(lattice, shades, view)
    materials = [_UNLIT if view.get("links") else _GLOSSY]
    if field and lattice.dimensions == 2:
        batches.insert(0, _squares(lattice, shades, field, 0))
    elif field:
        batches.append(field.slice(view["slice_axis"], view["slice"]))
        materials.insert(UNLIT, _UNLIT)
    return Scene(tuple(batches), tuple(materials), legend, field_legend=field_legend)
