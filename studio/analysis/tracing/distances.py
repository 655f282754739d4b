"""How far points lie from the surface of some chains, and how that changes with their nodes.

It follows the field of `studio.organs`: a chain is the sweep of its ellipsoids, with radii on a
monotone cubic, and chains blend by a norm.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.chains import Chain
from studio.engine.core.scene import Floats, Ints

FREEDOMS = 9  # of a node: its position, the logarithms of its radii, and a rotation vector
_ORDER = 3 * 6  # of the norm by which chains blend, at the default sharpness of `Organ`
_REACH = 1.5**2  # the square of q at which the field ends
_BLENDING = 0.3  # a chain whose square of q is this far above the least adds nothing
_BLOCK = 400  # points at a time; those of a block lie together, and few cones come near them


class _Terms(NamedTuple):
    """What derivatives are made of. All but `nodes` have a row for each chain at each point."""

    points: Ints
    ones: Ints  # the nodes at the two ends of the nearest tube
    others: Ints
    parts: Floats  # the fraction of that tube
    nodes: Floats
    offsets: Floats  # of the point from the centre there
    normals: Floats  # the slopes of q by the point
    swellings: Floats  # and by the radii
    factors: Floats  # from q to the distance, times the chain's share in the blend


@dataclass(frozen=True, eq=False)
class Distances:
    """The distances of points from the surface, negative inside, with what each is nearest to."""

    values: Floats
    edges: Ints  # the first node of the nearest tube, or the nearest node
    terms: _Terms

    def derivatives(self, node_count: int) -> Any:
        """The sparse matrix of the values' derivatives by each node's freedoms."""
        points, ones, others, parts, nodes, offsets, normals, swellings, factors = self.terms
        turning = np.cross(normals, offsets)
        blocks = [
            np.hstack([-normals, swellings * nodes[rows, c.RADII], turning])
            * (factors * part)[:, None]
            for rows, part in ((ones, 1 - parts), (others, parts))
        ]
        columns = FREEDOMS * np.stack([ones, others], axis=1)[:, :, None] + np.arange(FREEDOMS)
        starts = 2 * FREEDOMS * np.searchsorted(points, np.arange(len(self.values) + 1))
        shape = len(self.values), FREEDOMS * node_count
        return csr_array((np.hstack(blocks).ravel(), columns.ravel(), starts), shape=shape)


class Points:
    """Points in blocks that lie together."""

    def __init__(self, points: Floats) -> None:
        blocks = [points]
        while len(blocks[0]) > _BLOCK:
            ordered = (b[np.argsort(b[:, np.ptp(b, axis=0).argmax()])] for b in blocks)
            blocks = [half for block in ordered for half in np.array_split(block, 2)]
        self.all = np.concatenate(blocks)
        self.starts = np.cumsum([0, *map(len, blocks)])


class Sweeps:
    """The layout of some chains' nodes in one array, for which distances can be found."""

    def __init__(self, chains: list[Chain]) -> None:
        sizes = np.array([len(chain.keys) for chain in chains])
        self._chains = np.repeat(np.arange(len(chains)), sizes)
        self._is_last = np.diff(self._chains, append=-1) != 0
        self.is_round = np.repeat([chain.is_round for chain in chains], sizes)
        # Each tube is searched as a few cones, and each node that is no ball as one of no length.
        edges = np.flatnonzero(~self._is_last)
        self.flat_tubes = edges[~self.is_round[edges]]  # by their first nodes
        lone = np.flatnonzero(~self.is_round | (sizes == 1)[self._chains])
        counts = np.where(self.is_round[edges], 1 if len(edges) > 30 else 3, 4)
        steps = np.concatenate([np.empty(0), *map(np.arange, counts)])
        ones, widths = np.append(edges.repeat(counts), lone), 1 / counts.repeat(counts)
        order = np.argsort(ones, kind="stable")
        self._ones = ones[order]
        self._starts = np.append(steps * widths, 0.0 * lone)[order]
        self._widths = np.append(widths, 0.0 * lone)[order]
        self._others = self._ones + (self._widths > 0)

    def _slopes(self, nodes: Floats) -> tuple[Floats, Floats]:
        """Each tube's length, and the slopes of the radii at the nodes, as in SciPy's PCHIP."""
        rises = np.diff(nodes, axis=0, append=nodes[-1:])
        lengths = np.linalg.norm(rises[:, c.POSITION], axis=1, keepdims=True) + 1e-9
        is_last, is_first = self._is_last[:, None], np.roll(self._is_last, 1)[:, None]
        after, span = rises[:, c.RADII] / lengths, lengths
        before, back = np.roll(after, 1, axis=0), np.roll(span, 1, axis=0)
        one, other = 2 * span + back, span + 2 * back
        agree = before * after > 0
        inner = (
            agree
            * (one + other)
            * before
            * after
            / np.where(agree, one * after + other * before, 1)
        )

        def at_end(own: Floats, length: Floats, shift: int, is_alone: Any) -> Floats:
            beyond, further = np.roll(own, shift, axis=0), np.roll(length, shift, axis=0)
            slope = ((2 * length + further) * own - length * beyond) / (length + further)
            return np.where(
                is_alone, own, np.sign(own) * np.clip(slope * np.sign(own), 0, 3 * abs(own))
            )

        first = at_end(after, span, -1, np.roll(is_last, -1, axis=0))
        last = at_end(before, back, 1, np.roll(is_first, 1, axis=0))
        return lengths, np.where(is_first, first, np.where(is_last, last, inner))

    def _ellipsoids(
        self, nodes: Floats, cones: Ints, parts: Floats
    ) -> tuple[Floats, Floats, Floats, Any]:
        """The centres, radii and frames at fractions of the cones' tubes; which radii were cut."""
        ones, others, s = self._ones[cones], self._others[cones], parts[:, None]
        one, other = nodes[ones], nodes[others]
        mixed = one + s * (other - one)
        lengths, slopes = self._slopes(nodes)
        rise = other[:, c.RADII] - one[:, c.RADII]
        bows = (1 - s) * (lengths[ones] * slopes[ones] - rise) - s * (
            lengths[ones] * slopes[others] - rise
        )
        radii = mixed[:, c.RADII] + s * (1 - s) * bows
        girths = np.sqrt(radii[:, 1] * radii[:, 2])
        is_cut = (ones != others) & (radii[:, 0] > girths)
        radii[is_cut, 0] = girths[is_cut]
        frames, is_flat = np.tile(np.eye(3), (len(cones), 1, 1)), ~self.is_round[ones]
        frames[is_flat] = c.orthonormal(c.frames(mixed[is_flat]))
        return mixed[:, c.POSITION], radii, frames, is_cut

    def _nearest(self, nodes: Floats, points: Points) -> tuple[Ints, Ints, Floats]:
        """Rows of a point, a cone and a fraction of its tube, for each chain that counts there."""
        every = np.arange(len(self._ones))
        start, middle, end = (
            self._ellipsoids(nodes, every, self._starts + part * self._widths)
            for part in (0, 0.5, 1)
        )
        first, last = (
            np.sqrt(e[1][:, 1:].prod(1) / middle[1][:, 1:].prod(1)) for e in (start, end)
        )
        matrices = middle[2] / (middle[1] * first[:, None])[:, :, None]
        axes = np.einsum("nij,nj->ni", matrices, end[0] - start[0])
        shifts = np.einsum("nij,nj->ni", matrices, start[0])[:, :, None]
        lengths = np.linalg.norm(axes, axis=1, keepdims=True) + 1e-9
        slopes = (last / first - 1)[:, None] / lengths
        axes, groups = (axes / lengths)[:, None], self._chains[self._ones]
        widest = np.maximum(start[1].max(axis=1), end[1].max(axis=1))
        reach = np.linalg.norm(end[0] - start[0], axis=1) / 2 + 1.5 * widest
        found = []
        for low, high in zip(points.starts, points.starts[1:], strict=False):
            block = points.all[low:high]
            beyond = np.maximum(block.min(axis=0) - middle[0], middle[0] - block.max(axis=0))
            gaps = np.linalg.norm(beyond.clip(0), axis=1) - reach
            near = np.flatnonzero(gaps <= max(gaps.min(), 0) + 0.02)
            local = matrices[near] @ block.T - shifts[near]
            heights, slope = (axes[near] @ local)[:, 0], slopes[near]
            asides = np.einsum("nkp,nkp->np", local, local) - heights**2
            places = heights + slope * asides / np.maximum(1 + slope * heights, 1e-9)
            places = np.clip(places, 0, lengths[near])
            squares = (asides + (heights - places) ** 2) / (1 + slope * places) ** 2
            rows, cones = np.nonzero((squares <= squares.min(axis=0) + _BLENDING).T)
            found.append((rows + low, near[cones], squares[cones, rows], places[cones, rows]))
        rows, cones, squares, places = map(np.concatenate, zip(*found, strict=True))
        is_new = (np.diff(rows, prepend=-1) != 0) | (np.diff(groups[cones], prepend=-1) != 0)
        leaders = _least_of_runs(squares, is_new)
        cones = cones[leaders]
        parts = self._starts[cones] + self._widths[cones] * places[leaders] / lengths[cones, 0]
        return rows[leaders], cones, parts

    def distances(self, nodes: Floats, points: Points) -> Distances:
        rows, cones, parts = self._nearest(nodes, points)
        centres, radii, frames, is_cut = self._ellipsoids(nodes, cones, parts)
        offsets = points.all[rows] - centres
        local = np.einsum("nij,nj->ni", frames, offsets) / radii
        squares = np.einsum("ni,ni->n", local, local) + 1e-12
        slopes = local / radii / np.sqrt(squares)[:, None]
        swellings = -slopes * local
        swellings[is_cut, 1:] += (swellings[:, :1] * radii[:, :1] / radii[:, 1:] / 2)[is_cut]
        swellings[is_cut, 0] = 0
        leaders = _least_of_runs(squares, np.diff(rows, prepend=-1) != 0)
        strengths = np.maximum(_REACH - squares, 1e-9)
        shares = (strengths / strengths[leaders][rows]) ** _ORDER * (squares < _REACH)
        shares[leaders] = 1
        totals = np.bincount(rows, shares)
        blended = squares[leaders] - strengths[leaders] * (totals ** (1 / _ORDER) - 1)
        shares /= totals[rows]
        # The distance is q - 1 over the slope of q, which is exact for a ball.
        scales = 1 / np.bincount(rows, shares * (np.linalg.norm(slopes, axis=1) + 1e-9))
        values = (np.sqrt(blended.clip(0)) - 1) * scales
        normals = np.einsum("nij,ni->nj", frames, slopes)
        ones, others = self._ones[cones], self._others[cones]
        terms = rows, ones, others, parts, nodes, offsets, normals, swellings, shares * scales[rows]
        return Distances(values, ones[leaders], _Terms(*terms))


def _least_of_runs(values: Floats, is_new: Any) -> Ints:
    """The row of the least value in each run of rows."""
    runs = np.cumsum(is_new) - 1
    rows = np.flatnonzero(values == np.minimum.reduceat(values, np.flatnonzero(is_new))[runs])
    return rows[np.diff(runs[rows], prepend=-1) != 0]
