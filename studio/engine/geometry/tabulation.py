"""Tabulates a curve as a function of x. It bisects as coarsely as PlantGL, so that numbers agree."""

from functools import lru_cache
from typing import Any

import numpy as np

from studio.engine.core.jit import F64, STRING_KERNELS, ConstF64
from studio.engine.core.scene import Floats
from studio.engine.geometry.splines import Piecewise

_TOLERANCE = 1e-5  # in x
MOST_HALVINGS = 60


@lru_cache(maxsize=256)
def tabulate(curve: Piecewise, sampling: int) -> tuple[float, float, tuple[float, ...]]:
    """The first and last x, and the y at `sampling` evenly spaced x."""
    if curve.coefficients.shape[2] != 3:
        raise ValueError("the curve of a function must be a 2D curve")
    (first, first_y), (last, last_y) = curve.projected(curve.breaks[[0, -1]]).tolist()
    if not last > first:
        raise ValueError("the curve of a function must run from left to right")
    wanted = (last - first) * np.arange(sampling) / (sampling - 1) + first
    y = heights(curve, wanted)
    y[wanted == last], y[wanted == first] = last_y, first_y
    return first, last, tuple(y.tolist())


def heights(curve: Piecewise, wanted: Floats) -> Floats:
    """The y of the curve at each wanted x."""
    if not STRING_KERNELS.loaded:
        return _bisect_with_numpy(curve, wanted)
    found = wanted.copy()
    terms, path = curve.coefficients.shape[1], np.full(4 * MOST_HALVINGS, np.nan)
    _bisect_each(curve.breaks, curve.coefficients.ravel(), terms, path, found)
    return found


def _bisect_with_numpy(curve: Piecewise, wanted: Floats) -> Any:
    low, high = np.full(len(wanted), curve.breaks[0]), np.full(len(wanted), curve.breaks[-1])
    for _ in range(MOST_HALVINGS):
        middle = (low + high) / 2
        x, y = curve.projected(middle).T
        found = np.abs(x - wanted) <= _TOLERANCE
        if found.all():
            break
        low = np.where(found | (x <= wanted), middle, low)
        high = np.where(found | (x > wanted), middle, high)
    return y


@STRING_KERNELS.kernel
def _bisect_each(
    breaks: ConstF64, coefficients: ConstF64, terms: int, path: F64, values: F64
) -> int:
    """Replaces each x of `values` by its y, with the very arithmetic of `Piecewise.projected`.

    `path` keeps the parameter, span, x and y of each halving, since neighbours share most of them.
    """
    for k in range(len(values)):
        low, high, first, last, y = breaks[0], breaks[-1], 0, len(breaks) - 2, 0.0
        for known in range(0, len(path), 4):
            middle = (low + high) / 2
            if path[known] != middle:
                span, above = first, last
                while span < above:
                    half = (span + above + 1) // 2
                    span, above = (half, above) if breaks[half] <= middle else (span, half - 1)
                local, x, y, weight = middle - breaks[span], 0.0, 0.0, 0.0
                for power in range(terms - 1, -1, -1):
                    at = 3 * (span * terms + power)
                    x, y = x * local + coefficients[at], y * local + coefficients[at + 1]
                    weight = weight * local + coefficients[at + 2]
                weight = 1.0 if abs(weight) < 1e-10 else weight
                path[known], path[known + 1] = middle, span
                path[known + 2], path[known + 3] = x / weight, y / weight
            span, x, y = int(path[known + 1]), path[known + 2], path[known + 3]
            if abs(x - values[k]) <= _TOLERANCE:
                break
            if x <= values[k]:
                low, first = middle, span
            else:
                high, last = middle, span
        values[k] = y
    return 0
