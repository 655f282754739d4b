"""PlantGL's colours, indices, and lists that convert whatever is put in them."""

import colorsys
import copy
import math
from collections import UserList
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import Any, ClassVar, Self

import numpy as np

from studio.engine.core.material import Bytes3, clamped_rgb
from studio.engine.core.scene import Floats
from studio.engine.geometry.splines import COORDINATES
from studio.engine.plantgl.vectors import Vector2, Vector3, Vector4, flatten


class Index(UserList[int]):
    """A list of whole numbers, such as the corners of a face."""

    _DEFAULT: ClassVar[tuple[int, ...]] = ()

    def __init__(self, *values: Any) -> None:
        flat, size = list(map(int, flatten(values))), len(self._DEFAULT)
        self.data = [*flat, *self._DEFAULT[len(flat) :]][: size or None]

    def __iter__(self) -> Iterator[int]:
        return iter(self.data)

    def __getitem__(self, index: Any) -> Any:
        """A slice is a plain list, which is not filled up to the class's size."""
        return self.data[index]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({','.join(map(str, self))})"


class Index3(Index):
    """The corners of a triangle."""

    _DEFAULT = (0, 0, 0)


class Index4(Index):
    """The corners of a quadrilateral."""

    _DEFAULT = (0, 0, 0, 0)


def _channel(index: int) -> Any:
    return property(
        lambda self: self[index], lambda self, value: self.__setitem__(index, int(value))
    )


def blend_hues(first: Any, second: Any, t: float) -> Bytes3:
    """The colour between two by hue, saturation and value. The hue takes the shorter way round."""
    t = min(max(t, 0), 1)
    (h, s, v), (h2, s2, v2) = colorsys.rgb_to_hsv(*first[:3]), colorsys.rgb_to_hsv(*second[:3])
    turn = h2 - h - round(h2 - h)
    mixed = colorsys.hsv_to_rgb((h + turn * t) % 1, s + (s2 - s) * t, v + (v2 - v) * t)
    return clamped_rgb(channel + 1e-6 for channel in mixed)


class Color3(Index):
    """Red, green and blue, from 0 to 255."""

    _DEFAULT: ClassVar[tuple[int, ...]] = (0, 0, 0)
    _SHIFTS: ClassVar[tuple[int, ...]] = (16, 8, 0)  # of each channel in the colour as one number
    red, green, blue = _channel(0), _channel(1), _channel(2)

    def toUint(self) -> int:
        return sum(channel << shift for channel, shift in zip(self, self._SHIFTS, strict=True))

    __int__ = toUint

    @classmethod
    def fromUint(cls, value: int) -> Self:
        return cls([value >> shift & 255 for shift in cls._SHIFTS])

    @staticmethod
    def interpolate(first: Any, second: Any, t: float = 0.5) -> "Color3":
        return Color3(blend_hues(first, second, t))


class Color4(Color3):
    """A colour whose fourth channel is transparency: 0 is opaque."""

    _DEFAULT = (0, 0, 0, 0)
    _SHIFTS = (0, 24, 16, 8)
    alpha = _channel(3)

    @staticmethod
    def interpolate(first: Any, second: Any, t: float = 0.5) -> "Color4":
        alphas = Color4(first).alpha, Color4(second).alpha
        return Color4(blend_hues(first, second, t), np.interp(t, (0, 1), alphas))


for _name, _color in {
    "BLACK": (0, 0, 0), "WHITE": (255, 255, 255), "RED": (255, 0, 0), "GREEN": (0, 255, 0),
    "BLUE": (0, 0, 255), "CYAN": (0, 255, 255), "MAGENTA": (255, 0, 255), "YELLOW": (255, 255, 0),
}.items():  # fmt: skip
    setattr(Color3, _name, Color3(_color))
    setattr(Color4, _name, Color4(_color))


class _Array(UserList[Any]):
    """A list that converts its items to the type `_ITEM`."""

    _ITEM: ClassVar[type]

    def __init__(self, items: Any = (), *fill: Any) -> None:
        if isinstance(items, int):
            self.data = [self._ITEM(*fill) for _ in range(items)]
        elif fill:  # a further coordinate for each point, such as its weight
            self.data = [self._ITEM(*item, *fill) for item in items]
        else:
            self.data = list(map(self._ITEM, items))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.data)

    def __setitem__(self, index: Any, value: Any) -> None:
        convert = type(self) if isinstance(index, slice) else self._ITEM
        super().__setitem__(index, convert(value))

    def __add__(self, other: Any) -> Self:
        return type(self)([*self, *other])

    def __iadd__(self, other: Any) -> Self:
        self.extend(other)
        return self

    def append(self, value: Any) -> None:
        if isinstance(value, type(self)):
            self.extend(value)
        else:
            super().append(self._ITEM(value))

    def extend(self, values: Iterable[Any]) -> None:
        super().extend(type(self)(values))

    def insert(self, index: Any, value: Any) -> None:
        super().insert(index, self._ITEM(value))

    def prepend(self, value: Any) -> None:
        self.insert(0, value)

    def empty(self) -> bool:
        return not self

    def deepcopy(self) -> Self:
        return copy.deepcopy(self)

    def to_array(self) -> Any:
        return np.array([tuple(item) if hasattr(item, "__iter__") else item for item in self])

    def subset(self, indices: Iterable[int]) -> Self:
        return type(self)([self[index] for index in indices])


