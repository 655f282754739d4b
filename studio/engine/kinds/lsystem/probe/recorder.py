"""Writes an L-system's derivation into a lineage, as its tracer."""

import ast
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import is_, itemgetter
from types import FrameType
from typing import Any

import numpy as np

from studio.engine.kinds.lsystem.probe.access import LsystemAccess
from studio.engine.kinds.lsystem.probe.texts import PLAIN, frozen, modules_text
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.ancestry import aligned
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.reader import AXIOM
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.kinds.lsystem.syntax.successors import PRODUCERS
from studio.engine.model.lineage import Cause, Lineage
from studio.engine.model.probe import no_parents

Body = Callable[[], Sequence[Module] | None]


class LineFinder:
    """Tells which line of a rule, or of a function that it calls, gave each module."""

    def __init__(self, probe: LsystemAccess) -> None:
        self._probe = probe
        self._frame: FrameType | None = None
        self._sole_lines: dict[Rule, int] = {}
        self._given: list[tuple[int, int]] = []  # the buffer's length after each line that added

    @contextmanager
    def listening(self) -> Iterator[None]:
        system = self._probe.system
        self._filename, self._buffer = system.program.source.filename, system.context.buffer
        originals = {name: system.namespace[name] for name in PRODUCERS if name in system.namespace}
        listeners = {name: self._listener(function) for name, function in originals.items()}
        system.namespace.update(listeners)
        try:
            yield
        finally:
            for name, function in originals.items():
                if system.namespace.get(name) is listeners[name]:
                    system.namespace[name] = function

    def _listener(self, produce: Callable[..., Any]) -> Callable[..., Any]:
        def listen(*modules: Any) -> Any:
            result = produce(*modules)
            self._given.append((len(self._buffer), sys._getframe(1).f_lineno))
            return result

        return listen

    def _catch(self, frame: FrameType, event: str, argument: Any) -> None:
        if frame.f_code.co_filename == self._filename:
            self._frame = frame
            sys.settrace(None)

    def _sole_line(self, rule: Rule) -> int:
        """The line of the rule's only `produce`, or 0."""
        if rule.last_line == rule.line:
            return rule.line
        definition = self._probe.system.program.definitions.get(rule.function, ast.Pass())
        lines = {node.lineno for node in ast.walk(definition) if isinstance(node, ast.Return)}
        return lines.pop() if len(lines) == 1 and not rule.takes_turtle else 0

    def call(self, rule: Rule, body: Body) -> tuple[Sequence[Module] | None, int | list[int]]:
        """The successor, and its line or those of each of its modules."""
        self._given.clear()
        if rule not in self._sole_lines:
            self._sole_lines[rule] = self._sole_line(rule)
        if line := self._sole_lines[rule]:
            successor = body()
        else:
            # A frame that has returned still knows from which line.
            outer, self._frame = sys.gettrace(), None
            sys.settrace(self._catch)
            try:
                successor = body()
            finally:
                sys.settrace(outer)
            line = self._frame.f_lineno if self._frame else rule.line
        if not (self._given and successor):
            return successor, line
        lines: list[int] = []
        for length, giver in (*self._given, (len(successor), line)):
            lines += [giver] * (length - len(lines))
        return successor, lines[: len(successor)]


@dataclass(slots=True)
class _Applied:
    """One application of a rule, to the rows from `first` to `last`."""

    first: int
    last: int
    size: int
    causes: int | list[int]
    source: Module | str
    lives_on: bool
    moment: int
    inner: list["_Applied"] = field(default_factory=list)  # what decomposed its successor

    def makers(self) -> list[tuple[int, "_Applied"]]:
        """For each module that comes of it in the end, the cause and the innermost match."""
        causes = [self.causes] * self.size if isinstance(self.causes, int) else self.causes
        makers = [(cause, self) for cause in causes]
        for inner in reversed(self.inner):
            makers[inner.first : inner.last + 1] = inner.makers()
        return makers


