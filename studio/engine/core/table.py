"""The type of every table of measurements."""

from typing import Any

from numpy.typing import NDArray

Table = dict[str, NDArray[Any]]  # columns of equal length, by name
