"""Solves the `balance` equations of a string, all at once."""

from collections.abc import Callable, Sequence

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.continuous.binding import RuleGroup
from studio.engine.numerics.linear_solvers import Entries, Solver, tree_solver

Statement = tuple[RuleGroup, int]  # an equation, by its number in its group

_MOST_ITERATIONS, _MOST_HALVINGS = 100, 30
_TOLERANCE, _ROUNDING = 1e-12, 1e-7
_UNSOLVED = (
    "finds no balance; let some module hold a fixed value or take up the flow, or start nearer"
)
_NOT_FINITE = "has a balance that is not a finite number; check its roots and divisions"


def _own_slots(statement: Statement) -> Ints:
    group, index = statement
    return group.slots[group.equations[index].variable]


def _read_slots(statement: Statement) -> list[Ints]:
    group, index = statement
    return group.slots_read_by(group.equations[index].reads)


def _closure(
    start: Sequence[Statement], candidates: Sequence[Statement], size: int,
    marks: Callable[[Statement], list[Ints]], tests: Callable[[Statement], list[Ints]],
) -> list[Statement]:  # fmt: skip
    """The candidates whose `tests` touch a slot that `start` marks, or one of those found marks."""
    marked, found, new = np.zeros(size, bool), list[Statement](), list(start)
    while new:
        for slots in (slots for statement in new for slots in marks(statement)):
            marked[slots] = True
        new = [s for s in candidates if s not in found and any(marked[t].any() for t in tests(s))]
        found += new
    return found


class Balances:
    """The `balance` equations, with those `set` equations that stand between them.

    The other `set` equations hold either `before` the balances or `after` them.
    """

    def __init__(
        self, balances: Sequence[Statement], sets: Sequence[Statement], size: int,
        blame: Callable[[int, float, str], ModelError],
    ) -> None:  # fmt: skip
        def own(statement: Statement) -> list[Ints]:
            return [_own_slots(statement)]

        following = _closure(balances, sets, size, own, _read_slots)
        between = _closure(balances, following, size, _read_slots, own)
        self.before = [s for s in sets if s not in following]
        self.after = [s for s in following if s not in between]
        self._statements, self._blame = [*balances, *between], blame
        self._groups = {
            group: [i for g, i in self._statements if g is group] for group, _ in self._statements
        }
        self._unknown = np.unique(np.concatenate(list(map(_own_slots, self._statements))))
        self._place = np.full(size, -1)
        self._place[self._unknown] = np.arange(len(self._unknown))
        self._rows = {s: self._place[_own_slots(s)] for s in self._statements}
        self._solver: Solver | None = None  # kept for as long as it converges quickly

    def _residuals(self, values: Floats, time: float) -> Floats:
        residuals = np.zeros(len(self._unknown))
        for group, indices in self._groups.items():
            given = group.evaluate(group.columns(values, time), time, False)[0]
            group.check_one_equation_each(given, time)
            for index in indices:
                (mask, value), rows = given[index], self._rows[group, index]
                if not group.equations[index].balanced:
                    value = value - values[self._unknown[rows]]
                residuals[rows] = np.where(mask, value, residuals[rows])
        return residuals

    def _new_solver(self, values: Floats, time: float) -> Solver:
        entries: Entries = []
        # An unknown that no equation governs just now stays as it is.
        diagonal = np.full(len(self._unknown), -1.0)
        for group, indices in self._groups.items():
            given = group.evaluate(group.columns(values, time), time, False)[0]
            for index in (i for i in indices if group.equations[i].balanced):
                rows = self._rows[group, index]
                diagonal[rows] = np.where(given[index][0], 0, diagonal[rows])
            targets = {index: self._rows[group, index] for index in indices}
            entries += group.jacobian(values, time, targets, self._place)
        everything = np.arange(len(diagonal))
        return tree_solver([*entries, (everything, everything, diagonal)], len(diagonal))

    def fault(self, time: float, problem: str) -> ModelError:
        """An error at the first `balance`."""
        return self._blame(int(_own_slots(self._statements[0])[0]), time, problem)

    def solve(self, values: Floats, time: float) -> None:
        """Bring the unknowns among `values` to their balance, by Newton's method."""
        first, residuals, previous = values[self._unknown], self._residuals(values, time), np.inf
        for _ in range(_MOST_ITERATIONS):
            if not residuals.any():
                return
            x, fresh = values[self._unknown], self._solver is None
            self._solver = self._solver or self._new_solver(values, time)
            step = -self._solver(residuals)
            scales = np.maximum(abs(first), abs(x))
            for rows in self._rows.values():
                scales[rows] = scales[rows].max()
            size = float((abs(step) / (scales + 1e-300)).max())
            # Rounding sets a floor, which rises with the length of the tree.
            if size < _TOLERANCE or (fresh and previous / 2 < size < _ROUNDING):
                values[self._unknown] = x + step
                return
            if not fresh and not size < previous / 10:
                self._solver = None
                continue
            for halvings in range(_MOST_HALVINGS if np.isfinite(step).all() else 0):
                values[self._unknown] = x + step / 2**halvings
                trial = self._residuals(values, time)
                # The next step's length measures progress, whatever the equations' units are.
                if size < _ROUNDING or abs(self._solver(trial)).max() < abs(step).max():
                    break
            else:
                values[self._unknown] = x
                if fresh:
                    break
                self._solver = None
                continue
            residuals, previous = trial, size
        self._solver = None
        problem = _UNSOLVED if np.isfinite(residuals).all() else _NOT_FINITE
        raise self._blame(int(self._unknown[np.argmax(abs(residuals))]), time, problem)
