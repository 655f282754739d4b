"""Matching for a ring L-system, in which the last module is the neighbour of the first."""

from collections.abc import Sequence

from studio.engine.kinds.lsystem.matching.matcher import Match, Matcher
from studio.engine.kinds.lsystem.matching.walker import Walker
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import Pattern


class RingMatcher(Matcher):
    """Looks for a context in the middle one of three copies of the string."""

    _timeless = (*Matcher._timeless, "_tripled")  # noqa: SLF001
    _tripled: tuple[Sequence[Module], list[Module]] = (), []

    def _around(self, walker: Walker) -> Walker:
        if self._tripled[0] is not walker.modules:
            self._tripled = walker.modules, list(walker.modules) * 3
        return Walker(self._tripled[1], walker.roles, self.alphabet)

    def left(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        return super().left(pattern, self._around(walker), index + len(walker.modules))

    def right(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        return super().right(pattern, self._around(walker), index + len(walker.modules))
