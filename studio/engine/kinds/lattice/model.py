"""The `Model` of an organism on a lattice."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from studio.engine.core import colors, limits
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.material import Bytes3
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.kinds.lattice import axiom, compiler, drawing
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.grammar import LatticeGrammar
from studio.engine.kinds.lattice.lint import annotate, lint
from studio.engine.kinds.lattice.state import Lattice
from studio.engine.kinds.lattice.translation import DRIVER
from studio.engine.language.headings import first_definitions
from studio.engine.language.settings import wrong_choice
from studio.engine.model.base import Host, Inputs, Model
from studio.engine.model.view_option import View, ViewOption

_MATH = ("sin", "cos", "tan", "atan2", "sqrt", "exp", "log", "hypot", "floor", "ceil", "pi")
# What a model has without importing it.
NAMES: dict[str, Any] = {
    **{name: getattr(math, name) for name in _MATH},
    **{shape.__name__: shape for shape in (axiom.block, axiom.cell, axiom.where)},
}
_COLORINGS = ("type", "age", "clone", "chequer")
_DEFAULT_STEPS = 100
_WORK_PER_CALL = 2_000_000  # a kernel cannot be interrupted, so it returns this often
_FAULTS = {
    m.NEGATIVE: "a probability cannot be negative, but one is {:g}",
    m.BAD_SUM: "the probabilities must sum to 1, but they sum to {:.7g}; 'others' goes to each unnamed direction",
    m.BAD_TYPE: "there is no type {:g}; name each under 'types:'",
    m.ENDLESS: f"this loop turns more than {m.LOOP_TURNS:,} times in one attempt",
}
REFUSALS = {
    m.AT_THE_BOX: "outside the box",
    m.TOO_FEW: "short of min_neighbours",
    m.TOO_MANY: "over max_neighbours",
    m.TAKEN: "taken",
    m.TOO_FAR: "too far from the type that it must be near",
}


def _as_types(given: Any) -> dict[str, Bytes3]:
    if isinstance(given, list | tuple):
        given = {
            name: colors.CATEGORY_COLORS[k % len(colors.CATEGORY_COLORS)]
            for k, name in enumerate(given)
        }
    if (
        not isinstance(given, Mapping)
        or not 0 < len(given) < 255
        or not all(map(str.isidentifier, given))
    ):
        raise ValueError('expected up to 254 names with colours, such as dict(leaf="green")')
    return {name: colors.rgb(color) for name, color in given.items()}


class LatticeModel(Model):
    """Applies the rule to random cells, with a share of the final number born in each step."""

    _timeless = ("watched_grow",)
    watched_grow: compiler.Grow | None = None  # the debugger's stand-in for `_grow`
    refusal = ""  # why the rules run as Python

    def __init__(self, grammar: LatticeGrammar, host: Host, inputs: Inputs) -> None:
        super().__init__(host, inputs)
        self.grammar, self.code = grammar, grammar.all_code
        self._size_at_stop: int | None = None  # the size at which a model that calls stop() ends

    @property
    def state(self) -> Lattice:
        return self._lattice

    def _setting(self, keyword: str, default: Any, check: Callable[..., Any], *context: int) -> Any:
        settings = self.grammar.settings
        given = settings.value(keyword, self.runtime.namespace, default)
        try:
            return check(given, *context)
        except (TypeError, ValueError, OverflowError) as error:
            raise ModelError(f"{keyword}: {error}", settings.line(keyword)) from None

    def start(self) -> None:
        grammar, settings, namespace = self.grammar, self.grammar.settings, self.runtime.namespace
        namespace.update(NAMES | namespace)
        self.runtime.annotate = partial(annotate, grammar)
        exec(grammar.code, namespace)
        self.types: dict[str, Bytes3] = self._setting("types", ["tissue"], _as_types)
        namespace.update({name: number for number, name in enumerate(self.types)})
        new_lattice = self._lattice_factory()
        generator = np.random.get_state()
        self._lattice = new_lattice(self.host.tracks_rows)
        stops = grammar.translation.stops
        self._final_size = int(settings.number("final size", namespace, 1e6 if stops else 1e4))
        limits.SITES.check(self._final_size, None, settings.line("final size"))
        try:
            self._grow = compiler.compile_rules(grammar, namespace, self._lattice.world)
        except compiler.Uncompilable as refusal:
            self.host.warn(
                f"this rule runs as Python, which is far slower: {refusal.reason}", refusal.line
            )
            self.refusal = refusal.reason
            grow = grammar.translation.in_python(namespace, self.source, m)[DRIVER]
            self._grow = lambda world: grow(world, None)
        else:
            if stops and self._size_at_stop is None:
                # Only a trial run can tell how many cells make a hundredth of the growth.
                np.random.set_state(generator)
                trial = new_lattice(False)
                with suppress(ModelError):
                    self._grow_to(trial, self._final_size)
                self._size_at_stop = len(trial)
        self._births = max(
            (self._size_at_stop or self._final_size) - len(self._lattice), int(stops)
        )
        self.length = int(
            settings.number("derivation length", namespace, min(_DEFAULT_STEPS, self._births))
        )
        self.diagnostics = [*lint(grammar), *self._doubtful_values()]

    def _doubtful_values(self) -> Iterator[Diagnostic]:
        color, cells = self.runtime.namespace.get("color_by"), len(self._lattice)
        if color and color not in _COLORINGS:
            line = first_definitions(self.grammar.preamble).get("color_by", 1)
            yield wrong_choice(self.source, line, "colouring", color, _COLORINGS)
        if 0 < self._final_size < cells:
            message = f"nothing grows, as the axiom has {cells:,} cells already"
            yield Diagnostic(message, self.grammar.settings.line("final size"))

    def _lattice_factory(self) -> Callable[[bool], Lattice]:
        """Check the axiom and the box. Returns a function that makes step 0, tracked or not."""
        settings, types = self.grammar.settings, len(self.types)
        dimensions = int(settings.number("dimensions", self.runtime.namespace, 2))
        if dimensions not in (2, 3):
            raise settings.error("dimensions", "is 2 or 3")
        if dimensions == 2 and (line := self.grammar.translation.solid_line):
            raise ModelError("directions with U or D need 'dimensions: 3'", line)
        box = self._setting("box", None, axiom.as_box, dimensions)
        cells: axiom.Embryo = {}
        for keyword in ("Axiom", "painted"):
            given = self._setting(keyword, {}, axiom.as_embryo, types, dimensions)
            for site, kind in given.items():
                if kind is not None and not all(
                    a <= c <= b for c, (a, b) in zip(site, box, strict=True)
                ):
                    raise settings.error(
                        keyword, f"has a cell outside the box, at {site[:dimensions]}"
                    )
            cells |= given
        cells = {site: kind for site, kind in cells.items() if kind is not None}
        if not cells:
            raise settings.error("Axiom", "has no cells")
        marks = len(self.grammar.translation.lines)
        return lambda tracked: Lattice(cells, box, dimensions, types, marks, tracked)

    def _grow_to(self, lattice: Lattice, target: int) -> None:
        r = lattice.world.registers
        lattice.reserve(target)
        r[m.TARGET] = target
        while len(lattice) < target and r[m.STATUS] == m.GROWING:
            r[m.BUDGET] = _WORK_PER_CALL
            (self.watched_grow or self._grow)(lattice.world)
            if r[m.STATUS] == m.NEEDS_ROOM:
                try:
                    lattice.enlarge()
                except ModelError:
                    line = self.grammar.rules["Cell"].lineno
                    raise limits.SITES.exceeded(self.index + 1, line) from None
                r[m.STATUS] = m.GROWING
            if len(lattice) < target and lattice.fills_its_box:
                r[m.PATIENCE] = 0
        if fault := _FAULTS.get(r[m.STATUS]):
            raise ModelError(
                fault.format(lattice.world.culprit[0]), self.grammar.translation.lines[r[m.MARK]]
            )

    def advance(self) -> None:
        lattice, step = self._lattice, self.index + 1
        target = len(lattice.embryo) + self._births * step // max(self.length, 1)
        self._grow_to(lattice, max(target, self._final_size) if step == self.length else target)
        r = lattice.world.registers
        if r[m.STATUS] != m.GROWING:
            self.host.stop()
        if r[m.STATUS] == m.STALLED:
            reasons = [text for k, text in REFUSALS.items() if r[m.REFUSED + k] == len(lattice)]
            if lattice.fills_its_box:
                why = "the box is full"
            elif reasons:
                why = f"each site tried is {', or '.join(reasons)}"
            else:
                why = "the rule adds no cell"
            line = self.grammar.rules["Cell"].lineno
            self.host.warn(f"growth ends at {len(lattice):,} cells: {why}", line)

    def comparable_state(self) -> Any:
        return self._lattice.low, self._lattice.volume

    def continue_from(self, other: "LatticeModel") -> None:
        if other.state.dimensions != self._lattice.dimensions:
            raise self.grammar.settings.error("dimensions", "cannot change in a branch")
        if len(other.types) > len(self.types):
            raise self.grammar.settings.error("types", "cannot become fewer in a branch")
        old, new = other.state.world.registers, self._lattice.world.registers
        old[m.TYPES], old[m.BOX_LOW : m.CORNER] = new[m.TYPES], new[m.BOX_LOW : m.CORNER]
        if self.inputs.seed != other.inputs.seed:
            old[m.RANDOM : m.REFUSED] = new[m.RANDOM : m.REFUSED]
        if old[m.STATUS] != m.GROWING:
            old[m.STATUS], old[m.PATIENCE] = m.GROWING, m.patience(len(other.state))
        registers = np.concatenate([old[: m.TALLIES], new[m.TALLIES :]])
        self._lattice = other.state
        self._lattice.world = self._lattice.world._replace(registers=registers)

    def counts(self) -> dict[str, Any]:
        counts = self._lattice.measures()
        if len(self.types) > 1:
            each = np.bincount(self._lattice.types, minlength=len(self.types)).tolist()
            counts |= {f"{name}_cells": n for name, n in zip(self.types, each, strict=True)}
        return counts

    def table(self, name: str | None) -> Table | None:
        if name not in (None, "cells"):
            return None
        columns = zip("xyz"[: self._lattice.dimensions], self._lattice.points.T, strict=False)
        return {**dict(columns), "type": self._lattice.types}

    def own_view_options(self) -> tuple[ViewOption, ...]:
        namespace, choices = self.runtime.namespace, _COLORINGS
        color = namespace["color_by"] if namespace.get("color_by") in choices else "type"
        solid = (
            ViewOption("smooth", "Smooth surface", bool(namespace.get("draw_smooth"))),
            ViewOption("cut", "Cut plane", 0.0, limits=(0, 1)),
        )
        return (
            ViewOption("color", "Colour by", color, choices),
            ViewOption("links", "Parent links", bool(namespace.get("draw_links"))),
            *(solid if self._lattice.dimensions == 3 else ()),
            ViewOption("legend", "Legend", True),
        )

    def needs_tracked_rows(self, view: View) -> bool:
        # Identities slow a slide down, so they are tracked only once something needs them.
        return view["color"] != "type" and not self._lattice.tracked

    def draw(self, view: View) -> Scene:
        return drawing.draw(self._lattice, self.types, view)
