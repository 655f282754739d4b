"""Decides whether drawing may change the objects that the development goes on from.

A drawing is harmless only if all that it can reach is known to be: its code assigns nothing but
local variables, and every value that its globals and the string's modules lead to is plain data,
a function that `harmless` lists, or more code of that sort. Any other drawing is undone afterwards.
"""

import ast
import gc
import inspect
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from itertools import chain
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from studio.engine.kinds.lsystem import harmless
from studio.engine.kinds.lsystem.drawing_parameters import DRAWING_HOOKS
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.strings.packed import Modules, Packed
from studio.engine.kinds.lsystem.syntax.patterns import Capture, atoms, code_in, is_plain, leaves
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.kinds.lsystem.turtle.opcodes import OPS
from studio.engine.language.code_names import nested_code, used_names
from studio.engine.language.trees import all_nodes, all_statements
from studio.engine.plantgl.grids import Point3Grid
from studio.engine.plantgl.vectors import Vector2, Vector3, Vector4

_IMMUTABLE = {int, float, bool, complex, str, bytes, range, type(None)}
_LEAVES = {Vector2, Vector3, Vector4}  # many, and with nothing in them
# What a translated rule calls to give its successor.
_ENGINE_FUNCTIONS = {
    "__produce__",
    "__produce_or_erase__",
    "__successor__",
    "__module__",
    "__single__",
}
_ALTERING = (ast.Global, ast.Nonlocal, ast.AugAssign, ast.ClassDef, ast.Import, ast.ImportFrom)
_CONSTRUCTORS = ("__init__", "__new__", "__post_init__")
_ANY_NUMBER = 2**31


class _MayAlter(Exception):
    """Ends the search at the first thing that is not known to be harmless."""


@dataclass
class _CodeUses:
    """What one function's code refers to."""

    # Each global with the attributes that follow it and, if it is called, how many arguments it gets.
    paths: set[tuple[tuple[str, ...], int]] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)  # of any other value


class InterpretationEffects:
    """Tells whether drawing may alter a model. It reads the code of each function only once."""

    _timeless = True

    def __init__(self, rule_set: RuleSet) -> None:
        self._rule_set, self._program = rule_set, rule_set.program
        self._uses: dict[int, _CodeUses] = {}

    def may_alter(self, string: Modules) -> bool:
        """Might drawing this string change the model's objects, as they now stand?"""
        rule_set = self._rule_set
        values = self._drawn_arguments(string)
        values += [rule_set.hook(name)[0] for name in DRAWING_HOOKS]
        for bound in chain.from_iterable(rule_set.rules.values()):
            if bound.rule.section == "interpretation":
                if not _only_binds_values(bound.rule):
                    return True
                values.append(bound.function() if bound.rule.static else bound.function)
        try:
            _ValueSearch(self, rule_set.namespace).check(values)
        except _MayAlter:
            return True
        return False

    def _drawn_arguments(self, string: Modules) -> list[Any]:
        """The arguments in the string that the turtle or an interpretation rule can get hold of."""
        if isinstance(string, Packed):
            return list(string.objects)
        rule_set, places = self._rule_set, defaultdict[str, set[int]](set)
        if rule_set.reshape or rule_set.context.options["Module inheritance"]:
            return list(chain.from_iterable(string))
        for bound in chain.from_iterable(rule_set.rules.values()):
            if bound.rule.section != "interpretation":
                continue
            pattern, definition = bound.rule.head.whole, rule_set.definition_of(bound.function)
            if definition is None or not is_plain(pattern) or not rule_set.inline:
                return list(chain.from_iterable(string))
            named = {node.id for node in all_nodes(definition) if isinstance(node, ast.Name)}
            for atom in atoms(pattern):
                slots = enumerate(atom.slots, 1)
                places[atom.name] |= {at for at, s in slots if s.literal or s.variable in named}
        drawn = chain.from_iterable([own for own in string if len(own) > 1 and own[0] in OPS])
        read = [m[at] for m in string if m[0] in places for at in places[m[0]] if at < len(m)]
        return [*drawn, *read]

    def uses_of(self, code: CodeType) -> _CodeUses:
        """What a function's code refers to. It has to be one that the model's text defines."""
        if id(code) not in self._uses:
            if id(code) not in self._own_code or not (body := self._body_of(code)):
                raise _MayAlter
            self._uses[id(code)] = _read_code(body, code)
        return self._uses[id(code)]

    @cached_property
    def _own_code(self) -> set[int]:
        return set(map(id, nested_code([self._program.code])))

    def _body_of(self, code: CodeType) -> list[ast.AST]:
        """The body of a function in the text, or those of all the lambdas on its line."""
        line, body = code.co_firstlineno, list[ast.AST]()
        walk = all_nodes if code.co_name == "<lambda>" else all_statements
        for node in chain.from_iterable(map(walk, self._program.statements_at(line))):
            if isinstance(node, ast.Lambda) and node.lineno == line:
                body.append(node.body)
            elif isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                first = node.decorator_list[0] if node.decorator_list else node
                body += node.body if first.lineno == line else ()
        return body


