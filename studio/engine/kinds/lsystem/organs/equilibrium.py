"""Lets organs push each other to equilibrium. Each solve starts from their unpushed shapes."""

from collections.abc import Sequence
from operator import mul
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.organs.axes import Spot
from studio.engine.kinds.lsystem.organs.checks import OrganError
from studio.engine.kinds.lsystem.organs.contacts import Beads, Contacts
from studio.engine.kinds.lsystem.organs.field import ImplicitField, cone_ends
from studio.engine.kinds.lsystem.organs.forces import Forces
from studio.engine.kinds.lsystem.organs.pushing import Push
from studio.engine.kinds.lsystem.organs.skeleton import Skeleton
from studio.engine.kinds.lsystem.organs.surface import surface

_CONTACT = 400
_STAGES = (0.4, 0.7)  # the organs swell to their size, so that none jumps through another
_MOST_STEPS = 60
_MOST_ROUNDS = 40  # of finding the forces again where the organs have got to
_STILL, _UNBALANCED = 0.01, 0.01  # a last move, in radii; a last change, as a share of the force
_DEEP = 0.7  # in radii: a bead so far into a mesh may have its centre beyond a thin wall
_LAST_CORRECTION = 2e-3  # of the volume; what is left after it is a tenth of that or less
_TOLERATED, _HOPELESS = 0.03, 0.2  # overlaps, as shares of the thinner radius


def equilibrium(
    pushes: list[Push], walls: Sequence[Spot], forces: Forces | None
) -> OrganError | None:
    """Move the organs apart. If some cannot be, they go as far as they will and the error is returned."""
    solver = _ContactSolver(pushes, walls)
    touching = solver.contacts(np.ones(len(pushes)))
    if not len(touching.depths) and not forces:
        return None
    solver.prepare(touching)
    for stage in () if solver.draw_back(touching) else _STAGES:
        scales = np.full(len(pushes), stage)
        if len(solver.contacts(scales).depths):
            solver.relax(scales, tolerance=1e-2)
    solver.separate(np.ones(len(pushes)))
    if forces and not solver.settle_under(forces):
        problem = "the organs do not come to rest: the force changes too fast from place to place"
        return OrganError(f"{problem}; make it gentler, or the organs stiffer", "Organ")
    if fault := solver.fault():
        return fault
    meters = [_VolumeMeter(push) for push in pushes if len(push.knots) > 1 and push.knots.any()]
    for _ in range(4):
        ratios = [meter.shortfall() for meter in meters]
        for meter, ratio in zip(meters, ratios, strict=True):
            meter.push.swelling *= ratio ** (1 / 2.2)  # between a tube's square and a ball's cube
        if all(abs(ratio - 1) < _LAST_CORRECTION for ratio in ratios):
            break
        solver.separate(np.array([push.swelling for push in pushes]))
    return None


class _VolumeMeter:
    """An organ's volume before and after a push, on coarse meshes of the same cones, which err alike."""

    def __init__(self, push: Push) -> None:
        self.push, self._ends = push, cone_ends(push.pushed(), tolerance=0.01)
        self._unpushed = self._volume(push.fine_skeleton)

    def _volume(self, skeleton: Skeleton) -> float:
        return surface(ImplicitField(skeleton, self._ends), cells=75).volume

    def shortfall(self) -> float:
        pushed = self._volume(self.push.pushed())
        return self._unpushed / pushed if pushed and self._unpushed else 1.0


