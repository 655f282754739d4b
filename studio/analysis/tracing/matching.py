"""Matches the parts of an earlier shape to the chains of a later one.

Each function gives chains for the earlier shape, in which a matched part has the later one's
number and keys. A part that the earlier shape lacks is left out, and so buds in between.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.chains import Chain
from studio.analysis.tracing.first_guess import Axis, branch_off, chain_of, chains_of, dense_nodes
from studio.analysis.tracing.skeleton import Skeleton, without_caps
from studio.engine.core.scene import Floats

_UNLIKE = 0.65  # the cost above which two branches are not the same one
_SHARES = np.linspace(0, 1, 9)[1:]


@dataclass(frozen=True, eq=False)
class _Match:
    chain: Chain
    last: int  # the chain's node up to which the axis has grown
    cost: float
    turn: Floats  # from the chain's directions to the axis'


def by_moments(later: list[Chain], voxels: Floats, earlier: Floats) -> list[Chain]:
    """The later chains, under the stretch that gives their voxels the earlier ones' moments."""

    def root(points: Floats, power: float) -> Floats:
        variances, axes = np.linalg.eigh(np.cov(points.T) + 1e-8 * np.eye(3))
        return axes * variances**power @ axes.T

    stretch, found = root(voxels, -0.5) @ root(earlier, 0.5), []
    for chain in later:
        positions = (chain.positions - voxels.mean(axis=0)) @ stretch + earlier.mean(axis=0)
        axes = c.frames(chain.nodes) @ stretch
        radii = chain.nodes[:, c.RADII] * np.linalg.norm(axes, axis=2)
        moved = replace(chain, nodes=c.make_nodes(positions, radii, c.orthonormal(axes)))
        found.append(moved.rounded() if chain.is_round else moved)
    return found


def by_trunk(own: list[Chain], trunk: Chain) -> list[Chain]:
    """Chains that were traced by themselves, of which only the first is matched, to the trunk."""
    old = own[0]
    span = (np.ptp(trunk.keys) or 1) / (np.ptp(old.keys) or 1)
    keys = dict(zip(old.keys, trunk.keys[0] + span * (old.keys - old.keys[0]), strict=True))
    others = (
        replace(k, parent=trunk.number, fork=keys[k.fork]) if k.parent == old.number else k
        for k in own[1:]
    )
    return [replace(old, number=trunk.number, keys=np.array([*keys.values()])), *others]


def by_branches(later: list[Chain], trunk: Chain | None, skeleton: Skeleton) -> list[Chain]:
    """The skeleton's chains, matched from the trunk outwards by their course and their place."""
    if trunk is None:
        return chains_of(skeleton, len(skeleton.branches))
    axes, matches = _matched_axes(later, trunk, skeleton)
    made: dict[Axis, Chain] = {}
    forks: dict[Axis, float] = {}
    for axis in axes:
        children = [other for other in axes if other.parent is axis]
        if axis in matches:
            made[axis], keys = _matched_chain(later, skeleton, axis, axes, matches)
        else:
            parent = made[axis.parent] if axis.parent else None
            made[axis] = chain_of(skeleton, axis, axes, parent, forks[axis])
            keys = {row: float(row) for row in axis.rows}
        forks |= {child: keys[child.rows[0]] for child in children}
    found = {chain.number: chain for chain in made.values()}
    by_number = {chain.number: chain for chain in later}
    for chain in later:
        now = None if chain.is_tied or chain.parent is None else found.get(chain.parent)
        if now and chain.fork <= now.keys[-1]:
            old, new = (k.at(np.array([chain.fork])) for k in (by_number[now.number], now))
            nodes, ratio = chain.nodes.copy(), c.girths(new) / c.girths(old)
            nodes[:, c.POSITION] = new[:, c.POSITION] + ratio * (nodes - old)[:, c.POSITION]
            nodes[:, c.RADII] *= ratio
            found[chain.number] = replace(chain, nodes=nodes)
    return sorted(found.values(), key=lambda chain: chain.number)


def _matched_axes(
    later: list[Chain], trunk: Chain, skeleton: Skeleton
) -> tuple[list[Axis], dict[Axis, _Match]]:
    """The skeleton cut into axes that take the same turns at the forks as the later chains do."""
    paths = [skeleton.path(branch[0]) for branch in skeleton.branches]
    options = [(Axis(without_caps(skeleton, path, at_start=True)), path) for path in paths]
    scored = [(_compared(later, trunk, skeleton, o[0], np.eye(3)), *o) for o in options]
    match, first, path = min(scored, key=lambda row: row[0].cost)
    axes, matches, owners = [first], {first: match}, dict.fromkeys(path, first)
    for parent in axes:  # which grows
        owns = [[row for row in path if row not in owners] for path in paths]
        owns = [own for own in owns if own and owners[int(skeleton.parents[own[0]])] is parent]
        options = [(branch_off(skeleton, parent, own), own) for own in owns]
        pairs = _pairs(later, matches, skeleton, options)
        unmatched = [(None, *option) for option in sorted(options, key=lambda o: -len(o[1]))]
        for found, axis, own in [*pairs, *unmatched]:
            is_taken = found and any(found.chain is other.chain for other in matches.values())
            if own[0] not in owners and not is_taken:
                axes.append(axis)
                owners |= dict.fromkeys(own, axis)
                if found:
                    matches[axis] = found
    return axes, matches


