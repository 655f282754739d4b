"""An axis that bends when it is pushed: a spline of displacements, and what they cost."""

import numpy as np

from studio.engine.organs import nodes as n
from studio.engine.scene import Floats

KNOTS = 40  # of a spine; a branch has fewer
_FEWEST_KNOTS = 6
# What shearing, curving and stretching cost against displacement, over a length of `_UNIT` radii.
_SHEAR, _CURVE, _STRETCH, _UNIT = 30, 300, 3000, 0.4


class Limb:
    """Its places are fractions. A limb with no length has one knot, and moves as a whole."""

    def __init__(self, nodes: Floats, radius: float, is_spine: bool) -> None:
        self._nodes, self._radius, self._is_spine = nodes, radius, is_spine
        self.length = float(n.distances(nodes)[-1])
        wanted = KNOTS if is_spine else int(np.clip(self.length / radius, _FEWEST_KNOTS, KNOTS))
        self.knots = 1 if self.length < 1e-3 * radius else wanted

    def basis(self, along: Floats, derivative: int = 0) -> Floats:
        from scipy.interpolate import BSpline

        if self.knots == 1:
            return np.full((len(along), 1), float(derivative == 0))
        breaks = np.clip(np.arange(-3, self.knots + 1) / (self.knots - 3), 0, 1)
        return np.asarray(BSpline(breaks, np.eye(self.knots), 3)(along, derivative))

    def elasticity(self) -> Floats:
        """The matrix of its mean energy, over the flattened knots."""
        along = (np.arange(4 * self.knots) + 0.5) / (4 * self.knots)
        unit = min(_UNIT * self._radius / (self.length or 1), 1)
        value, slope, curve = (self.basis(along, order) * unit**order for order in range(3))
        if not self._is_spine:
            value -= self.basis(np.zeros(1))  # riding along with its root costs a branch nothing
        even = value.T @ value + _SHEAR * slope.T @ slope + _CURVE * curve.T @ curve
        stretch = (slope[:, :, None] * self.headings(along)[:, None]).reshape(len(along), -1)
        return (np.kron(even, np.eye(3)) + _STRETCH * stretch.T @ stretch) / len(along)

    def headings(self, along: Floats) -> Floats:
        ahead, behind = (n.at(self._nodes, along + step) for step in (0.004, -0.004))
        return n.unit((ahead - behind)[:, n.POSITION])

    def strains(self, along: Floats, knots: Floats) -> Floats:
        """What is added to a unit vector along it. A single cluster counts its own shift."""
        if self.knots == 1:
            return self.basis(along) @ knots / self._radius
        return self.basis(along, 1) @ knots / self.length
