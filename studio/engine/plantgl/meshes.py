"""Geometry given point by point, and text."""

from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Bytes, Ints
from studio.engine.core.scene import TriangleMesh as Arrays
from studio.engine.geometry.tessellation import smooth
from studio.engine.plantgl.arrays import (
    Color4Array,
    Index3Array,
    Index4Array,
    IndexArray,
    Point2Array,
    Point3Array,
)
from studio.engine.plantgl.objects import Fields, Geometry, Piece, SceneObject, same
from studio.engine.plantgl.vectors import Vector3


def _rgba(colors: Any) -> Bytes:
    array = np.array(colors, np.uint8)
    array[:, 3] = 255 - array[:, 3]
    return array


def _triangulated(faces: Any) -> Ints:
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
    FIELDS: ClassVar[Fields] = _mesh_fields(IndexArray)

    def pieces(self) -> list[Piece]:
        points, faces = self.pointList.to_array(), _triangulated(self.indexList)
        if faces.size and not 0 <= faces.min() <= faces.max() < len(points):
            raise ValueError(
                f"a face refers to point {faces.max()}, but there are {len(points)} points"
            )
        faces = faces if self.ccw else faces[:, ::-1]
        mesh = smooth(points, faces)
        if not self.colorList and not self.texCoordList and self.normalPerVertex:
            return [Piece("surface", mesh)]

        def at_corners(values: Any, indices: Any) -> Any:
            return values[
                _triangulated(indices or self.indexList)[:, :: 1 if self.ccw else -1].ravel()
            ]

        colors = uvs = None
        if self.colorList and self.colorPerVertex:
            colors = at_corners(_rgba(self.colorList), self.colorIndexList)
        elif self.colorList:
            colors = at_corners(
                _rgba(self.colorList), [[i] * len(f) for i, f in enumerate(self.indexList)]
            )
        if self.texCoordList:
            uvs = at_corners(self.texCoordList.to_array(), self.texCoordIndexList)
        corners, apart = faces.ravel(), np.arange(faces.size).reshape(-1, 3)
        normals = (
            np.asarray(mesh.normals)[corners]
            if self.normalPerVertex
            else smooth(points[corners], apart).normals
        )
        return [
            Piece(
                "surface",
                Arrays(vertices=points[corners], faces=apart, normals=normals, uvs=uvs),
                colors,
            )
        ]

    def computeNormalList(self) -> None:
        self.normalList = smooth(self.pointList.to_array(), _triangulated(self.indexList)).normals

    def indexListSize(self) -> int:
        return len(self.indexList)

    def pointAt(self, face: int, corner: int | None = None) -> Vector3:
        return self.pointList[face if corner is None else self.indexList[face][corner]]

    def faceCenter(self, face: int) -> Vector3:
        return self.pointList.subset(self.indexList[face]).getCenter()


class TriangleSet(FaceSet):
    FIELDS: ClassVar[Fields] = _mesh_fields(Index3Array)


class QuadSet(FaceSet):
    FIELDS: ClassVar[Fields] = _mesh_fields(Index4Array)


class PointSet(Geometry):
    FIELDS: ClassVar[Fields] = {
        "pointList": (Point3Array, ()),
        "colorList": (Color4Array, None),
        "width": (int, 1),
    }

    def pieces(self) -> list[Piece]:
        colors = _rgba(self.colorList) if self.colorList else None
        return [
            Piece.of_points("points", self.pointList.to_array(), colors=colors, size=self.width)
        ]


class Font(SceneObject):
    FIELDS: ClassVar[Fields] = {
        "family": (str, ""),
        "size": (int, 10),
        "bold": (bool, False),
        "italic": (bool, False),
    }


class Text(Geometry):
    FIELDS: ClassVar[Fields] = {
        "string": (str, ""), "position": (Vector3, (0, 0, 0)), "screencoordinates": (bool, False),
        "fontstyle": (same, None),
    }  # fmt: skip

    def pieces(self) -> list[Piece]:
        x, y, z = self.position
        at = (0, x / 50 - 1, y / 50 - 1) if self.screencoordinates else (x, y, z)
        size = (self.fontstyle or Font()).size
        return [
            Piece.of_points(
                "text",
                np.array([at]),
                size=size,
                text=self.string,
                on_screen=self.screencoordinates,
            )
        ]
