"""Parses and compiles the Python in a model, keeping the file's line numbers."""

import ast
import copy
import re
import warnings
from contextlib import suppress
from types import CodeType
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.language.sections import Line
from studio.engine.language.source import Source
from studio.engine.language.trees import all_statements

_BARE_EXCEPT = re.compile(r"except[\s\\]*:")
_INDENT = re.compile(r"(?m)^[ \t]+")


def parse(code: str, source: Source) -> ast.Module:
    """Parse statements whose line numbers are those of the source."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(code, source.filename)
    except TabError:
        return parse(_INDENT.sub(lambda indent: indent[0].expandtabs(8), code), source)
    except SyntaxError as error:
        raise _model_error(error, source) from None
    except (RecursionError, MemoryError):
        raise ModelError("the code is nested too deeply", path=source.path) from None


def compile_tree(tree: ast.Module | ast.Expression, source: Source) -> CodeType:
    _narrow_bare_excepts(tree)
    mode = "exec" if isinstance(tree, ast.Module) else "eval"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return compile(tree, source.filename, mode, dont_inherit=True)
    except SyntaxError as error:
        raise _model_error(error, source) from None
    except RecursionError:
        raise ModelError("the code is nested too deeply", path=source.path) from None


def _narrow_bare_excepts(tree: ast.AST) -> None:
    """Keep a bare `except:` from swallowing the exception with which Stop ends a run."""
    for node in all_statements(tree):
        if isinstance(node, ast.ExceptHandler) and node.type is None:
            caught = ast.Name("Exception", ast.Load()), ast.Name("SystemExit", ast.Load())
            node.type = ast.Tuple([*caught], ast.Load())
            ast.fix_missing_locations(node)


def compile_statements(code: str, source: Source) -> CodeType:
    if not _BARE_EXCEPT.search(code):  # then nothing needs the tree, which takes most of the time
        with suppress(SyntaxError, RecursionError, MemoryError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return compile(code, source.filename, "exec", dont_inherit=True)
    return compile_tree(parse(code, source), source)


def parse_expression(line: Line, source: Source) -> ast.expr:
    """Parse a piece of a line, with its own line and columns."""
    if not line.text.strip():
        raise ModelError("a value is missing here", line.number, line.column, source.path)
    indent = " " * max(line.column - 2, 0)
    statement = parse("\n" * (line.number - 1) + f"({indent}{line.text})", source).body[0]
    if not isinstance(statement, ast.Expr):
        raise ModelError("expected an expression", line.number, line.column, source.path)
    return statement.value


def compile_expression(line: Line, source: Source) -> CodeType:
    return compile_tree(ast.Expression(parse_expression(line, source)), source)


def statements(code: str, at: ast.stmt | ast.expr, *holes: ast.expr) -> list[Any]:
    """Parse code, placed at a node, in which `_0`, `_1`... stand for copies of the `holes`."""

    class FillHoles(ast.NodeTransformer):
        """The transformer that replaces those names."""

        def visit_Name(self, node: ast.Name) -> ast.expr:
            return copy.deepcopy(fillings.get(node.id, node))

    tree, fillings = ast.parse(code), {f"_{k}": hole for k, hole in enumerate(holes)}
    for node in ast.walk(tree):
        ast.copy_location(node, at)
    return list(FillHoles().visit(tree).body)


def _model_error(error: SyntaxError, source: Source) -> ModelError:
    lines = source.text.split("\n")
    line = min(error.lineno or 1, len(lines))
    column = min(max(error.offset or 1, 1), len(lines[line - 1]) + 1)
    if "unindent" in error.msg:  # Python names the line's end
        column = len(lines[line - 1]) - len(lines[line - 1].lstrip()) + 1
    message = error.msg
    if message == "'return' outside function" and "produce" in lines[line - 1]:
        message = "'produce' belongs in a rule, below 'production:'"
    return ModelError(message, line, column, source.path)
