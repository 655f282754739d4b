"""Lays out the descent of a step's cells or modules as a tree, with the steps along x."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from studio.engine.core.scene import Floats, Ints
from studio.engine.debug.provenance import Provenance


@dataclass(frozen=True)
class FamilyTree:
    """The rows stand at y = 0, 1, 2... in an order that keeps each family together."""

    step: int
    order: Ints  # the row at each y
    strokes: Floats  # (n, 2, 2): from and to, as x and y
    families: Ints  # (n, 2): the first and last y of the rows that descend from each stroke

    def leads_to(self, rows: Ints) -> NDArray[np.bool_]:
        """For each stroke, whether it is on the way to any of these rows."""
        before = np.concatenate([[0], np.cumsum(np.isin(self.order, rows))])
        return np.greater(before[self.families[:, 1] + 1], before[self.families[:, 0]])

    def family_near(self, x: float, y: float, scale: tuple[float, float]) -> Ints:
        """The rows under the stroke nearest to a point. `scale` is the size of a pixel."""
        point, low, high = np.array([x, y]), self.strokes.min(axis=1), self.strokes.max(axis=1)
        gaps = np.hypot(*((np.clip(point, low, high) - point) / scale).T)
        if not len(gaps) or gaps.min() > 12:
            return self.order[:0]
        first, last = self.families[np.argmin(gaps)]
        return self.order[first : last + 1]


def family_tree(provenance: Provenance) -> FamilyTree:
    origins = [provenance.at(step).origin for step in range(1, provenance.step + 1)]
    ranks = np.arange(len(provenance.at(0)))
    for origin in origins:
        ranks = np.argsort(np.argsort(np.append(ranks, -1)[origin], kind="stable"))
    # From the last step backward: the rows that have descendants, and where each one's line ends.
    rows, ends = np.arange(len(ranks)), np.full(len(ranks), float(provenance.step))
    families = np.stack([ranks, ranks], axis=1)
    strokes, owners = [], []

    def draw(chosen: Ints, x: float, towards: Floats | None) -> None:
        y, start = families[chosen].mean(axis=1), np.full(len(chosen), x)
        for far in [(ends[chosen], y), *([] if towards is None else [(start, towards)])]:
            strokes.append(np.stack([start, y, *far], axis=1).reshape(-1, 2, 2))
            owners.append(families[chosen])

    for step in range(provenance.step, 0, -1):
        origin, fork = origins[step - 1][rows], step - 0.5
        draw(np.flatnonzero(origin < 0), fork, None)
        kept = np.flatnonzero(origin >= 0)
        rows, mother, counts = np.unique(origin[kept], return_inverse=True, return_counts=True)
        joined = np.tile([len(ranks), -1], (len(rows), 1))
        np.minimum.at(joined[:, 0], mother, families[kept, 0])
        np.maximum.at(joined[:, 1], mother, families[kept, 1])
        forks = counts[mother] > 1
        draw(kept[forks], fork, joined[mother[forks]].mean(axis=1))
        earlier = np.full(len(rows), fork)
        earlier[mother[~forks]] = ends[kept[~forks]]
        families, ends = joined, earlier
    draw(np.arange(len(rows)), 0.0, None)
    return FamilyTree(
        provenance.step, np.argsort(ranks), np.concatenate(strokes), np.concatenate(owners)
    )
