"""Matches any pattern against a string. The generated loops handle simple patterns themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from studio.engine.kinds.lsystem.matching.walker import BRACKETS, OPEN, Walker
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import (
    Atom,
    Capture,
    Either,
    Item,
    Pattern,
    Repeat,
    Slot,
    variables,
)
from studio.engine.kinds.lsystem.syntax.rules import Head
from studio.engine.language.sections import Line

Match = tuple[list[Any], int]  # the values bound, and the last module taken
Move = Callable[[Walker, int, Atom | Capture], int]


class Topology(IntEnum):
    """L-Py's option 'String matching'."""

    STRING = 0
    TREE = 1
    LEVELS = 2
    SCALES = 3


@dataclass
class Cursor:
    """How far the contexts of the rule under way have been matched."""

    walker: Walker
    leftmost: int
    rightmost: int


class Matcher:
    """Tests patterns against a string, under the model's options for topology and inheritance."""

    def __init__(self, alphabet: Alphabet, evaluate: Callable[[Line], Any]) -> None:
        self.alphabet = alphabet
        self.topology = Topology.TREE
        self.inheritance = False
        self.cursor: Cursor | None = None
        self.evaluate = evaluate

    def rule(
        self, head: Head, old: Walker, index: int, new: Sequence[Module], forward: bool
    ) -> Match | None:
        """Match at `index`, given the new string so far, which is reversed when going backward.

        The match ends with the module at the predecessor's far end.
        """
        found = self.adjacent(head.predecessor, old, index, forward)
        if found is None or found[1] == index + (-1 if forward else 1):
            return None
        first, last = (index, found[1]) if forward else (found[1], index)
        left = self.left(head.left, old, first)
        right = left and self.right(head.right, old, last)
        if left is None or right is None:
            return None
        new_left: Match | None = ([], 0)
        new_right: Match | None = ([], 0)
        if head.new_left:
            padded = _NewString(new, old.modules[first])
            new_left = self.left(head.new_left, Walker(padded, old.roles, self.alphabet), len(new))
        elif head.new_right:
            padded = _NewString(new, old.modules[last], reverse=True)
            new_right = self.right(head.new_right, Walker(padded, old.roles, self.alphabet), 0)
        if new_left is None or new_right is None:
            return None
        self.cursor = Cursor(old, left[1], right[1])
        return [*left[0], *new_left[0], *found[0], *new_right[0], *right[0]], found[1]

    def adjacent(self, pattern: Pattern, walker: Walker, index: int, forward: bool) -> Match | None:
        """Match modules that follow each other directly, the first of them at `index`."""
        if forward:
            return self._match(pattern, walker, index - 1, _next, False)
        return self._match(pattern, walker, index + 1, _previous, True)

    def left(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        move = _previous if self.topology == Topology.STRING else self._towards_root
        return self._match(pattern, walker, index, move, True)

    def right(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        return self._match(pattern, walker, index, self._towards_tips, False)

    def _towards_root(self, walker: Walker, index: int, item: Atom | Capture) -> int:
        if item.name == "[":
            return walker.before(index)
        if self.topology == Topology.TREE:
            return walker.parent(index)
        climb = (
            walker.ancestor_at_level
            if self.topology == Topology.LEVELS
            else walker.ancestor_at_scale
        )
        return climb(index, self.alphabet[item.name].scale)

    def _towards_tips(self, walker: Walker, index: int, item: Atom | Capture) -> int:
        if self.topology == Topology.STRING:
            return walker.after(index)
        if item.name == "]":
            return walker.closing(index)
        enters = isinstance(item, Capture) or item.name in ("*", "?I", *BRACKETS)
        if self.topology == Topology.TREE:
            return walker.after(index) if enters else walker.onward(index)
        seek = (
            walker.successor_at_level
            if self.topology == Topology.LEVELS
            else walker.successor_at_scale
        )
        scale = self.alphabet[item.name].scale
        index = seek(index, scale)
        while not enters and index >= 0 and walker.roles[walker.modules[index][0]] == OPEN:
            if (index := walker.closing(index)) >= 0:
                index = seek(index, scale)
        return index

    def _match(
        self, pattern: Pattern, walker: Walker, index: int, move: Move, backward: bool
    ) -> Match | None:
        values: list[Any] = []
        for item in reversed(pattern) if backward else pattern:
            found = self._item(item, walker, index, move, backward)
            if found is None:
                return None
            values = found[0] + values if backward else values + found[0]
            index = found[1]
        return values, index

    def _item(
        self, item: Item, walker: Walker, index: int, move: Move, backward: bool
    ) -> Match | None:
        if isinstance(item, Repeat):
            return self._repeat(item, walker, index, move, backward)
        if isinstance(item, Either):
            for chosen in item.options:
                if found := self._match(chosen, walker, index, move, backward):
                    rows = [
                        found[0] if o is chosen else [None] * len(variables(o))
                        for o in item.options
                    ]
                    return [value for row in rows for value in row], found[1]
            return None
        if item.name == "" and isinstance(item, Atom):
            return [], index
        target = move(walker, index, item)
        if item.name == "?I":
            start = len(walker.modules) if target < 0 else target
            iterator = self.alphabet.views.iterator(walker.modules, self.alphabet, start)
            return [iterator] * len(variables((item,))), target if backward else index
        if target < 0:
            return None
        module = walker.modules[target]
        if isinstance(item, Atom):
            values = self.bind(item, module)
        else:
            node = self.alphabet.views.node(walker, target, self.alphabet)
            values = self._accept(item.slots, [node]) if self._is_a(module[0], item.name) else None
        return None if values is None else (values, target)

    def _repeat(
        self, item: Repeat, walker: Walker, index: int, move: Move, backward: bool
    ) -> Match | None:
        counts = [self.evaluate(count) for count in item.counts]
        rows: list[list[Any]] = []
        while not counts or len(rows) < counts[-1]:
            found = self._match(item.pattern, walker, index, move, backward)
            if found is None or found[1] == index:
                break
            rows.append(found[0])
            index = found[1]
        if counts and len(rows) < counts[0]:
            return None
        rows = rows[::-1] if backward else rows
        return [[row[k] for row in rows] for k in range(len(variables(item.pattern)))], index

    def _is_a(self, name: str, wanted: str) -> bool:
        if wanted in (name, "*") or (wanted, name) == ("=]", "]"):
            return True
        return self.inheritance and self.alphabet[name].issubclass(self.alphabet[wanted])

    def bind(self, atom: Atom, module: Module) -> list[Any] | None:
        """The values of the atom's variables, or None if the module does not fit."""
        if not self._is_a(module[0], atom.name):
            return None
        wildcard = atom.name == "*"
        if not atom.slots and (wildcard or atom.name in BRACKETS):
            return []
        # A wildcard's first argument is the module's name.
        arguments = list(module if wildcard else module[1:])
        stars = [slot.stars for slot in atom.slots]
        plain = stars.count(0)
        values, rest = arguments[:plain], arguments[plain:]
        named: dict[str, Any] = {}
        if 2 in stars:
            if wildcard and not plain:
                named["name"] = rest.pop(0)
            names = self.alphabet[module[0]].parameterNames
            if len(names) >= len(module):
                return None
            count = min(len(names), len(rest))
            named.update(zip(names[len(names) - count :], rest[len(rest) - count :], strict=True))
            rest = rest[: len(rest) - count]
        if len(values) < plain or (rest and 1 not in stars):
            return None
        if 1 in stars:
            values.append(rest)
        if 2 in stars:
            values.append(named)
        return self._accept(atom.slots, values)

    def _accept(self, slots: Sequence[Slot], values: list[Any]) -> list[Any] | None:
        bound = []
        for slot, value in zip(slots, values, strict=True):
            if slot.literal and value != slot.literal[0]:
                return None
            if slot.test and not self.evaluate(slot.test)(value):
                return None
            if slot.variable:
                bound.append(value)
        return bound


def _next(walker: Walker, index: int, item: object) -> int:
    return index + 1 if index + 1 < len(walker.modules) else -1


def _previous(walker: Walker, index: int, item: object) -> int:
    return index - 1


class _NewString(Sequence[Module]):
    """The new string in reading order, with the predecessor at its growing end."""

    def __init__(self, new: Sequence[Module], predecessor: Module, reverse: bool = False) -> None:
        self._new, self._predecessor, self._reverse = new, predecessor, reverse

    def __len__(self) -> int:
        return len(self._new) + 1

    def __getitem__(self, index: Any) -> Any:
        place = len(self._new) - index if self._reverse else index
        return self._predecessor if place == len(self._new) else self._new[place]
