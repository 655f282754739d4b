"""Triangle meshes as solids: what lies inside one, and how far a point is from its surface."""

from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit, vector_areas

_WELD = 1e-7  # of the size: points that are nearer are one
_FLAT = 1e-4  # of the size: a solid that is thinner on average has no inside
_SAMPLES = 40_000
_CANDIDATES = 6  # triangles, among which the nearest point is sought
_VOXELS = 1_000_000


class Voxels:
    """A grid of cubes around a box, with an empty rim. `corner` is the centre of the first."""

    def __init__(self, low: Floats, high: Floats, cell: float) -> None:
        # The odd offsets keep the centres off the edges and faces of regular meshes.
        self.cell, self.corner = cell, low - cell * np.array([1.5137, 1.4729, 1.5311])
        self.shape = tuple(np.ceil((high - self.corner) / cell).astype(int) + 2)

    @classmethod
    def about(cls, points: Floats, count: float, finest: float = 0.0) -> "Voxels":
        """A grid of about `count` cubes around the points, or fewer if they would be finer."""
        low, high = points.min(axis=0), points.max(axis=0)
        size = high - low + (high - low).max() / 100
        return cls(low, high, max(float(size.prod() / count) ** (1 / 3), finest))

    def index(self, points: Floats) -> tuple[Ints, ...]:
        """The cubes that hold the points. One beyond the grid gets a cube of the rim."""
        places = np.clip(np.rint((points - self.corner) / self.cell), 0, np.array(self.shape) - 1)
        return tuple(places.astype(int).T)

    def inside(self, corners: Floats) -> Any:
        """Which centres these triangles, (f, 3, 3), wind around. Pieces may overlap."""
        corners = (corners - self.corner) / self.cell
        signs = np.sign(vector_areas(corners)[:, 2]).astype(np.int8)
        owners, x = _whole_numbers(corners[:, :, 0].min(axis=1), corners[:, :, 0].max(axis=1))
        order = np.argsort(corners[owners, :, 0], axis=1)
        a, b, c = (corners[owners, order[:, k]] for k in range(3))
        is_first = (x < b[:, 0])[:, None]
        one = _crossing(a, c, x, 0)
        other = _crossing(np.where(is_first, a, b), np.where(is_first, b, c), x, 0)
        rows, y = _whole_numbers(*np.sort([one[:, 1], other[:, 1]], axis=0))
        z = np.ceil(_crossing(one[rows], other[rows], y, 1)[:, 2]).astype(int)
        windings = np.zeros(self.shape, np.int8)
        np.add.at(windings, (x[rows], y, z), signs[owners[rows]])
        return np.cumsum(windings, axis=2, out=windings) != 0


def _whole_numbers(lows: Floats, highs: Floats) -> tuple[Ints, Ints]:
    """The whole numbers in each half-open range, with the row of their range."""
    firsts = np.ceil(lows).astype(int)
    counts = np.ceil(highs).astype(int) - firsts
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + (firsts + counts - np.cumsum(counts))[rows]


def _crossing(starts: Floats, ends: Floats, level: Ints, axis: int) -> Floats:
    parts = (level - starts[:, axis]) / (ends[:, axis] - starts[:, axis])
    return starts + parts[:, None] * (ends - starts)


