"""Turns PlantGL's objects into explicit meshes, and outlines into triangles."""

from typing import Any

import numpy as np

from studio.engine.geometry.pieces import Piece, join_pieces
from studio.engine.geometry.tessellation import fan, triangulate
from studio.engine.plantgl.arrays import Index3Array, IndexArray, Point3Array
from studio.engine.plantgl.curves import Polyline
from studio.engine.plantgl.meshes import FaceSet, PointSet, TriangleSet, fan_triangles
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.transforms import Group

METHODS = {
    "eStarTriangulation": 0, "eConvexTriangulation": 1, "eGreeneTriangulation": 2,
    "eOptimalTriangulation": 3, "eYMonotonePartitioning": 4,
}  # fmt: skip


def _line_or_points(piece: Piece) -> Geometry:
    return (Polyline if piece.kind == "line" else PointSet)(piece.mesh.vertices.tolist())


def discretize(item: Any) -> Any:
    """The item as a mesh, a polyline or points. One that is a mesh already is itself the result."""
    geometry = item.geometry if isinstance(item, Shape) else item
    if isinstance(geometry, FaceSet):
        return geometry
    pieces = [piece for piece in geometry.pieces() if piece.kind != "text"]
    if surfaces := [piece for piece in pieces if piece.kind == "surface"]:
        return TriangleSet.of(join_pieces(surfaces))
    parts = list(map(_line_or_points, pieces))
    return Group(parts) if len(parts) > 1 else next(iter(parts), None)


def tesselate(item: Any) -> Any:
    """The item as triangles, or None if it has no surface. A mesh keeps its points and lists."""
    mesh = discretize(item)
    if not isinstance(mesh, FaceSet):
        return None
    if isinstance(mesh, TriangleSet):
        return mesh
    values = {name: getattr(mesh, name) for name in TriangleSet.FIELDS}
    for name in ("indexList", "normalIndexList", "colorIndexList", "texCoordIndexList"):
        values[name] = fan_triangles(values[name]).tolist() if values[name] else None
    owners = [number for number, face in enumerate(mesh.indexList) for _ in face[2:]]
    for name in ("normal", "color"):
        if values[f"{name}List"] and not values[f"{name}PerVertex"]:
            values[f"{name}List"] = values[f"{name}List"].subset(owners)
    return TriangleSet(**values)


class Discretizer:
    """The action that turns a geometry into a mesh, a polyline or points."""

    result: Geometry | None = None
    _convert = staticmethod(discretize)

    def process(self, item: Any) -> bool:
        self.result = self._convert(item)
        return self.result is not None

    def clear(self) -> None:
        self.result = None

    discretization = triangulation = property(lambda self: self.result)


class Tesselator(Discretizer):
    """The action that turns a surface into triangles."""

    _convert = staticmethod(tesselate)


def triangulation(contour: Any, method: int = METHODS["eConvexTriangulation"]) -> Index3Array:
    """The triangles of an outline. The star is a fan, and all other methods clip ears."""
    points = Point3Array(contour).to_array()
    if len(points) > 3 and np.allclose(points[0], points[-1]):
        points = points[:-1]
    is_star = method == METHODS["eStarTriangulation"]
    return Index3Array((fan(len(points)) if is_star else triangulate(points)).tolist())


def polygonization(contour: Any, method: int = METHODS["eConvexTriangulation"]) -> IndexArray:
    """Convex polygons that fill an outline. Here they are always triangles."""
    return IndexArray(triangulation(contour, method))
