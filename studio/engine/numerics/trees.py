"""Sums along a tree, in linear time. `parents[i]` is below i, or -1 at a root."""

from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel
from studio.engine.core.scene import Floats, Ints

NEUTRAL = {"sum": 0.0, "max": -np.inf, "min": np.inf}
_FEW = 200  # nodes, for which loading a kernel does not pay


def over_descendants(parents: Ints, values: Floats, how: str = "sum") -> Floats:
    """For each node, the sum, max or min of the values of all that it carries, without its own."""
    return _fold(parents, values, how, downwards=True)


def over_ancestors(parents: Ints, values: Floats, how: str = "sum") -> Floats:
    """The same, of the nodes between each node and its root."""
    return _fold(parents, values, how, downwards=False)


def _fold(parents: Ints, values: Floats, how: str, downwards: bool) -> Floats:
    totals = np.full(len(parents), NEUTRAL[how])
    run = _accumulate if len(parents) > _FEW else _accumulate.interpreted
    given = np.array(parents, np.int64), np.array(values, float)
    run(*given, list(NEUTRAL).index(how), downwards, totals)
    return totals


@Kernel
def _accumulate(parents: Any, values: Any, how: int, downwards: bool, totals: Any) -> None:
    for turn in range(len(parents)):
        node = len(parents) - 1 - turn if downwards else turn
        if parents[node] >= 0:
            source, target = (node, parents[node]) if downwards else (parents[node], node)
            a, b, c = totals[target], totals[source], values[source]
            totals[target] = a + b + c if how == 0 else max(c, a, b) if how == 1 else min(c, a, b)


def nearest_chosen(parents: Ints, chosen: Any) -> Ints:
    """For each node, the nearest of the `chosen` on the way to its root, itself apart; or -1."""
    found = np.append(np.where(chosen, np.arange(len(parents)), parents), -1)
    while not np.array_equal(further := found[found], found):
        found = further
    nearest: Ints = found[parents]
    return nearest


def runs(counts: Ints) -> tuple[Ints, Ints]:
    """Each index repeated so many times, and the count from 0 within each run."""
    indices = np.repeat(np.arange(len(counts)), counts)
    return indices, np.arange(len(indices)) - (np.cumsum(counts) - counts)[indices]
