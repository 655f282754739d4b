"""Reads what a continuous rule says of `parent`, `children`, `carried` and `ancestors`.

Each use becomes a variable of the rule, which is given to its functions like a context's.
"""

import ast
import copy
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.language.vectorize import expression

PARENT, CHILDREN, CARRIED, ANCESTORS = RELATIONS = "parent", "children", "carried", "ancestors"
HAS_PARENT = "_has_parent"
_NEUTRAL = {"sum": "0", "max": "-__np__.inf", "min": "__np__.inf"}


@dataclass(frozen=True)
class Aggregate:
    """One `sum`, `max` or `min` over a module's relatives."""

    variable: str  # that stands for it in the rule
    how: str
    relation: str
    term: ast.expr
    own: tuple[str, ...]  # the rule's variables that the term reads
    theirs: tuple[str, ...]  # the relative's parameters that it reads, each as `_their_name`
    line: int


def names_in(node: ast.AST, context: type = ast.Load) -> set[str]:
    return {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, context)}


class Relations(ast.NodeTransformer):
    """The relations in one rule. `body` is the rule's, with variables in their places."""

    def __init__(self, definition: Any, variables: Collection[str], taken: Collection[str]) -> None:
        """Names that are `taken` by the model keep their own meaning."""
        self.parent: dict[str, str] = {}  # the variable for each of the parent's parameters
        self.aggregates: list[Aggregate] = []
        self.tests_parent = False
        self._variables, self._locals = variables, names_in(definition, ast.Store)
        self._free = {*RELATIONS} - {*taken, *variables, *self._locals}
        self._member: str | None = None  # the loop variable of the term that is being read
        self._theirs: dict[str, None] = {}
        self.body: list[ast.stmt] = definition.body
        if self._free & names_in(definition):
            self._formulas = _formulas(definition)
            self.body = [self.visit(node) for node in copy.deepcopy(definition.body)]

    def _is(self, node: ast.AST, *relations: str) -> bool:
        return isinstance(node, ast.Name) and node.id in self._free and node.id in relations

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if self._is(node.value, PARENT):
            if node.attr in RELATIONS:
                problem = f"a rule cannot read parent.{node.attr}; let the parent 'set' a parameter from it"
                raise ModelError(problem, node.lineno)
            if not isinstance(node.ctx, ast.Load):
                raise ModelError("a rule changes only its own module, not its parent", node.lineno)
            return expression(self.parent.setdefault(node.attr, f"_parent_{node.attr}"), node)
        if isinstance(node.value, ast.Name) and node.value.id == self._member:
            self._theirs[node.attr] = None
            return expression(f"_their_{node.attr}", node)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = node.id
        if self._is(node, PARENT) or name == self._member:
            raise ModelError(f"name a parameter of {name}, as in {name}.c", node.lineno)
        if self._is(node, *RELATIONS):
            forms = f"sum(k.c for k in {name}), max(...), min(...) or len({name})"
            raise ModelError(f"{name} is used as in {forms}", node.lineno)
        if self._member and name in self._locals and name not in self._variables:
            if name not in self._formulas:
                problem = f"a sum can use {name!r} only if one line outside any 'if' assigns it"
                raise ModelError(problem, node.lineno)
            inlined: ast.AST = self.visit(copy.deepcopy(self._formulas[name]))
            return inlined
        return node

    def _truth(self, node: ast.expr) -> ast.expr:
        """A test, in which a relation means whether the module has such a relative."""
        if self._is(node, PARENT):
            self.tests_parent = True
            return expression(HAS_PARENT, node)
        return expression("len(_0) > 0", node) if self._is(node, *RELATIONS) else node

    def generic_visit(self, node: ast.AST) -> ast.AST:
        match node:
            case ast.If() | ast.IfExp():
                node.test = self._truth(node.test)
            case ast.UnaryOp(ast.Not()):
                node.operand = self._truth(node.operand)
            case ast.BoolOp():
                node.values = list(map(self._truth, node.values))
            case ast.Call(ast.Name("__when__"), [test]):
                node.args = [self._truth(test)]
            case ast.Compare(left, [ast.Is() | ast.IsNot() as op], [ast.Constant(None)]):
                if self._is(left, PARENT):
                    return expression("not _0" if type(op) is ast.Is else "_0", self._truth(left))
            case ast.Call(ast.Name("len"), [over], []) if self._is(over, *RELATIONS[1:]):
                return self.generic_visit(expression("sum(1 for _ in _0)", over))
            case ast.Call(
                ast.Name("sum" | "max" | "min" as how),
                [
                    ast.GeneratorExp(term, [ast.comprehension(ast.Name(member), over, tests)])
                    | ast.ListComp(term, [ast.comprehension(ast.Name(member), over, tests)])
                ],
                [] | [ast.keyword("default")],
            ) if self._is(over, *RELATIONS[1:]):
                for test in reversed(tests):
                    term = expression(f"_0 if _1 else {_NEUTRAL[how]}", term, test)
                found = self._aggregate(how, over, member, term)
                for keyword in node.keywords:
                    found = expression(
                        "_0 if abs(_0) < 1e308 else _1", found, self.visit(keyword.value)
                    )
                return found
        return super().generic_visit(node)

    def _aggregate(self, how: str, over: Any, member: str, term: ast.expr) -> ast.expr:
        if self._member:
            raise ModelError(
                "a sum cannot hold another; 'set' a parameter to the inner one", over.lineno
            )
        self._member, self._theirs = member, {}
        term, self._member = self.visit(term), None
        own = tuple(
            sorted(names_in(term) & {*self._variables, *self.parent.values(), HAS_PARENT, "age"})
        )
        if own and over.id != CHILDREN:
            problem = f"a sum over {over.id} cannot use {own[0].replace('_parent_', 'parent.')}"
            raise ModelError(f"{problem}; move that outside the sum", over.lineno)
        variable = f"_over{len(self.aggregates)}"
        self.aggregates.append(
            Aggregate(variable, how, over.id, term, own, (*self._theirs,), over.lineno)
        )
        return expression(variable, over)


def _formulas(definition: Any) -> dict[str, ast.expr]:
    """The local variables that one plain statement of the rule assigns, with their values."""
    stores = Counter(
        n.id for n in ast.walk(definition) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store
    )
    found: dict[str, ast.expr] = {}
    for node in definition.body:
        match node:
            case ast.Assign([ast.Name(name)], value) if stores[name] == 1:
                if names_in(value) & stores.keys() <= found.keys() | names_in(value, ast.Store):
                    found[name] = value
    return found
