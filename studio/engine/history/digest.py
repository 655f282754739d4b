"""A number that tells two states apart, at a bounded cost, whatever their objects' addresses."""

import array
import types
import zlib
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

_GOLDEN = (5**0.5 - 1) / 2
_PLAIN = (str, float, int, bool, bytes, type(None))
_SEQUENCES = (list, tuple, np.ndarray, range, bytearray, array.array, memoryview)
_DEPTH = 8
_TOKENS_PER_ITEM = 24
_NUMBERS_PER_ITEM = 200


def digest(value: Any, effort: int, private: bool = False) -> int:
    """Looks at about `effort` items, well spread, of each long sequence.

    Attributes with a leading underscore are often caches, and count only with `private`.
    """
    return hash(tokens_of(value, effort, private))


def tokens_of(value: Any, effort: int, private: bool = False) -> tuple[Any, ...]:
    """The plain values that `digest` hashes. Their number tells what it costs."""
    tokens: list[Any] = []
    names: dict[Any, list[str]] = {}

    def add(value: Any, depth: int, room: int) -> None:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, _PLAIN):
            tokens.append(value.hex() if isinstance(value, float) else value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            sample = value.flat[:: value.size // (effort * _NUMBERS_PER_ITEM) + 1]
            tokens.extend((value.shape, zlib.crc32(sample.tobytes())))
        elif depth < _DEPTH and len(tokens) < room:
            count, parts = _parts(value, effort, private, names)
            tokens.append(count)
            many = len(parts) > _TOKENS_PER_ITEM or count != len(parts)
            for part in parts:
                if type(part) in _PLAIN:
                    tokens.append(part.hex() if type(part) is float else part)
                    continue
                share = (room - len(tokens)) // len(parts) if many else room
                add(part, depth + 1, min(room, len(tokens) + max(share, _TOKENS_PER_ITEM)))

    add(value, 0, 4 * effort * _TOKENS_PER_ITEM)
    return tuple(tokens)


def _spread(count: int, effort: int) -> Iterable[int]:
    """Even steps would keep meeting the same module of a repeating pattern."""
    if count <= effort:
        return range(count)
    return (count - 1 - int(k * _GOLDEN % 1 * count) for k in range(effort))


def _parts(
    value: Any, effort: int, private: bool, names: dict[Any, list[str]]
) -> tuple[int, Sequence[Any]]:
    """How many parts there are, and a sample of them. `names` keeps the attributes that count."""
    kind = type(value)
    parts: Sequence[Any]
    if kind in (tuple, list) and len(value) <= effort:
        parts = value
    elif kind is types.FunctionType:
        parts = [value.__code__, value.__defaults__]
    elif kind is types.CodeType:
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, (type, types.ModuleType)):
        parts = [value.__name__]
    elif isinstance(value, (set, frozenset)):
        return len(value), []
    # `isinstance` with an abstract class would go through all its heirs, for each new class.
    elif isinstance(value, (dict, deque, types.MappingProxyType)) or Mapping in kind.__mro__:
        items = value if isinstance(value, deque) else value.items()
        return len(value), list(islice(items, 0, None, len(value) // effort + 1))
    elif isinstance(value, _SEQUENCES) or Sequence in kind.__mro__:
        return len(value), [value[i] for i in _spread(len(value), effort)]
    else:
        own = tuple(getattr(value, "__dict__", ()))
        if (key := (kind, own)) not in names:
            names[key] = [
                name
                for name in sorted([*own, *getattr(kind, "__slots__", ())])
                if (private or not name.startswith("_"))
                and not isinstance(getattr(kind, name, None), cached_property)
            ]
        parts = [getattr(value, name, None) for name in names[key]]
    return len(parts), parts
