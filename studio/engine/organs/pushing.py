"""Lets organs push each other to equilibrium. Each solve starts from their unpushed shapes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.organs import nodes as n
from studio.engine.organs.axes import Spot
from studio.engine.organs.checks import OrganError
from studio.engine.organs.contacts import Beads, Contacts
from studio.engine.organs.field import Field, cone_ends
from studio.engine.organs.limbs import KNOTS, Limb
from studio.engine.organs.skeleton import Skeleton
from studio.engine.organs.surface import surface
from studio.engine.scene import Floats, Ints

_CONTACT, _PIN = 400, 1e8
_STAGES = (0.4, 0.7)  # the organs swell to their size, so that none jumps through another
_MOST_STEPS = 40
_LAST_CORRECTION = 2e-3  # of the volume; what is left after it is a tenth of that or less
_HOPELESS = 0.2  # an overlap, as a share of the thinner radius


class Push:
    """The displacement of one organ, as a function of the place on its limbs."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, self.swelling = skeleton, 1.0
        self.is_rigid = math.isinf(skeleton.stiffness)
        self.knots = np.zeros((0, 3))  # those of all limbs, once it has been pushed

    @cached_property
    def limbs(self) -> list[Limb]:
        skeleton = self.skeleton
        radius = float(np.mean([chain.nodes[:, n.RADII].mean() for chain in skeleton.chains]))
        branches = (Limb(nodes, nodes[:, n.RADII].mean(), False) for nodes in skeleton.limbs)
        return [] if self.is_rigid else [Limb(skeleton.spine, radius, True), *branches]

    def _by_limb(self, along: Floats) -> Iterator[tuple[Limb, slice, Ints, Floats]]:
        """Each limb, with its knots, the rows that lie on it, and their fractions."""
        start, numbers = 0, (along + 0.5) // 2
        for number, limb in enumerate(self.limbs):
            if len(rows := np.flatnonzero(numbers == number)):
                yield limb, slice(start, start + limb.knots), rows, along[rows] - 2 * number
            start += limb.knots

    def _basis(self, along: Floats, derivative: int = 0) -> Any:
        from scipy import sparse

        entries = [np.empty((3, 0))]
        for limb, knots, rows, fractions in self._by_limb(along):
            values = limb.basis(fractions, derivative)
            at, columns = values.nonzero()
            entries.append(np.array([values[at, columns], rows[at], columns + knots.start]))
        values, *places = np.concatenate(entries, axis=1)
        shape = len(along), sum(limb.knots for limb in self.limbs)
        return sparse.csr_array((values, np.array(places, int)), shape=shape)

    def weights(self, nodes: Floats) -> Any:
        """The sparse matrix that takes the knots to these nodes' displacements."""
        own, mix = self._basis(nodes[:, n.ALONG]), nodes[:, n.MIX, None]
        return own + (self._basis(nodes[:, n.ACROSS]) - own) * mix if mix.any() else own

    def elasticity(self) -> Any:
        """The sparse matrix of its energy, over the flattened knots."""
        from scipy import sparse

        if self.is_rigid:
            return sparse.csr_array((0, 0))
        spine, *branches = self.limbs
        shares = [
            limb.elasticity() * limb.length / (spine.length or limb.length) for limb in branches
        ]
        energy = sparse.block_diag([*map(sparse.csr_array, (spine.elasticity(), *shares))])
        if self.skeleton.pins or self.skeleton.ties:
            ones, others = np.reshape(self.skeleton.ties, (-1, 2)).T
            loops = ones // 2 == others // 2  # a loop stays smooth at its joint
            held = sparse.vstack(
                [
                    self._basis(np.array(self.skeleton.pins)),
                    self._basis(ones) - self._basis(others),
                    (self._basis(ones[loops], 1) - self._basis(others[loops], 1)) / KNOTS,
                ]
            )
            energy = energy + _PIN * sparse.kron(held.T @ held, np.eye(3))
        return self.skeleton.stiffness * energy

    def _moved(self, nodes: Floats) -> Floats:
        new = nodes.copy()
        new[:, n.POSITION] += self.weights(nodes) @ self.knots
        new[:, n.RADII] *= self.swelling
        for limb, knots, rows, along in self._by_limb(nodes[:, n.ALONG]):
            if limb.knots > 1:
                old = limb.headings(along)
                tilted = n.unit(old + limb.strains(along, self.knots[knots]))
                axes = np.cross(old, tilted)
                angles = np.arctan2(np.linalg.norm(axes, axis=1), (old * tilted).sum(axis=1))
                frames = n.turned(n.frames(nodes[rows]), n.unit(axes), angles)
                new[rows, n.FRAME] = frames.reshape(-1, 9)
        return new

    @cached_property
    def pliant(self) -> Skeleton:
        """The unpushed skeleton, with enough nodes to follow any push."""
        spans = [limb.length / limb.knots for limb in self.limbs if limb.knots > 1]
        longest = min(spans, default=np.inf) / 3
        return _with_parts(self.skeleton, [n.subdivided(p, longest) for p in _parts(self.skeleton)])

    def pushed(self) -> Skeleton:
        if not self.knots.any():
            return self.skeleton
        parts = _parts(self.pliant)
        moved = np.split(self._moved(np.concatenate(parts)), np.cumsum([*map(len, parts[:-1])]))
        return _with_parts(self.pliant, moved)

    def farthest(self) -> float:
        if not self.knots.any():
            return 0.0
        return float(np.linalg.norm(self.weights(self.pliant.nodes) @ self.knots, axis=1).max())

    def answers(self, frames: Floats) -> Floats:
        """Turn, pitch, magnitude and swelling, for rows of position, heading, left and up."""
        from scipy.spatial import cKDTree

        growth = frames[:, 3:6].copy()
        if self.knots.any():
            nodes = self.pliant.nodes
            nearest = cKDTree(nodes[:, n.POSITION]).query(frames[:, :3])[1]
            for limb, knots, rows, along in self._by_limb(nodes[nearest, n.ALONG]):
                growth[rows] += limb.strains(along, self.knots[knots])
        ahead, left, up = np.einsum("nkx,nx->kn", frames[:, 3:12].reshape(-1, 3, 3), growth)
        turn, pitch = np.degrees([np.arctan2(left, ahead), np.arctan2(up, np.hypot(ahead, left))])
        swelling = np.full(len(frames), self.swelling)
        return np.column_stack([turn, pitch, np.linalg.norm(growth, axis=1), swelling])


