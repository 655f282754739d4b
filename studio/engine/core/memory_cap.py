"""The most memory that a child process which runs models may hold."""

import time
from contextlib import suppress
from functools import lru_cache

import psutil

from studio.engine.core.limits import MEMORY_MEGABYTES

_MEGABYTE = 1_000_000
_RESERVE = 250 * _MEGABYTE  # that is left to the machine, so that it does not swap
_MODEST = 1000 * _MEGABYTE  # a process below this is not to blame if the machine runs short


def memory_problem(pid: int, default_share: float) -> str | None:
    """Why that process must be stopped; None if it may go on.

    Unless the user has set a cap, it may hold that share of the machine's memory.
    """
    resident, machine = 0, psutil.virtual_memory()
    with suppress(psutil.Error):
        resident = psutil.Process(pid).memory_info().rss
        resident += _held_by_children(pid, second=int(time.monotonic()))
    cap = MEMORY_MEGABYTES.value * _MEGABYTE or int(machine.total * default_share)
    if resident > cap:
        return (
            f"the model needs more than the limit of {cap // _MEGABYTE:,} MB of memory; "
            f"to raise it, set the environment variable {MEMORY_MEGABYTES.variable}"
        )
    if resident > _MODEST and machine.available < _RESERVE:
        return f"the model was stopped at {resident // _MEGABYTE:,} MB, as no more memory is free"
    return None


@lru_cache(64)
def _held_by_children(pid: int, second: int) -> int:
    """The bytes that its children have to themselves. Finding them is slow, so a result lasts a second."""
    held = 0
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            try:
                held += child.memory_full_info().uss
            except psutil.AccessDenied:  # macOS tells that only to root
                held += child.memory_info().rss
    return held
