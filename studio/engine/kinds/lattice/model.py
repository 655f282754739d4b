"""The `Model` of an organism on a lattice."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.kinds.lattice import axiom, drawing, tables
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.configuration import Configuration
from studio.engine.kinds.lattice.development import Development
from studio.engine.kinds.lattice.fields import Field
from studio.engine.kinds.lattice.grammar import LatticeGrammar
from studio.engine.kinds.lattice.lint import annotate, lint
from studio.engine.kinds.lattice.potts import Potts, PottsLattice
from studio.engine.kinds.lattice.potts_kernels import MEDIUM
from studio.engine.kinds.lattice.state import Lattice
from studio.engine.kinds.lattice.translation import GROW
from studio.engine.language.headings import first_definitions
from studio.engine.language.settings import wrong_choice
from studio.engine.model.base import Host, Inputs, Model
from studio.engine.model.view_option import View, ViewOption

_MATH = ("sin", "cos", "tan", "atan2", "sqrt", "exp", "log", "hypot", "floor", "ceil", "pi")
# What a model has without importing it.
NAMES: dict[str, Any] = {
    **{name: getattr(math, name) for name in _MATH},
    **{each.__name__: each for each in (axiom.block, axiom.cell, axiom.where, axiom.tiles)},
    "Field": Field,
    "Potts": Potts,
    "medium": MEDIUM,
}
_DEFAULT_STEPS = 100
REFUSALS = {
    m.AT_THE_BOX: "outside the box",
    m.TOO_FEW: "short of min_neighbours",
    m.TOO_MANY: "over max_neighbours",
    m.TAKEN: "taken",
    m.TOO_FAR: "too far from the type that it must be near",
    m.ONE_SITE: "all that the cell has",
}


class LatticeModel(Model):
    """Applies the rule to random cells. A step is a span of time, or else a share of the final size."""

    def __init__(self, grammar: LatticeGrammar, host: Host, inputs: Inputs) -> None:
        super().__init__(host, inputs)
        self.grammar, self.code = grammar, grammar.all_code
        self._size_at_stop: int | None = None  # the size at which a model that calls stop() ends
        self._time_step = 1.0
        self._clock_set = 0, 0.0  # a step and its time, from which later ones are counted

    @property
    def state(self) -> Lattice:
        return self._lattice

    def _warn(self, message: str, line: int) -> None:
        self.host.warn(message, line)

    def start(self) -> None:
        namespace = self.runtime.namespace
        namespace.update(NAMES | namespace)
        self.runtime.annotate = partial(annotate, self.grammar)
        exec(self.grammar.code, namespace)
        self.configuration = configuration = Configuration(self.grammar, namespace)
        self.grammar, self.types = configuration.grammar, configuration.types
        self.runtime.annotate = partial(annotate, self.grammar)
        settings, stops = self.grammar.settings, "stop" in self.grammar.translation.used
        self._final_size: float = math.inf
        if "final size" in settings or not configuration.time_step:
            self._final_size = int(settings.number("final size", namespace, 1e6 if stops else 1e4))
            limits.SITES.check(self._final_size, None, settings.line("final size"))
        generators = np.random.get_state(), random.getstate()
        self._lattice = configuration.new_lattice(self.host.tracks_rows)
        self.development = Development(configuration, namespace, self._lattice, self._warn)
        steps = _DEFAULT_STEPS
        if configuration.time_step:
            self._time_step = configuration.time_step
        else:
            if stops and self._size_at_stop is None and GROW not in self.development.refusals:
                self._size_at_stop = self._trial_size(*generators)
            final_size = self._size_at_stop or int(self._final_size)
            self._births = max(final_size - len(self._lattice), int(stops))
            steps = min(steps, self._births)
        self.length = int(settings.number("derivation length", namespace, steps))
        self._text_warnings = [*lint(self.grammar), *self._value_warnings()]

    def _trial_size(self, numpy_state: Any, python_state: Any) -> int:
        """Only a trial run can tell how many cells make a hundredth of the growth."""
        np.random.set_state(numpy_state)
        random.setstate(python_state)
        trial = self.configuration.new_lattice(False)
        with suppress(ModelError):
            self.development.grow_to(trial, int(self._final_size), 1)
        return int(trial.world.registers[m.PEAK])

    def _value_warnings(self) -> Iterator[Diagnostic]:
        """The mistakes that show only once the settings have been evaluated."""
        for name, subject, choices in (
            ("color_by", "colouring", self._colorings),
            ("draw_field", "field", self._field_choices),
        ):
            if (chosen := self.runtime.namespace.get(name)) and chosen not in choices:
                line = first_definitions(self.grammar.preamble).get(name, 1)
                yield wrong_choice(self.source, line, subject, chosen, choices)
        for name in ("cell_opacity", "cut_away") if self.configuration.fields else ():
            given = self.runtime.namespace.get(name, 0)
            if not (isinstance(given, int | float) and 0 <= given <= 1):
                message = f"{name} must be a number from 0 to 1, not {given!r}"
                yield Diagnostic(message, first_definitions(self.grammar.preamble).get(name, 1))
        for name, field in self.configuration.fields.items():
            if not field.diffusion and not np.isnan(field.edges(3)).all():
                message = f"the edge of {name} does nothing, as {name} has no diffusion"
                yield Diagnostic(message, self.grammar.settings.line("fields"))
        energy, written = self.configuration.energy, self.grammar.translation.written
        if energy and "target_perimeter" in written and not energy.stiffness[:, 1].any():
            message = (
                "site.target_perimeter does nothing, unless Potts has a perimeter with a stiffness"
            )
            yield Diagnostic(message, written["target_perimeter"])
        if "Cell" in self.grammar.rules and not len(self._lattice):
            message = "the 'Cell:' rule never runs, as there are no cells; add 'Axiom: cell(0, 0)'"
            yield Diagnostic(message, self.grammar.rules["Cell"].lineno)
        if 0 < self._final_size < (cells := len(self._lattice)):
            message = f"nothing grows, as the axiom has {cells:,} cells already"
            yield Diagnostic(message, self.grammar.settings.line("final size"))

    def time_at(self, step: float) -> float:
        return self._clock_set[1] + (step - self._clock_set[0]) * self._time_step

    @property
    def time(self) -> float:
        """A run that is stopped ends within its step."""
        if self.configuration.time_step:
            return float(self._lattice.world.reals[m.NOW])
        return float(self.index)

    def advance(self) -> None:
        lattice, step = self._lattice, self.index + 1
        if self.configuration.time_step:
            span = self.time_at(step - 1), self.time_at(step)
            self.development.pass_time(lattice, *span, self._final_size, step)
        else:
            target = len(lattice.embryo) + self._births * step // max(self.length, 1)
            if step == self.length:
                target = max(target, int(self._final_size))
            self.development.grow_to(lattice, target, step)
        status = lattice.world.registers[m.STATUS]
        if status != m.GROWING:
            self.host.stop()
        if status == m.STALLED:
            line = self.grammar.rules["Cell"].lineno
            self.host.warn(f"growth ends at {len(lattice):,} cells: {self._why_stalled()}", line)

    def _why_stalled(self) -> str:
        lattice, r = self._lattice, self._lattice.world.registers
        if lattice.fills_its_box:
            return "the box is full"
        if not len(lattice):
            return "all have died"
        if lattice.born > len(lattice):
            return "as many die as are born; add 'time step: 1' to run for a time"
        if reasons := [text for k, text in REFUSALS.items() if r[m.REFUSED + k] == len(lattice)]:
            return f"each site tried is {', or '.join(reasons)}"
        return "the rule adds no cell"

    def comparable_state(self) -> Any:
        lattice = self._lattice
        return lattice.origin, lattice.volume, lattice.world.fields

    def continue_from(self, other: "LatticeModel") -> None:
        self._check_branch(other.configuration)
        old, new = other.state.world.registers, self._lattice.world.registers
        old[m.TYPES], old[m.BOX_LOW : m.CORNER] = new[m.TYPES], new[m.BOX_LOW : m.CORNER]
        if self.inputs.seed != other.inputs.seed:
            old[m.RANDOM : m.REFUSED] = new[m.RANDOM : m.REFUSED]
        if old[m.STATUS] != m.GROWING:
            old[m.STATUS], old[m.PATIENCE] = m.GROWING, m.patience(len(other.state))
        registers = np.concatenate([old[: m.TALLIES], new[m.TALLIES :]])
        self._lattice = other.state
        self._lattice.world = self._lattice.world._replace(registers=registers)
        if isinstance(self._lattice, PottsLattice) and self.configuration.energy:
            self._lattice.adopt(self.configuration.energy)
            self._lattice.find_blocks()
        self._clock_set = other.index, other.time
        self.development.continue_from(other.development)

    def _check_branch(self, old: Configuration) -> None:
        new, error = self.configuration, self.grammar.settings.error
        if len(old.types) > len(new.types):
            raise error("types", "cannot become fewer in a branch")
        if old.dimensions != new.dimensions:
            raise error("dimensions", "cannot change in a branch")
        for keyword, differs in (
            ("fields", list(old.fields) != list(new.fields)),
            ("values", list(old.values) != list(new.values)),
        ):
            if differs:
                raise error(keyword, "must keep their names and order in a branch")
        for keyword, differs in (
            ("potts", bool(old.energy) != bool(new.energy)),
            ("time step", bool(old.time_step) != bool(new.time_step)),
        ):
            if differs:
                raise error(keyword, "cannot be added or taken away in a branch")
        if new.layout and old.box != new.box:
            raise error(
                "box", "cannot change in a branch, as fields or cells of many sites fill it"
            )

    def counts(self) -> dict[str, Any]:
        return tables.summary(self._lattice, self.configuration)

    def table(self, name: str | None) -> Table | None:
        if name == "sites":
            return tables.site_table(self._lattice, self.configuration)
        return (
            tables.cell_table(self._lattice, self.configuration)
            if name in (None, "cells")
            else None
        )

    @property
    def _colorings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*drawing.COLORINGS, *self.configuration.values)))

    @property
    def _field_choices(self) -> tuple[str, ...]:
        return (*self.configuration.fields, "none")

    def _choice(self, name: str, label: str, variable: str, choices: tuple[str, ...]) -> ViewOption:
        """A view option whose default is the model's global, or else the first choice."""
        chosen = self.runtime.namespace.get(variable)
        return ViewOption(name, label, chosen if chosen in choices else choices[0], choices)

    def _fraction(self, name: str, label: str, variable: str, default: float) -> ViewOption:
        given = self.runtime.namespace.get(variable)
        value = min(max(given, 0), 1) if isinstance(given, int | float) else default
        return ViewOption(name, label, float(value), limits=(0, 1))

    def own_view_options(self) -> tuple[ViewOption, ...]:
        namespace, configuration = self.runtime.namespace, self.configuration
        is_solid = configuration.dimensions == 3
        options = [self._choice("color", "Colour by", "color_by", self._colorings)]
        if not configuration.energy:
            options.append(ViewOption("links", "Parent links", bool(namespace.get("draw_links"))))
        if is_solid:
            options.append(
                ViewOption("smooth", "Smooth surface", bool(namespace.get("draw_smooth")))
            )
            options.append(self._fraction("cut", "Cut plane", "cut_away", 0))
        if configuration.fields:
            options.append(self._choice("field", "Field", "draw_field", self._field_choices))
            options.append(self._fraction("opacity", "Opacity of cells", "cell_opacity", 1))
            if is_solid:
                options.append(ViewOption("slice_axis", "Slice across", "x", ("x", "y", "z")))
                options.append(ViewOption("slice", "Slice at", 0.5, limits=(0, 1)))
        return (*options, ViewOption("legend", "Legend", True))

    def needs_tracked_rows(self, view: View) -> bool:
        # Identities slow a slide down, so they are tracked only once something needs them.
        by_value = view["color"] in self.configuration.values
        return view["color"] != "type" and not by_value and not self._lattice.tracked

    def draw(self, view: View) -> Scene:
        return drawing.draw(self._lattice, self.configuration, view)

    def why_empty(self, scene: Scene) -> list[Diagnostic]:
        if scene.bounds or len(self._lattice) or not self._lattice.born:
            return []
        return [Diagnostic("every cell has died", self.grammar.translation.lines[0])]
