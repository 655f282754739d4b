"""A string of modules as arrays: the form that the turtle reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMBERS = {int, float, bool}


@dataclass(frozen=True, eq=False)
class Packed:
    """Module i is `names[codes[i]]`, with the arguments `offsets[i]` up to `offsets[i + 1]`."""

    names: tuple[str, ...]
    codes: NDArray[np.int32]  # (n,)
    offsets: NDArray[np.int32]  # (n + 1,)
    values: NDArray[np.float64]  # (m,) every argument in order; NaN where it is not a number
    objects: dict[int, Any]  # the arguments that are not numbers, by their place in `values`
    ids: NDArray[np.int32]  # (n,) the module of the derived string that each one draws

    def arguments(self, index: int) -> list[Any]:
        start, end = self.offsets[index : index + 2].tolist()
        return list(map(self.objects.get, range(start, end), self.values[start:end].tolist()))


def pack(modules: Sequence[tuple[Any, ...]], ids: Sequence[int]) -> Packed:
    """From tuples of `(name, *arguments)`."""
    count = len(modules)
    spelled = list(map(itemgetter(0), modules))
    code_of = {name: code for code, name in enumerate(dict.fromkeys(spelled))}
    codes = np.fromiter(map(code_of.__getitem__, spelled), np.int32, count)
    offsets = np.zeros(count + 1, np.int32)
    np.cumsum(np.fromiter(map(len, modules), np.int32, count) - 1, out=offsets[1:])
    arguments = (
        list(chain.from_iterable(map(itemgetter(slice(1, None)), modules))) if offsets[-1] else []
    )
    objects = {}
    if others := {
        kind for kind in set(map(type, arguments)) - _NUMBERS if not issubclass(kind, Real)
    }:
        objects = {place: value for place, value in enumerate(arguments) if type(value) in others}
        for place in objects:
            arguments[place] = np.nan
    try:
        values = np.array(arguments, np.float64)
    except OverflowError:
        values = np.array([max(-1e308, min(value, 1e308)) for value in arguments], np.float64)
    return Packed(tuple(code_of), codes, offsets, values, objects, np.asarray(ids, np.int32))
