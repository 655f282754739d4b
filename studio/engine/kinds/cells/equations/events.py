"""Fires the events of a tissue: runs each `when`, then divides and removes the cells that ask for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.cells.division import divide_cell
from studio.engine.kinds.cells.editing import NEW_WALL, TissueEditor
from studio.engine.kinds.cells.equations.rows import LatestValues, Rows, take
from studio.engine.kinds.cells.equations.system import TissueSystem
from studio.engine.kinds.cells.formulas import Condition
from studio.engine.kinds.cells.grammar import WallLabel
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.state import State
from studio.engine.kinds.cells.values import Inheritance
from studio.engine.language.equation_syntax import Chance


class Daughter:
    """A cell that `divide()` has made. It has its measures and its values, which can be set."""

    def __init__(self, read: Callable[[str], float], check: Callable[[str, Any], float]) -> None:
        vars(self).update(_read=read, _check=check)

    def __getattr__(self, name: str) -> Any:
        return vars(self)["_read"](name)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = self._check(name, value)


@dataclass
class EventRound:
    """The events of one moment. Each sees its neighbours as they were before any."""

    system: TissueSystem
    observer: StepObserver | None
    inheritance: Inheritance
    walls_move: bool
    fired: dict[Condition, float] = field(default_factory=dict)  # with the largest margin
    _lines: dict[int, int] = field(default_factory=dict)  # of the event, by the cell that it ends
    _daughters: dict[int, Daughter] = field(default_factory=dict)

    @cached_property
    def _editor(self) -> TissueEditor:
        return TissueEditor(self._state)

    def fire(self) -> State:
        """Run the events whose conditions have come to hold, and give the state after them."""
        system, layout = self.system, self.system.layout
        self._state = state = replace(
            system.present_state(), already_fired=dict(system.state.already_fired)
        )
        self._values = {"Cell": state.values, "Side": state.side_values}
        system.program.provided.update(divide=self.divide, die=self.die)
        system.program.namespace.update(__results__=self._keep, __latest__=self._latest)
        already_fired, taken = (
            dict[Any, Any](),
            {s: np.zeros(layout.count(s), bool) for s in self._values},
        )
        try:
            layout.write = self._write
            for event in (each for each in system.program.rules.conditions if each.action):
                # A branch knows an event again by its text, wherever it stands.
                subject, holds = event.test.subject, system.holds(event)
                key = (
                    subject,
                    event.text,
                    sum(other[:2] == (subject, event.text) for other in already_fired),
                )
                done = holds & state.already_fired.get(key, False)
                due = holds & ~done & ~taken[subject]
                already_fired[key] = done | due
                taken[subject] |= due
                if due.any():
                    self.fired[event] = float(system.margins(event)[due].max())
                    self._run(event, np.flatnonzero(due).tolist())
        finally:
            layout.write = None
            system.program.provided.update(divide=None, die=None)
            system.program.namespace.update(__results__=None, __latest__=None)
        state.already_fired.clear()
        state.already_fired.update(already_fired)
        return self._edit() if self._lines else state

    def _run(self, event: Condition, rows: list[int]) -> None:
        system, action = self.system, event.action
        assert action
        program, self._event = system.program, event
        arguments = dict(zip(action.names, system.arguments(action), strict=True))
        own = arguments.keys() & {*program.own_names[action.subject], *action.variables}
        values = self._values[action.subject]
        # A global is passed as it is, so that the event can change it.
        arguments |= {
            n: program.namespace[n] for n in arguments.keys() - own if n in program.namespace
        }
        arguments |= {name: values[name] for name in own & values.keys()}
        for self._row in rows:
            self._given = arguments | {name: take(arguments[name], self._row) for name in own}
            program.namespace["__chance__"] = Chance()
            run = partial(program.functions[action], *self._given.values())
            if self.observer:
                cell = self._row if action.subject == "Cell" else int(system.layout.cell[self._row])
                self.observer.event(self._state, action.line, cell, system.time, run)
            else:
                run()

    def _latest(self, target: Any) -> Any:
        return LatestValues(target, self._values) if isinstance(target, Rows) else target

    def _keep(self, variables: dict[str, Any]) -> None:
        subject = self._event.test.subject
        for name, value in variables.items():
            if name in self._values[subject]:
                if value is not self._given[name]:
                    self._write(subject, name, self._row, value)
            elif name in self.system.program.own_names[subject]:
                self._checked(subject, name, value)

    def _checked(self, subject: str, name: str, value: Any) -> float:
        values, line = self._values[subject], self._event.test.line
        if name not in values:
            problem = f"only a value can be changed, and {name!r} is not one"
            raise ModelError(problem + did_you_mean(name, values), line)
        if (subject, name) in self.system.program.explicit:
            raise ModelError(f"{name!r} is given by 'set', so an event cannot change it", line)
        if not isinstance(value, (float, int, np.bool_, Real)) or not math.isfinite(value):
            raise ModelError(f"{name} must be a finite number, not {value!r}", line)
        return float(value)

    def _write(self, subject: str, name: str, row: int, value: Any) -> None:
        number = self._checked(subject, name, value)
        self._values[subject][name][row] = number

    def _end_cell(self) -> None:
        if self._event.test.subject != "Cell" or self._state.middles is not None:
            raise TypeError("divide() and die() belong under 'Cell:', in a flat layer")
        if self._row in self._lines:
            raise TypeError("a cell divides or dies only once in an event")
        self._lines[self._row] = self._event.test.line

    def divide(
        self, along: Any = None, ratio: float | None = None, label: str = NEW_WALL.name
    ) -> tuple[Daughter, Daughter]:
        """Divide the cell. Gives the daughter on the wall's left, who gets `ratio`, and the other."""
        if along is not None:
            if np.shape(along) != (2,) or not 0 < math.hypot(*along) < math.inf:
                raise ValueError(f"'along' is a direction, such as (0, 1), not {along!r}")
            along = complex(*along) / math.hypot(*along)
        if ratio is not None and not (isinstance(ratio, Real) and 0.001 <= ratio <= 0.999):
            raise ValueError(f"'ratio' is a share of the area, between 0 and 1, not {ratio!r}")
        if not isinstance(label, str) or not label.removesuffix(">").isidentifier():
            raise ValueError(f'\'label\' is the name of a wall, such as "A" or "A>", not {label!r}')
        wall = WallLabel(label.removesuffix(">"), label.endswith(">"))
        self._end_cell()
        try:
            made = divide_cell(self._editor, self._row, along, ratio, wall, self.walls_move)
        except ValueError as error:
            raise ValueError(f"cell {self._row} cannot divide: {error}") from None
        for cell in made:
            read = partial(self._of_daughter, self._row, cell)
            self._daughters[cell] = Daughter(read, partial(self._checked, "Cell"))
        return self._daughters[made[0]], self._daughters[made[1]]

    def _of_daughter(self, mother: int, cell: int, name: str) -> float:
        values, measures = self._values["Cell"], self._editor.measures(cell) | {"age": 0.0}
        if name in values:
            share = measures["area"] / self._state.sizes[mother]
            return float(values[name][mother] * (share if name in self.inheritance.amounts else 1))
        if name not in measures:
            raise AttributeError(
                f"a daughter has no {name!r}; it has {', '.join([*values, *measures])}"
            )
        return measures[name]

    def die(self) -> None:
        """Remove the cell."""
        self._end_cell()
        self._editor.remove_cell(self._row)

    def _edit(self) -> State:
        new, edit = self._editor.finish(self.inheritance, self.system.time)
        for cell, daughter in self._daughters.items():
            for name in vars(daughter).keys() & new.values.keys():
                new.values[name][edit.rows[cell]] = getattr(daughter, name)
        if self.observer:
            self.observer.edited(edit, self._lines, self.system.time)
        return new
