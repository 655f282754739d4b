"""PlantGL's curves, in the plane and in space."""

import math
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry import splines
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.splines import Piecewise, cached_chords, cached_spline, point_tuples
from studio.engine.geometry.tessellation import circle
from studio.engine.plantgl.arrays import (
    Color4Array,
    Point2Array,
    Point3Array,
    Point4Array,
    RealArray,
)
from studio.engine.plantgl.functions import QuantisedFunction
from studio.engine.plantgl.objects import Fields, Geometry
from studio.engine.plantgl.vectors import EPSILON, Vector2, Vector3, cross, norm


class Curve(Geometry):
    """The base of all curves, which are evaluated through their `polynomial`."""

    VECTOR: ClassVar[Any]

    def polynomial(self) -> Piecewise:
        """The curve in homogeneous coordinates. Equal curves give the very same object."""
        raise NotImplementedError

    @property
    def firstKnot(self) -> float:
        """The parameter at the curve's start."""
        return float(self.polynomial().breaks[0])

    @property
    def lastKnot(self) -> float:
        """The parameter at the curve's end."""
        return float(self.polynomial().breaks[-1])

    def getStride(self) -> int:
        return int(self.stride)

    def _derivatives_at(self, u: float, highest: int) -> list[list[float]]:
        return self.polynomial().derivatives_at(u, highest)

    def getPointAt(self, u: float) -> Any:
        """The point at a parameter."""
        return self.VECTOR(*self._derivatives_at(u, 0)[0])

    def getTangentAt(self, u: float) -> Any:
        """The derivative at a parameter."""
        return self.VECTOR(*self._derivatives_at(u, 1)[1])

    def getDerivativeAt(self, u: float, order: int) -> Any:
        """The derivative of order 0, 1 or 2 at a parameter."""
        if not 0 <= order <= 2:
            raise ValueError(f"a curve gives derivatives of order 0, 1 and 2, not {order}")
        return self.VECTOR(*self._derivatives_at(u, order)[order])

    def getNormalAt(self, u: float) -> Any:
        """The curvature vector."""
        _, slope, bend = self._derivatives_at(u, 2)
        first, second = Vector3(*slope), Vector3(*bend)
        normal = cross(cross(first, second), first) / norm(first) ** 4
        return normal if self.VECTOR is Vector3 else self.VECTOR(normal.x, normal.y)

    def knots(self) -> Floats:
        """The evenly spaced parameters at which it is drawn."""
        return self._knots_of(self.polynomial())

    def _knots_of(self, shape: Piecewise) -> Floats:
        first, last, stride = shape.breaks[0], shape.breaks[-1], self.getStride()
        knots = np.arange(stride + 1) * ((last - first) / max(stride, 1)) + first
        knots[-1] = last
        return knots

    def _sampled(self) -> tuple[Floats, Floats]:
        """The knots, and their points."""
        shape = self.polynomial()
        knots = self._knots_of(shape)
        return knots, shape.projected(knots)

    def samples(self) -> Floats:
        return self._sampled()[1]

    def tangents(self) -> Floats:
        """`getTangentAt` for each of the knots."""
        if type(self).getTangentAt is Curve.getTangentAt:
            return self.polynomial().projected(self.knots(), 1)
        return np.array([tuple(self.getTangentAt(u)) for u in self.knots().tolist()])

    def check(self) -> None:
        self.polynomial()

    def pieces(self) -> list[Piece]:
        return [Piece.of_points("line", self.samples(), size=self.width)]

    def getLength(self, begin: float | None = None, end: float | None = None) -> float:
        """The length along the chords between its samples."""
        return _length(*self._chord_lengths(), begin, end)

    def _chord_lengths(self) -> tuple[Floats, Floats]:
        """The knots, and the distances between their points."""
        knots, points = self._sampled()
        steps = points[1:] - points[:-1]
        steps *= steps
        return knots, np.sqrt(reduce(np.add, steps.T))  # `sum` is slow along such short rows

    def arc_lengths(self) -> tuple[float, Floats]:
        """The length, and rows of (fraction of the length, parameter)."""
        knots, chords = self._chord_lengths()
        if not chords.any():
            raise ValueError("the curve has no length")
        length, rows = _length(knots, chords, None, None), np.zeros((len(knots), 2))
        rows[1:, 0], rows[:, 1] = np.minimum(chords.cumsum() / length, 1), knots
        if not chords.all():
            rows = rows[np.concatenate([[True], chords > 0])]
        rows[-1] = 1, knots[-1]
        return length, rows

    @property
    def mapping_samples(self) -> int:
        """How finely PlantGL tabulates between the parameter and the length."""
        return 5 * self.getStride()

    def by_length(self) -> tuple[float, QuantisedFunction]:
        """The length, and the parameter at each fraction of it."""
        length, fractions = self.arc_lengths()
        return length, QuantisedFunction(splines.chords(fractions), self.mapping_samples)

    def getArcLengthToUMapping(self) -> QuantisedFunction:
        """The function from a fraction of the length to the parameter."""
        return self.by_length()[1]

    def getUToArcLengthMapping(self) -> QuantisedFunction:
        """The function from the parameter to a fraction of the length."""
        return QuantisedFunction(self.arc_lengths()[1][:, ::-1], self.mapping_samples)

    def findClosest(self, point: Any) -> tuple[Any, float]:
        """The curve's point that is nearest to this one, and its parameter."""
        knots, points = self._sampled()
        chords, offsets = np.diff(points, axis=0), tuple(point) - points[:-1]
        squares = np.maximum((chords**2).sum(axis=1), 1e-30)
        along = np.clip((offsets * chords).sum(axis=1) / squares, 0, 1)
        best = np.linalg.norm(offsets - along[:, None] * chords, axis=1).argmin()
        u = knots[best] + along[best] * (knots[1] - knots[0])
        return self.VECTOR(points[best] + along[best] * chords[best]), float(u)


