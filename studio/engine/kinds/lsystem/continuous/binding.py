"""Finds the modules that each continuous rule governs, and evaluates the rule on them."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.continuous.relatives import BoundAggregate, Tree
from studio.engine.kinds.lsystem.continuous.timed_string import TimedString
from studio.engine.kinds.lsystem.matching.cycles import CyclicWalker, is_marker
from studio.engine.kinds.lsystem.matching.walker import BRACKETS, Roles, Walker
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import unpacked
from studio.engine.kinds.lsystem.strings.packing_kernels import FLOAT, OBJECT
from studio.engine.kinds.lsystem.syntax.equations import Equations
from studio.engine.kinds.lsystem.syntax.relations import CHILDREN, HAS_PARENT
from studio.engine.numerics.linear_solvers import Entries
from studio.engine.numerics.trees import nearest_chosen

Outputs = dict[int, tuple[Any, Any]]  # by equation: mask and value; by condition: truth and margin
NEVER = -1e30
_NUDGE = 1e-5  # large enough for rounding not to cost a linear system a second iteration


class LoadedRule:
    """A rule's functions, in the model's namespace."""

    def __init__(
        self, equations: Equations, namespace: dict[str, Any], first_condition: int
    ) -> None:
        self.source, self.first_condition = equations, first_condition
        self.functions: dict[str, Callable[..., Any]] = {}
        exec(equations.code, namespace, self.functions)


class Binder:
    """Shares out the modules of one string among the continuous rules, first rule first."""

    def __init__(
        self,
        string: TimedString,
        alphabet: Alphabet,
        rules: Sequence[LoadedRule],
        cyclic: bool,
        has_light: bool,
    ) -> None:
        self.tree = Tree(string, alphabet, [rule.source.rule for rule in rules], has_light)
        self._string, self._alphabet = string, alphabet
        self._cyclic = cyclic and any(map(is_marker, string.names))
        self._free = np.ones(len(string), bool)

    @cached_property
    def _names(self) -> list[tuple[str]]:
        names = [(name,) for name in self._string.names]
        return [names[code] for code in self._string.codes.tolist()]

    def _fits(self, rows: Ints, atom: Any) -> Any:
        string, heirs = self._string, self._alphabet.heirs(atom.name)
        by_code = np.array([name in heirs for name in string.names], bool)
        if atom.slots or atom.name not in BRACKETS:
            by_code &= string.signatures.arities[: len(by_code)] == len(atom.slots)
        return by_code.take(string.codes.take(rows)) & (rows >= 0)

    def _moved(self, rows: Ints, move: str, roles: Roles) -> tuple[Ints | None, Ints]:
        """The rows reached and, if cycles give some several, which of `rows` each comes from."""
        if self._cyclic:
            walker = CyclicWalker(self._names, roles, self._alphabet)
            reached = [walker.options(move, row) for row in rows.tolist()]
            sources = np.repeat(np.arange(len(rows)), list(map(len, reached)))
            return sources, np.array([row for options in reached for row in options], int)
        if move == "closing" or any(roles[name] for name in self._string.names):
            step = getattr(Walker(self._names, roles, self._alphabet), move)
            return None, np.array([step(row) for row in rows.tolist()], int)
        if move in ("parent", "before"):
            return None, rows - 1
        return None, np.where(rows + 1 < len(self._string), rows + 1, -1)

    def claim(self, rule: LoadedRule) -> "RuleGroup":
        """The modules that fit the rule, and that no earlier rule has claimed."""
        head, roles = rule.source.rule.head, Roles(rule.source.rule.filter)
        atoms: list[Any] = [head.predecessor[0]]
        rows: Ints = np.flatnonzero(self._free)
        found = [rows[self._fits(rows, atoms[0])]]
        sides: list[tuple[Any, dict[str, str], str]] = [
            (head.left[::-1], {"[": "before"}, "parent"),
            (head.right, {"[": "after", "]": "closing"}, "onward"),
        ]
        for side, moves, usual in sides:
            for place, atom in enumerate(side):
                move = moves.get(atom.name, usual)
                sources, rows = self._moved(found[-1 if place else 0], move, roles)
                found = found if sources is None else [column[sources] for column in found]
                fits = self._fits(rows, atom)
                found = (
                    [*found, rows] if fits.all() else [column[fits] for column in (*found, rows)]
                )
                atoms.append(atom)
        if self._cyclic:
            first_fits = np.unique(found[0], return_index=True)[1]
            found = [column[first_fits] for column in found]
        self._free[found[0]] = False
        slots = {
            slot.variable: starts + place
            for atom, starts in zip(atoms, map(self._string.first_slots, found), strict=True)
            for place, slot in enumerate(atom.slots)
            if slot.variable in rule.source.used
        }
        group = RuleGroup(rule, found[0], slots, self._string)
        relations = rule.source.relations
        if len(group.rows) and (relations.parent or relations.tests_parent or relations.aggregates):
            group.find_relatives(self.tree, roles)
        return group


class RuleGroup:
    """One rule and its modules. `slots` says where each variable is among the string's values."""

    def __init__(
        self, rule: LoadedRule, rows: Ints, slots: dict[str, Ints], string: TimedString
    ) -> None:
        self.rule, self.rows, self.slots, self._string = rule, rows, slots, string
        self.equations, self.conditions = rule.source.equations, rule.source.conditions
        self.variables = rule.source.variables
        self.aggregates: list[BoundAggregate] = []
        self.is_related = False
        self._has_parent: list[Any] = []  # that column, if the rule tests it
        self._missing: dict[str, Any] = {}  # for each variable of the parent, where there is none
        self._born = string.born[rows]
        self._firsts = [string.values_at_birth.take(slots[name]) for name in rule.source.blended]
        self.needs_integrator = bool(self.conditions) or not all(e.explicit for e in self.equations)

    def find_relatives(self, tree: Tree, roles: Roles) -> None:
        """A relative is the nearest module that has one of the parameters that the rule reads."""
        relations, rule = self.rule.source.relations, self.rule.source.rule
        of_children = (a.theirs for a in relations.aggregates if a.relation == CHILDREN)
        near = {*relations.parent, *(name for names in of_children for name in names)}

        def members(names: Collection[str], line: int) -> Any:
            if names:
                return tree.members(names, roles, line)
            return np.isin(self._string.codes, self._string.codes[self.rows])

        line = next((a.line for a in relations.aggregates if a.relation == CHILDREN), rule.line)
        parents = nearest_chosen(tree.parents, members(near, line))[self.rows]
        self.is_related, at_root = True, parents < 0
        self._has_parent = [~at_root] if relations.tests_parent else []
        for name, variable in relations.parent.items():
            slots = tree.slots(np.where(at_root, self.rows, parents), name, rule.line, at_root)
            self.slots[variable], self._missing[variable] = slots, slots < 0
        for own in relations.aggregates:
            chosen = members(near if own.relation == CHILDREN else own.theirs, own.line)
            self.aggregates.append(
                BoundAggregate(own, self.rule.functions, tree, self.rows, chosen)
            )

    def slots_read_by(self, names: Collection[str]) -> list[Ints]:
        """The slots that code which uses these names may read."""
        sums = [own for own in self.aggregates if own.source.variable in names]
        read = {*names, *(name for own in sums for name in own.source.own)}
        found = [slots[slots >= 0] for name, slots in self.slots.items() if name in read]
        return [*found, *(slots for own in sums for slots in own.slots)]

    def read_objects(self, objects: Mapping[int, Any]) -> None:
        """Take these objects, by slot, in place of those that were read as constants."""
        for name, slots in self.slots.items():
            if name in self._constants and self._constants[name].dtype == object:
                for place, slot in enumerate(slots.tolist()):
                    if slot in objects:
                        self._constants[name][place] = objects[slot]

    def read_constants(self, varying: Any) -> None:
        """Read the variables that no equation changes, with their Python types."""
        string, self._constants = self._string, dict[str, Any]()
        self._singly = False
        # Any column will do for a variable that nothing reads.
        self._constants.update(
            (name, self._born) for name in self.variables if name not in self.slots
        )
        for name, slots in self.slots.items():
            if name in self._missing or varying.take(slots).all():
                continue
            tags, values = string.tags.take(slots), string.values.take(slots)
            if (tags == OBJECT).any():
                self._singly, self._constants[name] = True, np.empty(len(slots), object)
                for place, (value, tag) in enumerate(
                    zip(values.tolist(), tags.tolist(), strict=True)
                ):
                    self._constants[name][place] = unpacked(value, tag, string.objects)
            elif not varying.take(slots).any():
                self._constants[name] = values if (tags == FLOAT).any() else values.astype(int)

    def varies(self, name: str) -> bool:
        return name not in self._constants

    def columns(self, values: Floats, time: float) -> list[Any]:
        """The modules' ages, each variable, the first value of each that is blended, and the sums."""
        age = time - self._born if "age" in self.rule.source.used else self._born
        own = {
            n: values.take(self.slots[n]) if self.varies(n) else self._constants[n]
            for n in self.variables
        }
        for name, missing in self._missing.items():
            own[name][missing] = np.nan
        return self._with_sums([age, *own.values(), *self._firsts, *self._has_parent], values, time)

    def _by_name(self, columns: list[Any]) -> dict[str, Any]:
        named = dict(zip(["age", *self.variables], columns, strict=False))
        return named | dict(zip([HAS_PARENT], self._has_parent, strict=False))

    def _with_sums(self, columns: list[Any], values: Floats, time: float) -> list[Any]:
        own = self._by_name(columns) if self.aggregates else {}
        sums = (
            each.totals(each.terms(time, each.arguments(own, values))) for each in self.aggregates
        )
        return [*columns, *sums]

    def jacobian(
        self, values: Floats, time: float, targets: Mapping[int, Ints], places: Ints
    ) -> Entries:
        """The slopes of some equations, by differences. Nudging a variable serves all modules at once.

        `targets` has the matrix's rows for each of those equations, and `places` each slot's column.
        Sums over more than the children count as constant.
        """
        columns = self.columns(values, time)
        plain, first_sum = (
            self.evaluate(columns, time, False)[0],
            len(columns) - len(self.aggregates),
        )

        def slopes(place: int) -> Iterator[tuple[Ints, Floats, Any]]:
            """For each equation that changes with a column: its rows, slopes, and where they count."""
            nudge = _nudge(columns[place])
            changed = [*columns[:place], columns[place] + nudge, *columns[place + 1 :]]
            if place < first_sum:
                changed = self._with_sums(changed[:first_sum], values, time)
            nudged = self.evaluate(changed, time, False)[0]
            for index, rows in targets.items():
                if (change := nudged[index][1] - plain[index][1]).any():
                    yield (
                        rows,
                        change / nudge,
                        np.isfinite(change) & plain[index][0] & nudged[index][0],
                    )

        entries: Entries = []
        for place, name in enumerate(self.variables, 1):
            if self.varies(name):
                unknowns = places.take(self.slots[name])
                for rows, slope, counts in slopes(place):
                    kept = counts & (unknowns >= 0)
                    kept = slice(None) if kept.all() else kept
                    entries.append((rows[kept], unknowns[kept], slope[kept]))
        for place, each in enumerate(self.aggregates, first_sum):
            if each.source.relation != CHILDREN:
                continue
            arguments, outer = each.arguments(self._by_name(columns), values), list(slopes(place))
            terms, owners = each.terms(time, arguments), each.owners
            decides = each.source.how == "sum" or terms == columns[place][owners]
            for at, slots in enumerate(each.slots, len(each.source.own)):
                nudge, unknowns = _nudge(arguments[at]), places.take(slots)
                changed = [*arguments[:at], arguments[at] + nudge, *arguments[at + 1 :]]
                inner = (each.terms(time, changed) - terms) / nudge
                for rows, slope, counts in outer:
                    kept = counts[owners] & (unknowns >= 0) & np.isfinite(inner) & decides
                    entries.append(
                        (rows[owners][kept], unknowns[kept], (slope[owners] * inner)[kept])
                    )
        return entries

    def evaluate(self, columns: list[Any], time: float, watching: bool) -> tuple[Outputs, Outputs]:
        """The outputs of the equations and, if `watching`, of the conditions; on arrays if possible."""
        functions = self.rule.functions
        if "spread" in functions and not self._singly:
            # Doing each module singly either works, or shows the real fault.
            with suppress(Exception):
                return self._evaluate_arrays(columns, time, watching)
            del functions["spread"]
        size = len(self.rows)
        given: Outputs = {
            k: (np.zeros(size, bool), np.zeros(size)) for k in range(len(self.equations))
        }
        watched: Outputs = {
            k: (np.zeros(size, bool), np.full(size, NEVER)) for k in range(len(self.conditions))
        }

        def give(index: int, mask: bool, value: Any) -> None:
            given[index][0][place], given[index][1][place] = True, float(value)

        def watch(index: int, mask: bool, holds: Any, margin: Callable[[], Any]) -> None:
            watched[index][0][place] = bool(holds)
            with suppress(Exception):  # unlike the condition, it does not short-circuit
                watched[index][1][place] = margin()

        for place, row in enumerate(zip(*(column.tolist() for column in columns), strict=True)):  # noqa: B007
            functions["singly"](give, watching and watch, time, *row)
        return given, watched

    def _evaluate_arrays(
        self, columns: list[Any], time: float, watching: bool
    ) -> tuple[Outputs, Outputs]:
        given: Outputs = {}
        watched: Outputs = {}

        def full(value: Any) -> Any:
            value = np.asarray(value, float)
            return (
                value if value.shape == self.rows.shape else np.full(len(self.rows), float(value))
            )

        def give(index: int, mask: Any, value: Any) -> None:
            given[index] = mask, full(value)

        def watch(index: int, mask: Any, holds: Any, margin: Callable[[], Any]) -> None:
            margins = full(margin() if mask is True else np.where(mask, margin(), NEVER))
            watched[index] = full(np.logical_and(mask, holds)) > 0, margins

        self.rule.functions["spread"](give, watching and watch, time, *columns)
        return given, watched

    def check_one_equation_each(self, given: Outputs, time: float) -> None:
        for second, equation in enumerate(self.equations):
            for first, other in enumerate(self.equations[:second]):
                if other.variable == equation.variable and np.any(
                    given[first][0] & given[second][0]
                ):
                    problem = (
                        f"{other.variable!r} has two equations; the other is at line {other.line}"
                    )
                    raise ModelError(f"at t = {time:.6g}, {problem}", equation.line)


def _nudge(column: Floats) -> Floats:
    return _NUDGE * (1e-3 + abs(column))
