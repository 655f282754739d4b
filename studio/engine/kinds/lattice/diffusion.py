"""The linear part of a field, which is its diffusion, decay and edges: in time, and at rest."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lattice import field_kernels
from studio.engine.kinds.lattice.state import BoxLayout

_MOST_STENCILS = 24  # beyond so many passes, a transform is quicker
_DECAY_PER_STENCIL = 0.1
_NO_SOURCE = np.zeros(0)
_SOLVER_TOLERANCE = 1e-3  # of one linear solve; Newton's method around it does the rest


def _accrued(rate: Any, duration: float, expm1: Any = math.expm1) -> Any:
    """What a source of 1 leaves after that time, under that rate of decay."""
    exponent = rate * duration + 1e-300
    return duration * (-expm1(-exponent) / exponent)


class Diffusion:
    """du/dt = D × laplacian(u) - decay × u + source, on the sites of a box.

    `edges` has the value at each end of each axis, or NaN where nothing passes. A value holds on
    the box's face, half a site beyond the last site.
    """

    _timeless = True

    def __init__(self, layout: BoxLayout, diffusion: float, decay: float, edges: Floats) -> None:
        self._layout, self._diffusion, self._decay, self._edges = layout, diffusion, decay, edges
        self._is_open = diffusion > 0 and not np.isnan(edges).all()
        width, height, _ = layout.sides
        rows = height if len(edges) == 3 else 1
        self._waiting = np.empty((rows - 1) * layout.strides[1] + width)

    def advance(self, u: Floats, duration: float, source: Floats = _NO_SOURCE) -> None:
        """Take a field on in time, in place, with a source that stays as it is."""
        diffusion, decay, neighbours = self._diffusion, self._decay, 2 * len(self._edges)
        if not (diffusion or decay or len(source)):
            return
        is_fed = diffusion > 0 and (self._is_open or len(source) > 0)
        # With one share left for the site itself, no value overshoots and a chequerboard fades.
        rate = max(diffusion * (neighbours + 1), decay / _DECAY_PER_STENCIL if is_fed else 0)
        passes = max(math.ceil(duration * rate - 1e-9), 1)
        if passes > _MOST_STENCILS:
            return self._advance_modes(u, duration, source)
        layout, span = self._layout, duration / passes
        kept, feed = math.exp(-decay * span), _accrued(decay, span)
        # The first makes the steady state exact, and the second the variance of a spreading spot.
        share = diffusion * (feed if is_fed else span * kept)
        for _ in range(passes):
            field_kernels.diffuse(
                u, source, self._waiting, layout.first, layout.sides, layout.strides, self._edges,
                kept - neighbours * share, share, feed,
            )  # fmt: skip

    def _advance_modes(self, u: Floats, duration: float, source: Floats) -> None:
        """The exact solution, from the modes that each decay at a rate of their own."""
        inside = self._layout.inside(u)
        inflow = self._inflow + (self._layout.inside(source) if len(source) else 0)
        modes = self._transform(inside) * np.exp(-self._rates * duration)
        if inflow.any():
            modes += self._transform(inflow) * _accrued(self._rates, duration, np.expm1)
        stays_positive = inside.min() >= 0 and inflow.min() >= 0
        inside[:] = self._transform(modes, inverse=True)
        if stays_positive:  # rounding must not make it negative
            np.maximum(inside, 0, out=inside)

    @cached_property
    def _rates(self) -> Floats:
        """The rate at which each mode decays, by z, y and x."""
        rates = np.full((1, 1, 1), self._decay)
        for axis, held in enumerate(~np.isnan(self._edges)):
            count = self._layout.sides[axis]
            waves = np.pi * (np.arange(count) + held.sum() / 2) / (2 * count)
            rates = rates + (4 * self._diffusion * np.sin(waves) ** 2).reshape(-1, *[1] * axis)
        return rates

    @cached_property
    def _inflow(self) -> Floats:
        """What the held edges would give to a field that is 0."""
        inflow = np.zeros(self._layout.sides[::-1])
        for (axis, end), edge in np.ndenumerate(np.nan_to_num(self._edges)):
            np.moveaxis(inflow, 2 - axis, 0)[-end] += 2 * self._diffusion * edge
        return inflow

    def _transform(self, values: Floats, inverse: bool = False) -> Floats:
        """To or from the modes: cosines from a closed edge, and sines from a held one."""
        from scipy import fft

        for axis, (low, high) in enumerate(~np.isnan(self._edges)):
            transform = ((fft.dct, fft.idct), (fft.dst, fft.idst))[int(low)][inverse]
            values = transform(values, 2 if low == high else 4, axis=2 - axis, norm="ortho")
        return values

    def _loss(self, values: Floats) -> Floats:
        """The rate at which these values of the box's sites would fall, with held edges at 0."""
        loss = self._decay * values
        for axis, held in enumerate(~np.isnan(self._edges)):
            u, out = np.moveaxis(values, 2 - axis, 0), np.moveaxis(loss, 2 - axis, 0)
            flow = self._diffusion * (u[1:] - u[:-1])
            out[1:] += flow
            out[:-1] -= flow
            for end in np.flatnonzero(held):
                out[-end] += 2 * self._diffusion * u[-end]
        return loss

    def steady_change(self, values: Floats, source: Floats, uptake: Floats) -> Floats | None:
        """The change that brings the box's values to rest; None if nothing can.

        The source falls by `uptake` for each unit of the change.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        shape, size = values.shape, values.size
        imbalance = source + self._inflow - self._loss(values)
        if not self._diffusion:
            loss = self._decay + uptake
            if imbalance[loss == 0].any():
                return None
            return imbalance / np.where(loss > 0, loss, 1)
        rates = self._rates + uptake.mean()
        if not rates.min():  # nothing leaves, so the total stays, and nothing may come in
            if abs(source.sum()) > 1e-9 * abs(source).sum():
                return None
            rates = np.where(rates > 0, rates, np.inf)

        def with_even_uptake(flat: Floats) -> Floats:
            return self._transform(self._transform(flat.reshape(shape)) / rates, True).ravel()

        def loss_of(flat: Floats) -> Floats:
            return self._loss(flat.reshape(shape)).ravel() + uptake.ravel() * flat

        if not np.ptp(uptake):
            return with_even_uptake(imbalance).reshape(shape)
        system, guess = (
            LinearOperator((size, size), each, dtype=float) for each in (loss_of, with_even_uptake)
        )
        change = cg(system, imbalance.ravel(), rtol=_SOLVER_TOLERANCE, maxiter=500, M=guess)[0]
        return np.asarray(change).reshape(shape)
