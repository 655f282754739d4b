"""Carries a run's globals over to an edited text of its model.

The edited text is loaded afresh. A global then keeps the run's value, unless the edit changed
what it starts as and the run has left it alone. An edited number always takes its new value.
"""

import types
from collections.abc import Collection, Mapping
from contextlib import suppress
from enum import Enum
from typing import Any

from studio.engine.history.digest import digest

_EFFORT = 10_000
_DEPTH = 3
_ABSENT = object()
_CODE = types.FunctionType | property | staticmethod | classmethod


class LoadedGlobals:
    """A module's globals just after loading, with what its classes and functions hold."""

    _timeless = True

    def __init__(self, names: Mapping[str, Any], module: str, depth: int = 0) -> None:
        self._values = {name: v for name, v in names.items() if not _belongs_to_engine(name, v)}
        self._whole = {n: digest(v, _EFFORT, private=True) for n, v in self._values.items()}
        self._public = {n: digest(v, _EFFORT) for n, v in self._values.items()}
        self._inner = {
            name: LoadedGlobals(_held(value), module, depth + 1)
            for name, value in self._values.items()
            if isinstance(value, type | types.FunctionType)
            and depth < _DEPTH
            and (value.__module__ == module or name.startswith("__"))  # as a dataclass writes
        }

    def carried(
        self, run: Mapping[str, Any], edited: Mapping[str, Any], parameters: Collection[str]
    ) -> dict[str, Any]:
        """The values of the `run` that replace those of the `edited` text."""
        kept = {}
        for name, value in run.items():
            first, new = self._values.get(name, _ABSENT), edited.get(name, _ABSENT)
            if _belongs_to_engine(name, value) or (new is _ABSENT and value is first):
                continue
            if name in self._inner and isinstance(value, type) and isinstance(new, type):
                self._inner[name].update_class(value, new)
            elif isinstance(value, _CODE | type | types.ModuleType) and value is first:
                if name in self._inner and isinstance(new, types.FunctionType):
                    _set_held(new, self._inner[name].carried(_held(value), _held(new), ()))
                continue
            elif self._is_edited(name, new) and (
                name in parameters or digest(value, _EFFORT) == self._public[name]
            ):
                continue
            kept[name] = value
        return kept

    def _is_edited(self, name: str, new: Any) -> bool:
        known = name in self._whole and new is not _ABSENT
        return known and digest(new, _EFFORT, private=True) != self._whole[name]

    def update_class(self, old: type, new: type) -> None:
        """The run's objects keep their class, which takes on the edited one's definitions."""
        kept = self.carried(vars(old), vars(new), {})
        for name, value in vars(new).items():
            code = value.fget if isinstance(value, property) else getattr(value, "__func__", value)
            for cell in getattr(code, "__closure__", None) or ():
                with suppress(ValueError):
                    if cell.cell_contents is new:  # as `super()` needs
                        cell.cell_contents = old
            data = not name.startswith("_") and not hasattr(value, "__get__")
            if name not in kept and (
                isinstance(value, _CODE) or (data and not issubclass(old, Enum))
            ):
                setattr(old, name, value)


def _held(holder: Any) -> dict[str, Any]:
    """The attributes of a class; or a function's, with its defaults and its closure."""
    held = dict(vars(holder))
    if isinstance(holder, types.FunctionType):
        held |= {f"default {k}": value for k, value in enumerate(holder.__defaults__ or ())}
        for name, cell in zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True):
            with suppress(ValueError):
                held[name] = cell.cell_contents
    return held


def _set_held(function: types.FunctionType, held: dict[str, Any]) -> None:
    if function.__defaults__:
        defaults = enumerate(function.__defaults__)
        function.__defaults__ = tuple(held.pop(f"default {k}", value) for k, value in defaults)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in held:
            cell.cell_contents = held.pop(name)
    vars(function).update(held)


def _belongs_to_engine(name: str, value: Any) -> bool:
    """Its hidden names, its functions, and the objects of which a run has only one."""
    home = getattr(value, "__module__", None)
    is_function = isinstance(value, types.FunctionType)
    single = (
        is_function or isinstance(value, types.MethodType) or hasattr(type(value), "__deepcopy__")
    )
    return (name.startswith("__") and not is_function) or (
        single and str(home).startswith("studio.")
    )
