"""PlantGL's surfaces made from curves: patches, revolutions, extrusions and interpolated profiles."""

import math
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry import kernel_vectors, splines
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.splines import Piecewise
from studio.engine.geometry.tessellation import (
    fan,
    grid,
    join_meshes,
    revolve,
    running_lengths,
    smooth_mesh,
    unit,
)
from studio.engine.plantgl.arrays import Point2Array, Point4Matrix, RealArray
from studio.engine.plantgl.curves import Curve2D, NurbsCurve, Polyline, Polyline2D
from studio.engine.plantgl.objects import Fields, Geometry, SceneObject, same
from studio.engine.plantgl.vectors import EPSILON, Vector3, cross


def _tensordot(weights: Floats, items: Floats) -> Floats:
    """`np.tensordot(weights, items, 1)`, without its cost for each call."""
    total = np.dot(weights.reshape(-1, len(items)), items.reshape(len(items), -1))
    return total.reshape(weights.shape[:-1] + items.shape[1:])


@lru_cache(maxsize=64)
def _sampled_basis(functions: Piecewise, count: int) -> Floats:
    return functions(np.linspace(functions.breaks[0], functions.breaks[-1], count))


class BezierPatch(Geometry):
    """A surface given by a matrix of control points."""

    FIELDS: ClassVar[Fields] = {
        "ctrlPointMatrix": (Point4Matrix, ()), "ustride": (int, 30), "vstride": (int, 30), "ccw": (bool, True),
    }  # fmt: skip

    def _knots(self, axis: int, count: int) -> tuple[tuple[float, ...], int]:
        return splines.clamped_knots(count, count - 1), count - 1

    def _control(self) -> Floats:
        # PlantGL's Bézier patches, unlike its NURBS patches, run u along the rows.
        return self.ctrlPointMatrix.to_array().transpose(1, 0, 2)

    def _basis(self, axis: int, control: Floats) -> Piecewise:
        return splines.basis(*self._knots(axis, control.shape[axis]))

    def _row(self, axis: int, at: float) -> Floats:
        """The control points of the curve along one axis, where the other parameter is `at`."""
        control = self._control()
        return _tensordot(self._basis(1 - axis, control)(at), control.swapaxes(0, 1 - axis))

    def _along(self, axis: int, at: float) -> Piecewise:
        row = self._row(axis, at)
        return splines.spline(row, *self._knots(axis, len(row)))

    def getPointAt(self, u: float, v: float) -> Vector3:
        """The point at two parameters."""
        return Vector3(*self._along(0, v).projected(u))

    def getUTangentAt(self, u: float, v: float) -> Vector3:
        return Vector3(*self._along(0, v).projected(u, 1))

    def getVTangentAt(self, u: float, v: float) -> Vector3:
        return Vector3(*self._along(1, u).projected(v, 1))

    def getNormalAt(self, u: float, v: float) -> Vector3:
        """The vector product of the two unit tangents there."""
        return cross(self.getUTangentAt(u, v).normed(), self.getVTangentAt(u, v).normed())

    def _section(self, axis: int, at: float) -> NurbsCurve:
        row = self._row(axis, at)
        knots, degree = self._knots(axis, len(row))
        return NurbsCurve(np.column_stack([row[:, :3] / row[:, 3:], row[:, 3]]), degree, knots)

    def getIsoUSectionAt(self, u: float) -> NurbsCurve:
        """The curve on the patch along which u is constant."""
        return self._section(1, u)

    def getIsoVSectionAt(self, v: float) -> NurbsCurve:
        """The curve on the patch along which v is constant."""
        return self._section(0, v)

    def pieces(self) -> list[Piece]:
        control = self._control()
        us, vs = (
            _sampled_basis(self._basis(axis, control), max(count, 2))
            for axis, count in enumerate((self.ustride, self.vstride))
        )
        points = _tensordot(vs, _tensordot(us, control).swapaxes(0, 1))
        weights = np.where(np.abs(points[..., 3:]) < 1e-10, 1.0, points[..., 3:])
        return [Piece("surface", grid(points[..., :3] / weights))]


class NurbsPatch(BezierPatch):
    """A rational B-spline surface. u runs down the rows of control points, and v along each row."""

    FIELDS: ClassVar[Fields] = {
        "ctrlPointMatrix": (Point4Matrix, ()), "udegree": (int, 3), "vdegree": (int, 3),
        "uknotList": (RealArray, None), "vknotList": (RealArray, None), **BezierPatch.FIELDS,
    }  # fmt: skip

    def __init__(self, *values: Any, **named: Any) -> None:
        if len(values) > 2 and not isinstance(values[1], int):
            values = (values[0], *(values[3:5] or (3, 3)), *values[1:3], *values[5:])
        super().__init__(*values, **named)

    def _control(self) -> Floats:
        return splines.weighted(self.ctrlPointMatrix.to_array())

    def stored_fields(self) -> dict[str, Any]:
        counts = self.ctrlPointMatrix.getRowNb(), self.ctrlPointMatrix.getColumnNb()
        udegree, vdegree = (self._knots(axis, count)[1] for axis, count in enumerate(counts))
        return super().stored_fields() | {"udegree": udegree, "vdegree": vdegree}

    def _knots(self, axis: int, count: int) -> tuple[tuple[float, ...], int]:
        degree = min((self.udegree, self.vdegree)[axis], count - 1)
        knots = (self.uknotList, self.vknotList)[axis]
        return tuple(knots) if knots else splines.clamped_knots(count, degree), degree


