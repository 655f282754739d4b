"""Works out from a function's syntax tree which variables it sets, and how it can end."""

import ast
from collections.abc import Iterator, Sequence
from types import FunctionType


class UnsupportedRule(Exception):
    """Says why a rule cannot take a faster way. The message completes "it ..."."""

    def __init__(self, reason: str, node: ast.AST | None = None) -> None:
        line = getattr(node, "lineno", None)
        super().__init__(f"{reason} (line {line})" if line else reason)


def local_names(function: FunctionType) -> set[str]:
    return {*function.__code__.co_varnames, *function.__code__.co_cellvars}


def check_flow(definition: ast.FunctionDef, function: FunctionType) -> bool:
    """May the body run off its end? Raises UnsupportedRule unless every local is set before it is read.

    The fast ways keep locals from match to match, and would miss Python's UnboundLocalError.
    """
    known = {argument.arg for argument in definition.args.args}
    return _flow(definition.body, known, local_names(function)) is not None


def _flow(body: Sequence[ast.stmt], known: set[str], local: set[str]) -> set[str] | None:
    """The locals that are surely set after the statements; None if that place is never reached."""

    def read(node: ast.AST) -> set[str]:
        if local <= known:
            return set()
        names = [name for name in ast.walk(node) if isinstance(name, ast.Name)]
        for name in names:
            changed = isinstance(node, ast.AugAssign) and name is node.target
            if (changed or isinstance(name.ctx, ast.Load)) and name.id in local - known:
                raise UnsupportedRule(f"may read {name.id} before setting it", name)
        return {name.id for name in names if isinstance(name.ctx, ast.Store)}

    for statement in body:
        match statement:
            case ast.If(test=test):
                read(test)
                ends = [_flow(part, known, local) for part in (statement.body, statement.orelse)]
                if not (reached := [end for end in ends if end is not None]):
                    return None
                known = set.intersection(*reached)
            case ast.For(orelse=[]):
                read(statement.iter)
                _flow(statement.body, known | read(statement.target), local)
            case ast.While(orelse=[]):
                read(statement.test)
                _flow(statement.body, known, local)
            case ast.Return() | ast.Raise() | ast.Break() | ast.Continue():
                read(statement)
                return None
            case ast.Assign(targets=targets):
                read(statement.value)
                known = known.union(*map(read, targets))
            case ast.AugAssign() | ast.Expr() | ast.Assert() | ast.Pass() | ast.Global():
                read(statement)
            case _:
                raise UnsupportedRule(
                    f"has the statement '{ast.unparse(statement).split()[0]}'", statement
                )
    return known


def statements(body: Sequence[ast.stmt]) -> Iterator[ast.stmt]:
    """The statements of a body, at every depth of `if`, `for` and `while`."""
    for statement in body:
        yield statement
        yield from statements(getattr(statement, "body", ()))
        yield from statements(getattr(statement, "orelse", ()))


def assigned_names(definition: ast.FunctionDef) -> set[str]:
    targets = (
        target
        for statement in statements(definition.body)
        for target in (*getattr(statement, "targets", ()), getattr(statement, "target", None))
        if target is not None
    )
    return {
        node.id
        for target in targets
        for node in ast.walk(target)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
