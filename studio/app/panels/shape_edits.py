"""Renames, copies and deletes the functions, curves and patches of a model's saved block."""

import ast
import keyword
from collections.abc import Iterable

from studio.engine.core.errors import ModelError
from studio.engine.language.global_uses import binds, global_uses
from studio.engine.language.source import Source, node_span
from studio.engine.model.kind import Kind
from studio.engine.plantgl import saved_block

_UNUSUAL = "the INITIALISATION block makes it in an unusual way; edit that block"


def check_name(source: Source, name: str) -> None:
    """Raises ValueError unless a new shape can have this name."""
    taken = ("pgl", "context", *(shape.name for shape in saved_block.read_shapes(source)))
    if not name.isidentifier() or keyword.iskeyword(name) or name in taken:
        raise ValueError("it needs a Python name that is not in use")


def _statements(source: Source) -> list[ast.stmt]:
    functions = (n for n in ast.parse(source.saved_block).body if isinstance(n, ast.FunctionDef))
    return [statement for function in functions for statement in function.body]


def _replaced(text: str, changes: Iterable[tuple[tuple[int, int], str]]) -> str:
    for (start, end), new in sorted(changes, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _construction(source: Source, name: str) -> tuple[str, ast.expr]:
    """The variable that holds the shape, and the code that makes it."""
    statements, variable = _statements(source), name
    for statement in statements:
        match statement:
            case ast.Assign([ast.Attribute(ast.Name(held), "name")], ast.Constant(label)) if (
                label == name
            ):
                variable = held
    for statement in reversed(statements):
        match statement:
            case ast.Assign([ast.Name(held)], value) if held == variable:
                return variable, value
    raise ValueError(_UNUSUAL)


def uses(source: Source, kind: Kind | None, name: str) -> list[tuple[int, int]]:
    """The spans of the model's own text that use the shape. Raises ValueError if it has an error."""
    try:
        parse = kind.syntax_trees if kind else None
        return list(global_uses(source, name, parse)) if parse else []
    except ModelError as error:
        raise ValueError(f"the error on line {error.line} must be mended first") from None


def renamed(source: Source, kind: Kind | None, old: str, new: str) -> str:
    """The text in which the shape has another name, in the model's own code too."""
    check_name(source, new)
    nodes = [node for statement in _statements(source) for node in ast.walk(statement)]
    keys = {id(key) for node in nodes if isinstance(node, ast.Dict) for key in node.keys}
    changes = [(span, new) for span in uses(source, kind, old)]
    count = len(changes)
    if kind and kind.syntax_trees and any(binds(tree, old) for tree in kind.syntax_trees(source)):
        raise ValueError(f"the model has a module or a variable called {old} too")
    for node in nodes:
        if isinstance(node, ast.Name) and node.id == old:
            changes.append((node_span(source.text, node), new))
        elif isinstance(node, ast.Constant) and node.value == old and id(node) not in keys:
            changes.append((node_span(source.text, node), repr(new)))
    text = _replaced(source.text, changes)
    # There are fewer uses afterwards if a local hides the new name.
    if (
        uses(source, kind, new)
        or len(uses(Source(text, source.path), kind, new)) != count
        or any(isinstance(node, ast.Name) and node.id == new for node in nodes)
    ):
        raise ValueError(f"the model uses the name {new} already")
    return text


def duplicated(source: Source, shape: saved_block.SavedShape, name: str) -> str:
    """The text with a copy of the shape."""
    check_name(source, name)
    code = source.text[slice(*node_span(source.text, _construction(source, shape.name)[1]))]
    added = Source(saved_block.with_new_shape(source, name, shape.kind))
    return _replaced(added.text, [(node_span(added.text, _construction(added, name)[1]), code)])


def deleted(source: Source, name: str) -> str:
    """The text without the shape. The model's own code is left as it is."""
    text, variable, changes = source.text, _construction(source, name)[0], []

    def whole_lines(start: int, end: int) -> tuple[int, int]:
        line_start = text.rfind("\n", 0, start)
        if text[line_start:start].strip() or text[end:].lstrip(" \t").startswith(";"):
            raise ValueError(_UNUSUAL)  # another statement shares the line
        return line_start, end

    def is_entry(node: ast.expr) -> bool:
        match node:
            case ast.Tuple([ast.Constant(), ast.Name(held)]):
                return held == variable
            case ast.Tuple([ast.Dict(), ast.List([only])]):  # a panel with nothing else
                return is_entry(only)
        return False

    for statement in _statements(source):
        start, end = node_span(text, statement)
        match statement:
            case ast.Assign([ast.Name(held) | ast.Attribute(ast.Name(held))]) if held == variable:
                changes.append((whole_lines(start, end), ""))
            case ast.Assign([ast.Subscript(ast.Name("context"), ast.Constant(key))]) if key == name:
                changes.append((whole_lines(start, end), ""))
            case _:
                before = ast.unparse(statement)
                for node in ast.walk(statement):
                    if isinstance(node, ast.List):
                        node.elts = [item for item in node.elts if not is_entry(item)]
                if ast.unparse(statement) != before:
                    changes.append(((start, end), ast.unparse(statement)))
    return _replaced(text, changes)
