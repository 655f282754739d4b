"""Keeps Python's garbage collector from taking much of a run's time."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_SECONDS_BETWEEN_COLLECTIONS = 0.1


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Collect seldom in here. Nearly all that a model makes either lasts, or is in no cycle."""
    youngest, *older = gc.get_threshold()
    if not 0 < youngest < _OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    try:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *older)
        yield
    finally:
        gc.set_threshold(youngest, *older)


class PeriodicCollector:
    """Collects by the clock, since under `fewer_collections` a few cycles may hold much memory."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def collect_if_due(self) -> None:
        if time.monotonic() - self._last < _SECONDS_BETWEEN_COLLECTIONS:
            return
        counts, thresholds = gc.get_count(), gc.get_threshold()
        if gc.isenabled() and thresholds[0]:
            older_due = [age for age in (1, 2) if counts[age] > thresholds[age] > 0]
            gc.collect(older_due[-1] if older_due else 0)
        self._last = time.monotonic()
