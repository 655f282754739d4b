"""The pictures between two steps of a discrete L-system."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout

from studio.engine.kinds.lsystem.morphing import Morph, TurtleInput
from studio.engine.kinds.lsystem.rewriting.rule_set import TurtleFilter
from studio.engine.kinds.lsystem.strings.packed import Module, Modules
from studio.engine.kinds.lsystem.system import System
from studio.engine.model.base import Host
from studio.engine.model.view_option import ViewOption

GROW = ViewOption("grow", "Smooth growth", False)


class SmoothGrowth:
    """The `Morpher` of one step of an L-system. It changes what the turtle is given."""

    def __init__(
        self, host: Host, system: System, shown: Modules, interpret: Callable[[], object]
    ) -> None:
        self._host, self._system, self._shown, self._interpret = host, system, shown, interpret

    def pose(self) -> TurtleInput:
        with self._host.sandbox(), redirect_stdout(None), self._intercepted() as (modules, rows):
            self._interpret()
        turtle, names = self._system.context.turtle, [module[0] for module in self._shown]
        defaults = turtle.getDefaultStep(), turtle.getAngleIncrement()
        return TurtleInput.of(modules, rows, names, *defaults, bool(self._system.context.cpfg))

    def plan(self, before: TurtleInput, after: TurtleInput, origins: Sequence[int]) -> Morph:
        return Morph(before, after, list(origins))

    def at(self, plan: Morph, fraction: float) -> AbstractContextManager[object]:
        return self._intercepted(plan, fraction)

    @contextmanager
    def _intercepted(
        self, morph: Morph | None = None, fraction: float = 1.0
    ) -> Iterator[tuple[list[Module], list[int]]]:
        """Yields all that the turtle would have been given, with the row of each module."""
        system, given, owners = self._system, list[Module](), list[int]()
        usual, usual_filter = system.reshape, system.beam_filter
        turtle = system.context.turtle

        def reshape(
            modules: Sequence[Module], rows: Sequence[int]
        ) -> tuple[list[Module], list[int]]:
            if system.context.cpfg:  # so that nothing is put between the letters of a name
                modules, rows = turtle.joined(modules, rows)
            first = len(given)
            given.extend(modules)
            owners.extend(rows)
            shown = list(modules), list(rows)
            if morph:
                shown = morph.at(fraction, first, *shown)
            return usual(*shown) if usual else shown

        def beam_filter(string: Modules) -> TurtleFilter | None:
            found = usual_filter(string) if usual_filter else None
            del given[:], owners[:]  # finding it has taken a drawing of its own
            return found

        system.reshape, system.beam_filter = reshape, beam_filter
        try:
            yield given, owners
        finally:
            system.reshape, system.beam_filter = usual, usual_filter
