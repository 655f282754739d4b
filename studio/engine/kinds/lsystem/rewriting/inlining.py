"""Moves the bodies of rules that only update objects into one loop over their matches."""

import ast
import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from studio.engine.kinds.lsystem.rewriting.flow_analysis import (
    UnsupportedRule,
    assigned_names,
    check_flow,
    local_names,
    statements,
)
from studio.engine.kinds.lsystem.syntax.patterns import Atom
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.language.trees import all_nodes

_PREFIX = "loop."  # of the loop's own names, so that no model can use them
_SCOPES = (ast.Lambda, ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp, ast.NamedExpr)
_SEEING_LOCALS = {"locals", "vars", "dir", "eval", "exec", "super"}


@dataclass(frozen=True, eq=False)
class RuleBody:
    """The statements of a rule that can be moved into a loop, and what they do."""

    rule: Rule
    statements: list[ast.stmt]
    local: set[str]
    shared: set[str]  # the globals that it names
    falls_through: bool
    always_keeps: bool  # whatever it produces is the predecessor as it was
    callees: list[ast.expr]


def body_of(rule: Rule, definition: ast.FunctionDef | None, function: Any) -> RuleBody:
    """Analyse a rule's body. Raises UnsupportedRule if it needs a function of its own."""
    if rule.takes_turtle:
        raise UnsupportedRule("asks the turtle")
    if definition is None:
        raise UnsupportedRule("is static" if rule.static else "was added as the model ran")
    nodes = [node for statement in definition.body for node in all_nodes(statement)]
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    for node in nodes:
        if isinstance(node, (*_SCOPES, ast.Yield, ast.YieldFrom)):
            raise UnsupportedRule("has a comprehension, a lambda or :=", node)
    if seeing := names & _SEEING_LOCALS:
        raise UnsupportedRule(f"uses {min(seeing)}")
    falls_through = check_flow(definition, function)
    returns = [node for node in nodes if isinstance(node, ast.Return)]
    for node in nodes:
        if isinstance(node, ast.For | ast.While) and any(
            s in returns for s in statements(node.body)
        ):
            raise UnsupportedRule("produces from inside a loop", node)
    changed = assigned_names(definition)
    always_keeps = all(_gives_back(rule, node, changed) for node in returns)
    calls = (node.func for node in nodes if isinstance(node, ast.Call))
    local = local_names(function)
    names |= {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    return RuleBody(
        rule, definition.body, local, names - local, falls_through, always_keeps, list(calls)
    )


def _gives_back(rule: Rule, statement: ast.Return, changed: set[str]) -> bool:
    match rule.head.predecessor, statement.value:
        case [Atom(name=name, slots=slots)], ast.Tuple(
            elts=[ast.Tuple(elts=[ast.Constant(value=produced), *values])]
        ) if name == produced and name not in "[]":
            given = [getattr(value, "id", "") for value in values]
            return given == [slot.variable for slot in slots] and not changed & set(given)
    return False


def listed_row(counts: list[int], rule: str, values: list[str]) -> str:
    """The code of a match: the rule's number if there are several rules, then its values.

    `counts` has the number of variables of each rule.
    """
    padding = ["None"] * (max(counts) - len(values))
    row = [rule, *values] if len(counts) > 1 else values
    return f"({', '.join(row + padding)})"


def update_loop(bodies: list[RuleBody], model: Any) -> Callable[[Iterable[Any]], None]:
    """The function that runs the bodies over rows of matches, among the globals of `model`."""
    counts = [len(body.rule.head.variables) for body in bodies]
    row = listed_row(counts, "rule", [f"v{k}" for k in range(max(counts))])
    lines = ["def loop(rows):", f" for {row} in rows:"]
    lines += [
        f"  if {f'rule == {k}' if k < len(bodies) - 1 else True}: pass" for k in range(len(bodies))
    ]
    definition: Any = ast.parse("\n".join(lines)).body[0]
    # A lone rule's variables are unpacked straight from the rows.
    lone = {} if bodies[1:] else {f"v{k}": v for k, v in enumerate(bodies[0].rule.head.variables)}
    node: Any
    for node in all_nodes(definition):
        if hasattr(node, "lineno"):
            node.lineno = node.end_lineno = bodies[0].rule.line
            node.col_offset = node.end_col_offset = 0
        if isinstance(node, ast.Name):
            node.id = lone.get(node.id, _PREFIX + node.id)
        elif isinstance(node, ast.arg):
            node.arg = _PREFIX + node.arg
    for case, body in zip(definition.body[0].body, bodies, strict=True):
        variables = enumerate(body.rule.head.variables if bodies[1:] else ())
        bound = [
            ast.Assign([ast.Name(name, ast.Store())], ast.Name(f"{_PREFIX}v{k}", ast.Load()))
            for k, name in variables
        ]
        ends = [
            ast.fix_missing_locations(ast.copy_location(s, case)) for s in (*bound, ast.Continue())
        ]
        case.body = [*ends[:-1], *_in_loop(body.statements), ends[-1]]
    declared = {
        n for b in bodies for s in statements(b.statements) for n in getattr(s, "names", ())
    }
    if declared:
        definition.body.insert(0, ast.copy_location(ast.Global(sorted(declared)), definition))
    module = compile(
        ast.Module([definition], []), model.__code__.co_filename, "exec", dont_inherit=True
    )
    code = next(constant for constant in module.co_consts if hasattr(constant, "co_code"))
    return FunctionType(code, model.__globals__)


def _in_loop(block: list[ast.stmt]) -> list[ast.stmt]:
    """The statements with `continue` in place of each `produce`, and without `global`."""
    result: list[ast.stmt] = []
    for statement in block:
        own = copy.copy(statement)
        if isinstance(own, ast.Return | ast.Global):
            own = ast.Continue() if isinstance(own, ast.Return) else ast.Pass()
        elif isinstance(own, ast.If | ast.For | ast.While):
            own.body, own.orelse = _in_loop(own.body), _in_loop(own.orelse)
        result.append(ast.copy_location(own, statement))
    return result
