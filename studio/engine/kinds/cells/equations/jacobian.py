"""The Jacobian of a tissue's equations, from differences taken in many distant cells at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.cells.equations.rows import Layout
from studio.engine.numerics.linear_solvers import Entries

Rates = Callable[[Floats], Floats]

_PROBES = 6
_FARTHEST = 3  # cells; Newton's method does without what lies further


class Sparsity:
    """Which unknowns can affect which rates, and the sets of them that can be varied together."""

    def __init__(self, layout: Layout, owners: Ints, rates: Rates, y: Floats) -> None:
        """`owners` has the cell of each unknown."""
        from scipy.sparse import csr_array, eye_array

        count, size = layout.count("Cell"), len(owners)
        pairs = np.ones(len(layout.cell)), (layout.cell, layout.other)
        near = step = (csr_array(pairs, shape=(count, count)) + eye_array(count)).tocsr()
        # How far a change reaches is tried out, away from zeros, which would hide a product.
        generator = np.random.default_rng(0)
        y = y + 1e-3 * (abs(y) + 1e-3) * generator.random(size)
        base = rates(y)
        for cell in generator.integers(count, size=_PROBES).tolist():
            moved = owners[abs(rates(np.where(owners == cell, y * 1.01, y)) - base) > 0]
            for _ in range(_FARTHEST - 1):
                if not np.isin(moved, near[[cell]].indices).all() and near.nnz < 30 * count:
                    near = near @ step
        member = csr_array((np.ones(size), (np.arange(size), owners)), shape=(size, count))
        pattern = (member @ near @ member.T).tocoo()
        self._rows, self._columns = pattern.row, pattern.col
        order = np.argsort(owners, kind="stable")
        slots = np.empty(size, int)
        slots[order] = np.arange(size) - np.searchsorted(owners[order], owners[order])
        sets = _colors((near @ near).tocsr())[owners] * (slots.max() + 1) + slots
        self._sets = np.unique(sets, return_inverse=True)[1]

    def entries(self, rates: Rates, y: Floats) -> Entries:
        base, steps = rates(y), 1.5e-8 * np.maximum(abs(y), 1e-3 * abs(y).max() + 1e-6)
        sets = range(self._sets.max() + 1)
        changes = np.array([rates(y + steps * (self._sets == k)) - base for k in sets])
        slopes = changes[self._sets[self._columns], self._rows] / steps[self._columns]
        kept = np.isfinite(slopes) & ((slopes != 0) | (self._rows == self._columns))
        return [(self._rows[kept], self._columns[kept], slopes[kept])]


def _colors(conflicts: Any) -> Ints:
    """A number for each cell, which none of those that it conflicts with has."""
    starts, others = conflicts.indptr.tolist(), conflicts.indices.tolist()
    colors = [-1] * conflicts.shape[0]
    for cell in range(len(colors)):
        taken = {colors[other] for other in others[starts[cell] : starts[cell + 1]]}
        colors[cell] = next(color for color in range(len(taken) + 1) if color not in taken)
    return np.array(colors)
