"""Makes the chains from which a fit starts, out of a skeleton."""

from dataclasses import dataclass

import numpy as np

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.chains import Chain
from studio.analysis.tracing.skeleton import Skeleton, true_fork, without_caps
from studio.engine.core.scene import Floats

_FLAT = 1.35  # the ratio of a section's widths from which it is no circle
_ONE_FORK = 1.2  # in radii: a branch so near the start of another is its sibling
_TOLERANCE = 0.45  # in radii


@dataclass(eq=False)
class Axis:
    """An unbranched row of slices. That of a branch starts with a slice of its parent."""

    rows: list[int]
    parent: "Axis | None" = None


def branch_off(skeleton: Skeleton, parent: Axis, own: list[int]) -> Axis:
    """The axis of the slices `own`, whose first is a child of one of the parent's."""
    own = without_caps(skeleton, own, at_start=False)
    before = [row for row in parent.rows if row < own[0]] or parent.rows[:1]
    fork, start = before[true_fork(skeleton, before, own)], parent.rows[0]
    gap = np.linalg.norm(skeleton.centres[fork] - skeleton.centres[start])
    if parent.parent and gap < _ONE_FORK * skeleton.depths[start]:
        return Axis([start, *own], parent.parent)
    return Axis([fork, *own], parent)


def axes_of(skeleton: Skeleton) -> list[Axis]:
    """The skeleton's branches as axes, each after its parent."""
    trunk, *others = (branch[::-1] for branch in skeleton.branches)
    axes = [Axis(without_caps(skeleton, trunk, at_start=True))]
    owners = dict.fromkeys(trunk, axes[0])
    for fork, *own in others:
        axes.append(branch_off(skeleton, owners[fork], own))
        owners |= dict.fromkeys(own, axes[-1])
    return axes


def dense_nodes(skeleton: Skeleton, axis: Axis, axes: list[Axis]) -> tuple[Floats, list[int], bool]:
    """A node for each slice that is clear of a fork; those slices; and whether the axis is round."""
    forks = {a.rows[0] for a in axes if a.parent is axis}
    mixed = {
        row
        for a in axes
        if a.parent is axis
        for row in axis.rows[1:-1]
        if a.rows[0] < row < a.rows[1] and row not in forks
    }
    rows = [row for row in axis.rows if row not in mixed]
    centres, depths = skeleton.centres[rows], skeleton.depths[rows]
    frames = c.following(_smooth(centres), np.linalg.eigh(skeleton.spreads[rows[0]])[1][:, 2])
    across = frames[:, 1:] @ skeleton.spreads[rows] @ frames[:, 1:].transpose(0, 2, 1)
    wide = 2 * np.sqrt(np.linalg.eigvalsh(across)[:, 1].clip(0))
    is_round = bool(np.median(wide / depths) < _FLAT) or len(rows) < 4
    radii = depths[:, None].repeat(3, axis=1)
    if not is_round:
        # As complex numbers of twice the angle, sections can be averaged whichever way they face.
        slants = _smooth((across[:, 0, 0] - across[:, 1, 1] + 2j * across[:, 0, 1])[:, None])
        rolls = np.unwrap(np.angle(slants), axis=0) / 2
        frames[:, 1] = np.cos(rolls) * frames[:, 1] + np.sin(rolls) * frames[:, 2]
        frames, radii[:, 1] = c.orthonormal(frames), np.maximum(wide, depths)
    if axis.parent:
        radii[0] = radii[1]
    return c.make_nodes(centres, radii, frames), rows, is_round


def _smooth(values: Floats) -> Floats:
    padded = np.pad(values, ((3, 3), (0, 0)), "reflect", reflect_type="odd")
    return np.mean([padded[shift : shift + len(values)] for shift in range(7)], axis=0)


def chains_of(skeleton: Skeleton, most: int) -> list[Chain]:
    """The chains of at most so many branches, the largest."""
    axes = axes_of(skeleton)
    bulks = {axis: float((skeleton.depths[axis.rows[1:]] ** 2).sum()) for axis in axes}
    for axis in axes[:0:-1]:
        bulks[axis.parent or axis] += bulks[axis]
    largest = set(sorted(axes, key=lambda axis: -bulks[axis])[:most])
    axes = [axis for axis in axes if axis in largest]
    made: dict[Axis | None, Chain] = {}
    for axis in axes:
        made[axis] = chain_of(skeleton, axis, axes, made.get(axis.parent), axis.rows[0])
    return list(made.values())


def chain_of(
    skeleton: Skeleton, axis: Axis, axes: list[Axis], parent: Chain | None, fork: float
) -> Chain:
    """The chain of one axis, with few nodes. Its keys are the numbers of their slices."""
    nodes, rows, is_round = dense_nodes(skeleton, axis, axes)
    forks = [rows.index(other.rows[0]) for other in axes if other.parent is axis]
    kept = c.simplified(nodes, forks, _TOLERANCE)
    keys, number = np.array(rows, float)[kept], parent.number if parent else None
    is_round &= len(kept) > 1
    return Chain(c.new_number(), keys, nodes[kept], is_round, number, fork, parent is not None)


def blob(centre: Floats, spread: Floats, least: float, parent: Chain | None = None) -> Chain:
    """The ellipsoid with this covariance. It is borne by the parent's nearest node."""
    variances, axes = np.linalg.eigh(spread)
    radii = np.maximum(np.sqrt(5 * variances[::-1].clip(0)), least)
    node = c.make_nodes(centre[None], radii[None], c.orthonormal(axes.T[None, ::-1]))
    if parent is None:
        return Chain(c.new_number(), np.zeros(1), node, False)
    fork = parent.keys[np.linalg.norm(parent.positions - centre, axis=1).argmin()]
    return Chain(c.new_number(), np.zeros(1), node, False, parent.number, float(fork))
