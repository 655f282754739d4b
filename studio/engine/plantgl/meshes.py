"""PlantGL's geometry that is given point by point, and its text."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from studio.engine.core.scene import Bytes, Ints
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import faceted_mesh, smooth_mesh, unit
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


def fan_triangles(faces: Any) -> Ints:
    lists = map(list, faces)  # an `Index` is slow to index
    corners = [(face[0], face[k], face[k + 1]) for face in lists for k in range(1, len(face) - 1)]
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

    def check(self) -> None:
        self._check_faces(fan_triangles(self.indexList))

    def _check_faces(self, faces: Ints) -> None:
        if faces.size and not 0 <= faces.min() <= faces.max() < len(self.pointList):
            wrong = faces.min() if faces.min() < 0 else faces.max()
            raise ValueError(
                f"a face refers to point {wrong}, but there are {len(self.pointList)} points"
            )

    def pieces(self) -> list[Piece]:
        points, faces = self.pointList.to_array(), self._triangles(self.indexList)
        self._check_faces(faces)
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
        return fan_triangles(faces) if self.ccw else fan_triangles(faces)[:, ::-1]

    def computeNormalList(self) -> None:
        """Set `normalList` to smooth normals at the points."""
        self.normalList = smooth_mesh(
            self.pointList.to_array(), fan_triangles(self.indexList)
        ).normals

    def texCoordAt(self, face: int, corner: int) -> Any:
        return self.texCoordList[(self.texCoordIndexList or self.indexList)[face][corner]]

    def indexAt(self, face: int) -> Any:
        """The numbers of a face's points."""
        return self.indexList[face]

    def indexListSize(self) -> int:
        """The number of faces."""
        return len(self.indexList)

    def pointAt(self, face: int, corner: int | None = None) -> Vector3:
        """The point at a corner of a face or, with one argument, the point of that number."""
        return self.pointList[face if corner is None else self.indexList[face][corner]]

    def faceCenter(self, face: int) -> Vector3:
        """The mean of a face's points."""
        return self.pointList.subset(self.indexList[face]).getCenter()


class QuadSet(FaceSet):
    """A mesh of quadrilaterals."""

    FIELDS: ClassVar[Fields] = _mesh_fields(Index4Array)


class TriangleSet(FaceSet):
    """A mesh of triangles."""

    FIELDS: ClassVar[Fields] = _mesh_fields(Index3Array)
    _piece: Any = None

    @classmethod
    def of(cls, piece: Piece) -> "TriangleSet":
        """Ready triangles, which become lists of points and faces only if they are asked for."""
        made = cls.__new__(cls)
        vars(made).update(_piece=piece)
        return made

    def _array(self, name: str) -> Any:
        """A field as the piece has it."""
        mesh, colors = self._piece.mesh, self._piece.colors
        if name == "colorList" and colors is not None:
            return _rgba(colors)
        if name == "normalList" and mesh.normals is not None:
            return unit(mesh.normals)
        arrays = {"pointList": mesh.vertices, "indexList": mesh.faces, "texCoordList": mesh.uvs}
        return arrays.get(name, self.FIELDS[name][1])

    def __getattr__(self, name: str) -> Any:
        if name not in self.FIELDS or self._piece is None:
            return super().__getattr__(name)
        if not isinstance(value := self._array(name), np.ndarray):
            return value
        setattr(self, name, value if value.dtype.kind == "f" else value.tolist())
        return getattr(self, name)

    def stored_fields(self) -> dict[str, Any]:
        own = vars(self)
        return {name: own[name] if name in own else self._array(name) for name in self.FIELDS}

    def pieces(self) -> list[Piece]:
        # A list that has been handed out may have been changed.
        return super().pieces() if vars(self).keys() & self.FIELDS.keys() else [self._piece]


class AmapSymbol(FaceSet):
    """A mesh from one of AMAP's `.smb` files."""

    FIELDS: ClassVar[Fields] = {
        "filename": (str, ""), "solid": (bool, False), **FaceSet.FIELDS, "ccw": (bool, False),
        "texCoord3List": (Point3Array, None),
    }  # fmt: skip

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*values, **named)
        if self.filename and not self.pointList:
            if not self.has_file():
                raise ValueError(f"there is no AMAP symbol {self.filename}")
            try:
                self._read(Path(self.filename).read_bytes())
            except (struct.error, ValueError):
                raise ValueError(f"{self.filename} is cut short, or is no AMAP symbol") from None

    def has_file(self) -> bool:
        return Path(self.filename).is_file()

    def _read(self, data: bytes) -> None:
        (face_count, point_count), at = struct.unpack_from(">II", data), 8
        for _ in range(face_count):
            (corners,) = struct.unpack_from(">I", data, at)
            self.indexList.append(
                [struct.unpack_from(">I", data, at + 12 + 10 * k)[0] for k in range(corners)]
            )
            at += 8 + 10 * corners
        rows = np.frombuffer(data, ">f4", 9 * point_count, at).reshape(-1, 9)
        # AMAP's x is our z.
        self.normalList, self.pointList = rows[:, [1, 2, 0]].tolist(), rows[:, [4, 5, 3]].tolist()
        self.texCoord3List = rows[:, 6:].tolist()


class PointSet2D(Geometry):
    """Dots in the plane z = 0."""

    FIELDS: ClassVar[Fields] = {"pointList": (Point2Array, ()), "width": (int, 1)}

    def pieces(self) -> list[Piece]:
        return [Piece.of_points("points", self.pointList.to_array(), size=self.width)]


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