def _only_binds_values(rule: Rule) -> bool:
    """Does matching it run no code, and hand out nothing through which the string can be edited?"""
    pattern = rule.head.whole
    views = any(isinstance(leaf, Capture) or leaf.name == "?I" for leaf in leaves(pattern))
    return not views and not code_in(pattern)


def _read_code(body: list[ast.AST], code: CodeType) -> _CodeUses:
    """Collect what a function's body refers to. Raises `_MayAlter` if it assigns beyond its locals."""
    global_names = used_names([code])
    parameters = code.co_varnames[: code.co_argcount]
    global_names -= {*parameters, *_ENGINE_FUNCTIONS}
    uses, waiting = _CodeUses(), [(node, _ANY_NUMBER) for node in body]
    while waiting:
        node, arguments = waiting.pop()
        path: tuple[str, ...] = ()
        if isinstance(node, _ALTERING):
            raise _MayAlter
        if isinstance(node, ast.Attribute | ast.Subscript) and type(node.ctx) is not ast.Load:
            raise _MayAlter
        while isinstance(node, ast.Attribute):
            path, node = (node.attr, *path), node.value
        if any(name.startswith("__") for name in path):
            raise _MayAlter
        match node:
            case ast.Name(name) if name in global_names:
                uses.paths.add(((name, *path), arguments))
            case ast.Name("turtle") if path == ("pop",) and "turtle" in parameters:
                pass  # Not to be taken for a list's method.
            case ast.Call(ast.Name("context" | "execContext"), []) if path[:1] == ("turtle",):
                pass  # The turtle may be commanded, but nothing else of the context.
            case ast.Call(function, given, keywords):
                uses.attributes.update(path)
                unpacks = any(isinstance(argument, ast.Starred) for argument in given)
                may_give_out = unpacks or any(keyword.arg in ("out", None) for keyword in keywords)
                waiting.append((function, _ANY_NUMBER if may_give_out else len(given)))
                waiting += [(child, _ANY_NUMBER) for child in (*given, *keywords)]
            case _:
                uses.attributes.update(path)
                waiting += [(child, _ANY_NUMBER) for child in ast.iter_child_nodes(node)]
    return uses


