"""The rules of a tissue, checked against its values and bound to its globals."""

import builtins
from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.cells.equations.functions import ArrayFunctions, item, number
from studio.engine.kinds.cells.equations.rows import EXTRAS, NAMES, Layout
from studio.engine.kinds.cells.formulas import Equation, Formula, Rules
from studio.engine.kinds.cells.state import State

_HEADINGS = {"Cell": "values:", "Side": "side values:"}


class Program:
    """The functions of all formulas, and the equations by the value that they give."""

    _timeless = ("layout", "formula", "helpers")

    def __init__(
        self,
        rules: Rules,
        state: State,
        namespace: dict[str, Any],
        warn: Callable[[str, int], None],
    ) -> None:
        self.rules, self.namespace, self._warn = rules, namespace, warn
        self.helpers = ArrayFunctions(self._warn_slow)
        self.layout: Layout  # the one that is being worked on
        self.formula: Formula | None = None
        self.provided: dict[str, Any] = {"laplacian": self.laplacian}
        self.values = {"Cell": list(state.values), "Side": list(state.side_values)}
        self.own_names = {
            subject: {*values, *NAMES[subject], *(set(EXTRAS[subject]) - namespace.keys())}
            for subject, values in self.values.items()
        }
        self.solved: dict[tuple[str, str], list[Equation]] = {}
        self.explicit: dict[tuple[str, str], list[Equation]] = {}
        for equation in rules.equations:
            self._add(equation)
        start = {"Cell": state.values, "Side": state.side_values}
        sizes = {(s, name): min(float(abs(start[s][name]).max()), 1) for s, name in self.solved}
        smallest = min((size for size in sizes.values() if size > 0), default=1)
        self.scales = {key: size or smallest for key, size in sizes.items()}
        for name, formula in rules.variables:
            if name in self.values[formula.subject]:
                forms = f"'set {name} = ...' or 'solve d{name}/dt = ...'"
                raise ModelError(f"{name!r} is a value, so write {forms}", formula.line)
        namespace.update(__np__=np, __item__=item, __number__=number)
        namespace.update(__spread__=self.helpers.spread, __each__=self.helpers.each)
        self.functions = {formula: self._function(formula) for formula in rules.formulas}

    def _add(self, equation: Equation) -> None:
        subject, name, line = equation.value.subject, equation.variable, equation.value.line
        if name not in self.values[subject]:
            hint = did_you_mean(name, self.values[subject])
            raise ModelError(f"{name!r} does not stand under '{_HEADINGS[subject]}'{hint}", line)
        (self.explicit if equation.explicit else self.solved).setdefault(
            (subject, name), []
        ).append(equation)
        if (subject, name) in self.solved.keys() & self.explicit.keys():
            raise ModelError(f"{name!r} has both a 'solve' and a 'set'", line)

    def _function(self, formula: Formula) -> Any:
        scope: dict[str, Any] = {}
        return eval(formula.code, self.namespace, scope) or scope["when"]

    def check_names(self) -> None:
        """Raise for a name that stands for nothing."""
        shared = {*self.namespace, *vars(builtins), *self.provided}
        for formula in self.rules.formulas:
            own = {*self.own_names[formula.subject], *formula.variables}
            for name in sorted({*formula.names} - formula.bound - shared - own):
                hint = did_you_mean(name, [*own, *self.namespace, *self.provided])
                if formula.subject == "Side" and name in self.own_names["Cell"]:
                    hint = f"; write cell.{name} or other.{name}"
                elif name in self.own_names["Side"]:
                    hint = f"; it belongs to a side, as in sum(s.{name} for s in sides)"
                raise ModelError(f"name {name!r} is not defined{hint}", formula.line)

    def warn_of_unused_names(self) -> None:
        """Warn of an event that assigns to what is no value, and never reads it."""
        for event in self.rules.conditions:
            values = self.values[event.test.subject]
            for name in sorted(event.unread - {*values, *self.own_names[event.test.subject]}):
                problem = f"{name!r} is not a value, so assigning to it does nothing"
                self._warn(problem + did_you_mean(name, values), event.test.line)

    def laplacian(self, values: Any) -> Any:
        if self.formula and self.formula.subject != "Cell":
            raise ModelError("laplacian() belongs under 'Cell:'", self.formula.line)
        if np.ndim(values) == 0:
            return np.zeros(self.layout.count("Cell"))
        try:
            return self.layout.laplacian @ values
        except ValueError as error:
            raise ModelError(str(error), self.formula.line if self.formula else 1) from None

    def _warn_slow(self, name: str) -> None:
        problem = f"{name}() does not take arrays, so it is called for each cell, which is slow"
        self._warn(problem, self.formula.line if self.formula else 1)
