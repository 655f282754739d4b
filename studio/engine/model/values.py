"""A model's values as text, made on the spot so that the window never touches live objects."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

_ITEMS = 60
_BRACKETS: dict[type, str] = {list: "[]", tuple: "()", set: "{}"}


@dataclass(frozen=True)
class Variable:
    """A named value as text, with its items or attributes."""

    name: str
    text: str
    parts: tuple["Variable", ...] = ()


def brief(value: Any, room: int = 80, depth: int = 2) -> str:
    """A value in one line. An object that has no `repr` of its own shows its attributes."""
    try:
        text = _text(value, room, depth)
    except Exception:
        text = f"<{type(value).__name__}>"
    return text if len(text) <= room else text[: room - 1] + "…"


def _text(value: Any, room: int, depth: int) -> str:
    def listed(texts: Iterable[str]) -> str:
        return ", ".join(islice(texts, room // 3 + 1)) if depth else "…"

    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, np.generic):
        return repr(value.item())
    if brackets := _BRACKETS.get(type(value)):
        return brackets[0] + listed(brief(item, room, depth - 1) for item in value) + brackets[1]
    if type(value) is dict:
        pairs = (f"{brief(k, room, 0)}: {brief(v, room, depth - 1)}" for k, v in value.items())
        return "{" + listed(pairs) + "}"
    if type(value).__repr__ is object.__repr__:
        return object_text(type(value).__name__, _attributes(value), room, depth)
    return " ".join(repr(value)[: 4 * room].split())


def object_text(kind: str, attributes: dict[str, Any], room: int = 80, depth: int = 2) -> str:
    shown = islice((pair for pair in attributes.items() if pair[0][:1] != "_"), room // 3 + 1)
    named = ", ".join(f"{k}={brief(v, room, depth - 1)}" for k, v in shown) if depth > 0 else "…"
    return f"{kind}({named})"


def _attributes(value: Any) -> dict[str, Any]:
    if inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value):
        return {}
    if hasattr(type(value), "_asdict"):
        return dict(value._asdict())
    slots = getattr(type(value), "__slots__", ())
    named = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    named |= getattr(value, "__dict__", {})
    return {name: part for name, part in named.items() if not name.startswith("_")}


def unfold(name: str, value: Any, depth: int = 2) -> Variable:
    """A value with its parts, and theirs, down to this depth."""
    parts: Iterable[tuple[str, Any]] = ()
    try:
        if isinstance(value, Mapping):
            parts = ((brief(key, 30), item) for key, item in value.items())
        elif isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
            parts = ((f"[{index}]", item) for index, item in enumerate(value))
        else:
            parts = _attributes(value).items()
        parts = list(islice(parts, _ITEMS if depth else 0))
    except Exception:
        parts = ()
    return Variable(name, brief(value, 200), tuple(unfold(*part, depth - 1) for part in parts))


def unfold_all(named: Mapping[str, Any]) -> list[Variable]:
    return [unfold(name, value) for name, value in named.items()]
