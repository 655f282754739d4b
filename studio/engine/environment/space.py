"""Competition for room."""

import itertools
import math
from collections.abc import Iterable, Iterator

from studio.engine.core.scene import Point
from studio.engine.environment.voxels import Voxel, as_point, positive, voxel_of


class Space:
    """Points that each occupy a sphere, in which no other may settle."""

    def __init__(self, radius: float) -> None:
        self._radius = positive("radius", radius)
        self._claimed: dict[Voxel, list[Point]] = {}

    def is_free(self, point: Iterable[float]) -> bool:
        """Whether no claimed point is closer than the radius."""
        return next(self._within(as_point(point), self._radius), None) is None

    def claim(self, point: Iterable[float]) -> bool:
        """Occupy the point if it is free, and say whether it was."""
        place = as_point(point)
        if free := self.is_free(place):
            self._claimed.setdefault(voxel_of(place, 2 * self._radius), []).append(place)
        return free

    def near(self, point: Iterable[float], distance: float) -> list[Point]:
        """The claimed points closer than the distance, nearest first."""
        place = as_point(point)
        found = self._within(place, positive("distance", distance))
        return sorted(found, key=lambda other: math.dist(place, other))

    def clear(self) -> None:
        """Give up every claim."""
        self._claimed.clear()

    def _within(self, point: Point, distance: float) -> Iterator[Point]:
        size = 2 * self._radius
        voxels: Iterable[Voxel] = self._claimed
        if distance / self._radius < len(self._claimed) ** (1 / 3):
            x, y, z = (
                range(math.floor((c - distance) / size), math.floor((c + distance) / size) + 1)
                for c in point
            )
            voxels = itertools.product(x, y, z)
        for voxel in voxels:
            for other in self._claimed.get(voxel, ()):
                if math.dist(point, other) < distance:
                    yield other
