"""Builds each organ's chains of nodes: warps them, closes and fills their cycles, finds a spine."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from studio.engine.organs import nodes as n
from studio.engine.organs import warps
from studio.engine.organs.axes import Axis, Layout, Plan, Spot, runs
from studio.engine.scene import Floats

_PIECES = 64  # of a branch that follows another path, and of a filling


@dataclass(frozen=True, eq=False)
class Chain:
    """Nodes that tubes join. The chains of one group make a union; groups blend."""

    nodes: Floats
    group: int
    role: str  # spine, branch or filling


@dataclass(frozen=True, eq=False)
class Skeleton:
    number: int  # among the layout's plans
    name: str
    stiffness: float
    sharpness: float
    origin: int
    chains: tuple[Chain, ...]
    spine: Floats  # the nodes of its longest axis that closes no cycle
    pins: tuple[float, ...]  # fractions of the spine

    @property
    def nodes(self) -> Floats:
        return np.concatenate([chain.nodes for chain in self.chains])

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for skeletons that give the same organ."""
        shape = [(chain.nodes.tobytes(), chain.group, chain.role) for chain in self.chains]
        return (
            self.number,
            self.name,
            self.stiffness,
            self.sharpness,
            self.origin,
            self.pins,
            *shape,
        )


def skeletons(layout: Layout) -> list[Skeleton]:
    plans = [(k, plan) for k, plan in enumerate(layout.plans) if any(a.rows for a in plan.axes)]
    built = (_Builder(plan, layout).build(number) for number, plan in plans)
    return [skeleton for skeleton in built if skeleton.chains]


class _Builder:
    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._plan, self._layout = plan, layout
        self._axes = [axis for axis in plan.axes if axis.rows]
        self._cycles = [
            spots
            for spots in layout.markers.values()
            if len(spots) == 2 and all(spot.axis.plan is plan for spot in spots)
        ]
        for spots in self._cycles:
            spots.sort(key=lambda spot: -len(_lineage(spot.axis)))
        self._fillings: list[tuple[Floats, Axis]] = []

    def build(self, number: int) -> Skeleton:
        closers = {one.axis for one, other in self._cycles if one.axis is not other.axis}
        trunks = [axis for axis in self._axes if axis not in closers] or self._axes
        spine = max(trunks, key=lambda axis: n.distances(axis.nodes)[-1])
        pins = [_nearest(spine.nodes, pin) for pin in self._plan.pins]
        pinned = tuple(n.fractions(spine.nodes)[pins].tolist())
        if self._layout.warps[1:]:
            self._warp()
        spine.nodes[:, n.ALONG] = n.fractions(spine.nodes)
        for axis in self._axes:
            if axis is not spine:
                root = _nearest(spine.nodes, axis.nodes[0, n.POSITION])
                axis.nodes[:, n.ALONG] = spine.nodes[root, n.ALONG]
        for one, other in self._cycles:
            self._close(one, other)
        numbers, chains, groups = count(), [], {}
        for axis in self._axes:
            for run in runs(axis.nodes):
                groups[axis] = next(numbers)
                chains.append(Chain(run, groups[axis], "spine" if axis is spine else "branch"))
        chains += [Chain(nodes, groups[axis], "filling") for nodes, axis in self._fillings]
        chains = [chain for chain in chains if chain.nodes[:, n.RADII].min(axis=1).max() > 0]
        plan = self._plan
        return Skeleton(
            number, plan.name, plan.stiffness, plan.sharpness, plan.origin,
            tuple(sorted(chains, key=lambda chain: chain.group)), spine.nodes, pinned,
        )  # fmt: skip

    def _warp(self) -> None:
        spots = self._layout.warps
        for axis in self._axes:
            straight = n.subdivided(axis.nodes, warps.finest(spots))
            axis.nodes = warps.warped(straight, spots)
            if len(path := _path(axis.parent, axis.root)):
                # Keeping its length has moved the parent, and the branch goes along.
                root = warps.warped(np.array([_last_row(axis)]), spots)
                axis.nodes[:, n.POSITION] += (path[-1] - root[0])[n.POSITION]

    def _close(self, one: Spot, other: Spot) -> None:
        """The deeper marker's branch, or a self loop, is moved to end at the other marker."""
        axis = one.axis
        if axis is other.axis:
            first, last = (max(_rows_before(axis, s.count) - 1, 0) for s in (one, other))
            beside = axis.nodes[first : first + 1]
        else:
            first, last = 0, _rows_before(axis, one.count) - 1
            mine, beside = _path(axis.parent, axis.root), _path(other.axis, other.count)
            size = min(len(mine), len(beside))
            differ = (mine[:size, n.POSITION] != beside[:size, n.POSITION]).any(axis=1)
            beside = beside[max(np.append(differ, True).argmax() - 1, 0) :]
        if last <= first or not len(beside):
            return
        old = axis.nodes[first : last + 1]
        if len(beside) > 1 and np.isfinite(old[:, n.OFFSET]).any():
            new = _alongside(old, beside)
        else:
            new, share = old.copy(), n.fractions(old)
            new[:, n.POSITION] += share[:, None] * (beside[-1] - old[-1])[n.POSITION]
            if axis is not other.axis:
                new[:, n.ALONG] += share * (beside[-1] - old[-1])[n.ALONG]
        self._replace(axis, first, last, new)
        if axis.fill:
            if len(beside) < 2:
                half = np.linspace(0, 0.5, _PIECES)
                new, beside = n.at(new, half), n.at(new, 1 - half)
            self._fillings += [(chain, axis) for chain in _filling(beside, new, axis.fill)]

    def _replace(self, axis: Axis, first: int, last: int, new: Floats) -> None:
        """What follows the replaced nodes, and the branches on them, move along."""
        children = [a for a in self._axes if a is not axis and axis in _lineage(a)]
        roots = [_path(child.parent, child.root)[-1:, n.POSITION].copy() for child in children]
        rest = axis.nodes[last + 1 :]
        rest[:, n.POSITION] += (new[-1] - axis.nodes[last])[n.POSITION]
        axis.nodes = np.concatenate([axis.nodes[:first], new, rest])
        for child, root in zip(children, roots, strict=True):
            if len(root):
                child.nodes[:, n.POSITION] += _path(child.parent, child.root)[-1, n.POSITION] - root


