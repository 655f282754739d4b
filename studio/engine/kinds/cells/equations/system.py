"""The equations of a tissue whose walls stand still, as one system for the integrators."""

import builtins
from dataclasses import replace
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.kinds.cells.equations.jacobian import Sparsity
from studio.engine.kinds.cells.equations.program import Program
from studio.engine.kinds.cells.equations.rows import GlobalArray, Layout
from studio.engine.kinds.cells.formulas import Condition, Equation, Formula
from studio.engine.kinds.cells.state import State
from studio.engine.numerics.linear_solvers import Entries

_OF_THE_WALL = ("tension", "rest_length")  # the side values that matter on the boundary too
_BEYOND = ("other", "opposite", "distance")


class TissueSystem:
    """The rates, sets and conditions of one tissue. A formula is worked out when it is first needed at a moment."""

    def __init__(self, program: Program, layout: Layout, state: State, time: float) -> None:
        self.program, self.layout, self.state = program, layout, state
        self._stored = {"Cell": state.values, "Side": state.side_values}
        self._slices, size = {}, 0
        for subject, name in program.solved:
            self._slices[subject, name] = slice(size, size := size + layout.count(subject))
        self.y = np.concatenate([np.zeros(0), *(self._stored[s][n] for s, n in program.solved)])
        self.time = time
        self._sparsity: Sparsity | None = None
        self._enter(time, self.y)

    def _enter(self, time: float, y: Floats) -> None:
        self._time, self._y = time, y
        self._known: dict[Any, Any] = {}
        self.layout.read, self.program.layout = self._read, self.layout

    def _read(self, subject: str, name: str) -> Any:
        """A value, `t` or `age`, for all cells or sides; None for any other name."""
        key = subject, name
        if key in self._slices:
            return self._y[self._slices[key]]
        if key in self.program.explicit:
            if key not in self._known:
                self._known[key] = None
                self._known[key] = self._combine(
                    self.program.explicit[key], self._stored[subject][name]
                )
            if self._known[key] is None:
                problem = f"{name!r} is set from itself; use solve, or change it under a 'when'"
                raise ModelError(problem, self.program.explicit[key][0].value.line)
            return self._known[key]
        if name in self._stored[subject]:
            return self._stored[subject][name]
        if key == ("Cell", "age"):
            return self._time - self.state.birth_times
        return self._time if name == "t" else None

    def arguments(self, formula: Formula) -> list[Any]:
        """What each name of a formula stands for."""
        rows, own = self.layout.all[formula.subject], self.program.own_names[formula.subject]
        found, namespace = [], self.program.namespace
        for name in formula.names:
            if name in formula.variables:
                found.append(self.evaluate(formula.variables[name]))
            elif name in own:
                found.append(getattr(rows, name))
            else:
                value = namespace.get(
                    name, self.program.provided.get(name, vars(builtins).get(name))
                )
                found.append(value.view(GlobalArray) if isinstance(value, np.ndarray) else value)
        return found

    def evaluate(self, formula: Formula) -> Any:
        if formula not in self._known:
            arguments, program = self.arguments(formula), self.program
            outer = program.helpers.rows, program.formula
            program.helpers.rows, program.formula = self.layout.count(formula.subject), formula
            try:
                self._known[formula] = program.functions[formula](*arguments)
            finally:
                program.helpers.rows, program.formula = outer
        return self._known[formula]

    def _numbers(self, formula: Formula) -> Floats:
        value = self.evaluate(formula)
        if type(value) is np.ndarray and value.shape == (self.layout.count(formula.subject),):
            return value.astype(float, copy=False)
        try:
            if value is None or isinstance(value, tuple | list | str | GlobalArray):
                raise TypeError
            return np.broadcast_to(np.asarray(value, float), self.layout.count(formula.subject))
        except (TypeError, ValueError):
            problem = f"this must give one number for each {formula.subject.lower()}"
            raise ModelError(problem, formula.line) from None

    def _where(self, formula: Formula, guard: Formula | None, variable: str = "") -> Any:
        """The rows that a statement applies to, or True for all."""
        where = self.evaluate(guard) if guard else True
        if formula.subject == "Cell":
            return where
        beyond = formula.reads(*_BEYOND) or (guard and guard.reads(*_BEYOND))
        everywhere = variable in _OF_THE_WALL and not beyond
        return where & (self.layout.present if everywhere else self.layout.shared)

    def _combine(self, equations: list[Equation], otherwise: Any) -> Floats:
        result, covered = otherwise, False
        for equation in equations:
            formula = equation.value
            where = self._where(formula, equation.guard, equation.variable)
            if covered is not False and np.any(where & covered):
                problem = f"{equation.variable!r} has two equations that hold at once"
                raise ModelError(problem, formula.line)
            numbers, covered = self._numbers(formula), where | covered
            result = numbers if where is True else np.where(where, numbers, result)
        return np.asarray(result)

    def scales(self) -> Floats:
        """The size of each unknown's value at the start of the run."""
        parts = (
            np.full(self.layout.count(key[0]), self.program.scales[key]) for key in self._slices
        )
        return np.concatenate([np.zeros(0), *parts])

    def move_to(self, time: float, y: Floats) -> None:
        self.time, self.y = time, y

    def present_state(self) -> State:
        """The state with all its values as they are now. Formulas then give that moment."""
        self._enter(self.time, self.y)
        found = {s: {n: np.array(self._read(s, n)) for n in own} for s, own in self._stored.items()}
        for (subject, name), equations in self.program.explicit.items():
            if not np.isfinite(found[subject][name]).all():
                problem = "is not a finite number; check its roots, logarithms and divisions"
                raise ModelError(
                    f"at t = {self.time:.6g}, {name} {problem}", equations[0].value.line
                )
        return replace(self.state, values=found["Cell"], side_values=found["Side"])

    def rates(self, time: float, y: Floats) -> Floats:
        self._enter(time, y)
        rates = np.empty(len(y))
        for key, equations in self.program.solved.items():
            rates[self._slices[key]] = self._combine(equations, 0.0)
        return rates

    def jacobian(self, time: float, y: Floats) -> Entries:
        if self._sparsity is None:
            layout = self.layout
            cells = {"Cell": np.arange(len(self.state)), "Side": layout.cell}
            owners = np.concatenate([cells[subject] for subject, _ in self._slices])
            self._sparsity = Sparsity(layout, owners, lambda y: self.rates(time, y), y)
        return self._sparsity.entries(lambda y: self.rates(time, y), y)

    def holds(self, condition: Condition) -> Any:
        """Where a condition holds, at the moment that was last evaluated."""
        return (self._numbers(condition.test) != 0) & self._where(condition.test, condition.guard)

    def margins(self, condition: Condition) -> Floats:
        where = self._where(condition.test, condition.guard)
        return np.where(where, self._numbers(condition.margin), -1.0)

    def conditions(self, time: float, y: Floats) -> tuple[Any, Floats]:
        self._enter(time, y)
        conditions = self.program.rules.conditions
        return (
            np.concatenate([np.zeros(0, bool), *map(self.holds, conditions)]),
            np.concatenate([np.zeros(0), *map(self.margins, conditions)]),
        )

    def fault(self, badness: Floats, time: float, problem: str) -> Exception:
        worst = int(np.nan_to_num(abs(badness), nan=np.inf).argmax())
        key, part = next(each for each in self._slices.items() if worst < each[1].stop)
        row = worst - part.start
        place = f"cell {row}" if key[0] == "Cell" else f"a side of cell {self.layout.cell[row]}"
        line = self.program.solved[key][0].value.line
        return ModelError(f"at t = {time:.6g}, d{key[1]}/dt in {place} {problem}", line)
