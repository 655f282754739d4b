"""B-splines as piecewise polynomials, which both NumPy and the turtle's kernel evaluate quickly."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from studio.engine.core.jit import F64, STRING_KERNELS, ConstF64, unsigned
from studio.engine.core.scene import Floats, Ints

COORDINATES = {size: attrgetter(*"xyzw"[:size]) for size in (2, 3, 4)}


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
        if isinstance(u, float | int):
            return np.array(self._values_at(u, derivative)[derivative])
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
        if isinstance(u, float | int):
            return np.array(self.derivatives_at(u, derivative)[derivative])
        if STRING_KERNELS.loaded and not derivative and np.ndim(u) == 1:
            _, terms, channels = self.coefficients.shape
            points = np.empty((len(u), channels - 1))
            spline = self.breaks, self.coefficients.ravel(), terms, channels
            _project_each(*spline, np.ascontiguousarray(u, float), points.reshape(-1))
            return points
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

    @cached_property
    def _terms(self) -> dict[tuple[int, int], list[list[float]]]:
        """For a span and a derivative, each channel's coefficients from the highest power down."""
        return {}

    def _values_at(self, u: float, highest: int) -> list[list[float]]:
        """The channels at one place, for each derivative up to `highest`. For that, NumPy is slow."""
        breaks, known = self._break_list, self._terms
        u = float(breaks[0] if u < breaks[0] else breaks[-1] if u > breaks[-1] else u)
        span = bisect_right(breaks, u, 1, len(breaks) - 1) - 1
        local, found = u - breaks[span], []
        for order in range(highest + 1):
            if (channels := known.get((span, order))) is None:
                terms = self.coefficients[span, order:][::-1].T
                terms = (
                    terms * _power_factors(len(self.coefficients[span]), order) if order else terms
                )
                channels = known[span, order] = terms.tolist()
            values = []
            for coefficients in channels:
                total = 0.0
                for coefficient in coefficients:
                    total = total * local + coefficient
                values.append(total)
            found.append(values)
        return found

    def derivatives_at(self, u: float, highest: int) -> list[list[float]]:
        """`projected` at one place, for each order up to `highest`."""
        found = self._values_at(u.item() if isinstance(u, np.ndarray) else u, highest)
        weights = list(map(list.pop, found))
        weight = 1.0 if abs(weights[0]) < 1e-10 else weights[0]
        for axis, value in enumerate(found[0]):
            point = found[0][axis] = value / weight
            if highest:
                slope = found[1][axis] = (found[1][axis] - weights[1] * point) / weight
                if highest > 1:
                    bend = found[2][axis] - 2 * weights[1] * slope
                    found[2][axis] = (bend - weights[2] * point) / weight
        return found


@lru_cache(maxsize=64)
def _power_factors(terms: int, order: int) -> Floats:
    """What differentiating scales each remaining term by, from the highest power down."""
    return np.array([math.perm(power, order) for power in range(terms - 1, order - 1, -1)], float)


@STRING_KERNELS.kernel
def _project_each(
    breaks: ConstF64,
    coefficients: ConstF64,
    terms: int,
    channels: int,
    places: ConstF64,
    points: F64,
) -> int:
    """`Piecewise.projected` with its very arithmetic. It is quickest for rising places."""
    span = 0
    for k in range(len(places)):
        u = places[k]
        if u < breaks[0]:
            u = breaks[0]
        elif u > breaks[-1]:
            u = breaks[-1]
        span = span if u >= breaks[span] else 0
        while span < len(breaks) - 2 and u >= breaks[span + 1]:
            span += 1
        local, weight = u - breaks[span], 1.0
        for channel in range(channels - 1, -1, -1):
            total = 0.0
            for power in range(terms - 1, -1, -1):
                total = (
                    total * local
                    + coefficients[unsigned((span * terms + power) * channels + channel)]
                )
            if channel == channels - 1:
                weight = 1.0 if abs(total) < 1e-10 else total
            else:
                points[unsigned(k * (channels - 1) + channel)] = total / weight
    return 0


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
        return tuple(map(COORDINATES[len(points[0])], points))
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
