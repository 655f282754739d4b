"""Finds where organs overlap each other, themselves, or a wall: that of a cavity or an obstacle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.axes import Spot
from studio.engine.kinds.lsystem.organs.skeleton import Skeleton
from studio.engine.kinds.lsystem.organs.walls import Clearances, MeshWall

_SPACING = 0.3  # of the beads that stand for a chain, in radii
_MARGIN = 1.02  # covers the dips between beads, and the swelling where groups blend
_TURNS = 4  # iterations towards the normal between two ellipsoids
_OWN_MARGIN = 1.15  # keeps the loops of one organ far enough apart not to fuse
_OWN_NEIGHBOURS = 5.0  # beads that are fewer radii apart along a spine do not collide


@dataclass(frozen=True)
class Contacts:
    """Overlaps, each between two beads or between a bead and a wall."""

    firsts: Ints  # beads
    seconds: Ints  # beads, or -1 - k for wall k
    normals: Floats  # the way in which the first must move
    depths: Floats


class Beads:
    """All organs as rows of ellipsoids, among which overlaps are sought."""

    def __init__(self, skeletons: Sequence[Skeleton], walls: Sequence[Spot]) -> None:
        rows, organs, places, arcs = [], [], [], []
        self._joints: list[tuple[int, Floats]] = []  # by organ, where its spine meets itself
        for number, skeleton in enumerate(skeletons):
            for chain in skeleton.chains:
                rows.append(beads := n.beads(chain.nodes, _SPACING))
                arcs.append(n.distances(beads))
                organs.append(np.full(len(beads), number))
                lone_spine = chain.role == "spine" and len(chain.nodes) == len(skeleton.spine)
                places.append(n.in_radii(beads) if lone_spine else np.full(len(beads), np.nan))
                if lone_spine and (loops := _loops(skeleton)):
                    self._joints.append((number, np.interp(loops, beads[:, n.ALONG], places[-1])))
        nodes = self.nodes = np.concatenate(rows)
        self.organs, self._places = np.concatenate(organs), np.concatenate(places)
        self._arcs = np.concatenate(arcs)
        self.positions = np.ascontiguousarray(nodes[:, n.POSITION])
        self._radii = np.maximum(nodes[:, n.RADII], 1e-3 * nodes[:, n.RADII].max()) * _MARGIN
        self.sizes = self._radii.min(axis=1)
        self._round = np.ptp(self._radii, axis=1) < 1e-6 * self.sizes
        axes = self._radii[:, :, None] * n.frames(nodes)
        self._forms = axes.transpose(0, 2, 1) @ axes  # n·form·n is the squared extent along n
        self._walls, self._clearances = walls, {}
        owners = np.array([skeleton.origin for skeleton in skeletons])[self.organs]
        is_rigid = np.isinf([skeleton.stiffness for skeleton in skeletons])[self.organs]
        for wall in (MeshWall(spot) for spot in walls if spot.has_mesh):
            is_own = is_rigid & (owners == wall.spot.axis.spec.origin) & (not wall.is_cavity)
            self._clearances[wall.spot] = Clearances(wall, self.positions, is_own)
        self._listed = self.positions, 0 * self.sizes
        self._pairs = np.empty((2, 0), int)

    def contacts(self, positions: Floats, scales: Floats) -> Contacts:
        """The overlaps with the beads at these positions, and each organ's radii scaled."""
        scales = scales[self.organs]
        parts = [self._between_beads(positions, scales)]
        for number, wall in enumerate(self._walls):
            against = self._against_mesh if wall.has_mesh else self._against_cavity
            rows, normals, depths = against(wall, positions, scales)
            parts.append((rows, np.full(len(rows), -1 - number), normals, depths))
        return Contacts(*map(np.concatenate, zip(*parts, strict=True)))

    def _candidates(self, positions: Floats, reach: Floats) -> Ints:
        """Pairs that may touch. The list has some slack, and is kept until that is used up."""
        listed_at, room = self._listed
        if (np.linalg.norm(positions - listed_at, axis=1) + reach > room).any():
            room = 1.5 * np.maximum(reach, self._radii.max(axis=1) * _OWN_MARGIN)
            a, b = self._within(positions, 2 * room.max())
            own = self.organs[a] == self.organs[b]
            able = ~own | (abs(self._places[a] - self._places[b]) > _OWN_NEIGHBOURS)
            a, b = a[able], b[able]
            # Where a spine is very thin, many of its radii are still a short way.
            widths = self._radii[a].max(axis=1) + self._radii[b].max(axis=1)
            close = own[able] & (abs(self._arcs[a] - self._arcs[b]) < 1.5 * widths)
            able = ~(close | self._are_joined(a, b))
            a, b = a[able], b[able]
            near = np.linalg.norm(positions[a] - positions[b], axis=1) < room[a] + room[b]
            self._listed, self._pairs = (positions, room), np.stack([a[near], b[near]])
        return self._pairs

    def _within(self, positions: Floats, distance: float) -> Ints:
        """Pairs of beads. The largest organ's branches and fillings are never paired with itself."""
        from scipy.spatial import cKDTree

        in_largest = self.organs == np.bincount(self.organs).argmax()
        is_interior = in_largest & np.isnan(self._places)
        interior, rest, others = map(np.flatnonzero, (is_interior, ~is_interior, ~in_largest))
        among = rest[cKDTree(positions[rest]).query_pairs(distance, output_type="ndarray").T]
        across = cKDTree(positions[interior]).sparse_distance_matrix(
            cKDTree(positions[others]), distance, output_type="ndarray"
        )
        return np.hstack([among, [interior[across["i"]], others[across["j"]]]])

    def _are_joined(self, a: Ints, b: Ints) -> Any:
        """Whether they are neighbours on a spine by way of the joints of its loops."""
        one, other = self._places[a], self._places[b]
        ways = np.full(len(a), np.inf)
        for organ, joints in self._joints:
            rows = np.flatnonzero((self.organs[a] == organ) & (self.organs[b] == organ))
            ends = joints.ravel()
            reached = abs(one[rows, None] - ends)
            for _ in joints:
                reached = reached.reshape(len(rows), len(joints), 2).min(axis=2).repeat(2, axis=1)
                reached = (reached[:, :, None] + abs(ends[:, None] - ends)).min(axis=1)
            ways[rows] = (reached + abs(other[rows, None] - ends)).min(axis=1)
        return ways <= _OWN_NEIGHBOURS

    def _between_beads(
        self, positions: Floats, scales: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        reach = self._radii.max(axis=1) * scales * _OWN_MARGIN
        a, b = self._candidates(positions, reach)
        own = self.organs[a] == self.organs[b]
        gaps = positions[a] - positions[b]
        near = np.einsum("ij,ij->i", gaps, gaps) < (reach[a] + reach[b]) ** 2
        a, b, gaps, margins = a[near], b[near], gaps[near], np.where(own[near], _OWN_MARGIN, 1)
        # Coincident centres have no way out of their own.
        ways = unit(gaps + 1e-9 * reach[a, None] * [0.3, 1, 0.1])
        pairs = np.stack([a, b])
        forms = self._forms[pairs] * (scales[pairs] * margins)[:, :, None, None] ** 2
        normals, turns = ways, 0 if self._round[pairs].all() else _TURNS
        for turn in range(turns + 1):
            extents = _extent(forms, normals)
            depths = extents.sum(axis=0) - (gaps * normals).sum(axis=1)
            deep = np.flatnonzero(depths > 0)  # any one direction that parts a pair settles it
            pairs, forms, gaps, ways = pairs[:, deep], forms[:, deep], gaps[deep], ways[deep]
            if turn < turns:
                # This converges on the normal at which the two would touch, if both shrank alike.
                mixed = (forms / extents[:, deep, None, None]).sum(axis=0)
                normals = unit(np.linalg.solve(mixed, ways[:, :, None])[:, :, 0])
        return pairs[0], pairs[1], normals[deep], depths[deep]

    def _against_mesh(
        self, wall: Spot, positions: Floats, scales: Floats
    ) -> tuple[Ints, Floats, Floats]:
        reach = scales * self._radii.max(axis=1)
        rows, clearances, normals = self._clearances[wall].within(positions, reach)
        depths = scales[rows] * _extent(self._forms[rows], normals) - clearances
        return rows[depths > 0], normals[depths > 0], depths[depths > 0]

    def _against_cavity(
        self, cavity: Spot, positions: Floats, scales: Floats
    ) -> tuple[Ints, Floats, Floats]:
        centre, axes, radii = cavity.ellipsoid()
        local = (positions - centre) @ axes.T
        # The way out is that of the cavity shrunk by the bead, and the depth is exact along it.
        room = np.maximum(radii - (self.sizes * scales)[:, None], 1e-3 * radii)
        outward = unit(local / room**2 + 1e-12)
        normals = outward @ axes
        depths = (local * outward).sum(axis=1) + scales * _extent(self._forms, normals)
        depths -= np.linalg.norm(outward * radii, axis=1)
        rows = np.flatnonzero(depths > 0)
        return rows, -normals[rows], depths[rows]


def _loops(skeleton: Skeleton) -> list[tuple[float, float]]:
    first, last = skeleton.spine[[0, -1], n.ALONG]
    return [tie for tie in skeleton.ties if first <= min(tie) and max(tie) <= last]


def _extent(forms: Floats, normals: Floats) -> Floats:
    return np.sqrt(np.einsum("...nij,nij->...n", forms, normals[:, :, None] * normals[:, None]))