class _PointArray(_Array):
    """A list of vectors."""

    _SIZE: ClassVar[int]

    def __init__(self, items: Any = (), *fill: Any) -> None:
        if isinstance(items, np.ndarray) and items.shape[1:] == (self._SIZE,) and not fill:
            self.data = list(map(self._ITEM, *items.T.tolist()))
        else:
            super().__init__(items, *fill)

    def to_array(self) -> Floats:
        """The points as the rows of a NumPy array."""
        size = self._SIZE
        numbers = chain.from_iterable(map(COORDINATES[size], self.data))
        return np.fromiter(numbers, float, size * len(self.data)).reshape(-1, size)

    def getBounds(self) -> tuple[Any, Any]:
        """The lowest and the highest corner of the box around the points."""
        points = self.to_array()
        return self._ITEM(points.min(axis=0)), self._ITEM(points.max(axis=0))

    def getCenter(self) -> Any:
        """The mean of the points."""
        return self._ITEM(self.to_array().mean(axis=0))

    def getExtent(self) -> Any:
        low, high = self.getBounds()
        return high - low

    def getLength(self) -> float:
        """The length of the line through the points."""
        return float(np.linalg.norm(np.diff(self.to_array(), axis=0), axis=1).sum())

    def findClosest(self, point: Any) -> tuple[Any, int]:
        """The point that is nearest to this one, and its index."""
        distances = list(map(math.dist, map(COORDINATES[self._SIZE], self), repeat(tuple(point))))
        index = distances.index(min(distances))
        return self[index], index

    def translate(self, shift: Any) -> None:
        self[:] = [point + shift for point in self]

    def transform(self, matrix: Any) -> None:
        """Multiply each point by a matrix, in place."""
        self[:] = [matrix * point for point in self]


class Point2Array(_PointArray):
    """A list of `Vector2`."""

    _ITEM, _SIZE = Vector2, 2


class Point3Array(_PointArray):
    """A list of `Vector3`."""

    _ITEM, _SIZE = Vector3, 3


class Point4Array(_PointArray):
    """A list of `Vector4`."""

    _ITEM, _SIZE = Vector4, 4


class RealArray(_Array):
    """A list of numbers."""

    _ITEM = float


class IndexArray(_Array):
    """A list of `Index`."""

    _ITEM = Index


class Index3Array(_Array):
    """A list of `Index3`."""

    _ITEM = Index3


class Index4Array(_Array):
    """A list of `Index4`."""

    _ITEM = Index4


class Color4Array(_Array):
    """A list of `Color4`."""

    _ITEM = Color4


class Point4Matrix(UserList[Any]):
    """Rows of control points, indexed as `matrix[row, column]` or by row."""

    _ROW: ClassVar[type[_Array]] = Point4Array

    def __init__(self, rows: Any = (), columns: int = 0) -> None:
        rows = [columns] * rows if isinstance(rows, int) else rows
        super().__init__(map(self._ROW, rows))

    def __getitem__(self, index: Any) -> Any:
        return self[index[0]][index[1]] if isinstance(index, tuple) else super().__getitem__(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, tuple):
            self[index[0]][index[1]] = value
        else:
            super().__setitem__(index, self._ROW(value))

    def getRowNb(self) -> int:
        return len(self)

    def getColumnNb(self) -> int:
        return len(self[0]) if self else 0

    getColumnSize, getRowSize = getRowNb, getColumnNb

    def getRow(self, index: int) -> Any:
        return self[index]

    def getColumn(self, index: int) -> Any:
        return self._ROW([row[index] for row in self])

    def to_array(self) -> Floats:
        return np.array([row.to_array() for row in self.data])


class Point3Matrix(Point4Matrix):
    """Rows of control points without weights."""

    _ROW = Point3Array


class RealArray2(Point4Matrix):
    """Rows of numbers."""

    _ROW = RealArray
