"""Modules and patterns as the debugger writes them."""

import pickle
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.lsystem.strings.alphabet import module_text
from studio.engine.kinds.lsystem.strings.packed import Module, Packed
from studio.engine.model.values import brief, object_text

_MOST_MODULES = 60
_CHUNK = 200  # objects
PLAIN = frozenset({int, float, str, bool, type(None), np.float64})


class FrozenText:
    """The text of an object as it is now. One that holds only numbers is formatted on demand."""

    __slots__ = ("_kind", "_names", "_values")

    def __init__(self, value: Any) -> None:
        own = getattr(value, "__dict__", None)
        self._kind, self._names = type(value).__name__, None
        if own and type(value).__repr__ is object.__repr__ and is_plain(own.values()):
            self._names, self._values = tuple(own), tuple(own.values())
        else:
            self._values = (brief(value),)

    def __repr__(self) -> str:
        if self._names is None:
            return str(self._values[0])
        return object_text(self._kind, dict(zip(self._names, self._values, strict=True)))


class _FrozenObjects:
    """A sequence of `FrozenText` objects that is quick to unpickle, as it opens a chunk only when read."""

    def __init__(self, objects: Sequence[Any]) -> None:
        self._chunks = [
            pickle.dumps(list(map(FrozenText, objects[start : start + _CHUNK])))
            for start in range(0, len(objects), _CHUNK)
        ]
        self._open: tuple[int, list[FrozenText]] = -1, []

    def __getitem__(self, index: int) -> FrozenText:
        chunk, place = divmod(index, _CHUNK)
        if self._open[0] != chunk:
            self._open = chunk, pickle.loads(self._chunks[chunk])
        return self._open[1][place]


class ModuleTexts:
    """Writes any rows of a string as they are now. It holds none of the model's own objects."""

    def __init__(self, string: Packed) -> None:
        objects: Any = _FrozenObjects(string.objects)
        self._string = Packed(string.signatures, string.codes, string.values, string.tags, objects)

    def __call__(self, rows: Ints) -> list[str]:
        return [modules_text([module]) for module in self._string.at(rows)]


def frozen(module: Module) -> Module:
    """The module with a `FrozenText` in place of each parameter that could change."""
    if is_plain(module):
        return module
    return tuple([value if type(value) in PLAIN else FrozenText(value) for value in module])


def is_plain(values: Iterable[Any]) -> bool:
    """Can none of them change, so that writing them may wait?"""
    return PLAIN.issuperset(map(type, values))


def modules_text(modules: Iterable[Module]) -> str:
    """The modules as text, cut short if they are many."""
    shown = [module_text(module, brief) for module in islice(modules, _MOST_MODULES + 1)]
    if len(shown) > _MOST_MODULES:
        shown[-1] = "…"
    return " ".join(shown)
