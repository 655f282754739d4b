"""Compiles the rules of one pass for the machine, and decides which of them stay in Python."""

from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.kinds.lsystem.matching.matcher import Topology
from studio.engine.kinds.lsystem.matching.walker import Roles
from studio.engine.kinds.lsystem.rewriting import machine as m
from studio.engine.kinds.lsystem.rewriting.assembler import Assembler, Label
from studio.engine.kinds.lsystem.rewriting.expressions import BodyTranslator
from studio.engine.kinds.lsystem.rewriting.flow_analysis import UnsupportedRule
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.strings.packed import tag_of
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.syntax.patterns import Atom, atoms, is_plain
from studio.engine.kinds.lsystem.syntax.rules import BoundRule, Filter, Rule


class KernelProgram:
    """The rules of one pass, compiled for the machine.

    `obstacles` has the rules that stay in Python. Unless `usable`, that is all of them.
    """

    def __init__(
        self, rule_set: RuleSet, rules: Sequence[BoundRule], forward: bool, nested: bool
    ) -> None:
        self._rule_set, self.forward, self.nested = rule_set, forward, nested
        self._cuts = forward and all(rule_set.cuts_in(bound.rule.section) for bound in rules)
        self.obstacles: dict[Rule, str] = {}
        self.usable = False
        self._tables: tuple[Any, Any, list[int]] | None = None
        # The codes of a string that the last pass left as they were, with its offsets and partners.
        self.index: tuple[Any, tuple[Any, Any]] | None = None
        self._rules: dict[int, list[BoundRule]] = {}  # by the signature at which a match starts
        for bound in rules:
            try:
                self._rules.setdefault(self._first_signature(bound.rule), []).append(bound)
            except UnsupportedRule as refusal:
                self.obstacles[bound.rule] = str(refusal)
        if self.obstacles:
            self._leave_to_python(rules, next(iter(self.obstacles)))
            return
        self.deferred: set[int] = set()  # the signatures that Python rewrites
        while self._assemble() and len(self.deferred) < len(self._rules):
            pass
        waiting = [bound.rule for signature in self.deferred for bound in self._rules[signature]]
        # Python gets its modules without their neighbours, and only after the machine has finished.
        need_neighbours = [rule for rule in waiting if len(rule.head.whole) > 1 or not forward]
        drawing = rules[0].rule.section == "interpretation"
        commands_turtle = drawing and rule_set.program.uses("turtle")
        if waiting and (
            need_neighbours or len(waiting) == len(rules) or commands_turtle or self.looks_at_new
        ):
            self._leave_to_python(rules, (need_neighbours or waiting)[0])
            return
        try:
            self.words = np.array(self.out.words(), np.int64)
        except UnsupportedRule as refusal:
            self.obstacles = {bound.rule: str(refusal) for bound in rules}
            return
        self.templates = np.array(self.out.templates, np.uint32)
        self.usable = True

    def _leave_to_python(self, rules: Sequence[BoundRule], culprit: Rule) -> None:
        reason = f"shares a pass with the rule at line {culprit.line}, which needs Python"
        self.obstacles = {bound.rule: reason for bound in rules} | self.obstacles

    def _first_signature(self, rule: Rule) -> int:
        matcher, head = self._rule_set.context.matcher, rule.head
        if not is_plain(head.whole):
            raise UnsupportedRule("has a pattern with wildcards, conditions or repeats")
        if rule.takes_turtle or head.has_query:
            raise UnsupportedRule("asks the turtle")
        if matcher.inheritance:
            raise UnsupportedRule("matches by inheritance")
        if len(head.whole) > len(head.predecessor) and matcher.topology > Topology.TREE:
            raise UnsupportedRule("has a context across scales")
        if len(head.whole) > 1 and self.nested:
            raise UnsupportedRule("matches several modules within successors")
        return self._signature(atoms(head.predecessor)[0 if self.forward else -1])

    def _signature(self, atom: Atom) -> int:
        return self._rule_set.signatures.code(atom.name, len(atom.slots))

    def _assemble(self) -> bool:
        """Write the program. Gives True if more rules turned out to need Python, so it must be redone."""
        self.out = out = Assembler(max(32, *self._rule_set.signatures.arities.tolist()))
        translator = BodyTranslator(self._rule_set, out, alone=not self.deferred)
        self._entries: dict[int, int] = {}
        self.growth: dict[int, tuple[int, int]] = {}  # the modules and values that a match may add
        self._filters = [Filter()]
        self.looks_around = self.looks_at_new = False
        failed = set()
        for signature, rules in self._rules.items():
            self._entries[signature], translator.most = out.mark().place, (0, 0)
            if signature in self.deferred:
                out.add(m.DEFER)
                continue
            for bound in rules:
                try:
                    self._rule(bound, translator)
                except UnsupportedRule as refusal:
                    self.obstacles[bound.rule] = str(refusal)
                    failed.add(signature)
            out.add(m.KEEP)
            self.growth[signature] = translator.most
            if signature in failed:
                culprit = next(b.rule for b in rules if b.rule in self.obstacles)
                self._leave_to_python(rules, culprit)
        self.deferred |= failed
        return bool(failed)

    def _rule(self, bound: BoundRule, translator: BodyTranslator) -> None:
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
            definition = self._rule_set.definition_of(bound.function)
            if definition is None:
                raise UnsupportedRule("was added as the model ran")
            translator.rule(definition, bound.function, values, accept, end)
            out.mark(end)
            if translator.adds:
                out.add(m.FINISH, d=following)
        if rule.static or translator.adds:
            accept(m.ACCEPT)
        out.mark(following)
        names = self._rule_set.signatures.names
        again.place = any(
            signature in self._rules or names[signature] == "%" for signature in translator.emitted
        )

    def _match(self, rule: Rule, fails: Label) -> list[int]:
        """Write the tests of a rule's left side, and give the registers of its variables."""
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
                out.add(m.SEEK, move, 0 if move == m.CLOSING else row, self._signature(atom), fails)
                bind(atom, fetch=True)
            test_literals()

        leftward = {"": m.PARENT, "[": m.BEFORE}
        rightward = {"": m.ONWARD, "[": m.AFTER, "]": m.CLOSING}
        if self._rule_set.context.matcher.topology == Topology.STRING:
            leftward, rightward = {"": m.PREVIOUS}, {"": m.AFTER}
        first, *others = atoms(head.predecessor)[:: 1 if forward else -1]
        bind(first, fetch=False)
        test_literals()
        walk(others, {"": m.ADJACENT}, 0)
        walk(atoms(head.left)[::-1], leftward, 0 if forward else len(others))
        walk(atoms(head.right), rightward, len(others) if forward else 0)
        if head.new_right and atoms(head.new_right)[0].name == "]":
            raise UnsupportedRule("has a new context that starts with ]")
        walk(atoms(head.new_left)[::-1], leftward, 0, new=True)
        walk(atoms(head.new_right), rightward, 0, new=True)
        return [variables[name] for name in head.variables]

    @cached_property
    def constants(self) -> tuple["array[float]", bytearray, dict[int, Any]]:
        """The registers and their tags with the constant numbers in them, and the other constants."""
        numbers, tags = array("d", bytes(8 * self.out.registers)), bytearray(self.out.registers)
        objects = {}
        for register, value in self.out.constants.items():
            if (tag := tag_of(value)) == OBJECT:
                objects[register] = value
            else:
                numbers[register], tags[register] = value, tag
        return numbers, tags, objects

    def tables(self) -> tuple[Any, Any, list[int]]:
        """The machine's entries and roles for the signatures known by now, and those it cannot take."""
        signatures = self._rule_set.signatures
        if self._tables is None or len(self._tables[0]) != len(signatures.names):
            entries, unsupported = [], []
            for code, (name, arity) in enumerate(
                zip(signatures.names, signatures.arities.tolist(), strict=False)
            ):
                cuts = name == "%" and self._cuts
                entries.append(self.out.cut if cuts else self._entries.get(code, 0))
                if arity > (0 if name in "[]" else self.out.reserved) or name == "=]":
                    unsupported.append(code)
            roles = [
                roles[name] for roles in map(Roles, self._filters) for name in signatures.names
            ]
            self._tables = np.array(entries, np.int32), np.array(roles, np.uint8), unsupported
        return self._tables
