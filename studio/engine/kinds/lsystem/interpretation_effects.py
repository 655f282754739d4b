"""What a model's drawing code can do, and what only it reads, as far as its text shows."""

import ast
import math
import re
import types
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from studio.engine.kinds.lsystem.lpy.names import FUNCTIONS
from studio.engine.language import python
from studio.engine.language.source import mask
from studio.engine.model.runtime import is_shared

if TYPE_CHECKING:
    from studio.engine.kinds.lsystem.program import Program

_HOOKS = ("StartInterpretation", "EndInterpretation", "PostDraw")
_DERIVING_HOOKS = ("Start", "StartEach", "EndEach", "End")
_ALTERING = {"next", "setattr", "delattr", "exec", "eval", "globals", "vars", "shuffle", "copyto"}
_ACTING = {*FUNCTIONS, "open", "input"} - {"getIterationNb"}
_COMPUTING = ("math", "random")
# With these, a derivation can read a global without naming it, or can see the drawing.
_INDIRECT = re.compile(
    r"\b(globals|locals|vars|eval|exec|execContext|__lsystem__|Viewer|Lsystem)\b|\?[A-Z]"
    r"|\bcontext\b(?!\(\)\.turtle\.set)"
)
_ARITHMETIC = {"abs": abs, "min": min, "max": max, "round": round, "int": int, "float": float}


class InterpretationEffects:
    _timeless = True

    def __init__(self, program: "Program") -> None:
        self._program = program
        rules = [rule for rule in program.grammar.rules if rule.section == "interpretation"]
        self._roots = [*(rule.function for rule in rules if not rule.static), *_HOOKS]

    @cached_property
    def _nodes(self) -> list[ast.AST]:
        """Those of the drawing rules and hooks, and of all the definitions that they reach."""
        reached, nodes = list(self._roots), list[ast.AST]()
        for name in reached:
            for node in ast.walk(self._program.definitions.get(name, ast.Pass())):
                nodes.append(node)
                if isinstance(node, ast.Name) and node.id not in reached:
                    reached.append(node.id)
        return nodes

    @cached_property
    def _calls(self) -> set[tuple[str, bool]] | None:
        """Each name that is called, or has a method called; None if something is altered anyway."""
        calls = set()
        for node in self._nodes:
            match node:
                case ast.Global() | ast.Nonlocal() | ast.AugAssign() | ast.ClassDef():
                    return None
                case ast.Attribute(ctx=ctx) | ast.Subscript(ctx=ctx) if type(ctx) is not ast.Load:
                    return None
                case ast.Name(id=name) | ast.Attribute(attr=name) if name in _ALTERING:
                    return None
                case ast.Call(func=owner):
                    while isinstance(owner, ast.Attribute):
                        owner = owner.value
                    if not isinstance(owner, ast.Name):
                        return None
                    calls.add((owner.id, owner is not node.func))
        return None if "property" in self._program.source.body else calls

    def may_alter(self, scopes: Mapping[str, Mapping[str, Any]], names: Mapping[str, Any]) -> bool:
        """Might drawing change the model's objects? `scopes` holds its modules' names."""

        def is_harmless(name: str, by_method: bool) -> bool:
            if name.startswith("__") or name == "turtle":
                return True
            value = names.get(name, names["__builtins__"].get(name))
            if by_method:
                return isinstance(value, types.ModuleType) and value.__name__ not in scopes
            owner = getattr(value, "__self__", None)
            shared = owner is None or isinstance(owner, types.ModuleType) or is_shared(owner)
            library = value is not None and getattr(value, "__module__", None) not in scopes
            return name in self._program.definitions or (library and shared)

        return self._calls is None or not all(is_harmless(*call) for call in self._calls)

    def only_computes(
        self, scopes: Mapping[str, Mapping[str, Any]], names: Mapping[str, Any]
    ) -> bool:
        """Is it sure that one more drawing would neither steer the run nor touch anything outside?"""

        def computes(name: str, by_method: bool) -> bool:
            if by_method:
                return name == "turtle" or getattr(names.get(name), "__name__", "") in _COMPUTING
            return name not in _ACTING

        return not self.may_alter(scopes, names) and all(computes(*c) for c in self._calls or ())

    def following(
        self, values: Mapping[str, Any], names: Mapping[str, Any]
    ) -> dict[str, Any] | None:
        """The values, and the globals worked out from them; None unless drawing alone reads all."""
        if self._derivation_may_see_it():
            return None
        changed = dict(values)
        formulas = {
            statement.targets[0].id: statement.value
            for statement in self._tree.body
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

    def _derivation_may_see_it(self) -> bool:
        hooks = [self._program.definitions.get(name) for name in ("EndEach", "End")]
        return bool(_INDIRECT.search(mask(self._program.source.body))) or any(
            isinstance(hook, ast.FunctionDef) and len(hook.args.args) > 1 for hook in hooks
        )

    @cached_property
    def _tree(self) -> ast.Module:
        return python.parse(self._program.grammar.translation.python, self._program.source)

    @cached_property
    def _assignments(self) -> Counter[str]:
        names = (node for node in ast.walk(self._tree) if isinstance(node, ast.Name))
        return Counter(node.id for node in names if not isinstance(node.ctx, ast.Load))

    @cached_property
    def _externs(self) -> set[str | None]:
        calls = (node for node in ast.walk(self._tree) if isinstance(node, ast.Call))
        return {k.arg for c in calls if getattr(c.func, "id", "") == "extern" for k in c.keywords}

    @cached_property
    def _all_mentions(self) -> Counter[str]:
        """A pattern's tests and literals are not in the tree, so the rules' heads count too."""
        heads = " ".join(rule.head.text for rule in self._program.grammar.rules)
        inside = " ".join(re.findall(r"\((.*?)\)(?![^(]*\))", heads))
        return _mentions(self._tree) + Counter(re.findall(r"\w+", inside))

    @cached_property
    def _drawing_mentions(self) -> Counter[str]:
        """In the drawing rules and hooks, and in the functions that nothing else mentions."""
        functions = {
            node.name: _mentions(node)
            for node in self._tree.body
            if isinstance(node, ast.FunctionDef) and _waits_for_a_call(node)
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


def _waits_for_a_call(function: ast.FunctionDef) -> bool:
    """Does defining it read no global?"""
    defaults = (*function.args.defaults, *filter(None, function.args.kw_defaults))
    return not function.decorator_list and not any(map(_mentions, defaults))


def _mentions(tree: ast.AST) -> Counter[str]:
    """Its names, and the words of its strings, which may be evaluated; but not its docstrings."""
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
