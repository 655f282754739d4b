"""Moves the bodies of rules into their loop, which saves a call and a successor for each match."""

import ast
import copy
from collections.abc import Mapping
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

PREFIX = "loop."  # of the loop's own names, so that no model can use them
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
    keeping: list[ast.Return]  # those that give the predecessor back as it was
    always_keeps: bool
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
    for node in returns:
        match node.value:
            case ast.Tuple() | ast.Call(func=ast.Name(id="__successor__")):
                continue
        raise UnsupportedRule("uses return", node)
    changed = assigned_names(definition)
    keeping = [node for node in returns if _gives_back(rule, node, changed)]
    calls = (node.func for node in nodes if isinstance(node, ast.Call))
    local = local_names(function)
    names |= {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    return RuleBody(
        rule, definition.body, local, names - local, falls_through, keeping,
        len(keeping) == len(returns), list(calls),
    )  # fmt: skip


def _gives_back(rule: Rule, statement: ast.Return, changed: set[str]) -> bool:
    match rule.head.predecessor, statement.value:
        case [Atom(name=name, slots=slots)], ast.Tuple(
            elts=[ast.Tuple(elts=[ast.Constant(value=produced), *values])]
        ) if name == produced and name not in "[]":
            given = [getattr(value, "id", "") for value in values]
            return given == [slot.variable for slot in slots] and not changed & set(given)
    return False


def merged_function(
    text: str,
    scope: Mapping[str, Any],
    bodies: list[RuleBody],
    model: Any,
    own_names: Mapping[str, str] | None = None,
) -> Any:
    """Compile the function in `text`, which sees `scope`, as a part of the same model as `model`.

    It has a mark for each body, `with BODY(number, *values):`, over three statements `if True:`.
    They hold what follows a successor, what comes before one that is the predecessor, and what
    follows the body's end. `own_names` turns names of the text into variables of the rules.
    """
    definition: Any = ast.parse(text).body[0]
    used = {"extend"}
    marks: list[Any] = []
    node: Any
    for node in all_nodes(definition):
        if hasattr(node, "lineno"):
            node.lineno = node.end_lineno = bodies[0].rule.line
            node.col_offset = node.end_col_offset = 0
        if isinstance(node, ast.Name):
            used.add(node.id)
            node.id = (own_names or {}).get(node.id, PREFIX + node.id)
        elif isinstance(node, ast.arg):
            node.arg = PREFIX + node.arg
        elif isinstance(getattr(node, "body", None), list):
            marks += [(node.body, s) for s in node.body if isinstance(s, ast.With)]
    declared = set()
    for siblings, mark in marks:
        number, *values = mark.items[0].context_expr.args
        body = bodies[number.value]
        declared |= {n for s in statements(body.statements) for n in getattr(s, "names", ())}
        place = siblings.index(mark)
        siblings[place : place + 1] = _expanded(body, values, *(part.body for part in mark.body))
    if declared:
        definition.body.insert(0, _at(ast.Global(sorted(declared)), definition))
    # What the loop needs comes in as defaults, since its globals are the model's.
    given = sorted(used & scope.keys())
    definition.args.kwonlyargs = [_at(ast.arg(PREFIX + name), definition) for name in given]
    definition.args.kw_defaults = [None] * len(given)
    module = compile(
        ast.Module([definition], []), model.__code__.co_filename, "exec", dont_inherit=True
    )
    code = next(constant for constant in module.co_consts if hasattr(constant, "co_code"))
    function = FunctionType(
        code, model.__globals__, argdefs=(None,) * len(definition.args.defaults)
    )
    function.__kwdefaults__ = {PREFIX + name: scope[name] for name in given}
    return function


def _at(node: Any, other: Any) -> Any:
    return ast.copy_location(node, other)


def _assignment(name: str, value: ast.expr) -> ast.stmt:
    return _at(ast.Assign([_at(ast.Name(name, ast.Store()), value)], value), value)


def _expanded(
    body: RuleBody,
    values: list[ast.expr],
    give: list[ast.stmt],
    keep: list[ast.stmt],
    end: list[ast.stmt],
) -> list[ast.stmt]:
    def translated(block: list[ast.stmt], repeated: bool = False) -> list[ast.stmt]:
        result: list[ast.stmt] = []
        for statement in block:
            match statement:
                case ast.Return(value=ast.expr() as value):
                    if statement in body.keeping:
                        result += keep
                    result += [_assignment(PREFIX + "successor", value), *give]
                case ast.Global():
                    result.append(_at(ast.Pass(), statement))
                case ast.If() | ast.For() | ast.While():
                    result.append(copied := copy.copy(statement))
                    within = repeated or not isinstance(statement, ast.If)
                    copied.body, copied.orelse = (
                        translated(b, within) for b in (copied.body, copied.orelse)
                    )
                case ast.Expr(value=ast.Call(func=ast.Name(id="__produce__")) as call) if (
                    not repeated
                ):
                    # Only a loop could fill the memory, so the limit need not be checked.
                    extend = _at(ast.Name(PREFIX + "extend", ast.Load()), call)
                    result.append(_at(ast.Expr(_at(ast.Call(extend, call.args, []), call)), call))
                case _:
                    result.append(statement)
        return result

    pairs = zip(body.rule.head.variables, values, strict=True)
    bound = (_assignment(name, value) for name, value in pairs if getattr(value, "id", "") != name)
    return [*bound, *translated(body.statements), *(end if body.falls_through else ())]
