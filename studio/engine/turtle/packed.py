"""A string of modules as arrays: the form that the turtle reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Packed:
    """Module i is `names[codes[i]]`, with the arguments `offsets[i]` up to `offsets[i + 1]`."""

    names: tuple[str, ...]  # as the user wrote them, so an alias such as "Left" may stand for "+"
    codes: NDArray[np.int32]  # (n,)
    offsets: NDArray[np.int32]  # (n + 1,)
    values: NDArray[np.float64]  # (m,) every argument in order; NaN where it is not a number
    objects: dict[int, Any]  # the arguments that are not numbers, by their place in `values`
    ids: NDArray[np.int32]  # (n,) the module of the derived string that each one draws
