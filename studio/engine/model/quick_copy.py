"""The module `copy` as models import it. Its `deepcopy` gives the same copies, several times sooner.

Models copy objects full of numbers at every bud, and Python's own spends a call on each number.
"""

import copy
import copyreg
from collections import deque
from functools import cache
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from studio.engine import plantgl
from studio.engine.plantgl.vectors import Vector3

_ATOMS = frozenset(
    (int, float, bool, complex, str, bytes, type(None), type, FunctionType, BuiltinFunctionType)
)
_HOOKS = frozenset((
    "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__getnewargs__", "__slots__",
    "__getnewargs_ex__", "__new__", "__getattr__", "__getattribute__",
))  # fmt: skip
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8
_new: Any = object.__new__


def deepcopy(x: Any, memo: dict[Any, Any] | None = None) -> Any:
    """Copy an object and all that it holds."""
    if type(x) in _ATOMS:
        return x
    memo = {} if memo is None else memo
    # What has been copied is kept alive in the memo, so that no identity is used twice.
    return _copied(x, memo, memo.setdefault(id(memo), []), {})


def _copied(x: Any, memo: dict[Any, Any], alive: list[Any], plain: dict[type, bool]) -> Any:
    kind, identity = type(x), id(x)
    if identity in memo:
        return memo[identity]
    y: Any
    if kind is Vector3:
        memo[identity] = y = _new(Vector3)
        y.x, y.y, y.z = float(x.x), float(x.y), float(x.z)
    elif kind is dict and _ATOMS.issuperset(map(type, x)):
        # Filled in order, since an object may take its attributes from it before it is complete.
        memo[identity] = y = {}
        for key, value in x.items():
            y[key] = value if type(value) in _ATOMS else _copied(value, memo, alive, plain)
    elif kind is list or kind is deque:
        memo[identity] = y = [] if kind is list else deque(maxlen=x.maxlen)
        for value in x:
            y.append(value if type(value) in _ATOMS else _copied(value, memo, alive, plain))
    elif (kind is tuple and _ATOMS.issuperset(map(type, x))) or issubclass(kind, type):
        return x
    elif (own := getattr(x, "__deepcopy__", None)) is not None:
        memo[identity] = y = own(memo)
    elif plain.get(kind) or plain.setdefault(kind, _is_only_attributes(kind)):
        memo[identity] = y = _new(kind)
        y.__dict__.update(_copied(x.__dict__, memo, alive, plain))
    else:
        return copy.deepcopy(x, memo)
    alive.append(x)
    return y


def _is_only_attributes(kind: type) -> bool:
    """Is an instance just its attributes, with no say in how it is copied?"""
    for base in kind.__mro__[:-1]:
        hooks = vars(base).keys() & _HOOKS
        if hooks and str(vars(base).get("__module__")).startswith(plantgl.__name__):
            hooks.discard("__getattr__")  # which only knows other names of its fields
        if hooks and (hooks != {"__slots__"} or vars(base)["__slots__"]):
            return False
        if base.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE:
            return False
    adds_nothing = kind.__basicsize__ <= _Plain.__basicsize__ and bool(kind.__dictoffset__)
    registered = kind in copyreg.dispatch_table or kind in vars(copy).get("_deepcopy_dispatch", ())
    return adds_nothing and not registered


class _Plain:
    """A class that adds nothing to `object` but attributes."""


@cache
def copy_module() -> ModuleType:
    """All of Python's module, with this `deepcopy`."""
    module = ModuleType(copy.__name__)
    vars(module).update(vars(copy), deepcopy=deepcopy)
    return module
