"""Finds the parameters that only the drawing reads, so that changing one needs no new run."""

import ast
import math
import re
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from studio.engine.kinds.lsystem.program import NAMESPACE_ACCESS, Program

DRAWING_HOOKS = ("StartInterpretation", "EndInterpretation", "PostDraw")
_DERIVING_HOOKS = ("Start", "StartEach", "EndEach", "End")
_ARITHMETIC = {"abs": abs, "min": min, "max": max, "round": round, "int": int, "float": float}


class DrawingParameters:
    """Compares where a program mentions a global with where its drawing code does."""

    _timeless = True

    def __init__(self, program: Program) -> None:
        self._program = program
        rules = [rule for rule in program.grammar.rules if rule.section == "interpretation"]
        self._roots = [*(rule.function for rule in rules if not rule.static), *DRAWING_HOOKS]

    def with_dependents(
        self, values: Mapping[str, Any], names: Mapping[str, Any]
    ) -> dict[str, Any] | None:
        """These values and the globals worked out from them; None unless only drawing reads them."""
        if self._derivation_may_see_it:
            return None
        changed = dict(values)
        formulas = {
            statement.targets[0].id: statement.value
            for statement in self._program.tree.body
            if isinstance(statement, ast.Assign)
            and len(statement.targets) == 1
            and isinstance(statement.targets[0], ast.Name)
        }
        for name, formula in formulas.items():
            if changed.keys() & _mentions(formula) and name not in values:
                if not self._is_arithmetic(formula, names, formulas):
                    return None
                try:
                    code = compile(ast.Expression(formula), "<formula>", "eval")
                    changed[name] = eval(code, {**names, **changed})
                except (ArithmeticError, ValueError, TypeError):
                    return None
        drawing = self._drawing_mentions + sum(
            (_mentions(formulas[name]) for name in changed.keys() - values.keys()), Counter()
        )
        # The one mention left is the assignment or, for a saved slider, there is none.
        declared = {name: int(name in formulas or name in self._externs) for name in changed}
        if all(drawing[n] and self._all_mentions[n] - drawing[n] == declared[n] for n in changed):
            return changed
        return None

    def _is_arithmetic(
        self, formula: ast.expr, names: Mapping[str, Any], formulas: Mapping[str, ast.expr]
    ) -> bool:
        """Is it only numbers that are assigned once, and mathematical functions of them?"""

        def is_fixed(name: str) -> bool:
            value = names.get(name, _ARITHMETIC.get(name))
            if value is math or value is getattr(math, name, _ARITHMETIC.get(name, math)):
                return True
            return isinstance(value, int | float) and self._assignments[name] <= 1

        return all(is_fixed(node.id) for node in ast.walk(formula) if isinstance(node, ast.Name))

    @cached_property
    def _derivation_may_see_it(self) -> bool:
        """Can the derivation read a global without naming it, or see the drawing?"""
        program = self._program
        hooks = [program.definitions.get(name) for name in ("EndEach", "End")]
        return (
            program.uses("Viewer", "Lsystem", *NAMESPACE_ACCESS)
            or _uses_context(self._program.tree)
            or any(name.startswith("?") for name in program.module_names)
            or any(isinstance(hook, ast.FunctionDef) and len(hook.args.args) > 1 for hook in hooks)
        )

    @cached_property
    def _assignments(self) -> Counter[str]:
        names = (node for node in ast.walk(self._program.tree) if isinstance(node, ast.Name))
        return Counter(node.id for node in names if not isinstance(node.ctx, ast.Load))

    @cached_property
    def _externs(self) -> set[str | None]:
        calls = (node for node in ast.walk(self._program.tree) if isinstance(node, ast.Call))
        return {k.arg for c in calls if getattr(c.func, "id", "") == "extern" for k in c.keywords}

    @cached_property
    def _all_mentions(self) -> Counter[str]:
        """Count the names in all the Python, and in the rules' patterns."""
        variables = (name for rule in self._program.grammar.rules for name in rule.head.variables)
        return sum(
            map(_mentions, [self._program.tree, *self._program.pattern_code]), Counter(variables)
        )

    @cached_property
    def _drawing_mentions(self) -> Counter[str]:
        """Count the names in drawing rules and hooks, and in the functions that only they use."""
        functions = {
            node.name: _mentions(node)
            for node in self._program.tree.body
            if isinstance(node, ast.FunctionDef) and _reads_only_when_called(node)
        }
        own = {name for name in self._roots if name in functions and not self._all_mentions[name]}
        while True:
            found = sum((functions[name] for name in own), Counter())
            more = {
                name
                for name in functions.keys() - own - set(_DERIVING_HOOKS)
                if found[name] and found[name] + functions[name][name] == self._all_mentions[name]
            }
            if not more:
                return found
            own |= more


def _uses_context(tree: ast.AST) -> bool:
    """Does it use `context` for more than `context().turtle.setSomething`?"""
    uses = 0
    for node in ast.walk(tree):
        match node:
            case ast.Name("context") | ast.Attribute(attr="context") | ast.alias("context"):
                uses += 1
            case ast.Attribute(ast.Attribute(ast.Call(ast.Name("context")), "turtle"), method):
                if method.startswith("set"):
                    uses -= 1
    return uses > 0


def _reads_only_when_called(function: ast.FunctionDef) -> bool:
    """Does defining it read no global?"""
    defaults = (*function.args.defaults, *filter(None, function.args.kw_defaults))
    return not function.decorator_list and not any(map(_mentions, defaults))


def _mentions(tree: ast.AST) -> Counter[str]:
    """Count the names in a tree, with the words of any string that may be evaluated."""
    words: Counter[str] = Counter()
    unused = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name):
                words[name] += 1
            case ast.Call(func=ast.Name(id="extern"), keywords=keywords):
                words.update(keyword.arg for keyword in keywords if keyword.arg)
            case ast.Constant(value=str(text)) if id(node) not in unused and "(" in text:
                words.update(re.findall(r"\w+", text))
    return words
