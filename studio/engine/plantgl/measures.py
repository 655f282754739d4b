"""The areas, volumes and bounding boxes of PlantGL's objects: exact for primitives."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import vector_areas
from studio.engine.plantgl import solids
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.transforms import Group, Transformed
from studio.engine.plantgl.vectors import Vector3

# The radius at the top of each upright solid, over that at its base.
_TAPERS: dict[type, Callable[[Any], float]] = {
    solids.Cylinder: lambda _: 1.0,
    solids.Cone: lambda _: 0.0,
    solids.Frustum: lambda frustum: frustum.taper,
}


def _members(item: Any) -> list[Any] | None:
    """What a scene, shape or group is made of; None for any other geometry."""
    if isinstance(item, Shape):
        return [item.geometry]
    return list(item) if isinstance(item, Group) or not isinstance(item, Geometry) else None


def surface(item: Any, *corners: Any) -> float:
    """The area of a geometry, shape or scene, or of the triangle through three points."""
    if corners:
        return _area(np.array([tuple(Vector3(c)) for c in (item, *corners)]).reshape(1, 3, 3))
    if (members := _members(item)) is not None:
        return math.fsum(map(surface, members))
    if isinstance(item, Transformed):
        linear = item.matrix()[:3, :3]
        squares = linear.T @ linear
        if np.abs(squares - squares[0, 0] * np.eye(3)).max() <= 1e-6 * squares[0, 0]:
            return float(squares[0, 0]) * surface(item.geometry)
    if isinstance(item, solids.Sphere | solids.Disc):
        return (4 if isinstance(item, solids.Sphere) else 1) * math.pi * item.radius**2
    if type(item) in _TAPERS:
        base, top = item.radius, item.radius * _TAPERS[type(item)](item)
        lids = base**2 + top**2 if item.solid else 0
        return math.pi * ((base + top) * math.hypot(base - top, item.height) + lids)
    return math.fsum(_area(piece.corners()) for piece in item.pieces())


def _area(triangles: Floats) -> float:
    return float(np.linalg.norm(vector_areas(triangles), axis=1).sum())


def volume(item: Any) -> float:
    """The volume inside closed surfaces. An open one has none."""
    if (members := _members(item)) is not None:
        return math.fsum(map(volume, members))
    if isinstance(item, Transformed):
        return abs(float(np.linalg.det(item.matrix()[:3, :3]))) * volume(item.geometry)
    if isinstance(item, solids.Sphere):
        return 4 / 3 * math.pi * abs(item.radius) ** 3
    if type(item) in _TAPERS or isinstance(item, solids.Paraboloid):
        cylinder = math.pi * item.radius**2 * abs(item.height) if item.solid else 0.0
        if isinstance(item, solids.Paraboloid):
            return cylinder * item.shape / (item.shape + 2)
        taper = _TAPERS[type(item)](item)
        return cylinder * (1 + taper + taper**2) / 3
    is_solid = vars(item).get("solid", False)
    closed = [
        p.corners() for p in item.pieces() if p.mesh.faces.size and (is_solid or _is_closed(p))
    ]
    return math.fsum(abs(np.linalg.det(own - own.mean(axis=(0, 1))).sum()) / 6 for own in closed)


def _is_closed(piece: Piece) -> bool:
    """Does every edge have a face on both sides?"""
    points = piece.mesh.vertices
    rounded = np.round(points / (1e-7 * np.abs(points).max() or 1)).astype(np.int64)
    faces = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()[piece.mesh.faces]
    edges = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2))
    return not (
        np.unique(edges[edges[:, 0] < edges[:, 1]], axis=0, return_counts=True)[1] % 2
    ).any()


def _extremes(item: Any) -> Floats:
    """Points, (k, 3), whose bounds are the item's box. There are none if it takes no room."""
    if (members := _members(item)) is not None:
        return np.concatenate([np.empty((0, 3)), *map(_extremes, members)])
    if isinstance(item, Transformed):
        if not len(inner := _extremes(item.geometry)):
            return inner
        # As in PlantGL, it is the box that is turned, so the result may not touch the geometry.
        corners = np.array(list(product(*zip(inner.min(axis=0), inner.max(axis=0), strict=True))))
        matrix = item.matrix()
        return corners @ matrix[:3, :3].T + matrix[:3, 3]
    if isinstance(item, solids.Sphere):
        return np.array([[-item.radius] * 3, [item.radius] * 3])
    if type(item) in _TAPERS or isinstance(item, solids.Paraboloid | solids.Disc):
        reach = item.radius * max(getattr(item, "taper", 1), 1)
        return np.array([[-reach, -reach, 0], [reach, reach, getattr(item, "height", 0)]])
    drawn = [p.mesh.vertices for p in item.pieces() if not p.on_screen and p.kind != "text"]
    return np.concatenate([np.empty((0, 3)), *drawn])


