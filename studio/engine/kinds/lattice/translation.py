"""Rewrites the vocabulary of rules as calls of the mechanisms, keeping the model's line numbers."""

import ast
import copy
from collections.abc import Callable, Mapping
from typing import Any

from studio.engine.core.errors import Diagnostic
from studio.engine.kinds.lattice import mechanisms, motion, potts_rules, sensing
from studio.engine.kinds.lattice.arguments import (
    DIVISIONS,
    Arguments,
    error_at,
    expression,
    unknown_word,
)
from studio.engine.kinds.lattice.declarations import Declarations
from studio.engine.kinds.lattice.potts import MEASURES
from studio.engine.kinds.lattice.potts_kernels import OWN_VALUES
from studio.engine.kinds.lattice.rule_lint import lint_rule
from studio.engine.language import python
from studio.engine.language.python import statements
from studio.engine.language.source import Source

Functions = dict[str, Callable[..., Any]]

# The modules that translated rules call, by their names there.
MODULES = {"_m": mechanisms, "_motion": motion, "_sensing": sensing, "_potts": potts_rules}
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
        "time": "_w.reals[_m.NOW]",
    },
}
# The calls that end an attempt. Those that take a direction have their module.
_STEERED = {"slide": "_m", "accrete": "_m", "move": "_motion", "swap": "_motion"}
_ACTIONS = (*_STEERED, "wander", "die", "divide")
# For each question about a site, the arguments before its optional coordinates.
_AT_A_SITE = {
    "type_at": (),
    "neighbours": (),
    "convert": ("type",),
    "distance": ("type", "reach"),
    "field_at": ("field",),
}
CALLS = (*_ACTIONS, *_AT_A_SITE, "gradient", "contact", "random", "stop")

GROW, REACT = "_grow", "_react"  # the names of the two functions below
_GROW_CODE = """
def _grow(_w, _numbers):
    while True:
        _site = {pick}(_w)
        if _site < 0:
            break
        _born = _w.registers[_m.BORN]
        _Cell(_w, _numbers, _site)
        if _w.registers[_m.BORN] > _born:
            _m.note_birth(_w)
            {Born}
        {Always}
"""
_REACT_CODE = """
def _react(_w, _numbers, _rates):
    _r = _w.registers
    for _z in _m.box_range(_w, 2):
        for _y in _m.box_range(_w, 1):
            _start = _m.site_at(_w, 0, _y, _z)
            for _x in _m.box_range(_w, 0):
                _site = _start + _x
                {clear}
                _Site(_w, _numbers, _site, _rates)
"""


def _with_halving(division: ast.Call, values: list[str], at: ast.stmt) -> list[ast.stmt]:
    """A division that halves the values for the daughter to copy, and restores them if it fails."""
    held = ", ".join(f"_argument{k}" for k in range(len(division.args) - 2))
    holes = ", ".join(f"_{k}" for k in range(len(division.args) - 2))
    lines = [
        f"{held} = {holes}",  # the arguments see the whole values
        "_before = _w.registers[_m.BORN]",
        *(f"{value} *= 0.5" for value in values),
        f"{ast.unparse(division.func)}(_w, _site, {held})",
        "if _w.registers[_m.BORN] == _before:",
        *(f"    {value} *= 2" for value in values),
    ]
    return statements("\n".join(lines), at, *division.args[2:])


