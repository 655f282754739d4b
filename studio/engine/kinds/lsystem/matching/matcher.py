"""Matches any pattern against a string. The generated loops handle simple patterns themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, partial
from typing import Any

from studio.engine.kinds.lsystem.matching.walker import BRACKETS, OPEN, Roles, Walker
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
    leaves,
    variables,
)
from studio.engine.kinds.lsystem.syntax.rules import Head
from studio.engine.language.sections import Line

Match = tuple[list[Any], int]  # the values bound, and the last module taken
Move = Callable[[Walker, int], int]
# Takes a part of a pattern from an index on, and adds its values. Gives the new index if it fits.
Step = Callable[[Walker, int, list[Any]], int | None]
# Where a pattern's modules lie: straight after or before the index, or in a context.
NEXT, PREVIOUS, LEFT, RIGHT = range(4)
LEFTWARD = PREVIOUS, LEFT
# Each `id` would call the audit hook that watches for written files, and that is slow.
_identity = object.__hash__


class Topology(IntEnum):
    """L-Py's option 'String matching'."""

    STRING = 0
    TREE = 1
    LEVELS = 2
    SCALES = 3


@dataclass(slots=True)
class Cursor:
    """How far the contexts of the rule under way have been matched."""

    walker: Walker
    leftmost: int
    rightmost: int


