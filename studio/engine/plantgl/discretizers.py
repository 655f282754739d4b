"""Turns PlantGL's objects into explicit meshes, and outlines into triangles."""

from typing import Any

import numpy as np

from studio.engine.geometry.pieces import join_pieces
from studio.engine.geometry.tessellation import fan, triangulate
from studio.engine.plantgl.arrays import Index3Array, IndexArray, Point3Array
from studio.engine.plantgl.curves import Polyline
from studio.engine.plantgl.meshes import FaceSet, PointSet, TriangleSet, fan_triangles
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import Shape

METHODS = {
    "eStarTriangulation": 0, "eConvexTriangulation": 1, "eGreeneTriangulation": 2,
    "eOptimalTriangulation": 3, "eYMonotonePartitioning": 4,
}  # fmt: skip


def discretize(item: Any) -> Any:
    """The item's surfaces as a new mesh of triangles. If it has none, its line or its points."""
    geometry = item.geometry if isinstance(item, Shape) else item
    if isinstance(geometry, FaceSet):
        return _as_triangles(geometry.deepcopy())
    pieces = geometry.pieces()
    if surfaces := [piece for piece in pieces if piece.kind == "surface"]:
        return TriangleSet.of(join_pieces(surfaces))
    points = [point for piece in pieces for point in piece.mesh.vertices.tolist()]
    if len(pieces) == 1:
        return (Polyline if pieces[0].kind == "line" else PointSet)(points)
    return TriangleSet(points, [])


tesselate = discretize


def _as_triangles(mesh: FaceSet) -> TriangleSet:
    """The mesh with each face cut into a fan, and with the same points and lists."""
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
    """The action that turns a geometry into triangles, a polyline or points."""

    result: Geometry | None = None

    def process(self, item: Any) -> bool:
        self.result = discretize(item)
        return True

    def clear(self) -> None:
        self.result = None

    discretization = triangulation = property(lambda self: self.result)


class Tesselator(Discretizer):
    """The action that turns a geometry into triangles. It returns False if there are none."""

    def process(self, item: Any) -> bool:
        super().process(item)
        return isinstance(self.result, TriangleSet) and self.result.pieces()[0].mesh.faces.size > 0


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
