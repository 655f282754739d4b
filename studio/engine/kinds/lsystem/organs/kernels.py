"""Evaluates a field of round cones, a block of points at a time, on the few cones that matter there.

In a cone's own units its surface is at q = 1, and its field is g = (1 - q²/a²) / (1 - 1/a²). A group
takes the greatest g of its cones, and the groups are joined by a norm. The surface is where that is 1.
"""

import math
from typing import Any

from studio.engine.core.jit import Kernel, jitable

Array = Any

REACH = 1.5  # a
# A cone is a row: its start, the matrix into its units, where it lies along x, and these.
MATRIX, LENGTH, SLOPE, THINNEST, GROUP, COLORS = 3, 12, 13, 14, 15, 16
GENTLE = 24  # 1 for each end where the next cone goes on almost straight
BLOCK = 4
_OVERLAP = 0.25  # how far a cone is continued past a gentle end, for its normal
_SOFTNESS = 0.03  # cones whose q differ by less than this share the shading


@jitable
def _nearest_place(height: float, aside: float, slope: float, low: float, high: float) -> float:
    """Where on the axis q is least, for a point at that height and squared distance from it."""
    level = 1 + slope * height
    place = height + slope * aside / (level if level > 1e-9 else 1e-9)
    place = place if level > 1e-9 else slope * 1e300
    place = place if place > low else low
    return place if place < high else high


@jitable
def _offset(
    cones: Array, c: int, x: float, y: float, z: float, overlap: float
) -> tuple[float, ...]:
    """The vector from the axis, whose length is q; one over the radius; the place on the axis."""
    x, y, z = x - cones[c, 0], y - cones[c, 1], z - cones[c, 2]
    u = cones[c, 3] * x + cones[c, 4] * y + cones[c, 5] * z
    v = cones[c, 6] * x + cones[c, 7] * y + cones[c, 8] * z
    w = cones[c, 9] * x + cones[c, 10] * y + cones[c, 11] * z
    low, high = -overlap * cones[c, GENTLE], cones[c, LENGTH] + overlap * cones[c, GENTLE + 1]
    place = _nearest_place(u, v * v + w * w, cones[c, SLOPE], low, high)
    inverse = 1 / (1 + cones[c, SLOPE] * place)
    return (u - place) * inverse, v * inverse, w * inverse, inverse, place


@jitable
def _square(cones: Array, c: int, x: float, y: float, z: float) -> float:
    u, v, w, _, _ = _offset(cones, c, x, y, z, 0.0)
    return u * u + v * v + w * w


@jitable
def _strength(square: float) -> float:
    return max(REACH * REACH - square, 0.0) / (REACH * REACH - 1)


@jitable
def _cull(cones: Array, given: Array, count: int, ball: Any, kept: Array, lows: Array) -> Any:
    """Keeps the cones that may lead their group in a ball. Also gives a q that no point exceeds."""
    x, y, z, radius = ball
    size, first, least = 0, 0, 1e300
    while first < count:
        group, last, best = cones[given[first], GROUP], first, REACH
        while last < count and cones[given[last], GROUP] == group:
            c = given[last]
            q, slack = math.sqrt(_square(cones, c, x, y, z)), radius / cones[c, THINNEST]
            lows[last], best = q - slack, min(best, q + slack)
            last += 1
        for k in range(first, last):
            if lows[k] < min(best + _SOFTNESS, REACH):
                kept[size], lows[size] = given[k], lows[k]
                size += 1
        first, least = last, min(least, best)
    return size, least


