"""Euler's method and Crank–Nicolson, each for one whole time step."""

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.continuous.ode_system import OdeSystem
from studio.engine.numerics.linear_solvers import implicit_solver, sparse

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-10


def finite_rates(assembly: OdeSystem, time: float, y: Floats) -> Floats:
    rates = assembly.rates(time, y)
    if not np.isfinite(rates).all():
        raise assembly.fault(
            rates, time, "is not a finite number; check its roots, logarithms and divisions"
        )
    return rates


def euler(assembly: OdeSystem, start: float, end: float) -> Floats:
    return assembly.y + (end - start) * finite_rates(assembly, start, assembly.y)


def overshoot(assembly: OdeSystem, start: float, end: float) -> Floats:
    """How many times over an Euler step corrects each unknown. Above 2, its errors grow."""
    y = assembly.y
    # One point alone could mistake a jump between two equations for stiffness.
    points = y, y + 1e-3 * (1 + abs(y))
    slopes = [sparse(assembly.jacobian(start, point), len(y)).diagonal() for point in points]
    return np.asarray((start - end) * np.maximum(*slopes))


def crank_nicolson(assembly: OdeSystem, start: float, end: float) -> Floats:
    """By Newton's method, which keeps its matrix for as long as that converges quickly."""
    y, half = assembly.y, (end - start) / 2
    solve = implicit_solver(assembly.jacobian(start, y), len(y), half)
    residual = 2 * half * finite_rates(assembly, start, y)
    known, previous = y + residual / 2, np.inf
    for _ in range(_MOST_ITERATIONS):
        correction = solve(residual)
        y = y + correction
        residual = known + half * assembly.rates(end, y) - y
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
            solve = implicit_solver(assembly.jacobian(end, y), len(y), half)
        previous = error
    raise assembly.fault(
        residual,
        start,
        "has no Crank–Nicolson step; shorten the time step, or use the adaptive integrator",
    )
