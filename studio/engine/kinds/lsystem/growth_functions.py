"""The growth functions that timed models have without asking. Each takes a number or an array."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def cubic(t: Any, start: Any, end: Any, low: Any = 0.0, high: Any = 1.0) -> Any:
    part = (t - start) / (end - start)
    part = min(max(part, 0.0), 1.0) if isinstance(part, float) else np.clip(part, 0, 1)
    return low + (high - low) * part * part * (3 - 2 * part)


def blended(first: Any, value: Any, duration: Any, age: Any) -> Any:
    if np.any(duration <= 0):
        raise ValueError("a blend lasts for a time above 0")
    return cubic(age, 0, duration, first, value)


def logistic(t: Any, rate: Any, low: Any, high: Any) -> Any:
    return high / (1 + (high / low - 1) * np.exp(-rate * t))


def measured(
    times: Sequence[float], values: Sequence[float], log: bool = False
) -> Callable[[Any], Any]:
    """A monotone cubic through the table, level beyond its ends. With `log`, through its logarithms."""
    from scipy.interpolate import PchipInterpolator

    if log and min(values) <= 0:
        raise ValueError("log=True needs values above 0")
    heights = np.log(values) if log else np.asarray(values, float)
    curve = PchipInterpolator(times, heights)
    least, most = float(heights.min()), float(heights.max())
    breaks, terms = curve.x.tolist(), curve.c.T.tolist()

    def function(t: Any) -> Any:
        if not isinstance(t, int | float):
            values = curve(np.clip(t, breaks[0], breaks[-1])).clip(least, most)[()]
            return np.exp(values) if log else values
        # SciPy takes twenty times as long over a single number.
        t = min(max(t, breaks[0]), breaks[-1])
        piece = min(bisect_right(breaks, t), len(terms)) - 1
        (a, b, c, d), t = terms[piece], t - breaks[piece]
        # Rounding must not take a size that ends at 0 below it.
        value = min(max(((a * t + b) * t + c) * t + d, least), most)
        return math.exp(value) if log else value

    return function


FUNCTIONS = {function.__name__: function for function in (cubic, logistic, measured)}
