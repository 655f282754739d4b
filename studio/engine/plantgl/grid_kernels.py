"""Kernels that find the points and the voxels of a grid that lie in a ball or a cone."""

import math
from typing import Any

from studio.engine.core.jit import F64, I32, I64, STRING_KERNELS, U8, jitable

Vector = tuple[float, float, float]

# The numbers of a query. The cosines are of a cone: the least for a point, for a voxel's centre or
# corner, and for the centre of a voxel whose corners are worth testing.
ORIGIN, VOXEL, CENTRE, RADIUS, IS_CONE, AXIS = 0, 3, 6, 9, 10, 11
POINT_COSINE, INSIDE_COSINE, BESIDE_COSINE = 14, 15, 16
ROW = 6  # a point's row has the indices of its voxel, then its coordinates
_SLACK = 1e-6  # of a voxel, against rounding


@jitable
def _offset(query: Any, i: float, j: float, k: float) -> Vector:
    """From the query's centre to a place that is given in voxels."""
    return (
        query[ORIGIN] + i * query[VOXEL] - query[CENTRE],
        query[ORIGIN + 1] + j * query[VOXEL + 1] - query[CENTRE + 1],
        query[ORIGIN + 2] + k * query[VOXEL + 2] - query[CENTRE + 2],
    )


@jitable
def _cosine(query: Any, i: float, j: float, k: float) -> float:
    x, y, z = _offset(query, i, j, k)
    size = math.sqrt(x * x + y * y + z * z)
    if size < 1e-30:
        return 0.0
    return x / size * query[AXIS] + y / size * query[AXIS + 1] + z / size * query[AXIS + 2]


@jitable
def _meets_cone(query: Any, i: float, j: float, k: float) -> bool:
    """Is the voxel's centre in the cone or, if it is beside the cone, one of its corners?"""
    centre = _cosine(query, i + 0.5, j + 0.5, k + 0.5)
    if centre > query[INSIDE_COSINE]:
        return True
    if centre > query[BESIDE_COSINE]:
        for corner in range(8):
            cosine = _cosine(query, i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2))
            if cosine > query[INSIDE_COSINE]:
                return True
    return False


@jitable
def _span(query: Any, axis: int) -> tuple[float, float]:
    """The least and greatest index along an axis of a voxel that reaches into the ball."""
    middle, size = query[CENTRE + axis] - query[ORIGIN + axis], query[VOXEL + axis]
    return (middle - query[RADIUS]) / size - 1 - _SLACK, (middle + query[RADIUS]) / size + _SLACK


@jitable
def _seek(rows: Any, low: int, i: float, j: float, k: float) -> int:
    """The first row from `low` on whose voxel does not come before this one."""
    high = len(rows) // ROW
    while low < high:
        half = (low + high) // 2
        a, b, c = rows[ROW * half], rows[ROW * half + 1], rows[ROW * half + 2]
        if a < i or (a == i and (b < j or (b == j and c < k))):
            low = half + 1
        else:
            high = half
    return low


@STRING_KERNELS.kernel
def find_points(query: F64, rows: F64, indices: I32, enabled: U8, found: I64) -> int:
    """List the `indices` of the enabled points, whose `rows` are sorted by voxel. Returns how many.

    The last item of `found` gets the number of rows that were looked at.
    """
    (low_i, high_i), (low_j, high_j) = _span(query, 0), _span(query, 1)
    low_k, high_k = _span(query, 2)
    row, count, visits = 0, 0, 0
    while row < len(indices) and not rows[ROW * row] > high_i:
        at, index = ROW * row, indices[row]
        i, j, k = rows[at], rows[at + 1], rows[at + 2]
        row, visits = row + 1, visits + 1
        if i < low_i:
            row = _seek(rows, row, low_i, -math.inf, -math.inf)
        elif j < low_j or j > high_j:
            row = _seek(rows, row, i, low_j if j < low_j else math.inf, -math.inf)
        elif k < low_k or k > high_k:
            row = _seek(rows, row, i, j, low_k if k < low_k else math.inf)
        elif enabled[index]:
            x, y = rows[at + 3] - query[CENTRE], rows[at + 4] - query[CENTRE + 1]
            z = rows[at + 5] - query[CENTRE + 2]
            distance = math.sqrt(x * x + y * y + z * z)
            inside = distance <= query[RADIUS]
            if inside and query[IS_CONE]:
                along = x * query[AXIS] + y * query[AXIS + 1] + z * query[AXIS + 2]
                inside = along > distance * query[POINT_COSINE] and _meets_cone(query, i, j, k)
            if inside:
                found[count] = index
                count += 1
    found[len(found) - 1] = visits
    return count


@STRING_KERNELS.kernel
def find_voxels(query: F64, box: I64, found: I64) -> int:
    """List the ids of the voxels whose centres are within the radius. Returns how many.

    `box` has the first index, the stop and the grid's number of voxels, for each axis in turn.
    """
    count = 0
    for i in range(box[0], box[1]):
        for j in range(box[3], box[4]):
            for k in range(box[6], box[7]):
                x, y, z = _offset(query, i + 0.5, j + 0.5, k + 0.5)
                inside = math.sqrt(x * x + y * y + z * z) < query[RADIUS]
                if inside and (not query[IS_CONE] or _meets_cone(query, 1.0 * i, 1.0 * j, 1.0 * k)):
                    found[count] = (i * box[5] + j) * box[8] + k
                    count += 1
    return count
