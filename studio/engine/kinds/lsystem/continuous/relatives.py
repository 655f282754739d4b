"""Finds the parents, children and other relatives of a rule's modules, and sums over them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lsystem.matching.walker import SEEN, Roles
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Packed
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.strings.topology import parents_of
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT, LIGHT_PARAMETERS
from studio.engine.kinds.lsystem.syntax.patterns import atoms
from studio.engine.kinds.lsystem.syntax.relations import CARRIED, CHILDREN, Aggregate
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.numerics import trees

_FOLDS = {"max": np.maximum, "min": np.minimum}


class Tree:
    """One string as a tree, whose modules' parameters are known by name.

    The names are the declared ones, and those in a module's continuous rules.
    """

    def __init__(
        self, string: Packed, alphabet: Alphabet, rules: Sequence[Rule], has_light: bool
    ) -> None:
        """`has_light` says that the model has `?Light`, though this string may not have one yet."""
        self._has_light = has_light
        self.string, self._alphabet, self._rules = string, alphabet, rules

    @cached_property
    def parents(self) -> Ints:
        return parents_of(self.string)

    @cached_property
    def depth(self) -> int:
        return int(trees.over_ancestors(self.parents, np.ones(len(self.string))).max(initial=0))

    @cached_property
    def _declared(self) -> set[str]:
        return {name for own in self._alphabet.values() for name in own.parameterNames}

    @cached_property
    def _written(self) -> dict[tuple[str, int], dict[str, int]]:
        """By a module's name and number of parameters, the place of each name in its rules."""
        found: dict[tuple[str, int], dict[str, int]] = {}
        for rule in reversed(self._rules):
            own = atoms(rule.head.predecessor)[0]
            places = {slot.variable: at for at, slot in enumerate(own.slots) if slot.variable}
            for heir in self._alphabet.heirs(own.name):
                found.setdefault((heir, len(own.slots)), {}).update(places)
        return found

    @cached_property
    def _known(self) -> set[str]:
        return self._declared.union(*self._written.values())

    def _places(self, module: str, arity: int) -> dict[str, int]:
        """Where a module has each of its parameters. No name is taken from a module that declares it."""
        declared = self._alphabet[module].parameterNames[:arity]
        written = self._written.get((module, arity), {})
        if declared:
            others = {name: at for name, at in written.items() if name not in self._declared}
            return others | {name: at for at, name in enumerate(declared)}
        if module == LIGHT:
            usual = enumerate(LIGHT_PARAMETERS[:arity])
            return {name: at for at, name in usual if name not in self._known} | written
        return written

    @cached_property
    def _parameters(self) -> list[dict[str, int]]:
        """The places of the parameters by name, for each code."""
        return list(map(self._places, self.string.names, self.string.signatures.arities.tolist()))

    def members(self, names: Collection[str], roles: Roles, line: int) -> Any:
        """Which modules have one of these parameters, and are not ignored."""
        known = self._known.union(LIGHT_PARAMETERS if self._has_light else ())
        for name in sorted({*names} - known):
            hint = did_you_mean(name, known) or f"; declare one as in: module A({name})"
            raise ModelError(f"no module has a parameter {name!r}{hint}", line)
        pairs = zip(self.string.names, self._parameters, strict=False)
        by_code = [roles[name] == SEEN and not {*own}.isdisjoint(names) for name, own in pairs]
        return np.array(by_code, bool).take(self.string.codes)

    def slots(self, rows: Ints, name: str, line: int, optional: Any = False) -> Ints:
        """Where this parameter of these modules is among the values; -1 if `optional` and missing."""
        string = self.string
        places = np.array([own.get(name, -1) for own in self._parameters], int)
        places = places[string.codes[rows]]
        slots = np.where(places < 0, -1, string.offsets[rows] + places)
        unfit = (places < 0) | (np.append(string.tags, 0)[slots] == OBJECT)
        if (wrong := unfit & np.logical_not(optional)).any():
            module = string.names[string.codes[rows[wrong.argmax()]]]
            problem = f"this reads {name!r} of a {module}, which has no such number"
            raise ModelError(f"{problem}; give it one, or skip it with 'ignore: {module}'", line)
        return np.where(unfit, -1, slots)


class BoundAggregate:
    """A sum, max or min over the relatives of the modules in `rows`.

    For children, a term belongs to the module `owners` among `rows`; for others, to the whole tree.
    """

    def __init__(
        self, source: Aggregate, functions: dict[str, Callable[..., Any]], tree: Tree, rows: Ints,
        members: Any,
    ) -> None:  # fmt: skip
        self.source, self._functions, self._tree, self._rows = source, functions, tree, rows
        places = np.full(len(members) + 1, -1)
        places[rows] = np.arange(len(rows))
        if source.relation == CHILDREN:
            owners = places[trees.nearest_chosen(tree.parents, members | (places[:-1] >= 0))]
            reached = owners >= 0
        else:
            owners, fold = places[:-1], self._fold_of(opposite=True)
            reached = fold(tree.parents, 1.0 * (owners >= 0)) > 0
        self._relatives = np.flatnonzero(members & reached)
        self.owners = owners[self._relatives]
        self.slots = [tree.slots(self._relatives, name, source.line) for name in source.theirs]

    def _fold_of(self, opposite: bool = False) -> Callable[..., Floats]:
        outwards = (self.source.relation == CARRIED) != opposite
        return trees.over_descendants if outwards else trees.over_ancestors

    def arguments(self, own: Mapping[str, Any], values: Floats) -> list[Any]:
        """The columns from which the terms are worked out: the module's own, then its relative's."""
        return [
            *(own[name][self.owners] for name in self.source.own),
            *map(values.take, self.slots),
        ]

    def terms(self, time: float, arguments: list[Any]) -> Floats:
        name, count = self.source.variable, len(self._relatives)
        with suppress(Exception):  # one by one either works, or shows the real fault
            found = self._functions[f"spread{name}"](time, *arguments)
            return np.broadcast_to(np.asarray(found, float), count)
        rows = zip([time] * count, *(column.tolist() for column in arguments), strict=True)
        return np.array([float(self._functions[f"singly{name}"](*row)) for row in rows])

    def totals(self, terms: Floats) -> Floats:
        how = self.source.how
        if self.source.relation != CHILDREN:
            by_row = np.full(len(self._tree.string), trees.NEUTRAL[how])
            by_row[self._relatives] = terms
            return self._fold_of()(self._tree.parents, by_row, how)[self._rows]
        if how == "sum":
            return np.bincount(self.owners, terms, len(self._rows)).astype(float)
        totals = np.full(len(self._rows), trees.NEUTRAL[how])
        _FOLDS[how].at(totals, self.owners, terms)
        return totals
