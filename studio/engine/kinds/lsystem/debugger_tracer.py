"""Tells a script's `LpyDebugger` of each match, as a `Tracer`."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace

from studio.engine.kinds.lsystem.lpy.context import LsysContext
from studio.engine.kinds.lsystem.lpy.debugger import BACKWARD, FORWARD, LpyDebugger
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module


class DebuggerTracer:
    """The `Tracer` that makes a debugger's calls. Copies are told of when the next match is."""

    def __init__(self, debugger: LpyDebugger, context: LsysContext) -> None:
        self._debugger, self._context = debugger, context
        self._forward = True
        self._next: int | None = None  # the first position not told of; None between passes

    def _string(self, written: Sequence[Module]) -> Lstring:
        return Lstring.of(list(written if self._forward else written[::-1]), self._context.alphabet)

    def _catch_up(self, old: Sequence[Module], stop: int, written: Sequence[Module]) -> None:
        """Tell of the modules that were copied before position `stop`."""
        if self._next is None:
            self._forward = self._context.going_forward
            self._next = 0 if self._forward else len(old) - 1
            source = Lstring.of(list(old), self._context.alphabet)
            self._debugger.begin(source, FORWARD if self._forward else BACKWARD)
        copied = range(self._next, stop, 1 if self._forward else -1)
        for later, position in zip(reversed(range(len(copied))), copied, strict=True):
            self._debugger.identity(position, self._string(written[: len(written) - later]))
        self._next = stop

    def match(
        self, match: RuleMatch, body: Callable[[], Sequence[Module] | None]
    ) -> Sequence[Module] | None:
        if match.rule.section != "production":
            return body()
        forward = self._context.going_forward if self._next is None else self._forward
        self._catch_up(match.old, match.first if forward else match.last, match.new)
        rule = SimpleNamespace(lineno=match.rule.line, name=lambda: match.rule.head.text)
        span, successor = (match.first, match.last + 1), body()
        if successor is None:
            self._debugger.partial_match(*span, self._string(match.new), rule, match.arguments)
            return None
        dest = self._string([*match.new, *(successor if forward else successor[::-1])])
        self._debugger.total_match(*span, dest, len(successor), rule, match.arguments)
        self._next = match.last + 1 if forward else match.first - 1
        return successor

    def rewritten(
        self, section: str, old: Sequence[Module], new: Sequence[Module], origins: Sequence[int]
    ) -> None:
        if section == "production":
            forward = self._context.going_forward if self._next is None else self._forward
            self._catch_up(old, len(old) if forward else -1, new if forward else new[::-1])
            self._next = None
            self._debugger.end(Lstring.of(list(new), self._context.alphabet))