class BoundingBox:
    """The box around a geometry, shape or scene, or between two corners."""

    lowerLeftCorner: Vector3
    upperRightCorner: Vector3

    def __init__(self, item: Any, upper: Any = None) -> None:
        if isinstance(item, BoundingBox):
            item, upper = item.lowerLeftCorner, item.upperRightCorner
        if upper is None:
            if not len(points := _extremes(item)):  # Text takes no room, but it has a place.
                places = (piece.mesh.vertices for piece in item.pieces() if not piece.on_screen)
                points = np.concatenate([points, *places])
            if not len(points):
                raise ValueError("there is nothing to put a bounding box around")
            item, upper = points.min(axis=0), points.max(axis=0)
        self.lowerLeftCorner, self.upperRightCorner = Vector3(item), Vector3(upper)

    def __repr__(self) -> str:
        return f"BoundingBox({self.lowerLeftCorner},{self.upperRightCorner})"

    def getCenter(self) -> Vector3:
        return (self.lowerLeftCorner + self.upperRightCorner) / 2

    def getSize(self) -> Vector3:
        """Half of each side."""
        return (self.upperRightCorner - self.lowerLeftCorner) / 2

    def contains(self, point: Any) -> bool:
        low, own, high = self.lowerLeftCorner, Vector3(point), self.upperRightCorner
        return low.x <= own.x <= high.x and low.y <= own.y <= high.y and low.z <= own.z <= high.z

    def extend(self, other: Any) -> None:
        """Grow to hold a point or another box."""
        is_box = isinstance(other, BoundingBox)
        corners = [other.lowerLeftCorner, other.upperRightCorner] if is_box else [other]
        self.lowerLeftCorner = Vector3(*map(min, self.lowerLeftCorner, *corners))
        self.upperRightCorner = Vector3(*map(max, self.upperRightCorner, *corners))


for _axis, _letter in enumerate("XYZ"):
    setattr(BoundingBox, f"get{_letter}Min", lambda self, a=_axis: self.lowerLeftCorner[a])
    setattr(BoundingBox, f"get{_letter}Max", lambda self, a=_axis: self.upperRightCorner[a])
    setattr(BoundingBox, f"get{_letter}Range", lambda self, a=_axis: 2 * self.getSize()[a])


class BBoxComputer:
    """The action that finds a bounding box. It fails on what takes no room, such as text."""

    def __init__(self, discretizer: Any = None) -> None:
        self.result: BoundingBox | None = None

    def process(self, item: Any) -> bool:
        points = _extremes(item)
        self.result = BoundingBox(points.min(axis=0), points.max(axis=0)) if len(points) else None
        return self.result is not None

    boundingbox = property(lambda self: self.result)


class SurfComputer:
    """The action that finds an area."""

    _measure = staticmethod(surface)

    def __init__(self, discretizer: Any = None) -> None:
        self.result = 0.0

    def process(self, item: Any) -> bool:
        self.result = self._measure(item)
        return True

    surface = property(lambda self: self.result)


class VolComputer(SurfComputer):
    """The action that finds a volume."""

    _measure = staticmethod(volume)
    volume = property(lambda self: self.result)