def _pairs(
    later: list[Chain],
    matches: dict[Axis, _Match],
    skeleton: Skeleton,
    options: list[tuple[Axis, list[int]]],
) -> list[tuple[_Match | None, Axis, list[int]]]:
    """The axes with the later branches of their parents that they may be, the likeliest first."""
    found = []
    for axis, own in options:
        if axis.parent is None or (parent := matches.get(axis.parent)) is None:
            continue
        chain, rows = parent.chain, axis.parent.rows
        arcs = c.arc_lengths(chain.positions)
        place, line = rows.index(axis.rows[0]), skeleton.centres[rows]
        share = c.arc_lengths(line)[place] / (c.arc_lengths(line)[-1] or 1)
        for child in (k for k in later if k.parent == chain.number and k.is_tied):
            at = int(abs(chain.keys - child.fork).argmin())
            # A parent that has bent since may have carried its branches along.
            old, new = _approach(chain.positions[: at + 1]), _approach(line[: place + 1])
            turns = [np.eye(3)]
            if old.any() and new.any():
                turns.append(Rotation.align_vectors(new, old)[0].as_matrix())
            tried = (_compared(later, child, skeleton, axis, turn) for turn in turns)
            match = min(tried, key=lambda match: match.cost)
            cost = match.cost + abs(arcs[at] / (arcs[parent.last] or 1) - share)
            if cost < _UNLIKE:
                found.append((replace(match, cost=cost), axis, own))
    return [*sorted(found, key=lambda row: row[0].cost)]


def _approach(line: Floats) -> Floats:
    """The chord of the last quarter of a line."""
    points = _course(line)[0]
    return points[-1] - points[-3]


def _course(line: Floats) -> tuple[Floats, float]:
    """Even points of a line that is moved to the origin and scaled to length 1, and its length."""
    arcs = c.arc_lengths(line)
    points = np.column_stack([np.interp(_SHARES * arcs[-1], arcs, x) for x in (line - line[0]).T])
    return points / (arcs[-1] + 1e-9), arcs[-1] + 1e-9


def _compared(
    later: list[Chain], chain: Chain, skeleton: Skeleton, axis: Axis, turn: Floats
) -> _Match:
    """How like an axis is to a chain, or to its part up to a fork: a tip may have forked since."""
    # Without a fork to go by, the lengths are compared in radii.
    scale = (
        skeleton.depths[axis.rows[1:4] or axis.rows].mean()
        / chain.nodes[:2, 4:6].min(axis=1).mean()
    )
    cost, last = _reached(later, chain, 0, skeleton.centres[axis.rows], scale, turn)
    return _Match(chain, last, cost, turn)


def _reached(
    later: list[Chain], chain: Chain, first: int, line: Floats, scale: float, turn: Floats
) -> tuple[float, int]:
    """The cost and the last node of that part of the chain, from one node on, which is most like a line."""
    course, length = _course(line)
    forks = [k.fork for k in later if k.parent == chain.number and k.is_tied]
    found, end = [], len(chain.keys) - 1
    for last in {*np.flatnonzero(np.isin(chain.keys, forks)).tolist(), end}:
        if last > first or last == end:
            own, size = _course(chain.positions[first : last + 1] @ turn.T)
            cost = np.linalg.norm(own - course, axis=1).mean() + 0.01 * (last < end)
            found.append((cost + 0.08 * abs(np.log(length / scale / size)), last))
    return min(found)


def _matched_chain(
    chains: list[Chain],
    skeleton: Skeleton,
    axis: Axis,
    axes: list[Axis],
    matches: dict[Axis, _Match],
) -> tuple[Chain, dict[int, float]]:
    """The axis as a chain with the later one's keys, and the key of each of its slices."""
    later, last = matches[axis].chain, matches[axis].last
    nodes, rows, is_round = dense_nodes(skeleton, axis, axes)
    children = [other for other in axes if other.parent is axis]
    if len(rows) == 1:
        return replace(later, keys=later.keys[:1], nodes=nodes, is_round=False), {
            rows[0]: later.keys[0]
        }
    arcs = c.arc_lengths(nodes[:, c.POSITION]) + 1e-9 * np.arange(len(rows))
    shared = later.keys if later.keys[1:].size else later.keys[0] + np.arange(2)
    old_arcs = c.arc_lengths(later.at(shared)[:, c.POSITION]) + 1e-9 * np.arange(len(shared))
    # The forks of matched branches fix the map between the two, as far as their order agrees.
    anchors, place, at = [(0.0, 0.0)], 0, 0
    for child in sorted((k for k in children if k in matches), key=lambda k: k.rows[0]):
        new, old = rows.index(child.rows[0]), int(abs(shared - matches[child].chain.fork).argmin())
        if place < new < len(rows) - 1 and at < old < len(shared) - 1:
            anchors.append((arcs[new], old_arcs[old]))
            place, at = new, old
    if at:
        tail = nodes[place:, c.POSITION]
        last = _reached(chains, later, at, tail, np.divide(*anchors[-1]), matches[axis].turn)[1]
    shared, old_arcs = shared[: max(last, 1) + 1], old_arcs[: max(last, 1) + 1]
    keys = np.interp(
        np.interp(arcs, *np.transpose([*anchors, (arcs[-1], old_arcs[-1])])), old_arcs, shared
    )
    dense = replace(later, keys=keys, nodes=nodes, is_round=is_round)
    every = dense.with_keys(np.union1d(keys, shared))
    needed = [*shared, *(keys[rows.index(k.rows[0])] for k in children if k not in matches)]
    kept = c.simplified(every.nodes, np.flatnonzero(np.isin(every.keys, needed)).tolist(), 0.7)
    chain = replace(every, keys=every.keys[kept], nodes=every.nodes[kept])
    return chain if later.is_round or not is_round else chain.flattened(), dict(
        zip(rows, keys, strict=True)
    )
