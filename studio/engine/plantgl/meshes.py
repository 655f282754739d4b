"""PlantGL's geometry that is given point by point, and its text."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Bytes, Ints
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import faceted_mesh, smooth_mesh
from studio.engine.plantgl.arrays import (
    Color4Array,
    Index3Array,
    Index4Array,
    IndexArray,
    Point2Array,
    Point3Array,
)
from studio.engine.plantgl.objects import Fields, Geometry, SceneObject, same
from studio.engine.plantgl.vectors import Vector3


def _rgba(colors: Any) -> Bytes:
    array = np.array(colors, np.uint8)
    array[:, 3] = 255 - array[:, 3]
    return array


def _fan_triangles(faces: Any) -> Ints:
    corners = [(face[0], face[k], face[k + 1]) for face in faces for k in range(1, len(face) - 1)]
    return np.array(corners, np.int64).reshape(-1, 3)


def _mesh_fields(indices: Any) -> Fields:
    return {
        "pointList": (Point3Array, ()), "indexList": (indices, ()),
        "normalList": (Point3Array, None), "normalIndexList": (indices, None),
        "colorList": (Color4Array, None), "colorIndexList": (indices, None),
        "texCoordList": (Point2Array, None), "texCoordIndexList": (indices, None),
        "normalPerVertex": (bool, True), "colorPerVertex": (bool, True),
        "ccw": (bool, True), "solid": (bool, False), "skeleton": (same, None),
    }  # fmt: skip


class FaceSet(Geometry):
    """A mesh of convex polygons."""

    FIELDS: ClassVar[Fields] = _mesh_fields(IndexArray)

    def pieces(self) -> list[Piece]:
        points, faces = self.pointList.to_array(), self._triangles(self.indexList)
        if faces.size and not 0 <= faces.min() <= faces.max() < len(points):
            problem = f"a face refers to point {faces.max()}, but there are {len(points)} points"
            raise ValueError(problem)
        mesh = smooth_mesh(points, faces)
        if not self.colorList and not self.texCoordList and self.normalPerVertex:
            return [Piece("surface", mesh)]

        def at_corners(values: Any, indices: Any) -> Any:
            return values[self._triangles(indices or self.indexList).ravel()]

        colors = uvs = None
        if self.colorList and self.colorPerVertex:
            colors = at_corners(_rgba(self.colorList), self.colorIndexList)
        elif self.colorList:
            by_face = [[number] * len(face) for number, face in enumerate(self.indexList)]
            colors = at_corners(_rgba(self.colorList), by_face)
        if self.texCoordList:
            uvs = at_corners(self.texCoordList.to_array(), self.texCoordIndexList)
        apart = replace(faceted_mesh(points, faces), uvs=uvs)
        if self.normalPerVertex:
            apart = replace(apart, normals=np.asarray(mesh.normals)[faces.ravel()])
        return [Piece("surface", apart, colors)]

    def _triangles(self, faces: Any) -> Ints:
        return _fan_triangles(faces) if self.ccw else _fan_triangles(faces)[:, ::-1]

    def computeNormalList(self) -> None:
        self.normalList = smooth_mesh(
            self.pointList.to_array(), _fan_triangles(self.indexList)
        ).normals

    def indexListSize(self) -> int:
        return len(self.indexList)

    def pointAt(self, face: int, corner: int | None = None) -> Vector3:
        return self.pointList[face if corner is None else self.indexList[face][corner]]

    def faceCenter(self, face: int) -> Vector3:
        return self.pointList.subset(self.indexList[face]).getCenter()


class TriangleSet(FaceSet):
    """A mesh of triangles."""

    FIELDS: ClassVar[Fields] = _mesh_fields(Index3Array)


class QuadSet(FaceSet):
    """A mesh of quadrilaterals."""

    FIELDS: ClassVar[Fields] = _mesh_fields(Index4Array)


class PointSet(Geometry):
    """A cloud of dots."""

    FIELDS: ClassVar[Fields] = {
        "pointList": (Point3Array, ()),
        "colorList": (Color4Array, None),
        "width": (int, 1),
    }

    def pieces(self) -> list[Piece]:
        colors = _rgba(self.colorList) if self.colorList else None
        points = self.pointList.to_array()
        return [Piece.of_points("points", points, colors=colors, size=self.width)]


class Font(SceneObject):
    """The style of a `Text`, of which only the size is drawn."""

    FIELDS: ClassVar[Fields] = {
        "family": (str, ""),
        "size": (int, 10),
        "bold": (bool, False),
        "italic": (bool, False),
    }


class Text(Geometry):
    """A label at a point in the world, or at percentages of the screen."""

    FIELDS: ClassVar[Fields] = {
        "string": (str, ""), "position": (Vector3, (0, 0, 0)), "screencoordinates": (bool, False),
        "fontstyle": (same, None),
    }  # fmt: skip

    def pieces(self) -> list[Piece]:
        x, y, z = self.position
        at = (0, x / 50 - 1, y / 50 - 1) if self.screencoordinates else (x, y, z)
        piece = Piece.of_points("text", np.array([at]), size=(self.fontstyle or Font()).size)
        return [replace(piece, text=self.string, on_screen=self.screencoordinates)]
