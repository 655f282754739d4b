"""Integrates with error control up to the moment at which a condition changes."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.numerics.equation_system import EquationSystem, finite_rates
from studio.engine.numerics.event_location import EventLocator, Trajectory
from studio.engine.numerics.linear_solvers import sparse

_STEPS_PER_STIFFNESS_TEST = 15


class AdaptiveIntegrator:
    """An integrator that uses Runge–Kutta, or Radau once the system proves stiff.

    A system `on_mesh` is large, and its Jacobian is slow to find and to factorise. It gets a wider
    tolerance, and has to be the stiffer the larger it is.
    """

    def __init__(self, time_step: float, on_mesh: bool = False) -> None:
        self._time_step, self._on_mesh = time_step, on_mesh
        self.scales: Any = 1.0  # of the unknowns; errors far below these do not count
        self._stiff = False
        self._step_size: float | None = None

    def continue_from(self, other: Self) -> None:
        self._stiff, self._step_size = other._stiff, other._step_size

    def _solver(self, system: EquationSystem, time: float, y: Floats, end: float) -> Any:
        from scipy.integrate import RK45, Radau

        options = {
            "max_step": self._time_step / 2,
            "first_step": self._step_size and min(self._step_size, end - time),
        }
        if not self._stiff:
            rtol, atol = (1e-7, 1e-10) if self._on_mesh else (1e-9, 1e-11)
            return RK45(system.rates, time, y, end, rtol=rtol, atol=atol * self.scales, **options)
        return Radau(
            system.rates, time, y, end, rtol=1e-6 if self._on_mesh else 1e-7, atol=1e-9 * self.scales,
            jac=lambda time, y: sparse(system.jacobian(time, y), len(y)), **options,
        )  # fmt: skip

    def advance(
        self,
        system: EquationSystem,
        start: float,
        end: float,
        keep: Callable[[float, float, Trajectory], None],
    ) -> float:
        """Move the system on to the first change of a condition or to `end`, and return that time.

        `keep` is given the start, end and trajectory of each step.
        """
        y = system.y
        finite_rates(system, start, y)
        locator = EventLocator(system, start, max(1e-10 * self._time_step, 1e-14 * end))
        solver: Any = self._solver(system, start, y, end) if len(y) else None
        time, steps = start, 0
        while time < end:
            before, steps = time, steps + 1
            if solver is None:
                time, path = min(time + self._time_step / 4, end), lambda time: y
            else:
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    problem = "diverges or is undefined; bound its growth, or end it with a 'when'"
                    raise system.fault(system.rates(solver.t, solver.y), solver.t, problem)
                time, path = float(solver.t), solver.dense_output()
                self._step_size = solver.step_size if time < end else self._step_size
            change = locator.first_change(path, before, time)
            keep(before, change[1] if change else time, path)
            if change or time >= end:
                # Stopping just before the change lets the system keep what holds only until then.
                for moment in change or (time,):
                    system.move_to(moment, path(moment))
                return moment
            due = solver and not self._stiff and steps % _STEPS_PER_STIFFNESS_TEST == 0
            if due and self._is_stiff(system, solver):
                self._stiff = True
                solver = self._solver(system, time, solver.y, end)
        return end

    def _is_stiff(self, system: EquationSystem, solver: Any) -> bool:
        size = len(solver.y)
        least = max(100, size) if self._on_mesh else 100  # the fastest rate, in a time step
        if self._on_mesh and least * solver.step_size > 4 * self._time_step:
            return False  # Runge–Kutta is not stable with steps that long at such a rate
        fastest = abs(sparse(system.jacobian(float(solver.t), solver.y), size)).sum(axis=1).max()
        return bool(fastest * solver.step_size > 1 and fastest * self._time_step > least)
