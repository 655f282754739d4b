"""Modules and patterns as the debugger writes them."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from studio.engine.kinds.lsystem.strings.alphabet import module_text
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.model.values import brief, object_text

_MOST_MODULES = 60
PLAIN = frozenset({int, float, str, bool, type(None), np.float64})


class Frozen:
    """The text of an object as it is now. One that holds only numbers is formatted on demand."""

    __slots__ = ("_kind", "_names", "_values")

    def __init__(self, value: Any) -> None:
        own = getattr(value, "__dict__", None)
        self._kind, self._names = type(value), None
        if own and self._kind.__repr__ is object.__repr__ and is_plain(own.values()):
            self._names, self._values = tuple(own), tuple(own.values())
        else:
            self._values = (brief(value),)

    def __repr__(self) -> str:
        if self._names is None:
            return str(self._values[0])
        return object_text(self._kind, dict(zip(self._names, self._values, strict=True)))


def frozen(module: Module) -> Module:
    if is_plain(module):
        return module
    return tuple([value if type(value) in PLAIN else Frozen(value) for value in module])


def is_plain(values: Iterable[Any]) -> bool:
    """Can none of them change, so that writing them may wait?"""
    return PLAIN.issuperset(map(type, values))


def written(modules: Iterable[Module]) -> str:
    shown = [module_text(module, brief) for module in islice(modules, _MOST_MODULES + 1)]
    if len(shown) > _MOST_MODULES:
        shown[-1] = "…"
    return " ".join(shown)