class _ContactSolver:
    """The minimiser of elastic energy and squared overlaps, by Gauss–Newton with step halving."""

    def __init__(self, pushes: list[Push], walls: Sequence[Spot]) -> None:
        self._pushes, self._walls = pushes, walls
        self._beads = Beads([push.skeleton for push in pushes], walls)
        self._soft = [push for push in pushes if not push.is_rigid]
        self._knots = np.zeros((0, 3))
        self._loads: Any = 0.0  # the external forces on the knots

    def prepare(self, touching: Contacts) -> None:
        from scipy import sparse

        if not self._soft:
            return
        beads, wall = self._beads, sparse.csr_array((1, 0))  # the last row stands for any wall
        bases = [p.weights(beads.nodes[beads.organs == k]) for k, p in enumerate(self._pushes)]
        self._basis = sparse.block_diag([*bases, wall], format="csr")
        stiffnesses = [push.skeleton.stiffness for push in self._soft]
        forms, slopes, headings, weights = zip(*(p.limbs.energy() for p in self._soft), strict=True)
        self._form = sparse.block_diag(list(map(mul, stiffnesses, forms)), format="csr")
        self._slopes, self._headings = sparse.block_diag(slopes, "csr"), np.concatenate(headings)
        self._stretching = np.concatenate(list(map(mul, stiffnesses, weights)))
        self._weight = _CONTACT * max(stiffnesses)
        rows = np.append(touching.firsts, touching.seconds[touching.seconds >= 0])
        pressed = [self._pushes[number] for number in np.unique(beads.organs[rows])]
        starts = [np.where(p in pressed, p.limbs.slightly_bowed(), 0.0) for p in self._soft]
        self._knots = np.concatenate(starts)

    def draw_back(self, touching: Contacts) -> bool:
        """Shrink the organs that reach into a mesh, so that they meet it from their roots' side.

        Pushed the shortest way out, the far part of an axis would come out on the other side.
        """
        is_mesh = np.array([wall.has_mesh for wall in self._walls])

        def reaching(contacts: Contacts) -> set[int]:
            rows = np.flatnonzero(contacts.seconds < 0)
            beads = contacts.firsts[rows]
            is_deep = contacts.depths[rows] > _DEEP * self._beads.sizes[beads]
            return set(self._beads.organs[beads[is_deep & is_mesh[-1 - contacts.seconds[rows]]]])

        if not (is_mesh.any() and self._soft and (deep := reaching(touching))):
            return False
        ways = [p.limbs.shrunk() * (self._pushes.index(p) in deep) for p in self._soft]
        for share in np.arange(1, 10) / 10:
            knots = self._knots + share * np.concatenate(ways)
            if not reaching(self.contacts(np.ones(len(self._pushes)), knots)):
                self._knots = knots
                return True
        return False

    def settle_under(self, forces: Forces) -> bool:
        """Find the equilibrium under forces that depend on where the parts end up. Was there one?"""
        from scipy import sparse

        if not self._soft:
            return True
        samples = [(push.limbs, *push.limbs.samples()) for push in self._soft]
        basis = sparse.block_diag([limbs.basis(along) for limbs, along, _ in samples], "csr")
        rest = np.concatenate([limbs.positions(along) for limbs, along, _ in samples])
        shares = np.concatenate([share for _, _, share in samples])[:, None]
        applied, excess = np.zeros_like(rest), forces(rest + basis @ self._knots)
        rate, size = 1.0, abs(excess).max()
        for _ in range(_MOST_ROUNDS):
            applied, before = applied + rate * excess, self._knots
            self._loads = basis.T @ (shares * applied)
            self.separate(np.ones(len(self._pushes)))
            previous, excess = excess, forces(rest + basis @ self._knots) - applied
            is_still = abs(self._knots - before).max() < _STILL * np.median(self._beads.sizes)
            if is_still and abs(excess).max() <= _UNBALANCED * size:
                return True
            # Aitken's relaxation, without which a steep field would throw them to and fro.
            if change := float(((excess - previous) ** 2).sum()):
                rate = float(
                    np.clip(-rate * np.vdot(previous, excess - previous) / change, 0.02, 1.5)
                )
        return False

    def contacts(self, scales: Floats, knots: Floats | None = None) -> Contacts:
        knots = self._knots if knots is None else knots
        shifts = (self._basis @ knots)[:-1] if len(knots) else 0
        return self._beads.contacts(self._beads.positions + shifts, scales)

    def _tangents(self, knots: Floats) -> tuple[Floats, Floats]:
        """The limbs' directions and strains. Turning stretches nothing, so a pressed limb can buckle."""
        tangents = self._headings + self._slopes @ knots
        sizes = np.sqrt(np.einsum("ij,ij->i", tangents, tangents))
        return tangents / np.maximum(sizes, 1e-30)[:, None], sizes - 1

    def _energy(self, knots: Floats, contacts: Contacts) -> float:
        strains = self._tangents(knots)[1]
        elastic = np.vdot(knots, self._form @ knots) + self._stretching @ strains**2
        elastic -= 2 * np.sum(self._loads * knots)
        return float(elastic + self._weight * contacts.depths @ contacts.depths)

    def relax(self, scales: Floats, tolerance: float = 1e-4) -> Contacts:
        contacts = self.contacts(scales)
        if not self._soft:
            return contacts
        energy = self._energy(self._knots, contacts)
        for _ in range(_MOST_STEPS):
            step = self._step(contacts)
            for _ in range(14):
                trial = self.contacts(scales, self._knots + step)
                if (lower := self._energy(self._knots + step, trial)) < energy:
                    break
                step /= 2
            else:
                break
            self._knots, contacts, gain, energy = self._knots + step, trial, energy - lower, lower
            if gain < tolerance * abs(energy + 2 * np.sum(self._loads * self._knots)):
                break
        ends = np.cumsum([push.limbs.knot_count for push in self._soft])
        for push, knots in zip(self._soft, np.split(self._knots, ends), strict=False):
            push.knots = knots
        return contacts

    def separate(self, scales: Floats) -> None:
        """Relax, with contacts as hard as it takes."""
        for _ in range(3):
            worst = self._shares(self.relax(scales)).max(initial=0)
            if worst < _TOLERATED or not self._soft:
                break
            self._weight *= min(2 * worst / _TOLERATED, 10)

    def _step(self, contacts: Contacts) -> Floats:
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        knots, (tangents, strains) = self._knots, self._tangents(self._knots)
        apart = self._basis[contacts.firsts] - self._basis[np.maximum(contacts.seconds, -1)]
        rows = _along(sparse.vstack([apart, self._slopes], "csr"), [contacts.normals, tangents])
        weights = np.append(np.full(len(contacts.depths), self._weight), self._stretching)
        weighted = rows.T * weights
        matrix = sparse.kron(self._form, sparse.eye_array(3)) + weighted @ rows
        force = weighted @ np.append(contacts.depths, -strains)
        force += (self._loads - self._form @ knots).ravel()
        step = np.reshape(spsolve(matrix.tocsc(), force), (-1, 3))
        # A longer step might carry a part through another.
        reach = max(2 * contacts.depths.max(initial=0), np.median(self._beads.sizes))
        return step * min(1, reach / (abs(step).max() + 1e-300))

    def _shares(self, contacts: Contacts) -> Floats:
        sizes = np.append(self._beads.sizes, np.inf)
        thinner = np.minimum(sizes[contacts.firsts], sizes[np.maximum(contacts.seconds, -1)])
        return contacts.depths / np.maximum(thinner, 0.1 * np.median(self._beads.sizes))

    def fault(self) -> OrganError | None:
        contacts = self.contacts(np.ones(len(self._pushes)))
        shares = self._shares(contacts)
        if shares.max(initial=0) < _HOPELESS:
            return None
        worst, module = shares.argmax(), "Organ"
        first, second = (
            self._pushes[self._beads.organs[max(rows[worst], 0)]].skeleton
            for rows in (contacts.firsts, contacts.seconds)
        )
        wall = self._walls[-1 - contacts.seconds[worst]] if contacts.seconds[worst] < 0 else None
        if wall and wall.module[0] != "Cavity":
            shape = f"the shape of {wall.axis.spec.name!r}"
            problem, second = f"{first.name!r} cannot be separated from {shape}", first
        elif wall:
            is_only = sum(other.module[0] == "Cavity" for other in self._walls) == 1
            where = "its cavity" if is_only else "every cavity, as each organ must"
            problem, second, module = f"{first.name!r} does not fit in {where}", first, "Cavity"
        elif first is second:
            problem = f"{first.name!r} cannot be separated from itself"
        else:
            problem = f"{first.name!r} and {second.name!r} cannot be separated"
        remedies = ["give more room"]
        if first.pins or second.pins:
            remedies.append("move a Pin")
        if np.inf in (first.stiffness, second.stiffness):
            remedies.append("let a RIGID organ yield")
        message = f"{problem}: an overlap of {contacts.depths[worst]:.3g} remains"
        return OrganError(f"{message}; {' or '.join(remedies)}", module, second.origin, second.name)


def _along(rows: Any, directions: list[Floats]) -> Any:
    """From sparse rows over the knots, those over their coordinates that give one component each."""
    from scipy import sparse

    ways = np.concatenate(directions).repeat(np.diff(rows.indptr), axis=0)
    columns = 3 * rows.indices[:, None] + np.arange(3)
    entries = (rows.data[:, None] * ways).ravel(), columns.ravel(), 3 * rows.indptr
    return sparse.csr_array(entries, shape=(rows.shape[0], 3 * rows.shape[1]))
