"""Draws a crowd of thin segments on the processor.

Most of them cover a pixel or two, and software OpenGL spends far longer in setting up their
triangles than this takes to draw them whole, so none has to be left out.
"""

import math
from typing import Any

import numpy as np

from studio.engine.jit import Kernel

EMPTY = np.iinfo(np.uint64).max
_FARTHEST = 2**24 - 2


@Kernel
def splat(
    segments: Any, colors: Any, to_pixels: Any, scale: float, thinnest: float, words: Any
) -> None:
    """Keep in each of `words` the least of depth << 40 | normal << 24 | colour.

    A segment is its start, its end and its two radii. `to_pixels` gives x, y, a depth from 0 to 1,
    and w; `scale` is the pixels in a length of 1 at w = 1; `thinnest` is a radius in pixels.
    """
    height, width = words.shape
    flat = words.reshape(-1)
    (xx, xy, xz, x1), (yx, yy, yz, y1) = to_pixels[0], to_pixels[1]
    (zx, zy, zz, z1), (wx, wy, wz, w1) = to_pixels[2], to_pixels[3]
    perspective = wx != 0 or wy != 0 or wz != 0
    steepness = math.sqrt(zx * zx + zy * zy + zz * zz)
    for row in range(len(segments)):
        px, py, pz = segments[row, 0], segments[row, 1], segments[row, 2]
        qx, qy, qz = segments[row, 3], segments[row, 4], segments[row, 5]
        ax, bx = xx * px + xy * py + xz * pz + x1, xx * qx + xy * qy + xz * qz + x1
        ay, by = yx * px + yy * py + yz * pz + y1, yx * qx + yy * qy + yz * qz + y1
        az, bz = zx * px + zy * py + zz * pz + z1, zx * qx + zy * qy + zz * qz + z1
        aw, bw = wx * px + wy * py + wz * pz + w1, wx * qx + wy * qy + wz * qz + w1
        if not (az >= 0 or bz >= 0):
            continue
        if az < 0 or bz < 0:  # cut at the near plane
            t = az / (az - bz)
            cx, cy, cw = ax + t * (bx - ax), ay + t * (by - ay), aw + t * (bw - aw)
            if az < 0:
                ax, ay, az, aw = cx, cy, 0.0, cw
            else:
                bx, by, bz, bw = cx, cy, 0.0, cw
        aw, bw = 1 / aw, 1 / bw
        ax, ay, az, bx, by, bz = ax * aw, ay * aw, az * aw, bx * bw, by * bw, bz * bw
        ar, br = segments[row, 6] * scale * aw, segments[row, 7] * scale * bw
        bulge = segments[row, 6] * steepness * aw * (1 - az if perspective else 1)
        ar, br = max(ar, thinnest), max(br, thinnest)
        radius = max(ar, br)

        # From here on x is the direction in which it is longer, and it runs from a to b.
        upright = abs(by - ay) > abs(bx - ax)
        columns, rows, column_step, row_step = width, height, 1, width
        if upright:
            ax, ay, bx, by = ay, ax, by, bx
            columns, rows, column_step, row_step = height, width, width, 1
        if bx < ax:
            ax, ay, az, ar, bx, by, bz, br = bx, by, bz, br, ax, ay, az, ar
        beyond = radius if radius > 1 else radius - thinnest
        left, right = max(ax - beyond + 0.5, 0.0), min(bx + beyond + 0.5, columns)
        if not (left < right and max(ay, by) + radius > 0 and min(ay, by) - radius < rows):
            continue
        first, last = int(left), int(right)
        if first == last:
            # Too short to pass a pixel's centre. It still marks the pixel that it lies in.
            first = min(max(int(ax), 0), columns - 1)
            last = first + 1
        dx, dy = bx - ax + 1e-6, by - ay
        inverse = 1 / (dx * dx + dy * dy)
        slope = dy / dx
        half = radius * (1 + 0.42 * slope * slope) if radius <= 1 else radius * 1.42
        color = np.int64(colors[row])
        for column in range(first, last):
            x = column + 0.5 - ax
            middle = ay + slope * min(max(x, 0.0), dx)
            low, high = max(middle - half + 0.5, 0.0), min(middle + half + 0.5, rows)
            for line in range(int(low), int(high)):
                y = line + 0.5 - ay
                t = min(max((x * dx + y * dy) * inverse, 0.0), 1.0)
                u, v = x - t * dx, y - t * dy
                here, off = ar + t * (br - ar), u * u + v * v
                if radius > 1 and off > here * here:
                    continue
                reach = 1 / max(here, 0.72)
                rise = max(1 - off * reach * reach, 0.0)
                depth = min(max(az + t * (bz - az) - bulge * rise, 0.0), 1.0)
                u, v = min(max(u * reach, -1.0), 1.0), min(max(v * reach, -1.0), 1.0)
                if upright:
                    u, v = v, u
                normal = int(127 * v + 127.5) << 8 | int(127 * u + 127.5)
                word = np.uint64(int(depth * _FARTHEST) << 40 | normal << 24 | color)
                place = np.uint64(column * column_step + line * row_step)
                flat[place] = min(flat[place], word)
