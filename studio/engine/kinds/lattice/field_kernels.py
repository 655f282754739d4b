"""The inner loops of fields. A field is a flat array, with a margin of sites around its box."""

import math
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel, inlined


@inlined
def _mirror(u: Any, start: int, count: int, step: int, out: int, edge: float) -> None:
    """Fill the margin beyond a line of sites, so that nothing passes or the edge has its value."""
    sign, offset = (1.0, 0.0) if math.isnan(edge) else (-1.0, 2 * edge)
    for index in range(count):
        site = start + index * step
        u[np.uint64(site + out)] = offset + sign * u[np.uint64(site)]


@Kernel
def diffuse(
    u: Any,
    source: Any,
    waiting: Any,
    first: int,
    sides: Any,
    strides: Any,
    edges: Any,
    keep: float,
    share: float,
    feed: float,
) -> None:
    """Make each site keep × itself + share × its 4 or 6 neighbours + feed × its source, if any.

    It goes layer by layer, where a layer in 2D is a row. The new values of one are `waiting` until
    the next has read the old ones, which spares a second array. The margin is overwritten.
    """
    last = len(edges) - 1
    width, rows = sides[0], sides[1] if last == 2 else 1
    length, layers, apart = len(waiting), sides[last], strides[last]
    waiting[:] = 0
    for layer in range(layers):
        start = first + layer * apart
        _mirror(u, start, rows, strides[1], -1, edges[0, 0])
        _mirror(u, start + width - 1, rows, strides[1], 1, edges[0, 1])
        if layer == 0:
            _mirror(u, start, length, 1, -apart, edges[last, 0])
        if layer == layers - 1:
            _mirror(u, start, length, 1, apart, edges[last, 1])
        if last == 2:
            _mirror(u, start, width, 1, -strides[1], edges[1, 0])
            _mirror(u, start + length - width, width, 1, strides[1], edges[1, 1])
        # As slices, since LLVM uses SIMD only where it can tell that the arrays do not overlap.
        before, here, after = u[start - apart :], u[start - 1 :], u[start + apart :]
        if last == 2:
            below, above = u[start - strides[1] :], u[start + strides[1] :]
            for x in range(length):
                around = here[x] + here[x + 2] + below[x] + above[x] + before[x] + after[x]
                before[x], waiting[x] = waiting[x], keep * here[x + 1] + share * around
        else:
            for x in range(length):
                around = here[x] + here[x + 2] + before[x] + after[x]
                before[x], waiting[x] = waiting[x], keep * here[x + 1] + share * around
        if len(source):
            for x in range(np.uint64(length)):
                waiting[x] += feed * source[np.uint64(start) + x]
    for x in range(np.uint64(length)):
        u[np.uint64(first + (layers - 1) * apart) + x] = waiting[x]


@Kernel
def correct(u: Any, before: Any, after: Any, weight: float) -> float:
    """Add weight × the change of the rates. Returns the most that was added, or inf for a NaN."""
    most = total = 0.0
    for k in range(len(u)):
        change = weight * (after[k] - before[k])
        u[k] += change
        total += change
        most = abs(change) if abs(change) > most else most
    return most if math.isfinite(total) else math.inf
