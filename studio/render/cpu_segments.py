"""A software rasteriser for a "crowd": thousands of thin segments or lines.

Most of them cover a few pixels, and software OpenGL spends far longer in setting up their
triangles than this takes to draw them whole, so none has to be left out.

A pixel is one word, depth << 40 | normal << 24 | colour, so the nearest is simply the least.
"""

import math
import os
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel, inlined
from studio.engine.core.scene import Bytes, Floats

EMPTY = np.iinfo(np.uint64).max
_FARTHEST, _FIXED = 2**24 - 2, 2**24
_WIDEST_RUN = np.float32(5)  # pixels; anything wider needs round ends
_LONGEST = np.float32(1e8)
_THREADS = min(os.cpu_count() or 1, 4)
_BLOCK = 256  # segments
# Where each quantity starts in `seen`. A run is the pixels across a thin segment, -1 for a thick
# one, and 0 for one that does not show. U is its direction on the screen, `away` the sine of its
# slope from the viewer, `part` the share of it in one step, and `bulge` its radius as a depth.
_RUN, _X, _Y, _Z, _DX, _DY, _DZ, _AR, _BR, _UX, _UY, _AWAY, _PART, _BULGE, _SEEN = range(
    0, 15 * _BLOCK, _BLOCK
)


def pack_crowd(starts: Floats, ends: Floats, radii: Floats, colors: Bytes) -> dict[str, Any]:
    """A crowd's arrays, in blocks that each hold one column after another, padded with NaN."""
    count = -(-len(starts) // _BLOCK)
    table = np.full((count * _BLOCK, 8), np.nan, np.float32)
    used = table[: len(starts)]
    used[:, :3], used[:, 3:6], used[:, 6:] = starts, ends, radii
    words = np.zeros(count * _BLOCK, np.uint32)
    words[: len(starts)] = np.ascontiguousarray(colors).view("<u4")[:, 0] & 0xFFFFFF
    return {
        "blocks": table.reshape(count, _BLOCK, 8).transpose(0, 2, 1).reshape(count, -1),
        "colors": words.reshape(count, _BLOCK),
    }


class Splatter:
    """Draws crowds in several threads. It keeps them and their buffers between pictures."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, "crowd")
        self._buffers = np.empty((_THREADS, 0), np.uint64)

    def release(self) -> None:
        self._threads.shutdown()

    def draw(
        self, crowd: dict[str, Any], to_clip: Floats, size: tuple[int, int], scale: float,
        thinnest: float,
    ) -> Any:  # fmt: skip
        """The words of a picture of a crowd from `pack_crowd`, valid until the next call.

        `scale` is the pixels in a length of 1 at w = 1, and `thinnest` is a radius in pixels.
        """
        width, height = size
        if self._buffers.shape[1] < width * height:
            self._buffers = np.empty((_THREADS, width * height), np.uint64)
        matrix = (to_clip[:3] + to_clip[3]) * [[width / 2], [height / 2], [0.5]]
        steepness = np.linalg.norm(matrix[2, :3])
        forward = *(matrix[2, :3] / steepness), steepness
        rows, sizes = [*matrix, to_clip[3], forward], [*size, scale, thinnest]
        view = np.array(rows, np.float32), np.array(sizes, np.float32)

        def draw_share(thread: int) -> Any:
            words, seen = self._buffers[thread, : width * height], np.empty(_SEEN, np.float32)
            words.fill(EMPTY)
            _splat(crowd["blocks"], crowd["colors"], thread, _THREADS, *view, seen, words)
            return words

        first, *others = self._threads.map(draw_share, range(_THREADS))
        for other in others:
            np.minimum(first, other, out=first)
        return first.reshape(height, width)


@cache
def load_kernel() -> "Future[None]":
    """Start to compile the kernel, or to fetch it from the cache, in the background."""
    table, row = np.ones((0, 4), np.float32), np.ones(4, np.float32)
    arguments = table, np.empty((0, 4), np.uint32), 0, 1, table, row, row, np.empty(1, np.uint64)
    thread = ThreadPoolExecutor(1, "crowd")
    future = thread.submit(_splat, *arguments)
    thread.shutdown(wait=False)
    return future


def ready() -> bool:
    return load_kernel().done() and load_kernel().exception() is None


@inlined
def _project(block: Any, m: Any, size: Any, seen: Any) -> None:
    """Project a block of segments into `seen`. It has no branch, so that it runs in vector registers.

    `m` gives x and y in pixels and a depth from 0 to 1, all times w, then w, and then the forward
    direction. `size` is the picture's, the pixels in a length of 1 at w = 1, and the least radius.
    """
    zero, half, one, tiny = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1e-18)
    (xx, xy, xz, x1), (yx, yy, yz, y1), (zx, zy, zz, z1) = m[0], m[1], m[2]
    (wx, wy, wz, w1), (fx, fy, fz, steepness) = m[3], m[4]
    width, height, scale, thinnest = size
    bend = np.float32(wx != 0 or wy != 0 or wz != 0)
    for k in range(_BLOCK):
        px, py, pz = block[k], block[k + _BLOCK], block[k + 2 * _BLOCK]
        qx, qy, qz = block[k + 3 * _BLOCK], block[k + 4 * _BLOCK], block[k + 5 * _BLOCK]
        radius, other_radius = block[k + 6 * _BLOCK], block[k + 7 * _BLOCK]
        ex, ey, ez = qx - px, qy - py, qz - pz
        az, dz = zx * px + zy * py + zz * pz + z1, zx * ex + zy * ey + zz * ez
        aw, dw = wx * px + wy * py + wz * pz + w1, wx * ex + wy * ey + wz * ez
        ax, dx = xx * px + xy * py + xz * pz + x1, xx * ex + xy * ey + xz * ez
        ay, dy = yx * px + yy * py + yz * pz + y1, yx * ex + yy * ey + yz * ez
        # Only the part beyond the near plane, from s to t.
        ahead = (az > zero) | (az + dz > zero)
        s, t = -az / dz if az < zero else zero, -az / dz if az + dz < zero else one
        over_a, over_b = one / (aw + s * dw), one / (aw + t * dw)
        x, y, z = (ax + s * dx) * over_a, (ay + s * dy) * over_a, abs(az + s * dz) * over_a
        dx, dy = (ax + t * dx) * over_b - x, (ay + t * dy) * over_b - y
        dz = abs(az + t * dz) * over_b - z
        ar = max(radius * scale * over_a, thinnest)
        br = max(other_radius * scale * over_b, thinnest)
        # How far its middle is outside the picture, and how far it reaches from there.
        out_x, out_y = abs(x + half * (dx - width)) - half * width, abs(y + half * (dy - height))
        out_y -= half * height
        reach_x, reach_y = half * abs(dx) + ar + br + one, half * abs(dy) + ar + br + one
        shows = ahead & (out_x < reach_x) & (out_y < reach_y) & (reach_x + reach_y < _LONGEST)
        easy = (out_x < -reach_x) & (out_y < -reach_y) & (ar + br < _WIDEST_RUN)
        run = max(np.floor(ar + br + half), one) if easy else -one
        along = one / np.sqrt(dx * dx + dy * dy + tiny)
        away = (fx * ex + fy * ey + fz * ez) / np.sqrt(ex * ex + ey * ey + ez * ez + tiny)
        seen[k + _RUN] = run if shows else zero
        seen[k + _X], seen[k + _Y], seen[k + _Z] = x, y, z
        seen[k + _DX], seen[k + _DY], seen[k + _DZ] = dx, dy, dz
        seen[k + _AR], seen[k + _BR] = ar, br
        seen[k + _UX], seen[k + _UY], seen[k + _AWAY] = dx * along, dy * along, away
        seen[k + _PART] = one / (np.floor(max(abs(dx), abs(dy))) + one)
        seen[k + _BULGE] = radius * steepness * over_a * (one - bend * z)


@inlined
def _normal(seen: Any, k: Any, aside: float) -> int:
    """The packed normal of a cylinder, at a place from -1 to 1 across it."""
    along = seen[k + _AWAY] * (1 - 0.7 * aside * aside)
    x = along * seen[k + _UX] - aside * seen[k + _UY]
    y = along * seen[k + _UY] + aside * seen[k + _UX]
    return (int(120 * y + 127.5) << 8 | int(120 * x + 127.5)) << 24


@inlined
def _thin(seen: Any, k: Any, color: Any, words: Any, width: int) -> None:
    """Draw a segment that lies wholly inside the picture, as short runs of pixels."""
    count, part = int(seen[k + _RUN]), seen[k + _PART]
    upright, steps = abs(seen[k + _DY]) > abs(seen[k + _DX]), int(1 / part + 0.5)
    dx, dy = int(seen[k + _DX] * part * _FIXED), int(seen[k + _DY] * part * _FIXED)
    deeper = int(seen[k + _DZ] * part * _FARTHEST) << 40
    left, low = int(seen[k + _X] * _FIXED) + (dx >> 1), int(seen[k + _Y] * _FIXED) + (dy >> 1)
    base = int(seen[k + _Z] * _FARTHEST) << 40 | color
    side = math.copysign(1.8, -seen[k + _DY] if upright else seen[k + _DX]) / count
    for line in range(count):
        off = line - 0.5 * (count - 1)
        shift = int(off * _FIXED)
        x, y = (left + shift, low) if upright else (left, low + shift)
        # A run of one pixel shows one flank or the other, by turns.
        word = base | _normal(seen, k, off * side if count > 1 else (k & 1) - 0.5)
        for _ in range(steps):
            place = np.uint64((y >> 24) * width + (x >> 24))
            words[place] = min(words[place], np.uint64(word))
            x, y, word = x + dx, y + dy, word + deeper


@inlined
def _capsule(seen: Any, k: Any, color: Any, words: Any, width: int) -> None:
    """Draw a segment as a tapered line with round ends, cut to the picture."""
    ax, ay, dx, dy = seen[k + _X], seen[k + _Y], seen[k + _DX], seen[k + _DY]
    az, dz, ar, br = seen[k + _Z], seen[k + _DZ], seen[k + _AR], seen[k + _BR]
    ux, uy, radius = seen[k + _UX], seen[k + _UY], max(ar, br)
    # From here on x is the direction in which it is longer.
    columns, rows, column_step, row_step, reach = width, len(words) // width, 1, width, 1 / radius
    if abs(dy) > abs(dx):
        ax, ay, dx, dy, ux, uy = ay, ax, dy, dx, -uy, -ux
        columns, rows, column_step, row_step = rows, columns, width, 1
    inverse, slope = 1 / (dx * dx + dy * dy + 1e-12), dy / dx if dx else 0.0
    half, first, last = radius * math.sqrt(1 + slope * slope), min(dx, 0.0), max(dx, 0.0)
    left, right = max(ax + first - radius + 0.5, 0.0), min(ax + last + radius + 0.5, columns)
    for column in range(int(left), int(right)):
        x = column + 0.5 - ax
        middle = ay + slope * min(max(x, first), last)
        for line in range(int(max(middle - half + 0.5, 0.0)), int(min(middle + half + 0.5, rows))):
            y = line + 0.5 - ay
            t = min(max((x * dx + y * dy) * inverse, 0.0), 1.0)
            u, v, here = (x - t * dx) * reach, (y - t * dy) * reach, (ar + t * (br - ar)) * reach
            rise = here * here - u * u - v * v
            depth = int(min(max(az + t * dz - seen[k + _BULGE] * rise, 0.0), 1.0) * _FARTHEST) << 40
            place = np.uint64(column * column_step + line * row_step)
            if rise >= 0 and np.uint64(depth) < words[place]:
                words[place] = np.uint64(depth | _normal(seen, k, v * ux - u * uy) | color)


@Kernel
def _splat(
    blocks: Any,
    colors: Any,
    thread: int,
    threads: int,
    matrix: Any,
    size: Any,
    seen: Any,
    words: Any,
) -> None:
    width = int(size[0])
    for block in range(thread, len(blocks), threads):
        _project(blocks[block], matrix, size, seen)
        for k in range(_BLOCK):
            if seen[k + _RUN] > 0:
                _thin(seen, k, np.int64(colors[block, k]), words, width)
            elif seen[k + _RUN] < 0:
                _capsule(seen, k, np.int64(colors[block, k]), words, width)
