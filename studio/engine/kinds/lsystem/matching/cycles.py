"""Matching in a string with cycles, which a pair of star markers closes.

The two markers of a pair are one node, so contexts may go on from either.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from studio.engine.kinds.lsystem.matching.matcher import Match, Matcher
from studio.engine.kinds.lsystem.matching.walker import IGNORED, Roles, Walker
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.organ_vocabulary import MARKERS
from studio.engine.kinds.lsystem.syntax.rules import BoundRule, Filter, Head
from studio.engine.language.sections import Line

_MARKERS = frozenset(MARKERS)
is_marker = _MARKERS.__contains__


def marker_places(modules: Sequence[Module]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, module in enumerate(modules):
        if module[0] in _MARKERS:
            places.setdefault(module[0], []).append(place)
    return places


class _RolesIgnoringMarkers(Roles):
    """The roles that a rule's filter gives, with the markers ignored as well."""

    def __init__(self, roles: Roles) -> None:
        super().__init__(Filter())
        self._roles = roles

    def __missing__(self, name: str) -> int:
        self[name] = role = IGNORED if name in _MARKERS else self._roles[name]
        return role


class CyclicWalker(Walker):
    """A walker that passes through markers. At a fork it goes as `choices` says, or the first way."""

    def __init__(self, modules: Sequence[Module], roles: Roles, alphabet: Alphabet) -> None:
        super().__init__(modules, _RolesIgnoringMarkers(roles), alphabet)
        self._plain = Walker(modules, self.roles, alphabet)
        self._stopping = Walker(modules, Roles(Filter()), alphabet)
        self._known: dict[tuple[str, int], list[int]] = {}
        self.choices: list[int] = []
        self.forks: list[int] = []  # the number of outcomes of each such move so far

    @cached_property
    def _pairs(self) -> dict[int, int]:
        pairs = [places for places in marker_places(self.modules).values() if len(places) == 2]
        return {one: other for pair in pairs for one, other in (pair, pair[::-1])}

    def options(self, move: str, index: int) -> list[int]:
        """The modules that a move can reach: first along the string, then through markers."""
        if move not in ("parent", "onward") or not self._pairs:
            return [getattr(self._plain, move)(index)]
        if (move, index) not in self._known:
            step, found, starts = getattr(self._stopping, move), [], [index]
            for start in starts:
                place = step(start)
                while place >= 0 and self.roles[self.modules[place][0]] == IGNORED:
                    if self._pairs.get(place, index) not in starts:
                        starts.append(self._pairs[place])
                    place = step(place)
                found.append(place)
            self._known[move, index] = list(dict.fromkeys(p for p in found if p >= 0)) or [-1]
        return self._known[move, index]

    def _chosen(self, move: str, index: int) -> int:
        options = self.options(move, index)
        if len(options) == 1:
            return options[0]
        fork = len(self.forks)
        self.forks.append(len(options))
        return options[self.choices[fork] if fork < len(self.choices) else 0]

    def parent(self, index: int) -> int:
        return self._chosen("parent", index)

    def onward(self, index: int) -> int:
        return self._chosen("onward", index)

    def choose_again(self) -> bool:
        """Prepare the next way through the forks; False if every way has been tried."""
        choices = [*self.choices, *[0] * len(self.forks)][: len(self.forks)]
        while choices and choices[-1] + 1 == self.forks[len(choices) - 1]:
            choices.pop()
        self.choices, self.forks = [*choices[:-1], choices[-1] + 1] if choices else [], []
        return bool(choices)


class CyclicMatcher(Matcher):
    """A matcher that tries each way round the cycles in turn."""

    _timeless: tuple[str, ...] = ("_walkers", "_others")

    def __init__(self, alphabet: Alphabet, evaluate: Callable[[Line], Any]) -> None:
        super().__init__(alphabet, evaluate)
        self._walkers: dict[int, tuple[Walker, CyclicWalker]] = {}
        self._others: Iterator[Match] = iter(())

    def rule(
        self, head: Head, old: Walker, index: int, new: Sequence[Module], forward: bool
    ) -> Match | None:
        if self._walkers.get(id(old.roles), (None,))[0] is not old:
            self._walkers[id(old.roles)] = old, CyclicWalker(old.modules, old.roles, self.alphabet)
        walker = self._walkers[id(old.roles)][1]
        if not (head.left or head.right):
            return super().rule(head, walker, index, new, forward)
        self._others = self._matches(head, walker, index, new, forward)
        return next(self._others, None)

    def _matches(self, head: Head, walker: CyclicWalker, *place: Any) -> Iterator[Match]:
        walker.choices, walker.forks = [], []
        while True:
            if found := super().rule(head, walker, *place):
                yield found
            if not walker.choose_again():
                return

    def persistent(self, bound: BoundRule, buffer: list[Module]) -> BoundRule:
        """Wrap a rule so that, if it produces nothing with one context, it is offered the others."""
        if not (bound.rule.head.left or bound.rule.head.right):
            return bound

        def offer(*arguments: Any) -> Sequence[Module] | None:
            turtle, others = arguments[:1] if bound.rule.takes_turtle else (), self._others
            successor = bound.function(*arguments)
            while successor is None and not buffer and (other := next(others, None)):
                successor = bound.function(*turtle, *other[0])
            return successor

        return replace(bound, function=offer)
