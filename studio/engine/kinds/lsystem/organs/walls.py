"""Meshes that organs cannot pass: obstacles, and cavities of any shape."""

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.organs.axes import Spot
from studio.engine.kinds.lsystem.organs.checks import OrganError
from studio.engine.plantgl.shapes import solid_of


class MeshWall:
    """The shape of a `Cavity`, or of a `@g` in a rigid organ, where the turtle would draw it."""

    def __init__(self, spot: Spot) -> None:
        self.spot, self.is_cavity = spot, spot.module[0] == "Cavity"
        try:
            self.solid = solid_of(spot.module[1])
        except ValueError as error:
            role = "a cavity" if self.is_cavity else "an obstacle"
            raise OrganError(f"this shape cannot be {role}: {error}", *self._place) from None
        if self.is_cavity and not self.solid.has_volume:
            raise OrganError("the shape of this Cavity encloses no volume", *self._place)
        self._origin, heading, left, up = spot.vectors()
        self._axes = np.array([up, -left, heading])
        self._scale = spot.scale * (*spot.module, 1)[2]

    @property
    def _place(self) -> tuple[str, int]:
        return self.spot.module[0], self.spot.origin

    def in_world(self, points: Floats) -> Floats:
        return self._origin + self._scale * points @ self._axes

    def clearances(self, points: Floats) -> tuple[Floats, Floats]:
        """How far points are from the wall, negative on its wrong side; and the ways to get clear."""
        local = (points - self._origin) @ self._axes.T / self._scale
        distances, ways = self.solid.distances(local)
        side = -1 if self.is_cavity else 1
        return side * abs(self._scale) * distances, side * np.sign(self._scale) * ways @ self._axes


class Clearances:
    """The clearances of moving points from a wall. Those that are surely clear are not measured."""

    def __init__(self, wall: MeshWall, points: Floats, is_exempt: np.ndarray) -> None:
        self._wall, self._points = wall, points.copy()
        self._known = np.where(is_exempt, np.inf, -np.inf)

    def within(self, points: Floats, reach: Floats) -> tuple[np.ndarray, Floats, Floats]:
        """The rows of the points that may be within reach, with their clearances and ways."""
        rows = np.flatnonzero(self._known - np.linalg.norm(points - self._points, axis=1) < reach)
        if not len(rows):
            return rows, np.empty(0), np.empty((0, 3))
        self._points[rows] = points[rows]
        self._known[rows], ways = self._wall.clearances(points[rows])
        return rows, self._known[rows], ways
