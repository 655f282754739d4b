"""Modules as a model's Python sees them: views on the tuples that strings are made of."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Self

from studio.engine.kinds.lsystem.lpy.scope import ModuleHolder, ModuleScope, active_scopes
from studio.engine.kinds.lsystem.matching.walker import BRACKETS, CLOSE, Roles, Walker
from studio.engine.kinds.lsystem.strings.alphabet import (
    NO_SCALE,
    Alphabet,
    ModuleDeclaration,
    ModuleViews,
    module_text,
)
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.rules import Filter
from studio.engine.kinds.lsystem.syntax.scanner import Names
from studio.engine.language.source import Source


class ModuleClass(ModuleDeclaration):
    """A declared name as a model sees it. Calling it makes a module."""

    DEFAULT_SCALE = NO_SCALE

    @property
    def id(self) -> int:
        """Its place among the classes of its L-system."""
        return _classes(self._alphabet).index(self)

    def __call__(self, *arguments: Any) -> "ParamModule":
        return ParamModule.of((self.name, *arguments), self._alphabet)

    @staticmethod
    def get(name: str) -> ModuleDeclaration:
        return current_scope().alphabet[name]


def _classes(alphabet: Alphabet) -> list[ModuleDeclaration]:
    spelled = (alphabet[spelling] for spelling in alphabet.names.spellings())
    return list(dict.fromkeys([*spelled, *alphabet.values()]))


class ModuleClassTable:
    """The classes of modules that the current L-system knows."""

    @classmethod
    def get(cls) -> Self:
        return cls()

    def getClasses(self) -> list[ModuleDeclaration]:
        return _classes(current_scope().alphabet)

    def getNames(self) -> list[str]:
        return [name for known in self.getClasses() for name in (known.name, *known.aliases)]

    def size(self) -> int:
        return len(self.getClasses())


class ParamModule(ModuleHolder):
    """One module, with `.name`, `.args`, and its declared parameters as attributes.

    One that came from a string writes its changes back into that string.
    """

    # One slot, since setting each costs a call: the module, its alphabet, its string and its index.
    __slots__ = ("__dict__", "_parts")
    _parts: tuple[Module, Alphabet, Any, int]

    def __init__(self, first: Any = "", *arguments: Any) -> None:
        scope = current_scope()
        if isinstance(first, ParamModule):
            module = first.__modules__()[0]
        elif isinstance(first, tuple | list):
            module = scope.module(first)
        elif isinstance(first, ModuleClass):
            module = (first.name, *(arguments[0] if arguments else ()))
        elif "(" in first and not arguments:
            module = scope.parse(first)[0]
        else:
            module = scope.module((first, *arguments))
        _set_parts(self, (module, scope.alphabet, None, 0))

    @classmethod
    def of(cls, module: Module, alphabet: Alphabet, string: Any = None, index: int = 0) -> Self:
        view = _new(cls)
        _set_parts(view, (module, alphabet, string, index))
        return view

    @property
    def _module(self) -> Module:
        return self._parts[0]

    @property
    def _alphabet(self) -> Alphabet:
        return self._parts[1]

    @property
    def _index(self) -> int:
        return self._parts[3]

    def _replace(self, *module: Any) -> None:
        old, alphabet, string, index = self._parts
        if isinstance(string, list) and index < len(string) and string[index] is old:
            string[index] = module
            alphabet.edits += 1
        _set_parts(self, (module, alphabet, string, index))

    def __modules__(self) -> Sequence[Module]:
        return self._parts[:1]

    def __reduce__(self) -> tuple[Any, ...]:
        return ParamModule.of, (self._module, self._alphabet)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            module, alphabet = self._parts[:2]
            if name in (names := alphabet[module[0]].parameterNames):
                return self[names.index(name)]
        raise AttributeError(f"the module {self} has no parameter or attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        module, alphabet = self._parts[:2]
        if name not in ("name", "args") and name in (names := alphabet[module[0]].parameterNames):
            self[names.index(name)] = value
        else:
            object.__setattr__(self, name, value)

    @property
    def name(self) -> str:
        """The module's name."""
        return self._parts[0][0]

    @name.setter
    def name(self, name: str) -> None:
        self._replace(self._alphabet.names.resolve(name), *self._module[1:])

    @property
    def args(self) -> list[Any]:
        """The list of its arguments."""
        return list(self._parts[0][1:])

    @args.setter
    def args(self, arguments: Any) -> None:
        self._replace(self.name, *arguments)

    @property
    def mclass(self) -> ModuleDeclaration:
        """Its `ModuleClass`."""
        return self._alphabet[self.name]

    def __str__(self) -> str:
        return self._alphabet.text(self._module)

    def __repr__(self) -> str:
        return module_text(self._module, repr)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return self._parts[0][0] == other
        return isinstance(other, ParamModule) and self._module == other._module

    def __hash__(self) -> int:
        return hash(self.name)

    def __len__(self) -> int:
        return len(self._parts[0]) - 1

    argSize = __len__

    def __iter__(self) -> Iterator[Any]:
        return iter(self._module[1:])

    def __getitem__(self, index: Any) -> Any:
        if type(index) is int and 0 <= index < len(module := self._parts[0]) - 1:
            return module[index + 1]
        return self.args[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        name, *arguments = self._parts[0]
        arguments[index] = value
        self._replace(name, *arguments)

    def __delitem__(self, index: Any) -> None:
        arguments = self.args
        del arguments[index]
        self.args = arguments

    def append(self, value: Any) -> None:
        """Add an argument at the end."""
        self.args = [*self, value]

    def prepend(self, value: Any) -> None:
        self.args = [value, *self]

    def empty(self) -> bool:
        return len(self) == 0

    def hasArg(self) -> bool:
        return len(self) > 0

    def match(self, name: str, count: int) -> bool:
        """Whether it has this name, and so many arguments."""
        return self.name == name and len(self) == count

    def hasParameter(self, name: str) -> bool:
        return name in self._alphabet[self._module[0]].parameterNames

    def getParameter(self, name: str) -> Any:
        """The argument of a declared name, which is an attribute too."""
        return self[self.getParameterPosition(name)]

    def setParameter(self, name: str, value: Any) -> None:
        """Set the argument of a declared name."""
        self[self.getParameterPosition(name)] = value

    def getParameterPosition(self, name: str) -> int:
        return self.mclass.getParameterPosition(name)

    def getParameterNames(self) -> list[str]:
        """The declared names of its arguments."""
        return list(self.mclass.parameterNames)

    def getNamedParameterNb(self) -> int:
        return self.mclass.getNamedParameterNb()

    def getNamedParameters(self, receiver: dict[str, Any], fromIndex: int = 0) -> None:
        """Put its named arguments into a dict."""
        receiver.update(list(zip(self.mclass.parameterNames, self, strict=False))[fromIndex:])

    def scale(self) -> int:
        """The scale that was declared for it."""
        return self.mclass.scale

    def isinstance(self, other: ModuleDeclaration) -> bool:
        """Whether its class is this one, or inherits from it."""
        return self.mclass.issubclass(other)

    def isLeftBracket(self) -> bool:
        return self.name == "["

    def isRightBracket(self) -> bool:
        return BRACKETS.get(self.name) == CLOSE

    def isBracket(self) -> bool:
        return self.name in BRACKETS

    def isRequest(self) -> bool:
        """Whether it is a query, such as `?P`."""
        return self.name in QUERIES

    def isCut(self) -> bool:
        return self.name == "%"

    def isNull(self) -> bool:
        return self.name == ""


# The slot's own setter skips __setattr__, which would triple the cost of iterating a string.
_set_parts = vars(ParamModule)["_parts"].__set__
_new: Any = object.__new__


class NodeModule(ParamModule):
    """A module that knows its neighbours."""

    __slots__ = ("_walker",)
    _walker: Walker

    @classmethod
    def at(cls, walker: Walker, index: int, alphabet: Alphabet) -> "NodeModule":
        node = cls.of(walker.modules[index], alphabet, None, index)
        object.__setattr__(node, "_walker", walker)
        return node

    def _node(self, index: int) -> "NodeModule | None":
        return None if index < 0 else NodeModule.at(self._walker, index, self._alphabet)

    def _nodes(self, indices: list[int]) -> Any:
        return [self._node(index) for index in indices] or None

    def position(self) -> int:
        """Its place in the string."""
        return self._index

    def isValid(self) -> bool:
        return True

    def isRoot(self) -> bool:
        return self._walker.parent(self._index) < 0

    def parent(self) -> "NodeModule | None":
        """The module before it on the way to the root."""
        return self._node(self._walker.parent(self._index))

    def children(self) -> Any:
        """The next module on its axis, and the first of each branch here."""
        return self._nodes(self._walker.children(self._index))

    def direct_child(self) -> "NodeModule | None":
        """The next module on its axis."""
        return self._node(self._walker.onward(self._index))

    def lateral_children(self) -> Any:
        """The first module of each branch here."""
        return self._nodes(self._walker.lateral_children(self._index))

    def complex(self, scale: int | None = None) -> "NodeModule | None":
        """The module of a coarser scale that it is part of."""
        return self._node(self._walker.container(self._index, scale))

    def components(self) -> Any:
        """The modules that make it up, at the next finer scale."""
        return self._nodes(self._walker.components(self._index))

    def components_at_scale(self, scale: int) -> Any:
        return self._nodes(self._walker.components(self._index, scale))

    father, sons, directSon, lateralSons = parent, children, direct_child, lateral_children


class LstringIterator:
    """An iterator over a string of modules, which can skip to the end of a branch."""

    def __init__(self, modules: Sequence[Module], alphabet: Alphabet, start: int) -> None:
        self._modules, self._alphabet, self._start = modules, alphabet, start
        self._next = start

    def __iter__(self) -> "LstringIterator":
        return self

    def __next__(self) -> ParamModule:
        index = self._next
        modules = self._modules
        if index >= len(modules):
            raise StopIteration
        self._next = index + 1
        view = _new(ParamModule)
        _set_parts(view, (modules[index], self._alphabet, modules, index))
        return view

    def next(self, onlyConsidered: bool = False) -> ParamModule:
        return self.__next__()

    def __length_hint__(self) -> int:
        return len(self._modules) - self._next

    def current(self) -> ParamModule:
        index = max(self._next - 1, self._start)
        return ParamModule.of(self._modules[index], self._alphabet, self._modules, index)

    def toEndBracket(self, startingBeforePos: bool = False) -> ParamModule:
        index = range(len(self._modules))[max(self._next - 1, self._start)]
        end = Walker(self._modules, Roles(Filter()), self._alphabet).branch_end(
            index, startingBeforePos
        )
        self._next = len(self._modules) if end < 0 else end
        return self.__next__()


def new_alphabet(names: Names) -> Alphabet:
    return Alphabet(names, ModuleViews(ModuleClass, NodeModule.at, LstringIterator))


def current_scope() -> ModuleScope:
    """The scope of the current L-system or, in a script that has none, a shared default."""
    return active_scopes[-1] if active_scopes else _default_scope()


@cache
def _default_scope() -> ModuleScope:
    return ModuleScope(Source(""), {}, new_alphabet(Names()))
