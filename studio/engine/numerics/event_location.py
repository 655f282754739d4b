"""Finds the moment at which one of a system's conditions changes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.numerics.equation_system import EquationSystem

Trajectory = Callable[[float], Floats]  # the unknowns at any time within a step

_SAMPLES = 4
_MOST_CLOSER_LOOKS = 60


class EventLocator:
    """Searches a piece of the solution for the first change of any condition."""

    def __init__(self, system: EquationSystem, time: float, resolution: float) -> None:
        self._system, self._resolution = system, resolution
        self._held, margins = system.conditions(time, system.y)
        self._signs = np.where(self._held, -1.0, 1.0)
        self._last = self._signs * margins

    def _sample(self, time: float) -> tuple[Any, Floats]:
        truths, margins = self._system.conditions(time, self._path(time))
        return truths != self._held, self._signs * margins

    def first_change(
        self, path: Trajectory, start: float, end: float
    ) -> tuple[float, float] | None:
        """The times just before and just after the first change in this step, if there is one."""
        self._path, self._looks = path, 0
        if not len(self._held):
            return None
        found, self._last = self._scan(start, end, self._last)
        if found:
            # Changes that differ only by the solver's error count as simultaneous.
            later = min(found[1] + 1e4 * self._resolution, end)
            if (self._sample(later)[0] > self._sample(found[1])[0]).any():
                return found[0], later
        return found

    def _scan(
        self, start: float, end: float, first: Floats
    ) -> tuple[tuple[float, float] | None, Floats]:
        times = np.linspace(start, end, _SAMPLES + 1).tolist()
        changes, samples = zip(*map(self._sample, times[1:]), strict=True)
        margins = np.array([first, *samples])
        bend = abs(np.diff(margins, 2, axis=0)).max(axis=0)
        for k, changed in enumerate(changes):
            # A margin that bends by more than its distance from 0 may cross and return between samples.
            near = (np.maximum(margins[k], margins[k + 1]) + bend > 0) & (bend > 1e-12) & ~changed
            if (
                near.any()
                and self._looks < _MOST_CLOSER_LOOKS
                and end - start > 100 * self._resolution
            ):
                self._looks += 1
                if found := self._scan(times[k], times[k + 1], margins[k])[0]:
                    return found, first
            elif changed.any():
                return self._locate(
                    times[k], times[k + 1], margins[k], margins[k + 1], changed
                ), first
        return None, margins[-1]

    def _locate(
        self, low: float, high: float, below: Floats, above: Floats, changed: Any
    ) -> tuple[float, float]:
        """Close in on a change by false position on the earliest margin, halving where that stalls."""
        for turn in range(200):
            if high - low <= self._resolution:
                break
            part = np.min(below[changed] / (below[changed] - above[changed]))
            part = 0.5 if turn % 4 == 3 or not 0 <= part <= 1 else part
            # Aiming to each side in turn closes the bracket from both ends.
            time = low + part * (high - low) + (high - low) * 1e-3 * (-1) ** turn
            time = float(np.clip(time, low + self._resolution / 3, high - self._resolution / 3))
            now, margins = self._sample(time)
            if now.any():
                high, above, changed = time, margins, now
            else:
                low, below = time, margins
        return low, high
