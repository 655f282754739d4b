"""The `Model` of a map L-system: a layer of cells, or a cellwork."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core import colors, limits
from studio.engine.core.errors import ModelError
from studio.engine.core.material import Material
from studio.engine.core.scene import Batch, Bytes, Legend, Scene
from studio.engine.core.table import Table
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells import axiom, drawing
from studio.engine.kinds.cells.grammar import CellGrammar, Production
from studio.engine.kinds.cells.mechanics import Mechanics
from studio.engine.kinds.cells.rewriting import Derivation, derive
from studio.engine.kinds.cells.state import Cell, State, diffuse
from studio.engine.kinds.cells.tissue import Tissue
from studio.engine.language.code_names import used_names
from studio.engine.model.base import Host, Inputs, Model
from studio.engine.model.view_option import View, ViewOption

_FOUNDERS = 6  # clones descend from the cells of the first step that has this many
_TRAILS = 8
_PLAIN = (158, 204, 132)
_WALLS_PER_CELL = 10
_WORTH_FORESEEING = 5000  # walls


class StepObserver:
    """Follows a step for the debugger."""

    def choose(self, edge: int, choose: Callable[[], Production | None]) -> Production | None:
        return choose()

    def divided(self, old: State, productions: list[Production | None], result: Derivation) -> None:
        """The edges are rewritten and the markers joined."""

    def shaped(self, state: State) -> None:
        """The walls have moved; diffusion and `update` are to come."""


class CellModel(Model):
    """Rewrites the walls of a tissue, divides its cells, and lets them find their shape."""

    _timeless = ("observer",)
    observer: StepObserver | None = None
    _foreseen = 0  # the step up to which the layer is known to stay within the limit

    def __init__(self, grammar: CellGrammar, host: Host, inputs: Inputs) -> None:
        super().__init__(host, inputs)
        self.grammar = grammar
        productions = (each for group in grammar.productions.values() for each in group)
        self.code = [grammar.code, *(each.condition for each in productions if each.condition)]

    @property
    def state(self) -> State:
        return self._state

    @property
    def smooth(self) -> bool:
        return True

    def time_at(self, step: float) -> float:
        return float(self.mechanics.time_at(step))

    def start(self) -> None:
        grammar, settings, namespace = (
            self.grammar,
            self.grammar.settings,
            self.runtime.namespace,
        )
        namespace["Stop"] = lambda: self.host.stop()
        exec(grammar.code, namespace)
        self.length = int(settings.number("derivation length", namespace, 1))
        self.mechanics = Mechanics(grammar, self.source, namespace, self.host.warn)
        values, self._diffusion = self._named_numbers("values"), self._named_numbers("diffusion")
        if self._diffusion.keys() - values.keys() or min(self._diffusion.values(), default=0) < 0:
            raise settings.error(
                "diffusion", "gives rates from 0 to names that stand under 'values:'"
            )
        on_sphere = settings.choice("surface", namespace, ("plane", "sphere")) == "sphere"
        if "vertices" in settings or grammar.outlines[0].vertices or grammar.outlines[1:]:
            if on_sphere:
                raise settings.error("surface", "as a sphere starts from one ring of edges")
            line = settings.line("vertices") if "vertices" in settings else grammar.outlines[0].line
            tissue, positions = axiom.drawn(
                grammar.outlines, settings.value("vertices", namespace), line
            )
        else:
            tissue, positions = axiom.ring(grammar.outlines[0], on_sphere)
        self._check_markers(bool(tissue.solids))
        rows = np.arange(tissue.cell_count)
        self._settle(
            State(
                tissue, positions, 0 * positions, positions, 0, 0 * rows - 1, 0 * rows, rows,
                {name: np.full(len(rows), value) for name, value in values.items()},
                unit(positions[tissue.edges].sum(axis=1)) if on_sphere else None,
            )
        )  # fmt: skip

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
            beside = state.tissue.beside[edge].tolist()[:: -1 if production.sides_swapped else 1]
            names |= {"right": Cell(state, beside[0]), "left": Cell(state, beside[1])}
        return names

    def advance(self) -> None:
        old, step = self._state, self.index + 1
        self._foresee_runaway()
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
        self._settle(divided(old, result))

    def _derive(
        self, tissue: Tissue, productions: list[Production | None], step: int
    ) -> Derivation:
        line = self.grammar.settings.line("derivation length")
        walls = sum(len(p.edges) if p else 1 for p in productions)
        limits.CELLS.check(walls // _WALLS_PER_CELL, step, line)
        result = derive(tissue, productions)
        limits.CELLS.check(result.tissue.cell_count, step, line)
        return result

    def _foresee_runaway(self) -> None:
        """Finding shapes takes far longer than dividing, so a large layer divides ahead alone."""
        tissue, goal, rules = self._state.tissue, self.host.goal, self.grammar.productions
        if (
            len(tissue.labels) < _WORTH_FORESEEING
            or goal <= max(self._foreseen, self.index + 3)
            or "Stop" in used_names(self.code)
            or any(each[0].condition for each in rules.values() if each)
        ):
            return
        for step in range(self.index + 1, goal + 1):
            productions = [next(iter(rules.get(label, ())), None) for label in tissue.labels]
            tissue = self._derive(tissue, productions, step).tissue
        self._foreseen = goal

    def _settle(self, state: State) -> None:
        state = self.mechanics.shape(state)
        if self.observer:
            self.observer.shaped(state)
        for name, rate in self._diffusion.items() if state.step else ():
            state.values[name][:] = diffuse(state, state.values[name], rate)
        if callable(update := self.runtime.namespace.get("update")):
            for row in range(len(state)):
                update(state[row])
        self._state = state

    def comparable_state(self) -> Any:
        return self._state.tissue.labels, self._state.positions, self._state.values

    def continue_from(self, other: "CellModel") -> None:
        state, first = other.state, self._state
        if (state.positions.shape[1], state.middles is None) != (
            first.positions.shape[1],
            first.middles is None,
        ):
            raise self.grammar.settings.error("surface", "cannot change in a branch")
        added = {name: np.full(len(state), values[0]) for name, values in first.values.items()}
        self._state = replace(state, values=added | state.values, start=state.positions)

    def drawing_may_alter(self) -> bool:
        return True

    def counts(self) -> dict[str, Any]:
        tissue = self._state.tissue
        walls = (
            {"walls": len(tissue.faces), "edges": len(tissue.edges)}
            if tissue.solids
            else {"walls": len(tissue.edges)}
        )
        size = {"volume" if tissue.solids else "area": float(self._state.sizes.sum())}
        return {"cells": tissue.cell_count, **walls, "vertices": tissue.vertex_count, **size}

    def table(self, name: str | None) -> Table | None:
        state = self._state
        if name in (None, "cells"):
            return {title: column.copy() for title, column in state.columns.items()}
        if name != "walls":
            return None
        ends = state.positions[state.tissue.edges]
        places = {
            f"{axis}{end}": ends[:, end, k]
            for end in (0, 1)
            for k, axis in enumerate("xyz"[: ends.shape[2]])
        }
        labels = state.tissue.labels
        named = {
            "label": np.array([label.name for label in labels]),
            "directed": np.array([label.directed for label in labels]),
        }
        return {"length": state.lengths.copy(), **named, **places}

    def own_view_options(self) -> tuple[ViewOption, ...]:
        solid, own = self._state.tissue.solids, callable(self.runtime.namespace.get("color"))
        choices = (
            *["model"] * own,
            "plain",
            "clone",
            "age",
            "volume" if solid else "area",
            "pressure",
            "sides",
            *self._state.values,
        )
        default = self.runtime.namespace.get("color_by")
        rounded = bool(self.runtime.namespace.get("draw_rounded"))
        shape = (
            (
                ViewOption("rounded", "Rounded cells", rounded),
                ViewOption("apart", "Pull apart", 0.0 if rounded else 0.25, limits=(0, 1.5)),
                ViewOption("cut", "Cut plane", 0.0, limits=(0, 1)),
            )
            if solid
            else (
                ViewOption("domed", "Domed cells", True),
                ViewOption("trails", "Wall trails", False),
            )
        )
        return (
            ViewOption(
                "color", "Colour by", default if default in choices else choices[0], choices
            ),
            *shape,
            ViewOption("labels", "Labels and markers", False),
            ViewOption("legend", "Legend", True),
        )

    def _colors(self, by: str) -> tuple[Bytes, Legend | None]:
        state, namespace = self._state, self.runtime.namespace
        if by == "plain":
            return colors.opaque([_PLAIN] * len(state)), None
        if by == "model":
            return self._model_colors(namespace["color"], namespace.get("colors", {}))
        if by in ("clone", "sides"):
            found, kinds = np.unique(state.columns[by], return_inverse=True)
            return colors.by_kind(by, kinds, [str(kind) for kind in found])
        if by == "pressure":
            amounts = self.mechanics.energy(state, self.time).pressure
            return colors.by_amount(
                by, amounts / np.where(state.sizes > 1e-12, state.sizes, np.inf)
            )
        return colors.by_amount(by, state.columns[by])

    def _model_colors(self, color: Any, named: Any) -> tuple[Bytes, Legend | None]:
        chosen = [color(cell) for cell in map(self._state.__getitem__, range(len(self._state)))]
        try:
            key = {name: colors.rgb(value) for name, value in dict(named).items()}
            shades = [key[c] if isinstance(c, str) and c in key else colors.rgb(c) for c in chosen]
        except (TypeError, ValueError) as error:
            problem = f"color() must give a name in 'colors', \"#rrggbb\" or three numbers: {error}"
            raise ModelError(
                problem, getattr(getattr(color, "__code__", None), "co_firstlineno", 1)
            ) from None
        return colors.opaque(shades), Legend(
            "", tuple(key.values()), tuple(map(str, key))
        ) if key else None

    def state_on_the_way(self, state: State, fraction: float) -> State:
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

    def draw(self, view: View) -> Scene:
        return self.draw_between(1, view)

    def draw_between(self, fraction: float, view: View) -> Scene:
        state, (shades, legend) = (
            self.state_on_the_way(self._state, fraction),
            self._colors(view["color"]),
        )
        batches: list[Batch]
        if state.tissue.solids:
            batches = drawing.cellwork(
                state, shades, view["apart"] * (not view["labels"]), view["cut"], view["rounded"]
            )
        else:
            batches = [drawing.layer(state, shades, view["domed"]), drawing.wall_lines(state)]
        for moment in np.linspace(0, 1, _TRAILS) if view.get("trails") and state.step else ():
            if moment <= fraction:
                color = 230 * moment, 40, 230 * (1 - moment)
                batches.append(
                    drawing.wall_lines(
                        self.state_on_the_way(self._state, moment**1.6),
                        color,
                        drawing.dome_height(state),
                    )
                )
        if view["labels"]:
            batches += drawing.grammar_overlay(state, self.productions_for(self._state))
        materials = (
            Material(specular=(30, 30, 30), shininess=0.3, emission=(35, 35, 35)),
            Material(lit=False),
        )
        return Scene(tuple(batches), materials, legend if view["legend"] else None)


def divided(old: State, result: Derivation) -> State:
    """The state just after division. New vertices take the place and speed of their spot on the old wall."""
    tissue, step, parents = result.tissue, old.step + 1, np.array(result.parents)
    edges, fractions = np.array(result.new_vertices).reshape(-1, 2).T
    edges = edges.astype(int)
    positions = np.concatenate(
        [old.positions, drawing.along_walls(old, edges, fractions)[:, : old.positions.shape[1]]]
    )
    tails, heads = old.velocities[old.tissue.edges[edges].T]
    velocities = np.concatenate([old.velocities, tails + fractions[:, None] * (heads - tails)])
    middles = None
    if old.middles is not None:
        # Between antipodes, a wall keeps to its old course or, if new, crosses the middle of its cell.
        middles = positions[tissue.edges].sum(axis=1)
        for edge in np.flatnonzero(np.linalg.norm(middles, axis=1) < 1e-6):
            origin, fraction = result.edge_origins[edge]
            middles[edge] = (
                old.centres[origin]
                if fraction is None
                else drawing.along_walls(old, origin, fraction)
            )
        middles = unit(middles)
    return State(
        tissue, positions, velocities, positions, step, parents,
        np.where(result.divided, step, old.births[parents]),
        np.arange(len(parents)) if len(old) < _FOUNDERS else old.clones[parents],
        {name: values[parents] for name, values in old.values.items()},
        middles,
    )  # fmt: skip
