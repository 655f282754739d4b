"""The system of equations of one string, valid until an event changes the string."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.continuous.arcs import Arcs
from studio.engine.kinds.lsystem.continuous.balances import Balances, Statement
from studio.engine.kinds.lsystem.continuous.binding import Binder, LoadedRule, Outputs, RuleGroup
from studio.engine.kinds.lsystem.continuous.live_queries import LiveQueries
from studio.engine.kinds.lsystem.continuous.timed_string import TimedString
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Modules, String
from studio.engine.kinds.lsystem.strings.packing_kernels import FLOAT, OBJECT
from studio.engine.numerics.linear_solvers import Entries

_MOST_PASSES = 200
_SAME_ANSWERS, _ROUNDING = 1e-10, 1e-6  # of the largest answer to a query


class OdeSystem:
    """A string's equations, as an `EquationSystem` for the integrators.

    Its unknowns `y` are the parameters that have a `solve`, in the order of the string.
    """

    def __init__(
        self,
        string: TimedString,
        rules: Sequence[LoadedRule],
        alphabet: Alphabet,
        namespace: dict[str, Any],
        has_organs: bool,
        answer: Callable[[String], Modules] | None = None,
        has_light: bool = False,
    ) -> None:
        """`answer` fills a string's queries, for rules that read them."""
        binder, self._namespace = Binder(string, alphabet, rules, has_organs, has_light), namespace
        self.groups = [group for group in map(binder.claim, rules) if len(group.rows)]
        solved, varying = np.zeros((2, string.values.size), bool)
        self._arcs = Arcs.of(string, alphabet) if has_organs else None
        if self._arcs:
            varying[self._arcs.slots] = True
        self._queries = LiveQueries(string, answer) if answer else None
        if self._queries:
            varying[self._queries.slots] = True
        for group in self.groups:
            for equation in group.equations:
                slots = group.slots[equation.variable]
                if (string.tags.take(slots) == OBJECT).any():
                    raise ModelError(f"{equation.variable!r} must start as a number", equation.line)
                varying[slots] = True
                if not equation.explicit:
                    solved[slots] = True
        for group in self.groups:
            group.read_constants(varying)
        self.string = string.with_columns(tags=np.where(varying, FLOAT, string.tags))
        self._unknown, self._place = np.flatnonzero(solved), np.full(len(solved), -1, np.int32)
        self._place[self._unknown] = np.arange(len(self._unknown), dtype=np.int32)
        self._setting = [g for g in self.groups if any(e.explicit for e in g.equations)]
        explicit = [(g, k) for g in self._setting for k, e in enumerate(g.equations) if e.explicit]
        balances = [(g, k) for g, k in explicit if g.equations[k].balanced]
        self._sets = [statement for statement in explicit if statement not in balances]
        self._balances = None
        if balances:
            self._balances = Balances(
                balances, self._sets, len(solved), partial(_blame, self.groups, string)
            )
        # A value may pass from relative to relative, through the whole tree.
        is_related = any(group.is_related for group, _ in self._sets)
        self._most_passes = _MOST_PASSES + (2 * binder.tree.depth if is_related else 0)
        self._targets = {
            g: {
                k: self._place.take(g.slots[e.variable])
                for k, e in enumerate(g.equations)
                if not e.explicit
            }
            for g in self.groups
        }
        self._driving = [group for group in self.groups if group.needs_integrator]
        self._is_explicit = bool(self._setting or self._arcs or self._queries)
        # Explicit parameters that the integrator never reads are left until it stops.
        self._reads_explicit = bool(self._queries) or (
            self._is_explicit
            and any(
                (varying.take(slots) & ~solved.take(slots)).any()
                for group in self._driving
                for slots in group.slots_read_by(group.rule.source.driving)
            )
        )
        self.watched = [(g, k) for g in self.groups for k in range(len(g.conditions))]

    @property
    def y(self) -> Floats:
        return self.string.values.take(self._unknown)

    def _values(
        self, time: float, y: Floats, explicit: bool, string: TimedString | None = None
    ) -> Floats:
        """All parameters; with `explicit`, those ones too are brought up to date."""
        self._namespace["t"] = time
        base = (self.string if string is None else string).values
        if len(y) == base.size and not explicit:
            return y
        values = base.copy()
        values[self._unknown] = y
        if not explicit:
            return values
        self._settle(self._balances.before if self._balances else self._sets, values, time)
        if self._balances:
            self._balance(self._balances, values, time)
        return values

    def _balance(self, balances: Balances, values: Floats, time: float) -> None:
        """Solve the balances, and again for as long as that moves what the queries report."""
        queries, previous = self._queries, np.inf
        for _ in range(_MOST_PASSES):
            assumed = queries.answers if queries else np.zeros(0)
            balances.solve(values, time)
            self._settle(balances.after, values, time)
            if not queries:
                return
            change = abs(queries.answers - assumed).max(initial=0)
            size = abs(assumed).max(initial=0)
            if not change > _SAME_ANSWERS * size or previous <= change < _ROUNDING * size:
                return
            self._settle(balances.before, values, time)
            previous = change
        raise balances.fault(time, "finds no balance, since it moves a query that it depends on")

    def _settle(self, sets: list[Statement], values: Floats, time: float) -> None:
        """Apply these `set` equations until nothing changes."""
        for _ in range(self._most_passes):
            line = 0
            if self._arcs:
                self._arcs.update(values)
            for group, statements in groupby(sets, key=itemgetter(0)):
                given = group.evaluate(group.columns(values, time), time, False)[0]
                for _, index in statements:
                    old = values.take(slots := group.slots[group.equations[index].variable])
                    values[slots] = new = np.where(given[index][0], given[index][1], old)
                    if (abs(new - old) > 0).any():
                        line = group.equations[index].line
            # The turtle is asked only once the sizes that it draws are known.
            if not line and not (
                self._queries and self._update_queries(self._queries, values, time) and sets
            ):
                return
        problem = f"this 'set' depends on itself, or on a chain of over {self._most_passes} others"
        raise ModelError(problem, line or sets[0][0].equations[sets[0][1]].line)

    def _update_queries(self, queries: LiveQueries, values: Floats, time: float) -> bool:
        if changed := queries.update(values, time):
            for group in self.groups:
                group.read_objects(queries.objects)
        return changed

    def at(self, time: float, y: Floats, string: TimedString | None = None) -> TimedString:
        values = self._values(time, y, self._is_explicit, string)
        # A view, as a packed string makes its columns read-only, and `values` may be the caller's.
        return self.string.with_columns(values=values[:])

    def move_to(self, time: float, y: Floats) -> None:
        self.string = self.at(time, y)

    def _outputs(
        self, time: float, y: Floats, watching: bool
    ) -> dict[RuleGroup, tuple[Outputs, Outputs]]:
        values = self._values(time, y, self._reads_explicit)
        return {
            group: group.evaluate(group.columns(values, time), time, watching)
            for group in self._driving
            if (group.conditions if watching else group.equations)
        }

    def rates(self, time: float, y: Floats) -> Floats:
        rates = np.zeros(len(y))
        for group, (given, _) in self._outputs(time, y, False).items():
            group.check_one_equation_each(given, time)
            for index, equation in enumerate(group.equations):
                if not equation.explicit:
                    (mask, value), targets = given[index], self._targets[group][index]
                    rates[targets] = (
                        value if mask is True else np.where(mask, value, rates[targets])
                    )
        return rates

    def conditions(self, time: float, y: Floats) -> tuple[Any, Floats]:
        """Truths and margins, for each of `watched` and each of its modules in turn."""
        outputs = self._outputs(time, y, True)
        pairs = [outputs[group][1][index] for group, index in self.watched]
        truths, margins = zip((np.zeros(0, bool), np.zeros(0)), *pairs, strict=True)
        return np.concatenate(truths), np.concatenate(margins)

    def jacobian(self, time: float, y: Floats) -> Entries:
        values = self._values(time, y, self._reads_explicit)
        return [
            entry
            for group in self._driving
            for entry in group.jacobian(values, time, self._targets[group], self._place)
        ]

    def fault(self, badness: Floats, time: float, problem: str) -> ModelError:
        """Blames the equation of the unknown with the largest `badness`; NaN is the worst."""
        return _blame(
            self.groups, self.string, int(self._unknown[np.argmax(abs(badness))]), time, problem
        )

    def check_finite(self, string: TimedString, time: float) -> None:
        for group in self._setting:
            for slots in (group.slots[e.variable] for e in group.equations if e.explicit):
                if len(bad := slots[~np.isfinite(string.values.take(slots))]):
                    raise _blame(
                        self.groups,
                        self.string,
                        int(bad[0]),
                        time,
                        "is not a finite number; check its roots and divisions",
                    )


def _blame(
    groups: list[RuleGroup], string: TimedString, slot: int, time: float, problem: str
) -> ModelError:
    equation = next(e for g in groups for e in g.equations if slot in g.slots[e.variable])
    row = int(np.searchsorted(string.offsets, slot, side="right")) - 1
    name = string.names[string.codes[row]]
    subject = equation.variable if equation.explicit else f"d{equation.variable}/dt"
    return ModelError(
        f"at t = {time:.6g}, {subject} of module {row} ({name}) {problem}", equation.line
    )