class Revolution(Geometry):
    """The surface that a 2D profile sweeps about the z axis."""

    FIELDS: ClassVar[Fields] = {"profile": (same, None), "slices": (int, 8)}

    def pieces(self) -> list[Piece]:
        return [Piece("surface", revolve(self.profile.samples(), self.slices))]


_OTHER_NAMES = {
    "InitialNormal": "initialNormal", "scaleList": "scale", "orientationList": "orientation",
}  # fmt: skip


class Extrusion(Geometry):
    """The surface that a cross-section sweeps along a curve, scaled and turned on its way."""

    FIELDS: ClassVar[Fields] = {
        "axis": (same, None), "crossSection": (same, None), "scale": (Point2Array, None),
        "orientation": (RealArray, None), "knotList": (RealArray, None), "solid": (bool, False),
        "ccw": (bool, True), "initialNormal": (Vector3, (0, 0, 0)),
    }  # fmt: skip

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*values, **{_OTHER_NAMES.get(key, key): own for key, own in named.items()})

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(_OTHER_NAMES.get(name, name), value)

    def __getattr__(self, name: str) -> Any:
        return (
            getattr(self, _OTHER_NAMES[name]) if name in _OTHER_NAMES else super().__getattr__(name)
        )

    def _along(self, values: Any, count: int) -> Floats:
        values = np.reshape(values, (len(values), -1))
        has_knots = len(self.knotList or ()) == len(values)
        knots = self.knotList if has_knots else np.linspace(0, 1, len(values))
        at = np.linspace(knots[0], knots[-1], count)
        return np.stack([np.interp(at, knots, column) for column in values.T], axis=1)

    def getInitialNormalValue(self) -> Vector3:
        """Where the cross-section's x points at the start: as given, or else as the axis bends."""
        start = self.axis.firstKnot
        for normal in (self.initialNormal, self.axis.getNormalAt(start)):
            if normal * normal > EPSILON:
                return normal
        x, y, z = tangent = self.axis.getTangentAt(start)
        return cross(tangent, Vector3.OZ if z < min(x, y) else Vector3.OX if x < y else Vector3.OY)

    def pieces(self) -> list[Piece]:
        centres, outline = self.axis.samples(), self.crossSection.samples()
        if centres.shape[1] != 3 or outline.shape[1] != 2:
            raise ValueError("an Extrusion takes a 3D curve as its axis and a 2D cross-section")
        outlines = outline[None]
        if self.scale:
            outlines = outlines * self._along(self.scale.to_array(), len(centres))[:, None]
        if self.orientation:
            turns = self._along(self.orientation, len(centres))[:, 0]
            cosines, sines = np.cos(turns), np.sin(turns)
            outlines = outlines @ np.array([[cosines, sines], [-sines, cosines]]).T
        planes = _section_planes(unit(self.axis.tangents()), self.getInitialNormalValue())
        rings = centres[:, None] + outlines @ planes
        # As in PlantGL, a texture goes round once, and repeats with each unit of length.
        around, uvs = running_lengths(outline), np.empty((*rings.shape[:2], 2))
        uvs[..., 0], uvs[..., 1] = around / (around[-1] or 1), running_lengths(centres)[:, None]
        meshes = [grid(rings, uvs)]
        if self.solid:
            lid = fan(len(outline))
            meshes += [smooth_mesh(rings[0], lid[:, ::-1]), smooth_mesh(rings[-1], lid)]
        return [Piece("surface", join_meshes(meshes))]


def _section_planes(tangents: Floats, initial_normal: Vector3) -> Floats:
    """The normal and binormal at each unit tangent, (n, 2, 3). Each turns little from the last."""
    rows, planes = tangents.tolist(), list[float]()
    binormal = _normed(kernel_vectors.cross(rows[0], _normed(initial_normal)))
    for tangent in rows:
        normal = kernel_vectors.cross(binormal, tangent)
        if not math.hypot(*normal) > 1e-8:
            other = Vector3(*tangent).anOrthogonalVector()
            normal = other.x, other.y, other.z
        normal = _normed(normal)
        binormal = kernel_vectors.cross(tangent, normal)
        planes += normal + binormal
    return np.array(planes).reshape(-1, 2, 3)


def _normed(vector: Any) -> Any:
    x, y, z = vector
    size = max(math.sqrt(x * x + y * y + z * z), 1e-30)
    return x / size, y / size, z / size


class ProfileInterpolation(SceneObject):
    """Curves that blend from one profile to the next."""

    FIELDS: ClassVar[Fields] = {
        "profileList": (list, ()), "knotList": (RealArray, ()), "degree": (int, 3), "stride": (int, 0),
    }  # fmt: skip

    def __init__(self, profiles: Any = (), *values: Any, **named: Any) -> None:
        super().__init__(profiles, *values, **named)

    @property
    def umin(self) -> float:
        return self.knotList[0]

    @property
    def umax(self) -> float:
        return self.knotList[-1]

    def is2DInterpolMode(self) -> bool:
        return isinstance(self.profileList[0], Curve2D)

    def interpol(self) -> bool:
        from scipy.interpolate import make_interp_spline

        stride = self.stride or max(profile.getStride() for profile in self.profileList)
        points = [
            curve.polynomial().projected(np.linspace(curve.firstKnot, curve.lastKnot, stride + 1))
            for curve in self.profileList
        ]
        self._blend = make_interp_spline(self.knotList, points, min(self.degree, len(points) - 1))
        return True

    def getSectionAt(self, u: float) -> Any:
        if "_blend" not in vars(self):
            self.interpol()
        points = self._blend(min(max(u, self.umin), self.umax))
        return Polyline2D(points) if self.is2DInterpolMode() else Polyline(points)

    getAt = __call__ = getSectionAt
