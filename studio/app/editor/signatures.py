"""How a Python function or class is called, for the editor's help and the manual's reference."""

import inspect
import math
from typing import Any

_LONGEST_DEFAULT = 24  # characters


def signature_of(name: str, known: Any) -> str:
    """The call with its arguments and their defaults; only the name, if that is all there is."""
    if fields := getattr(known, "FIELDS", None):  # one of PlantGL's objects
        return f"{name}({', '.join(_with_default(n, own[1]) for n, own in fields.items())})"
    try:
        parameters = list(inspect.signature(known).parameters.values())
    except (TypeError, ValueError):
        return name
    words: list[str] = []
    for each in parameters:
        if each.name == "self" or each.name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")  # type: ignore[call-overload]
        words.append(_with_default(stars + each.name, each.default))
    return f"{name}({', '.join(words)})"


def _with_default(name: str, default: Any) -> str:
    if default is inspect.Parameter.empty:
        return name
    text = repr(default)
    if isinstance(default, float) and math.isfinite(default):
        text = f"{default:.6g}"
    return f"{name}={'...' if '<' in text or len(text) > _LONGEST_DEFAULT else text}"