class Curve2D(Curve):
    """A curve in the plane."""

    VECTOR = Vector2


class LineicModel(Curve):
    """A curve in space."""

    VECTOR = Vector3


def _length(knots: Floats, chords: Floats, begin: float | None, end: float | None) -> float:
    # PlantGL adds up the step, and so leaves out a last chord that rounding puts past the end.
    summed, along = np.zeros((2, len(knots)))
    summed[1:], along[1:] = (knots[-1] - knots[0]) / len(chords), chords
    summed, along = knots[0] + summed.cumsum(), along.cumsum()
    if end is None and summed[-1] > knots[-1]:
        along[-1] = along[-2]
    if begin is None and end is None:
        return float(along[-1])
    limits = [-math.inf if begin is None else begin, math.inf if end is None else end]
    first, last = np.interp(limits, summed, along)
    return float(last - first)


class _PolylineBase(Curve):
    """Straight lines between points, with a unit of the parameter for each."""

    def polynomial(self) -> Piecewise:
        return cached_chords(point_tuples(self.pointList))

    def _derivatives_at(self, u: float, highest: int) -> list[list[float]]:
        """As `polynomial` gives them, which would have to read all the points."""
        points = self.pointList
        if len(points) < 2 or not isinstance(u, float | int) or math.isnan(u):
            return super()._derivatives_at(u, highest)
        u = float(min(max(u, 0), len(points) - 1))
        start = min(int(u), len(points) - 2)
        first, share = points[start], u - start
        chord = [b - a for a, b in zip(first, points[start + 1], strict=True)]
        point = [step * share + a for a, step in zip(first, chord, strict=True)]
        return [point, chord, [0.0] * len(chord)]

    def getStride(self) -> int:
        return len(self.pointList) - 1

    def __len__(self) -> int:
        return len(self.pointList)

    def __getitem__(self, index: Any) -> Any:
        return self.pointList[index]

    def __setitem__(self, index: Any, point: Any) -> None:
        self.pointList[index] = point

    def getTangentAt(self, u: float) -> Any:
        if u != int(u) or not 0 < u < self.getStride():
            return super().getTangentAt(u)
        before, after = (self[int(u) + k] - self[int(u) + k - 1] for k in (0, 1))
        return (before.normed() + after.normed()) * (norm(before) + norm(after)) / 2


class Polyline2D(_PolylineBase, Curve2D):
    """A polyline in the plane."""

    FIELDS: ClassVar[Fields] = {"pointList": (Point2Array, ()), "width": (int, 1)}

    def getNormalAt(self, u: float) -> Vector2:
        x, y = self.getTangentAt(u)
        return Vector2(-y, x)

    @staticmethod
    def Circle(radius: float = 1.0, slices: int = 8) -> "Polyline2D":
        return Polyline2D(radius * circle(np.asarray(slices).item()))  # the cache takes no array

    @staticmethod
    def ArcOfCircle(
        radius: float = 1.0,
        starting_angle: float = 0.0,
        angle_range: float = math.pi,
        slices: int = 8,
    ) -> "Polyline2D":
        turn = starting_angle + np.linspace(0, angle_range, slices + 1)
        return Polyline2D(radius * np.stack([np.cos(turn), np.sin(turn)], axis=1))


