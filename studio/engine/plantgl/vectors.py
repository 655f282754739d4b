"""PlantGL's vectors. They are plain Python, since models use them one at a time inside their rules."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np

EPSILON = 1e-5  # PlantGL's tolerance
_new: Any = object.__new__


def flatten(values: tuple[Any, ...]) -> list[Any]:
    """The arguments of a constructor, with any vectors or lists among them spread out."""
    return [c for value in values for c in (value if hasattr(value, "__iter__") else (value,))]


def _is_table(value: Any) -> bool:
    """Is it an array of many points, to each of which a vector is added?"""
    return isinstance(value, np.ndarray) and value.ndim > 1


class _Vector:
    """The base of mutable vectors. `*` between two is the dot product, and `^` the cross product."""

    __slots__: tuple[str, ...] = ()
    _AXES: ClassVar[str]

    def __init__(self, *values: Any) -> None:
        for axis, value in zip(self._AXES, [*flatten(values), 0.0, 0.0, 0.0, 0.0], strict=False):
            setattr(self, axis, float(value))

    def __iter__(self) -> Iterator[float]:
        return iter([getattr(self, axis) for axis in self._AXES])

    def __len__(self) -> int:
        return len(self._AXES)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def __setitem__(self, index: int, value: float) -> None:
        setattr(self, self._AXES[index], float(value))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """To NumPy it is an array, except that a NumPy number times a vector stays a vector."""
        if ufunc is np.multiply and not options and isinstance(inputs[0], np.generic):
            return self * float(inputs[0])
        arrays = (np.array(tuple(own)) if isinstance(own, _Vector) else own for own in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self)

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(*self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({','.join(f'{c:g}' for c in self)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Vector | tuple | list) or len(other) != len(self):
            return False
        return math.dist(self, other) < 1e-10

    def __hash__(self) -> int:
        return id(self)

    def __add__(self, other: Any) -> Any:
        if _is_table(other):
            return tuple(self) + other
        return type(self)(*[a + b for a, b in zip(self, other, strict=True)])

    def __radd__(self, other: Any) -> Self:
        return self + other

    def __sub__(self, other: Any) -> Any:
        if _is_table(other):
            return tuple(self) - other
        return type(self)(*[a - b for a, b in zip(self, other, strict=True)])

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __neg__(self) -> Self:
        return self * -1.0

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, _Vector | tuple | list) or (
            isinstance(other, np.ndarray) and other.ndim
        ):
            return dot(self, other)
        return type(self)(*[a * other for a in self])

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __truediv__(self, divisor: float) -> Self:
        # PlantGL divides as C does: by zero it gives infinities, not an exception.
        return type(self)(*[a / divisor if divisor else a * math.inf for a in self])

    def __xor__(self, other: Any) -> Any:
        return cross(self, other)

    def __abs__(self) -> Self:
        return type(self)(*map(abs, self))

    def _assign(self, other: Any) -> Self:
        for axis, value in zip(self._AXES, other, strict=True):
            setattr(self, axis, value)
        return self

    def __iadd__(self, other: Any) -> Self:
        return self + other if _is_table(other) else self._assign(self + other)

    def __isub__(self, other: Any) -> Self:
        return self - other if _is_table(other) else self._assign(self - other)

    def __imul__(self, other: Any) -> Any:
        product = self * other
        return self._assign(product) if isinstance(product, _Vector) else product

    def __itruediv__(self, divisor: float) -> Self:
        return self._assign(self / divisor)

    def normalize(self) -> float:
        """Scale to unit length, and return the length that it had."""
        length = norm(self)
        if length > 1e-10:
            self._assign(self / length)
        return length

    def normed(self) -> Self:
        """A copy of length 1."""
        unit = type(self)(self)
        unit.normalize()
        return unit

    def isNormalized(self) -> bool:
        return abs(norm(self) - 1) < EPSILON

    def isOrthogonalTo(self, other: Any) -> bool:
        return abs(dot(self, other)) < EPSILON

    def isValid(self) -> bool:
        return all(map(math.isfinite, self))

    def cwiseProduct(self, other: Any) -> Self:
        """The product with another vector, coordinate by coordinate."""
        return type(self)(*[a * b for a, b in zip(self, other, strict=True)])

    def getMaxAbsCoord(self) -> int:
        """The index of the coordinate that is largest in size."""
        return max(range(len(self)), key=lambda axis: abs(self[axis]))

    def getMinAbsCoord(self) -> int:
        """The index of the coordinate that is smallest in size."""
        return min(range(len(self)), key=lambda axis: abs(self[axis]))


class _Constant:
    """A class attribute that gives a fresh vector each time, since vectors change in place."""

    def __init__(self, *values: float) -> None:
        self._values = values

    def __get__(self, instance: object, owner: Any) -> Any:
        return owner(*self._values)


class Vector2(_Vector):
    """A vector in the plane."""

    __slots__ = ("x", "y")
    _AXES = "xy"
    x: float
    y: float
    ORIGIN, OX, OY = _Constant(), _Constant(1), _Constant(0, 1)

    def __init__(self, *values: Any) -> None:
        given = values[0] if len(values) == 1 and type(values[0]) in (tuple, list) else values
        try:
            x, y = given
            self.x, self.y = float(x), float(y)
        except (TypeError, ValueError):
            super().__init__(*values)

    def __iter__(self) -> Iterator[float]:
        return iter((self.x, self.y))

    class Polar:
        """Polar coordinates, from which a `Vector2` can be made."""

        def __init__(self, radius: Any = 0.0, theta: float = 0.0) -> None:
            if isinstance(radius, Vector2):
                radius, theta = norm(radius), math.atan2(radius.y, radius.x)
            self.radius, self.theta = radius, theta

        def __iter__(self) -> Iterator[float]:
            return iter((self.radius * math.cos(self.theta), self.radius * math.sin(self.theta)))


class Vector3(_Vector):
    """A vector in space."""

    # Models use it most, so its arithmetic is written out for each axis.

    __slots__ = ("x", "y", "z")
    _AXES = "xyz"
    x: float
    y: float
    z: float
    ORIGIN, OX, OY, OZ = _Constant(), _Constant(1), _Constant(0, 1), _Constant(0, 0, 1)

    def __init__(self, x: Any = 0.0, y: Any = 0.0, z: Any = 0.0) -> None:
        if (kind := type(x)) is not float:
            if kind is Vector3:
                x, y, z = x.x, x.y, x.z
            elif (kind is tuple or kind is list) and len(x) == 3:
                x, y, z = x
        try:
            self.x = float(x)
            self.y = float(y)
            self.z = float(z)
        except TypeError:
            super().__init__(x, y, z)

    def __iter__(self) -> Iterator[float]:
        return iter((self.x, self.y, self.z))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: Any) -> Any:
        return (self.x, self.y, self.z)[index]

    def __eq__(self, other: object) -> bool:
        if type(other) is not Vector3:
            return super().__eq__(other)
        return math.hypot(self.x - other.x, self.y - other.y, self.z - other.z) < 1e-10

    __hash__ = _Vector.__hash__

    def __add__(self, other: Any) -> Any:
        if type(other) is not Vector3:
            if _is_table(other):
                return tuple(self) + other
            x, y, z = other
            return Vector3(self.x + x, self.y + y, self.z + z)
        total = _new(Vector3)
        total.x = float(self.x + other.x)
        total.y = float(self.y + other.y)
        total.z = float(self.z + other.z)
        return total

    def __sub__(self, other: Any) -> Any:
        if type(other) is not Vector3:
            if _is_table(other):
                return tuple(self) - other
            x, y, z = other
            return Vector3(self.x - x, self.y - y, self.z - z)
        rest = _new(Vector3)
        rest.x = float(self.x - other.x)
        rest.y = float(self.y - other.y)
        rest.z = float(self.z - other.z)
        return rest

    def __mul__(self, other: Any) -> Any:
        if type(other) is not float and type(other) is not int:
            if type(other) is Vector3:
                return dot(self, other)
            if not isinstance(other, float):
                return super().__mul__(other)
            other = float(other)
        if type(self) is not Vector3:  # a subclass has its own constructor
            return super().__mul__(other)
        product = _new(Vector3)
        product.x = float(self.x * other)
        product.y = float(self.y * other)
        product.z = float(self.z * other)
        return product

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        if not (type(self) is Vector3 and isinstance(divisor, (float, int)) and divisor):
            return super().__truediv__(divisor)
        part = _new(Vector3)
        part.x = float(self.x / divisor)
        part.y = float(self.y / divisor)
        part.z = float(self.z / divisor)
        return part

    def __iadd__(self, other: Any) -> Self:
        if type(other) is not Vector3:
            return super().__iadd__(other)
        self.x = float(self.x + other.x)
        self.y = float(self.y + other.y)
        self.z = float(self.z + other.z)
        return self

    def _assign(self, other: Any) -> Self:
        self.x, self.y, self.z = other.x, other.y, other.z
        return self

    def normed(self) -> Self:
        x, y, z = self.x, self.y, self.z
        length = math.sqrt(x * x + y * y + z * z)
        return type(self)(x / length, y / length, z / length) if length > 1e-10 else self * 1.0

    def project(self) -> Vector2:
        return Vector2(self.x / self.z, self.y / self.z)

    def anOrthogonalVector(self) -> "Vector3":
        """The first axis that it has no part along, or else a level vector."""
        for axis, coordinate in zip((Vector3.OX, Vector3.OY, Vector3.OZ), self, strict=True):
            if abs(coordinate) < EPSILON:
                return axis
        return Vector3(-self.y, self.x, 0) / norm(self)

    class Cylindrical:
        """Cylindrical coordinates, from which a `Vector3` can be made."""

        def __init__(self, radius: Any = 0.0, theta: float = 0.0, z: float = 0.0) -> None:
            if isinstance(radius, Vector3):
                x, y, z = radius
                radius, theta = math.hypot(x, y), math.atan2(y, x)
            self.radius, self.theta, self.z = radius, theta, z

        def __iter__(self) -> Iterator[float]:
            return iter((*Vector2.Polar(self.radius, self.theta), self.z))

    class Spherical:
        """Spherical coordinates: `theta` is the azimuth, and `phi` the angle from the z axis."""

        def __init__(self, radius: Any = 0.0, theta: float = 0.0, phi: float = 0.0) -> None:
            if isinstance(radius, Vector3):
                x, y, z = radius
                radius, theta, phi = norm(radius), math.atan2(y, x), math.atan2(math.hypot(x, y), z)
            self.radius, self.theta, self.phi = radius, theta, phi

        def __iter__(self) -> Iterator[float]:
            flat = Vector2.Polar(self.radius * math.sin(self.phi), self.theta)
            return iter((*flat, self.radius * math.cos(self.phi)))


class Vector4(_Vector):
    """A point in space with a weight."""

    __slots__ = ("w", "x", "y", "z")
    _AXES = "xyzw"
    x: float
    y: float
    z: float
    w: float
    ORIGIN, OX, OY = _Constant(), _Constant(1), _Constant(0, 1)
    OZ, OW = _Constant(0, 0, 1), _Constant(0, 0, 0, 1)

    def __init__(self, *values: Any) -> None:
        given = values[0] if len(values) == 1 and type(values[0]) in (tuple, list) else values
        try:
            x, y, z, w = given
            self.x, self.y, self.z, self.w = float(x), float(y), float(z), float(w)
        except (TypeError, ValueError):
            super().__init__(*values)

    def __iter__(self) -> Iterator[float]:
        return iter((self.x, self.y, self.z, self.w))

    def project(self) -> Vector3:
        return Vector3(self.x, self.y, self.z) / self.w


def dot(a: Any, b: Any) -> float:
    """The scalar product of two vectors."""
    if type(a) is Vector3 and type(b) is Vector3:
        return 0.0 + a.x * b.x + a.y * b.y + a.z * b.z
    total = 0.0
    for p, q in zip(a, b, strict=True):
        total += p * q
    return total


def cross(a: Any, b: Any) -> Any:
    """The vector product of two vectors."""
    if type(a) is Vector3 and type(b) is Vector3:
        c = _new(Vector3)
        c.x = float(a.y * b.z - a.z * b.y)
        c.y = float(a.z * b.x - a.x * b.z)
        c.z = float(a.x * b.y - a.y * b.x)
        return c
    if len(a) == 2:
        return a[0] * b[1] - a[1] * b[0]
    (ax, ay, az), (bx, by, bz) = a, b
    return Vector3(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def normSquared(vector: Any) -> float:
    """The square of a vector's length."""
    return dot(vector, vector)


def norm(vector: Any) -> float:
    """The length of a vector."""
    if type(vector) is Vector3:
        return math.sqrt(vector.x * vector.x + vector.y * vector.y + vector.z * vector.z)
    return math.sqrt(dot(vector, vector))


def normL1(vector: Any) -> float:
    """The sum of the sizes of a vector's coordinates."""
    return sum(map(abs, vector))


def normLinf(vector: Any) -> float:
    """The size of a vector's largest coordinate."""
    return max(map(abs, vector))


def direction(vector: Any) -> Any:
    """The vector of length 1 in the same direction."""
    if type(vector) is Vector3:
        return vector.normed()
    return (Vector2, Vector3, Vector4)[len(vector) - 2](vector).normed()


def angle(a: Any, b: Any, axis: Any = None) -> float:
    """The angle between two vectors, in radians. It has a sign in the plane, or with an `axis`."""
    normal = cross(a, b)
    if len(a) == 2:
        return math.atan2(normal, dot(a, b))
    sign = -1 if axis is not None and dot(normal, axis) < 0 else 1
    return math.atan2(sign * norm(normal), dot(a, b))
