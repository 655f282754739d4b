"""Follows each module of a string back to the one that it comes from."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.lsystem.strings.packed import Modules, Packed

_EXACT_ALIGNMENT = 1000  # modules; beyond that, difflib leaves out the commonest


class Ancestry:
    """For the latest string, the row that each module comes from in the string of `restart`."""

    def __init__(self) -> None:
        self.restart([])

    def restart(self, string: Modules) -> None:
        self._first = self._latest = _kept(string)
        self._origins: Ints = np.arange(len(string))

    def rewritten(self, old: Modules, new: Modules, sources: Sequence[int]) -> None:
        """Note that each module of `new` comes from that row of `old`."""
        self._origins, self._latest = self.of(old)[np.array(sources, int)], _kept(new)

    def follow(self, string: Modules) -> None:
        """Note the string as it is before a hook edits it, or after."""
        self._origins, self._latest = self.of(string), _kept(string)

    def of(self, string: Modules) -> Ints:
        """The first row of each module, or -1. What no rule has changed is found by comparing."""
        names, latest = _names(string), _names(self._latest)
        if names == latest:
            return self._origins
        if names == _names(self._first):
            return np.arange(len(names))
        keys: list[Any] = [latest, names]
        if not isinstance(self._latest, Packed) and not isinstance(string, Packed):
            identities = [list(map(id, own)) for own in (self._latest, string)]
            keys = keys if set(identities[0]).isdisjoint(identities[1]) else identities
        sources = aligned(*keys)[0]
        alike = np.array([*latest, ""])[sources] == np.array(names, str)
        return np.where(alike, np.append(self._origins, -1)[sources], -1)


def _kept(string: Modules) -> Modules:
    return string if isinstance(string, Packed) else tuple(string)


def _names(string: Modules) -> list[str]:
    if isinstance(string, Packed):
        return list(map(string.names.__getitem__, string.codes.tolist()))
    return [module[0] for module in string]


def aligned(old: list[Any], new: list[Any]) -> tuple[Any, Any]:
    """For each new item, the old one in whose place it stands or -1, and whether it is the same."""
    if len(old) == len(new):
        return np.arange(len(new)), np.array([a == b for a, b in zip(old, new, strict=True)], bool)
    shorter = min(len(old), len(new))
    head = next((k for k in range(shorter) if old[k] != new[k]), shorter)
    tail = next((k for k in range(shorter - head) if old[~k] != new[~k]), shorter - head)
    sources, kept = np.arange(len(new)), np.ones(len(new), bool)
    sources[len(new) - tail :] += len(old) - len(new)
    a, b = old[head : len(old) - tail], new[head : len(new) - tail]
    matcher = SequenceMatcher(None, a, b, autojunk=max(len(a), len(b)) > _EXACT_ALIGNMENT)
    for what, i, i_end, j, j_end in matcher.get_opcodes():
        rows = np.arange(j, j_end)
        sources[head + rows] = np.where(rows - j < i_end - i, head + i + rows - j, -1)
        kept[head + rows] = what == "equal"
    return sources, kept
