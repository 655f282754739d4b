"""The type of every table of measurements."""

from typing import Any

from numpy.typing import NDArray

Table = dict[str, NDArray[Any]]  # columns of equal length, by name

# A summary's key with this prefix is a count, which is 0 wherever the key is absent.
COUNT_PREFIX = "count_"
