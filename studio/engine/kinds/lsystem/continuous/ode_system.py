"""The system of equations of one string, valid until an event changes the string."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.continuous.arcs import Arcs
from studio.engine.kinds.lsystem.continuous.binding import Binder, LoadedRule, Outputs, RuleGroup
from studio.engine.kinds.lsystem.continuous.timed_string import TimedString
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packing_kernels import FLOAT, OBJECT
from studio.engine.numerics.linear_solvers import Entries

_MOST_PASSES = 200
_NUDGE = 1e-5  # large enough for rounding not to cost a linear system a second iteration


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
    ) -> None:
        binder, self._namespace = Binder(string, alphabet, cyclic=has_organs), namespace
        self.groups = [group for group in map(binder.claim, rules) if len(group.rows)]
        solved, varying = np.zeros((2, string.values.size), bool)
        self._arcs = Arcs.of(string, alphabet) if has_organs else None
        if self._arcs:
            varying[self._arcs.slots] = True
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
        self._targets = {
            g: [self._place.take(g.slots[e.variable]) for e in g.equations] for g in self.groups
        }
        self._driving = [group for group in self.groups if group.needs_integrator]
        self._is_explicit = bool(self._setting or self._arcs)
        # Explicit parameters that the integrator never reads are left until it stops.
        self._reads_explicit = self._is_explicit and any(
            (varying.take(slots) & ~solved.take(slots)).any()
            for group in self._driving
            for name, slots in group.slots.items()
            if name in group.rule.source.driving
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
        for _ in range(_MOST_PASSES):
            line = 0
            if self._arcs:
                self._arcs.update(values)
            for group in self._setting:
                given = group.evaluate(group.columns(values, time), time, False)[0]
                for index, equation in enumerate(group.equations):
                    if equation.explicit:
                        old = values.take(slots := group.slots[equation.variable])
                        values[slots] = new = np.where(*given[index], old)
                        if (abs(new - old) > 0).any():
                            line = equation.line
            if not line:
                return values
        raise ModelError(
            f"this 'set' depends on itself, or on a chain of over {_MOST_PASSES} others", line
        )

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
        """The Jacobian by differences. Nudging a rule's variable serves all its modules at once."""
        values = self._values(time, y, self._reads_explicit)
        entries: Entries = []
        for group in self._driving:
            columns = group.columns(values, time)
            plain = group.evaluate(columns, time, False)[0]
            for place, name in enumerate(group.variables, 1):
                if not group.varies(name):
                    continue
                unknowns = self._place.take(group.slots[name])
                nudge = _NUDGE * (1e-3 + abs(columns[place]))
                nudged = group.evaluate(
                    [*columns[:place], columns[place] + nudge, *columns[place + 1 :]], time, False
                )[0]
                for index, equation in enumerate(group.equations):
                    change = nudged[index][1] - plain[index][1]
                    if not equation.explicit and change.any():
                        applies = plain[index][0] & nudged[index][0]
                        kept = (unknowns >= 0) & np.isfinite(change) & applies
                        kept = slice(None) if kept.all() else kept
                        rows = self._targets[group][index]
                        entries.append((rows[kept], unknowns[kept], (change / nudge)[kept]))
        return entries

    def fault(self, badness: Floats, time: float, problem: str) -> ModelError:
        """Blames the equation of the unknown with the largest `badness`; NaN is the worst."""
        return self._blame(int(self._unknown[np.argmax(abs(badness))]), time, problem)

    def check_finite(self, string: TimedString, time: float) -> None:
        for group in self._setting:
            for slots in (group.slots[e.variable] for e in group.equations if e.explicit):
                if len(bad := slots[~np.isfinite(string.values.take(slots))]):
                    raise self._blame(
                        int(bad[0]), time, "is not a finite number; check its roots and divisions"
                    )

    def _blame(self, slot: int, time: float, problem: str) -> ModelError:
        equation = next(e for g in self.groups for e in g.equations if slot in g.slots[e.variable])
        row = int(np.searchsorted(self.string.offsets, slot, side="right")) - 1
        name = self.string.names[self.string.codes[row]]
        subject = equation.variable if equation.explicit else f"d{equation.variable}/dt"
        return ModelError(
            f"at t = {time:.6g}, {subject} of module {row} ({name}) {problem}", equation.line
        )