def _lineage(axis: Axis | None) -> list[Axis]:
    found = []
    while axis:
        found.append(axis)
        axis = axis.parent
    return found


def _rows_before(axis: Axis, written: int) -> int:
    """How many nodes now stand for the first so many that the string gave."""
    return int(np.searchsorted(axis.nodes[:, n.SERIAL], written - 1 + 1e-9))


def _last_row(branch: Axis) -> list[float]:
    """The node at which a branch starts, as the string gave it."""
    bearer = next(a for a in _lineage(branch) if a.parent and a.root)
    return (bearer.parent or bearer).rows[bearer.root - 1]


def _path(axis: Axis | None, written: int) -> Floats:
    """The nodes from the organ's root up to a place on an axis."""
    parts: list[Floats] = [np.empty((0, n.SIZE))]
    for step in _lineage(axis):
        parts.append(step.nodes[: _rows_before(step, written)])
        written = step.root
    return np.concatenate(parts[::-1])


def _nearest(nodes: Floats, point: Any) -> int:
    return int(np.linalg.norm(nodes[:, n.POSITION] - point, axis=1).argmin())


def _alongside(branch: Floats, path: Floats) -> Floats:
    """The branch, stretched evenly along the path, and set off from it in the path's frames."""
    share, known = n.fractions(branch), np.isfinite(branch[:, n.OFFSET][:, 0])
    known[[0, -1]] = True
    new = branch.copy()
    for offsets in new[:, n.OFFSET].T:
        offsets[:] = np.interp(share, share[known], np.nan_to_num(offsets[known]))
    new = n.subdivided(new, n.distances(new)[-1] / _PIECES)
    base = n.at(path, n.fractions(new))
    aside = np.einsum("nk,nkx->nx", new[:, n.OFFSET], n.frames(base)[:, 1:])
    new[:, n.POSITION] = base[:, n.POSITION] + aside
    new[:, n.FRAME], new[:, n.ALONG] = base[:, n.FRAME], base[:, n.ALONG]
    return new


def _filling(one: Floats, other: Floats, chains: int) -> list[Floats]:
    share = np.linspace(0, 1, _PIECES)
    # A branch that was laid alongside has its partner at the same place on the spine.
    along = [nodes[:, n.ALONG] for nodes in (one, other)]
    if all(np.all(np.diff(a) >= 0) and a[-1] > a[0] for a in along):
        one, other = (
            n.at(nodes, a[0] + share * (a[-1] - a[0]), a)
            for nodes, a in zip((one, other), along, strict=True)
        )
    else:
        one, other = n.at(one, share), n.at(other, share)
    found = []
    for part in np.arange(1, chains + 1) / (chains + 1):
        found.append(chain := one + part * (other - one))
        chain[:, n.OWNER :], chain[:, n.CLUSTER] = other[:, n.OWNER :], 0
        n.straighten(chain)
    return found
