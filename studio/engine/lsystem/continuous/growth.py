"""Growth functions. Each takes a number or an array."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def cubic(t: Any, start: Any, end: Any, low: Any = 0.0, high: Any = 1.0) -> Any:
    part = np.clip((t - start) / (end - start), 0, 1)
    return low + (high - low) * part * part * (3 - 2 * part)


def logistic(t: Any, rate: Any, low: Any, high: Any) -> Any:
    return high / (1 + (high / low - 1) * np.exp(-rate * t))


def measured(times: Sequence[float], values: Sequence[float]) -> Callable[[Any], Any]:
    """A monotone cubic through the table, level beyond its ends."""
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(times, values)
    return lambda t: curve(np.clip(t, times[0], times[-1]))[()]


FUNCTIONS = {function.__name__: function for function in (cubic, logistic, measured)}
