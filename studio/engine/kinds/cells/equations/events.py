"""Fires the events of a tissue: runs each `when`, then divides and removes the cells that ask for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.cells.division import divide_cell
from studio.engine.kinds.cells.editing import NEW_WALL, TissueEditor
from studio.engine.kinds.cells.equations.rows import take
from studio.engine.kinds.cells.equations.system import TissueSystem
from studio.engine.kinds.cells.formulas import Condition
from studio.engine.kinds.cells.grammar import WallLabel
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.state import State
from studio.engine.kinds.cells.values import Inheritance
from studio.engine.language.equation_syntax import Chance


class Daughter:
    """A cell that `divide()` is about to make. Its values can be read and set."""

    def __init__(self, mother: Any, check: Callable[[str, Any], float]) -> None:
        vars(self).update(_mother=mother, _check=check)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["_mother"], name)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = self._check(name, value)


@dataclass
class _Division:
    """What a call of `divide()` asks for."""

    along: complex | None
    ratio: float | None
    label: WallLabel
    daughters: tuple[Daughter, Daughter]


@dataclass
class Round:
    """The events of one moment. All of them see the tissue as it was before any."""

    system: TissueSystem
    observer: StepObserver | None
    # For each cell that divides or dies: the event's line, and the division if it is one.
    fates: dict[int, tuple[int, _Division | None]] = field(default_factory=dict)
    fired: dict[Condition, float] = field(default_factory=dict)  # with the largest margin

    def fire(self, inheritance: Inheritance, walls_move: bool) -> State:
        system, layout = self.system, self.system.layout
        self._state = state = system.present_state()
        self._values = {"Cell": state.values, "Side": state.side_values}
        system.program.provided.update(divide=self.divide, die=self.die)
        system.program.namespace["__results__"] = self._keep
        spent, taken = dict[Any, Any](), {s: np.zeros(layout.count(s), bool) for s in self._values}
        try:
            layout.write = self._write
            for event in (each for each in system.program.rules.conditions if each.action):
                key, holds = (event.test.subject, event.text, len(spent)), system.holds(event)
                done = holds & state.spent.get(key, False)
                due = holds & ~done & ~taken[key[0]]
                spent[key] = done | due
                taken[key[0]] |= due
                if due.any():
                    self.fired[event] = float(system.margins(event)[due].max())
                    self._run(event, np.flatnonzero(due).tolist())
        finally:
            layout.write = None
            system.program.provided.update(divide=None, die=None)
            system.program.namespace["__results__"] = None
        state = replace(state, spent=spent)
        return self._edit(state, inheritance, walls_move) if self.fates else state

    def _run(self, event: Condition, rows: list[int]) -> None:
        system, action = self.system, event.action
        assert action
        arguments, self._event = system.arguments(action), event
        for self._row in rows:
            self._given = dict(
                zip(action.names, (take(a, self._row) for a in arguments), strict=True)
            )
            system.program.namespace["__chance__"] = Chance()
            run = partial(system.program.functions[action], *self._given.values())
            if self.observer:
                cell = self._row if action.subject == "Cell" else int(system.layout.cell[self._row])
                self.observer.event(self._state, action.line, cell, system.time, run)
            else:
                run()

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
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise ModelError(f"{name} must be a finite number, not {value!r}", line)
        return float(value)

    def _write(self, subject: str, name: str, row: int, value: Any) -> None:
        number = self._checked(subject, name, value)
        self._values[subject][name][row] = number

    def _decide(self, division: _Division | None) -> None:
        if self._event.test.subject != "Cell" or self._state.middles is not None:
            raise TypeError("divide() and die() belong under 'Cell:', in a flat layer")
        if self._row in self.fates:
            raise TypeError("a cell divides or dies only once in an event")
        self.fates[self._row] = self._event.test.line, division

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
        mother, check = self.system.layout.all["Cell"][self._row], partial(self._checked, "Cell")
        daughters = Daughter(mother, check), Daughter(mother, check)
        wall = WallLabel(label.removesuffix(">"), label.endswith(">"))
        self._decide(_Division(along, ratio, wall, daughters))
        return daughters

    def die(self) -> None:
        """Remove the cell."""
        self._decide(None)

    def _edit(self, state: State, inheritance: Inheritance, walls_move: bool) -> State:
        editor, daughters = TissueEditor(state), dict[int, Daughter]()
        for cell, (line, division) in self.fates.items():
            if division is None:
                editor.remove_cell(cell)
                continue
            try:
                made = divide_cell(
                    editor, cell, division.along, division.ratio, division.label, walls_move
                )
            except ValueError as error:
                raise ModelError(f"cell {cell} cannot divide: {error}", line) from None
            daughters.update(zip(made, division.daughters, strict=True))
        new, edit = editor.finish(inheritance, self.system.time)
        for cell, daughter in daughters.items():
            for name in vars(daughter).keys() & new.values.keys():
                new.values[name][edit.rows[cell]] = getattr(daughter, name)
        if self.observer:
            lines = {cell: line for cell, (line, _) in self.fates.items()}
            self.observer.edited(edit, lines, self.system.time)
        return new
