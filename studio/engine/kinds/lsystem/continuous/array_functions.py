"""The helpers that compiled continuous rules call to work on arrays of modules."""

from typing import Any

import numpy as np

from studio.engine.kinds.lsystem import growth_functions
from studio.engine.language.vectorize import ON_ARRAYS
from studio.engine.plantgl.functions import QuantisedFunction


def _on_arrays(function: Any) -> Any:
    """The version of a function that takes arrays, or the function itself if there is none."""
    if not isinstance(function, QuantisedFunction):
        return ON_ARRAYS.get(function, function)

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
