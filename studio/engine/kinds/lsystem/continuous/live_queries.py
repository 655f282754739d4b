"""Keeps the turtle's queries up to date while equations move what it draws."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.continuous.timed_string import TimedString
from studio.engine.kinds.lsystem.strings.packed import Modules, String
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.strings.topology import named
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.numerics.trees import runs


class LiveQueries:
    """The queries of a string that has had them filled once, and so keeps its shape."""

    def __init__(self, string: TimedString, answer: Callable[[String], Modules]) -> None:
        self._string, self._answer = string, answer
        self._rows = np.flatnonzero(named(string, *QUERIES))
        owners, within = runs(np.diff(string.offsets)[self._rows])
        self._all_slots = string.offsets[self._rows[owners]] + within
        self._is_number = string.tags[self._all_slots] != OBJECT
        self.slots = self._all_slots[self._is_number]
        self.objects: dict[int, Any] = {}  # the answers that are vectors, by slot
        self.answers: Floats = np.zeros(0)  # the last ones, with each vector's coordinates
        self._answered: tuple[float, Floats] | None = None

    def update(self, values: Floats, time: float) -> bool:
        """Write the answers for these values among them. False if they are there already."""
        last = self._answered
        if last and last[0] == time and np.array_equal(last[1], values, equal_nan=True):
            return False
        filled = self._answer(self._string.with_columns(values=values.copy()).modules())
        answers = [value for row in self._rows.tolist() for value in filled[row][1:]]
        for slot, is_number, value in zip(
            self._all_slots.tolist(), self._is_number, answers, strict=True
        ):
            (values if is_number else self.objects)[slot] = value
        parts = (own if isinstance(own, Iterable) else [own] for own in answers)
        self.answers = np.array([x for part in parts for x in part if isinstance(x, float)])
        self._answered = time, values.copy()
        return True
