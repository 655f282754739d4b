"""Compiles a continuous rule into functions: for one module, for arrays of them, and for events.

The first two report through `_give(index, mask, value)` and `_watch(index, mask, holds, margin)`.
"""

import ast
import copy
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.core.spelling import closest
from studio.engine.kinds.lsystem.syntax.patterns import Atom, is_plain, variables
from studio.engine.kinds.lsystem.syntax.relations import HAS_PARENT, Relations, names_in
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.language import python
from studio.engine.language.fixes import replacement
from studio.engine.language.source import Source
from studio.engine.language.vectorize import ArrayTransformer, expression, margin


@dataclass(frozen=True)
class Equation:
    """One `solve`, `set`, `blend` or `balance` statement."""

    variable: str
    explicit: bool  # anything but `solve`
    line: int
    balanced: bool = False  # its value is to be 0
    reads: frozenset[str] = frozenset()  # the names that it may depend on


@dataclass(frozen=True)
class Condition:
    """A test whose changes the integrator has to find."""

    line: int
    is_event: bool  # otherwise an `if` on the time, at whose changes the integrator restarts


def _statement(code: str, *holes: ast.expr) -> ast.stmt:
    return ast.copy_location(ast.Expr(expression(code, *holes)), holes[0])


def _assignment(name: str, value: ast.expr) -> ast.stmt:
    return ast.copy_location(ast.Assign([ast.Name(name, ast.Store())], value), value)


def _imbalance(value: ast.expr) -> ast.expr:
    """What a balance brings to 0: its expression, or the difference of the two sides of its `==`."""
    match value:
        case ast.Compare(left, [ast.Eq()], [right]):
            return expression("_0 - _1", left, right)
        case ast.Compare():
            raise ModelError("a balance is one expression, or two with == between", value.lineno)
    return value


