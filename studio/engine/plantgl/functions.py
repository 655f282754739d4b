"""PlantGL's `QuantisedFunction`: a function that is drawn as a curve."""

from typing import Any

import numpy as np

from studio.engine.geometry.splines import Piecewise, cached_chords, point_tuples
from studio.engine.geometry.tabulation import tabulate
from studio.engine.plantgl.arrays import Point2Array
from studio.engine.plantgl.vectors import EPSILON


class QuantisedFunction:
    """y as a function of x along a curve, interpolated between samples."""

    def __init__(self, curve: Any, sampling: int = 100, clamped: bool = True) -> None:
        if hasattr(curve, "polynomial"):
            curve = curve.polynomial()
        elif not isinstance(curve, Piecewise):
            curve = cached_chords(point_tuples(Point2Array(curve)))
        self.sampling, self.clamped = sampling, clamped
        self.firstx, self.lastx, self.values = tabulate(curve, sampling)

    def __deepcopy__(self, memo: object) -> "QuantisedFunction":
        return self

    def getValue(self, x: float) -> float:
        """The value at x. Calling the function gives the same."""
        if self.clamped and not self.firstx - EPSILON < x < self.lastx + EPSILON:
            raise ValueError(
                f"the function is defined from {self.firstx:g} to {self.lastx:g}, not at {x:g}"
            )
        top = self.sampling - 1
        place = top * (x - self.firstx) / (self.lastx - self.firstx)
        place = 0 if place < 0 else top if place > top else place
        index = int(place)
        rest = place - index
        if rest < EPSILON:
            return self.values[index]
        return (1 - rest) * self.values[index] + rest * self.values[index + 1]

    __call__ = getValue

    def _xs(self) -> Any:
        return np.linspace(self.firstx, self.lastx, self.sampling)

    def findX(self, y: float, startingX: float | None = None) -> float | None:
        """Where the function first takes a value."""
        xs, values = self._xs(), self.values
        for i in range(1, self.sampling):
            a, b = values[i - 1], values[i]
            if (a <= y < b or a >= y > b) and (startingX is None or xs[i] > startingX):
                return float(xs[i - 1] + (xs[i] - xs[i - 1]) * (y - a) / (b - a))
        return None

    def isIncreasing(self, strictly: bool = False) -> bool:
        steps = np.diff(self.values)
        return bool(np.all(steps > 0 if strictly else steps >= 0))

    def isDecreasing(self, strictly: bool = False) -> bool:
        steps = np.diff(self.values)
        return bool(np.all(steps < 0 if strictly else steps <= 0))

    def isMonotonous(self, strictly: bool = False) -> bool:
        return self.isIncreasing(strictly) or self.isDecreasing(strictly)

    def isValid(self) -> bool:
        return bool(np.isfinite(self.values).all())

    def inverse(self) -> "QuantisedFunction | None":
        """The inverse function, or None unless this one is strictly monotonous."""
        if not self.isMonotonous(True):
            return None
        return QuantisedFunction(sorted(zip(self.values, self._xs(), strict=True)), self.sampling)
