"""PlantGL's primitive shapes."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Floats, TriangleMesh
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import (
    circle,
    faceted_mesh,
    fan,
    grid,
    join_meshes,
    revolve,
    smooth_mesh,
    unit,
)
from studio.engine.plantgl.objects import Fields, Geometry
from studio.engine.plantgl.vectors import Vector3

_DEFAULT_SLICES = 8
_SIZES = ("radius", "height", "size", "shape")  # the fields that are valid only above 0
_BOX_CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
_BOX_FACES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)[:, fan(4)].reshape(-1, 3)


def _side_count(slices: int) -> int:
    """The sides to draw. PlantGL's default count stands for 'round', which takes more to look so."""
    return 16 if slices == _DEFAULT_SLICES else max(slices, 3)


def _disc(radius: float, height: float, slices: int, faces_up: bool = True) -> TriangleMesh:
    outline, points = circle(slices)[:-1], np.full((slices, 3), float(height))
    points[:, :2] = radius * outline
    return smooth_mesh(points, fan(slices)[:, :: 1 if faces_up else -1], outline / 2 + 0.5)


def _capped(profile: Any, solid: bool, slices: int) -> TriangleMesh:
    profile, slices = np.array(profile, float), _side_count(slices)
    meshes = [revolve(profile, slices)]
    for (radius, height), faces_up in ((profile[0], False), (profile[-1], True)):
        if solid and radius:
            meshes.append(_disc(radius, height, slices, faces_up))
    return join_meshes(meshes)


@lru_cache(maxsize=64)
def _unit_frustum(taper: float, solid: bool, slices: int) -> TriangleMesh:
    return _capped([(1, 0), (taper, 1)], solid, slices)


def _frustum(radius: float, height: float, taper: float, solid: bool, slices: int) -> TriangleMesh:
    """Rules make many that differ only in size, and scaling one is quicker than building it."""
    if not (0 < radius < math.inf and 0 < height < math.inf):
        return _capped([(radius, 0), (radius * taper, height)], solid, slices)
    mesh, size = _unit_frustum(taper, solid, slices), max(radius, height)
    normals = np.multiply(np.asarray(mesh.normals), (height / size, height / size, radius / size))
    vertices = mesh.vertices * (radius, radius, height)
    return TriangleMesh(vertices=vertices, faces=mesh.faces, normals=unit(normals), uvs=mesh.uvs)


@lru_cache(maxsize=64)
def _unit_sphere(slices: int, stacks: int) -> TriangleMesh:
    stacks = 12 if stacks == _DEFAULT_SLICES else max(stacks, 2)
    latitude = np.linspace(-np.pi / 2, np.pi / 2, stacks + 1)
    return revolve(np.stack([np.cos(latitude), np.sin(latitude)], axis=1), _side_count(slices))


@lru_cache(maxsize=1024)
def _cached_piece(build: Callable[..., TriangleMesh], *values: Any) -> Piece:
    return Piece("surface", build(*values))


class Primitive(Geometry):
    """A shape built from a few numbers. Equal ones share a piece, and so are drawn as instances."""

    build: ClassVar[Callable[..., TriangleMesh]]

    def pieces(self) -> list[Piece]:
        values = [getattr(self, name) for name in self.FIELDS]
        hashable = (tuple(value) if isinstance(value, Vector3) else value for value in values)
        return [_cached_piece(type(self).build, *hashable)]

    def isValid(self) -> bool:
        sizes = [getattr(self, name) for name in _SIZES if name in self.FIELDS]
        return all(np.min(size) > 0 for size in sizes) and super().isValid()


_RADIUS: Fields = {"radius": (float, 0.5)}
_SLICES: Fields = {"slices": (int, _DEFAULT_SLICES)}
_UPRIGHT: Fields = {**_RADIUS, "height": (float, 1.0)}
_CLOSED: Fields = {"solid": (bool, True), **_SLICES}


class Sphere(Primitive):
    """A sphere about the origin."""

    FIELDS: ClassVar[Fields] = {**_RADIUS, **_SLICES, "stacks": (int, _DEFAULT_SLICES)}

    @staticmethod
    def build(radius: float, slices: int, stacks: int) -> TriangleMesh:
        ball = _unit_sphere(slices, stacks)
        return replace(ball, vertices=ball.vertices * radius, normals=ball.vertices)


