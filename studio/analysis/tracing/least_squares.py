"""Moves the nodes of some chains until their surface lies on a shape's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.chains import Chain
from studio.analysis.tracing.distances import FREEDOMS, Distances, Points, Sweeps
from studio.analysis.tracing.sampling import SampledShape
from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit

_PROBES = unit((np.argwhere(np.ones((3, 3, 3))) - 1.0)[np.arange(27) != 13])
_PROBE_WEIGHT = 2.0  # in points of the surface
_SOFT = 0.3  # of `Fitter.unit`: smaller distances count as their squares, and larger as they are
_SLANT = 0.007  # the cost of a section that is a radian off square to its tube
_LONGEST_STEP = 0.5  # in radii, or radians
_NEIGHBOURS = 16  # points over which distances are averaged, to tell the shape from its noise
_MOST_STRETCH = 12  # the ratio of an ellipsoid's radii


@dataclass(frozen=True, eq=False)
class Fit:
    """Chains, and how well they fit."""

    chains: list[Chain]
    distances: Distances
    error: float  # the mean distance, in `Fitter.unit`


class Fitter:
    """Levenberg and Marquardt's method, on points of a shape's surface."""

    def __init__(self, shape: SampledShape, count: int) -> None:
        self.shape, self.points = shape, Points(shape.spread(count))
        points = self.points.all
        self.neighbours = cKDTree(points).query(points, _NEIGHBOURS)[1]  # each with itself first
        # The mean distance of a fair fit. A thin shape needs a smaller one for the same overlap.
        self.unit = min(0.005, 0.15 * shape.volume / shape.area)

    def fit(self, chains: list[Chain], steps: int) -> Fit:
        """The chains after at most so many steps."""
        sweeps = Sweeps(chains)
        nodes: Floats = np.concatenate([chain.nodes for chain in chains])
        freedoms, sources = _freedoms(chains, sweeps.is_round)
        nodes[:, c.POSITION] = nodes[sources, c.POSITION]
        distances, outside, error = self._measured(sweeps, nodes)
        damping = 0.05
        for _ in range(steps):
            rows = sparse.vstack([distances.derivatives(len(nodes)), outside[1]], "csr")
            values = np.append(distances.values, outside[0])
            weighted = rows.T * (1 / np.hypot(1, values / (_SOFT * self.unit)))
            # Every freedom is damped as the length by which it moves the surface.
            sizes = np.ones((len(nodes), FREEDOMS))
            sizes[:, 3:6], sizes[:, 6:] = nodes[:, c.RADII], nodes[:, c.RADII].max(axis=1)[:, None]
            metric = sparse.diags_array(sizes.ravel() ** 2 * len(values) / len(nodes) / 20)
            normal, force = weighted @ rows, freedoms.T @ (weighted @ values)
            slants, turns = _slants(nodes, sweeps.flat_tubes)
            firmness = 2 * _SLANT * _SOFT * self.unit**2 * len(distances.values)
            normal += firmness * (turns.T @ turns)
            force += firmness * (freedoms.T @ (turns.T @ slants))
            for _ in range(3):
                matrix = freedoms.T @ (normal + damping * metric) @ freedoms
                step = -(freedoms @ spsolve(matrix.tocsc(), force)).reshape(-1, FREEDOMS)
                moved = self._moved(nodes, step, sources)
                trial = self._measured(sweeps, moved)
                if trial[2] < error:
                    break
                damping *= 6
            else:
                break
            gain, nodes, (distances, outside, error) = error - trial[2], moved, trial
            damping = max(damping / 3, 1e-3)
            if gain < 0.004 * error + 2e-4:
                break
        parts = np.split(nodes, np.cumsum([len(chain.keys) for chain in chains]))
        fitted = [replace(chain, nodes=part) for chain, part in zip(chains, parts, strict=False)]
        protruding = outside[0].sum() / len(distances.values)
        return Fit(fitted, distances, float(abs(distances.values).mean() + protruding) / self.unit)

    def _measured(self, sweeps: Sweeps, nodes: Floats) -> tuple[Distances, Any, float]:
        distances, outside = sweeps.distances(nodes, self.points), self._protrusions(nodes)
        values = np.append(distances.values, outside[0]) / self.unit
        misfit = (np.hypot(_SOFT, values) - _SOFT).sum() / len(distances.values)
        slants = _slants(nodes, sweeps.flat_tubes)[0]
        return distances, outside, float(misfit + _SLANT * slants @ slants)

    def _protrusions(self, nodes: Floats) -> tuple[Floats, Any]:
        """How far points of the ellipsoids lie outside the shape, and the derivatives of that.

        The shape's own points would not notice a fin that sticks out between them.
        """
        frames = c.frames(nodes)
        arms = (_PROBES * nodes[:, None, c.RADII]) @ frames
        probes = arms + nodes[:, None, c.POSITION]
        rows, which = np.nonzero(
            ~self.shape.contains(probes.reshape(-1, 3)).reshape(len(nodes), -1)
        )
        ways: Floats = probes[rows, which] - self.shape.nearest(probes[rows, which])
        depths = np.linalg.norm(ways, axis=1) - self.shape.cell
        rows, which, ways = rows[depths > 0], which[depths > 0], unit(ways[depths > 0])
        swellings = (
            np.einsum("nij,nj->ni", frames[rows], ways) * _PROBES[which] * nodes[rows, c.RADII]
        )
        entries = _PROBE_WEIGHT * np.hstack([ways, swellings, np.cross(arms[rows, which], ways)])
        columns = FREEDOMS * rows[:, None] + np.arange(FREEDOMS)
        layout = entries.ravel(), columns.ravel(), FREEDOMS * np.arange(len(rows) + 1)
        matrix = sparse.csr_array(layout, shape=(len(rows), FREEDOMS * len(nodes)))
        return _PROBE_WEIGHT * depths[depths > 0], matrix

    def _moved(self, nodes: Floats, step: Floats, sources: Any) -> Floats:
        def shortened(vectors: Floats, longest: Any) -> Floats:
            return (
                vectors * (longest / np.maximum(np.linalg.norm(vectors, axis=1), longest))[:, None]
            )

        positions = nodes[:, c.POSITION] + shortened(
            step[:, :3], 2 * _LONGEST_STEP * c.girths(nodes)
        )
        radii = nodes[:, c.RADII] * np.exp(step[:, 3:6].clip(-_LONGEST_STEP, _LONGEST_STEP))
        radii = np.maximum(radii, 0.3 * self.shape.cell)
        radii[:, 0] = np.maximum(radii[:, 0], radii.max(axis=1) / _MOST_STRETCH)
        turns = Rotation.from_rotvec(shortened(step[:, 6:], _LONGEST_STEP)).as_matrix()
        return c.make_nodes(positions[sources], radii, c.frames(nodes) @ turns.transpose(0, 2, 1))


def _slants(nodes: Floats, tubes: Ints) -> tuple[Floats, Any]:
    """How the tubes' directions differ from the headings at their ends, and the derivatives.

    Left free, the nodes would zigzag for the smallest gain, and no longer be a skeleton.
    """
    starts, ends = np.tile(tubes, 2), np.append(tubes, tubes + 1)
    ways: Floats = nodes[starts + 1, c.POSITION] - nodes[starts, c.POSITION]
    lengths = np.linalg.norm(ways, axis=1)[:, None, None] + 1e-6
    ways, headings = unit(ways), c.frames(nodes)[ends, 0]
    across = (np.eye(3) - ways[:, :, None] * ways[:, None]) / lengths
    entries = np.concatenate([-across, across, np.cross(np.eye(3), headings[:, None])], axis=2)
    firsts = FREEDOMS * np.column_stack([starts, starts + 1, ends]) + [0, 0, 6]
    columns = (firsts[:, :, None] + np.arange(3)).reshape(-1, 9).repeat(3, axis=0)
    layout = entries.ravel(), columns.ravel(), 9 * np.arange(len(columns) + 1)
    shape = len(columns), FREEDOMS * len(nodes)
    return (ways - headings).ravel(), sparse.csr_array(layout, shape=shape)


def _freedoms(chains: list[Chain], is_round: Any) -> tuple[Any, Any]:
    """The matrix from the unknowns to the nodes' freedoms, and the node whose position each has."""
    sources, firsts = np.arange(len(is_round)), {}
    start = 0
    for chain in chains:
        firsts[chain.number] = start, chain
        if chain.is_tied and chain.parent is not None:
            first, parent = firsts[chain.parent]
            sources[start] = sources[first + abs(parent.keys - chain.fork).argmin()]
        start += len(chain.keys)
    unknowns = np.arange(FREEDOMS * len(sources)).reshape(-1, FREEDOMS)
    unknowns[:, :3] = unknowns[sources, :3]
    unknowns[is_round, 4:6], unknowns[is_round, 6:] = unknowns[is_round, 3:4], -1
    rows = np.flatnonzero(unknowns.ravel() >= 0)
    columns = np.unique(unknowns.ravel()[rows], return_inverse=True)[1]
    shape = unknowns.size, columns.max() + 1
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape), sources
