"""Finds the names that a model's Python uses, from its syntax tree or its code."""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType

from studio.engine.language.code_names import imported_modules, nested_code
from studio.engine.language.trees import all_nodes, all_statements

# With these, code can use a name that stands only in a string.
_EVALUATORS = {"eval", "exec", "evaluate", "getattr", "globals", "vars"}


def identifiers(trees: Iterable[ast.AST]) -> set[str]:
    """The variables, attributes and imports. Words in strings count if strings may be evaluated."""
    names, strings = set[str](), list[str]()
    for node in (node for tree in trees for node in all_nodes(tree)):
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.alias):
            names.add(node.name)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            strings.append(node.value)
    return _with_evaluated(names, strings)


def code_identifiers(module: CodeType) -> set[str]:
    """`identifiers` from compiled code, which adds the names of functions and their parameters."""
    names, strings = set[str](), list[str]()
    for code in nested_code([module]):
        names.update(code.co_names, code.co_varnames, code.co_cellvars)
        constants = list(code.co_consts)
        for constant in constants:
            if isinstance(constant, tuple | frozenset):
                constants += constant
        strings += [constant for constant in constants if isinstance(constant, str)]
    return _with_evaluated(names, strings)


def _with_evaluated(names: set[str], strings: list[str]) -> set[str]:
    return names.union(re.findall(r"\w+", " ".join(strings))) if names & _EVALUATORS else names


def callable_later(statement: ast.stmt) -> set[str]:
    """The names that may be called through some value: an alias, a callback, a method, a generator.

    Left out are those that are only ever called directly, where they stand.
    """
    nodes = all_nodes(statement)
    callees = {node.func for node in nodes if isinstance(node, ast.Call)}
    holders: list[ast.AST] = []
    for node in nodes:
        match node:
            case ast.ClassDef() | ast.Lambda() | ast.GeneratorExp() | ast.alias():
                holders.append(node)
            case ast.FunctionDef() if node is not statement or node.decorator_list:
                holders.append(node)
            case ast.Yield() | ast.YieldFrom():
                holders.append(statement)
            case ast.Name(ctx=ast.Load()) | ast.Attribute() if node not in callees:
                holders.append(node)
    return identifiers(holders)


def bound_names(statement: ast.stmt) -> Iterator[str]:
    """The names that a statement assigns, defines or imports, at any depth."""
    for node in all_nodes(statement):
        match node:
            case ast.Name(id=name, ctx=ast.Store()) | ast.alias(asname=str(name)):
                yield name
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name


def helper_trees(code: CodeType, folder: Path) -> dict[bytes, ast.Module]:
    """The text and tree of the files in `folder` that the code imports, directly or through each other."""
    imports, seen, helpers = [imported_modules([code])], set[str](), {}
    for names in imports:
        for name in names - seen:
            seen.add(name)
            path = os.path.join(folder, *name.split("."))
            for file in filter(os.path.isfile, (f"{path}.py", os.path.join(path, "__init__.py"))):
                with suppress(OSError, SyntaxError, ValueError):
                    text = Path(file).read_bytes()
                    helpers[text] = ast.parse(text)
                    imports.append(set(_imported_modules(helpers[text])))
    return helpers


def _imported_modules(tree: ast.Module) -> Iterator[str]:
    for node in all_statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