def _parts(skeleton: Skeleton) -> list[Floats]:
    return [skeleton.spine, *(chain.nodes for chain in skeleton.chains)]


def _with_parts(skeleton: Skeleton, parts: list[Floats]) -> Skeleton:
    chains = (replace(c, nodes=nodes) for c, nodes in zip(skeleton.chains, parts[1:], strict=True))
    return replace(skeleton, spine=parts[0], chains=tuple(chains))


def equilibrium(skeletons: Sequence[Skeleton], cavities: Sequence[Spot]) -> list[Push]:
    pushes = [Push(skeleton) for skeleton in skeletons]
    system = _System(pushes, Beads(skeletons, cavities))
    if not len(system.contacts(np.ones(len(pushes))).depths):
        return pushes
    for stage in _STAGES:
        system.relax(np.full(len(pushes), stage), tolerance=1e-2)
    system.relax(np.ones(len(pushes)))
    system.require_separation(np.ones(len(pushes)))
    meters = [_VolumeMeter(push) for push in pushes if len(push.knots) > 1 and push.knots.any()]
    for _ in range(4):
        ratios = [meter.shortfall() for meter in meters]
        for meter, ratio in zip(meters, ratios, strict=True):
            meter.push.swelling *= ratio ** (1 / 2.2)  # between a tube's square and a ball's cube
        if all(abs(ratio - 1) < _LAST_CORRECTION for ratio in ratios):
            break
        system.relax(np.array([push.swelling for push in pushes]))
    return pushes


