"""Searches among points in space, with SciPy's k-d tree."""

import math
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints

_WORTH_A_TREE = 1000  # points
_LARGEST = 1e100  # the tree refuses numbers whose squares may overflow
_SLACK = 1 + 1e-9  # covers the difference between the tree's rounding and a caller's


class PointIndex:
    """A growing list of points that can be searched by distance.

    A k-d tree covers a snapshot of the list. Later points are scanned, until there are enough of
    them to pay for a new tree.
    """

    # Checkpoints leave the tree out. It is kept with its snapshot, so a restore cannot outdate it.
    _timeless = ("_built",)

    def __init__(self, points: Any = ()) -> None:
        self._buffer = np.array(points, float).reshape(-1, 3)
        self._count = len(self._buffer)
        self._snapshot: Floats = np.empty((0, 3))
        self._built: tuple[Floats | None, Any] = None, None
        self._renew_snapshot()

    @property
    def points(self) -> Floats:
        return self._buffer[: self._count]

    def add(self, point: tuple[float, ...]) -> None:
        if self._count == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.zeros((self._count + 1, 3))])
        self._buffer[self._count] = point
        self._count += 1
        self._renew_snapshot()

    def candidates(self, point: tuple[float, ...], radius: float) -> Ints:
        """The rising indices of all points within the radius, and of any a rounding error beyond."""
        reach = abs(float(radius)) * _SLACK
        tree = self._tree(*point, reach)
        indexed = tree.n if tree else 0
        offsets = self._buffer[indexed : self._count] - point
        scanned = (np.einsum("ij,ij->i", offsets, offsets) <= reach * reach).nonzero()[0]
        if not tree:
            return scanned
        found = tree.query_ball_point(point, reach, return_sorted=True)
        return np.concatenate([np.array(found, int), indexed + scanned])

    def nearest_bound(self, point: tuple[float, ...], allowed: Any) -> float:
        """A distance that the nearest point for which `allowed` is true does not exceed."""
        if tree := self._tree(*point):
            for count in (4, 200):
                distances, indices = tree.query(point, count)
                if allowed[indices].any():
                    return float(distances[allowed[indices]][0]) * _SLACK
        return math.inf

    def _renew_snapshot(self) -> None:
        # The square root balances the cost of scans against that of building trees.
        due = self._count - len(self._snapshot) > max(_WORTH_A_TREE, 10 * math.sqrt(self._count))
        if due and np.abs(self.points).max() < _LARGEST:
            self._snapshot = self.points.copy()
            self._snapshot.setflags(write=False)

    def _tree(self, *query: float) -> Any:
        """The snapshot's tree; None if there is none, or it cannot take the query's numbers."""
        if not (len(self._snapshot) and math.hypot(*query) < _LARGEST):
            return None
        if self._built[0] is not self._snapshot:
            from scipy.spatial import cKDTree

            self._built = self._snapshot, cKDTree(self._snapshot)
        return self._built[1]
