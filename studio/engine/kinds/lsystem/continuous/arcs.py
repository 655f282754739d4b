"""Keeps the parameters that are declared as `arc` and `total` up to date."""

from dataclasses import replace
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.continuous.strand import FLOAT, OBJECT, Strand, Tables
from studio.engine.kinds.lsystem.organs.vocabulary import SEGMENTS
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet, Module


class Arcs:
    """Valid for as long as the string keeps its modules. Slots count in the flattened values."""

    def __init__(self, strand: Strand, alphabet: Alphabet) -> None:
        names, self._strand = list(strand.tables.codes), strand

        def places(parameter: str) -> list[int]:
            declared = [alphabet[name].parameterNames for name in names]
            return [known.index(parameter) if parameter in known else -1 for known in declared]

        lengths = [
            0 if place < 0 and name in SEGMENTS else place
            for name, place in zip(names, places("length"), strict=True)
        ]
        self._lengths = self._found(lengths)
        self._arcs, self._totals = self._found(places("arc")), self._found(places("total"))
        self.slots = np.concatenate([self._arcs[1], self._totals[1]])
        is_segment = np.array([name in SEGMENTS for name in names], bool)
        self._unit_lengths = 1.0 * (is_segment[strand.codes] & (strand.counts == 0))
        self._axes = _axes(np.array([(n == "[") - (n == "]") for n in names], int)[strand.codes])
        self._order = np.argsort(self._axes, kind="stable")

    @classmethod
    def of(cls, strand: Strand, alphabet: Alphabet) -> "Arcs | None":
        """None if no module asks for them."""
        return cls(strand, alphabet) if _asks(strand.tables.codes, alphabet) else None

    def _found(self, places: list[int]) -> tuple[Ints, Ints]:
        """The rows that have a number at their name's place, and its slots."""
        strand = self._strand
        place = np.array(places, int)[strand.codes]
        rows = np.flatnonzero((place >= 0) & (place < strand.counts))
        slots = rows * strand.values.shape[1] + place[rows]
        numeric = strand.kinds.take(slots) != OBJECT
        return rows[numeric], slots[numeric]

    def update(self, values: Floats) -> None:
        lengths = self._unit_lengths.copy()
        lengths[self._lengths[0]] = values[self._lengths[1]]
        totals = np.bincount(self._axes, lengths)
        ordered, arcs = lengths[self._order], np.empty(len(lengths))
        before = np.cumsum(ordered) - ordered
        axes = self._axes[self._order]
        arcs[self._order] = before - before[np.searchsorted(axes, axes)]
        values[self._arcs[1]] = arcs[self._arcs[0]]
        values[self._totals[1]] = totals[self._axes[self._totals[0]]]


def _asks(names: Any, alphabet: Alphabet) -> bool:
    return any(not {"arc", "total"}.isdisjoint(alphabet[name].parameterNames) for name in names)


def _axes(steps: Ints) -> Ints:
    """A number for each module's axis, given +1 at each `[` and -1 at each `]`."""
    brackets = np.flatnonzero(steps)
    stack, after = [0], [0]
    for count, step in enumerate(steps[brackets].tolist(), 1):
        if step > 0:
            stack.append(count)
        elif len(stack) > 1:
            stack.pop()
        after.append(stack[-1])
    return np.array(after)[np.cumsum(steps != 0)]


def with_arcs(string: list[Module], alphabet: Alphabet) -> list[Module]:
    """Modules that do not ask for them stay the same objects."""
    if not _asks({module[0] for module in string}, alphabet):
        return string
    strand = Strand.of(string, Tables(), 0.0, 0)
    arcs, kinds = Arcs(strand, alphabet), strand.kinds.copy()
    arcs.update(strand.values.reshape(-1))
    kinds.reshape(-1)[arcs.slots] = FLOAT
    filled = replace(strand, kinds=kinds).modules()
    string = string[:]
    for row in np.unique(arcs.slots // max(kinds.shape[1], 1)).tolist():
        string[row] = filled[row]
    return string
