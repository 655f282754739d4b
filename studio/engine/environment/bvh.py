"""The tracer for systems without Embree: a bounding volume hierarchy, in Numba."""

from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel, inlined
from studio.engine.core.scene import Floats, Ints
from studio.engine.environment.packets import DIRECTION, FAR, HIT, LANES, ORIGIN

_LEAF_SIZE = 4
_DEEPEST = 64


class BvhTracer:
    """A `Tracer` for triangles (f, 3, 3).

    The tree is complete: node n has the children 2n and 2n + 1, which halve its triangles along
    their longest extent. So NumPy builds each level at once.
    """

    def __init__(self, corners: Floats) -> None:
        corners = corners.astype(np.float32)
        count, centres = len(corners), corners.mean(axis=1, dtype=float)
        depth = ((count - 1) // _LEAF_SIZE).bit_length()
        order = np.arange(count)
        for level in range(depth):
            starts = np.arange(2**level) * count >> level
            nodes = np.repeat(np.arange(2**level), np.diff(starts, append=count))
            placed = centres[order]
            low = np.minimum.reduceat(placed, starts)
            extents = np.maximum.reduceat(placed, starts) - low
            axes = extents.argmax(axis=1)[nodes]
            along = placed[np.arange(count), axes] - low[nodes, axes]
            fractions = along / np.maximum(extents[nodes, axes], 1e-300)
            order = order[np.argsort(2 * nodes + fractions, kind="stable")]
        corners = corners[order]
        self._order, self._starts = order, np.arange(2**depth + 1) * count >> depth
        boxes = self._boxes = np.zeros((2 ** (depth + 1), 2, 3), np.float32)
        boxes[2**depth :, 0] = np.minimum.reduceat(corners.min(axis=1), self._starts[:-1])
        boxes[2**depth :, 1] = np.maximum.reduceat(corners.max(axis=1), self._starts[:-1])
        for first in (2**level for level in reversed(range(depth))):
            pairs = boxes[2 * first : 4 * first].reshape(-1, 2, 2, 3)
            boxes[first : 2 * first, 0] = pairs[:, :, 0].min(axis=1)
            boxes[first : 2 * first, 1] = pairs[:, :, 1].max(axis=1)
        self._corners = corners.astype(float)

    def trace(self, rays: Floats, chosen: Ints, nearest: bool) -> None:
        tree = self._boxes, self._starts, self._corners, self._order
        _trace(*tree, rays, rays.view(np.int32), chosen, nearest, np.empty(_DEEPEST, np.int64))


@inlined
def _entry(boxes: Any, node: int, origin: Any, inverse: Any, far: float) -> float:
    """The distance at which the ray enters a node's box; infinite if it misses."""
    near = 0.0
    for axis in range(3):
        a = (boxes[node, 0, axis] - origin[axis]) * inverse[axis]
        b = (boxes[node, 1, axis] - origin[axis]) * inverse[axis]
        near = max(near, min(a, b))
        far = min(far, max(a, b))
    return near if near <= far * (1 + 1e-9) else np.inf


@inlined
def _distance(corners: Any, row: int, origin: Any, way: Any) -> float:
    """How far along the ray a triangle is, by Möller and Trumbore's test; infinite if it misses."""
    x, y, z = corners[row, 0, 0], corners[row, 0, 1], corners[row, 0, 2]
    ax, ay, az = corners[row, 1, 0] - x, corners[row, 1, 1] - y, corners[row, 1, 2] - z
    bx, by, bz = corners[row, 2, 0] - x, corners[row, 2, 1] - y, corners[row, 2, 2] - z
    px, py, pz = way[1] * bz - way[2] * by, way[2] * bx - way[0] * bz, way[0] * by - way[1] * bx
    scale = 1 / (ax * px + ay * py + az * pz)
    x, y, z = origin[0] - x, origin[1] - y, origin[2] - z
    qx, qy, qz = y * az - z * ay, z * ax - x * az, x * ay - y * ax
    u = (x * px + y * py + z * pz) * scale
    v = (way[0] * qx + way[1] * qy + way[2] * qz) * scale
    distance = (bx * qx + by * qy + bz * qz) * scale
    return distance if (u >= 0) & (v >= 0) & (u + v <= 1) & (distance > 0) else np.inf


@inlined
def _vector(rays: Any, packet: int, row: int, lane: int) -> Any:
    x, y, z = rays[packet, row, lane], rays[packet, row + 1, lane], rays[packet, row + 2, lane]
    return x + 0.0, y + 0.0, z + 0.0


@Kernel
def _trace(
    boxes: Any, starts: Any, corners: Any, order: Any, rays: Any, words: Any, chosen: Any,
    nearest: bool, stack: Any,
) -> None:  # fmt: skip
    first_leaf = len(boxes) // 2
    for packet in chosen:
        for lane in range(LANES):
            far = rays[packet, FAR, lane] + 0.0
            origin, way = (
                _vector(rays, packet, ORIGIN, lane),
                _vector(rays, packet, DIRECTION, lane),
            )
            inverse = 1 / (way[0] + 1e-300), 1 / (way[1] + 1e-300), 1 / (way[2] + 1e-300)
            stack[0], waiting = 1, int(far >= 0)
            while waiting > 0:
                waiting -= 1
                node = stack[waiting]
                if node < first_leaf:
                    left = _entry(boxes, 2 * node, origin, inverse, far)
                    right = _entry(boxes, 2 * node + 1, origin, inverse, far)
                    nearer = 2 * node + (right < left)
                    if max(left, right) < np.inf:
                        stack[waiting] = nearer ^ 1
                        waiting += 1
                    if min(left, right) < np.inf:
                        stack[waiting] = nearer
                        waiting += 1
                    continue
                for row in range(starts[node - first_leaf], starts[node - first_leaf + 1]):
                    distance = _distance(corners, row, origin, way)
                    if distance < far:
                        far, words[packet, HIT, lane] = distance, order[row]
                        waiting = waiting if nearest else 0
