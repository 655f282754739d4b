"""Kernels that find the six points of a batch that touch its bounding box."""

import math
from typing import Any

import numpy as np

from studio.engine.core.jit import F64, STRING_KERNELS, ConstF32, ConstF64, inlined, unsigned

_SAMPLE_EVERY = 61
_NO_EXTREMES = np.repeat([np.inf, -np.inf], 9)


def no_extremes() -> Any:
    """The array of six points for a kernel to fill: the lowest along x, y and z, then the highest."""
    return _NO_EXTREMES.copy()


@inlined
def _visit_order(turn: int, count: int) -> int:
    """The row to visit. Negative turns take a sample first, so that the box is soon nearly right."""
    return turn if turn >= 0 else count + (turn + 1) * _SAMPLE_EVERY - 1


@inlined
def _extend(points: Any, x: float, y: float, z: float) -> None:
    """Put the point in place of each extreme that it lies beyond."""
    for axis, value in enumerate((x, y, z)):
        for at, beyond in (
            (3 * axis, value < points[4 * axis]),
            (3 * axis + 9, value > points[4 * axis + 9]),
        ):
            if beyond:
                points[at], points[at + 1], points[at + 2] = x, y, z


@STRING_KERNELS.kernel
def of_prisms(rows: ConstF32, sides: int, spokes: F64, points: F64) -> int:
    """Extend `points` by the turtle's rows of segments. `spokes` has each side's cosine and sine."""
    low, high = (points[0], points[4], points[8]), (points[9], points[13], points[17])
    count = len(rows) // 11
    for turn in range(-(count // _SAMPLE_EVERY), count):
        row = _visit_order(turn, count)
        own = rows[11 * row : 11 * row + 11]
        reach, near = max(abs(own[9]), abs(own[10])), False
        for k in range(3):
            near |= min(own[k], own[3 + k]) - reach < low[k]
            near |= max(own[k], own[3 + k]) + reach > high[k]
        if not near:
            continue
        x, y, z = own[3] - own[0], own[4] - own[1], own[5] - own[2]
        size = max(math.sqrt(x * x + y * y + z * z), 1e-30)
        a = own[6], own[7], own[8]
        b = (y * a[2] - z * a[1]) / size, (z * a[0] - x * a[2]) / size, (x * a[1] - y * a[0]) / size
        for end in range(2):
            for side in range(sides):
                p, q = spokes[2 * side] * own[9 + end], spokes[2 * side + 1] * own[9 + end]
                _extend(
                    points,
                    own[3 * end] + p * a[0] + q * b[0],
                    own[3 * end + 1] + p * a[1] + q * b[1],
                    own[3 * end + 2] + p * a[2] + q * b[2],
                )
        low, high = (points[0], points[4], points[8]), (points[9], points[13], points[17])
    return 0


@inlined
def _coordinate(m: Any, row: int, vertices: Any, at: int) -> float:
    x, y, z = vertices[unsigned(at)], vertices[unsigned(at + 1)], vertices[unsigned(at + 2)]
    return m[row] * x + m[row + 1] * y + m[row + 2] * z + m[row + 3]


@inlined
def _transformed(m: Any, vertices: Any, at: int) -> tuple[float, float, float]:
    x, y = _coordinate(m, 0, vertices, at), _coordinate(m, 4, vertices, at)
    return x, y, _coordinate(m, 8, vertices, at)


@STRING_KERNELS.kernel
def of_copies(matrices: ConstF64, vertices: ConstF64, box: F64, points: F64) -> int:
    """Extend `points` by copies under 3 by 4 matrices. `box` is room for six numbers."""
    for k in range(3):  # the centre of the vertices, and their half sizes
        low, high = math.inf, -math.inf
        for at in range(k, len(vertices), 3):
            low, high = min(low, vertices[at]), max(high, vertices[at])
        box[k], box[3 + k] = (high + low) / 2, (high - low) / 2
    count = len(matrices) // 12
    for turn in range(-(count // _SAMPLE_EVERY), count):
        copy = _visit_order(turn, count)
        m = matrices[12 * copy : 12 * copy + 12]
        for k in range(3):
            centre, reach = m[4 * k + 3], 0.0
            for j in range(3):
                centre += m[4 * k + j] * box[j]
                reach += abs(m[4 * k + j]) * box[3 + j]
            low, high = points[4 * k], points[4 * k + 9]
            if centre - reach < low or centre + reach > high:
                for at in range(0, len(vertices), 3):
                    if not low <= _coordinate(m, 4 * k, vertices, at) <= high:
                        _extend(points, *_transformed(m, vertices, at))
                        low, high = points[4 * k], points[4 * k + 9]
    return 0
