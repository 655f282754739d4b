"""PlantGL's exact circles, ellipses and ellipsoids, as NURBS."""

import math

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.plantgl.curves import NurbsCurve2D
from studio.engine.plantgl.patches import NurbsPatch

# Half a unit circle as one rational cubic (Piegl and Tiller, The NURBS Book, 7.4): x, y and weight.
_HALF = np.array([(1, 0, 1), (1, 2, 1 / 3), (-1, 2, 1 / 3), (-1, 0, 1)])
_WHOLE = np.concatenate([_HALF, _HALF[1:] * (-1, -1, 1)])
_WHOLE_KNOTS = np.repeat([0, 0.5, 1], [4, 3, 4]).tolist()


def nurbEllipse(xradius: float = 1, yradius: float = 1) -> NurbsCurve2D:
    """An ellipse, as a `NurbsCurve2D`."""
    return NurbsCurve2D(_WHOLE * (xradius, yradius, 1), 3, _WHOLE_KNOTS)


def nurbHalfEllipse(
    xradius: float = 1, yradius: float = 1, Yalignement: bool = True
) -> NurbsCurve2D:
    """The half above the x axis or, without `Yalignement`, the half to the right of the y axis."""
    return NurbsCurve2D((_HALF if Yalignement else _HALF[:, [1, 0, 2]]) * (xradius, yradius, 1))


def nurbEllipseQuarter(xradius: float = 1, yradius: float = 1) -> NurbsCurve2D:
    """The quarter of an ellipse between its x and y axes, as a `NurbsCurve2D`."""
    return NurbsCurve2D([(xradius, 0, 1), (xradius, yradius, math.sqrt(0.5)), (0, yradius, 1)], 2)


def nurbCircle(radius: float = 1) -> NurbsCurve2D:
    """A circle, as a `NurbsCurve2D`."""
    return nurbEllipse(radius, radius)


def nurbHalfCircle(radius: float = 1) -> NurbsCurve2D:
    """Half a circle, as a `NurbsCurve2D`."""
    return nurbHalfEllipse(radius, radius)


def _revolved(arc: Floats, radii: tuple[float, ...]) -> Floats:
    """The control points of a meridian that follows an arc: a row for each level, from the top."""
    rows = [[(r * x, r * y, z, w * v) for x, y, v in arc] for z, r, w in _HALF]
    return np.array(rows) * (*radii, 1)


def nurbsEllipsoid(xradius: float = 1, yradius: float = 1, zradius: float = 1) -> NurbsPatch:
    """An ellipsoid, as a `NurbsPatch`."""
    upward = _revolved(_WHOLE, (xradius, yradius, -zradius))
    return NurbsPatch(upward.transpose(1, 0, 2), uknotList=_WHOLE_KNOTS)


def nurbsHalfEllipsoid(xradius: float = 1, yradius: float = 1, zradius: float = 1) -> NurbsPatch:
    """Half an ellipsoid, as a `NurbsPatch`."""
    return NurbsPatch(_revolved(_HALF, (xradius, yradius, zradius)))


def nurbsSphere(radius: float = 1) -> NurbsPatch:
    """A sphere, as a `NurbsPatch`."""
    return nurbsEllipsoid(radius, radius, radius)


def nurbsHalfSphere(radius: float = 1) -> NurbsPatch:
    """Half a sphere, as a `NurbsPatch`."""
    return nurbsHalfEllipsoid(radius, radius, radius)