class LsystemRecorder:
    """The tracer that gives each new module a node in the lineage."""

    def __init__(self, probe: LsystemAccess, lineage: Lineage) -> None:
        self._probe, self._lineage, self._lines = probe, lineage, LineFinder(probe)
        self._causes: dict[tuple[Rule, int], int] = {}
        self._applied: list[_Applied] = []
        self._open: dict[int, _Applied] = {}  # the last at each depth
        self._string: Sequence[Module] = list(probe.underlying)
        line = probe.system.program.grammar.lines.get(AXIOM, 1)
        self._nodes = lineage.add(no_parents(len(self._string)), self._cause("Axiom", line, line))
        self._close("Start")

    def _cause(self, text: str, line: int, rule_line: int) -> int:
        path, own = self._probe.origin(line)
        return self._lineage.number(Cause(text, own, (self._probe.origin(rule_line)[1],), path))

    def _number(self, rule: Rule, line: int) -> int:
        if (rule, line) not in self._causes:
            self._causes[rule, line] = self._cause(rule.head.text, line, rule.line)
        return self._causes[rule, line]

    @contextmanager
    def recording(self) -> Iterator[None]:
        self._moment = 0
        with self._probe.traced(self), self._lines.listening():
            yield
        self._close("EndEach" if self._probe.system.hook("EndEach")[0] else "StartEach")

    def _close(self, hook: str) -> None:
        self._follow(self._probe.underlying, hook)
        # A step past the end goes on from the string that End was given.
        string, nodes = self._string, self._nodes
        self._follow(self._probe.shown, "End")
        self._lineage.close_step(self._nodes)
        self._string, self._nodes = string, nodes

    def match(self, match: RuleMatch, body: Body) -> Sequence[Module] | None:
        rule, first, last = match.rule, match.first, match.last
        if rule.section == "interpretation":
            return body()
        self._moment += 1
        module = match.old[first]
        source: Module | str = frozen(module)
        if first != last:
            source = modules_text(match.old[row] for row in range(first, last + 1))
        successor, lines = self._lines.call(rule, body)
        if successor is None:
            return None
        causes = (
            self._number(rule, lines)
            if isinstance(lines, int)
            else [self._number(rule, line) for line in lines]
        )
        lives_on = first == last and len(successor) == 1 and successor[0][0] == module[0]
        applied = self._open[match.depth] = _Applied(
            first, last, len(successor), causes, source, lives_on, self._moment
        )
        if outer := self._open.get(match.depth + 1):
            outer.inner.append(applied)
            outer.lives_on &= lives_on
        else:
            self._applied.append(applied)
        return successor

    def rewritten(
        self, section: str, old: Sequence[Module], new: Sequence[Module], origins: Sequence[int]
    ) -> None:
        applied, self._applied, self._open = self._applied, [], {}
        self._follow(old, "StartEach")
        sources = np.asarray(origins, int)
        owners = np.full(len(old), -1)
        owners[[a.first for a in applied]] = owners[[a.last for a in applied]] = range(len(applied))
        rows = np.flatnonzero(owners[sources] >= 0)
        makers = owners[sources[rows]]
        usual = [a.causes if isinstance(a.causes, int) else a.causes[-1] for a in applied]
        causes = np.array(usual, int)[makers]
        lives_on = np.array([a.lives_on for a in applied], bool)[makers]
        runs = np.unique(makers, return_index=True, return_counts=True)
        for maker, start, size in zip(*(each.tolist() for each in runs), strict=True):
            outer = applied[maker]
            # After a cut, the modules that are left all count as the outer rule's.
            has_several = outer.inner or isinstance(outer.causes, list)
            if has_several and len(each := outer.makers()) == size:
                causes[start : start + size] = [cause for cause, _ in each]
                if outer.inner:
                    makers[start : start + size] = range(len(applied), len(applied) + size)
                    applied += [inner for _, inner in each]
        texts, makers = [a.source for a in applied], makers.astype(np.int32)
        self._string, self._nodes = new, self._nodes[sources]
        self._nodes[rows] = self._lineage.add(
            self._nodes[rows],
            causes,
            lives_on,
            lambda index: _as_text(texts[makers[index]]),
            self._probe.system.namespace["t"] if section == "continuous" else None,
            np.array([a.moment for a in applied], int)[makers],
        )

    def _follow(self, string: Sequence[Module], hook: str) -> None:
        """Account for what has happened to the string outside the rules."""
        old, self._string = self._string, string
        if string is old:
            return
        function = self._probe.system.hook(hook)[0]
        if len(old) == len(string) and (function is None or all(map(is_, old, string))):
            return
        # Between two events the parameters drift, and only the names can be compared.
        key: Any = itemgetter(0) if self._probe.is_continuous else _identity
        old, string = list(old), list(string)
        sources, kept = aligned(list(map(key, old)), list(map(key, string)))
        rows = np.flatnonzero(~kept)
        nodes = np.append(self._nodes, np.int32(-1))[sources]
        line = getattr(getattr(function, "__code__", None), "co_firstlineno", 1)
        before = [old[source] if source >= 0 else None for source in sources[rows].tolist()]
        texts = [modules_text([module]) if module else "" for module in before]
        lives_on = [bool(m and m[0] == string[row][0]) for m, row in zip(before, rows, strict=True)]
        cause = self._cause(hook if function else "A change from outside", line, line)
        nodes[rows] = self._lineage.add(nodes[rows], cause, lives_on, texts.__getitem__)
        self._nodes = nodes


def _as_text(source: Module | str) -> str:
    return source if isinstance(source, str) else modules_text([source])


def _identity(module: Module) -> Any:
    if module[0] in QUERIES or module[0] == LIGHT:
        return module[0]
    return tuple(value if type(value) in PLAIN else id(value) for value in module)
