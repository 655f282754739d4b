"""What the integrators ask of a system of ordinary differential equations."""

from typing import Any, Protocol

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.numerics.linear_solvers import Entries


class EquationSystem(Protocol):
    """The equations dy/dt = rates(t, y), their present state, and the conditions to stop at."""

    @property
    def y(self) -> Floats:
        """The present values of the unknowns."""

    def move_to(self, time: float, y: Floats) -> None:
        """Make this the present state."""

    def rates(self, time: float, y: Floats) -> Floats: ...

    def jacobian(self, time: float, y: Floats) -> Entries: ...

    def conditions(self, time: float, y: Floats) -> tuple[Any, Floats]:
        """Whether each condition holds, and its margin: continuous, and above 0 where it does."""

    def fault(self, badness: Floats, time: float, problem: str) -> Exception:
        """The error to raise, which blames the unknown with the largest `badness`."""


def finite_rates(system: EquationSystem, time: float, y: Floats) -> Floats:
    rates = system.rates(time, y)
    if not np.isfinite(rates).all():
        raise system.fault(
            rates, time, "is not a finite number; check its roots, logarithms and divisions"
        )
    return rates
