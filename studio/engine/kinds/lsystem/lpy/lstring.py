"""A string of modules as hooks and scripts see it."""

from collections.abc import Callable, Iterator, Sequence
from operator import countOf, itemgetter
from typing import Any, Self

from studio.engine.kinds.lsystem.lpy.module import (
    LstringIterator,
    NodeModule,
    ParamModule,
    current_scope,
)
from studio.engine.kinds.lsystem.lpy.mtg_text import mtg_text
from studio.engine.kinds.lsystem.lpy.scope import ModuleHolder
from studio.engine.kinds.lsystem.matching.matcher import Match
from studio.engine.kinds.lsystem.matching.walker import BRACKETS, Roles, Walker
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet, module_text
from studio.engine.kinds.lsystem.strings.hook_string import HookString
from studio.engine.kinds.lsystem.strings.packed import Module, as_list
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.rules import Filter

Positions = list[int] | int | None


class Lstring(ModuleHolder):
    """A string of modules, which has a length and yields modules with `.name` and `.args`.

    As in L-Py, a copy shares its modules with the original until some are added or removed. So a
    hook's changes to a module always count, but others only if it returns the string.
    """

    _adopt: Callable[[Sequence[Module], list[Module]], None] | None

    def __init__(self, input: Any = None, lsyscontext: Any = None) -> None:
        scope = lsyscontext or current_scope()
        self.alphabet: Alphabet = (input if isinstance(input, Lstring) else scope).alphabet
        self._store: Sequence[Module] = [] if input is None else scope.modules(input)
        self._shared, self._adopt = False, None
        self._walkers: dict[Filter | None, Walker] = {}

    @classmethod
    def of(
        cls,
        modules: Sequence[Module],
        alphabet: Alphabet,
        adopt: Callable[[Sequence[Module], list[Module]], None] | None = None,
    ) -> Self:
        """Wrap modules. If they are packed, `adopt` is offered the list that they become when read."""
        string = super().__new__(cls)
        string.alphabet, string._store, string._adopt = alphabet, modules, adopt
        string._shared, string._walkers = True, {}
        return string

    def __modules__(self) -> Sequence[Module]:
        return self._store

    @property
    def _modules(self) -> list[Module]:
        if type(self._store) is HookString:
            return self._store.as_list()
        if not isinstance(self._store, list):
            packed, self._store = self._store, as_list(self._store)
            if self._adopt:
                self._adopt(packed, self._store)
        return self._store

    def _editable(self) -> list[Module]:
        if self._shared:
            self._store, self._shared = list(self._store), False
        self._walkers.clear()
        return self._modules

    def _with_modules(self, modules: list[Module]) -> "Lstring":
        return Lstring.of(modules, self.alphabet)

    def _convert(self, value: Any) -> list[Module]:
        return current_scope().modules(value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lstring.of, (list(self._store), self.alphabet)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"Primordia does not provide {name!r} of L-Py's Lstring")

    def __len__(self) -> int:
        return len(self._store)

    def __iter__(self) -> "LstringIterator":
        return LstringIterator(self._modules, self.alphabet, 0)

    def __str__(self) -> str:
        return "".join(map(self.alphabet.text, self._modules))

    def __repr__(self) -> str:
        return f"AxialTree({''.join(module_text(module, repr) for module in self._modules)})"

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            other = Lstring(other)
        return isinstance(other, Lstring) and self._modules == other._modules

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._with_modules(self._modules[index])
        modules = self._modules
        return ParamModule.of(modules[index], self.alphabet, modules, index % len(modules))

    def __setitem__(self, index: Any, value: Any) -> None:
        if not isinstance(index, slice):
            start = range(len(self))[index]
            index = slice(start, start + 1)
        self._editable()[index] = self._convert(value)

    def __delitem__(self, index: Any) -> None:
        del self._editable()[index]

    def __add__(self, other: Any) -> "Lstring":
        return self._with_modules(self._modules + self._convert(other))

    def __iadd__(self, other: Any) -> Self:
        self.append(other)
        return self

    def __mul__(self, times: int) -> "Lstring":
        return self._with_modules(self._modules * times)

    def append(self, modules: Any) -> None:
        """Add a module, a string or the modules of a text at the end."""
        self._editable().extend(self._convert(modules))

    def prepend(self, modules: Any) -> None:
        self.insertAt(0, modules)

    def insertAt(self, index: int, modules: Any) -> None:
        """Put a module, a string or the modules of a text before a position."""
        self._editable()[index:index] = self._convert(modules)

    def clear(self) -> None:
        self._editable().clear()

    def empty(self) -> bool:
        return len(self) == 0

    def str_slice(self, start: int, end: int) -> str:
        """The text of the modules from `start` up to `end`."""
        return str(self[start:end])

    def mtg_text(self) -> str:
        """The string as the text of an MTG file."""
        return mtg_text(self._modules, self.alphabet)

    def count(self, name: str | ParamModule, arguments: int | None = None) -> int:
        """The number of modules of a name, and of so many arguments if that is given."""
        if isinstance(name, ParamModule):
            name, arguments = name.name, len(name)
        if arguments is None:
            return countOf(map(itemgetter(0), self._modules), name)
        return [len(module) for module in self._modules if module[0] == name].count(arguments + 1)

    def hasRequestModule(self) -> bool:
        """Whether it holds a query, such as `?P`."""
        return any(module[0] in QUERIES for module in self._modules)

    def isAPath(self) -> bool:
        """Whether it has no brackets."""
        return not any(module[0] in BRACKETS for module in self._modules)

    def wellBracketed(self) -> bool:
        """Whether every branch that opens is closed."""
        depth = 0
        for module in self._modules:
            depth += (module[0] == "[") - (module[0] == "]")
            if depth < 0:
                break
        return depth == 0

    def _walker(self, filter: Filter | None = None) -> Walker:
        if filter not in self._walkers:
            self._walkers[filter] = Walker(self._modules, Roles(filter or Filter()), self.alphabet)
        return self._walkers[filter]

    def _at(self, position: int) -> int:
        return range(len(self))[position]

    def node(self, pos: int) -> NodeModule:
        """The module at a position, as a `NodeModule` that knows its neighbours."""
        return NodeModule.at(self._walker(), self._at(pos), self.alphabet)

    def roots(self, filter: Filter | None = None) -> Positions:
        """The positions of the modules that have no parent, or None."""
        return _several(self._walker(filter).children(-1))

    def parent(self, pos: int, filter: Filter | None = None) -> int | None:
        """The position of the module before this one on the way to the root, or None."""
        return _found(self._walker(filter).parent(self._at(pos)))

    def children(self, pos: int, *options: Any, filter: Filter | None = None) -> Any:
        """`children(pos, '<')` is the child on the axis, and `children(pos, '+')` the others."""
        if options and isinstance(options[0], str):
            which = {"<": self.direct_child, "+": self.lateral_children}[options[0]]
            return which(pos, options[1] if options[1:] else filter)
        return _several(self._walker(options[0] if options else filter).children(self._at(pos)))

    def direct_child(self, pos: int, filter: Filter | None = None) -> int | None:
        """The position of the next module on the same axis, or None."""
        return _found(self._walker(filter).onward(self._at(pos)))

    def lateral_children(self, pos: int, filter: Filter | None = None) -> Positions:
        """The positions of the first modules of the branches here, or None."""
        return _several(self._walker(filter).lateral_children(self._at(pos)))

    father, sons, directSon, lateralSons = parent, children, direct_child, lateral_children

    def endBracket(self, pos: int, startingBeforePos: bool = False) -> int | None:
        """The position of the bracket that closes this branch."""
        return _found(self._walker().branch_end(self._at(pos), startingBeforePos))

    def beginBracket(self, pos: int, startingAfterPos: bool = False) -> int | None:
        """The position of the bracket that opens this branch."""
        pos = self._at(pos)
        inside = self._modules[pos][0] == "]" and not startingAfterPos
        return _found(self._walker().opening(pos if inside else pos + 1))

    def complex(
        self, pos: int, scale: int | None = None, filter: Filter | None = None
    ) -> int | None:
        """The position of the module of a coarser scale that this one is part of, or None."""
        return _found(self._walker(filter).container(self._at(pos), scale))

    def components(self, pos: int, filter: Filter | None = None) -> Positions:
        """The positions of the modules that make up this one, at the next finer scale."""
        return _several(self._walker(filter).components(self._at(pos)))

    def components_at_scale(self, pos: int, scale: int, filter: Filter | None = None) -> Positions:
        """The positions of the modules of a scale that make up this one."""
        return _several(self._walker(filter).components(self._at(pos), scale))

    def predecessor_at_scale(
        self, pos: int, scale: int, filter: Filter | None = None
    ) -> int | None:
        """The position of the nearest module of a scale towards the root, or None."""
        return _found(self._walker(filter).ancestor_at_scale(self._at(pos), scale))

    def predecessor_at_level(
        self, pos: int, level: int, filter: Filter | None = None
    ) -> int | None:
        return _found(self._walker(filter).ancestor_at_level(self._at(pos), level))

    def successor_at_scale(self, pos: int, scale: int, filter: Filter | None = None) -> int | None:
        """The position of the next module of a scale along the axis, or None."""
        return _found(self._walker(filter).successor_at_scale(self._at(pos), scale, True))

    def successor_at_level(self, pos: int, level: int, filter: Filter | None = None) -> int | None:
        return _found(self._walker(filter).successor_at_level(self._at(pos), level, True))

    def _matches(self, pattern: str, places: range) -> Iterator[tuple[int, Match]]:
        matcher, parsed = current_scope().matcher, current_scope().pattern(pattern)
        for place in places:
            if found := matcher.adjacent(parsed, self._walker(), place, True):
                yield place, found

    def find(self, pattern: str, start: int = 0, end: int | None = None) -> int | None:
        """The first position at which a pattern, given as text, matches; or None."""
        return next((at for at, _ in self._matches(pattern, range(len(self))[start:end])), None)

    def match(self, pattern: str, pos: int = 0) -> bool:
        """Whether a pattern matches from this position on."""
        return self.find(pattern, self._at(pos), self._at(pos) + 1) is not None

    def reverse_match(self, pattern: str, pos: int = -1) -> bool:
        """Whether a pattern matches so that it ends at this position."""
        parsed = current_scope().pattern(pattern)
        return (
            current_scope().matcher.adjacent(parsed, self._walker(), self._at(pos), False)
            is not None
        )

    def leftmatch(self, pattern: str, pos: int) -> bool:
        """Whether a pattern matches towards the root, as a left context does."""
        parsed = current_scope().pattern(pattern)
        return current_scope().matcher.left(parsed, self._walker(), self._at(pos)) is not None

    def rightmatch(self, pattern: str, pos: int) -> bool:
        """Whether a pattern matches towards the tips, as a right context does."""
        parsed = current_scope().pattern(pattern)
        return current_scope().matcher.right(parsed, self._walker(), self._at(pos) - 1) is not None

    def replace(self, pattern: str, replacement: Any) -> "Lstring":
        """A new string, in which each match of a pattern has given way to the replacement."""
        modules, copied = self._modules, 0
        result: list[Module] = []
        for start, (_, last) in self._matches(pattern, range(len(self))):
            if start >= copied:
                result += modules[copied:start] + self._convert(replacement)
                copied = last + 1
        return self._with_modules(result + modules[copied:])


def _found(index: int) -> int | None:
    return None if index < 0 else index


def _several(indices: list[int]) -> Positions:
    """As L-Py answers: None for no position, a number for one, a list for more."""
    return indices if len(indices) > 1 else indices[0] if indices else None
