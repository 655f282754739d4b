"""L-systems in the debugger, with or without a clock."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import perf_counter
from types import CodeType
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.continuous.model import ContinuousModel
from studio.engine.kinds.lsystem.measurements import fill_places
from studio.engine.kinds.lsystem.probe.access import LsystemAccess
from studio.engine.kinds.lsystem.probe.recorder import Body, LineFinder, LsystemRecorder
from studio.engine.kinds.lsystem.probe.texts import ModuleTexts
from studio.engine.kinds.lsystem.probe.watcher import MomentTracer
from studio.engine.kinds.lsystem.probe.why_not import WhyNotTracer, produces
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module, pack
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.model.lineage import Lineage
from studio.engine.model.listing import Listing
from studio.engine.model.probe import ProfileRow, RuleText, Watch, muted


class LsystemProbe(LsystemAccess):
    """The rules and modules of an L-system, for the debugger."""

    def running(self) -> AbstractContextManager[None]:
        return self.system.running()

    def listing(self) -> Listing:
        string = pack(self.shown)
        arities = string.signatures.arities[string.codes]
        return Listing([*string.names], string.codes, arities, ModuleTexts(string))

    def own_rules(self) -> dict[Rule, RuleText]:
        return {
            rule: RuleText(line, self.origin(rule.last_line)[1], rule.section, rule.head.text)
            for rule in self.system.program.grammar.rules
            for path, line in [self.origin(rule.line)]
            if path is None
        }

    def rules(self) -> list[RuleText]:
        return list(self.own_rules().values())

    def moment_lines(self) -> set[int]:
        program = self.system.program
        events = (c for each in program.equations.values() for c in each.conditions if c.is_event)
        # A line of a .l file becomes several, of which only the first stops the debugger.
        heads = {
            line
            for rule in program.grammar.rules
            for line in range(rule.line, rule.last_line + 1)
            if program.origin(line) == program.origin(rule.line)
        }
        return heads | {event.line for event in events}

    def recorder(self, lineage: Lineage) -> LsystemRecorder:
        return LsystemRecorder(self, lineage)

    @contextmanager
    def watching(self, watch: Watch, drawing: bool) -> Iterator[None]:
        system = self.system
        # Beams and queries may need a drawing before the real one, with the same matches.
        system.around_unseen = self._unwatched if drawing else nullcontext
        try:
            with self.traced(MomentTracer(self, watch, drawing)):
                yield
        finally:
            system.around_unseen = nullcontext

    @contextmanager
    def _unwatched(self) -> Iterator[None]:
        """Suspends the watching of matches and of lines."""
        tracer, trace = self.system.tracer, sys.gettrace()
        self.system.tracer = None
        sys.settrace(None)
        try:
            yield
        finally:
            sys.settrace(trace)
            self.system.tracer = tracer

    def describe(self, row: int) -> tuple[str, dict[str, Any]]:
        name, *values = self.shown[row]
        names = self.system.context.alphabet[name].parameterNames or self._names_in_rules(row)
        return name, {names[k] if k < len(names) else f"p{k}": v for k, v in enumerate(values)}

    def _names_in_rules(self, row: int) -> list[str]:
        """What the first rule for an undeclared module calls its parameters."""
        name, *values = self.shown[row]
        for rule in self.system.program.grammar.rules:
            for item in rule.head.predecessor:
                names = [slot.variable for slot in getattr(item, "slots", ()) if slot.variable]
                if getattr(item, "name", None) == name and len(names) == len(values):
                    return names
        return []

    def why_not(self, row: int, rule: RuleText) -> str:
        found = next(own for own, text in self.own_rules().items() if text == rule)
        return WhyNotTracer(self, found, row).answer()

    def drawn_by(self) -> dict[int, Ints]:
        if not any(rule.section == "interpretation" for rule in self.own_rules()):
            return {}
        tracer = _InterpretationLines(self)
        with muted(), self.traced(tracer), tracer.lines.listening():
            self.draw()
        places = ((self.origin(line), rows) for line, rows in tracer.rows.items())
        return {line: np.unique(rows) for (path, line), rows in places if path is None}

    def produces_at(self, line: int) -> bool:
        definitions = self.system.program.definitions.values()
        nodes = (node for definition in definitions for node in ast.walk(definition))
        return any(produces(node) and self.origin(node.lineno) == (None, line) for node in nodes)

    def tallying(self, tallies: dict[int, ProfileRow]) -> AbstractContextManager[None]:
        return self.traced(
            _ProfileTracer({r: tallies[t.line] for r, t in self.own_rules().items()})
        )

    def rule_code(self) -> dict[CodeType, int]:
        equations = self.system.program.equations
        return {
            code: text.line
            for rule, text in self.own_rules().items()
            for code in (equations[rule].code.co_consts if rule in equations else ())
            if getattr(code, "co_name", "") in ("spread", "singly")
        }

    def note_ways(self, tallies: dict[int, ProfileRow]) -> None:
        ways, model = self.system.ways(), self.model
        loaded = model.rules if isinstance(model, ContinuousModel) else {}
        for rule, text in self.own_rules().items():
            tally = tallies[text.line]
            if rule in loaded and "spread" in loaded[rule].functions:
                tally.way = "arrays"
            elif rule in loaded:
                tally.way, tally.reason = "module by module", "its Python does not work on arrays"
            elif rule in ways:
                tally.way, tally.reason = ways[rule].name, ways[rule].reason

    def places(self) -> Floats:
        with muted(), self.host.sandbox():
            places = self.model.interpret(geometry=False, locate=True).places
        return fill_places(places)


class _InterpretationLines:
    """Notes the lines of the interpretation rules that each module goes through."""

    def __init__(self, probe: LsystemProbe) -> None:
        self.lines = LineFinder(probe)
        self.rows: dict[int, list[int]] = defaultdict(list)
        self._row, self._top = 0, 0

    def match(self, match: RuleMatch, body: Body) -> Sequence[Module] | None:
        self._top = self._top or match.depth
        if match.depth == self._top:
            self._row = match.first
        successor, lines = self.lines.call(match.rule, body)
        if successor is not None or match.rule.takes_turtle:
            for line in {lines} if isinstance(lines, int) else set(lines):
                self.rows[line].append(self._row)
        return successor

    def rewritten(self, *passed: Any) -> None:
        """Drawing makes no pass."""


class _ProfileTracer:
    """Counts and times each rule's matches."""

    def __init__(self, tallies: dict[Rule, ProfileRow]) -> None:
        self._tallies = tallies

    def match(self, match: RuleMatch, body: Body) -> Sequence[Module] | None:
        started = perf_counter()
        successor = body()
        spent = perf_counter() - started
        if tally := self._tallies.get(match.rule):
            tally.add(1, successor is not None, spent)
        return successor

    def rewritten(self, *passed: Any) -> None:
        """Only matches count."""
