"""PlantGL's curves that pass through given points."""

from typing import Any

import numpy as np

from studio.engine.plantgl.arrays import Point2Array, Point3Array
from studio.engine.plantgl.curves import NurbsCurve, NurbsCurve2D
from studio.engine.plantgl.vectors import norm

_CLOSING_GAP = 1e-3


class CSpline:
    """A Catmull-Rom spline. Its parameter is the distance from point to point along the chords."""

    def __init__(self, points: Any, is_closed: bool = False) -> None:
        self.dim = len(points[0]) if len(points) else 3
        if self.dim not in (2, 3):
            raise ValueError(f"a CSpline takes points of 2 or 3 coordinates, not {self.dim}")
        self.points = (Point2Array if self.dim == 2 else Point3Array)(points)
        self.is_closed = is_closed
        if is_closed and norm(self.points[-1] - self.points[0]) > _CLOSING_GAP:
            self.points.append(self.points[0])

    def __len__(self) -> int:
        return len(self.points)

    def add_point(self, pt: Any) -> None:
        if self.is_closed:
            raise ValueError("a closed CSpline takes no more points")
        self.points.append(pt)

    def move_point(self, i: int, pt: Any) -> None:
        self.points[i] = pt

    def curve(
        self,
        is_linear: bool = False,
        stride_factor: int = 10,
        degree: int = 3,
        distances: Any = None,
    ) -> Any:
        """The NURBS curve. With `is_linear`, its parameter rises by 1 from point to point."""
        if degree != 3 or len(self) < 2:
            raise ValueError("a CSpline needs two points or more, and has degree 3")
        points = self.points.to_array()
        padded = np.concatenate([points[:1], points, points[-1:]])
        handles = (padded[2:] - padded[:-2]) / 6
        control = np.stack([points - handles, points, points + handles], axis=1)
        control = control.reshape(-1, self.dim)[1:-1]
        if self.is_closed:
            # PlantGL drops the handles at the joint, and so leaves a corner there.
            control[[1, -2]] = control[[2, -3]]
        if is_linear:
            distances = np.ones(len(points) - 1)
        elif distances is None:
            distances = np.linalg.norm(np.diff(points, axis=0), axis=1)
        joints = np.concatenate([[0], np.cumsum(distances)])
        kind = NurbsCurve2D if self.dim == 2 else NurbsCurve
        knots = [0, *joints.repeat(3), joints[-1]]
        return kind(control.tolist(), 3, knots, stride_factor * (len(points) - 1))


def cspline(
    points: Any,
    is_closed: bool = False,
    is_linear: bool = False,
    distances: Any = None,
    degree: int = 3,
) -> Any:
    return CSpline(points, is_closed).curve(is_linear, degree=degree, distances=distances)


# In PlantGL `cspline` is also the name of the module that holds both.
vars(cspline).update(cspline=cspline, CSpline=CSpline)
NurbsCurve.CSpline = staticmethod(cspline)  # type: ignore[attr-defined]
