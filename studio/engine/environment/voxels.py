"""Points, and the cubes of an unbounded grid that hold them."""

import math
from collections.abc import Iterable
from numbers import Real

from studio.engine.core.scene import Point

Voxel = tuple[int, int, int]


def as_point(point: Iterable[float]) -> Point:
    try:
        x, y, z = map(float, point)
    except (TypeError, ValueError):
        raise TypeError(f"a point is three numbers, not {point!r}") from None
    if not math.isfinite(x + y + z):
        raise ValueError(f"a point must be finite, not {x, y, z}")
    return x, y, z


def positive(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise ValueError(f"the {name} must be a number above 0, not {value!r}")
    return float(value)


def voxel_of(point: Point, size: float) -> Voxel:
    x, y, z = point
    return math.floor(x / size), math.floor(y / size), math.floor(z / size)
