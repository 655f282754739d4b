"""Rewrites the vocabulary of rules as calls of the mechanisms, keeping the model's line numbers."""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.spelling import closest
from studio.engine.kinds.lattice.mechanisms import DIRECTIONS
from studio.engine.language import python
from studio.engine.language.fixes import replacement
from studio.engine.language.python import statements
from studio.engine.language.source import Source

Functions = dict[str, Callable[..., Any]]

_AXES = tuple(enumerate("xyz"))
PROPERTIES = {
    "site": {
        **{axis: f"_m.place(_w, _site)[{k}]" for k, axis in _AXES},
        **{f"r{axis}": f"_m.relative(_w, _site, {k})" for k, axis in _AXES},
        "r": "_m.radius(_w, _site)",
        "type": "int(_w.grid[_site]) - 1",
    },
    "organism": {
        "cells": "int(_w.registers[_m.COUNT])",
        **{f"{axis}min": f"int(_w.registers[_m.LOW + {k}])" for k, axis in _AXES},
        **{f"{axis}max": f"int(_w.registers[_m.HIGH + {k}])" for k, axis in _AXES},
    },
}
_LIMITS = {"min_neighbours": "1", "max_neighbours": "26", "near": "-1", "within": "1"}
_GROWTH = ("slide", "accrete", "wander")
# For each question about a site, the number of arguments before its optional coordinates.
_AT_A_SITE = {"type_at": 0, "neighbours": 0, "convert": 1, "distance": 2}
CALLS = (*_GROWTH, *_AT_A_SITE, "random", "stop")
_FORMS = {"convert": "convert(type)", "distance": "distance(type, reach)"}
_COMPASS = {"north": "N", "east": "E", "south": "S", "west": "W", "up": "U", "down": "D"}

DRIVER = "_grow"  # the name of the function below
_DRIVER_CODE = """
def _grow(_w, _numbers):
    while True:
        _site = _m.pick(_w)
        if _site < 0:
            break
        _count = _w.registers[_m.COUNT]
        _Cell(_w, _numbers, _site)
        if _w.registers[_m.COUNT] > _count:
            _w.registers[_m.PATIENCE] = _m.patience(_count)
            {Born}
        {Always}
"""
_CALLS = {
    "Born": "_Born(_w, _numbers, int(_w.sites[_count]))",
    "Always": "_Always(_w, _numbers, _site)",
}


def _expression(code: str, at: ast.expr, *holes: ast.expr) -> ast.expr:
    value: ast.expr = statements(code, at, *holes)[0].value
    return value


def _error(problem: str, node: ast.expr | ast.stmt | ast.keyword) -> ModelError:
    return ModelError(problem, node.lineno, node.col_offset + 1)


def _is_growth(node: ast.stmt) -> bool:
    match node:
        case ast.Expr(ast.Call(ast.Name(name))):
            return name in _GROWTH
    return False


