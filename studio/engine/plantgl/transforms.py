"""PlantGL's geometry that moves, bends or groups other geometry."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Floats
from studio.engine.geometry.pieces import Piece, join_pieces
from studio.engine.geometry.tessellation import smooth_mesh
from studio.engine.plantgl.matrices import Matrix3, Matrix4, affine, euler_zyx, rotation
from studio.engine.plantgl.objects import Fields, Geometry, same
from studio.engine.plantgl.vectors import Vector3, cross


def _geometry(value: Any) -> Geometry:
    if not isinstance(value, Geometry):
        raise TypeError(f"expected a geometry, not {type(value).__name__}")
    return value


_INNER: Fields = {"geometry": (_geometry, None)}


class Transformed(Geometry):
    """A geometry under an affine matrix."""

    def matrix(self) -> Floats:
        raise NotImplementedError

    def transformation(self) -> "Transformed":
        return self

    def getMatrix(self) -> Matrix4:
        return Matrix4(self.matrix())

    def unwrapped(self) -> tuple[Floats, Geometry]:
        inner, core = self.geometry.unwrapped()
        return self.matrix() if inner is None else self.matrix() @ inner, core

    def pieces(self) -> list[Piece]:
        matrix, core = self.unwrapped()
        return [piece.moved(matrix) for piece in core.pieces()]


class Translated(Transformed):
    """A geometry moved by a vector, or by three numbers."""

    FIELDS: ClassVar[Fields] = {"translation": (Vector3, (0, 0, 0)), **_INNER}

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*((values[:3], values[3]) if len(values) == 4 else values), **named)

    def matrix(self) -> Floats:
        return affine(shift=self.translation)


def _factors(value: Any) -> Vector3:
    return Vector3(value) if hasattr(value, "__len__") else Vector3(value, value, value)


class Scaled(Transformed):
    """A geometry scaled by one factor, or by one for each axis."""

    FIELDS: ClassVar[Fields] = {"scale": (_factors, 1), **_INNER}

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*((values[:3], values[3]) if len(values) == 4 else values), **named)

    def matrix(self) -> Floats:
        return np.diag((*self.scale, 1.0))


class AxisRotated(Transformed):
    """A geometry turned about an axis, in radians."""

    FIELDS: ClassVar[Fields] = {"axis": (Vector3, (0, 0, 1)), "angle": (float, 0), **_INNER}

    def matrix(self) -> Floats:
        return affine(rotation(self.axis, self.angle))


class EulerRotated(Transformed):
    """A geometry turned by Euler angles about z, y and x, in radians."""

    FIELDS: ClassVar[Fields] = {
        "azimuth": (float, 0),
        "elevation": (float, 0),
        "roll": (float, 0),
        **_INNER,
    }

    def matrix(self) -> Floats:
        return affine(euler_zyx(self.azimuth, self.elevation, self.roll))


class Oriented(Transformed):
    """A geometry whose x and y axes are turned onto two given vectors."""

    FIELDS: ClassVar[Fields] = {
        "primary": (Vector3, (1, 0, 0)),
        "secondary": (Vector3, (0, 1, 0)),
        **_INNER,
    }

    def matrix(self) -> Floats:
        x, y = self.primary.normed(), self.secondary.normed()
        return affine(np.array([tuple(x), tuple(y), tuple(cross(x, y))]).T)


class Transform4:
    """An affine matrix. Each of its changes comes after those before."""

    def __init__(self, matrix: Matrix4 | None = None) -> None:
        self._matrix = Matrix4() if matrix is None else Matrix4(matrix)

    def getMatrix(self) -> Matrix4:
        return self._matrix

    def rotate(self, matrix: Any) -> "Transform4":
        self._matrix = Matrix4(matrix) * self._matrix
        return self

    def translate(self, shift: Any) -> "Transform4":
        return self.rotate(Matrix4.translation(shift))

    def scale(self, factors: Any) -> "Transform4":
        return self.rotate(Matrix3.scaling(factors))


class IFS(Geometry):
    """An iterated function system: a copy of a geometry for each run of `depth` transforms."""

    FIELDS: ClassVar[Fields] = {"depth": (int, 1), "transfoList": (list, ()), **_INNER}

    def pieces(self) -> list[Piece]:
        pieces, matrices = self.geometry.pieces(), [t.getMatrix().array for t in self.transfoList]
        size = sum(len(piece.mesh.faces) or len(piece.mesh.vertices) for piece in pieces)
        limits.TRIANGLES.check(size * len(matrices) ** self.depth, None)
        for _ in range(self.depth):
            pieces = [piece.moved(matrix) for matrix in matrices for piece in pieces]
            if pieces and all(piece.kind == "surface" for piece in pieces):
                pieces = [join_pieces(pieces)]
        return pieces


class Tapered(Geometry):
    """A geometry whose width is scaled by a factor that changes from its base to its top."""

    FIELDS: ClassVar[Fields] = {
        "baseRadius": (float, 0.5),
        "topRadius": (float, 0.5),
        "primitive": (_geometry, None),
    }

    def pieces(self) -> list[Piece]:
        tapered = []
        for piece in self.primitive.pieces():
            points = np.array(piece.mesh.vertices)
            heights = points[:, 2]
            ends, factors = [heights.min(), heights.max()], [self.baseRadius, self.topRadius]
            points[:, :2] *= np.interp(heights, ends, factors)[:, None]
            tapered.append(
                replace(piece, mesh=smooth_mesh(points, piece.mesh.faces, piece.mesh.uvs))
            )
        return tapered


class ScreenProjected(Geometry):
    """A geometry that is fixed to the screen."""

    FIELDS: ClassVar[Fields] = {**_INNER, "keepAspectRatio": (bool, True)}

    def pieces(self) -> list[Piece]:
        onto_screen = affine([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
        return [replace(p.moved(onto_screen), on_screen=True) for p in self.geometry.pieces()]


class Group(Geometry):
    """Several geometries as one."""

    FIELDS: ClassVar[Fields] = {"geometryList": (list, ()), "skeleton": (same, None)}

    def __init__(self, *values: Any, **named: Any) -> None:
        if values and isinstance(values[0], Geometry):
            values = (values,)
        super().__init__(*values, **named)

    def __len__(self) -> int:
        return len(self.geometryList)

    def __getitem__(self, index: int) -> Geometry:
        return self.geometryList[index]

    def pieces(self) -> list[Piece]:
        return [piece for member in self.geometryList for piece in member.pieces()]
