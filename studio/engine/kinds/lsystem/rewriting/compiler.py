"""Compiles the rules of one pass for the machine, and decides which of them stay in Python."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from studio.engine.kinds.lsystem.matching.matcher import Topology
from studio.engine.kinds.lsystem.matching.walker import Roles
from studio.engine.kinds.lsystem.rewriting import machine as m
from studio.engine.kinds.lsystem.rewriting.assembler import Assembler, Label
from studio.engine.kinds.lsystem.rewriting.bodies import Unfit
from studio.engine.kinds.lsystem.rewriting.expressions import Translator
from studio.engine.kinds.lsystem.rewriting.python_loop import BoundRule, atoms, is_plain
from studio.engine.kinds.lsystem.syntax.patterns import Atom
from studio.engine.kinds.lsystem.syntax.rules import Filter, Rule

if TYPE_CHECKING:
    from studio.engine.kinds.lsystem.system import System


_TURTLE = re.compile(r"\.turtle\b")


class Compiled:
    """`obstacles` has the rules that stay in Python. Unless `usable`, that is all of them."""

    def __init__(
        self, system: "System", rules: Sequence[BoundRule], forward: bool, nested: bool
    ) -> None:
        self._system, self.forward, self.nested = system, forward, nested
        self.obstacles: dict[Rule, str] = {}
        self.usable = False
        self._tables: tuple[Any, Any, list[int]] | None = None
        # The codes of a string that the last pass left as they were, with its offsets and partners.
        self.index: tuple[Any, tuple[Any, Any]] | None = None
        self._rules: dict[int, list[BoundRule]] = {}  # by the kind at which they start to match
        for bound in rules:
            try:
                self._rules.setdefault(self._first_kind(bound.rule), []).append(bound)
            except Unfit as unfit:
                self.obstacles[bound.rule] = str(unfit)
        if self.obstacles:
            self._give_up(rules, next(iter(self.obstacles)))
            return
        self.deferred: set[int] = set()  # the kinds that Python rewrites
        while self._assemble() and len(self.deferred) < len(self._rules):
            pass
        waiting = [bound.rule for kind in self.deferred for bound in self._rules[kind]]
        # Python gets its modules without their neighbours, and only after the machine has finished.
        bound_up = [rule for rule in waiting if len(rule.head.whole) > 1 or not forward]
        drawing = rules[0].rule.section == "interpretation"
        commands_turtle = drawing and _TURTLE.search(system.program.source.body)
        if waiting and (
            bound_up or len(waiting) == len(rules) or commands_turtle or self.looks_at_new
        ):
            self._give_up(rules, (bound_up or waiting)[0])
            return
        try:
            self.words = np.array(self.out.words(), np.int64)
        except Unfit as unfit:
            self.obstacles = {bound.rule: str(unfit) for bound in rules}
            return
        self.templates = np.array(self.out.templates, np.uint32)
        self.usable = True

    def _give_up(self, rules: Sequence[BoundRule], culprit: Rule) -> None:
        reason = f"shares a pass with the rule at line {culprit.line}, which needs Python"
        self.obstacles = {bound.rule: reason for bound in rules} | self.obstacles

    def _first_kind(self, rule: Rule) -> int:
        matcher, head = self._system.context.matcher, rule.head
        if not is_plain(head.whole):
            raise Unfit("has a pattern with wildcards, conditions or repeats")
        if rule.takes_turtle or head.has_query:
            raise Unfit("asks the turtle")
        if matcher.inheritance:
            raise Unfit("matches by inheritance")
        if len(head.whole) > len(head.predecessor) and matcher.topology > Topology.TREE:
            raise Unfit("has a context across scales")
        if len(head.whole) > 1 and self.nested:
            raise Unfit("matches several modules within successors")
        return self._kind(atoms(head.predecessor)[0 if self.forward else -1])

    def _kind(self, atom: Atom) -> int:
        return self._system.kinds.code(atom.name, len(atom.slots))

    def _assemble(self) -> bool:
        """Returns whether more kinds turned out to need Python, so that it must be done again."""
        self.out = out = Assembler(max(32, *self._system.kinds.arities.tolist()))
        translator = Translator(self._system, out, alone=not self.deferred)
        self._entries: dict[int, int] = {}
        self.growth: dict[int, tuple[int, int]] = {}  # the modules and values that a match may add
        self._filters = [Filter()]
        self.looks_around = self.looks_at_new = False
        failed = set()
        for kind, rules in self._rules.items():
            self._entries[kind], translator.most = out.mark().place, (0, 0)
            if kind in self.deferred:
                out.add(m.DEFER)
                continue
            for bound in rules:
                try:
                    self._rule(bound, translator)
                except Unfit as unfit:
                    self.obstacles[bound.rule] = str(unfit)
                    failed.add(kind)
            out.add(m.KEEP)
            self.growth[kind] = translator.most
            if kind in failed:
                culprit = next(b.rule for b in rules if b.rule in self.obstacles)
                self._give_up(rules, culprit)
        self.deferred |= failed
        return bool(failed)

    def _rule(self, bound: BoundRule, translator: Translator) -> None:
        out, rule, following, end = self.out, bound.rule, Label(), Label()
        values = self._match(rule, following)
        others = atoms(rule.head.predecessor)[slice(1, None) if self.forward else slice(-1)]
        again = Label()

        def accept(op: int) -> None:
            out.add(op, len(others), sum(len(atom.slots) for atom in others), again)

        translator.emitted.clear()
        if rule.static:
            successor = bound.function() or ()
            translator.emit([(name, list(map(out.constant, rest))) for name, *rest in successor])
        else:
            definition = self._system.definition_of(bound.function)
            if definition is None:
                raise Unfit("was added as the model ran")
            translator.rule(definition, bound.function, values, accept, end)
            out.mark(end)
            if translator.adds:
                out.add(m.FINISH, d=following)
        if rule.static or translator.adds:
            accept(m.ACCEPT)
        out.mark(following)
        names = self._system.kinds.names
        again.place = any(kind in self._rules or names[kind] == "%" for kind in translator.emitted)

    def _match(self, rule: Rule, fails: Label) -> list[int]:
        """The registers of the rule's variables."""
        out, head, forward = self.out, rule.head, self.forward
        if rule.filter not in self._filters:
            self._filters.append(rule.filter)
        variables: dict[str, int] = {}
        literals: list[tuple[int, int]] = []  # tested after a walk, which nothing may interrupt

        def test_literals() -> None:
            for pair in literals:
                out.add(m.UNLESS_EQUAL, *pair, 0, fails)
            literals.clear()

        def bind(atom: Atom, fetch: bool) -> None:
            for place, slot in enumerate(atom.slots):
                register = place if forward else len(atom.slots) - 1 - place
                if fetch:
                    register = out.compute(m.FETCH, register, 0)
                if slot.literal:
                    literals.append((register, out.constant(slot.literal[0])))
                if slot.variable:
                    variables[slot.variable] = register

        def walk(pattern: list[Atom], moves: dict[str, int], start: int, new: bool = False) -> None:
            if pattern:
                out.add(m.START, start, new)
                self.looks_at_new |= new
                self.looks_around |= not new
            for atom in pattern:
                move, row = moves.get(atom.name, moves[""]), self._filters.index(rule.filter)
                out.add(m.SEEK, move, 0 if move == m.CLOSING else row, self._kind(atom), fails)
                bind(atom, fetch=True)
            test_literals()

        leftward = {"": m.PARENT, "[": m.BEFORE}
        rightward = {"": m.ONWARD, "[": m.AFTER, "]": m.CLOSING}
        if self._system.context.matcher.topology == Topology.STRING:
            leftward, rightward = {"": m.PREVIOUS}, {"": m.AFTER}
        first, *others = atoms(head.predecessor)[:: 1 if forward else -1]
        bind(first, fetch=False)
        test_literals()
        walk(others, {"": m.ADJACENT}, 0)
        walk(atoms(head.left)[::-1], leftward, 0 if forward else len(others))
        walk(atoms(head.right), rightward, len(others) if forward else 0)
        if head.new_right and atoms(head.new_right)[0].name == "]":
            raise Unfit("has a new context that starts with ]")
        walk(atoms(head.new_left)[::-1], leftward, 0, new=True)
        walk(atoms(head.new_right), rightward, 0, new=True)
        return [variables[name] for name in head.variables]

    def tables(self) -> tuple[Any, Any, list[int]]:
        """For the kinds known by now: the machine's entries and roles, and those it cannot take."""
        kinds = self._system.kinds
        if self._tables is None or len(self._tables[0]) != len(kinds.names):
            entries, odd = [], []
            for code, (name, arity) in enumerate(
                zip(kinds.names, kinds.arities.tolist(), strict=False)
            ):
                cuts = name == "%" and self.forward
                entries.append(self.out.cut if cuts else self._entries.get(code, 0))
                if arity > (0 if name in "[]" else self.out.reserved) or name == "=]":
                    odd.append(code)
            roles = [roles[name] for roles in map(Roles, self._filters) for name in kinds.names]
            self._tables = np.array(entries, np.int32), np.array(roles, np.uint8), odd
        return self._tables
