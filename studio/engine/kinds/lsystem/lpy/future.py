"""L-Py's `__lpyfuture__`: decorators for EndEach that put back an earlier string."""

from collections.abc import Callable
from typing import Any

from studio.engine.kinds.lsystem.lpy.current import current_context
from studio.engine.kinds.lsystem.lpy.lstring import Lstring

Hook = Callable[..., Any]


def _memory() -> dict[Any, Any]:
    return current_context().namespace.setdefault("__kept_strings__", {})


def _followed_by(hook: Hook, then: Callable[[Lstring], Lstring | None]) -> Hook:
    count = hook.__code__.co_argcount

    def both(lstring: Lstring, scene: Any = None) -> Any:
        result = hook(*(lstring, scene)[:count])
        earlier = then(lstring)
        return result if earlier is None else earlier

    return both if count == 2 else lambda lstring: both(lstring)


def DiscardNewString() -> None:
    _memory()["discard"] = True


def enable_string_discard(hook: Hook) -> Hook:
    def discard(lstring: Lstring) -> Lstring | None:
        if _memory().pop("discard", False):
            return _memory().get("last")
        _memory()["last"] = Lstring(lstring)
        return None

    return _followed_by(hook, discard)


def pushString(name: str) -> None:
    _memory()["push"] = name


def popString(name: str) -> Lstring:
    if ("string", name) not in _memory():
        raise ValueError(f"no string was pushed under the name {name!r}")
    _memory()["pop"] = name
    return _memory()["string", name]


def enable_string_pushpop(hook: Hook) -> Hook:
    def push_or_pop(lstring: Lstring) -> Lstring | None:
        memory = _memory()
        if "push" in memory:
            memory["string", memory.pop("push")] = Lstring(lstring)
        return memory.pop(("string", memory.pop("pop"))) if "pop" in memory else None

    return _followed_by(hook, push_or_pop)


NAMES = {
    "EndEach": enable_string_discard(lambda: None),
    **{
        f.__name__: f
        for f in (
            DiscardNewString,
            enable_string_discard,
            pushString,
            popString,
            enable_string_pushpop,
        )
    },
}
