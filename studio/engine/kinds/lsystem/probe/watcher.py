"""Turns an L-system's matches and events into moments at which the debugger can stop."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.lsystem.probe.access import LsystemAccess
from studio.engine.kinds.lsystem.probe.explainer import (
    PREDECESSOR,
    Explainer,
    explain,
    goes_forward,
)
from studio.engine.kinds.lsystem.probe.recorder import Body, LineFinder
from studio.engine.kinds.lsystem.probe.texts import modules_text
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.model.probe import Explanation, Watch

_PARTS = "left context", "new left context", PREDECESSOR, "new right context", "right context"


class MomentTracer:
    """The tracer that calls `watch` before the body of each match."""

    def __init__(self, probe: LsystemAccess, watch: Watch, drawing: bool) -> None:
        self._probe, self._watch, self._drawing = probe, watch, drawing
        self._rows: Ints = np.arange(len(probe.shown))  # the shown row behind each module
        self._outermost: RuleMatch | None = None

    def match(self, match: RuleMatch, body: Body) -> Sequence[Module] | None:
        if (match.rule.section == "interpretation") == self._drawing:
            if self._outermost is None or match.depth >= self._outermost.depth:
                self._outermost = match
            self._watch(_Matched(self._probe, match, body, self._outermost, self._rows))
        return body()

    def rewritten(
        self, section: str, old: Sequence[Module], new: Sequence[Module], origins: Sequence[int]
    ) -> None:
        known = len(old) == len(self._rows)  # unless a hook has changed the string
        self._rows = self._rows[np.asarray(origins, int)] if known else np.zeros(0, int)
        self._outermost = None


@dataclass
class _Matched:
    """The `Moment` at which a rule has matched, and its body has yet to run."""

    probe: LsystemAccess
    match: RuleMatch
    body: Body
    outermost: RuleMatch
    shown_rows: Ints

    @property
    def _is_event(self) -> bool:
        return self.match.rule.section == "continuous"

    @property
    def phase(self) -> str:
        return "event" if self._is_event else self.match.rule.section

    @property
    def line(self) -> int:
        return getattr(self.match, "line", self.match.rule.line)

    @cached_property
    def _explained(self) -> Explainer:
        system, match = self.probe.system, self.match
        index = match.first if goes_forward(system, match.rule) else match.last
        return explain(system, match.rule, match.old, index, match.new)

    def rows(self) -> Sequence[int]:
        match, rows = self.outermost, self.shown_rows
        return (
            list(rows[match.first : match.last + 1].tolist()) if len(match.old) == len(rows) else []
        )

    def variables(self) -> dict[str, Any]:
        match: Any = self.match
        if not self._is_event:
            values = match.arguments[1:] if match.rule.takes_turtle else match.arguments
            return dict(zip(match.rule.head.variables, values, strict=True))
        time = self.probe.system.namespace["t"]
        age = time - float(match.old.born[match.first])
        return {"t": time, "age": age, **self._explained.variables}

    def account(self) -> Explanation:
        match, taken = self.match, self._explained.taken
        facts = [(part.capitalize(), modules_text(taken[part])) for part in _PARTS if part in taken]
        when = f" at t = {self.probe.system.namespace['t']:.6g}" if self._is_event else ""
        facts.append(("Successor", self._outcome()))
        return Explanation(f"{match.rule.head.text}{when}", facts)

    def _outcome(self) -> str:
        finder = LineFinder(self.probe)
        try:
            with finder.listening():
                successor, lines = finder.call(self.match.rule, self.body)
        except Exception as error:
            return f"none: the rule raises {type(error).__name__}: {error}"
        if successor is None:
            return "none: the rule ends without producing"
        last = lines if isinstance(lines, int) else lines[-1]
        where = f"   (line {self.probe.origin(last)[1]})" if last != self.line else ""
        return (modules_text(successor) or "nothing: the module is erased") + where
