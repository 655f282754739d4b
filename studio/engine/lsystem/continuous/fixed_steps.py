"""Euler's method and Crank–Nicolson, each for one whole time step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.lsystem.continuous.assembly import Assembly
from studio.engine.scene import Floats, Ints

Entries = list[tuple[Ints, Ints, Floats]]

_WIDEST_BAND = 24
_MOST_ITERATIONS = 60
_TOLERANCE = 1e-11


def finite_rates(assembly: Assembly, time: float, y: Floats) -> Floats:
    rates = assembly.rates(time, y)
    if not np.isfinite(rates).all():
        raise assembly.fault(
            rates, time, "is not a finite number; check its roots, logarithms and divisions"
        )
    return rates


def sparse(entries: Entries, size: int) -> Any:
    from scipy.sparse import csc_array

    nothing = np.zeros(0, int)
    rows, columns, values = map(np.concatenate, zip((nothing,) * 3, *entries, strict=True))
    return csc_array((values, (rows, columns)), shape=(size, size), dtype=float)


def _solver(entries: Entries, size: int, factor: float) -> Callable[[Floats], Floats]:
    """Solves (1 - factor J) x = b: as a band for a filament, and by sparse LU for a tree."""
    from scipy.linalg import lapack
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    band = max((int(abs(rows - columns).max(initial=0)) for rows, columns, _ in entries), default=0)
    if band > _WIDEST_BAND:
        try:
            solve: Callable[[Floats], Floats] = splu(
                (eye_array(size) - factor * sparse(entries, size)).tocsc()
            ).solve
        except RuntimeError:  # it is singular
            return lambda b: b * np.nan
        return solve
    height = 3 * band + 1
    matrix = np.zeros(size * height)
    matrix[2 * band :: height] = 1
    for rows, columns, values in entries:
        matrix[columns * (height - 1) + rows + 2 * band] -= factor * values
    factors, pivots, _ = lapack.dgbtrf(
        matrix.reshape(size, height).T, band, band, overwrite_ab=True
    )
    return lambda b: lapack.dgbtrs(factors, band, band, b, pivots)[0]


def euler(assembly: Assembly, start: float, end: float) -> Floats:
    return assembly.y + (end - start) * finite_rates(assembly, start, assembly.y)


def overshoot(assembly: Assembly, start: float, end: float, new: Floats) -> Floats:
    """How many times over an Euler step corrects each unknown. Above 2, its errors grow."""
    y = assembly.y
    before, after = assembly.rates(start, y), assembly.rates(end, new)
    # The Jacobian alone would mistake a jump between two equations for stiffness.
    rebounds = before * after < -(before**2)
    diagonal = sparse(assembly.jacobian(start, y), len(y)).diagonal()
    return np.asarray((start - end) * diagonal * rebounds)


def crank_nicolson(assembly: Assembly, start: float, end: float) -> Floats:
    """By Newton's method, which keeps its matrix for as long as that converges quickly."""
    y, half = assembly.y, (end - start) / 2
    known = y + half * finite_rates(assembly, start, y)
    solve, previous = None, np.inf
    for _ in range(_MOST_ITERATIONS):
        residual = known + half * assembly.rates(end, y) - y
        scale = abs(y) + abs(known) + 1e-12
        error = float((abs(residual) / scale).max(initial=0))
        if error < _TOLERANCE:
            return y
        if not np.isfinite(error):
            break
        if solve is None or error > 0.1 * previous:
            solve = _solver(assembly.jacobian(end, y), len(y), half)
        correction = solve(residual)
        y, previous = y + correction, error
        if (abs(correction) < _TOLERANCE * scale).all():
            return y
    raise assembly.fault(
        residual,
        start,
        "has no Crank–Nicolson step; shorten the time step, or use the adaptive integrator",
    )
