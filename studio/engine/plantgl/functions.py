"""Functions drawn as curves."""

from functools import lru_cache
from typing import Any

import numpy as np

from studio.engine.plantgl.curves import Curve, Polyline2D
from studio.engine.plantgl.splines import Piecewise
from studio.engine.plantgl.vectors import EPSILON

_GRID = np.linspace(0, 1, 513)
_PARTS = 2.0 ** np.arange(19)[:, None]


@lru_cache(maxsize=256)
def _tabulated(curve: Piecewise, sampling: int) -> tuple[float, float, tuple[float, ...]]:
    """Evenly spaced in x. Each is found by halving until within EPSILON, as models' numbers expect."""
    (first, first_y), (last, last_y) = curve.projected(curve.breaks[[0, -1]])
    if not last > first:
        raise ValueError("the curve of a function must run from left to right")
    wanted = (last - first) * np.arange(sampling) / (sampling - 1) + first
    y = _halved_at_once(curve, wanted)
    y = _halved(curve, wanted) if y is None else y
    y = np.where(wanted == first, first_y, np.where(wanted == last, last_y, y))
    return float(first), float(last), tuple(y.tolist())


def _halved(curve: Piecewise, wanted: Any) -> Any:
    low, high = np.full(len(wanted), curve.breaks[0]), np.full(len(wanted), curve.breaks[-1])
    for _ in range(60):
        middle = (low + high) / 2
        x, y = curve.projected(middle).T
        found = np.abs(x - wanted) <= EPSILON
        if found.all():
            break
        low, high = (
            np.where(found | (x <= wanted), middle, low),
            np.where(found | (x > wanted), middle, high),
        )
    return y


def _halved_at_once(curve: Piecewise, wanted: Any) -> Any:
    """The halvings that lead to a guess of each answer, all in one go; None if any is off the way."""
    start, span = curve.breaks[0], curve.breaks[-1] - curve.breaks[0]
    samples = np.union1d(_GRID, (curve.breaks - start) / span)
    guesses = np.interp(wanted[1:-1], curve.projected(start + span * samples)[:, 0], samples)
    middles = (np.floor(guesses * _PARTS) + 0.5) / _PARTS
    x, y = np.moveaxis(curve.projected(start + span * middles), 2, 0)
    found = np.abs(x - wanted[1:-1]) <= EPSILON
    levels = found.argmax(axis=0)
    astray = ((x <= wanted[1:-1]) != (middles <= guesses)) & (np.arange(len(x))[:, None] < levels)
    if astray.any() or not found.any(axis=0).all():
        return None
    return np.concatenate([[0], y[levels, np.arange(len(levels))], [0]])


class QuantisedFunction:
    """y as a function of x along a curve, interpolated between samples."""

    def __init__(self, curve: Any, sampling: int = 100, clamped: bool = True) -> None:
        curve = curve if isinstance(curve, Curve) else Polyline2D(curve)
        self.sampling, self.clamped = sampling, clamped
        self.firstx, self.lastx, self.values = _tabulated(curve.polynomial(), sampling)

    def __deepcopy__(self, memo: object) -> "QuantisedFunction":
        return self

    def getValue(self, x: float) -> float:
        if self.clamped and not self.firstx - EPSILON < x < self.lastx + EPSILON:
            raise ValueError(
                f"the function is defined from {self.firstx:g} to {self.lastx:g}, not at {x:g}"
            )
        top = self.sampling - 1
        place = min(max(top * (x - self.firstx) / (self.lastx - self.firstx), 0), top)
        index = int(place)
        rest = place - index
        if rest < EPSILON:
            return self.values[index]
        return (1 - rest) * self.values[index] + rest * self.values[index + 1]

    __call__ = getValue

    def _xs(self) -> Any:
        return np.linspace(self.firstx, self.lastx, self.sampling)

    def findX(self, y: float, startingX: float | None = None) -> float | None:
        xs, values = self._xs(), self.values
        for i in range(1, self.sampling):
            a, b = values[i - 1], values[i]
            if (a <= y < b or a >= y > b) and (startingX is None or xs[i] > startingX):
                return float(xs[i - 1] + (xs[i] - xs[i - 1]) * (y - a) / (b - a))
        return None

    def isIncreasing(self, strictly: bool = False) -> bool:
        return bool(
            (np.diff(self.values) > 0).all() if strictly else (np.diff(self.values) >= 0).all()
        )

    def isDecreasing(self, strictly: bool = False) -> bool:
        return bool(
            (np.diff(self.values) < 0).all() if strictly else (np.diff(self.values) <= 0).all()
        )

    def isMonotonous(self, strictly: bool = False) -> bool:
        return self.isIncreasing(strictly) or self.isDecreasing(strictly)

    def isValid(self) -> bool:
        return bool(np.isfinite(self.values).all())

    def inverse(self) -> "QuantisedFunction | None":
        if not self.isMonotonous(True):
            return None
        return QuantisedFunction(sorted(zip(self.values, self._xs(), strict=True)), self.sampling)