class Cylinder(Primitive):
    """A cylinder that stands on the origin, along z."""

    FIELDS: ClassVar[Fields] = {**_UPRIGHT, **_CLOSED}

    @staticmethod
    def build(radius: float, height: float, solid: bool, slices: int) -> TriangleMesh:
        return _frustum(radius, height, 1, solid, slices)


class Cone(Primitive):
    """A cone that stands on the origin, along z."""

    FIELDS: ClassVar[Fields] = Cylinder.FIELDS

    @staticmethod
    def build(radius: float, height: float, solid: bool, slices: int) -> TriangleMesh:
        return _frustum(radius, height, 0, solid, slices)


class Frustum(Primitive):
    """A cone without its tip. `taper` is the top's radius over the base's."""

    FIELDS: ClassVar[Fields] = {**_UPRIGHT, "taper": (float, 0.5), **_CLOSED}

    @staticmethod
    def build(radius: float, height: float, taper: float, solid: bool, slices: int) -> TriangleMesh:
        return _frustum(radius, height, taper, solid, slices)


class Paraboloid(Primitive):
    """A dome that stands on the origin. `shape` is the exponent of its profile."""

    FIELDS: ClassVar[Fields] = {**_UPRIGHT, "shape": (float, 2.0), **_CLOSED, "stacks": (int, 8)}

    @staticmethod
    def build(
        radius: float, height: float, shape: float, solid: bool, slices: int, stacks: int
    ) -> TriangleMesh:
        inward = np.linspace(1, 0, stacks + 1)
        profile = np.stack([radius * inward, height * (1 - inward**shape)], axis=1)
        return _capped(profile, solid, slices)


class Disc(Primitive):
    """A disc in the plane z = 0."""

    FIELDS: ClassVar[Fields] = {**_RADIUS, **_SLICES}

    @staticmethod
    def build(radius: float, slices: int) -> TriangleMesh:
        return _disc(radius, 0, _side_count(slices))


class Box(Primitive):
    """A box about the origin. `size` is half of each side."""

    FIELDS: ClassVar[Fields] = {"size": (Vector3, (0.5, 0.5, 0.5))}

    def __init__(self, *values: Any, **named: Any) -> None:
        if values and not hasattr(values[0], "__len__"):
            values = (values * 3 if len(values) == 1 else values,)
        super().__init__(*values, **named)

    @staticmethod
    def build(size: tuple[float, ...]) -> TriangleMesh:
        return faceted_mesh(_BOX_CORNERS * size, _BOX_FACES)


class AsymmetricHull(Primitive):
    """A crown: a rim of four elliptic arcs, joined to a top and a bottom point."""

    FIELDS: ClassVar[Fields] = {
        **{f"{side}Radius": (float, 0.5) for side in ("negX", "posX", "negY", "posY")},
        **{f"{side}Height": (float, 0.0) for side in ("negX", "posX", "negY", "posY")},
        "bottom": (Vector3, (0, 0, -0.5)), "top": (Vector3, (0, 0, 0.5)),
        "bottomShape": (float, 2.0), "topShape": (float, 2.0), "slices": (int, 4), "stacks": (int, 4),
    }  # fmt: skip

    @staticmethod
    def build(*values: Any) -> TriangleMesh:
        radii, heights = values[:4], values[4:8]
        bottom, top, bottom_shape, top_shape, slices, stacks = values[8:]
        outline = circle(4 * slices)
        below, rim = outline < 0, np.empty((len(outline), 3))
        rim[:, :2] = outline * np.where(below, radii[::2], radii[1::2])
        rim[:, 2] = (outline**2 * np.where(below, heights[::2], heights[1::2])).sum(axis=1)
        lower, upper = (
            pole + (rim - pole) * _outward(stacks, shape)
            for pole, shape in ((np.array(bottom), bottom_shape), (np.array(top), top_shape))
        )
        return grid(np.concatenate([lower, upper[-2::-1]]))


@lru_cache(maxsize=64)
def _outward(stacks: int, shape: float) -> Floats:
    """How far each ring of a hull lies from the pole towards the rim, along each axis."""
    return np.linspace(0, 1, stacks + 1)[:, None, None] ** np.array([1, 1, shape])