class TranslatedRules(ast.NodeTransformer):
    """The rules as a module of plain functions, with the drivers that apply them."""

    def __init__(self, rules: Mapping[str, ast.If], source: Source, declared: Declarations) -> None:
        self._source, self._declared = source, declared
        self._calls = set(CALLS) - declared.own_calls
        if not declared.potts:
            self._calls -= {"divide", "contact"}
        self.properties, self._settable = self._properties()
        self.warnings: list[Diagnostic] = []
        # Kernels report a fault by an index into this, so that moving a rule recompiles nothing.
        self.lines = [rule.lineno for name, rule in rules.items() if name == "Cell"] or [1]
        self.actions: dict[int, str] = {}  # the lines that act on a cell, each with its rule
        self.equations: dict[str, int] = {}  # the fields that react, each with its first line
        self.written: dict[str, int] = {}  # the fields and values that rules set, likewise
        self.used: set[str] = set()  # the calls that rules make
        self.solid_line: int | None = None  # of a direction that leaves the plane
        self.meets_fields = False  # whether the rules of cells read or set a field
        self.timed_rates = False  # whether the `Site:` rule reads the clock
        functions = []
        for name, rule in copy.deepcopy(rules).items():  # the debugger quotes them as written
            self._rule = name
            self.warnings += lint_rule(rule, source, declared.values, self.action)
            self.generic_visit(rule)
            more = ", _rates" if name == "Site" else ""
            (function,) = statements(f"def _{name}(_w, _numbers, _site{more}): pass", rule)
            function.body = rule.body
            functions.append(function)
        self.module = ast.Module(functions + self._drivers(rules), [])

    def _properties(self) -> tuple[dict[str, dict[str, str]], set[str]]:
        """The code for each property of `site` and `organism`, and those that a rule may set."""
        declared, own = self._declared, dict(PROPERTIES["site"])
        column, first = ("_w.identities[_site]", OWN_VALUES) if declared.potts else ("_site", 0)
        if declared.potts:
            own |= {name: f"_w.values[{row}, {column}]" for name, row in MEASURES.items()}
        own |= {name: f"_w.values[{first + k}, {column}]" for k, name in enumerate(declared.values)}
        own |= {name: f"_w.fields[{k}, _site]" for k, name in enumerate(declared.fields)}
        organism = {
            k: v for k, v in PROPERTIES["organism"].items() if k != "time" or declared.timed
        }
        settable = {"target_volume", "target_perimeter", *declared.values, *declared.fields}
        return {"site": own, "organism": organism}, settable

    def _drivers(self, rules: Mapping[str, ast.If]) -> list[ast.stmt]:
        drivers, declared = [], self._declared
        if "Cell" in rules:
            newest = "int(_w.sites[_w.registers[_m.COUNT] - 1])"
            pick = "_m.pick_in_time" if declared.timed else "_m.pick"
            if declared.potts:
                newest, pick = f"_potts.any_site(_w, {newest})", "_potts.pick_cell"
            sites = {"Born": newest, "Always": "int(_w.registers[_m.HERE])"}
            calls = {k: f"_{k}(_w, _numbers, {v})" if k in rules else "" for k, v in sites.items()}
            if "Always" in rules and "die" in self.used:  # it may set the values of a dead cell
                clear = "_potts.clear_if_medium" if declared.potts else "_motion.clear_if_empty"
                calls["Always"] += f"; {clear}(_w, {sites['Always']})"
            drivers += statements(_GROW_CODE.format(pick=pick, **calls), rules["Cell"])
        if "Site" in rules:
            rows = [self._field_row(name) for name in self.equations]
            clear = "".join(f"_rates[{row}, _site] = 0; " for row in rows)
            code = _REACT_CODE.format(clear=clear + "_r[_m.FUEL] = _m.LOOP_TURNS")
            drivers += statements(code, rules["Site"])
        return drivers

    def action(self, node: ast.AST) -> str | None:
        """The call with which a statement ends the attempt, if it does."""
        match node:
            case ast.Expr(ast.Call(ast.Name(name))) if name in _ACTIONS and name in self._calls:
                return name
        return None

    def mark(self, node: ast.stmt | ast.expr) -> int:
        """The number by which a kernel refers to a node's line."""
        if node.lineno not in self.lines:
            self.lines.append(node.lineno)
        return self.lines.index(node.lineno)

    def in_python(
        self, namespace: dict[str, Any], source: Source, stand_in: Any = None
    ) -> Functions:
        """The rules and their drivers as plain functions, which leave the namespace alone.

        A `stand_in` takes the place of all the `MODULES`.
        """
        code = f"def factory({', '.join(MODULES)}): return locals()"
        (factory,) = statements(code, self.module.body[0])
        factory.body[:0] = self.module.body
        made: Functions = {}
        exec(python.compile_tree(ast.Module([factory], []), source), namespace, made)
        functions: Functions = made["factory"](*(stand_in or each for each in MODULES.values()))
        return functions

    def _field_row(self, name: str) -> int:
        return self._declared.fields.index(name) if name in self._declared.fields else 0

    def _field_number(self, node: ast.expr, name: str | None = None) -> int:
        """The number of the field that a node names."""
        match node:
            case ast.Name(word) | ast.Constant(str(word)) | ast.Attribute(ast.Name("site"), word):
                name = name or word
        if name is None:
            raise error_at(f"expected the name of a field, not {ast.unparse(node)}", node)
        if name not in self._declared.fields and self._declared.complete:
            raise unknown_word(self._source, "there is no field", name, self._declared.fields, node)
        self.meets_fields |= self._rule != "Site"
        return self._field_row(name)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if self._rule == "Site" and node.id in self._declared.fields:
            site = ast.Name("site", ast.Load())
            return self.visit(ast.copy_location(ast.Attribute(site, node.id, node.ctx), node))
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        match node.value:
            case ast.Name("__solve__"):
                return self._rate(node)
            case ast.Name(owner) if owner in PROPERTIES:
                return self._property(owner, node)
            case ast.Call(ast.Name("gradient" as name)) if name in self._calls:
                slopes = dict(zip("xyz", self._gradient(node.value, 3).elts, strict=True))
                if node.attr not in slopes:
                    raise unknown_word(self._source, "a gradient has no", node.attr, slopes, node)
                return slopes[node.attr]
        return self.generic_visit(node)

    def _property(self, owner: str, node: ast.Attribute) -> ast.AST:
        known, name = self.properties[owner], node.attr
        if name not in known:
            if owner == "site" and not self._declared.complete:
                return node
            if name in PROPERTIES[owner]:
                raise error_at("organism.time needs a clock; add 'time step: 1'", node)
            raise unknown_word(self._source, f"the {owner} has no", name, known, node)
        value: Any = expression(known[name], node)
        if owner == "site" and name in self._declared.fields and self._rule != "Site":
            self.meets_fields = True
        self.timed_rates |= (self._rule, owner, name) == ("Site", "organism", "time")
        if not isinstance(node.ctx, ast.Load):
            if self._rule == "Site":
                raise error_at(f"the 'Site:' rule only gives rates: solve d{name}/dt = ...", node)
            if owner != "site" or name not in self._settable or isinstance(node.ctx, ast.Del):
                hint = f"set site.target_{name}" if name in MEASURES else "convert() changes a type"
                raise error_at(f"{owner}.{name} cannot be set; {hint}", node)
            value.ctx = node.ctx
            self.written.setdefault(name, node.lineno)
        return value

    def _rate(self, node: ast.Attribute) -> ast.AST:
        if node.attr in self._declared.values:
            problem = f"{node.attr} is a value of cells, so change site.{node.attr} under 'Cell:'"
            raise error_at(problem, node)
        rate: Any = expression(f"_rates[{self._field_number(node, node.attr)}, _site]", node)
        rate.ctx = ast.Store()
        self.equations.setdefault(node.attr, node.lineno)
        return rate

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        match node.targets:
            case [ast.Attribute(ast.Name("__solve__")) as rate]:  # the terms of a field add up
                added = ast.AugAssign(rate, ast.Add(), node.value)
                return self.generic_visit(ast.copy_location(added, node))
        return self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        match node:
            case ast.UnaryOp(ast.USub(), ast.Call(ast.Name("gradient" as name)) as call):
                if name in self._calls:
                    return self._gradient(call, self._declared.dimensions, "-")
        return self.generic_visit(node)

    def _gradient(self, call: ast.Call, axes: int, sign: str = "") -> Any:
        if len(call.args) != 1 or call.keywords:
            raise error_at("write gradient(field), with the name of a field", call)
        field = self._field_number(call.args[0])
        slopes = (f"{sign}_sensing.slope(_w, _site, {field}, {k})" for k in range(axes))
        return expression(f"({', '.join(slopes)})", call)

    def visit_While(self, node: ast.While | ast.For) -> ast.AST:
        self.generic_visit(node)
        node.body[:0] = statements(f"if _m.out_of_fuel(_w, {self.mark(node)}): break", node)
        return node

    visit_For = visit_While

    def visit_Expr(self, node: ast.Expr) -> Any:
        if not ((name := self.action(node)) and isinstance(call := node.value, ast.Call)):
            return self.generic_visit(node)
        if self._rule != "Cell":
            raise error_at(f"{name}() belongs in the 'Cell:' rule", call)
        if self._declared.potts and name not in ("die", "divide"):
            problem = "a cell of many sites moves by its energy, and has divide() and die()"
            raise error_at(f"{name}() is for cells of one site; {problem}", call)
        halved = self._take_halved(call) if name in DIVISIONS else []
        for keyword in call.keywords:
            if keyword.arg != "follow":
                keyword.value = self.visit(keyword.value)
        self.actions[node.lineno] = self._rule
        self.used.add(name)
        begin = statements(f"_m.begin(_w, {self.mark(node)})", node)
        act = self._act(name, call)
        acting = _with_halving(act, halved, node) if halved else statements("_0", node, act)
        return begin + acting + statements("return", node)

    def _take_halved(self, call: ast.Call) -> list[str]:
        """Take `halve=` out of a division, and return the code for each value that it names."""
        given = next((keyword for keyword in call.keywords if keyword.arg == "halve"), None)
        if given is None:
            return []
        call.keywords.remove(given)
        own, nodes = self.properties["site"], getattr(given.value, "elts", [given.value])
        known = sorted((self._settable & own.keys()) - set(self._declared.fields))
        names = dict.fromkeys(ast.unparse(node).strip("'").removeprefix("site.") for node in nodes)
        for name in names:
            if name not in known and self._declared.complete:
                raise unknown_word(self._source, "cells have no value", name, known, given)
        return [own[name] for name in names if name in known]

    def _act(self, name: str, call: ast.Call) -> Any:
        given = Arguments(call, name, self._source)
        if name in _STEERED:
            steering = given.way_and_limits(self.mark(call), self._field_number)
            self.warnings += given.warnings
            if given.leaves_the_plane:
                self.solid_line = call.lineno
            return given.filled(f"{_STEERED[name]}.{name}(_w, _site, {steering})")
        if name == "wander":
            given.allow(["stick"], "stick=1")
            return given.filled(f"_m.wander(_w, {given.option('stick', 1)})")
        if name == "divide":
            given.allow(["toward"], "toward=(1, 0)")
            return given.filled(f"_potts.divide(_w, _site, {given.vector('toward')})")
        given.allow([], "")
        remove = "_potts.remove_cell" if self._declared.potts else "_motion.die"
        return given.filled(f"{remove}(_w, _site)")

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        if name not in self._calls:
            return self.generic_visit(node)
        if name in _ACTIONS:
            raise error_at(f"{name}() ends the attempt, so it stands on a line of its own", node)
        if self._rule == "Site" and name in ("convert", "random", "stop"):
            raise error_at(f"the 'Site:' rule only gives rates, so it cannot call {name}()", node)
        self.used.add(name)
        given = Arguments(node, name, self._source)
        if name == "gradient":
            return self._gradient(node, self._declared.dimensions)
        if name in ("random", "stop"):
            given.allow([], "")
            return given.filled("_m.stop(_w)" if name == "stop" else "_m.uniform(_w)")
        if name == "contact":
            if len(node.args) != 1 or node.keywords:
                raise error_at("write contact(type), with a type or medium", node)
            kind = given.number("type", self.visit(node.args[0]))
            return given.filled(f"_potts.contact(_w, _site, {kind})")
        return self._at_a_site(name, node, given)

    def _at_a_site(self, name: str, call: ast.Call, given: Arguments) -> ast.expr:
        own = _AT_A_SITE[name]
        axes = len(call.args) - len(own)
        if call.keywords or axes not in (0, 2, 3):
            form = f"{name}({', '.join(own)})"
            raise error_at(
                f"write {form}, with values by position; x, y or x, y, z may follow", call
            )
        codes = [
            str(self._field_number(node))
            if word == "field"
            else given.number(word, self.visit(node))
            for word, node in zip((*own, *"xyz"), call.args, strict=False)
        ]
        here = [PROPERTIES["site"][axis] for axis in "xyz"]
        point = [f"int({code})" for code in codes[len(own) :]] + here[axes:]
        function, extra = f"_m.{name}", codes[: len(own)]
        if name == "convert":
            self.actions[call.lineno] = self._rule
            extra.append(str(self.mark(call)))
            function = "_potts.convert_cell" if self._declared.potts else function
        elif name == "distance" and getattr(call.args[0], "id", "") == "medium":
            # A model with its own `medium = -1` keeps the results of a plain -1.
            function = function if self._declared.own_medium else "_m.distance_to_medium"
        elif name == "field_at":
            function = "_sensing.field_at"
        return given.filled(f"{function}(_w, {', '.join(point + extra)})")
