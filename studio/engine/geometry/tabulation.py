"""Finds the y at given x along a curve, by halving until within EPSILON, as models' numbers expect."""

from typing import Any

import numpy as np

from studio.engine.core.jit import F64, STRING_KERNELS, ConstF64
from studio.engine.core.scene import Floats
from studio.engine.geometry.splines import Piecewise
from studio.engine.plantgl.vectors import EPSILON

_MOST_HALVINGS = 60


def heights(curve: Piecewise, wanted: Floats) -> Floats:
    if not STRING_KERNELS.loaded:
        return _halved_together(curve, wanted)
    found = wanted.copy()
    _halve_each(curve.breaks, curve.coefficients.ravel(), curve.coefficients.shape[1], found)
    return found


def _halved_together(curve: Piecewise, wanted: Floats) -> Any:
    low, high = np.full(len(wanted), curve.breaks[0]), np.full(len(wanted), curve.breaks[-1])
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        x, y = curve.projected(middle).T
        found = np.abs(x - wanted) <= EPSILON
        if found.all():
            break
        low, high = (
            np.where(found | (x <= wanted), middle, low),
            np.where(found | (x > wanted), middle, high),
        )
    return y


@STRING_KERNELS.kernel
def _halve_each(breaks: ConstF64, coefficients: ConstF64, terms: int, values: F64) -> int:
    """Replaces each x of `values` by its y, with the very arithmetic of `Piecewise.projected`."""
    for k in range(len(values)):
        low, high, first, last, y = breaks[0], breaks[-1], 0, len(breaks) - 2, 0.0
        for _ in range(_MOST_HALVINGS):
            middle, span, above = (low + high) / 2, first, last
            while span < above:
                half = (span + above + 1) // 2
                span, above = (half, above) if breaks[half] <= middle else (span, half - 1)
            local, x, y, weight = middle - breaks[span], 0.0, 0.0, 0.0
            for power in range(terms - 1, -1, -1):
                at = 3 * (span * terms + power)
                x, y = x * local + coefficients[at], y * local + coefficients[at + 1]
                weight = weight * local + coefficients[at + 2]
            weight = 1.0 if abs(weight) < 1e-10 else weight
            x, y = x / weight, y / weight
            if abs(x - values[k]) <= EPSILON:
                break
            if x <= values[k]:
                low, first = middle, span
            else:
                high, last = middle, span
        values[k] = y
    return 0
