"""Modules and patterns as the debugger writes them."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from studio.engine.debug.values import brief
from studio.engine.lsystem.alphabet import Module, module_text

_MOST_MODULES = 60
PLAIN = frozenset({int, float, str, bool, type(None), np.float64})


class Frozen:
    """Keeps the text that an object has now."""

    def __init__(self, value: Any) -> None:
        self._text = brief(value)

    def __repr__(self) -> str:
        return self._text


def is_plain(values: Iterable[Any]) -> bool:
    """Can none of them change, so that writing them may wait?"""
    return PLAIN.issuperset(map(type, values))


def written(modules: Iterable[Module]) -> str:
    shown = [module_text(module, brief) for module in islice(modules, _MOST_MODULES + 1)]
    return " ".join([*shown[:_MOST_MODULES], *["…"] * (len(shown) > _MOST_MODULES)])
