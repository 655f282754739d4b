"""B-splines as piecewise polynomials, which both NumPy and the turtle's kernel evaluate quickly."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats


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


@lru_cache(maxsize=256)
def basis(knots: tuple[float, ...], degree: int) -> Piecewise:
    """The basis functions, one channel for each control point, by the Cox–de Boor recurrence."""
    count = len(knots) - degree - 1
    spans = [k for k in range(degree, count) if knots[k + 1] > knots[k]]
    if not spans or list(knots) != sorted(knots):
        raise ValueError("the knots of a spline must rise")
    coefficients = np.zeros((len(spans), degree + 1, count))
    for row, span in enumerate(spans):
        functions = np.zeros((degree + 1, count + 1))
        functions[0, span] = 1
        for order in range(1, degree + 1):
            raised = np.zeros_like(functions)
            for i in range(span - order + 1, span + 1):
                ramp = functions[:, i] * (knots[span] - knots[i])
                ramp[1:] += functions[:-1, i]
                ramp /= knots[i + order] - knots[i]
                raised[:, i] += ramp
                raised[:, i - 1] += functions[:, i] - ramp
            functions = raised
        coefficients[row] = functions[:, :count]
    breaks = [*(knots[k] for k in spans), knots[spans[-1] + 1]]
    return Piecewise(np.array(breaks, float), coefficients)


def spline(control: Floats, knots: tuple[float, ...], degree: int) -> Piecewise:
    if len(knots) != len(control) + degree + 1:
        raise ValueError(
            f"{len(control)} control points of degree {degree} need {len(control) + degree + 1} "
            f"knots, not {len(knots)}"
        )
    functions = basis(knots, degree)
    return Piecewise(functions.breaks, functions.coefficients @ control)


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
