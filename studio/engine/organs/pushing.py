"""Lets organs push each other to equilibrium. Each solve starts from their unpushed shapes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from studio.engine.organs import nodes as n
from studio.engine.organs.axes import Spot
from studio.engine.organs.contacts import Beads, Contacts
from studio.engine.organs.faults import OrganError
from studio.engine.organs.field import Field, cone_ends
from studio.engine.organs.skeleton import Skeleton
from studio.engine.organs.surface import surface
from studio.engine.scene import Floats

_KNOTS = 40  # of the spline that displaces a spine
# What shearing, curving and stretching cost against displacement, over a length of `_UNIT` radii.
_SHEAR, _CURVE, _STRETCH, _UNIT = 30, 300, 3000, 0.4
_CONTACT, _PIN = 400, 1e8
_STAGES = (0.4, 0.7)  # the organs swell to their size, so that none jumps through another
_MOST_STEPS = 40
_LAST_CORRECTION = 2e-3  # of the volume; what is left after it is a tenth of that or less
_HOPELESS = 0.2  # an overlap, as a share of the thinner radius


class Push:
    """The displacement of one organ, as a function of the place on its spine."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, self.swelling = skeleton, 1.0
        self._length = float(n.distances(skeleton.spine)[-1])
        self._radius = float(np.mean([c.nodes[:, n.RADII].mean() for c in skeleton.chains]))
        self.is_rigid = math.isinf(skeleton.stiffness)
        self._is_point = self._length < 1e-3 * self._radius
        self.knots = np.zeros((0 if self.is_rigid else 1 if self._is_point else _KNOTS, 3))

    def basis(self, along: Floats, derivative: int = 0) -> Floats:
        from scipy.interpolate import BSpline

        if len(self.knots) < 2:
            return np.full((len(along), len(self.knots)), float(derivative == 0))
        breaks = np.clip(np.arange(-3, _KNOTS + 1) / (_KNOTS - 3), 0, 1)
        return np.asarray(BSpline(breaks, np.eye(_KNOTS), 3)(along, derivative))

    def elasticity(self) -> Floats:
        """The matrix of its energy, over the flattened knots."""
        along = (np.arange(4 * _KNOTS) + 0.5) / (4 * _KNOTS)
        unit = min(_UNIT * self._radius / (self._length or 1), 1)
        value, slope, curve = (self.basis(along, order) * unit**order for order in range(3))
        even = value.T @ value + _SHEAR * slope.T @ slope + _CURVE * curve.T @ curve
        stretch = (slope[:, :, None] * self._headings(along)[:, None]).reshape(len(along), -1)
        pins = self.basis(np.array(self.skeleton.pins))
        energy = np.kron(even, np.eye(3)) + _STRETCH * stretch.T @ stretch
        stiffness = 0 if self.is_rigid else self.skeleton.stiffness
        return stiffness * (energy / len(along) + _PIN * np.kron(pins.T @ pins, np.eye(3)))

    def _headings(self, along: Floats) -> Floats:
        ahead, behind = (n.at(self.skeleton.spine, along + step) for step in (0.004, -0.004))
        return n.unit((ahead - behind)[:, n.POSITION])

    def _strains(self, along: Floats) -> Floats:
        """What is added to a unit vector along the spine. A single cluster counts its own shift."""
        if self._is_point:
            return self.basis(along) @ self.knots / self._radius
        return self.basis(along, 1) @ self.knots / self._length

    def _moved(self, nodes: Floats) -> Floats:
        new, along = nodes.copy(), nodes[:, n.ALONG]
        new[:, n.POSITION] += self.basis(along) @ self.knots
        new[:, n.RADII] *= self.swelling
        if not self._is_point:
            old = self._headings(along)
            tilted = n.unit(old + self._strains(along))
            axes = np.cross(old, tilted)
            angles = np.arctan2(np.linalg.norm(axes, axis=1), (old * tilted).sum(axis=1))
            new[:, n.FRAME] = n.turned(n.frames(nodes), n.unit(axes), angles).reshape(-1, 9)
        return new

    @cached_property
    def pliant(self) -> Skeleton:
        """The unpushed skeleton, with enough nodes to follow any push."""
        longest = np.inf if self._is_point else self._length / (3 * _KNOTS)
        return _changed(self.skeleton, lambda nodes: n.subdivided(nodes, longest))

    def pushed(self) -> Skeleton:
        return _changed(self.pliant, self._moved) if self.knots.any() else self.skeleton

    def farthest(self) -> float:
        shifts = self.basis(self.pliant.spine[:, n.ALONG]) @ self.knots
        return float(np.linalg.norm(shifts, axis=1).max())

    def answers(self, frames: Floats) -> Floats:
        """Turn, pitch, magnitude and swelling, for rows of position, heading, left and up."""
        spine = self.pliant.spine
        gaps = np.linalg.norm(frames[:, None, :3] - spine[:, n.POSITION], axis=2)
        growth = frames[:, 3:6] + self._strains(spine[gaps.argmin(axis=1), n.ALONG])
        ahead, left, up = np.einsum("nkx,nx->kn", frames[:, 3:12].reshape(-1, 3, 3), growth)
        turn, pitch = np.degrees([np.arctan2(left, ahead), np.arctan2(up, np.hypot(ahead, left))])
        swelling = np.full(len(frames), self.swelling)
        return np.column_stack([turn, pitch, np.linalg.norm(growth, axis=1), swelling])


def _changed(skeleton: Skeleton, change: Callable[[Floats], Floats]) -> Skeleton:
    chains = tuple(replace(chain, nodes=change(chain.nodes)) for chain in skeleton.chains)
    return replace(skeleton, chains=chains, spine=change(skeleton.spine))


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
        bases = [p.basis(beads.along[beads.organs == k]) for k, p in enumerate(pushes)]
        wall = sparse.csr_array((1, 0))  # the last row stands for a cavity, which does not move
        self._basis = sparse.block_diag([*map(sparse.csr_array, bases), wall], format="csr")
        self._elasticity = sparse.block_diag(
            [sparse.csr_array(p.elasticity()) for p in pushes], format="csr"
        )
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
        ends = np.cumsum([len(push.knots) for push in self._pushes])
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
