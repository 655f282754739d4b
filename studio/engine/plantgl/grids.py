"""Searches among points, as space colonisation needs."""

import math
from typing import Any

import numpy as np

from studio.engine.geometry.tessellation import unit
from studio.engine.plantgl.arrays import Point3Array
from studio.engine.plantgl.vectors import EPSILON, Vector3


class Point3Grid:
    """Points that can be switched off. Answers come voxel by voxel, in PlantGL's order."""

    def __init__(self, *arguments: Any) -> None:
        given = [
            a
            for a in arguments
            if isinstance(a, list | Point3Array | np.ndarray)
            and all(hasattr(p, "__len__") for p in a[:1])
        ]
        self._points = Point3Array(given[0] if given else ()).to_array()
        self._enabled = np.ones(len(self._points), bool)
        self._origin = self._points.min(axis=0) if len(self) else np.zeros(3)
        self._voxel = np.ones(3)
        if given and arguments[0] is not given[0]:
            self._voxel = np.broadcast_to(np.array(arguments[0], float), 3)
        elif len(self) and arguments[1:]:
            self._voxel = np.maximum(np.ptp(self._points, axis=0) / arguments[1], EPSILON)

    def _by_voxel(self, indices: Any) -> list[int]:
        voxels = (self._points[indices] - self._origin) // self._voxel
        return indices[np.lexsort(voxels.T[::-1])].tolist()

    def __len__(self) -> int:
        return len(self._points)

    def _offsets(self, point: Any) -> tuple[Any, Any]:
        offsets = self._points - tuple(point)
        return offsets, np.where(
            self._enabled, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), math.inf
        )

    def query_ball_point(self, point: Any, radius: float) -> list[int]:
        return self._by_voxel(np.flatnonzero(self._offsets(point)[1] <= radius))

    def query_points_in_cone(
        self, origin: Any, direction: Any, radius: float, angle: float = math.pi / 2
    ) -> list[int]:
        """`angle` is the cone's whole opening."""
        offsets, distances = self._offsets(origin)
        near = np.flatnonzero(distances <= radius + EPSILON)
        along = offsets[near] @ tuple(Vector3(direction).normed())
        return self._by_voxel(near[along > distances[near] * (math.cos(angle / 2) - EPSILON)])

    def closest_point(self, point: Any, maxdist: float = math.inf) -> int | None:
        distances = self._offsets(point)[1]
        return (
            int(distances.argmin()) if self._enabled.any() and distances.min() <= maxdist else None
        )

    def add_point(self, point: Any) -> int:
        self._points, self._enabled = (
            np.vstack([self._points, tuple(point)]),
            np.append(self._enabled, True),
        )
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
        return Point3Array(self._points[self._enabled].tolist())

    def get_disabled_points(self) -> Point3Array:
        return Point3Array(self._points[~self._enabled].tolist())


def pointset_mean_direction(origin: Any, points: Any, group: Any = None) -> Vector3:
    chosen = np.array([tuple(points[index]) for index in group or range(len(points))])
    return Vector3(*unit(unit(chosen - tuple(origin)).sum(axis=0)))