class Equations:
    """The compiled functions of one continuous rule, and its equations and conditions."""

    def __init__(self, rule: Rule, definition: Any, source: Source, taken: Collection[str]) -> None:
        """`taken` has the names of the model's own globals."""
        head = rule.head
        literal = any(s.literal for a in head.whole if isinstance(a, Atom) for s in a.slots)
        has_new_context = head.new_left or head.new_right
        if len(head.predecessor) > 1 or has_new_context or literal or not is_plain(head.whole):
            raise ModelError(
                "a continuous rule has one predecessor and plain contexts; test values with 'if'",
                rule.line,
            )
        self.rule, self._source = rule, source
        self.used = names_in(definition) | {
            n.attr for n in ast.walk(definition) if isinstance(n, ast.Attribute)
        }
        self.driving: set[str] = set()  # the names that rates and conditions may depend on
        self.blended: list[str] = []  # each also gives the functions its value at birth
        self.equations: list[Equation] = []
        self.conditions: list[Condition] = []
        self.locals = names_in(definition, ast.Store)
        self._assigned = {*head.variables}
        self._works_on_arrays = True
        self._successors: dict[int, ast.expr] = {}
        self._clock = [f"_{name}" if name in head.variables else name for name in ("t", "age")]
        self.relations = relations = Relations(definition, head.variables, taken)
        self.variables = [*head.variables, *relations.parent.values()]
        self._steering: set[str] = set()  # the names in the tests and plain statements so far
        singly, spread, firing = self._block(relations.body, "True", {})
        parameters = [*self._clock, *self.variables, *(f"_first_{name}" for name in self.blended)]
        parameters += [HAS_PARENT] if relations.tests_parent else []
        parameters += [aggregate.variable for aggregate in relations.aggregates]
        bodies = {"singly(_give, _watch": singly, "fire(_event": firing}
        if self._works_on_arrays:
            bodies["spread(_give, _watch"] = [
                ArrayTransformer().visit(copy.deepcopy(s)) for s in spread
            ]
        for index, successor in self._successors.items():
            bodies[f"successor{index}(_"] = [ast.copy_location(ast.Return(successor), successor)]
        bodies = {", ".join([opening, *parameters]): body for opening, body in bodies.items()}
        for each in relations.aggregates:
            taking = ", ".join(
                [self._clock[0], *each.own, *(f"_their_{name}" for name in each.theirs)]
            )
            on_arrays = ArrayTransformer().visit(copy.deepcopy(each.term))
            for way, term in ("singly", each.term), ("spread", on_arrays):
                bodies[f"{way}{each.variable}({taking}"] = [
                    ast.copy_location(ast.Return(term), term)
                ]
        module = ast.Module([], [])
        for opening, body in bodies.items():
            function: Any = ast.parse(f"def {opening}): pass").body[0]
            function.body += body
            module.body.append(function)
        self.code = python.compile_tree(ast.fix_missing_locations(module), source)

    def _block(
        self, statements: list[ast.stmt], mask: str, outer: dict[str, int]
    ) -> tuple[list[ast.stmt], ...]:
        """The three versions of a block. `outer` has the lines of the equations that hold all through it."""
        singly, spread, firing = versions = tuple[list[ast.stmt], ...](([], [], []))
        given = dict(outer)
        for node in statements:
            match self._unblended(node):
                case ast.Assign(
                    [
                        ast.Attribute(
                            ast.Name("__solve__" | "__set__" | "__balance__" as kind), name
                        )
                    ],
                    value,
                ):
                    balanced, reads = (
                        kind == "__balance__",
                        frozenset(names_in(value) | self._steering),
                    )
                    value = _imbalance(value) if balanced else value
                    index = self._add_equation(
                        Equation(name, kind != "__solve__", node.lineno, balanced, reads), given
                    )
                    if kind == "__solve__":
                        self.driving |= names_in(value)
                    singly.append(_statement(f"_give({index}, True, _0)", value))
                    spread.append(_statement(f"_give({index}, {mask}, _0)", value))
                case ast.If(ast.Call(ast.Name("__when__"), [test]), body, []):
                    index = self._add_condition(test, True, mask, versions)
                    chosen = expression(f"_event == {index}", test)
                    firing.append(
                        ast.copy_location(ast.If(chosen, [*body, ast.Return()], []), node)
                    )
                    self._note_successor(index, body)
                case ast.If(test, body, orelse) if "__when__" not in names_in(test):
                    self.driving |= names_in(test)
                    self._steering |= names_in(test)
                    if {"t", "age"} & names_in(test) - {*self.rule.head.variables}:
                        self._add_condition(test, False, mask, versions)
                    yes, no = (f"_{side}{node.lineno}_{node.col_offset}" for side in ("yes", "no"))
                    spread.append(
                        _assignment(yes, expression(f"__np__.logical_and({mask}, _0)", test))
                    )
                    spread.append(_assignment(no, expression(f"{mask} & ~{yes}", test)))
                    first, second = self._block(body, yes, given), self._block(orelse, no, given)
                    spread += first[1] + second[1]
                    for k in (0, 2):
                        branch = ast.If(test, first[k] or [ast.Pass()], second[k])
                        versions[k].append(ast.copy_location(branch, node))
                case _:
                    self._check_plain(node)
                    self.driving |= names_in(node)
                    self._steering |= names_in(node)
                    singly.append(node)
                    firing.append(node)
                    spread += self._masked(node, mask)
        return versions

    def _unblended(self, node: ast.stmt) -> ast.stmt:
        """Turn a blend into a `set` that starts from the value with which the module was produced."""
        match node:
            case ast.Assign([ast.Attribute(ast.Name("__blend__"), name)], ast.Tuple([value, span])):
                if name not in self.blended:
                    self.blended.append(name)
                self.used.add("age")
                code = f"__set__.{name} = __blended__(_first_{name}, _0, _1, {self._clock[1]})"
                node = python.statements(code, node, value, span)[0]
        return node

    def _add_equation(self, equation: Equation, given: dict[str, int]) -> int:
        name, own = equation.variable, variables(self.rule.head.predecessor)
        if name not in own:
            problem = f"{name!r} is not a parameter of this rule's module, which has {', '.join(own) or 'none'}"
            meant = closest(name, own)
            d = "" if equation.explicit else "d"
            fix = replacement(self._source, equation.line, d + name, d + meant) if meant else None
            raise ModelError(problem, equation.line, fix=fix)
        if name in given:
            raise ModelError(
                f"{name!r} has two equations; the other is at line {given[name]}", equation.line
            )
        given[name] = equation.line
        self.equations.append(equation)
        return len(self.equations) - 1

    def _add_condition(
        self, test: ast.expr, is_event: bool, mask: str, versions: tuple[list[ast.stmt], ...]
    ) -> int:
        index = len(self.conditions)
        self.driving |= names_in(test)
        self.conditions.append(Condition(test.lineno, is_event))
        for version, where in zip(versions, ("True", mask), strict=False):
            call = _statement(f"_watch({index}, {where}, _0, lambda: _1)", test, margin(test))
            version.append(ast.copy_location(ast.If(expression("_watch", test), [call], []), test))
        return index

    def _note_successor(self, index: int, body: list[ast.stmt]) -> None:
        """Keep a successor that is plain arithmetic, as it can be built for many modules at once."""
        match body:
            case [ast.Return(ast.Tuple() as successor)] if not self.locals & names_in(successor):
                if not any(
                    isinstance(n, ast.Call | ast.Starred | ast.Subscript)
                    for n in ast.walk(successor)
                ):
                    self._successors[index] = successor

    def _check_plain(self, statement: ast.stmt) -> None:
        for node in ast.walk(statement):
            name = node.id if isinstance(node, ast.Name) else ""
            if isinstance(node, ast.Return) or name in ("__produce__", "__chance__"):
                raise ModelError(
                    "in a continuous rule, this belongs under a 'when'", statement.lineno
                )
            if name in ("__solve__", "__set__", "__blend__", "__balance__", "__when__"):
                raise ModelError(
                    "solve, set, blend and when stand alone, or under a plain 'if'",
                    statement.lineno,
                )

    def _masked(self, node: ast.stmt, mask: str) -> list[ast.stmt]:
        match node:
            case ast.Assign([ast.Name(name)], value):
                if mask != "True" and name in self._assigned:
                    value = expression(f"__np__.where({mask}, _0, {name})", value)
                self._assigned.add(name)
                return [_assignment(name, value)]
            case ast.Pass():
                return []
        self._works_on_arrays = False
        return []