class Polyline(_PolylineBase, LineicModel):
    """A polyline in space."""

    FIELDS: ClassVar[Fields] = {
        "pointList": (Point3Array, ()),
        "width": (int, 1),
        "colorList": (Color4Array, None),
    }

    def getNormalAt(self, u: float) -> Vector3:
        tangent = self.getTangentAt(u)
        is_upright = abs(tangent.x) < EPSILON and abs(tangent.y) < EPSILON
        return cross(tangent, Vector3.OX if is_upright else Vector3.OZ)


def _weighted_points(array: Any, size: int) -> Any:
    """A converter that gives control points the weight 1 if they have none."""

    def convert(points: Any) -> Any:
        return points if type(points) is array else array([(*p, 1.0)[:size] for p in points])

    return convert


class _BezierBase(Curve):
    """A curve of one polynomial piece, given by its control points."""

    def polynomial(self) -> Piecewise:
        points = point_tuples(self.ctrlPointList)
        degree = len(points) - 1
        return cached_spline(points, splines.clamped_knots(len(points), degree), degree, False)

    def __getattr__(self, name: str) -> Any:
        return len(self.ctrlPointList) - 1 if name == "degree" else super().__getattr__(name)


class BezierCurve2D(_BezierBase, Curve2D):
    """A Bézier curve in the plane."""

    FIELDS: ClassVar[Fields] = {
        "ctrlPointList": (_weighted_points(Point3Array, 3), ()), "stride": (int, 30), "width": (int, 1),
    }  # fmt: skip


class BezierCurve(_BezierBase, LineicModel):
    """A Bézier curve in space."""

    FIELDS: ClassVar[Fields] = {
        **BezierCurve2D.FIELDS,
        "ctrlPointList": (_weighted_points(Point4Array, 4), ()),
    }


class _NurbsBase(Curve):
    """A rational B-spline. Its knots follow its control points unless they were given."""

    def __init__(self, *values: Any, **named: Any) -> None:
        # PlantGL takes the degree and the knots in either order.
        if len(values) > 1 and not isinstance(values[1], int):
            degree = values[2] if values[2:] else named.pop("degree", 3)
            values = (values[0], degree, values[1], *values[3:])
        if "strides" in named:
            named["stride"] = named.pop("strides")
        super().__init__(*values, **named)
        self._default_knots: tuple[float, ...] = ()
        if self.knotList is None and self.ctrlPointList:
            self.setKnotListToDefault()

    def _degree(self) -> int:
        return min(self.degree, len(self.ctrlPointList) - 1)

    def _clamped_knots(self) -> tuple[float, ...]:
        return splines.clamped_knots(len(self.ctrlPointList), self._degree())

    def setKnotListToDefault(self) -> None:
        self._default_knots = self._clamped_knots()
        self.knotList: Any = self._default_knots

    def isKnotListToDefault(self) -> bool:
        return tuple(self.knotList) == self._clamped_knots()

    def stored_fields(self) -> dict[str, Any]:
        own = None if tuple(self.knotList or ()) == self._default_knots else self.knotList
        return super().stored_fields() | {"degree": self._degree(), "knotList": own}

    def polynomial(self) -> Piecewise:
        points, knots = point_tuples(self.ctrlPointList), tuple(self.knotList or ())
        degree = min(self.degree, len(points) - 1)
        if knots == self._default_knots:
            knots = splines.clamped_knots(len(points), degree)
        return cached_spline(points, knots, degree, True)


def _nurbs_fields(bezier: Any) -> Fields:
    own: Fields = {"degree": (int, 3), "knotList": (RealArray, None)}
    return {"ctrlPointList": bezier.FIELDS["ctrlPointList"], **own, **bezier.FIELDS}


class NurbsCurve2D(_NurbsBase, BezierCurve2D):
    """A NURBS curve in the plane."""

    FIELDS: ClassVar[Fields] = _nurbs_fields(BezierCurve2D)

    @staticmethod
    def Circle(radius: float = 1.0) -> "NurbsCurve2D":
        corners = circle(8) * np.resize([1, math.sqrt(2)], 9)[:, None] * radius
        weights = np.resize([1, math.sqrt(0.5)], 9)
        knots = [0, 0, 0, 0.25, 0.25, 0.5, 0.5, 0.75, 0.75, 1, 1, 1]
        return NurbsCurve2D(np.column_stack([corners, weights]), 2, knots)


class NurbsCurve(_NurbsBase, BezierCurve):
    """A NURBS curve in space."""

    FIELDS: ClassVar[Fields] = _nurbs_fields(BezierCurve)
