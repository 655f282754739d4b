"""Rounds a module's parameter to a 32-bit float, as cpfg keeps it."""

from ctypes import c_float
from typing import Any

import numpy as np

LARGEST_WHOLE = 2**24  # up to here, a 32-bit float holds every whole number


def single(value: Any) -> Any:
    """The nearest 32-bit float, as an int if it is small and whole. Other objects stay as they are."""
    if type(value) is float or (type(value) is int and abs(value) > LARGEST_WHOLE):
        rounded = c_float(value).value
        return int(rounded) if rounded.is_integer() and abs(rounded) <= LARGEST_WHOLE else rounded
    if type(value) is complex:
        raise ValueError("a negative number has no fractional power")
    return value


def single_text(value: Any) -> str:
    """A parameter's text, with no more digits than tell it from the other 32-bit floats."""
    is_single = type(value) is float and c_float(value).value == value
    return str(float(str(np.float32(value))) if is_single else value)
