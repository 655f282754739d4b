"""Functions drawn as curves."""

from functools import lru_cache
from typing import Any

import numpy as np

from studio.engine.geometry.splines import Piecewise
from studio.engine.geometry.tabulation import heights
from studio.engine.plantgl.curves import Curve, Polyline2D
from studio.engine.plantgl.vectors import EPSILON


@lru_cache(maxsize=256)
def _tabulated(curve: Piecewise, sampling: int) -> tuple[float, float, tuple[float, ...]]:
    """The first and last x, and the y at so many that are evenly spaced."""
    if curve.coefficients.shape[2] != 3:
        raise ValueError("the curve of a function must be a 2D curve")
    (first, first_y), (last, last_y) = curve.projected(curve.breaks[[0, -1]]).tolist()
    if not last > first:
        raise ValueError("the curve of a function must run from left to right")
    wanted = (last - first) * np.arange(sampling) / (sampling - 1) + first
    y = heights(curve, wanted)
    y[wanted == last], y[wanted == first] = last_y, first_y
    return first, last, tuple(y.tolist())


class QuantisedFunction:
    """y as a function of x along a curve, interpolated between samples."""

    def __init__(self, curve: Any, sampling: int = 100, clamped: bool = True) -> None:
        if not isinstance(curve, Piecewise):
            curve = (curve if isinstance(curve, Curve) else Polyline2D(curve)).polynomial()
        self.sampling, self.clamped = sampling, clamped
        self.firstx, self.lastx, self.values = _tabulated(curve, sampling)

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
