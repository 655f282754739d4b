"""The axes of an organ as splines of displacements, and their elastic energy."""

from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.skeleton import Skeleton

_KNOTS_A_RADIUS, _MOST_KNOTS = 1.5, 100
# What shearing, curving and stretching cost against displacement, over a length of `_UNIT` radii.
_SHEAR, _CURVE, _STRETCH, _UNIT = 30, 3000, 6000, 0.4
_PIN = 1e8
# The four pieces of a uniform cubic B-spline, in rising powers.
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Limbs:
    """The splines by which an organ's axes are displaced. Places are values of `nodes.ALONG`.

    A limb with no length has one knot, and moves as a whole.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton, self._nodes = skeleton, np.concatenate(skeleton.limbs)
        self.lengths, self.radii = np.array([_measures(nodes) for nodes in skeleton.limbs]).T
        wanted = np.minimum(4 + _KNOTS_A_RADIUS * self.lengths / self.radii, _MOST_KNOTS)
        self._sizes = np.where(self.lengths < 1e-3 * self.radii, 1, wanted).astype(int)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self.knot_count = int(self._sizes.sum())

    def _located(self, along: Floats) -> tuple[Ints, Floats]:
        limbs = n.limb_of(along)
        return limbs, np.clip(along - 2 * limbs, 0, 1)

    def basis(self, along: Floats, derivative: int = 0) -> Any:
        """The sparse matrix from the knots to these places; derivatives are by length."""
        from scipy import sparse

        limbs, fractions = self._located(along)
        sizes = self._sizes[limbs]
        spans = np.maximum(sizes - 3, 1)
        span = np.minimum(fractions * spans, spans - 1).astype(int)
        pieces = np.polynomial.polynomial.polyder(_CUBIC, derivative)
        values = np.vander(fractions * spans - span, len(pieces), increasing=True) @ pieces
        rates = np.where(sizes > 1, spans, 0) / np.maximum(self.lengths[limbs], 1e-300)
        offsets = np.where(sizes[:, None] > 1, span[:, None] + np.arange(4), 0)
        columns = self._starts[limbs, None] + offsets
        entries = (values * rates[:, None] ** derivative).ravel(), columns.ravel()
        shape = len(along), self.knot_count
        return sparse.csr_array((*entries, 4 * np.arange(len(along) + 1)), shape=shape)

    def headings(self, along: Floats) -> Floats:
        """The unit tangents at these places; zero on a limb with no length."""
        limbs, fractions = self._located(along)
        ahead, behind = (2 * limbs + np.clip(fractions + step, 0, 1) for step in (0.004, -0.004))
        return unit(self.positions(ahead) - self.positions(behind))

    def strains(self, along: Floats, knots: Floats) -> Floats:
        """What is added to a unit vector along a limb. A single cluster counts its own shift."""
        limbs = n.limb_of(along)
        own_shifts = self.basis(along) @ knots / self.radii[limbs, None]
        return np.where(self._sizes[limbs, None] > 1, self.basis(along, 1) @ knots, own_shifts)

    def slightly_bowed(self) -> Floats:
        """Knots to start from, as a limb that is perfectly straight could not buckle."""
        limbs = np.repeat(np.arange(len(self._sizes)), self._sizes)
        spans = np.maximum(self._sizes - 1, 1)[limbs]
        fractions = (np.arange(self.knot_count) - self._starts[limbs]) / spans
        rows = np.searchsorted(self._nodes[:, n.ALONG], 2 * limbs + fractions / 2)
        lefts = self._nodes[np.minimum(rows, len(self._nodes) - 1), n.LEFT]
        return (0.02 * self.radii[limbs] * np.sin(np.pi * fractions))[:, None] * lefts

    def samples(self) -> tuple[Floats, Floats]:
        """Even places along the limbs, and the share of the organ that each stands for."""
        counts = 2 * self._sizes
        limbs = np.repeat(np.arange(len(counts)), counts)
        along = 2 * limbs + (np.arange(len(limbs)) - 2 * self._starts[limbs] + 0.5) / counts[limbs]
        bulks = np.maximum(self.lengths, self.radii)
        return along, (bulks / bulks.sum() / counts)[limbs]

    def positions(self, along: Floats) -> Floats:
        """Where these places are before any push."""
        known, positions = self._nodes[:, n.ALONG], self._nodes[:, n.POSITION].T
        limbs = n.limb_of(along)
        along = np.where(self._sizes[limbs] > 1, along, 2 * limbs)
        return np.transpose([np.interp(along, known, x) for x in positions])

    def shrunk(self) -> Floats:
        """The knots that draw the whole organ into its first pin or, without one, its root."""
        limbs = np.repeat(np.arange(len(self._sizes)), self._sizes)
        spans = np.maximum(self._sizes - 3, 1)[limbs]
        fractions = np.clip((np.arange(self.knot_count) - self._starts[limbs] - 1) / spans, 0, 1)
        held = self.positions(np.array(self._skeleton.pins[:1] or [0.0]))
        return held - self.positions(2 * limbs + fractions)

    def energy(self) -> tuple[Any, Any, Floats, Floats]:
        """The matrix of a quadratic form in each coordinate of the knots; and for the stretching,
        the slopes at some places, the headings there, and the weights of their squared strains.
        """
        from scipy import sparse

        along, shares = self.samples()
        limbs = n.limb_of(along)
        reach = _UNIT * self.radii[limbs]
        # A branch weighs on its root, and has no reason to lag behind when that moves.
        on_branch = np.where(limbs > 0, 1.0, 0.0)[:, None]
        roots, slopes = self.basis(2.0 * limbs) * on_branch, self.basis(along, 1)
        terms = [
            (self.basis(along) - roots, shares),
            (roots, shares),
            (slopes, _SHEAR * reach**2 * shares),
            (self.basis(along, 2), _CURVE * reach**4 * shares),
            *((held, _PIN * np.ones(held.shape[0])) for held in self._constraints()),
        ]
        rows = sparse.vstack([term for term, _ in terms], format="csr")
        form = rows.T @ (rows * np.concatenate([weights for _, weights in terms])[:, None])
        weights = np.where(self._sizes[limbs] > 1, _STRETCH * reach**2 * shares, 0)
        return form, slopes, self.headings(along), weights

    def _constraints(self) -> list[Any]:
        ones, others = np.reshape(self._skeleton.ties, (-1, 2)).T
        loops = n.limb_of(ones) == n.limb_of(others)  # a loop stays smooth at its joint
        return [
            self.basis(np.array(self._skeleton.pins)),
            self.basis(ones) - self.basis(others),
            (self.basis(ones[loops], 1) - self.basis(others[loops], 1)) * self.radii.mean(),
        ]


def _measures(nodes: Floats) -> tuple[float, float]:
    """The length and the mean radius."""
    along, radii = n.distances(nodes), nodes[:, n.RADII].mean(axis=1)
    radius = np.trapezoid(radii, along) / along[-1] if along[-1] else radii.mean()
    return along[-1], max(radius, 1e-3 * along[-1], 1e-30)
