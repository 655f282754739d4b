"""Euler's method and Crank–Nicolson, each for one whole time step."""

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.numerics.equation_system import EquationSystem, finite_rates
from studio.engine.numerics.linear_solvers import implicit_solver, sparse

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-10


def euler(system: EquationSystem, start: float, end: float) -> Floats:
    return system.y + (end - start) * finite_rates(system, start, system.y)


def overshoot(system: EquationSystem, start: float, end: float) -> Floats:
    """How many times over an Euler step corrects each unknown. Above 2, its errors grow."""
    y = system.y
    # One point alone could mistake a jump between two equations for stiffness.
    points = y, y + 1e-3 * (1 + abs(y))
    slopes = [sparse(system.jacobian(start, point), len(y)).diagonal() for point in points]
    return np.asarray((start - end) * np.maximum(*slopes))


def crank_nicolson(system: EquationSystem, start: float, end: float) -> Floats:
    """One step, solved by Newton's method, which keeps its matrix while that converges quickly."""
    y, half = system.y, (end - start) / 2
    solve = implicit_solver(system.jacobian(start, y), len(y), half)
    residual = 2 * half * finite_rates(system, start, y)
    known, previous = y + residual / 2, np.inf
    for _ in range(_MOST_ITERATIONS):
        correction = solve(residual)
        y = y + correction
        residual = known + half * system.rates(end, y) - y
        scale = abs(y) + abs(known) + 1e-12
        error = float((abs(residual) / scale).max(initial=0))
        if not np.isfinite(error):
            break
        # In a stiff system rounding keeps the residual up, and only the corrections vanish.
        if error < _TOLERANCE or (
            previous < np.inf and (abs(correction) < _TOLERANCE * scale).all()
        ):
            return y
        if error > 0.1 * previous:
            solve = implicit_solver(system.jacobian(end, y), len(y), half)
        previous = error
    raise system.fault(
        residual,
        start,
        "has no Crank–Nicolson step; shorten the time step, or use the adaptive integrator",
    )
