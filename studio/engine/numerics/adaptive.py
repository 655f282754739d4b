"""Integrates with error control up to the moment at which a condition changes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.continuous.ode_system import OdeSystem
from studio.engine.numerics.fixed_steps import finite_rates
from studio.engine.numerics.linear_solvers import sparse

Path = Callable[[float], Floats]

_SAMPLES = 4
_MOST_CLOSER_LOOKS = 60
_STEPS_PER_STIFFNESS_TEST = 15


class _Watch:
    """Searches a piece of the solution for the first change of any condition."""

    def __init__(self, assembly: OdeSystem, time: float, resolution: float) -> None:
        self._assembly, self._resolution = assembly, resolution
        self._held, margins = assembly.conditions(time, assembly.y)
        self._signs = np.where(self._held, -1.0, 1.0)
        self._last = self._signs * margins

    def _look(self, time: float) -> tuple[Any, Floats]:
        truths, margins = self._assembly.conditions(time, self._path(time))
        return truths != self._held, self._signs * margins

    def first_change(self, path: Path, start: float, end: float) -> tuple[float, float] | None:
        """The times just before and just after it."""
        self._path, self._looks = path, 0
        found, self._last = (
            self._scan(start, end, self._last) if len(self._held) else (None, self._last)
        )
        if found:
            # Changes that differ only by the solver's error count as simultaneous.
            later = min(found[1] + 1e4 * self._resolution, end)
            if (self._look(later)[0] > self._look(found[1])[0]).any():
                return found[0], later
        return found

    def _scan(
        self, start: float, end: float, first: Floats
    ) -> tuple[tuple[float, float] | None, Floats]:
        times = np.linspace(start, end, _SAMPLES + 1).tolist()
        changes, samples = zip(*map(self._look, times[1:]), strict=True)
        margins = np.array([first, *samples])
        bend = abs(np.diff(margins, 2, axis=0)).max(axis=0)
        for k, changed in enumerate(changes):
            # A margin that bends by more than its distance from 0 may cross and return between samples.
            near = (np.maximum(margins[k], margins[k + 1]) + bend > 0) & (bend > 1e-12) & ~changed
            if (
                near.any()
                and self._looks < _MOST_CLOSER_LOOKS
                and end - start > 100 * self._resolution
            ):
                self._looks += 1
                if found := self._scan(times[k], times[k + 1], margins[k])[0]:
                    return found, first
            elif changed.any():
                return self._locate(
                    times[k], times[k + 1], margins[k], margins[k + 1], changed
                ), first
        return None, margins[-1]

    def _locate(
        self, low: float, high: float, below: Floats, above: Floats, changed: Any
    ) -> tuple[float, float]:
        """False position on the earliest margin, with halving where that stalls."""
        for turn in range(200):
            if high - low <= self._resolution:
                break
            part = np.min(below[changed] / (below[changed] - above[changed]))
            part = 0.5 if turn % 4 == 3 or not 0 <= part <= 1 else part
            # Aiming to each side in turn closes the bracket from both ends.
            time = low + part * (high - low) + (high - low) * 1e-3 * (-1) ** turn
            time = float(np.clip(time, low + self._resolution / 3, high - self._resolution / 3))
            now, margins = self._look(time)
            if now.any():
                high, above, changed = time, margins, now
            else:
                low, below = time, margins
        return low, high


class Adaptive:
    """Runge–Kutta, or Radau with a sparse Jacobian once the system proves stiff."""

    def __init__(
        self, time_step: float, keep: Callable[[OdeSystem, float, float, Path], None]
    ) -> None:
        self._time_step, self._keep = time_step, keep
        self._stiff = False
        self._stride: float | None = None

    def continue_from(self, other: "Adaptive") -> None:
        self._stiff, self._stride = other._stiff, other._stride

    def _solver(self, assembly: OdeSystem, time: float, y: Floats, end: float) -> Any:
        from scipy.integrate import RK45, Radau

        options = {
            "max_step": self._time_step / 2,
            "first_step": self._stride and min(self._stride, end - time),
        }
        if not self._stiff:
            return RK45(assembly.rates, time, y, end, rtol=1e-9, atol=1e-11, **options)
        return Radau(
            assembly.rates, time, y, end, rtol=1e-7, atol=1e-9,
            jac=lambda time, y: sparse(assembly.jacobian(time, y), len(y)), **options,
        )  # fmt: skip

    def advance(self, assembly: OdeSystem, start: float, end: float) -> float:
        """Moves the assembly's strand on to the first change or to `end`, and returns that time."""
        y = assembly.y
        finite_rates(assembly, start, y)
        watch = _Watch(assembly, start, max(1e-10 * self._time_step, 1e-14 * end))
        solver = self._solver(assembly, start, y, end) if len(y) else None
        time, steps = start, 0
        while time < end:
            before, steps = time, steps + 1
            if solver is None:
                time, path = min(time + self._time_step / 4, end), lambda time: y
            else:
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    problem = "diverges or is undefined; bound its growth, or end it with a 'when'"
                    raise assembly.fault(assembly.rates(solver.t, solver.y), solver.t, problem)
                time, path = float(solver.t), solver.dense_output()
                self._stride = solver.step_size if time < end else self._stride
            change = watch.first_change(path, before, time)
            self._keep(assembly, before, change[1] if change else time, path)
            if change or time >= end:
                # A `set` whose window closes keeps the value that it had just before.
                for moment in change or (time,):
                    assembly.strand = assembly.at(moment, path(moment))
                return moment
            if solver and not self._stiff and steps % _STEPS_PER_STIFFNESS_TEST == 0:
                fastest = abs(sparse(assembly.jacobian(time, solver.y), len(y))).sum(axis=1).max()
                if fastest * solver.step_size > 1 and fastest * self._time_step > 100:
                    self._stiff = True
                    solver = self._solver(assembly, time, solver.y, end)
        return end
