"""Finds a shape's skeleton: the centres of its slices at even distances from one end, as a tree."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from studio.analysis.tracing.sampling import SampledShape
from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit

_THICKNESS = 2.0  # of a slice, in voxels; no step between neighbours is longer
_SHORTEST = 3  # slices, of a branch
_STUBBY = 0.9  # a branch that is shorter than so many of its radii is only a bump


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The slices of one piece. Slice 0 is the root, and every other comes after its parent."""

    centres: Floats
    depths: Floats  # the radius of the largest ball
    spreads: Floats  # (n, 3, 3), the covariance of its voxels
    parents: Ints
    # From the longest, each as slices from its tip back to the slice at which it leaves another.
    branches: list[list[int]]
    has_loop: bool

    def path(self, tip: int) -> list[int]:
        """The slices from the root to this one."""
        found = [tip]
        while found[-1]:
            found.append(int(self.parents[found[-1]]))
        return found[::-1]


class Piece:
    """One connected piece of a shape, as a graph of voxels."""

    def __init__(self, shape: SampledShape, number: int) -> None:
        self._shape, self._rows = shape, np.flatnonzero(shape.pieces == number)
        self.voxels, self.depths = shape.voxels[self._rows], shape.depths[self._rows]
        indices = shape.indices[self._rows]
        numbers = np.full(indices.max(axis=0) + 2, -1, np.int32)
        numbers[tuple(indices.T)] = np.arange(len(indices))
        steps = (np.argwhere(np.ones((3, 3, 3))) - 1)[14:]
        others = np.stack([numbers[tuple((indices + step).T)] for step in steps], axis=1)
        ones, ways = np.nonzero(others >= 0)
        self._ones = ones.astype(np.int32)  # before SciPy 1.15, `dijkstra` takes no wider indices
        self._others = others[self._ones, ways]
        self._lengths = np.linalg.norm(steps, axis=1)[ways]
        self._graph = self._subgraph(slice(None))
        far = int(self._distances(int(self.depths.argmax())).argmax())
        self.ends = [far, *self._sliced(self._distances(far))[1]]

    def _subgraph(self, edges: Any) -> csr_array:
        ends = self._ones[edges], self._others[edges]
        return csr_array((self._lengths[edges], ends), shape=(len(self.voxels),) * 2)

    def _distances(self, source: int) -> Floats:
        return dijkstra(self._graph, directed=False, indices=source)

    def end_girths(self) -> Floats:
        """The radius near each of the ends."""
        shape = self._shape
        return shape.depths[[shape.ball_at(self.voxels[end], 1.7) for end in self.ends]]

    def skeleton(self, root: int) -> Skeleton:
        """The skeleton that starts at one of the ends."""
        return self._sliced(self._distances(root))[0]

    def straight_skeleton(self) -> Skeleton:
        """One row of flat slices across the longest principal axis."""
        way = np.linalg.eigh(np.cov(self.voxels.T))[1][:, 2]
        heights = self.voxels @ way / self._shape.cell
        slices = np.unique((heights - heights.min()) // _THICKNESS, return_inverse=True)[1]
        rows = np.arange(slices.max() + 1)
        return Skeleton(*self._measured(slices), rows - 1, [rows[::-1].tolist()], False)

    def _measured(self, slices: Ints) -> tuple[Floats, Floats, Floats]:
        def means(values: Floats, weights: Floats) -> Floats:
            sums = [np.bincount(slices, weights * column) for column in values.T]
            return np.transpose(sums / np.bincount(slices, weights))

        # The deep voxels count most, or a side branch would pull the centre off the axis.
        centres, even = means(self.voxels, self.depths**2), np.ones(len(slices))
        offsets = self.voxels - means(self.voxels, even)[slices]
        spreads = means((offsets[:, :, None] * offsets[:, None]).reshape(-1, 9), even)
        depths = np.zeros(len(centres))
        np.maximum.at(depths, slices, self.depths)
        return centres, depths, spreads.reshape(-1, 3, 3)

    def _sliced(self, distances: Floats) -> tuple[Skeleton, list[int]]:
        """The skeleton by these distances, and the voxel at the tip of each branch."""
        levels = (distances // _THICKNESS).astype(int)
        within = levels[self._ones] == levels[self._others]
        labels = connected_components(self._subgraph(within), directed=False)[1]
        slices = np.unique(levels * len(levels) + labels, return_inverse=True)[1]
        count, sizes = slices.max() + 1, np.bincount(slices)
        low, high = np.sort([slices[self._ones[~within]], slices[self._others[~within]]], axis=0)
        links, areas = np.unique(low * count + high, return_counts=True)
        low, high = np.divmod(links[np.argsort(areas, kind="stable")], count)
        parents = np.full(count, -1)
        parents[high] = low  # the widest link is written last
        centres, depths, spreads = self._measured(slices)
        widths = 2 * np.sqrt(np.linalg.eigvalsh(spreads)[:, 2].clip(0)) / self._shape.cell
        branches = _branches(parents, sizes, widths)
        skeleton = Skeleton(centres, depths, spreads, parents, branches, False)
        has_loop = any(
            len(set(skeleton.path(a)) ^ set(skeleton.path(b))) * _THICKNESS
            > 3 * np.pi * max(depths[a], depths[b]) / self._shape.cell + 16
            and min(depths[a], depths[b]) > 1.2 * self._shape.cell
            for a, b in zip(low.tolist(), high.tolist(), strict=True)
            if parents[b] != a
        )
        tips = [int(np.where(slices == branch[0], distances, -1).argmax()) for branch in branches]
        return Skeleton(centres, depths, spreads, parents, branches, has_loop), tips


def _branches(parents: Ints, sizes: Ints, widths: Floats) -> list[list[int]]:
    """The tree cut into branches, without the bumps. At a fork the bulkier side goes on."""
    bulks, heirs = sizes.astype(float), np.full(len(parents), -1)
    heights = np.ones(len(parents))
    for row in range(len(parents) - 1, 0, -1):
        parent = parents[row]
        bulks[parent] += bulks[row]
        if heirs[parent] < 0 or bulks[row] > bulks[heirs[parent]]:
            heirs[parent], heights[parent] = row, heights[row] + 1
    branches, kept = [], {-1}
    for first in range(len(parents)):
        parent = int(parents[first])
        if first and (heirs[parent] == first or parent not in kept):
            continue
        if first and heights[first] < max(_SHORTEST, _STUBBY * widths[first] / _THICKNESS):
            continue
        rows = [first]
        while heirs[rows[-1]] >= 0:
            rows.append(int(heirs[rows[-1]]))
        kept.update(rows)
        branches.append(rows[::-1] + ([parent] if first else []))
    return branches


def without_caps(skeleton: Skeleton, rows: list[int], at_start: bool) -> list[int]:
    """The slices of an axis, without those at its free ends that the next ball nearly holds."""
    centres, depths = skeleton.centres[rows], skeleton.depths[rows]
    gaps = np.linalg.norm(centres[:, None] - centres, axis=2)
    is_held = (depths - depths[:, None] > 0.55 * gaps).any(axis=1)
    first = int(is_held.argmin()) if at_start else 0
    return rows[first : len(rows) - int(is_held[::-1].argmin())]


def true_fork(skeleton: Skeleton, before: list[int], own: list[int]) -> int:
    """Where among the slices `before` a branch points back to. Slices part only beyond that."""
    centres, radius = skeleton.centres, skeleton.depths[own].max()
    along = np.linalg.norm(centres[own] - centres[own[0]], axis=1)
    ahead = centres[
        own[min(int(np.searchsorted(np.maximum.accumulate(along), 2.5 * radius)), len(own) - 1)]
    ]
    back = unit((centres[own[0]] - ahead)[None])[0]
    offsets = centres[before] - centres[own[0]]
    misses = np.linalg.norm(offsets - np.maximum(offsets @ back, 0)[:, None] * back, axis=1)
    lags = np.linalg.norm(centres[before] - centres[before[-1]], axis=1)
    near = np.maximum.accumulate(lags[::-1])[::-1] <= 4 * skeleton.depths[before]
    return int(np.where(near, misses + 0.12 * lags, np.inf).argmin())