class _VolumeMeter:
    """A coarse mesh of the same few cones errs alike before and after the push."""

    def __init__(self, push: Push) -> None:
        self.push, self._ends = push, cone_ends(push.pushed(), tolerance=0.01)
        self._unpushed = self._volume(push.pliant)

    def _volume(self, skeleton: Skeleton) -> float:
        return surface(Field(skeleton, self._ends), cells=75).volume

    def shortfall(self) -> float:
        pushed = self._volume(self.push.pushed())
        return self._unpushed / pushed if pushed and self._unpushed else 1.0


class _System:
    """Minimises the elastic energy and the squared overlaps, by Gauss–Newton with step halving."""

    def __init__(self, pushes: list[Push], beads: Beads) -> None:
        from scipy import sparse

        self._pushes, self._beads = pushes, beads
        bases = [p.weights(beads.nodes[beads.organs == k]) for k, p in enumerate(pushes)]
        wall = sparse.csr_array((1, 0))  # the last row stands for a cavity, which does not move
        self._basis = sparse.block_diag([*bases, wall], format="csr")
        self._elasticity = sparse.block_diag([p.elasticity() for p in pushes], format="csr")
        soft = [p.skeleton.stiffness for p in pushes if not p.is_rigid]
        self._weight = _CONTACT * max(soft, default=1)
        self._knots = np.zeros(self._elasticity.shape[0])

    def contacts(self, scales: Floats, knots: Floats | None = None) -> Contacts:
        shifts = self._basis @ (self._knots if knots is None else knots).reshape(-1, 3)
        return self._beads.contacts(self._beads.positions + shifts[:-1], scales)

    def _energy(self, knots: Floats, contacts: Contacts) -> float:
        return float(
            knots @ (self._elasticity @ knots) + self._weight * contacts.depths @ contacts.depths
        )

    def relax(self, scales: Floats, tolerance: float = 1e-4) -> None:
        contacts = self.contacts(scales)
        energy = self._energy(self._knots, contacts)
        for _ in range(_MOST_STEPS if energy and len(self._knots) else 0):
            step = self._step(contacts)
            for _ in range(14):
                trial = self.contacts(scales, self._knots + step)
                if (lower := self._energy(self._knots + step, trial)) < energy:
                    break
                step /= 2
            else:
                break
            self._knots, contacts, gain, energy = self._knots + step, trial, energy - lower, lower
            if gain < tolerance * energy:
                break
        ends = np.cumsum([sum(limb.knots for limb in push.limbs) for push in self._pushes])
        for push, knots in zip(
            self._pushes, np.split(self._knots.reshape(-1, 3), ends), strict=False
        ):
            push.knots = knots

    def _step(self, contacts: Contacts) -> Floats:
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        apart = (self._basis[contacts.firsts] - self._basis[contacts.seconds]).tocoo()
        slopes = sparse.csr_array(
            (
                (apart.data[:, None] * contacts.normals[apart.row]).ravel(),
                (apart.row.repeat(3), (3 * apart.col[:, None] + np.arange(3)).ravel()),
            ),
            shape=(len(contacts.depths), len(self._knots)),
        )
        matrix = self._elasticity + self._weight * (slopes.T @ slopes)
        force = self._weight * (slopes.T @ contacts.depths) - self._elasticity @ self._knots
        return np.asarray(spsolve(matrix.tocsc(), force))

    def require_separation(self, scales: Floats) -> None:
        contacts, beads = self.contacts(scales), self._beads
        sizes = np.append(beads.sizes, np.inf)
        shares = contacts.depths / np.minimum(sizes[contacts.firsts], sizes[contacts.seconds])
        if shares.max(initial=0) < _HOPELESS:
            return
        worst = shares.argmax()
        first, second = (
            self._pushes[beads.organs[rows[worst]]].skeleton
            for rows in (contacts.firsts, contacts.seconds)
        )
        if contacts.seconds[worst] < 0:
            problem, second = f"{first.name!r} does not fit in its cavity", first
        elif first is second:
            problem = f"{first.name!r} cannot be separated from itself"
        else:
            problem = f"{first.name!r} and {second.name!r} cannot be separated"
        remedy = "move a Pin, give them more room, or make one softer"
        message = f"{problem}: an overlap of {contacts.depths[worst]:.3g} remains; {remedy}"
        raise OrganError(message, "Organ", second.origin, second.name)
