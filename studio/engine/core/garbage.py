"""Keeps Python's garbage collector from taking much of a run's time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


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