class Matcher:
    """Tests patterns against a string, under the model's options for topology and inheritance."""

    _timeless: tuple[str, ...] = ("_steps", "_new_walkers")

    def __init__(self, alphabet: Alphabet, evaluate: Callable[[Line], Any]) -> None:
        self.alphabet = alphabet
        self.topology = Topology.TREE
        self.inheritance = False
        self.cursor: Cursor | None = None
        self.evaluate = evaluate
        # By the pattern's identity, which is quicker than its hash. Holding it keeps that unique.
        self._steps: dict[tuple[int, int, Topology], tuple[Step, bool, Pattern]] = {}
        self._new_walkers: dict[int, _ReversedNewString] = {}

    def rule(
        self, head: Head, old: Walker, index: int, new: Sequence[Module], forward: bool
    ) -> Match | None:
        """Match at `index`, given the new string so far, which is reversed when going backward.

        The match ends with the module at the predecessor's far end.
        """
        found = self.adjacent(head.predecessor, old, index, forward)
        if found is None or found[1] == index + (-1 if forward else 1):
            return None
        values, end = found
        first, last = (index, end) if forward else (end, index)
        left = self.left(head.left, old, first) if head.left else ([], first)
        if left is None:
            return None
        right = self.right(head.right, old, last) if head.right else ([], last)
        if right is None:
            return None
        if head.new_left:
            walker = Walker(_NewString(new, old.modules[first]), old.roles, self.alphabet)
            if not (context := self.left(head.new_left, walker, len(new))):
                return None
            values = context[0] + values
        elif head.new_right:
            if not (context := self.new_right(head.new_right, old, last, new)):
                return None
            values += context[0]
        self.cursor = Cursor(old, left[1], right[1])
        return left[0] + values + right[0], end

    def adjacent(self, pattern: Pattern, walker: Walker, index: int, forward: bool) -> Match | None:
        """Match modules that follow each other directly, the first of them at `index`."""
        if forward:
            return self._match(pattern, walker, index - 1, NEXT)
        return self._match(pattern, walker, index + 1, PREVIOUS)

    def left(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        return self._match(pattern, walker, index, LEFT)

    def right(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        return self._match(pattern, walker, index, RIGHT)

    def new_right(
        self, pattern: Pattern, old: Walker, last: int, new: Sequence[Module]
    ) -> Match | None:
        """Match to the right of the predecessor's `last` module, in a backward pass's new string."""
        predecessor = old.modules[last]
        known = self._steps.get((_identity(pattern), RIGHT, self.topology))
        if (known or self._compiled(pattern, RIGHT))[1] or predecessor[0] in BRACKETS:
            padded = _NewString(new, predecessor, reverse=True)
            return self.right(pattern, Walker(padded, old.roles, self.alphabet), 0)
        string = self._new_walkers.get(_identity(old.roles))
        if string is None or not string.can_show(new):
            string = _ReversedNewString(new, len(old.modules), old.roles, self.alphabet)
            self._new_walkers[_identity(old.roles)] = string
        return self.right(pattern, string.walker, string.put_first(predecessor))

    def _match(self, pattern: Pattern, walker: Walker, index: int, side: int) -> Match | None:
        values: list[Any] = []
        known = self._steps.get((_identity(pattern), side, self.topology)) or self._compiled(
            pattern, side
        )
        if (end := known[0](walker, index, values)) is None:
            return None
        if side in LEFTWARD:
            values.reverse()
        return values, end

    def _compiled(self, pattern: Pattern, side: int) -> tuple[Step, bool, Pattern]:
        """The pattern as a function, and whether it binds views that show their place."""
        key = _identity(pattern), side, self.topology
        if key not in self._steps:
            views = any(isinstance(own, Capture) or own.name == "?I" for own in leaves(pattern))
            self._steps[key] = self._row(pattern, side), views, pattern
        return self._steps[key]

    def _row(self, pattern: Pattern, side: int) -> Step:
        """Towards the left, items are taken, and their values added, from the last to the first."""
        steps = [self._item(item, side) for item in pattern][:: _order(side)]
        if len(steps) == 1:
            return steps[0]

        def row(walker: Walker, index: Any, values: list[Any]) -> int | None:
            for step in steps:
                if (index := step(walker, index, values)) is None:
                    break
            return index

        return row

    def _item(self, item: Item, side: int) -> Step:
        if isinstance(item, Repeat):
            return self._repeat(item, side)
        if isinstance(item, Either):
            return self._either(item, side)
        if item.name == "" and isinstance(item, Atom):
            return lambda walker, index, values: index
        move, order, alphabet = self._move(item, side), _order(side), self.alphabet

        def iterator(walker: Walker, index: int, values: list[Any]) -> int:
            target = move(walker, index)
            start = len(walker.modules) if target < 0 else target
            view = alphabet.views.iterator(walker.modules, alphabet, start)
            values += [view] * len(variables((item,)))
            return target if order < 0 else index

        def capture(walker: Walker, index: int, values: list[Any]) -> int | None:
            if (index := move(walker, index)) < 0:
                return None
            if not self._is_a(walker.modules[index][0], item.name):
                return None
            bound = self._accept(item.slots, [alphabet.views.node(walker, index, alphabet)])
            values += bound or ()
            return None if bound is None else index

        if item.name == "?I":
            return iterator
        return self._atom(item, move, order) if isinstance(item, Atom) else capture

    def _atom(self, atom: Atom, move: Move, order: int) -> Step:
        name, slots = atom.name, atom.slots
        # A wildcard's first argument is the module's name.
        first, any_name = (0, True) if name == "*" else (1, False)
        size = first + len(slots) if slots or not (any_name or name in BRACKETS) else 0
        stars = [slot.stars for slot in slots if slot.stars]
        checked = [
            (at, slot.literal, slot.test and cache(partial(self.evaluate, slot.test)))
            for at, slot in enumerate(slots)
            if slot.literal or slot.test
        ]
        kept = [at for at, slot in enumerate(slots) if slot.variable]
        as_they_are = order > 0 and len(kept) == len(slots)

        def step(walker: Walker, index: int, values: list[Any]) -> int | None:
            if (index := move(walker, index)) < 0:
                return None
            module = walker.modules[index]
            is_named = module[0] == name or any_name
            if not (
                is_named or ((self.inheritance or name == "=]") and self._is_a(module[0], name))
            ):
                return None
            if not size:
                return index
            given: Any = module[first:]
            if stars:
                if (given := self._spread(module, first, len(slots) - len(stars), stars)) is None:
                    return None
            elif len(module) != size:
                return None
            for at, literal, test in checked:
                if (literal and given[at] != literal[0]) or (test and not test()(given[at])):
                    return None
            values += given if as_they_are else map(given.__getitem__, kept[::order])
            return index

        return step

    def _either(self, item: Either, side: int) -> Step:
        counts = [len(variables(option)) for option in item.options]
        options = [
            (self._row(option, side), [sum(counts[:at]), sum(counts[at + 1 :])][:: _order(side)])
            for at, option in enumerate(item.options)
        ]

        def either(walker: Walker, index: int, values: list[Any]) -> int | None:
            for step, (before, after) in options:
                own: list[Any] = [None] * before
                if (end := step(walker, index, own)) is not None:
                    values += own + [None] * after
                    return end
            return None

        return either

    def _repeat(self, item: Repeat, side: int) -> Step:
        step, order = self._row(item.pattern, side), _order(side)
        width = len(variables(item.pattern))
        columns = range(width)

        def repeat(walker: Walker, index: int, values: list[Any]) -> int | None:
            counts = item.counts and [self.evaluate(count) for count in item.counts]
            rows: list[Any] = []
            taken = 0
            while not counts or taken < counts[-1]:
                end = step(walker, index, rows)
                if end is None or end == index:
                    break
                index, taken = end, taken + 1
            if counts and taken < counts[0]:
                return None
            end = taken * width
            for column in columns:
                values.append(rows[column:end:width] if order > 0 else rows[column:end:width][::-1])
            return index

        return repeat

    def _move(self, item: Atom | Capture, side: int) -> Move:
        """How to get from one index to the module that the item is tested on."""
        topology, name = self.topology, item.name
        if side == NEXT:
            return lambda walker, index: index + 1 if index + 1 < len(walker.modules) else -1
        if side == PREVIOUS or (side == LEFT and topology == Topology.STRING):
            return lambda walker, index: index - 1
        if side == LEFT:
            if name == "[":
                return Walker.before
            if topology == Topology.TREE:
                return lambda walker, index: walker.parent(index)
            levels = topology == Topology.LEVELS
            climb = Walker.ancestor_at_level if levels else Walker.ancestor_at_scale
            return lambda walker, index: climb(walker, index, self.alphabet[name].scale)
        if topology == Topology.STRING:
            return Walker.after
        if name == "]":
            return Walker.closing
        enters = isinstance(item, Capture) or name in ("*", "?I", *BRACKETS)
        if topology == Topology.TREE:
            return Walker.after if enters else lambda walker, index: walker.onward(index)
        levels = topology == Topology.LEVELS
        seek = Walker.successor_at_level if levels else Walker.successor_at_scale

        def across_scales(walker: Walker, index: int) -> int:
            scale = self.alphabet[name].scale
            index = seek(walker, index, scale)
            while not enters and index >= 0 and walker.roles[walker.modules[index][0]] == OPEN:
                if (index := walker.closing(index)) >= 0:
                    index = seek(walker, index, scale)
            return index

        return across_scales

    def _is_a(self, name: str, wanted: str) -> bool:
        if wanted in (name, "*") or (wanted, name) == ("=]", "]"):
            return True
        return self.inheritance and self.alphabet[name].issubclass(self.alphabet[wanted])

    def _spread(self, module: Module, first: int, plain: int, stars: list[int]) -> list[Any] | None:
        """The values for so many plain slots, and for `*args` or `**named`; None if they do not fit."""
        values, rest = list(module[first : first + plain]), list(module[first + plain :])
        named: dict[str, Any] = {}
        if 2 in stars:
            if not (first or plain):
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
        return values

    def _accept(self, slots: Sequence[Slot], values: Sequence[Any]) -> list[Any] | None:
        bound = []
        for slot, value in zip(slots, values, strict=True):
            if slot.literal and value != slot.literal[0]:
                return None
            if slot.test and not self.evaluate(slot.test)(value):
                return None
            if slot.variable:
                bound.append(value)
        return bound


def _order(side: int) -> int:
    return -1 if side in LEFTWARD else 1


class _ReversedNewString:
    """The new string of a backward pass in reading order, at the end of a list with room before it.

    Its modules keep their indices as it grows, so one walker can remember the brackets' partners.
    """

    def __init__(self, new: Sequence[Module], room: int, roles: Roles, alphabet: Alphabet) -> None:
        self._new, self._copied = new, 0
        self._modules: list[Module] = [("",)] * (2 * len(new) + room + 1)
        self.walker = Walker(self._modules, roles, alphabet)

    def can_show(self, new: Sequence[Module]) -> bool:
        return new is self._new and self._copied <= len(new) < len(self._modules)

    def put_first(self, predecessor: Module) -> int:
        """Catch up with the new string, and put the predecessor before it. Returns its index."""
        modules, copied = self._modules, self._copied
        at = len(modules) - copied - 1
        for module in self._new[copied:]:
            modules[at] = module
            at -= 1
        modules[at], self._copied = predecessor, len(self._new)
        return at


class _NewString(Sequence[Module]):
    """The new string in reading order, with the predecessor at its growing end."""

    def __init__(self, new: Sequence[Module], predecessor: Module, reverse: bool = False) -> None:
        self._new, self._predecessor, self._reverse = new, predecessor, reverse

    def __len__(self) -> int:
        return len(self._new) + 1

    def __getitem__(self, index: Any) -> Any:
        place = len(self._new) - index if self._reverse else index
        return self._predecessor if place == len(self._new) else self._new[place]