class TranslatedRules(ast.NodeTransformer):
    """The rules as a module of plain functions, with a driver that makes one attempt after another."""

    def __init__(self, rules: Mapping[str, ast.If], source: Source) -> None:
        self._source = source
        self.warnings: list[Diagnostic] = []
        # Kernels report a fault by an index into this, so that moving a rule recompiles nothing.
        self.lines = [rules["Cell"].lineno]
        self.actions: dict[int, str] = {}  # the lines that grow or convert, each with its rule
        self.solid_line: int | None = None  # of a direction that leaves the plane
        self.stops = False
        functions = []
        for name, rule in rules.items():
            self._rule = name
            self._lint(rule)
            self.generic_visit(rule)
            (function,) = statements(f"def _{name}(_w, _numbers, _site): pass", rule)
            function.body = rule.body
            functions.append(function)
        calls = {name: call if name in rules else "" for name, call in _CALLS.items()}
        self.module = ast.Module(
            functions + statements(_DRIVER_CODE.format(**calls), rules["Cell"]), []
        )

    def _lint(self, rule: ast.If) -> None:
        for node in ast.walk(rule):
            for block in (getattr(node, "body", None), getattr(node, "orelse", None)):
                for before, after in pairwise(block if isinstance(block, list) else ()):
                    if _is_growth(before):
                        message = (
                            f"this line never runs, as line {before.lineno} ends the attempt; "
                        )
                        message += "choose with 'if', or act on the daughter under 'Born:'"
                        self.warnings.append(
                            Diagnostic(message, after.lineno, after.col_offset + 1)
                        )
            match node:
                case (
                    ast.Compare(
                        ast.Attribute(ast.Name("site"), "type") | ast.Call(ast.Name("type_at")),
                        comparators=[ast.Constant(str(name)) as quoted],
                    )
                    | ast.Call(
                        ast.Name("convert" | "distance"), [ast.Constant(str(name)) as quoted, *_]
                    )
                    | ast.keyword("near", ast.Constant(str(name)) as quoted)
                ):
                    line, column = quoted.lineno, quoted.col_offset + 1
                    old = re.search(f"[\"']{re.escape(name)}[\"']", self._source.written_line(line))
                    fix = old and replacement(self._source, line, old[0], name, column)
                    message = f"a type is written without quotes: {name}"
                    if not isinstance(node, ast.Compare):
                        raise ModelError(message, line, column, fix=fix)
                    self.warnings.append(Diagnostic(message, line, column, fix=fix))

    def _unknown(
        self, problem: str, name: str, known: Collection[str], node: ast.expr | ast.keyword
    ) -> ModelError:
        meant = _COMPASS[name] if _COMPASS.get(name) in known else closest(name, known)
        hint = f"did you mean {meant!r}?" if meant else f"there are {', '.join(known)}"
        error = _error(f"{problem} {name!r}; {hint}", node)
        if meant:
            error.fix = replacement(self._source, error.line, name, meant, error.column)
        return error

    def mark(self, node: ast.stmt | ast.expr) -> int:
        """The number by which a kernel refers to a node's line."""
        if node.lineno not in self.lines:
            self.lines.append(node.lineno)
        return self.lines.index(node.lineno)

    def in_python(self, namespace: dict[str, Any], source: Source, mechanisms: Any) -> Functions:
        """The rules and their driver as plain functions, which leave the namespace alone."""
        (factory,) = statements("def factory(_m): return locals()", self.module.body[0])
        factory.body[:0] = self.module.body
        made: Functions = {}
        exec(python.compile_tree(ast.Module([factory], []), source), namespace, made)
        functions: Functions = made["factory"](mechanisms)
        return functions

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if not (isinstance(node.value, ast.Name) and node.value.id in PROPERTIES):
            return self.generic_visit(node)
        known = PROPERTIES[node.value.id]
        if node.attr not in known:
            raise self._unknown(f"the {node.value.id} has no", node.attr, known, node)
        if not isinstance(node.ctx, ast.Load):
            raise _error(
                f"{node.value.id}.{node.attr} cannot be set; convert() changes a type", node
            )
        return _expression(known[node.attr], node)

    def visit_While(self, node: ast.While | ast.For) -> ast.AST:
        self.generic_visit(node)
        node.body[:0] = statements(f"if _m.out_of_fuel(_w, {self.mark(node)}): break", node)
        return node

    visit_For = visit_While

    def visit_Expr(self, node: ast.Expr) -> Any:
        match node.value:
            case ast.Call(func=ast.Name(id=name)) as call if name in _GROWTH:
                if self._rule != "Cell":
                    raise _error(f"{name}() belongs in the 'Cell:' rule", call)
                self.generic_visit(call)
                self.actions[node.lineno] = self._rule
                code = f"_m.begin(_w, {self.mark(node)})\n_0\nreturn"
                return statements(code, node, self._growth(name, call))
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        if name in _GROWTH:
            raise _error(f"{name}() ends the attempt, so it stands on a line of its own", node)
        if name in ("random", "stop"):
            if node.args or node.keywords:
                raise _error(f"{name}() takes no arguments", node)
            self.stops |= name == "stop"
            return _expression("_m.stop(_w)" if name == "stop" else "_m.uniform(_w)", node)
        if name not in _AT_A_SITE:
            return node
        own, given = _AT_A_SITE[name], len(node.args)
        if node.keywords or given - own not in (0, 2, 3):
            raise _error(
                f"write {_FORMS.get(name, f'{name}()')}, with values by position; x, y or x, y, z may follow",
                node,
            )
        here = [PROPERTIES["site"][axis] for axis in "xyz"]
        point = [f"int(_{k})" for k in range(own, given)] + here[given - own :]
        extra = [f"1.0 * _{k}" for k in range(own)]
        if name == "convert":
            self.actions[node.lineno] = self._rule
            extra.append(str(self.mark(node)))
        return _expression(f"_m.{name}(_w, {', '.join(point + extra)})", node, *node.args)

    def _growth(self, name: str, call: ast.Call) -> ast.expr:
        known = ("stick",) if name == "wander" else (*_LIMITS, "toward", "others", *DIRECTIONS)
        if call.args:
            example = "stick=1" if name == "wander" else "N=0.5, S=0.5"
            raise _error(f"the arguments of {name}() have names, such as {example}", call)
        for keyword in call.keywords:
            if keyword.arg not in known:
                raise self._unknown(
                    f"{name}() has no argument", keyword.arg or "**", known, keyword
                )
        holes = [keyword.value for keyword in call.keywords]
        given = {keyword.arg: f"_{k}" for k, keyword in enumerate(call.keywords)}
        if name == "wander":
            return _expression(f"_m.wander(_w, 1.0 * {given.get('stick', 1)})", call, *holes)
        way = "_m.any_way(_w)"
        named = {k: given[word] for k, word in enumerate(DIRECTIONS) if word in given}
        if named or "others" in given:
            named = named or {0: given["others"]}
            chances = "".join(f"1.0 * {chance}," for chance in named.values())
            way = f"_m.choose(_w, {tuple(named)}, ({chances}), 1.0 * {given.get('others', 0)}, {self.mark(call)})"
            if max(named) >= 8:
                self.solid_line = call.lineno
        if "toward" in given:
            vector = holes[int(given["toward"][1:])]
            if not isinstance(vector, ast.Tuple) or len(vector.elts) not in (2, 3):
                raise _error("toward is written (x, y) or (x, y, z)", vector)
            parts = [f"1.0 * _{len(holes) + k}" for k in range(len(vector.elts))]
            holes += vector.elts
            way = f"_m.turned(_w, {way}, {', '.join([*parts, '0.0'][:3])})"
        limits = ", ".join(f"1.0 * {given.get(word, default)}" for word, default in _LIMITS.items())
        return _expression(f"_m.{name}(_w, _site, {way}, ({limits}))", call, *holes)
