"""The tree that a packed string's brackets make, as arrays."""

from typing import Any

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.lsystem.strings.packed import Packed, bracket_steps


def named(string: Packed, *names: str) -> Any:
    """Which modules have one of these names."""
    return np.array([name in names for name in string.names], bool).take(string.codes)


def parents_of(string: Packed) -> Ints:
    """For each module, the last one before it on the way to the root, brackets apart; or -1."""
    return orders_and_parents(bracket_steps(string.names, string.codes))[1]


def orders_and_parents(steps: Ints) -> tuple[Ints, Ints]:
    """Each module's branch order and parent. A branch includes its brackets; a stray `]` is idle."""
    sums = np.cumsum(steps, dtype=np.int64)
    strays = -np.minimum.accumulate(np.minimum(sums, 0))
    closes = (steps < 0) & (np.diff(strays, prepend=0) == 0)
    orders = sums + strays + closes
    paired = np.flatnonzero((steps > 0) | closes)
    paired = paired[np.argsort(orders[paired], kind="stable")]  # each `]` now follows its `[`
    # The last module on the way to the root once each row is read. The extra -1 is for no module.
    tips = np.append(np.arange(len(steps)) - (steps != 0), -1)
    tips[paired[closes[paired]]] = paired[np.flatnonzero(closes[paired]) - 1]
    while not np.array_equal(further := tips[tips], tips):
        tips = further
    return orders, np.roll(tips, 1)[:-1]
