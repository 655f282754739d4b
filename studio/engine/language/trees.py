"""Walks over syntax trees, several times as quickly as `ast.walk`, since every run makes a few."""

import ast
from typing import Any

_BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")
_CHILDLESS = (ast.Name, ast.Constant)


def all_nodes(tree: ast.AST) -> list[ast.AST]:
    """The nodes in the order of `ast.walk`, without the contexts of names."""
    nodes = [tree]
    for node in nodes:
        if type(node) not in _CHILDLESS:
            for field in node._fields:
                value = getattr(node, field, None)
                if type(value) is list:
                    nodes += [item for item in value if isinstance(item, ast.AST)]
                elif isinstance(value, ast.AST):
                    nodes.append(value)
    return nodes


def all_statements(tree: ast.AST) -> list[ast.AST]:
    """The tree, and its statements, handlers and cases at any depth."""
    nodes: list[Any] = [tree]
    for node in nodes:
        for field in node._fields:
            if field in _BLOCKS and type(block := getattr(node, field)) is list:
                nodes += block
    return nodes
