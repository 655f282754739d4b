"""PlantGL's searches among points, as space colonisation needs them."""

import math
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.point_index import PointIndex
from studio.engine.geometry.tessellation import unit
from studio.engine.plantgl.arrays import Point3Array
from studio.engine.plantgl.vectors import EPSILON, Vector3
from studio.engine.plantgl.voxels import Grid3Indexing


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
        self._index, self._enabled = PointIndex(points), np.ones(len(points), bool)
        low, high = (points.min(axis=0), points.max(axis=0)) if len(self) else np.zeros((2, 3))
        if len(arguments) == 4:
            low, high = arguments[1:3]
        voxel = np.ones(3)
        if given and arguments[0] is not given[0]:
            voxel = np.broadcast_to(np.array(arguments[0], float), 3)
        elif len(self) and arguments[1:]:
            voxel = np.maximum(np.ptp(points, axis=0) / arguments[1], EPSILON)
        super().__init__(voxel, low, high)

    def _voxels(self, indices: Any) -> Floats:
        return (self._index.points[indices] - self._origin) // self._voxel

    def _by_voxel(self, indices: Any) -> list[int]:
        return indices[np.lexsort(self._voxels(indices).T[::-1])].tolist()

    def __len__(self) -> int:
        return len(self._enabled)

    def _within(self, point: Any, radius: float) -> tuple[Ints, Floats, Floats]:
        """The indices of the enabled points within the radius, their offsets and their distances."""
        point = tuple(point)
        indices = self._index.candidates(point, radius)
        offsets = self._index.points[indices] - point
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        kept = self._enabled[indices] & (distances <= radius)
        return indices[kept], offsets[kept], distances[kept]

    def query_ball_point(self, point: Any, radius: float) -> list[int]:
        return self._by_voxel(self._within(point, radius)[0])

    def query_points_in_cone(
        self, origin: Any, direction: Any, radius: float, angle: float = math.pi / 2
    ) -> list[int]:
        """The enabled points in a cone. `angle` is its whole opening.

        As in PlantGL, it misses those whose voxel `query_voxels_in_cone` would leave out.
        """
        indices, offsets, distances = self._within(origin, radius + EPSILON)
        axis = tuple(Vector3(direction).normed())
        indices = indices[offsets @ axis > distances * (math.cos(angle / 2) - EPSILON)]
        if not len(indices):
            return []
        return self._by_voxel(indices[self._meet_cone(self._voxels(indices), origin, axis, angle)])

    def closest_point(self, point: Any, maxdist: float = math.inf) -> int | None:
        bound = self._index.nearest_bound(tuple(point), self._enabled)
        indices, _, distances = self._within(point, min(maxdist, bound))
        return int(indices[distances.argmin()]) if len(indices) else None

    def add_point(self, point: Any) -> int:
        x, y, z = point
        self._index.add((x, y, z))
        self._enabled = np.append(self._enabled, True)
        return len(self) - 1

    def disable_points(self, indices: Any) -> None:
        self._enabled[indices] = False

    def enable_points(self, indices: Any) -> None:
        self._enabled[indices] = True

    disable_point, enable_point = disable_points, enable_points

    def is_point_enabled(self, index: int) -> bool:
        return bool(self._enabled[index])

    def get_enabled_point_indices(self) -> list[int]:
        return np.flatnonzero(self._enabled).tolist()

    def get_disabled_point_indices(self) -> list[int]:
        return np.flatnonzero(~self._enabled).tolist()

    def get_enabled_points(self) -> Point3Array:
        return Point3Array(self._index.points[self._enabled].tolist())

    def get_disabled_points(self) -> Point3Array:
        return Point3Array(self._index.points[~self._enabled].tolist())


def pointset_mean_direction(origin: Any, points: Any, group: Any = None) -> Vector3:
    chosen = np.array([tuple(points[index]) for index in group or range(len(points))])
    return Vector3(*unit(unit(chosen - tuple(origin)).sum(axis=0)))
