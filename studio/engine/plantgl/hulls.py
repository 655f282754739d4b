"""PlantGL's surfaces for crowns and ground: `ExtrudedHull`, `Swung` and `ElevationGrid`."""

from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import grid, revolve, running_lengths
from studio.engine.plantgl.arrays import RealArray, RealArray2
from studio.engine.plantgl.objects import Fields, Geometry, same
from studio.engine.plantgl.patches import ProfileInterpolation
from studio.engine.plantgl.vectors import Vector3


class ElevationGrid(Geometry):
    """A terrain. Each row of heights runs along x, and the rows follow each other along y."""

    FIELDS: ClassVar[Fields] = {
        "heightList": (RealArray2, ()), "xspacing": (float, 1.0), "yspacing": (float, 1.0),
        "ccw": (bool, True),
    }  # fmt: skip

    def getPointAt(self, i: int, j: int) -> Vector3:
        return Vector3(i * self.xspacing, j * self.yspacing, self.heightList[j, i])

    def pieces(self) -> list[Piece]:
        heights = self.heightList.to_array()
        if heights.ndim != 2 or min(heights.shape) < 2:
            raise ValueError("an ElevationGrid needs at least 2 by 2 heights")
        y, x = np.indices(heights.shape)
        return [Piece("surface", grid(np.dstack([x * self.xspacing, y * self.yspacing, heights])))]


def _resampled(line: Floats, count: int) -> Floats:
    """So many points along a line: its own if it has as many, and else evenly spaced ones."""
    if len(line) == count:
        return line
    along = running_lengths(line)
    places = np.linspace(0, along[-1], count)
    return np.stack([np.interp(places, along, column) for column in line.T], axis=1)


class ExtrudedHull(Geometry):
    """A crown from two outlines. Copies of the one seen from above span the one seen from aside."""

    FIELDS: ClassVar[Fields] = {
        "vertical": (same, None), "horizontal": (same, None), "ccw": (bool, True),
    }  # fmt: skip

    def pieces(self) -> list[Piece]:
        side, plan = self.vertical.samples(), self.horizontal.samples()
        side = np.roll(side, -side[:, 1].argmin(), axis=0)
        top, width = side[:, 1].argmax(), np.ptp(plan[:, 0])
        if not (top and width):
            raise ValueError("an ExtrudedHull needs outlines with a height and a width")
        flanks = side[: top + 1], np.concatenate([side[:1], side[: top - 1 : -1]])
        one, other = (_resampled(flank, max(map(len, flanks))) for flank in flanks)
        spans = (other - one) * np.where(other[:, :1] < one[:, :1], -1, 1) / width
        middles, centre = (one + other) / 2, (plan.min(axis=0) + plan.max(axis=0)) / 2
        x, y = np.concatenate([plan, plan[:1]]).T
        rings = [
            middles[:, :1] + spans[:, :1] * (x - centre[0]),
            centre[1] + np.linalg.norm(spans, axis=1, keepdims=True) * (y - centre[1]),
            middles[:, 1:] + spans[:, 1:] * x,
        ]
        return [Piece("surface", grid(np.dstack(rings)))]


class Swung(Geometry):
    """A surface about the z axis, whose profile changes with the angle."""

    FIELDS: ClassVar[Fields] = {
        "profileList": (list, ()), "angleList": (RealArray, ()), "slices": (int, 8),
        "ccw": (bool, True), "degree": (int, 3), "stride": (int, 0),
    }  # fmt: skip

    def pieces(self) -> list[Piece]:
        if not len(self.profileList) == len(self.angleList) > 0:
            raise ValueError("a Swung needs one angle for each profile")
        if len(self.profileList) == 1:
            return [Piece("surface", revolve(self.profileList[0].samples(), self.slices))]
        blend = ProfileInterpolation(self.profileList, self.angleList, self.degree, self.stride)
        angles = np.linspace(blend.umin, blend.umax, self.slices + 1)
        sections: Any = [blend(angle).pointList.to_array() for angle in angles]
        radii, heights = np.transpose(sections)
        points = np.dstack([radii * np.cos(angles), radii * np.sin(angles), heights])
        return [Piece("surface", grid(points))]
