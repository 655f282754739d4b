"""cpfg's arrays, and its function `sign`."""

import math
import sys
from collections.abc import Sequence

from studio.engine.core import limits


def sign(x: float) -> int:
    """1 for a positive number, -1 for a negative one, and 0 for 0."""
    return (x > 0) - (x < 0)


class Array:
    """An array of cpfg, as in `Array(2, 3, values=[1, 2, 3])`. It is indexed as `a[i, j]`.

    The values fill it row by row, and the rest is 0. A subscript that is out of range counts as the
    nearest one within it, with a warning.
    """

    def __init__(self, *sizes: float, values: Sequence[float] = ()) -> None:
        self._sizes = tuple(map(int, sizes))
        count = math.prod(self._sizes)
        if min(self._sizes, default=0) < 1 or count > limits.MODULES.value:
            raise ValueError(f"an array cannot have the size {' × '.join(map(str, self._sizes))}")
        if len(values) > count:
            raise ValueError(f"{len(values)} values are too many for an array of {count}")
        self._values = [*values, *[0] * (count - len(values))]
        self._has_warned = False

    def _offset(self, key: float | tuple[float, ...]) -> int:
        offset = 0
        for index, size in zip(key if isinstance(key, tuple) else (key,), self._sizes, strict=True):
            nearest = int(min(size - 1, max(0, index)))
            offset = offset * size + nearest
            if not (0 <= index < size or self._has_warned):
                self._has_warned = True
                print(
                    f"An array has no element {index:g}, so {nearest} stands in.", file=sys.stderr
                )
        return offset

    def __getitem__(self, key: float | tuple[float, ...]) -> float:
        return self._values[self._offset(key)]

    def __setitem__(self, key: float | tuple[float, ...], value: float) -> None:
        self._values[self._offset(key)] = value

    def __repr__(self) -> str:
        return f"Array({', '.join(map(str, self._sizes))}, values={self._values})"