class _ValueSearch:
    """One search through all that drawing can reach. It raises `_MayAlter` at anything unknown."""

    def __init__(self, effects: InterpretationEffects, namespace: dict[str, Any]) -> None:
        self._effects, self._namespace = effects, namespace
        self._classes: set[type] = set()  # of the values reached
        self._attributes: set[str] = set()  # that the code reached looks up, on whatever value
        self._checked_classes: set[tuple[type, int]] = set()
        self._seen: dict[int, Any] = {}  # holding the values keeps their identities apart

    def check(self, values: list[Any]) -> None:
        while values:
            # All the values of one class go through at once, which leaves most loops to C.
            batch, values = values, []
            for cls in set(map(type, batch)) - _IMMUTABLE:
                if cls in _LEAVES:
                    self._add_class(cls)
                    continue
                found = {id(value): value for value in batch if type(value) is cls}
                for identity in found.keys() & self._seen.keys():
                    del found[identity]
                self._seen.update(found)
                values += self._contents(cls, found.values())
            if not values:
                values = [member for cls in self._classes for member in self._members(cls)]

    def _contents(self, cls: type, values: Collection[Any]) -> Iterable[Any]:
        """What these values of one class lead to."""
        if issubclass(cls, np.number | np.bool_):
            return ()
        if cls is Point3Grid:  # it holds only numbers, and its own index of them
            self._add_class(cls)
            return [v for grid in values for k, v in vars(grid).items() if not k.startswith("_")]
        if cls is FunctionType or issubclass(cls, type):
            return [found for value in values for found in self._called(value)]
        if not (self._is_own(cls) or harmless.is_plain_container(cls)):
            values = [value for value in values if not harmless.is_harmless(value)]
        if values:
            self._add_class(cls)
        if cls is np.ndarray and any(array.dtype.hasobject for array in values):
            raise _MayAlter
        return [value for value in gc.get_referents(*values) if value is not cls]

    def _is_own(self, cls: type) -> bool:
        return type(cls) is type and cls.__module__ == self._namespace["__name__"]

    def _add_class(self, cls: type) -> None:
        self._classes.add(cls)
        for base in cls.__mro__[:-1] if self._is_own(cls) else [cls]:
            if not (self._is_own(base) or harmless.is_plain_container(base)):
                raise _MayAlter

    def _called(self, function: Any) -> Iterator[Any]:
        """What calling a Python function or a class leads to."""
        if harmless.is_harmless(function):
            return
        if isinstance(function, type):
            self._add_class(function)
            for base in filter(self._is_own, function.__mro__):
                yield from (vars(base).get(name) for name in _CONSTRUCTORS)
            return
        uses = self._effects.uses_of(function.__code__)
        self._attributes |= uses.attributes
        yield from (function.__defaults__, function.__kwdefaults__, *vars(function).values())
        yield from gc.get_referents(*function.__closure__ or ())
        for (name, *attributes), arguments in uses.paths:
            value = self._namespace.get(name, function.__builtins__.get(name))
            while isinstance(value, ModuleType) and attributes and attributes[0] in vars(value):
                value = vars(value)[attributes.pop(0)]
            self._attributes.update(attributes)
            if attributes or not harmless.is_harmless_call(value, arguments):
                yield value

    def _members(self, cls: type) -> Iterator[Any]:
        """What the code can reach through a class: by an attribute that it names, or implicitly."""
        if (cls, len(self._attributes)) in self._checked_classes:
            return
        self._checked_classes.add((cls, len(self._attributes)))
        for base in cls.__mro__[:-1]:
            if not self._is_own(base):
                if not all(harmless.only_reads(base, name) for name in self._attributes):
                    raise _MayAlter
                continue
            for name, member in vars(base).items():
                if isinstance(member, property):
                    yield member.fget
                elif name in self._attributes or _is_operator(base, name, member):
                    if isinstance(member, classmethod | staticmethod):
                        yield from (member.__func__, cls)
                    elif not inspect.ismemberdescriptor(member):
                        yield member


def _is_operator(cls: type, name: str, member: Any) -> bool:
    """Is it a special method that Python may call by itself, and not one that `dataclass` wrote?"""
    if not name.startswith("__") or name in _CONSTRUCTORS or not callable(member):
        return False
    if not (is_dataclass(cls) and inspect.isfunction(member)):
        return True
    is_generated = inspect.unwrap(member).__code__.co_filename == "<string>"
    return not (is_generated or member.__module__ == "dataclasses")
