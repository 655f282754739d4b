"""The helpers that compiled continuous rules call to work on arrays of modules."""

import math
from functools import reduce
from typing import Any

import numpy as np

from studio.engine.kinds.lsystem import growth_functions
from studio.engine.plantgl.functions import QuantisedFunction

_SAME_NAME = (
    "sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt", "log10", "fabs", "degrees", "radians",
)  # fmt: skip
_ON_ARRAYS: dict[Any, Any] = {
    **{getattr(math, name): getattr(np, name) for name in _SAME_NAME},
    math.asin: np.arcsin,
    math.acos: np.arccos,
    math.atan: np.arctan,
    math.atan2: np.arctan2,
    math.pow: np.float_power,
    math.log: lambda x, base=math.e: np.log(x) / np.log(base),
    min: lambda first, second, *rest: reduce(np.minimum, (first, second, *rest)),
    max: lambda first, second, *rest: reduce(np.maximum, (first, second, *rest)),
}


def _on_arrays(function: Any) -> Any:
    """The version of a function that takes arrays, or the function itself if there is none."""
    if not isinstance(function, QuantisedFunction):
        return _ON_ARRAYS.get(function, function)

    def interpolate(x: Any) -> Any:
        function(np.min(x))  # these refuse what is outside its domain
        function(np.max(x))
        return np.interp(
            x, np.linspace(function.firstx, function.lastx, function.sampling), function.values
        )

    return interpolate


HELPERS = {
    "__blended__": growth_functions.blended,
    "__np__": np,
    "__spread__": _on_arrays,
}
