"""An organ's implicit field, built from its chains."""

from dataclasses import dataclass

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import kernels as k
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.skeleton import Chain, Skeleton


@dataclass(frozen=True)
class FieldSamples:
    """The field at some points, with the colour and the owner of the nearest cones."""

    values: Floats  # above 1 inside
    gradients: Floats
    colors: Floats
    owners: Ints


class ImplicitField:
    """A skeleton as round cones, whose blended field is 1 on the organ's surface."""

    def __init__(self, skeleton: Skeleton, ends: list[Ints] | None = None) -> None:
        self._power = 3 * skeleton.sharpness
        cones, spans, start = [], [], 0
        for chain, pairs in zip(skeleton.chains, ends or cone_ends(skeleton), strict=True):
            cones.append(_cones(chain, pairs))
            spans.append(pairs + start)
            start += len(chain.nodes)
        self._cones, self._spans = np.concatenate(cones), np.concatenate(spans)
        nodes = skeleton.nodes
        self._owners = nodes[:, n.OWNER].astype(np.int32)
        groups = len({chain.group for chain in skeleton.chains})
        swelling = np.sqrt(k.REACH**2 - (k.REACH**2 - 1) * groups ** (-1 / self._power))
        self.low, self.high = n.box(nodes, swelling)  # with all that blending can add
        # A tip that tapers to nothing does not count.
        radii = [chain.nodes[:, n.RADII].min(axis=1) for chain in skeleton.chains]
        self.thinnest = min(max(float(r.min()), float(r.max()) / 8) for r in radii)

    def _scratch(self) -> tuple[Ints, Floats]:
        size = len(self._cones)
        return np.tile(np.arange(size), (3, 1)), np.empty(size)

    def on_grid(self, corner: Floats, cell: float, blocks: Ints) -> tuple[Floats, Ints]:
        """The values, and the blocks of grid points in or beside which the surface may lie."""
        grid, crossed = np.zeros(blocks * k.BLOCK, np.float32), np.zeros(blocks, bool)
        scratch = (*self._scratch(), np.empty((6, k.BLOCK**3)))
        k.fill_grid(self._cones, self._power, corner, cell, grid, crossed, scratch)
        return grid, crossed

    def at(self, points: Floats) -> FieldSamples:
        """The field at points (n, 3). It is quickest where neighbours follow each other."""
        out = np.zeros((len(points), 10))
        points = np.ascontiguousarray(points, float)
        k.probe(self._cones, self._power, points, out, *self._scratch())
        first, last = self._spans[out[:, 8].astype(int)].T
        rows = np.ceil(first + out[:, 9] * (last - first)).astype(int)
        return FieldSamples(out[:, 0], out[:, 1:4], out[:, 4:8], self._owners[rows])


def cone_ends(skeleton: Skeleton, tolerance: float = 0.0015) -> list[Ints]:
    """For each chain, the rows at its cones' ends. Nodes that change it less than this are left out."""
    return [_pairs(chain.nodes, tolerance) for chain in skeleton.chains]


def _pairs(nodes: Floats, tolerance: float) -> Ints:
    """The rows at the ends of each cone. An ellipsoid that no cone covers is paired with itself."""
    radii = nodes[:, n.RADII]
    kept = _needed(nodes, tolerance) if len(nodes) > 2 else np.arange(len(nodes))
    uneven = np.ptp(radii[kept], axis=1) > tolerance * radii[kept].max(axis=1)
    alone = kept[uneven & (nodes[kept, n.CLUSTER] > 0) | (len(nodes) == 1)]
    pairs = np.concatenate([np.stack([kept[:-1], kept[1:]], 1), np.stack([alone, alone], 1)])
    return pairs[(radii[pairs[:, 0]] + radii[pairs[:, 1]]).min(axis=1) > 0]


def _needed(nodes: Floats, tolerance: float) -> Ints:
    """Douglas and Peucker's simplification, of the shape and the colour."""
    radii, along = nodes[:, n.RADII], n.distances(nodes)
    size = np.maximum(radii.min(axis=1), 0.05 * radii.max() + 1e-300)[:, None]
    flatness = radii[:, 1:2] - radii[:, 2:]
    shape = np.hstack([nodes[:, n.POSITION], radii, flatness * nodes[:, n.LEFT]])
    kept = np.zeros(len(nodes), bool)
    kept[[0, -1]] = True
    while True:
        rows = np.flatnonzero(kept)
        span = np.minimum(np.cumsum(kept), len(rows) - 1)
        first, last = rows[span - 1], rows[span]
        part = ((along - along[first]) / np.maximum(along[last] - along[first], 1e-300))[:, None]
        shift, tint = (
            abs(values[first] + part * (values[last] - values[first]) - values)
            for values in (shape, nodes[:, n.COLOR])
        )
        errors = np.maximum((shift / size).max(axis=1), tint.max(axis=1) * tolerance / 3)
        errors[kept] = 0
        worst = (errors > tolerance) & (errors == np.maximum.reduceat(errors, rows[:-1])[span - 1])
        if not worst.any():
            return rows
        kept |= worst


def _cones(chain: Chain, pairs: Ints) -> Floats:
    """The rows that the kernels take, one for each pair of nodes."""
    nodes = chain.nodes
    middles = n.between(nodes, pairs.mean(axis=1))
    starts, ends = nodes[pairs[:, 0]], nodes[pairs[:, 1]]
    radii = (starts[:, n.RADII] + ends[:, n.RADII]) / 2
    girths = np.sqrt(radii[:, 1] * radii[:, 2])
    # A long cluster must not lengthen the ends of the tubes beside it.
    radii[:, 0] = np.where(pairs[:, 0] == pairs[:, 1], radii[:, 0], np.minimum(radii[:, 0], girths))
    first, last = (
        np.maximum(np.sqrt(end[:, n.RADII][:, 1:].prod(axis=1)) / girths, 1e-3)
        for end in (starts, ends)
    )
    matrices = n.frames(middles) / (radii * first[:, None])[:, :, None]
    axes = np.einsum("nij,nj->ni", matrices, (ends - starts)[:, n.POSITION])
    lengths = np.linalg.norm(axes, axis=1)
    # A cone with no length is the larger of its two ends.
    flat = lengths < 1e-9
    matrices[flat] *= np.minimum(first / last, 1)[flat, None, None]
    # A reflection takes each axis to x.
    along_x = np.where(axes[:, :1] > 0, 1, -1) * np.array([1, 0, 0])
    mirrors = unit(np.where(flat[:, None], 0, unit(axes)) + along_x)
    matrices -= 2 * mirrors[:, :, None] * (mirrors[:, None] @ matrices)
    matrices *= np.where(axes[:, :1, None] > 0, -1, 1)
    slopes = np.where(flat, 0, (last / first - 1) / np.maximum(lengths, 1e-9))
    thinnest = radii.min(axis=1) * np.minimum(first, last)
    ways = unit((ends - starts)[:, n.POSITION])
    joints = (pairs[1:, 0] == pairs[:-1, 1]) & ((ways[1:] * ways[:-1]).sum(axis=1) > 0.97)
    joints &= (abs(np.diff(slopes)) < 0.25) & (abs(slopes[1:]) < 0.8)
    return np.column_stack(
        [starts[:, n.POSITION], matrices.reshape(-1, 9), lengths, slopes, thinnest,
         np.full(len(pairs), chain.group), starts[:, n.COLOR], ends[:, n.COLOR],
         np.append(0, joints), np.append(joints, 0)]
    )  # fmt: skip
