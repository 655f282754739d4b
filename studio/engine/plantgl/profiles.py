"""PlantGL's splines with one more parameter: curves that change with time, and boxes that bend."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry import splines
from studio.engine.plantgl.arrays import RealArray
from studio.engine.plantgl.curves import NurbsCurve
from studio.engine.plantgl.interpolation import cspline
from studio.engine.plantgl.measures import BoundingBox
from studio.engine.plantgl.objects import Fields, SceneObject, same
from studio.engine.plantgl.patches import NurbsPatch
from studio.engine.plantgl.vectors import Vector3, Vector4


class NurbsMethod:
    """An interpolation in which the sections only attract the curve, as control points do."""

    @staticmethod
    def blend(times: Floats, sections: Floats, time: float) -> list[Any]:
        knots = splines.clamped_knots(len(times), len(times) - 1)
        points = np.tensordot(splines.basis(knots, len(times) - 1)(time), sections, 1)
        return [Vector4(*point, 1) for point in points]

    @staticmethod
    def make_section(points: Sequence[Any]) -> NurbsCurve:
        return NurbsCurve(points, len(points) - 1)


class CSplineMethod:
    """An interpolation in which the curve passes through each section."""

    @staticmethod
    def blend(times: Floats, sections: Floats, time: float) -> list[Any]:
        tracks = sections.transpose(1, 0, 2)
        return [cspline(track, distances=np.diff(times)).getPointAt(time) for track in tracks]

    @staticmethod
    def make_section(points: Sequence[Any]) -> NurbsCurve:
        return cspline([tuple(point)[:3] for point in points])


class CrossSection(list[Vector4]):
    """The control points of a profile at one value of its parameter."""

    def __init__(self, *points: Any) -> None:
        super().__init__(Vector4(point[0], point[1], -1, 1) for point in points)


class InterpolatedProfile:
    """Cross-sections at given values of a parameter, and the curves between them.

    A curve's z is its parameter, scaled to run from 0 to 1.
    """

    name = ""

    def __init__(self, interpolator: Any = NurbsMethod) -> None:
        self._method, self._range = interpolator, [0.0, 1.0]
        self._sections: dict[float, CrossSection] = {}

    def set_param_range(self, min: float, max: float) -> None:
        self._range = [min, max]

    def get_param_range(self) -> list[float]:
        return self._range

    def normalised_parameter(self, parameter: float) -> float:
        return (parameter - self._range[0]) / (self._range[1] - self._range[0])

    def add_cross_section(self, parameter: float, section: Any, autoUpdate: bool = True) -> None:
        if not 0 <= (time := self.normalised_parameter(parameter)) <= 1:
            raise ValueError(f"{parameter} is outside the profile's range, {self._range}")
        if any(len(other) != len(section) for other in self._sections.values()):
            raise ValueError("all cross-sections of a profile need the same number of points")
        self._sections[time] = CrossSection(*section)
        for point in self._sections[time]:
            point.z = time

    __setitem__ = add_cross_section

    def add_cross_sections(self, *pairs: Any) -> None:
        """A parameter, its section, the next parameter, and so on."""
        for parameter, section in zip(pairs[::2], pairs[1::2], strict=True):
            self.add_cross_section(parameter, section)

    def update_interpolation(self) -> None:
        """Do nothing, since each curve is made from the sections as they are."""

    def __len__(self) -> int:
        return len(self._sections)

    def __contains__(self, parameter: float) -> bool:
        return self.normalised_parameter(parameter) in self._sections

    def __getitem__(self, parameter: float) -> CrossSection:
        return self._sections[self.normalised_parameter(parameter)]

    def as_sorted_tuples(self) -> list[tuple[float, CrossSection]]:
        return sorted(self._sections.items())

    def get_interpolated_section(self, parameter: float, curve: bool = True) -> Any:
        """The section at a parameter: a curve or, without `curve`, its points."""
        if len(self) < 2:
            raise ValueError("a profile needs two cross-sections or more")
        times, sections = zip(*self.as_sorted_tuples(), strict=True)
        places = np.array([[tuple(point)[:3] for point in section] for section in sections])
        points = self._method.blend(np.array(times), places, self.normalised_parameter(parameter))
        return self._method.make_section(points) if curve else points

    __call__ = get_interpolated_section


class NurbsPatch3D(SceneObject):
    """A B-spline volume, which maps the unit cube of u, v and w onto a bent box."""

    FIELDS: ClassVar[Fields] = {
        "ctrlPointMatrix": (same, ()),
        **{f"{axis}degree": (int, 3) for axis in "uvw"},
        **{f"{axis}knotList": (RealArray, None) for axis in "uvw"},
        **{f"{axis}stride": (int, 30) for axis in "uvw"},
    }

    @classmethod
    def default(cls, xsize: int = 4, ysize: int = 4, zsize: int = 4) -> "NurbsPatch3D":
        xs, ys, zs = (np.linspace(-0.5, 0.5, size) for size in (xsize, ysize, zsize))
        return cls([[[Vector4(x, y, z, 1) for z in zs] for y in ys] for x in xs])

    def _control(self) -> Floats:
        sheets = self.ctrlPointMatrix
        points = splines.point_tuples([point for sheet in sheets for row in sheet for point in row])
        numbers = np.fromiter(chain.from_iterable(points), float)
        return numbers.reshape(len(sheets), len(sheets[0]), len(sheets[0][0]), -1)

    def _knots(self, axis: str, count: int) -> tuple[tuple[float, ...], int]:
        degree = min(getattr(self, f"{axis}degree"), count - 1)
        knots = getattr(self, f"{axis}knotList") or splines.clamped_knots(count, degree)
        return tuple(knots), degree

    def _sheet(self, axis: str, at: float) -> NurbsPatch:
        control = np.moveaxis(splines.weighted(self._control()), "uvw".index(axis), 0)
        sheet = np.tensordot(splines.basis(*self._knots(axis, len(control)))(at), control, 1)
        sheet[..., :3] /= sheet[..., 3:]
        others = "uvw".replace(axis, "")
        knots, degrees = zip(*map(self._knots, others, sheet.shape), strict=True)
        strides = (getattr(self, f"{other}stride") for other in others)
        return NurbsPatch(sheet.tolist(), *degrees, *knots, *strides)

    def getUPatch(self, u: float) -> NurbsPatch:
        return self._sheet("u", u)

    def getVPatch(self, v: float) -> NurbsPatch:
        return self._sheet("v", v)

    def getWPatch(self, w: float) -> NurbsPatch:
        return self._sheet("w", w)

    def getPointAt(self, u: float, v: float, w: float) -> Vector3:
        point = splines.weighted(self._control())
        for axis, at in zip("uvw", (u, v, w), strict=True):
            weights = splines.basis(*self._knots(axis, len(point)))(at)
            point = (weights @ point.reshape(len(point), -1)).reshape(point.shape[1:])
        return Vector3((point[:3] / (point[3] or 1)).tolist())

    def getIsoUVSectionAt(self, u: float, v: float) -> NurbsCurve:
        return self.getUPatch(u).getIsoUSectionAt(v)

    def getIsoUWSectionAt(self, u: float, w: float) -> NurbsCurve:
        return self.getUPatch(u).getIsoVSectionAt(w)

    def getIsoVWSectionAt(self, v: float, w: float) -> NurbsCurve:
        return self.getVPatch(v).getIsoVSectionAt(w)

    def getBoundingBox(self) -> BoundingBox:
        points = self._control()[..., :3].reshape(-1, 3)
        return BoundingBox(points.min(axis=0), points.max(axis=0))
