"""Finds where a model's text uses a global name, as opposed to a local, a module or a heading."""

import ast
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from studio.engine.core.errors import ModelError
from studio.engine.language.source import Source

_SCOPES = (
    ast.FunctionDef, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp,
)  # fmt: skip


def global_uses(
    source: Source, name: str, parse: Callable[[Source], Sequence[ast.AST]]
) -> Iterator[tuple[int, int]]:
    """The span of each use. Raises ModelError if the model cannot be read.

    The trees are of translated code, whose columns are not the text's. So each place that has the
    word is marked in turn, and the mark is looked for in the trees.
    """
    parse(source)
    mark = f"{name}_marked_"
    for found in re.finditer(rf"\b{name}\b", source.body):
        text = source.text[: found.start()] + mark + source.text[found.end() :]
        with suppress(ModelError):  # It was part of a heading, say.
            if any(_has_global(tree, mark, name) for tree in parse(Source(text, source.path))):
                yield found.span()


def _has_global(scope: ast.AST, mark: str, name: str) -> bool:
    """Is the mark a variable of this scope, or of an inner one that has no local of the name?"""
    return any(
        mark in _variables(node)
        or (
            isinstance(node, _SCOPES)
            and not binds(node, mark, name)
            and _has_global(node, mark, name)
        )
        for node in _own_nodes(scope)
    )


def _own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a scope, without those inside its inner scopes."""
    for node in ast.iter_child_nodes(scope):
        yield node
        if not isinstance(node, _SCOPES):
            yield from _own_nodes(node)


def _variables(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(id=name) | ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.Global(names):
            return names
    return []


def binds(scope: ast.AST, *spellings: str) -> bool:
    """Does the scope give a value of its own to the name with these spellings?"""
    nodes = list(_own_nodes(scope))
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    declared = {n for node in nodes if isinstance(node, ast.Global) for n in node.names}
    assigned = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return declared.isdisjoint(spellings) and not (arguments | assigned).isdisjoint(spellings)
