"""Builds each organ's chains of nodes: warps them, closes and fills their cycles, finds a spine."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs import warps
from studio.engine.kinds.lsystem.organs.axes import (
    MOST_CHAINS,
    OrganAxis,
    OrganLayout,
    OrganSpec,
    Spot,
    lineage,
    runs,
)

_PIECES = 64  # of a branch that follows another path, and of a filling
_CHAIN_SPACING = 0.2  # in radii; a filling shows no ribs at this
_MOST_LIMBS = 1000  # the longest; the other branches move as a whole with their roots


@dataclass(frozen=True, eq=False)
class Chain:
    """Nodes that tubes join. The chains of one group make a union; groups blend."""

    nodes: Floats
    group: int
    role: str  # spine, branch or filling


@dataclass(frozen=True, eq=False)
class Skeleton:
    """One organ as chains of nodes, with what holds it in place when it is pushed."""

    number: int  # among the layout's specs
    name: str
    stiffness: float
    sharpness: float
    origin: int
    chains: tuple[Chain, ...]
    spine: Floats  # the nodes of its longest axis that closes no cycle
    limbs: tuple[Floats, ...]  # the nodes of the axes that bend when pushed, the root's first
    # In the terms of `nodes.ALONG`: the places that stay put, and the pairs that stay together.
    pins: tuple[float, ...]
    ties: tuple[tuple[float, float], ...]

    @property
    def nodes(self) -> Floats:
        return np.concatenate([chain.nodes for chain in self.chains])

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for skeletons that give the same organ."""
        shape = [(chain.nodes.tobytes(), chain.group, chain.role) for chain in self.chains]
        spec = self.number, self.name, self.stiffness, self.sharpness, self.origin
        return *spec, self.pins, self.ties, *shape


def skeletons(layout: OrganLayout) -> list[Skeleton]:
    specs = [(k, spec) for k, spec in enumerate(layout.specs) if any(a.rows for a in spec.axes)]
    built = (_SkeletonBuilder(spec, layout).build(number) for number, spec in specs)
    return [skeleton for skeleton in built if skeleton.chains]


class _SkeletonBuilder:
    """The making of one organ's skeleton, which moves the nodes of its axes in place."""

    def __init__(self, spec: OrganSpec, layout: OrganLayout) -> None:
        self._spec, self._layout = spec, layout
        self._axes = [axis for axis in spec.axes if axis.rows]
        self._cycles = [pair for pair in layout.cycles if all(s.axis.spec is spec for s in pair)]
        self._fillings: list[tuple[Floats, OrganAxis]] = []
        self._limbs: list[OrganAxis] = []
        self._ties: list[tuple[float, float]] = []

    def build(self, number: int) -> Skeleton:
        closers = {one.axis for one, other in self._cycles if one.axis is not other.axis}
        trunks = [axis for axis in self._axes if axis not in closers] or self._axes
        spine = max(trunks, key=lambda axis: n.distances(axis.nodes)[-1])
        pins = [self._nearest_node(pin) for pin in self._spec.pins]
        if self._layout.warps[1:]:
            self._warp()
        self._choose_limbs(closers)
        for one, other in self._cycles:
            self._close_cycle(one, other)
        pinned = [np.interp(at, a.nodes[:, n.SERIAL], a.nodes[:, n.ALONG]) for a, at in pins]
        numbers, chains, groups = count(), [], {}
        for axis in self._axes:
            for run in runs(axis.nodes):
                groups[axis] = next(numbers)
                chains.append(Chain(run, groups[axis], "spine" if axis is spine else "branch"))
        chains += [Chain(nodes, groups[axis], "filling") for nodes, axis in self._fillings]
        chains = [chain for chain in chains if chain.nodes[:, n.RADII].min(axis=1).max() > 0]
        spec = self._spec
        return Skeleton(
            number, spec.name, spec.stiffness, spec.sharpness, spec.origin,
            tuple(sorted(chains, key=lambda chain: chain.group)), spine.nodes,
            tuple(axis.nodes for axis in self._limbs), tuple(map(float, pinned)), tuple(self._ties),
        )  # fmt: skip

    def _nearest_node(self, point: list[float]) -> tuple[OrganAxis, float]:
        """The axis and serial number of the node nearest to a point. They outlast later moves."""
        gaps = {axis: _gaps(axis.nodes, point) for axis in self._axes}
        axis = min(gaps, key=lambda axis: gaps[axis].min())
        return axis, axis.nodes[gaps[axis].argmin(), n.SERIAL]

    def _choose_limbs(self, closers: set[OrganAxis]) -> None:
        """Choose the limbs, tie each to its root, and give every node its place on one."""
        trunk, *branches = self._axes
        free = (a for a in branches if not (a in closers and _has_offsets(a.nodes)))
        lengths = {axis: n.distances(axis.nodes)[-1] for axis in free}
        long = [a for a, length in lengths.items() if length > a.nodes[:, n.RADII].mean() > 0]
        chosen = {*sorted(long, key=lambda a: (a not in closers, -lengths[a]))[:_MOST_LIMBS]}
        trunk.nodes[:, n.ALONG], self._limbs = n.fractions(trunk.nodes), [trunk]
        for axis in branches:
            if (root := _root(axis)) is None:
                root = trunk.nodes[_gaps(trunk.nodes, axis.nodes[0, n.POSITION]).argmin()]
            axis.nodes[:, n.ALONG] = root[n.ALONG]
            if axis in chosen:
                axis.nodes[:, n.ALONG] = 2 * len(self._limbs) + n.fractions(axis.nodes)
                self._ties.append((axis.nodes[0, n.ALONG], root[n.ALONG]))
                self._limbs.append(axis)

    def _warp(self) -> None:
        spots = self._layout.warps
        for axis in self._axes:
            straight = n.subdivided(axis.nodes, warps.finest(spots))
            axis.nodes = warps.warped(straight, spots)
            if (moved := _root(axis)) is not None:
                # Keeping its length has moved the parent, and the branch goes along.
                root = warps.warped(np.array([_last_row(axis)]), spots)
                axis.nodes[:, n.POSITION] += (moved - root[0])[n.POSITION]

    def _close_cycle(self, one: Spot, other: Spot) -> None:
        """Move the deeper marker's branch, or a self loop, to end at the other marker."""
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
        old, beside = axis.nodes[first : last + 1], beside.copy()
        # Places on different limbs cannot be interpolated, so the path's last limb stands for all.
        on_last = n.limb_of(beside[:, n.ALONG]) == n.limb_of(beside[-1:, n.ALONG])
        beside[~on_last, n.ALONG] = beside[on_last.argmax(), n.ALONG]
        if len(beside) > 1 and _has_offsets(old):
            new = _alongside(old, beside)
        else:
            new, share = old.copy(), n.fractions(old)
            new[:, n.POSITION] += share[:, None] * (beside[-1] - old[-1])[n.POSITION]
            ends = old[-1, n.ALONG], beside[-1, n.ALONG]
            if axis in self._limbs:
                self._ties.append(ends)
            elif n.limb_of(ends[0]) == n.limb_of(ends[1]):
                new[:, n.ALONG] += share * (ends[1] - ends[0])
        self._replace(axis, first, last, new)
        if axis.fill != 0:
            if len(beside) < 2:
                half = np.linspace(0, 0.5, _PIECES)
                new, beside = n.at(new, half), n.at(new, 1 - half)
            self._fillings += [(chain, axis) for chain in _filling(beside, new, axis.fill)]

    def _replace(self, axis: OrganAxis, first: int, last: int, new: Floats) -> None:
        """Replace some nodes of an axis. What follows them, and the branches on them, move along."""
        children = [a for a in self._axes if a is not axis and axis in lineage(a)]
        roots = [_root(child) for child in children]
        rest = axis.nodes[last + 1 :]
        rest[:, n.POSITION] += (new[-1] - axis.nodes[last])[n.POSITION]
        if axis not in self._limbs:
            rest[:, n.ALONG] = new[-1, n.ALONG]
        axis.nodes = np.concatenate([axis.nodes[:first], new, rest])
        for child, root in zip(children, roots, strict=True):
            if root is not None and (moved := _root(child)) is not None:
                child.nodes[:, n.POSITION] += (moved - root)[n.POSITION]
                if child not in self._limbs:
                    child.nodes[:, n.ALONG] = moved[n.ALONG]


