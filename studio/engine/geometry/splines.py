"""B-splines as piecewise polynomials, which both NumPy and the turtle's kernel evaluate quickly."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints

_COORDINATES = {size: attrgetter(*"xyzw"[:size]) for size in (2, 3, 4)}


@lru_cache(maxsize=64)
def clamped_knots(count: int, degree: int) -> tuple[float, ...]:
    spans = count - degree
    return (0.0,) * degree + tuple(i / spans for i in range(spans + 1)) + (1.0,) * degree


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A piecewise polynomial with several channels. Calling it gives its value or a derivative."""

    breaks: Floats  # (spans + 1,)
    coefficients: Floats  # (spans, degree + 1, channels), in rising powers of u - the span's start

    def __call__(self, u: Any, derivative: int = 0) -> Floats:
        u = np.minimum(np.maximum(u, self.breaks[0]), self.breaks[-1])
        span = self.breaks[1:-1].searchsorted(u, side="right")
        # With the channels first, NumPy's inner loops run over the many points.
        terms = self.coefficients.transpose(1, 2, 0).take(span, axis=2)
        local, total = u - self.breaks[span], np.zeros(terms.shape[1:])
        for power in range(len(terms) - 1, derivative - 1, -1):
            total *= local
            total += terms[power] * math.perm(power, derivative) if derivative else terms[power]
        return total.transpose(*range(1, total.ndim), 0)

    def projected(self, u: Any, derivative: int = 0) -> Floats:
        """The rational curve whose last channel is the weight, or its first or second derivative."""
        h = [self(u, order) for order in range(derivative + 1)]
        weight = np.where(np.abs(h[0][..., -1:]) < 1e-10, 1.0, h[0][..., -1:])
        point = h[0][..., :-1] / weight
        if derivative == 0:
            return point
        first = (h[1][..., :-1] - h[1][..., -1:] * point) / weight
        if derivative == 1:
            return first
        return (h[2][..., :-1] - 2 * h[1][..., -1:] * first - h[2][..., -1:] * point) / weight

    @cached_property
    def _break_list(self) -> list[float]:
        return self.breaks.tolist()

    def derivatives_at(self, u: float, highest: int) -> list[list[float]]:
        """`projected` at one place, for each order up to `highest`. For that, NumPy is slow."""
        breaks = self._break_list
        u = u.item() if isinstance(u, np.ndarray) else u
        u = float(min(max(u, breaks[0]), breaks[-1]))
        span = bisect_right(breaks, u, 1, len(breaks) - 1) - 1
        local, channels = u - breaks[span], self.coefficients[span, ::-1].T.tolist()
        found: list[list[float]] = []
        weights: list[float] = []
        for order in range(highest + 1):
            factors, values = _power_factors(len(channels[0]), order), []
            for terms in channels:
                total = 0.0
                for at, factor in factors:
                    total = total * local + terms[at] * factor
                values.append(total)
            weights.append(values.pop())
            weight = 1.0 if abs(weights[0]) < 1e-10 else weights[0]
            for axis, value in enumerate(values):
                if order == 2:
                    value -= 2 * weights[1] * found[1][axis]
                if order:
                    value -= weights[order] * found[0][axis]
                values[axis] = value / weight
            found.append(values)
        return found


@lru_cache(maxsize=64)
def _power_factors(terms: int, order: int) -> list[tuple[int, float]]:
    """The place of each term, from the highest power down, and what differentiating scales it by."""
    return [(at, float(math.perm(terms - 1 - at, order))) for at in range(terms - order)]


@lru_cache(maxsize=256)
def local_basis(knots: tuple[float, ...], degree: int) -> tuple[Floats, Ints, Floats]:
    """The breaks, the control points that bear on each span, and the terms of their functions.

    It follows the Cox–de Boor recurrence for all spans at once.
    """
    knot, count = np.array(knots, float), len(knots) - degree - 1
    spans = degree + np.flatnonzero(knot[degree + 1 : count + 1] > knot[degree:count])
    if not len(spans) or (knot[1:] < knot[:-1]).any():
        raise ValueError("the knots of a spline must rise")
    functions = np.zeros((len(spans), degree + 1, 1))
    functions[:, 0] = 1
    for order in range(1, degree + 1):
        own = spans[:, None, None] + np.arange(1 - order, 1)
        ramps = functions * (knot[spans, None, None] - knot[own])
        ramps[:, 1:] += functions[:, :-1]
        ramps /= knot[own + order] - knot[own]
        raised = np.zeros((len(spans), degree + 1, order + 1))
        raised[..., 1:] = ramps
        raised[..., :-1] += functions - ramps
        functions = raised
    breaks = np.append(knot[spans], knot[spans[-1] + 1])
    return breaks, spans[:, None] + np.arange(-degree, 1), functions


@lru_cache(maxsize=256)
def basis(knots: tuple[float, ...], degree: int) -> Piecewise:
    """The basis functions, with one channel for each control point."""
    breaks, bearing, functions = local_basis(knots, degree)
    coefficients = np.zeros((*functions.shape[:2], len(knots) - degree - 1))
    np.put_along_axis(coefficients, bearing[:, None], functions, axis=2)
    return Piecewise(breaks, coefficients)


def spline(control: Floats, knots: tuple[float, ...], degree: int) -> Piecewise:
    if len(knots) != len(control) + degree + 1:
        raise ValueError(
            f"{len(control)} control points of degree {degree} need {len(control) + degree + 1} "
            f"knots, not {len(knots)}"
        )
    breaks, bearing, functions = local_basis(knots, degree)
    return Piecewise(breaks, functions @ control[bearing])


def chords(points: Floats) -> Piecewise:
    """The straight lines between points, with a unit of the parameter for each."""
    terms = np.zeros((len(points) - 1, 2, points.shape[1] + 1))
    terms[:, 0, :-1], terms[:, 0, -1], terms[:, 1, :-1] = points[:-1], 1, points[1:] - points[:-1]
    return Piecewise(np.arange(len(points), dtype=float), terms)


def weighted(control: Floats) -> Floats:
    """Points followed by their weights, in homogeneous form."""
    return np.concatenate([control[..., :-1] * control[..., -1:], control[..., -1:]], axis=-1)


def point_tuples(points: Any) -> tuple[Any, ...]:
    """The points of a curve in the hashable form that the two functions below take."""
    if len(points) < 2:
        raise ValueError("a curve needs at least two points")
    try:
        return tuple(map(_COORDINATES[len(points[0])], points))
    except (AttributeError, KeyError):  # they are not vectors
        return tuple(map(tuple, points))


@lru_cache(maxsize=512)
def cached_spline(
    points: tuple[Any, ...], knots: tuple[float, ...], degree: int, weigh: bool
) -> Piecewise:
    control = np.array(points)
    return spline(weighted(control) if weigh else control, knots, degree)


@lru_cache(maxsize=512)
def cached_chords(points: tuple[Any, ...]) -> Piecewise:
    return chords(np.array(points, float))