class Solid:
    """A mesh made closed: equal points are welded, faces turned outwards, and `holes` capped."""

    _timeless = True

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        vertices, faces = _welded(np.asarray(vertices, float), np.asarray(faces, np.int64))
        if not len(faces):
            raise ValueError("it has no triangle with an area")
        self.size = float(np.linalg.norm(np.ptp(vertices, axis=0)))
        self.uncapped = len(faces)  # the caps come after so many faces
        self.vertices, self.faces, self.holes = _capped(vertices, _wound_alike(faces))
        corners = self.corners - vertices.mean(axis=0)
        areas = vector_areas(corners)
        self.areas = np.linalg.norm(areas, axis=1)
        volumes = np.einsum("fk,fk->f", corners[:, 0], areas) / 3
        pieces = _components(self.faces[:, [0, 0]], self.faces[:, 1:], len(self.vertices))
        # A piece may be inside out by itself, and must not cancel another.
        self.has_volume = bool(
            abs(np.bincount(pieces[self.faces[:, 0]], volumes)).sum()
            > _FLAT * self.size * self.areas.sum()
        )
        self.volume = abs(float(volumes.sum()))
        if volumes.sum() < 0:
            self.faces = self.faces[:, ::-1]

    @property
    def corners(self) -> Floats:
        return self.vertices[self.faces]

    def sample(self, count: int) -> tuple[Floats, Ints]:
        """Points spread evenly over the surface, always the same, and their faces."""
        random, ends = np.random.default_rng(0), np.cumsum(self.areas)
        faces = np.searchsorted(ends, (np.arange(count) + random.random(count)) / count * ends[-1])
        weights = random.dirichlet(np.ones(3), count)
        return np.einsum("nc,nck->nk", weights, self.vertices[self.faces[faces]]), faces

    @cached_property
    def _search(self) -> tuple[Any, Ints]:
        from scipy.spatial import cKDTree

        points, faces = self.sample(_SAMPLES)
        proper = np.flatnonzero(self.areas > 1e-14 * self.size**2)
        points = np.concatenate([points, self.corners[proper].mean(axis=1)])
        return cKDTree(points, balanced_tree=False, compact_nodes=False), np.append(faces, proper)

    @cached_property
    def _filled(self) -> tuple[Voxels, Any]:
        grid = Voxels.about(self.vertices, _VOXELS)
        return grid, grid.inside(self.corners)

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """The nearest points of the surface, and its outward normals there."""
        from trimesh.triangles import closest_point

        tree, faces = self._search
        near = self.vertices[self.faces[faces[tree.query(points, _CANDIDATES)[1]]]]
        # trimesh's tolerances are absolute, so it is given lengths of a known size.
        scale = 1e4 / self.size
        local = ((near - points[:, None, None]) * scale).reshape(-1, 3, 3)
        ways = closest_point(local, np.zeros((len(local), 3))).reshape(len(points), -1, 3) / scale
        gaps = np.nan_to_num(np.linalg.norm(ways, axis=2), nan=np.inf)
        # At an edge or a corner, the triangles that meet there have their say.
        tied = gaps <= gaps.min(axis=1, keepdims=True) + 1e-9 * self.size
        normals = unit(vector_areas(local)).reshape(ways.shape)
        facing = abs(np.nan_to_num(normals * ways).sum(axis=2)) + 1e-12 * self.size
        normals = unit((normals * (tied * facing**2 / self.size**2)[:, :, None]).sum(axis=1) * 1e24)
        return points + ways[np.arange(len(points)), gaps.argmin(axis=1)], normals

    def distances(self, points: Floats) -> tuple[Floats, Floats]:
        """The distances from the surface, negative inside, and the ways in which they rise."""
        nearest, normals = self.nearest(points)
        ways = points - nearest
        gaps = np.linalg.norm(ways, axis=1)
        signs = np.ones(len(points))
        if self.has_volume:
            grid, filled = self._filled
            is_behind = (ways * normals).sum(axis=1) < 0
            signs[np.where(gaps < 0.87 * grid.cell, is_behind, filled[grid.index(points)])] = -1
        is_on = (gaps < 1e-9 * self.size)[:, None]
        return signs * gaps, np.where(
            is_on, normals, ways / np.where(is_on, 1, (signs * gaps)[:, None])
        )


def _components(ones: Ints, others: Ints, count: int) -> Ints:
    """The number of each node's component, in a graph with these edges."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(ones.size, bool), (ones.ravel(), others.ravel())), (count, count))
    return connected_components(graph, directed=False)[1]


def _welded(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    used = np.flatnonzero(np.bincount(faces.ravel(), minlength=len(vertices)))
    if not len(used):
        return vertices, faces
    points = vertices[used]
    cells = np.rint((points - points.min(axis=0)) / (_WELD * np.ptp(points, axis=0).max() or 1))
    order = np.lexsort(cells.T)
    is_new = np.append(True, np.diff(cells[order], axis=0).any(axis=1))
    numbers = np.zeros(len(vertices), np.int64)
    numbers[used[order]] = np.cumsum(is_new) - 1
    faces = numbers[faces]
    return points[order[is_new]], faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _edges(faces: Ints) -> tuple[Ints, Ints]:
    """For each side of each face, a number for its two ends, and 1 or -1 for its direction."""
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(starts, ends) << 32 | np.maximum(starts, ends), np.sign(ends - starts)


def _wound_alike(faces: Ints) -> Ints:
    """The faces, with those turned over that disagree with their neighbours."""
    keys, directions = _edges(faces)
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    firsts = firsts[np.diff(firsts, append=len(keys)) == 2]
    one, other, count = order[firsts], order[firsts + 1], len(faces)
    clashes = count * (directions[one] == directions[other])
    if not clashes.any():
        return faces
    # Each face has a node for either of its sides, and the sides that go together are joined.
    ones = np.append(one // 3, one // 3 + count)
    sides = _components(
        ones, np.append(other // 3 + clashes, other // 3 + count - clashes), 2 * count
    )
    return np.where((sides[:count] > sides[count:])[:, None], faces[:, ::-1], faces)


def _capped(vertices: Floats, faces: Ints) -> tuple[Floats, Ints, int]:
    """The mesh with a fan of triangles over each hole, and the number of holes."""
    keys, directions = _edges(faces)
    keys, which = np.unique(keys, return_inverse=True)
    surplus: Any = np.bincount(which, directions).astype(int)
    rim = np.repeat(np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1), abs(surplus), axis=0)
    if not len(rim):
        return vertices, faces, 0
    rim = np.where(np.repeat(surplus > 0, abs(surplus))[:, None], rim[:, ::-1], rim)
    loops = _components(rim[:, 0], rim[:, 1], len(vertices))[rim[:, 0]]
    _, loops, counts = np.unique(loops, return_inverse=True, return_counts=True)
    middles = np.column_stack([np.bincount(loops, x) / counts for x in vertices[rim[:, 0]].T])
    caps = np.column_stack([rim, len(vertices) + loops])
    return np.concatenate([vertices, middles]), np.concatenate([faces, caps]), len(counts)
