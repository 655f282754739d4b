"""The pictures between two steps of a discrete L-system."""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from typing import TYPE_CHECKING

from studio.engine.kinds.lsystem.morphing import Morph, TurtleInput
from studio.engine.kinds.lsystem.strings.alphabet import Module
from studio.engine.model.view_option import ViewOption

if TYPE_CHECKING:
    from studio.engine.kinds.lsystem.model import LsystemModel

GROW = ViewOption("grow", "Smooth growth", False)


class SmoothGrowth:
    _timeless = True

    def __init__(self, simulation: "LsystemModel") -> None:
        self._simulation: LsystemModel = weakref.proxy(simulation)
        self._version: object = None
        self._sketches: dict[int, TurtleInput] = {}  # of the two steps of the morph
        self._morph: Morph | None = None

    def prepare(self) -> None:
        """Plan the way to the present step. This may have to visit the step before."""
        simulation, step = self._simulation, self._simulation.index
        version = simulation._course.history.era, repr(simulation._tuned)
        known = self._sketches if version == self._version else {}
        if known.keys() == {step - 1, step}:
            return
        origins = simulation.provenance().origin.tolist()
        after = known.get(step) or self._sketch()
        if (before := known.get(step - 1)) is None:
            simulation.seek(step - 1)
            try:
                before = self._sketch()
            finally:
                simulation.seek(step)
        self._morph = Morph(before, after, origins)
        self._version, self._sketches = version, {step - 1: before, step: after}

    def _sketch(self) -> TurtleInput:
        simulation = self._simulation
        with simulation._looking(), redirect_stdout(None), self._reshaping(None) as (modules, rows):
            simulation._drawing(geometry=False)
        turtle, names = simulation._system.context.turtle, [m[0] for m in simulation._shown]
        return TurtleInput.of(
            modules, rows, names, turtle.getDefaultStep(), turtle.getAngleIncrement()
        )

    def at(self, fraction: float) -> AbstractContextManager[object]:
        """Drawings made in here show the way that `prepare` has planned."""
        return self._reshaping(fraction)

    @contextmanager
    def _reshaping(self, fraction: float | None) -> Iterator[tuple[list[Module], list[int]]]:
        """Yields all that the turtle would have been given."""
        system, given, owners = self._simulation._system, list[Module](), list[int]()
        usual = system.reshape

        def reshape(
            modules: Sequence[Module], rows: Sequence[int]
        ) -> tuple[list[Module], list[int]]:
            first = len(given)
            given.extend(modules)
            owners.extend(rows)
            shown = list(modules), list(rows)
            if self._morph and fraction is not None:
                shown = self._morph.at(fraction, first, *shown)
            return usual(*shown) if usual else shown

        system.reshape = reshape
        try:
            yield given, owners
        finally:
            system.reshape = usual
