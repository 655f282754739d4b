"""PlantGL's curves that pass through given points."""

import math
from collections.abc import Sized
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.plantgl.curves import NurbsCurve, NurbsCurve2D

_CLOSING_GAP = 1e-3  # Ends that are nearer than this count as one point.


class CSpline:
    """A Catmull-Rom spline. Its parameter is the distance from point to point along the chords."""

    def __init__(self, points: Any, is_closed: bool = False) -> None:
        self.points: Any = points if isinstance(points, Sized) else list(points)
        self.is_closed = is_closed

    def __len__(self) -> int:
        return len(self._path())

    @property
    def dim(self) -> int:
        return self._path().shape[1]

    def add_point(self, pt: Any) -> None:
        self.points = [*self.points, pt]

    def move_point(self, i: int, pt: Any) -> None:
        self.points = list(self.points)  # the caller's list stays as it is
        self.points[i] = pt

    def _path(self) -> Floats:
        """The points as rows, back to the first one if the spline is closed."""
        rows = np.array([tuple(point) for point in self.points] or np.empty((0, 3)), float)
        if self.is_closed and len(rows) and math.dist(rows[0], rows[-1]) > _CLOSING_GAP:
            return np.concatenate([rows, rows[:1]])
        return rows

    def curve(
        self,
        is_linear: bool = False,
        stride_factor: int = 10,
        degree: int = 3,
        distances: Any = None,
    ) -> Any:
        """The NURBS curve. With `is_linear`, its parameter rises by 1 from point to point."""
        points = self._path()
        if degree != 3 or len(points) < 2:
            raise ValueError("a CSpline needs two points or more, and has degree 3")
        chords, tangents = points[1:] - points[:-1], np.zeros_like(points)
        tangents[1:] += chords
        tangents[:-1] += chords
        tangents /= 2
        leaving, arriving = points[:-1] + tangents[:-1] / 3, points[1:] - tangents[1:] / 3
        if self.is_closed:
            # PlantGL's closed spline has a corner, at which each arc aims for its other handle.
            leaving[0] = arriving[0]
            arriving[-1] = leaving[-1]
        control = np.ones((3 * len(chords) + 1, points.shape[1] + 1))  # with their weights
        control[::3, :-1], control[1::3, :-1], control[2::3, :-1] = points, leaving, arriving
        if is_linear:
            distances = np.ones(len(chords))
        elif distances is None:
            distances = np.linalg.norm(chords, axis=1)
        joints = np.concatenate([[0], np.cumsum(distances)])
        kind = NurbsCurve2D if points.shape[1] == 2 else NurbsCurve
        knots = [0, *joints.repeat(3).tolist(), joints[-1]]
        return kind(control.tolist(), 3, knots, stride_factor * len(chords))


def cspline(
    points: Any,
    is_closed: bool = False,
    is_linear: bool = False,
    distances: Any = None,
    degree: int = 3,
) -> Any:
    """The smooth curve through points, as `CSpline` makes it."""
    return CSpline(points, is_closed).curve(is_linear, degree=degree, distances=distances)


# In PlantGL `cspline` is also the name of the module that holds both.
vars(cspline).update(cspline=cspline, CSpline=CSpline)
NurbsCurve.CSpline = staticmethod(cspline)  # type: ignore[attr-defined]
