"""Keeps the parameters that are declared as `arc` and `total` up to date."""

from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.continuous.timed_string import with_plain_numbers
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Module, Packed, bracket_steps, pack
from studio.engine.kinds.lsystem.strings.packing_kernels import FLOAT, OBJECT
from studio.engine.kinds.lsystem.syntax.organ_vocabulary import SEGMENTS


class Arcs:
    """Where the lengths, arcs and totals are among a string's values, while it keeps its modules."""

    def __init__(self, string: Packed, alphabet: Alphabet) -> None:
        names, self._string = string.names, string

        def places(parameter: str) -> list[int]:
            declared = [alphabet[name].parameterNames for name in names]
            return [known.index(parameter) if parameter in known else -1 for known in declared]

        lengths = [
            0 if place < 0 and name in SEGMENTS else place
            for name, place in zip(names, places("length"), strict=True)
        ]
        self._lengths = self._rows_and_slots(lengths)
        self._arcs = self._rows_and_slots(places("arc"))
        self._totals = self._rows_and_slots(places("total"))
        self.rows, self.slots = map(np.concatenate, zip(self._arcs, self._totals, strict=True))
        is_segment = np.array([name in SEGMENTS for name in names], bool)
        self._unit_lengths = (is_segment[string.codes] & (np.diff(string.offsets) == 0)).astype(
            float
        )
        self._axes = _axes(bracket_steps(names, string.codes))
        self._order = np.argsort(self._axes, kind="stable")

    @classmethod
    def of(cls, string: Packed, alphabet: Alphabet) -> "Arcs | None":
        """The arcs of a string; None if no module declares any."""
        return cls(string, alphabet) if _any_declares_arcs(string.names, alphabet) else None

    def _rows_and_slots(self, places: list[int]) -> tuple[Ints, Ints]:
        """The rows that have a number at their name's place, and its slots."""
        string = self._string
        place = np.array(places, int)[string.codes]
        rows = np.flatnonzero((place >= 0) & (place < np.diff(string.offsets)))
        slots = string.offsets[rows] + place[rows]
        numeric = string.tags.take(slots) != OBJECT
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


def _any_declares_arcs(names: Any, alphabet: Alphabet) -> bool:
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
    """The string with its arcs and totals brought up to date. Other modules stay the same objects."""
    if not _any_declares_arcs({module[0] for module in string}, alphabet):
        return string
    packed = with_plain_numbers(pack(string))
    arcs, values, tags = Arcs(packed, alphabet), packed.values.copy(), packed.tags.copy()
    arcs.update(values)
    tags[arcs.slots] = FLOAT
    string, updated = string[:], packed.with_columns(values=values, tags=tags).at(arcs.rows)
    for row, module in zip(arcs.rows.tolist(), updated, strict=True):
        string[row] = module
    return string
