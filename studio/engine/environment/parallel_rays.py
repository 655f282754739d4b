"""Sends grids of parallel rays through a dense mesh, with a depth buffer in place of a tracer.

A ray of such a grid samples every face that it crosses, at a fraction of the cost of one traced
ray. But small faces may slip between the rays, so the caller traces those on their own.
"""

from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel, inlined, unsigned
from studio.engine.core.scene import Floats, Ints
from studio.engine.environment.threads import thread_count
from studio.engine.geometry.tessellation import cross, unit

_BLOCK = 256  # triangles that are projected together
_GRIDS_AT_ONCE = 4
_MOST_PIXELS = 2**23
_MOST_PIXELS_IN_ALL = 2**26  # of the threads' buffers, at 8 bytes each
_WEIGHT_STEPS = 1024  # Whole weights add up to the same in any order.
# What a grid costs for each triangle, each row of one, and each pixel; in traced rays.
_TRIANGLE_COST, _ROW_COST, _PIXEL_COST = 0.04, 0.03, 0.01
_f = np.float32


class ParallelRays:
    """Grids over triangles (f, 3, 3) within the cube from -1 to 1, with two rays for a typical face."""

    def __init__(self, corners: Floats, areas: Floats) -> None:
        self._spacing = max(float(np.sqrt(np.median(areas) / 4)), 1e-30)
        padded = np.pad(
            corners.astype(np.float32).reshape(-1, 9), ((0, -len(areas) % _BLOCK), (0, 0)), "edge"
        )
        self._blocks = np.ascontiguousarray(padded.reshape(-1, _BLOCK, 9).transpose(0, 2, 1))
        by_axis = self._blocks.reshape(-1, 3, 3, _BLOCK)
        low, high = by_axis.min(axis=(0, 1, 3)), by_axis.max(axis=(0, 1, 3))
        self._middle, self._sides = (low + high) / 2.0, (high - low).astype(float) / self._spacing
        self._count, self._samples = len(areas), areas / 2 / self._spacing**2
        self._rows = float(np.ptp(by_axis, axis=1).sum() / 3 / self._spacing)

    def saving(self, grids: int, rays: Ints) -> float:
        """How many traced rays so many grids are likely to spare, beyond their own cost."""
        pixels = (self._sides.sum() + 4) ** 2 / 4
        if not pixels < _MOST_PIXELS:
            return 0.0
        cost = _TRIANGLE_COST * self._count + _ROW_COST * self._rows
        cost += _PIXEL_COST * (pixels + self._samples.sum())
        return float(rays[grids * self._samples > rays].sum() - grids * cost)

    def send(self, towards: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """One grid from each of these directions.

        Gives the rays that reach each face's front and back, (f, 2), and all that cross it.
        """
        turns = 2 * np.pi * np.random.default_rng(0).random((len(towards), 1))
        level = unit(cross(towards, np.eye(3)[abs(towards).argmin(axis=1)]))
        # A slight turn keeps the rays off the edges of a regular mesh, and the buffer small.
        across = unit(level + 0.1 * np.sin(turns) * cross(towards, level))
        frames = np.stack([across, cross(towards, across), towards], axis=1)
        sizes = (abs(frames[:, :2]) @ self._sides).astype(np.int64) + 5
        frames[:, :2] /= self._spacing
        jitters = np.arange(len(towards))[:, None] * [0.7548776662, 0.5698402910] % 1
        shifts = np.column_stack([sizes / 2 + jitters - 0.5, np.full(len(towards), 4.0)])
        matrices = np.dstack([frames, shifts - frames @ self._middle]).astype(np.float32)
        whole = np.maximum(np.rint(weights / weights.mean() * _WEIGHT_STEPS), 1).astype(np.int64)
        slots, spaces, idle = 2 * _BLOCK * len(self._blocks) + 1, list[Any](), SimpleQueue[Any]()
        pixels = int(sizes.prod(axis=1).max())
        for _ in range(min(thread_count(), max(_MOST_PIXELS_IN_ALL // pixels, 1))):
            buffer = np.zeros(pixels, np.int64)
            spaces.append((np.zeros(slots, np.int64), np.zeros(self._count, np.int64), buffer))
            idle.put(spaces[-1])

        def work(start: int) -> None:
            part, space = slice(start, start + _GRIDS_AT_ONCE), idle.get()
            try:
                scratch = np.empty(12 * _BLOCK, np.float32)
                _send(self._blocks, matrices[part], sizes[part], whole[part], scratch, *space)
            finally:
                idle.put(space)

        with ThreadPoolExecutor(len(spaces), "light") as pool:
            list(pool.map(work, range(0, len(towards), _GRIDS_AT_ONCE)))
        reached, crossed = (
            np.sum([own[k] for own in spaces], axis=0) / _WEIGHT_STEPS for k in (0, 1)
        )
        return reached[1 : 2 * self._count + 1].reshape(-1, 2), crossed


@inlined
def _project(block: Any, corner: int, i: int, m: Any) -> Any:
    x, y, z = block[3 * corner, i], block[3 * corner + 1, i], block[3 * corner + 2, i]
    return (
        m[0] * x + m[1] * y + m[2] * z + m[3],
        m[4] * x + m[5] * y + m[6] * z + m[7],
        m[8] * x + m[9] * y + m[10] * z + m[11],
    )


@inlined
def _by_height(a: Any, b: Any) -> Any:
    swap = a[1] > b[1]
    low = b[0] if swap else a[0], b[1] if swap else a[1], b[2] if swap else a[2]
    return low, (a[0] if swap else b[0], a[1] if swap else b[1], a[2] if swap else b[2])


@inlined
def _prepare(block: Any, m: Any, out: Any) -> None:
    """For each triangle of a block: its corners by height, its edges' slopes, and its depth's."""
    for i in range(_BLOCK):
        a, b, c = _project(block, 0, i, m), _project(block, 1, i, m), _project(block, 2, i, m)
        bx, by, bz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
        cx, cy, cz = c[0] - a[0], c[1] - a[1], c[2] - a[2]
        area = bx * cy - by * cx
        a, b = _by_height(a, b)
        b, c = _by_height(b, c)
        a, b = _by_height(a, b)
        out[i], out[_BLOCK + i], out[2 * _BLOCK + i] = a
        out[3 * _BLOCK + i], out[4 * _BLOCK + i], out[5 * _BLOCK + i] = b[0], b[1], c[1]
        out[6 * _BLOCK + i] = (c[0] - a[0]) / (c[1] - a[1])
        out[7 * _BLOCK + i] = (b[0] - a[0]) / (b[1] - a[1])
        out[8 * _BLOCK + i] = (c[0] - b[0]) / (c[1] - b[1])
        out[9 * _BLOCK + i] = (bz * cy - by * cz) / area
        out[10 * _BLOCK + i] = (bx * cz - bz * cx) / area
        out[11 * _BLOCK + i] = area


@Kernel
def _send(
    blocks: Any, matrices: Any, sizes: Any, weights: Any, s: Any, reached: Any, crossed: Any,
    buffer: Any,
) -> None:  # fmt: skip
    """A pixel holds the height of the nearest face in its upper half, and 1 + that side's number."""
    for grid in range(len(matrices)):
        m, width, weight = matrices[grid], sizes[grid, 0], weights[grid]
        matrix = (
            m[0, 0], m[0, 1], m[0, 2], m[0, 3], m[1, 0], m[1, 1], m[1, 2], m[1, 3],
            m[2, 0], m[2, 1], m[2, 2], m[2, 3],
        )  # fmt: skip
        for block in range(len(blocks)):
            _prepare(blocks[block], matrix, s)
            for i in range(min(_BLOCK, len(crossed) - block * _BLOCK)):
                face, area = block * _BLOCK + i, s[11 * _BLOCK + i]
                if abs(area) < 1e-6:
                    continue
                ax, ay, az = s[i], s[_BLOCK + i], s[2 * _BLOCK + i]
                bx, by, cy = s[3 * _BLOCK + i], s[4 * _BLOCK + i], s[5 * _BLOCK + i]
                long, lower, upper = s[6 * _BLOCK + i], s[7 * _BLOCK + i], s[8 * _BLOCK + i]
                along_x, along_y = s[9 * _BLOCK + i], s[10 * _BLOCK + i]
                side, count = 2 * face + 1 + (area < 0), 0
                for y in range(int(ay) + 1, int(cy) + 1):
                    rise, beyond = _f(y) - ay, _f(y) - by
                    one, below, above = ax + rise * long, ax + rise * lower, bx + beyond * upper
                    other = below if beyond <= 0 else above
                    first, end = int(min(one, other)) + 1, int(max(one, other)) + 1
                    x, base = first, az + rise * along_y
                    count += end - first
                    while x < end:
                        height = min(max(base + (_f(x) - ax) * along_x, _f(1)), _f(7))
                        at = unsigned(y * width + x)
                        buffer[at] = max(buffer[at], int(height * _f(2**27)) << 32 | side)
                        x += 1
                crossed[unsigned(face)] += weight * count
        for at in range(width * sizes[grid, 1]):
            if buffer[at]:
                reached[unsigned(buffer[at] & 0xFFFFFFFF)] += weight
                buffer[at] = 0
