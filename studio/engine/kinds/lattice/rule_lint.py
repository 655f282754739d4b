"""Finds the mistakes in one rule, as it is written, that would run unnoticed."""

import ast
import re
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.language.fixes import replacement
from studio.engine.language.source import Source


def lint_rule(
    rule: ast.If, source: Source, values: Collection[str], action: Callable[[ast.AST], str | None]
) -> Iterator[Diagnostic]:
    """The warnings on a rule. `action` gives the call with which a statement ends the attempt."""
    for node in ast.walk(rule):
        for block in (getattr(node, "body", None), getattr(node, "orelse", None)):
            for before, after in pairwise(block if isinstance(block, list) else ()):
                name, call = _halved_name(before), action(after)
                if name in values and call in ("slide", "accrete"):
                    message = f"half of {name} is lost whenever the division fails; "
                    message += f"in place of this line, write {call}(halve={name})"
                    yield Diagnostic(message, before.lineno, before.col_offset + 1)
                if action(before):
                    message = f"this line never runs, as line {before.lineno} ends the attempt; "
                    message += "choose with 'if', or act on the daughter under 'Born:'"
                    yield Diagnostic(message, after.lineno, after.col_offset + 1)
        yield from _quoted_type(node, source)


def _halved_name(statement: ast.stmt) -> str | None:
    """The property of `site` that a statement halves, if it does."""
    match statement:
        case ast.AugAssign(ast.Attribute(ast.Name("site"), name), ast.Div(), ast.Constant(2)):
            return name
        case ast.AugAssign(ast.Attribute(ast.Name("site"), name), ast.Mult(), ast.Constant(0.5)):
            return name
    return None


def _quoted_type(node: ast.AST, source: Source) -> Iterator[Diagnostic]:
    """The warning on a type in quotes in a comparison. As an argument, it raises ModelError."""
    match node:
        case (
            ast.Compare(
                ast.Attribute(ast.Name("site"), "type") | ast.Call(ast.Name("type_at")),
                comparators=[ast.Constant(str(name)) as quoted],
            )
            | ast.Call(ast.Name("convert" | "distance"), [ast.Constant(str(name)) as quoted, *_])
            | ast.keyword("near", ast.Constant(str(name)) as quoted)
        ):
            line, column = quoted.lineno, quoted.col_offset + 1
            old = re.search(f"[\"']{re.escape(name)}[\"']", source.written_line(line))
            fix = old and replacement(source, line, old[0], name, column)
            message = f"a type is written without quotes: {name}"
            if not isinstance(node, ast.Compare):
                raise ModelError(message, line, column, fix=fix)
            yield Diagnostic(message, line, column, fix=fix)
