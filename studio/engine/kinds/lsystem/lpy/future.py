"""L-Py's `__lpyfuture__`: decorators for EndEach that put back an earlier string."""

from collections.abc import Callable
from typing import Any

from studio.engine.kinds.lsystem.lpy.context import current_context
from studio.engine.kinds.lsystem.lpy.lstring import Lstring

Hook = Callable[..., Any]


def _kept_strings() -> dict[Any, Any]:
    return current_context().namespace.setdefault("__kept_strings__", {})


def _followed_by(hook: Hook, then: Callable[[Lstring], Lstring | None]) -> Hook:
    count = hook.__code__.co_argcount

    def both(lstring: Lstring, scene: Any = None) -> Any:
        result = hook(*(lstring, scene)[:count])
        earlier = then(lstring)
        return result if earlier is None else earlier

    return both if count == 2 else lambda lstring: both(lstring)


def DiscardNewString() -> None:
    """Have this step's new string dropped, under `enable_string_discard`."""
    _kept_strings()["discard"] = True


def enable_string_discard(hook: Hook) -> Hook:
    """Decorates `EndEach`, so that `DiscardNewString` works."""

    def discard(lstring: Lstring) -> Lstring | None:
        if _kept_strings().pop("discard", False):
            return _kept_strings().get("last")
        _kept_strings()["last"] = Lstring(lstring)
        return None

    return _followed_by(hook, discard)


def pushString(name: str) -> None:
    """Keep this step's string under a name, under `enable_string_pushpop`."""
    _kept_strings()["push"] = name


def popString(name: str) -> Lstring:
    """Go on from the string that `pushString` has kept under a name."""
    if ("string", name) not in _kept_strings():
        raise ValueError(f"no string was pushed under the name {name!r}")
    _kept_strings()["pop"] = name
    return _kept_strings()["string", name]


def enable_string_pushpop(hook: Hook) -> Hook:
    """Decorates `EndEach`, so that `pushString` and `popString` work."""

    def push_or_pop(lstring: Lstring) -> Lstring | None:
        memory = _kept_strings()
        if "push" in memory:
            memory["string", memory.pop("push")] = Lstring(lstring)
        return memory.pop(("string", memory.pop("pop"))) if "pop" in memory else None

    return _followed_by(hook, push_or_pop)


_FUNCTIONS = DiscardNewString, enable_string_discard, pushString, popString, enable_string_pushpop
_END_EACH = enable_string_discard(lambda: None)
_END_EACH.__doc__ = "The hook for a model that calls `DiscardNewString` and has none of its own."
NAMES = {"EndEach": _END_EACH, **{f.__name__: f for f in _FUNCTIONS}}
