"""L-Py's `LpyDebugger`: a script's subclass is told how each production step treats each module."""

from typing import Any

from studio.engine.kinds.lsystem.lpy.lstring import Lstring

FORWARD, BACKWARD = 0, 1


class LpyDebugger:
    """Override any of these. `dest` is the new string so far, and `rule` has `lineno` and `name()`."""

    def begin(self, src: Lstring, direction: int) -> None:
        """A step starts to rewrite `src`."""

    def total_match(
        self, start: int, end: int, dest: Lstring, length: int, rule: Any, args: Any
    ) -> None:
        """A rule has replaced `src[start:end]` with `length` modules."""

    def partial_match(self, start: int, end: int, dest: Lstring, rule: Any, args: Any) -> None:
        """A rule fits `src[start:end]`, but has produced nothing."""

    def identity(self, position: int, dest: Lstring) -> None:
        """A module has been copied."""

    def end(self, result: Lstring) -> None:
        """The step's productions are done."""
