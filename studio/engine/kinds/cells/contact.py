"""Keeps the boundary of a flat layer from passing through itself."""

import math
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.cells.energy import Energy
from studio.engine.kinds.cells.tissue import sum_by_group

_RANGE = 0.2  # of the repulsion, in natural lengths of a wall
_STIFFNESS = 2.0


def _near_pairs(positions: Floats, edges: Ints, margin: float) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    tails, heads = positions[edges.T]
    reach = np.linalg.norm(heads - tails, axis=1).max() + margin
    first, second = KDTree((tails + heads) / 2).query_pairs(reach, output_type="ndarray").T
    return edges[first], edges[second]


def _crossing(positions: Floats, first: Ints, second: Ints) -> bool:
    points: Any = positions @ (1, 1j)
    (a, b), (c, d) = points[first.T], points[second.T]

    def straddles(p: Any, q: Any, r: Any, s: Any) -> Any:
        # The margin keeps rounding from making a crossing of walls that are in line, or meet.
        sides = ((r - p) * np.conj(q - p)).imag * ((s - p) * np.conj(q - p)).imag
        return sides < -1e-14 * abs(q - p) ** 4

    return bool((straddles(a, b, c, d) & straddles(c, d, a, b)).any())


def walls_cross(positions: Floats, edges: Ints) -> bool:
    return _crossing(positions, *_near_pairs(positions, edges, 0))


class ContactEnergy(Energy):
    """The plane energy, plus a barrier between boundary vertices and walls, infinite at a crossing."""

    def __call__(self, positions: Floats) -> tuple[float, Floats]:
        energy, gradient = super().__call__(positions)
        if not np.isfinite(positions).all():
            return math.inf, gradient
        tension = float(self.tension.mean())
        reach = _RANGE * math.sqrt(self.pressure.mean() / tension)
        first, second = _near_pairs(positions, self.tissue.boundary, reach)
        if _crossing(positions, first, second):
            return math.inf, gradient
        triples = np.concatenate(
            [
                np.column_stack([one[:, end], other])
                for one, other in ((first, second), (second, first))
                for end in (0, 1)
            ]
        )
        triples = triples[(triples[:, :1] != triples[:, 1:]).all(axis=1)]
        point, tail, head = positions[triples.T]
        wall = head - tail
        along = ((point - tail) * wall).sum(axis=1) / ((wall**2).sum(axis=1) + 1e-30)
        along = np.clip(along, 0, 1)[:, None]
        gaps = point - tail - along * wall
        close = (gaps**2).sum(axis=1) < reach**2
        triples, along, gaps = triples[close], along[close], gaps[close]
        distance = np.linalg.norm(gaps, axis=1) + 1e-12
        inside, logarithm = reach - distance, np.log(distance / reach)
        stiffness = _STIFFNESS * tension
        slope = stiffness * (2 * inside * logarithm - inside**2 / distance)
        push = gaps * (slope / distance)[:, None]
        shares = np.concatenate([push, push * (along - 1), -push * along])
        gradient = gradient + sum_by_group(triples.T.ravel(), shares, len(positions))
        return energy - stiffness * inside**2 @ logarithm, gradient
