"""How a debugger watches a derivation: set `System.tracer`, and every rule runs match by match."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.rules import Rule


@dataclass(frozen=True, eq=False)
class RuleMatch:
    """A rule whose left side fits. Its body has yet to run, and may still decline."""

    rule: Rule
    old: Sequence[Module]  # the string being read; for a nested match, an outer one's successor
    first: int  # the predecessor is old[first : last + 1]
    last: int
    new: Sequence[Module]  # what has been written so far, in reverse when going backward
    depth: int  # how many levels of rules may still apply, this one included
    arguments: tuple[Any, ...]  # the turtle if the rule takes it, then `rule.head.variables`


class Tracer(Protocol):
    """What a debugger implements to be told of each match and each pass."""

    def match(
        self, match: RuleMatch, body: Callable[[], Sequence[Module] | None]
    ) -> Sequence[Module] | None:
        """Call `body` once and return what it gives: the whole successor, or None to decline."""

    def rewritten(
        self, section: str, old: Sequence[Module], new: Sequence[Module], origins: Sequence[int]
    ) -> None:
        """A pass of productions or decompositions is over; `new[i]` came from `old[origins[i]]`."""
