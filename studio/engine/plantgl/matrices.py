"""PlantGL's square matrices, and the rotations that they are made from."""

import math
import struct
from typing import Any, ClassVar, Self

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.plantgl.vectors import Vector2, Vector3, Vector4

_IDENTITY = np.eye(4)
_put_nine = struct.Struct("9d").pack_into  # sooner than `np.array` reads a tuple


def rotation(axis: Any, angle: float) -> Floats:
    if type(axis) is not Vector3:
        axis = Vector3(axis)
    x, y, z = float(axis.x), float(axis.y), float(axis.z)
    if (size := math.sqrt(x * x + y * y + z * z)) > 1e-10:
        x, y, z = x / size, y / size, z / size
    sine, fall = math.sin(angle), 1 - math.cos(angle)
    xx, yy, zz = fall * x * x, fall * y * y, fall * z * z
    xy, xz, yz = fall * x * y, fall * x * z, fall * y * z
    x, y, z = sine * x, sine * y, sine * z
    matrix: Any = np.empty((3, 3))
    _put_nine(
        matrix, 0, 1 - (yy + zz), xy - z, xz + y, xy + z, 1 - (xx + zz), yz - x, xz - y, yz + x, 1 - (xx + yy)
    )  # fmt: skip
    return matrix


def euler_zyx(azimuth: float, elevation: float, roll: float) -> Floats:
    return rotation((0, 0, 1), azimuth) @ rotation((0, 1, 0), elevation) @ rotation((1, 0, 0), roll)


def affine(linear: Any = None, shift: Any = (0, 0, 0)) -> Floats:
    matrix = _IDENTITY.copy()
    if linear is not None:
        matrix[:3, :3] = linear
    matrix[:3, 3] = tuple(shift)
    return matrix


class _Matrix:
    """A square matrix, made from its numbers row by row, its columns as vectors, or another matrix."""

    _SIZE: ClassVar[int]

    def __init__(self, *values: Any) -> None:
        size = self._SIZE
        if len(values) == 1 and type(values[0]) is np.ndarray:
            self.array = values[0].astype(float).reshape(size, size)
            return
        self.array = _IDENTITY[:size, :size].copy()
        if len(values) == 1 and isinstance(values[0], _Matrix):
            shared = min(size, len(values[0].array))
            self.array[:shared, :shared] = values[0].array[:shared, :shared]
        elif len(values) in (1, size * size):
            self.array = np.array(values, float).reshape(size, size)
        else:
            for column, vector in enumerate(values):
                self.array[: len(vector), column] = tuple(vector)

    def _vector(self, values: Any) -> Any:
        return (Vector2, Vector3, Vector4)[len(values) - 2](*values)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({','.join(f'{v:g}' for v in self.array.flat)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and np.allclose(self.array, other.array, atol=1e-10)

    def __getitem__(self, index: tuple[int, int]) -> float:
        return float(self.array[index])

    def __setitem__(self, index: tuple[int, int], value: float) -> None:
        self.array[index] = value

    def __add__(self, other: Self) -> Self:
        return type(self)(self.array + other.array)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.array - other.array)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, _Matrix):
            return type(self)(self.array @ other.array)
        if not hasattr(other, "__len__"):
            return type(self)(self.array * other)
        if len(other) < self._SIZE:
            return self._vector(self.array @ (*other, 1.0)).project()
        return self._vector(self.array @ tuple(other))

    def __truediv__(self, divisor: float) -> Self:
        return type(self)(self.array / divisor)

    def transpose(self) -> Self:
        return type(self)(self.array.T)

    def inverse(self) -> Self:
        return type(self)(np.linalg.inv(self.array))

    def det(self) -> float:
        return float(np.linalg.det(self.array))

    def trace(self) -> float:
        return float(np.trace(self.array))

    def getColumn(self, index: int) -> Any:
        return self._vector(self.array[:, index])

    def getRow(self, index: int) -> Any:
        return self._vector(self.array[index])

    def data(self) -> list[float]:
        return self.array.ravel().tolist()


class Matrix2(_Matrix):
    """A linear map of the plane."""

    _SIZE = 2

    @staticmethod
    def rotation(angle: float) -> "Matrix2":
        return Matrix2(rotation((0, 0, 1), angle)[:2, :2])


class Matrix3(_Matrix):
    """A linear map of space."""

    _SIZE = 3

    def __mul__(self, other: Any) -> Any:
        if type(other) is not Vector3:
            return super().__mul__(other)
        (a, b, c), (d, e, f), (g, h, i) = self.array.tolist()
        x, y, z = other.x, other.y, other.z
        return Vector3(a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)

    @staticmethod
    def axisRotation(axis: Any, angle: float) -> "Matrix3":
        """The rotation about an axis, by an angle in radians."""
        matrix = object.__new__(Matrix3)  # rules call this often, and `__init__` would copy
        matrix.array = rotation(axis, angle)
        return matrix

    @staticmethod
    def scaling(factors: Any) -> "Matrix3":
        """The matrix that scales each axis."""
        return Matrix3(np.diag(np.broadcast_to(factors, 3)))

    @staticmethod
    def eulerRotationZYX(angles: Any) -> "Matrix3":
        """The rotation by three angles in radians, about z, y and x."""
        return Matrix3(euler_zyx(*angles))

    @staticmethod
    def eulerRotationXYZ(angles: Any) -> "Matrix3":
        x, y, z = angles
        return Matrix3(euler_zyx(-z, -y, -x).T)

    def eulerAnglesZYX(self) -> Vector3:
        m = self.array
        elevation = math.asin(max(-1, min(1, -m[2, 0])))
        return Vector3(math.atan2(m[1, 0], m[0, 0]), elevation, math.atan2(m[2, 1], m[2, 2]))

    def eulerAnglesXYZ(self) -> Vector3:
        z, y, x = -self.transpose().eulerAnglesZYX()
        return Vector3(x, y, z)

    def toAxisAngle(self) -> tuple[Vector3, float]:
        """The axis of this rotation, and its angle in radians."""
        from scipy.spatial.transform import Rotation

        axis = Vector3(*Rotation.from_matrix(self.array).as_rotvec())
        angle = axis.normalize()
        return (axis, angle) if angle > 1e-10 else (Vector3.OZ, 0.0)


class Matrix4(_Matrix):
    """A map of space in homogeneous coordinates."""

    _SIZE = 4

    @staticmethod
    def translation(shift: Any) -> "Matrix4":
        return Matrix4(affine(shift=shift))
