"""PlantGL's searches among points, as space colonisation needs them."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.scene import Floats
from studio.engine.geometry.point_index import PointIndex
from studio.engine.plantgl.arrays import Point3Array
from studio.engine.plantgl.grid_kernels import ROW, find_points
from studio.engine.plantgl.vectors import EPSILON, Vector3, norm
from studio.engine.plantgl.voxels import SECONDS_A_VISIT, Grid3Indexing

_FEW_TO_INSERT = 8  # more new points than these are sorted with all the others


def _is_point_list(value: Any) -> bool:
    is_list = isinstance(value, list | Point3Array | np.ndarray)
    return is_list and all(hasattr(point, "__len__") for point in value[:1])


def is_point_in_cone(point: Any, origin: Any, direction: Any, radius: float, angle: float) -> bool:
    """`angle` is the cone's whole opening."""
    offset = Vector3(point) - origin
    distance = offset.normalize()
    along = offset * Vector3(direction).normed()
    return distance <= radius + EPSILON and along > math.cos(angle / 2) - EPSILON


class Point3Grid(Grid3Indexing):
    """Points that can be switched off. Answers come voxel by voxel, in PlantGL's order."""

    def __init__(self, *arguments: Any) -> None:
        given = list(filter(_is_point_list, arguments))
        points = Point3Array(given[0] if given else ()).to_array()
        self._index, self._enabled = PointIndex(points), np.ones(len(points), np.uint8)
        low, high = (points.min(axis=0), points.max(axis=0)) if len(self) else np.zeros((2, 3))
        if len(arguments) == 4:
            low, high = arguments[1:3]
        voxel = np.ones(3)
        if given and arguments[0] is not given[0]:
            voxel = np.broadcast_to(np.array(arguments[0], float), 3)
        elif len(self) and arguments[1:]:
            voxel = np.maximum(np.ptp(points, axis=0) / arguments[1], EPSILON)
        # The voxels only sort the points, so a flat grid or swapped corners can be put right.
        corners = np.sort([tuple(Vector3(low)), tuple(Vector3(high))], axis=0)
        super().__init__(np.where(voxel == 0, 1, np.abs(voxel)), *corners)
        self._rows, self._order = np.empty(0), np.empty(0, np.int32)
        self._found = np.zeros(1, np.int64)

    def __len__(self) -> int:
        return len(self._enabled)

    def _sort(self) -> None:
        """Bring the points that have been added into the rows, which are sorted by voxel."""
        known, rows, order = len(self._order), self._rows.reshape(-1, ROW), self._order
        first = known if len(self) - known <= _FEW_TO_INSERT else 0
        points = self._index.points[first:]
        added = np.hstack([(points - self._origin) // self._voxel, points])
        if first:
            for index, row in enumerate(added, first):
                at = bisect_right(rows, row[:3].tolist(), key=lambda own: own[:3].tolist())
                rows, order = np.insert(rows, at, row, axis=0), np.insert(order, at, index)
        else:
            order = np.lexsort(added.T[2::-1]).astype(np.int32)
            rows = added[order]
        self._found = np.zeros(len(self) + 1, np.int64)
        self._rows, self._order = rows.ravel(), order

    def _find(self, query: Floats) -> list[int]:
        if len(self._order) < len(self._enabled):
            self._sort()
        found, find = self._found, STRING_KERNELS.quickest(find_points)
        count = find(query, self._rows, self._order, self._enabled, found)
        if not STRING_KERNELS.loaded:
            STRING_KERNELS.pays((found[-1] + 50) * SECONDS_A_VISIT)
        return found[:count].tolist()

    def query_ball_point(self, point: Any, radius: float) -> list[int]:
        """The indices of the enabled points within a radius."""
        return self._find(self._query(point, radius))

    def query_points_in_cone(
        self, origin: Any, direction: Any, radius: float, angle: float = math.pi / 2
    ) -> list[int]:
        """The enabled points in a cone. `angle` is its whole opening.

        As in PlantGL, it misses those whose voxel `query_voxels_in_cone` would leave out.
        """
        return self._find(self._query(origin, radius + EPSILON, direction, angle))

    def closest_point(self, point: Any, maxdist: float = math.inf) -> int | None:
        """The index of the nearest enabled point within a distance, or None."""
        point = tuple(point)
        radius = min(maxdist, self._index.nearest_bound(point, self._enabled.view(bool)))
        indices = self._index.candidates(point, radius)
        offsets = self._index.points[indices] - point
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        kept = self._enabled.view(bool)[indices] & (distances <= radius)
        return int(indices[kept][distances[kept].argmin()]) if kept.any() else None

    def add_point(self, point: Any) -> int:
        """Add a point, and return its index."""
        x, y, z = point
        self._index.add((x, y, z))
        self._enabled = np.append(self._enabled, np.uint8(1))
        return len(self) - 1

    def disable_points(self, indices: Any) -> None:
        """Leave these points out of later queries."""
        self._enabled[indices] = False

    def enable_points(self, indices: Any) -> None:
        self._enabled[indices] = True

    disable_point, enable_point = disable_points, enable_points

    def is_point_enabled(self, index: int) -> bool:
        return bool(self._enabled[index])

    def get_enabled_point_indices(self) -> list[int]:
        return np.flatnonzero(self._enabled).tolist()

    def get_disabled_point_indices(self) -> list[int]:
        return np.flatnonzero(self._enabled == 0).tolist()

    def get_enabled_points(self) -> Point3Array:
        return Point3Array(self._index.points[self._enabled > 0].tolist())

    def get_disabled_points(self) -> Point3Array:
        return Point3Array(self._index.points[self._enabled == 0].tolist())


def pointset_mean_direction(origin: Any, points: Any, group: Any = None) -> Vector3:
    """The mean direction from an origin to the points, or to those in `group`."""
    total = Vector3()
    for index in group or range(len(points)):
        total += _unit(Vector3(points[index]) - origin)
    return _unit(total)


def _unit(vector: Vector3) -> Vector3:
    return vector / max(norm(vector), 1e-30)
