"""Linear algebra on a Jacobian's entries, in time linear in the length of a filament or tree."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints

Entries = list[tuple[Ints, Ints, Floats]]  # rows, columns, values; no row twice in one item
Solver = Callable[[Floats], Floats]

_WIDEST_BAND = 24


def sparse(entries: Entries, size: int) -> Any:
    from scipy.sparse import csc_array

    nothing = np.zeros(0, int)
    rows, columns, values = map(np.concatenate, zip((nothing,) * 3, *entries, strict=True))
    return csc_array((values, (rows, columns)), shape=(size, size), dtype=float)


def implicit_solver(entries: Entries, size: int, factor: float) -> Solver:
    """A function that solves (1 - factor J) x = b, by the cheapest method that J's shape allows."""
    spans = [(int(o.min()), int(o.max())) for o in (c - r for r, c, _ in entries) if len(o)]
    band = max((max(-low, high) for low, high in spans), default=0)
    if band > _WIDEST_BAND:
        return _by_sparse_lu(entries, size, factor)
    if 0 < 3 * band <= size and all(low == high and low % band == 0 for low, high in spans):
        return _as_chains(entries, size, factor, band)
    return _as_a_band(entries, size, factor, band)


def _by_sparse_lu(entries: Entries, size: int, factor: float) -> Solver:
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    try:
        solve: Solver = splu((eye_array(size) - factor * sparse(entries, size)).tocsc()).solve
    except RuntimeError:  # it is singular
        return lambda b: b * np.nan
    return solve


def tree_solver(entries: Entries, size: int) -> Solver:
    """A function that solves J x = b, for unknowns in the order of a bracketed string.

    Eliminating from the last to the first takes each tip before its parent. So nothing fills in,
    and the time is linear, as in Federl and Prusinkiewicz's scheme.
    """
    from scipy.sparse.linalg import splu

    matrix = sparse([(size - 1 - r, size - 1 - c, values) for r, c, values in entries], size)
    try:
        factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=1e-6)
    except RuntimeError:  # it is singular
        return lambda b: b * np.nan
    return lambda b: factors.solve(b[::-1])[::-1]


def _as_a_band(entries: Entries, size: int, factor: float, band: int) -> Solver:
    from scipy.linalg import lapack

    height = 3 * band + 1
    matrix = np.zeros(size * height)
    matrix[2 * band :: height] = 1
    for rows, columns, values in entries:
        matrix[columns.astype(int) * (height - 1) + rows + 2 * band] -= factor * values
    factors, pivots, _ = lapack.dgbtrf(
        matrix.reshape(size, height).T, band, band, overwrite_ab=True
    )
    return lambda b: lapack.dgbtrs(factors, band, band, b, pivots)[0]


def _as_chains(entries: Entries, size: int, factor: float, count: int) -> Solver:
    """Solve as tridiagonal systems, for parameters that depend only on their like in neighbours."""
    from scipy.linalg import lapack

    lower, middle, upper = diagonals = np.zeros(size), np.ones(size), np.zeros(size)
    for rows, columns, values in entries:
        if len(rows):
            np.subtract.at(diagonals[(columns[0] - rows[0]) // count + 1], rows, factor * values)
    chains = [slice(first, None, count) for first in range(count)]

    def solver(chain: slice) -> Solver:
        if not (lower[chain].any() or upper[chain].any()):
            divisors = middle[chain].copy()
            return lambda b: b / divisors
        factors = lapack.dgttrf(lower[chain][1:], middle[chain], upper[chain][:-1])[:-1]
        return lambda b: lapack.dgttrs(*factors, b)[0]

    solvers = list(map(solver, chains))

    def solve(b: Floats) -> Floats:
        x = np.empty(size)
        for chain, part in zip(chains, solvers, strict=True):
            x[chain] = part(b[chain])
        return x

    return solve
