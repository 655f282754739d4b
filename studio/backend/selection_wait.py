"""Holds a run back at a step whose successor waits for a click, as after `requestSelection`."""

import math

from studio.backend.replies import SelectionRequest
from studio.engine.plantgl.viewer import SELECTION, viewer_state_of
from studio.engine.simulation import Simulation


class RunWaits(BaseException):
    """Raised between two steps. It is no fault of the model, and so no `Exception`."""


class SelectionWait:
    """Remembers where a run waits, so that no seek gets past that step by a checkpoint."""

    def __init__(self) -> None:
        self._step: int | None = None
        self._message = ""

    def notice(self, simulation: Simulation) -> bool:
        """Whether the run has to wait at its present step."""
        runtime = simulation.timeline.runtime
        message = viewer_state_of(runtime.extras).selection_request
        unanswered = runtime.namespace.get(SELECTION) is None
        if message is None or not unanswered or simulation.index >= simulation.length:
            return False
        self._step, self._message = simulation.index, message
        return True

    def reachable(self, position: float | None) -> float | None:
        """The position itself, or the earlier step at which the run waits. None is the end."""
        if self._step is not None and (position is None or position > self._step):
            return self._step
        return position

    def request(self, position: float, wanted: float) -> SelectionRequest | None:
        """What to ask the user, who wanted one position and is shown another."""
        if self._step is None or position != self._step:
            return None
        return SelectionRequest(self._message, max(math.ceil(wanted), self._step + 1))


def takes_selection(simulation: Simulation) -> bool:
    return viewer_state_of(simulation.timeline.runtime.extras).takes_selection
