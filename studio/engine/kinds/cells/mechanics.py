"""Reads the model's mechanical settings, and gives a divided tissue its shape."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells import relaxation, vertex_model
from studio.engine.kinds.cells.contact import ContactEnergy, walls_cross
from studio.engine.kinds.cells.energy import Energy
from studio.engine.kinds.cells.grammar import CellGrammar
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.state import State
from studio.engine.kinds.cells.values import Inheritance

_DEFAULTS = {
    "tension": 1.0,
    "rest_length": 0.0,
    "pressure": 1.0,
    "damping": 1.0,
    "dt": 0.025,
    "push": 0.3,
}
_LONGEST_ARC = 0.9 * math.pi
_SAMPLES = 24  # of a timed step, for display; tension and pressure are read again at each


class Mechanics:
    """The mechanical settings of one run, and the way from each division to the next shape."""

    def __init__(
        self,
        grammar: CellGrammar,
        namespace: dict[str, Any],
        inheritance: Inheritance,
        warn: Callable[[str, int], None],
    ) -> None:
        self.inheritance = inheritance
        # In a model without these sections, a value called `pressure` is a value like any other.
        self._has_tissue_sections = bool(grammar.tissue_sections)
        settings = self._settings = grammar.settings
        self._lines, self._namespace, self._warn = grammar.global_lines, namespace, warn
        geometries = ("dynamic", "subdivision", "centroid", "vertex", "fixed")
        self.geometry = settings.choice("geometry", namespace, geometries)
        if "tissue" in settings and "geometry" not in settings:
            self.geometry = "fixed"
        vertex = self.geometry == "vertex"
        self._vertex_model = vertex_model.VertexModel(grammar, namespace, warn) if vertex else None
        self._defaults = vertex_model.DEFAULTS if vertex else _DEFAULTS
        unused = [] if vertex else ["swaps", "removal"]
        unused += ["method", "contact"] if vertex or self.geometry == "fixed" else []
        for keyword in unused:
            if keyword in settings:
                raise settings.error(keyword, f'has no meaning with the geometry "{self.geometry}"')
        self._method = settings.choice("method", namespace, ("minimise", "euler"))
        self._contact = bool(settings.value("contact", namespace))
        self.duration = settings.number("time step", namespace, 0)  # 0 waits for each equilibrium
        self._overlapped = False
        self._path: Floats | None = None

    def _amounts(self, name: str, subjects: Any, *arguments: float) -> Floats:
        """A number, a dict by label or a function, as one value for each subject."""
        given, default = self._namespace.get(name, self._defaults[name]), self._defaults[name]
        values = given
        if callable(given):
            values = [given(subject, *arguments) for subject in subjects]
        elif isinstance(given, Mapping):
            values = [given.get(subject, default) for subject in subjects]
        try:
            amounts = np.broadcast_to(np.array(values, float), len(subjects))
        except (TypeError, ValueError):
            amounts = np.array([np.nan])
        hint = "; a decimal is written with a point" if isinstance(given, tuple) else ""
        return self._checked(
            name, amounts, self._lines.get(name, self._settings.line("geometry")), hint
        )

    def _checked(self, name: str, amounts: Floats, line: int, hint: str) -> Floats:
        if self._vertex_model and name == "tension":
            bound, allowed = "", np.isfinite(amounts)
        elif self._vertex_model or name in ("rest_length", "damping", "push"):
            bound, allowed = " from 0", amounts >= 0
        else:
            bound, allowed = " above 0", amounts > 0
        if not (np.isfinite(amounts) & allowed).all():
            raise ModelError(f"{name} must be a number{bound}{hint}", line)
        return amounts

    def parameter(self, name: str, state: State, time: float) -> Floats:
        """A mechanical parameter for each wall or for each cell, from a value or else a global."""
        of_walls, tissue = name in ("tension", "rest_length"), state.tissue
        uses_values = self._has_tissue_sections or self._vertex_model
        if not uses_values or name not in state.values.keys() | state.side_values.keys():
            subjects: Any = tissue.labels if of_walls else state
            if of_walls and not isinstance(self._namespace.get(name, 0), int | float):
                subjects = [label.name for label in subjects]
            return self._amounts(name, subjects, time)
        keyword = "side values" if name in state.side_values else "values"
        if of_walls:
            both = (
                state.side_values[name]
                if keyword == "side values"
                else state.values[name][tissue.beside]
            )
            amounts = np.mean(both.reshape(-1, 2), axis=1, where=tissue.beside >= 0)
        elif keyword == "values":
            amounts = state.values[name]
        else:
            raise self._settings.error(keyword, f"cannot have {name}, which belongs to a cell")
        return self._checked(
            name, amounts, self._settings.line(keyword), f", and in step {state.step} it is not"
        )

    def _number(self, name: str) -> float:
        return float(self._amounts(name, [None])[0])

    def energy(self, state: State, time: float) -> Energy:
        tissue, energy_class = state.tissue, type(state.measure)
        pressure = self.parameter("pressure", state, time)
        if state.middles is not None:
            pressure = pressure * 4 * np.pi / len(state)
        if not tissue.solids:
            pressure = np.where(tissue.sizes > 2, pressure, 0)  # two straight walls enclose nothing
        if self._contact and energy_class is Energy:
            energy_class = ContactEnergy
        tension = self.parameter("tension", state, time)
        return energy_class(tissue, tension, self.parameter("rest_length", state, time), pressure)

    def time_at(self, step: float) -> float:
        return step * (self.duration or 1)

    def shape(self, state: State, observer: StepObserver | None = None) -> State:
        """The state after its walls have moved."""
        self._path = None
        flat = type(state.measure) is Energy
        if not flat and (self._contact or self.geometry in ("centroid", "vertex")):
            raise self._settings.error(
                "contact" if self._contact else "geometry", "as set here needs a flat layer"
            )
        measured = not state.step and "tissue" in self._settings
        if measured or not len(state):
            shaped = state
        elif self._vertex_model:
            inheritance = (
                self.inheritance if state.step else replace(self.inheritance, diluted=set())
            )
            amounts = partial(self.parameter, time=self.time_at(state.step))
            shaped = self._vertex_model.relax(state, amounts, inheritance, observer)
        else:
            shaped = self._move_walls(state)
            shaped = (
                self.inheritance.after_growth(shaped, state.sizes, state.lengths)
                if state.step
                else shaped
            )
        if flat and len(shaped) and (measured or self.moves(state)) and not self._overlapped:
            self._warn_of_overlap(shaped, measured)
        return shaped

    def _warn_of_overlap(self, state: State, measured: bool) -> None:
        tissue, problem = state.tissue, ""
        # If the boundary is whole, walls can cross only where a cell crosses itself.
        suspects = tissue.edges[np.isin(tissue.beside, state.concave).any(axis=1)]
        if walls_cross(state.positions, tissue.boundary):
            problem = f"the layer overlaps itself from step {state.step}"
            if self.geometry == "dynamic" and not measured:
                problem += "; 'contact: True' keeps its boundary walls apart"
        elif len(suspects) and walls_cross(state.positions, suspects):
            problem = f"walls inside the layer cross from step {state.step}"
        if problem:
            self._overlapped = True
            self._warn(problem, self._settings.line("tissue" if measured else "derivation length"))

    def _move_walls(self, state: State) -> State:
        if self.geometry == "centroid" and state.step:
            push = self._number("push")
            positions = relaxation.centres_of_gravity(state.measure, state.positions, push)
            return replace(state, positions=positions)
        if not self.moves(state):
            return state
        with np.errstate(all="ignore"):
            shaped = self._move(state) if self.duration and state.step else self._relax(state)
            if shaped.middles is not None:
                shaped = replace(
                    shaped, middles=unit(shaped.positions[state.tissue.edges].sum(axis=1))
                )
            enclosing = True if state.tissue.solids else state.tissue.sizes > 2
            if not np.isfinite(shaped.positions).all() or (~(shaped.sizes > 0) & enclosing).any():
                remedy = (
                    "lower dt or raise damping"
                    if self._method == "euler" or self.duration
                    else 'lower rest_length, or use geometry "subdivision"'
                )
                raise ModelError(
                    f"in step {state.step} the relaxation does not converge: "
                    f"a cell collapses or turns inside out; {remedy}",
                    self._settings.line("method" if "method" in self._settings else "geometry"),
                )
        return shaped

    def moves(self, state: State) -> bool:
        """Whether the walls move. Those between antipodes cannot pull, so a sphere waits."""
        short = state.middles is None or (
            len(state) > 2 and state.measure.lengths(state.start).max() < _LONGEST_ARC
        )
        return self.geometry in ("dynamic", "vertex") and short

    def _relax(self, state: State) -> State:
        energy = self.energy(state, self.time_at(state.step))
        if self._method == "euler":
            positions, force = relaxation.euler_to_rest(
                energy, state.positions, self._number("damping"), self._number("dt")
            )
        else:
            positions, force = relaxation.minimise(energy, state.positions)
        if not force < 1e8:
            positions = positions * np.nan
        elif force >= relaxation.TOLERANCE * 1.01:
            self._warn(
                f"in step {state.step} the relaxation does not converge; the largest force left is {force:.2g}",
                self._settings.line("geometry"),
            )
        return replace(state, positions=positions)

    def _move(self, state: State) -> State:
        """Follow the motion for the time step, and keep the velocities for the next."""
        count = math.ceil(self.duration / _SAMPLES / self._number("dt"))
        path, velocities = [state.positions], state.velocities
        for sample in range(_SAMPLES):
            energy = self.energy(state, self.time_at(state.step - 1 + (sample + 0.5) / _SAMPLES))
            dt = self.duration / _SAMPLES / count
            motion = relaxation.euler(energy, path[-1], velocities, self._number("damping"), dt)
            positions, velocities, _ = next(islice(motion, count - 1, None))
            path.append(positions)
        self._path = np.array(path)
        return replace(state, positions=path[-1], velocities=velocities)

    def path(self, state: State) -> Floats:
        """Samples of the way from division to the shape last made."""
        if self._path is None or self._path.shape[1:] != state.positions.shape:
            self._path = np.array([state.start, state.positions])
            if self.geometry == "dynamic" and self.moves(state):
                energy = self.energy(state, self.time_at(state.step))
                with np.errstate(all="ignore"):
                    self._path = relaxation.damped_path(
                        energy, state.start, state.positions, self._number("damping")
                    )
        return self._path
