"""Why does this rule not rewrite this module? Follows the module through the next step."""

import ast
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeGuard

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.probe.access import LsystemAccess
from studio.engine.kinds.lsystem.probe.explainer import explain, goes_forward
from studio.engine.kinds.lsystem.probe.recorder import Body
from studio.engine.kinds.lsystem.probe.texts import modules_text
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.kinds.lsystem.syntax.successors import PRODUCERS
from studio.engine.model.conditions import RuleTrace, values_in


class _Answered(BaseException):
    """Ends the step early."""


class WhyNotTracer:
    """The tracer that follows one module through a step, and says what one rule does with it."""

    def __init__(self, probe: LsystemAccess, rule: Rule, row: int) -> None:
        self._probe, self._system, self._rule, self._row = probe, probe.system, rule, row
        self._definition = self._system.program.definitions[rule.function]
        self._answer = ""
        self._taker: Rule | None = None  # another that has rewritten the module in this pass
        self._top, self._length = 0, len(probe.shown)  # of the string in which `_row` counts

    def answer(self) -> str:
        probe, rule = self._probe, self._rule
        with self._system.running():
            at_first = self._pattern(probe.shown, ())
            waiting = self._waiting() if rule.section == "continuous" and not at_first else ""
        if rule.section == "continuous" and not waiting:
            return at_first or self._inactive() or self._claimed()
        try:
            with probe.traced(self), suppress(_Answered):
                if rule.section == "interpretation":
                    probe.draw()
                else:
                    probe.host.step()
        except ModelError as error:
            return (
                self._answer or at_first or f"The step fails at line {error.line}: {error.message}"
            )
        return self._answer or waiting or at_first or self._passed_over()

    def match(self, match: RuleMatch, body: Body) -> Sequence[Module] | None:
        if match.rule.section == "interpretation" != self._rule.section:
            return body()
        self._top = self._top or match.depth
        if match.depth < self._top or not match.first <= self._row <= match.last:
            return body()
        self._check(match.old)
        if match.rule is not self._rule:
            if (successor := body()) is not None:
                self._taker = match.rule
            return successor
        trace = RuleTrace(self._probe, self._definition, body)
        if trace.result is not None:
            when = f" at t = {self._system.namespace['t']:.6g}" if hasattr(match, "line") else ""
            self._answer = (
                f"It does apply{when}, and gives {modules_text(trace.result) or 'nothing'}."
            )
            raise _Answered
        if obstacles := "; ".join(trace.obstacles(produces)):
            self._settle(f"The pattern fits, but the condition fails; {obstacles}.")
        else:
            self._settle("The pattern fits and the rule runs, but it ends without producing.")
        return None

    def _check(self, old: Sequence[Module]) -> None:
        if len(old) != self._length:
            self._answer = "The rules read another string than the one shown, as a hook changes it."
            raise _Answered

    def _settle(self, answer: str) -> None:
        """A table may yet apply the rule in a later pass."""
        self._answer = self._answer or answer
        if not self._rule.section.startswith("table"):
            raise _Answered

    def rewritten(
        self, section: str, old: Sequence[Module], new: Sequence[Module], origins: Sequence[int]
    ) -> None:
        self._check(old)
        sources, self._top = np.asarray(origins, int), 0
        if section == self._rule.section != "continuous":
            if goes_forward(self._system, self._rule):
                so_far = new[: bisect_left(origins, self._row)]
            else:
                so_far = new[bisect_right(origins, self._row) :][::-1]
            self._settle(self._pattern(old, so_far) or self._passed_over())
        rows = np.flatnonzero(sources == self._row).tolist()
        heirs = [row for row in rows if new[row][0] == old[self._row][0]]
        if not heirs:
            replaced = f"{self._name(self._taker)} replaces the module first."
            self._answer = self._answer or self._pattern(old, ()) or replaced
            raise _Answered
        self._row, self._taker, self._length = heirs[0], None, len(new)

    def _pattern(self, old: Sequence[Module], new: Sequence[Module]) -> str:
        explained = explain(self._system, self._rule, old, self._row, new)
        return "" if explained.fits else explained.failure or "The pattern does not fit."

    def _name(self, rule: Rule | None) -> str:
        return f"The rule at line {self._probe.origin(rule.line)[1]}" if rule else "A cut"

    def _active(self) -> list[Rule]:
        system, section = self._system, self._rule.section
        is_drawn = section in ("production", "interpretation")
        group = system.drawn_group if is_drawn else system.context.group
        forward = goes_forward(system, self._rule)
        return [bound.rule for bound in system.active_rules(section, group, forward)]

    def _inactive(self) -> str:
        if self._rule in self._active():
            return ""
        if self._rule.head.new_left or self._rule.head.new_right:
            return "The rule is not in use: << needs a step that goes forward, and >> one backward."
        return "The rule is not in use: it belongs to another group."

    def _passed_over(self) -> str:
        taken = f"The pattern fits, but {self._name(self._taker).lower()} takes the module first."
        return self._inactive() or (
            taken if self._taker else "The pattern fits, but the step never tries the rule here."
        )

    def _claimed(self) -> str:
        """In continuous time, the first rule that fits governs the module alone."""
        for rule in self._active():
            if rule is self._rule:
                break
            if explain(self._system, rule, self._probe.shown, self._row).fits:
                return f"The pattern fits, but {self._name(rule).lower()} governs the module."
        return ""

    def _waiting(self) -> str:
        """What to say of a continuous rule that governs the module, if none of its events fires."""
        if self._inactive() or self._claimed():
            return ""
        model: Any = self._probe.model
        bound = explain(self._system, self._rule, self._probe.shown, self._row).variables
        age = model.time - float(model.timed.born[self._row])
        scope, tests = {**self._system.namespace, "age": age, **bound}, []
        for node in ast.walk(self._definition):
            match node:
                case ast.Call(ast.Name("__when__"), [test]):
                    line = self._probe.origin(test.lineno)[1]
                    tests.append(
                        f"; line {line} waits for “{ast.unparse(test)}”{values_in(test, scope)}"
                    )
        events = ", but no event fires in the next step" if tests else ""
        return f"The rule governs the module{events}{''.join(tests)}."


def produces(node: ast.AST) -> TypeGuard[ast.Return | ast.Name]:
    """Is it what a `produce` or an `nproduce` has been translated to?"""
    if isinstance(node, ast.Return):
        return node.value is not None
    return isinstance(node, ast.Name) and node.id in PRODUCERS
