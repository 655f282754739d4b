"""Daylight in a canopy of voxels, for which leaves compete."""

import math
from collections.abc import Iterable

import numpy as np

from studio.engine.core.scene import Point
from studio.engine.environment.voxels import Voxel, as_point, positive, voxel_of

# A ray to the sky moves this many voxels sideways for each that it rises.
_SLOPES = (
    *((x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)),
    *((x, y) for x in (-2, 2) for y in (-1, 1)),
    *((x, y) for x in (-1, 1) for y in (-2, 2)),
)
_SHADOW_OF_A_LEAF = 0.5  # of its area, averaged over all the ways that it can face


def _sky_rays() -> list[tuple[int, int, float, float]]:
    """Each ray's slope, its length in a voxel, and its share of a uniform sky's light on level ground."""
    rays = np.array([(x, y, 1) for x, y in _SLOPES])
    lengths = np.linalg.norm(rays, axis=1)
    # Points spread evenly over a disc and lifted onto the dome are spread as that light is.
    x, y = (np.mgrid[-40:40, -40:40].reshape(2, -1) + 0.5) / 40
    inside = x**2 + y**2 < 1
    dome = np.column_stack([x, y, np.sqrt(abs(1 - x**2 - y**2))])[inside]
    closeness = (dome @ rays.T / lengths).round(12)
    nearest = closeness == closeness.max(axis=1, keepdims=True)
    shares = (nearest / nearest.sum(axis=1, keepdims=True)).mean(axis=0)
    return list(zip(*rays.T[:2].tolist(), lengths.tolist(), shares.tolist(), strict=True))


_RAYS = _sky_rays()


class Light:
    """Daylight, dimmed by Beer's law on its way through foliage that is kept in cubic voxels."""

    def __init__(self, voxel: float) -> None:
        self._size = positive("size of a voxel", voxel)
        self._foliage: dict[Voxel, float] = {}
        self._foliage_by_ray: dict[tuple[int, ...], list[tuple[int, float]]] = {}
        self._traced: dict[Voxel, tuple[float, Point]] = {}

    def shade(self, point: Iterable[float], area: float) -> None:
        """Put leaves of this area at the point. They shade the voxels below their own."""
        voxel = voxel_of(as_point(point), self._size)
        if area != 0:
            self._foliage[voxel] = self._foliage.get(voxel, 0) + positive("leaf area", area)
            self._clear_caches()

    def at(self, point: Iterable[float]) -> float:
        """The light at the point, from 0 to 1 under the open sky."""
        return self._look_up(point)[0]

    def direction(self, point: Iterable[float]) -> Point:
        """The unit vector towards the mean source of the light there."""
        return self._look_up(point)[1]

    def clear(self) -> None:
        """Take all the leaves away."""
        self._foliage.clear()
        self._clear_caches()

    def _clear_caches(self) -> None:
        self._foliage_by_ray.clear()
        self._traced.clear()

    def _look_up(self, point: Iterable[float]) -> tuple[float, Point]:
        voxel = voxel_of(as_point(point), self._size)
        if voxel not in self._traced:
            self._traced[voxel] = self._trace(*voxel)
        return self._traced[voxel]

    def _trace(self, i: int, j: int, k: int) -> tuple[float, Point]:
        if not self._foliage_by_ray:
            for (a, b, c), area in self._foliage.items():
                for x, y in _SLOPES:
                    self._foliage_by_ray.setdefault((x, y, a - x * c, b - y * c), []).append(
                        (c, area)
                    )
        total = east = north = up = 0.0
        for x, y, length, weight in _RAYS:
            crossed = self._foliage_by_ray.get((x, y, i - x * k, j - y * k), ())
            area = sum(area for level, area in crossed if level > k)
            share = weight * math.exp(-_SHADOW_OF_A_LEAF * area * length / self._size**2)
            total, pull = total + share, share / length
            east, north, up = east + pull * x, north + pull * y, up + pull
        norm = math.hypot(east, north, up)
        return min(total, 1.0), (east / norm, north / norm, up / norm) if norm else (0, 0, 1)