@jitable
def _lower_squares(cones: Array, c: int, xs: Array, ys: Array, zs: Array, least: Array) -> None:
    """Lower `least` to `_square` over a block. It has no branches or loads, so that it is vectorised."""
    x0, y0, z0 = cones[c, 0], cones[c, 1], cones[c, 2]
    length, slope = cones[c, LENGTH], cones[c, SLOPE]
    m0, m1, m2, m3, m4 = cones[c, 3], cones[c, 4], cones[c, 5], cones[c, 6], cones[c, 7]
    m5, m6, m7, m8 = cones[c, 8], cones[c, 9], cones[c, 10], cones[c, 11]
    for p in range(len(least)):
        x, y, z = xs[p] - x0, ys[p] - y0, zs[p] - z0
        height, v, w = m0 * x + m1 * y + m2 * z, m3 * x + m4 * y + m5 * z, m6 * x + m7 * y + m8 * z
        place = _nearest_place(height, v * v + w * w, slope, 0.0, length)
        radius = 1 + slope * place
        square = (v * v + w * w + (height - place) ** 2) / (radius * radius)
        least[p] = square if square < least[p] else least[p]


@jitable
def _block_values(cones: Array, kept: Array, count: int, power: float, block: Array) -> None:
    """Fill in the field's values. The rows of `block` are x, y, z, the values, and room for two more."""
    greatest, total, least = block[3], block[4], block[5]  # the total is in units of the greatest
    for p in range(len(least)):
        greatest[p], total[p] = 0, 1
    k = 0
    while k < count:
        group = cones[kept[k], GROUP]
        for p in range(len(least)):
            least[p] = REACH * REACH
        while k < count and cones[kept[k], GROUP] == group:
            _lower_squares(cones, kept[k], block[0], block[1], block[2], least)
            k += 1
        for p in range(len(least)):
            g = _strength(least[p])
            ratio = min(g, greatest[p]) / max(g, greatest[p], 1e-300)
            share = ratio**power if ratio > 0.5 or (ratio > 0 and power < 15) else 0.0
            total[p] = 1 + total[p] * share if g > greatest[p] else total[p] + share
            greatest[p] = max(g, greatest[p])
    for p in range(len(least)):
        if total[p] > 1:
            greatest[p] *= total[p] ** (1 / power)


@jitable
def _upper_bound(cones: Array, kept: Array, count: int, lows: Array, power: float) -> float:
    total, k = 0.0, 0
    while k < count:
        group, least = cones[kept[k], GROUP], REACH
        while k < count and cones[kept[k], GROUP] == group:
            least = min(least, max(lows[k], 0.0))
            k += 1
        total += _strength(least * least) ** power
    return total


@jitable
def _cube(corner: Array, cell: float, i: int, j: int, k: int, side: int) -> Any:
    """The ball around a cube of grid points and their neighbours."""
    half = (side - 1) / 2
    x = corner[0] + cell * (i + half)
    y = corner[1] + cell * (j + half)
    z = corner[2] + cell * (k + half)
    return x, y, z, cell * (half + 1) * math.sqrt(3)


