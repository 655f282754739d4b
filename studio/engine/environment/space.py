"""Space, in which growing parts compete for room."""

import math
from collections.abc import Iterable

from studio.engine.core.scene import Point
from studio.engine.environment.voxels import Voxel, as_point, positive, voxel_of
from studio.engine.geometry.point_index import PointIndex


class Space:
    """Points that each occupy a sphere, in which no other may settle."""

    def __init__(self, radius: float) -> None:
        self._radius = positive("radius", radius)
        self.clear()

    def is_free(self, point: Iterable[float]) -> bool:
        """Whether no claimed point is closer than the radius."""
        return not self._within(as_point(point), self._radius)

    def claim(self, point: Iterable[float]) -> bool:
        """Occupy the point if it is free, and say whether it was."""
        place = as_point(point)
        if free := not self._within(place, self._radius):
            self._voxel_ranks.setdefault(voxel_of(place, 2 * self._radius), len(self._voxel_ranks))
            self._claimed.add(place)
        return free

    def near(self, point: Iterable[float], distance: float) -> list[Point]:
        """The claimed points closer than the distance, nearest first."""
        place, distance = as_point(point), positive("distance", distance)
        is_local = distance / self._radius < len(self._voxel_ranks) ** (1 / 3)

        # A model's growth may depend on the order of equally near points, so that is fixed: by
        # their voxels' coordinates in a local search, or else by which voxel was claimed first.
        def order(other: Point) -> tuple[float, Voxel | int]:
            voxel = voxel_of(other, 2 * self._radius)
            return math.dist(place, other), voxel if is_local else self._voxel_ranks[voxel]

        return sorted(self._within(place, distance), key=order)

    def clear(self) -> None:
        """Give up every claim."""
        self._claimed = PointIndex()
        self._voxel_ranks: dict[Voxel, int] = {}

    def _within(self, point: Point, distance: float) -> list[Point]:
        found = self._claimed.points[self._claimed.candidates(point, distance)].tolist()
        return [tuple(other) for other in found if math.dist(point, other) < distance]
