"""What the debugger is told of a step."""

from collections.abc import Callable
from functools import partial
from typing import Any

from studio.engine.kinds.cells.editing import Edit
from studio.engine.kinds.cells.grammar import Production
from studio.engine.kinds.cells.rewriting import Derivation
from studio.engine.kinds.cells.state import State


class StepObserver:
    """Follows a step for the debugger."""

    def event(self, state: State, line: int, cell: int, time: float, run: partial[Any]) -> None:
        """A `when` is to fire, for a cell or one of its sides."""
        run()

    def edited(self, edit: Edit, lines: dict[int, int], time: float) -> None:
        """Cells have divided, died or changed neighbours. `lines` has the event of each old cell."""

    def integrated(self, state: State) -> None:
        """The equations have reached the end of the step; the productions are to come."""

    def choose(self, edge: int, choose: Callable[[], Production | None]) -> Production | None:
        return choose()

    def divided(self, old: State, productions: list[Production | None], result: Derivation) -> None:
        """The edges are rewritten and the markers joined."""

    def shaped(self, state: State) -> None:
        """The walls have moved; diffusion and `update` are to come."""
