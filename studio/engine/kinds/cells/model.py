"""The `Model` of a map L-system: a layer of cells, or a cellwork."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core import colors, limits
from studio.engine.core.errors import ModelError
from studio.engine.core.material import Material
from studio.engine.core.scene import Batch, Bytes, Floats, Legend, Scene
from studio.engine.core.spelling import did_you_mean
from studio.engine.core.table import Table
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells import drawing, side_drawing, start, tables
from studio.engine.kinds.cells.equations.kinetics import Kinetics
from studio.engine.kinds.cells.grammar import CellGrammar, Production
from studio.engine.kinds.cells.lint import (
    annotate,
    lint,
    lint_mechanics,
    lint_value_names,
    lint_values,
)
from studio.engine.kinds.cells.mechanics import Mechanics
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.rewriting import Derivation, derive
from studio.engine.kinds.cells.state import Cell, State, diffuse, state_after_division
from studio.engine.kinds.cells.tissue import Tissue
from studio.engine.kinds.cells.values import Inheritance
from studio.engine.language.code_names import read_names, used_names
from studio.engine.model.base import Host, Inputs, Model
from studio.engine.model.view_option import View, ViewOption

_TRAILS = 8
_PLAIN_COLOR = (158, 204, 132)
_BACKGROUND_COLOR = (226, 226, 218)  # of cells, where their sides are coloured
_WALLS_PER_CELL = 10
_CHECK_AHEAD_FROM = 5000  # walls
_HOOKS = ("StartEach", "EndEach")
_TISSUE_HOOKS = ("Start", "End")  # in other models, these names are the model's own


class CellModel(Model):
    """Rewrites the walls of a tissue, divides its cells, and lets them find their shape."""

    _timeless = ("observer",)
    observer: StepObserver | None = None
    kinetics: Kinetics | None = None
    # The last state that equations gave, and its values at the start of its step.
    _earlier: tuple[State, dict[str, Floats]] | None = None
    _checked_up_to = 0  # the step up to which the layer is known to stay within the limit

    def __init__(self, grammar: CellGrammar, host: Host, inputs: Inputs) -> None:
        super().__init__(host, inputs)
        self.grammar, self.code = grammar, grammar.all_code

    @property
    def state(self) -> State:
        return self._state

    @property
    def smooth(self) -> bool:
        return True

    def time_at(self, step: float) -> float:
        return float(self.mechanics.time_at(step))

    def start(self) -> None:
        grammar, settings, namespace = self.grammar, self.grammar.settings, self.runtime.namespace
        namespace["Stop"] = lambda: self.host.stop()
        self.runtime.annotate = partial(annotate, grammar)
        if grammar.tissue_sections:
            namespace.update(start.NAMES | namespace)
        exec(grammar.code, namespace)
        self.length = int(settings.number("derivation length", namespace, 1))
        # A function that the model calls itself is no hook.
        hooks = _HOOKS + _TISSUE_HOOKS if grammar.tissue_sections else _HOOKS
        self._hooks = {name for name in hooks if inspect.isfunction(namespace.get(name))}
        self._hooks -= read_names(self.code) if self._hooks else set()
        state = start.with_values(grammar, namespace, start.first_state(grammar, namespace))
        self._diffusion = self._named_numbers("diffusion")
        unknown = min(self._diffusion.keys() - state.values.keys(), default="")
        if unknown or min(self._diffusion.values(), default=0) < 0:
            problem = "gives rates from 0 to names that stand under 'values:'"
            raise settings.error("diffusion", problem + did_you_mean(unknown, state.values))
        self._check_markers(bool(state.tissue.solids))
        inheritance = Inheritance.read(settings, namespace, state)
        self.mechanics = Mechanics(grammar, namespace, inheritance, self.host.warn)
        if grammar.rules.spans:
            self.kinetics = Kinetics(grammar, state, namespace, self.mechanics, self.host.warn)
        elif "integrator" in settings:
            raise settings.error("integrator", "needs equations, under 'continuous:'")
        self._call_hook("Start", state)
        self._finish_step(state)
        choices = {option.name: option.choices for option in self.own_view_options()}
        self._text_warnings = [
            *lint(grammar),
            *lint_values(grammar, namespace, choices),
            *lint_value_names(grammar, state),
            *lint_mechanics(grammar, self.mechanics.geometry, [*state.values, *state.side_values]),
        ]

    def _call_hook(self, name: str, state: State) -> None:
        """Call a hook, with the list of cells if it takes one."""
        if name in self._hooks and inspect.isfunction(hook := self.runtime.namespace.get(name)):
            count = hook.__code__.co_argcount - len(hook.__defaults__ or ())
            if count > 1:
                problem = f"{name} is not called, since it takes more than the list of cells"
                self.host.warn(problem, hook.__code__.co_firstlineno)
            else:
                hook(*([[state[row] for row in range(len(state))]] if count else []))

    def _named_numbers(self, keyword: str) -> dict[str, float]:
        given = self.grammar.settings.value(keyword, self.runtime.namespace, {})
        if not isinstance(given, Mapping) or not all(
            isinstance(v, Real) and isinstance(k, str) for k, v in given.items()
        ):
            raise self.grammar.settings.error(
                keyword, "is a dict of numbers, such as dict(signal=0.5)"
            )
        return {name: float(value) for name, value in given.items()}

    def _check_markers(self, solid: bool) -> None:
        for production in (p for each in self.grammar.productions.values() for p in each):
            if any((marker.side in "+-") == solid for marker in production.markers):
                form = "[B:A], for the walls that have an edge B" if solid else "[+A] or [-A]"
                raise ModelError(
                    f"in a {'cellwork' if solid else 'layer'}, a marker is written {form}",
                    production.line,
                )

    def productions_for(self, state: State) -> list[Production | None]:
        return [self._production(state, edge) for edge in range(len(state.tissue.labels))]

    def _production(self, state: State, edge: int) -> Production | None:
        for production in self.grammar.productions.get(state.tissue.labels[edge], ()):
            if not production.condition or eval(
                production.condition,
                self.runtime.namespace,
                self.condition_variables(production, state, edge),
            ):
                return production
        return None

    def condition_variables(
        self, production: Production, state: State, edge: int
    ) -> dict[str, Any]:
        """The variables of a production's condition."""
        names: dict[str, Any] = {"length": float(state.lengths[edge]), "step": state.step}
        if not state.tissue.solids:
            right, left = state.tissue.beside[edge].tolist()
            if production.sides_swapped:
                right, left = left, right
            names |= {"right": Cell(state, right), "left": Cell(state, left)}
        return names

    def advance(self) -> None:
        state, grammar = self._state, self.grammar
        before = state.values
        self._check_cell_limit_ahead()
        if self._follows_time or self._hooks:
            values = {name: each.copy() for name, each in state.values.items()}
            rows = np.arange(len(state))
            state = replace(state, values=values, parents=rows, start=state.positions)
            self._call_hook("StartEach", state)
        if self.kinetics:
            state = self.kinetics.advance(state, self.observer)
            if self.observer:
                self.observer.integrated(state)
        if len(state) and (grammar.productions or not self._follows_time):
            state = self._rewrite(state)
        else:
            state = replace(state, step=state.step + 1)
        self._finish_step(state)
        if self.kinetics:
            parents = self._state.parents
            self._earlier = self._state, {name: each[parents] for name, each in before.items()}

    @property
    def _follows_time(self) -> bool:
        """Whether the states keep side values and times of birth."""
        return bool(self.grammar.tissue_sections) or self.mechanics.geometry == "vertex"

    def _rewrite(self, old: State) -> State:
        """Apply the productions. Gives the next step's state, before its walls move."""
        step = old.step + 1
        if observer := self.observer:
            edges = range(len(old.tissue.labels))
            productions = [observer.choose(e, partial(self._production, old, e)) for e in edges]
        else:
            productions = self.productions_for(old)
        result = self._derive(old.tissue, productions, step)
        if result.ambiguous_line:
            self.host.warn(
                f"in step {step} a cell has several pairs of matching markers; the first is joined",
                result.ambiguous_line,
            )
        if observer:
            observer.divided(old, productions, result)
        new = state_after_division(old, result)
        if not self._follows_time:
            return new
        new = self.mechanics.inheritance.after_rewriting(old, new, result, self.time_at(step))
        return replace(new, parents=old.parents[new.parents])

    def _derive(
        self, tissue: Tissue, productions: list[Production | None], step: int
    ) -> Derivation:
        line = self.grammar.settings.line("derivation length")
        walls = sum(len(p.edges) if p else 1 for p in productions)
        limits.CELLS.check(walls // _WALLS_PER_CELL, step, line)
        result = derive(tissue, productions)
        limits.CELLS.check(result.tissue.cell_count, step, line)
        return result

    def _check_cell_limit_ahead(self) -> None:
        """Raise now if the run will pass the limit, by dividing ahead without the slow mechanics."""
        tissue, goal, rules = self._state.tissue, self.host.goal, self.grammar.productions
        if (
            len(tissue.labels) < _CHECK_AHEAD_FROM
            or goal <= max(self._checked_up_to, self.index + 3)
            or self.kinetics
            or not rules
            or "Stop" in used_names(self.code)
            or any(each[0].condition for each in rules.values() if each)
        ):
            return
        for step in range(self.index + 1, goal + 1):
            productions = [next(iter(rules.get(label, ())), None) for label in tissue.labels]
            tissue = self._derive(tissue, productions, step).tissue
        self._checked_up_to = goal

    def _finish_step(self, state: State) -> None:
        """Move the walls, diffuse the values and call `update`; then make it the present state."""
        if self.kinetics and self.mechanics.moves(state):
            state = self.kinetics.with_sets(state)
        state = self.mechanics.shape(state, self.observer)
        if self.observer:
            self.observer.shaped(state)
        if state.step and len(state):
            for name, rate in self._diffusion.items():
                state.values[name][:] = diffuse(state, state.values[name], rate)
        state = self.kinetics.with_sets(state) if self.kinetics else state
        if callable(update := self.runtime.namespace.get("update")):
            for row in range(len(state)):
                update(state[row])
        if state.step:
            self._call_hook("EndEach", state)
        if state.step == self.length:
            self._call_hook("End", state)
        if self.kinetics and (callable(update) or self._hooks):
            state = self.kinetics.with_sets(state)
        self._state = state

    def comparable_state(self) -> Any:
        state = self._state
        return (
            state.tissue.labels,
            state.positions,
            state.values | {("side", n): v for n, v in state.side_values.items()},
        )

    def continue_from(self, other: "CellModel") -> None:
        state, first = other.state, self._state
        if type(state.measure) is not type(first.measure):  # plane, sphere or solid
            raise self.grammar.settings.error("surface", "cannot change in a branch")
        if self.kinetics and self.time_at(1) != other.time_at(1):
            raise self.grammar.settings.error("time step", "cannot change in a branch")
        if self.kinetics and other.kinetics:
            self.kinetics.adaptive.continue_from(other.kinetics.adaptive)
        state = replace(
            state,
            start=state.positions,
            side_values={n: v for n, v in state.side_values.items() if n in first.side_values},
            birth_times=state.birth_times
            if len(state.birth_times)
            else state.births * self.time_at(1),
        )
        self._state = start.with_values(self.grammar, self.runtime.namespace, state, keep=True)

    def drawing_may_alter(self) -> bool:
        return True

    def counts(self) -> dict[str, Any]:
        tissue = self._state.tissue
        walls = {"walls": len(tissue.edges)}
        if tissue.solids:
            walls = {"walls": len(tissue.faces), "edges": len(tissue.edges)}
        size = {"volume" if tissue.solids else "area": float(self._state.sizes.sum())}
        return {"cells": tissue.cell_count, **walls, "vertices": tissue.vertex_count, **size}

    def table(self, name: str | None) -> Table | None:
        state = self._state
        if name in (None, "cells"):
            return {title: column.copy() for title, column in state.columns.items()}
        if name == "walls":
            return tables.walls(state)
        return tables.sides(state) if name == "sides" else None

    def own_view_options(self) -> tuple[ViewOption, ...]:
        namespace, solid = self.runtime.namespace, self._state.tissue.solids
        size = "volume" if solid else "area"
        choices = ("plain", "clone", "age", size, "pressure", "sides", *self._state.values)
        on_sides = () if self._state.middles is not None else (*self._state.side_values,)
        choices = tuple(dict.fromkeys((*choices, *on_sides)))
        if callable(namespace.get("color")):
            choices = ("model", *choices)
        color = namespace["color_by"] if namespace.get("color_by") in choices else choices[0]
        if solid:
            rounded = bool(namespace.get("draw_rounded"))
            shape = [
                ViewOption("rounded", "Rounded cells", rounded),
                ViewOption("apart", "Pull apart", 0.0 if rounded else 0.25, limits=(0, 1.5)),
                ViewOption("cut", "Cut plane", 0.0, limits=(0, 1)),
            ]
        else:
            shape = [
                ViewOption("domed", "Domed cells", True),
                ViewOption("trails", "Wall trails", False),
            ]
        for name, label in (("bands", "Bands for"), ("arrows", "Arrows for")) if on_sides else ():
            chosen = namespace[f"{name}_by"] if namespace.get(f"{name}_by") in on_sides else "none"
            shape.append(ViewOption(name, label, chosen, ("none", *on_sides)))
        return (
            ViewOption("color", "Colour by", color, choices),
            *shape,
            ViewOption("labels", "Labels and markers", False),
            ViewOption("legend", "Legend", True),
        )

    def _colors(self, by: str) -> tuple[Bytes, Legend | None]:
        state, namespace = self._state, self.runtime.namespace
        if by in state.side_values and by not in state.values:
            return colors.opaque([_BACKGROUND_COLOR] * len(state)), None
        if by == "plain":
            return colors.opaque([_PLAIN_COLOR] * len(state)), None
        if by == "model":
            return self._model_colors(namespace["color"], namespace.get("colors", {}))
        if by in ("clone", "sides"):
            found, kinds = np.unique(state.columns[by], return_inverse=True)
            return colors.by_kind(by, kinds, [str(kind) for kind in found])
        if by == "pressure" and self.mechanics.geometry == "vertex":
            stiffness, target = (
                self.mechanics.parameter(n, state, self.time) for n in ("stiffness", "target_area")
            )
            return colors.by_amount(by, stiffness * (target - state.sizes))
        if by == "pressure" and not (self._follows_time and by in state.values):
            amounts = self.mechanics.energy(state, self.time).pressure
            sizes = np.where(state.sizes > 1e-12, state.sizes, np.inf)
            return colors.by_amount(by, amounts / sizes)
        return colors.by_amount(by, state.columns[by])

    def _model_colors(self, color: Any, named: Any) -> tuple[Bytes, Legend | None]:
        chosen = [color(self._state[row]) for row in range(len(self._state))]
        try:
            if any(each is None for each in chosen):
                raise ValueError("it gave nothing, so a 'return' is missing")
            key = {name: colors.rgb(value) for name, value in dict(named).items()}
            shades = [key[c] if isinstance(c, str) and c in key else colors.rgb(c) for c in chosen]
        except (TypeError, ValueError) as error:
            problem = f"color() must give a name in 'colors', \"#rrggbb\" or three numbers: {error}"
            line = color.__code__.co_firstlineno if hasattr(color, "__code__") else 1
            raise ModelError(problem, line) from None
        legend = Legend("", tuple(key.values()), tuple(map(str, key))) if key else None
        return colors.opaque(shades), legend

    def state_on_the_way(self, state: State, fraction: float) -> State:
        """The state at a fraction of the walls' motion after division."""
        if fraction >= 1 or np.array_equal(state.start, state.positions):
            return state
        path = self.mechanics.path(state)
        before, rest = divmod(fraction * (len(path) - 1), 1)
        positions = state.measure.settled(
            path[int(before)] * (1 - rest) + path[int(before) + 1] * rest
        )
        middles = None if state.middles is None else unit(positions[state.tissue.edges].sum(axis=1))
        return replace(state, positions=positions, middles=middles)

    @contextmanager
    def showing(self, state: State) -> Iterator[None]:
        """Inside, the model draws this state in place of its own."""
        own, self._state = self._state, state
        try:
            yield
        finally:
            self._state = own

    def _with_values_at(self, fraction: float) -> State:
        """The state, with the values that equations gave on a straight way from the step before."""
        state = self._state
        if fraction >= 1 or self._earlier is None or self._earlier[0] is not state:
            return state
        earlier = self._earlier[1]
        return replace(
            state,
            values={n: v + (1 - fraction) * (earlier[n] - v) for n, v in state.values.items()},
        )

    def draw(self, view: View) -> Scene:
        return self.draw_between(1, view)

    def draw_between(self, fraction: float, view: View) -> Scene:
        if not len(self._state):
            return Scene((), ())
        state = self.state_on_the_way(self._state, fraction)
        with self.showing(self._with_values_at(fraction)):
            shades, legend = self._colors(view["color"])
        batches: list[Batch]
        if state.tissue.solids:
            apart = 0.0 if view["labels"] else view["apart"]
            batches = drawing.cellwork(state, shades, apart, view["cut"], view["rounded"])
        else:
            batches = [drawing.layer(state, shades, view["domed"]), drawing.wall_lines(state)]
        if state.side_values and state.middles is None and len(state.tissue.shared_sides):
            marks, side_legend = side_drawing.side_marks(state, view)
            batches, legend = batches + marks, side_legend or legend
        if view.get("trails") and state.step:
            moments = np.linspace(0, 1, _TRAILS)
            for moment in moments[moments <= fraction]:
                earlier = self.state_on_the_way(self._state, moment**1.6)
                color = 230 * moment, 40, 230 * (1 - moment)
                batches.append(drawing.wall_lines(earlier, color, drawing.dome_height(state)))
        if view["labels"]:
            batches += drawing.grammar_overlay(state, self.productions_for(self._state))
        materials = (
            Material(specular=(30, 30, 30), shininess=0.3, emission=(35, 35, 35)),
            Material(lit=False),
        )
        return Scene(tuple(batches), materials, legend if view["legend"] else None)
