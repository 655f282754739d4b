"""Turns a field into triangles, by marching cubes."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs.field import ImplicitField
from studio.engine.kinds.lsystem.organs.kernels import BLOCK

CELLS = 110
_CREASE = 0.01
_LEAST_OFFSET = 0.03  # of a vertex from a grid point, in cells
_MOST_POINTS = 12_000_000

Cut = tuple[int, float]  # an axis, and the coordinate above which all is cut away


@dataclass(frozen=True, eq=False)
class Surface:
    """An organ's triangles, with a normal, a colour and an owner at each vertex."""

    vertices: Floats
    faces: Ints
    normals: Floats
    colors: Floats
    owners: Ints

    @classmethod
    def joined(cls, parts: list["Surface"]) -> "Surface":
        starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
        parts = [replace(p, faces=p.faces + start) for p, start in zip(parts, starts, strict=False)]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def volume(self) -> float:
        a, b, c = (self.vertices - self.vertices[:1])[self.faces.T]
        return float((a * np.cross(b, c)).sum() / 6)


def surface(field: ImplicitField, cells: float = CELLS, cut: Cut | None = None) -> Surface:
    """The field's surface, with so many cells along its box's diagonal, or more if it has thin parts."""
    size = field.high - field.low
    wanted = min(float(np.linalg.norm(size)) / cells, field.thinnest / 2.2)
    affordable = float((size + size.max() / 100).prod() / _MOST_POINTS) ** (1 / 3)
    cell = max(wanted, affordable, size.max() / 2000)
    corner = field.low - cell
    if cut:
        corner[cut[0]] -= (corner[cut[0]] - cut[1]) % cell
    blocks = np.ceil(((field.high - corner) / cell + 2) / BLOCK).astype(int)
    grid, crossed = field.on_grid(corner, cell, blocks)
    layer = round((cut[1] - corner[cut[0]]) / cell) if cut else 0
    if cut:
        # So low a value puts the vertices of the cut face on the last layer that stays.
        np.moveaxis(grid, cut[0], 0)[max(layer + 1, 0) :] = -1e5
    places, faces = _march(grid, None if cut else crossed)
    if not cut:
        # Vertices that crowd at a grid point would be one in a file of single precision.
        offsets = places - places.round()
        places += np.sign(offsets) * np.maximum(_LEAST_OFFSET - abs(offsets), 0)
    vertices = corner + cell * places
    on_cut = places[:, cut[0]] > layer - 1e-3 if cut else np.zeros(len(places), bool)
    probed = field.at(vertices)
    # One step of Newton's method puts the vertices on the surface, wherever the grid lies.
    slopes = np.maximum(np.linalg.norm(probed.gradients, axis=1), 1e-300)
    normals = -unit(probed.gradients)
    steps = np.where(on_cut, 0, np.clip((probed.values - 1) / slopes, -cell / 2, cell / 2))
    vertices += steps[:, None] * normals
    normals = _softened(normals, vertices, faces)
    whole = Surface(vertices, faces, normals, probed.colors, probed.owners)
    return _with_flat_cut(whole, on_cut, cut[0]) if cut else whole


def _softened(normals: Floats, vertices: Floats, faces: Ints) -> Floats:
    """The normals, mixed with their neighbours' along creases, which would look like saws."""
    from scipy.sparse import coo_array

    one, other = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    neighbours = coo_array((np.ones(faces.size), (one, other)), shape=(len(normals),) * 2)
    # On a smooth surface, an edge is square to the mean of the normals at its ends.
    edges = vertices[one] - vertices[other]
    slants = abs(np.einsum("ij,ij->i", normals[one] + normals[other], edges))
    lengths = np.sqrt(np.einsum("ij,ij->i", edges, edges))
    slants, lengths = (np.bincount(one, sizes, len(normals)) for sizes in (slants, lengths))
    shares = np.clip(slants / (lengths + 1e-300) / _CREASE - 1, 0, 1)[:, None]
    for _ in range(2):
        normals = unit(shares * (neighbours @ normals) + 2 * normals)
    return normals


def _march(grid: Floats, crossed: Ints | None) -> tuple[Floats, Ints]:
    """Vertices in grid units, ordered block by block."""
    from skimage.measure import marching_cubes

    if grid.max() <= 1:
        return np.empty((0, 3)), np.empty((0, 3), np.int32)
    mask = None
    if crossed is not None:
        mask = crossed.repeat(BLOCK, 0).repeat(BLOCK, 1).repeat(BLOCK, 2)
    places, faces, _, _ = marching_cubes(grid, 1.0, mask=mask, gradient_direction="ascent")
    blocks = (places / BLOCK).astype(np.int64)
    keys = np.ravel_multi_index((*(blocks // 4).T, *(blocks % 4).T), (200, 200, 200, 4, 4, 4))
    order = np.argsort(keys, kind="stable")
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return places[order].astype(float), ranks[faces]


def _with_flat_cut(whole: Surface, on_cut: Any, axis: int) -> Surface:
    """The surface with vertices of its own for the cut face, so that its rim is sharp."""
    is_cap = on_cut[whole.faces].all(axis=1)
    rows, cap = np.unique(whole.faces[is_cap], return_inverse=True)
    paler = whole.colors[rows] + (255 - whole.colors[rows]) * [0.35, 0.35, 0.35, 0]
    return Surface(
        np.concatenate([whole.vertices, whole.vertices[rows]]),
        np.concatenate([whole.faces[~is_cap], cap.reshape(-1, 3) + len(whole.vertices)]),
        np.concatenate([whole.normals, np.tile(np.eye(3)[axis], (len(rows), 1))]),
        np.concatenate([whole.colors, paler]),
        np.concatenate([whole.owners, whole.owners[rows]]),
    )