@jitable
def _fill_block(
    cones: Array,
    power: float,
    corner: Array,
    cell: float,
    grid: Array,
    at: Any,
    count: int,
    scratch: Any,
) -> bool:
    (i, j, k), (lists, lows, block) = at, scratch
    size, least = _cull(cones, lists[1], count, _cube(corner, cell, i, j, k, BLOCK), lists[2], lows)
    crossed = least >= 1 and _upper_bound(cones, lists[2], size, lows, power) >= 1
    if crossed:
        for p in range(BLOCK**3):
            block[0, p] = corner[0] + cell * (i + p // BLOCK**2)
            block[1, p] = corner[1] + cell * (j + p // BLOCK % BLOCK)
            block[2, p] = corner[2] + cell * (k + p % BLOCK)
        _block_values(cones, lists[2], size, power, block)
    if crossed or least < 1:
        for p in range(BLOCK**3):
            value = block[3, p] if crossed else 2
            grid[i + p // BLOCK**2, j + p // BLOCK % BLOCK, k + p % BLOCK] = value
    return crossed


@Kernel
def fill_grid(
    cones: Array,
    power: float,
    corner: Array,
    cell: float,
    grid: Array,
    crossed: Array,
    scratch: Any,
) -> None:
    """Fill in the field: exactly in the blocks marked `crossed`; elsewhere 2 inside, nothing outside."""
    side, (lists, lows, _) = 4 * BLOCK, scratch
    for i in range(0, grid.shape[0], side):
        for j in range(0, grid.shape[1], side):
            for k in range(0, grid.shape[2], side):
                ball = _cube(corner, cell, i, j, k, side)
                count = _cull(cones, lists[0], len(cones), ball, lists[1], lows)[0]
                for a in range(i, min(i + side, grid.shape[0]), BLOCK):
                    for b in range(j, min(j + side, grid.shape[1]), BLOCK):
                        for c in range(k, min(k + side, grid.shape[2]), BLOCK):
                            crossed[a // BLOCK, b // BLOCK, c // BLOCK] = _fill_block(
                                cones, power, corner, cell, grid, (a, b, c), count, scratch
                            )


@jitable
def _ball(points: Array, first: int, last: int) -> Any:
    x = y = z = radius = 0.0
    for p in range(first, last):
        x, y, z = x + points[p, 0], y + points[p, 1], z + points[p, 2]
    x, y, z = x / (last - first), y / (last - first), z / (last - first)
    for p in range(first, last):
        square = (points[p, 0] - x) ** 2 + (points[p, 1] - y) ** 2 + (points[p, 2] - z) ** 2
        radius = max(radius, square)
    return x, y, z, math.sqrt(radius)


@jitable
def _probe_point(
    cones: Array, kept: Array, count: int, point: Array, power: float, squares: Array, out: Array
) -> None:
    x, y, z = point[0], point[1], point[2]
    total = shares = greatest = 0.0
    first = 0
    while first < count:
        group, last, leader = cones[kept[first], GROUP], first, first
        while last < count and cones[kept[last], GROUP] == group:
            squares[last] = _square(cones, kept[last], x, y, z)
            leader = last if squares[last] < squares[leader] else leader
            last += 1
        g = _strength(squares[leader])
        if g > 0:
            weight, weights = g ** (power - 1), 0.0
            least = squares[leader]
            for k in range(first, last):
                squares[k] = max(1 - (squares[k] - least) / (2 * _SOFTNESS), 0.0) ** 3
                weights += squares[k]
            for k in range(first, last):
                if squares[k] > 0:
                    c = kept[k]
                    u, v, w, inverse, place = _offset(cones, c, x, y, z, _OVERLAP)
                    factor = -2 * inverse / (REACH * REACH - 1) * weight * squares[k] / weights
                    for axis in range(3):
                        at = MATRIX + axis
                        out[1 + axis] += factor * (
                            cones[c, at] * u + cones[c, at + 3] * v + cones[c, at + 6] * w
                        )
                    part = min(max(place / max(cones[c, LENGTH], 1e-300), 0.0), 1.0)
                    share = g**3 * squares[k] / weights
                    for at in range(4):
                        low, high = cones[c, COLORS + at], cones[c, COLORS + 4 + at]
                        out[4 + at] += share * (low + part * (high - low))
                    if k == leader and g > greatest:
                        greatest, out[8], out[9] = g, c, part
            total, shares = total + weight * g, shares + g**3
        first = last
    if total > 0:
        out[0] = total ** (1 / power)
        for at in range(1, 8):
            out[at] *= out[0] / total if at < 4 else 1 / shares


@Kernel
def probe(cones: Array, power: float, points: Array, out: Array, lists: Array, lows: Array) -> None:
    """Write rows of value, gradient, colour, leading cone and place on it, for points in any order."""
    for start in range(0, len(points), 256):
        end = min(start + 256, len(points))
        count, _ = _cull(cones, lists[0], len(cones), _ball(points, start, end), lists[1], lows)
        for first in range(start, end, 12):
            last = min(first + 12, end)
            size, _ = _cull(cones, lists[1], count, _ball(points, first, last), lists[2], lows)
            for p in range(first, last):
                _probe_point(cones, lists[2], size, points[p], power, lows, out[p])
