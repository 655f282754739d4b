"""A string of modules, laid out in indented lines whose branches fold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studio.engine.core.scene import Ints

_PARAMETER_WIDTH = 9  # a guess, since writing a million modules would take seconds


@dataclass(frozen=True, eq=False)
class Listing:
    """The modules of one step, for the String page. It never changes, and can be pickled."""

    names: list[str]
    codes: Ints  # each module's index in `names`
    arities: Ints
    texts: Callable[[Ints], list[str]]  # of these rows

    def __len__(self) -> int:
        return len(self.codes)

    def _named(self, test: Callable[[str], bool]) -> Ints:
        return np.array([test(name) for name in self.names], np.int8)[self.codes]

    @cached_property
    def turns(self) -> Ints:
        """1 at a `[`, and -1 at a `]`."""
        return self._named("[".__eq__) - self._named("]".__eq__)

    @cached_property
    def depths(self) -> Ints:
        """Just after each module."""
        return np.cumsum(self.turns, dtype=np.int32)

    def closing(self, row: int) -> int:
        """The last row of the branch that opens at this one."""
        outside = self.depths[row:] < self.depths[row]
        return row + int(outside.argmax()) if outside.any() else len(self) - 1

    def line_starts(self, width: int) -> Ints:
        """A line starts at each `[`, after the `]`s, and wherever it has about `width` letters."""
        turns = self.turns
        breaks = turns > 0
        breaks[1:] |= (turns[:-1] < 0) & (turns[1:] >= 0)
        breaks[:1] = True
        sizes = np.array([len(name) + 1 for name in self.names], np.int32)[self.codes]
        sizes += _PARAMETER_WIDTH * self.arities + (self.arities > 0)
        ends = np.cumsum(sizes, dtype=np.int64)
        turn = (ends - np.maximum.accumulate(np.where(breaks, ends - sizes, 0)) - 1) // width
        breaks[1:] |= (turn[1:] != turn[:-1]) & (turns[1:] >= 0)
        return np.flatnonzero(breaks)

    def find(self, wanted: str) -> Ints:
        """The modules of that name or, if it is no name, those whose text has it."""
        if wanted in self.names:
            return np.flatnonzero(self._named(wanted.__eq__))
        name, opens, _ = wanted.partition("(")
        rows = np.flatnonzero(self._named(lambda own: own.endswith(name) or not opens))
        parts = np.array_split(rows, len(rows) // 20_000 + 1)
        return rows[np.array([wanted in text for part in parts for text in self.texts(part)], bool)]