def _rows_before(axis: OrganAxis, written: int) -> int:
    """How many nodes now stand for the first so many that the string gave."""
    return int(np.searchsorted(axis.nodes[:, n.SERIAL], written - 1 + 1e-9))


def _last_row(branch: OrganAxis) -> list[float]:
    """The node at which a branch starts, as the string gave it."""
    bearer = next(a for a in lineage(branch) if a.parent and a.root)
    return (bearer.parent or bearer).rows[bearer.root - 1]


def _path(axis: OrganAxis | None, written: int) -> Floats:
    """The nodes from the organ's root up to a place on an axis."""
    parts: list[Floats] = [np.empty((0, n.SIZE))]
    for step in lineage(axis):
        parts.append(step.nodes[: _rows_before(step, written)])
        written = step.root
    return np.concatenate(parts[::-1])


def _root(branch: OrganAxis) -> Floats | None:
    """The node at which it starts, as that now stands."""
    while branch.parent:
        if rows := _rows_before(branch.parent, branch.root):
            return branch.parent.nodes[rows - 1].copy()
        branch = branch.parent
    return None


def _has_offsets(nodes: Floats) -> bool:
    return bool(np.isfinite(nodes[:, n.OFFSET]).any())


def _gaps(nodes: Floats, point: Any) -> Floats:
    return np.linalg.norm(nodes[:, n.POSITION] - point, axis=1)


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


def _filling(one: Floats, other: Floats, chains: int | None) -> list[Floats]:
    """The chains that fill the gap between two paths."""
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
    if chains is None:
        radii = (one + other)[:, n.RADII].min(axis=1) / 2
        gaps = _gaps(one, other[:, n.POSITION]) / np.maximum(radii, 0.2 * radii.max() + 1e-300)
        chains = int(np.clip(gaps.max() / _CHAIN_SPACING, 3, MOST_CHAINS))
    found = []
    for part in np.arange(1, chains + 1) / (chains + 1):
        found.append(chain := one + part * (other - one))
        chain[:, n.OWNER :], chain[:, n.CLUSTER] = other[:, n.OWNER :], 0
        chain[:, n.ALONG], chain[:, n.ACROSS] = one[:, n.ALONG], other[:, n.ALONG]
        chain[:, n.MIX] = part
        n.straighten(chain)
    return found
