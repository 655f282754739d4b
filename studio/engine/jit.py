"""Numba kernels that import and compile on first use, and run as Python until that pays."""

from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, which spares them reference counting on every call with an array.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_unregistered: list[Callable[..., Any]] = []


def jitable(function: F) -> F:
    """Mark a plain function as callable from kernels."""
    _unregistered.append(function)
    return function


class Kernel(Generic[P, R]):
    """Decorator: a cached `nogil` kernel.

    Numba's cache notices edits to the kernel's own file only, not to `jitable`s elsewhere.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        self.python = function
        self._compiled: Callable[P, R] | None = None
        self._interpreted_work = 0

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.compiled(*args, **kwargs)

    @property
    def compiled(self) -> Callable[P, R]:
        if self._compiled is None:
            import numba
            from numba.extending import register_jitable

            while _unregistered:
                register_jitable(**_OPTIONS)(_unregistered.pop())
            self._compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(self.python)
        return self._compiled

    def for_work(self, work: int, budget: int) -> Callable[..., R]:
        """The Python function until the `work` of all calls exceeds `budget`, then the kernel."""
        self._interpreted_work += work
        if self._compiled is None and self._interpreted_work <= budget:
            return self.python
        return self.compiled
