"""Functions (`.func`, `.fset`) and contours (`.con`), which are cubic B-splines."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.splines import clamped_knots, spline
from studio.engine.geometry.tessellation import running_lengths
from studio.engine.kinds.lsystem.cpfg.side_files.numbers import field_of, numbers_in

_HALVINGS = 13
_X_TOLERANCE = 0.001  # cpfg looks for a function's x no more finely, and its models count on that
_MOST_SAMPLES = 100_000


def _rows(text: str) -> list[list[float]]:
    """The lines that hold only numbers, which are the control points."""
    lines = re.findall(r"(?m)^[ \t]*[-+.\d][-+.\deE \t]*$", text.partition("points:")[2] or text)
    return [row for row in map(numbers_in, lines) if len(row) > 1]


def _along(points: Floats, knots: tuple[float, ...], degree: int, fractions: Any) -> Floats:
    first, last = knots[degree], knots[-degree - 1]
    return spline(points, knots, degree)(first + (last - first) * np.asarray(fractions))


class Function:
    """A function from 0 to 1, which keeps its last value beyond either end."""

    _timeless = True

    def __init__(self, text: str, samples: int = 0) -> None:
        """With more than two samples, it is linear between so many values. The text's number wins."""
        rows = _rows(re.sub(r"(?m)^\s*points:.*", "points:", text))
        if len(rows) < 4:
            raise ValueError("a function has at least 4 points")
        self.name = field_of(text, "name")
        self._points = np.array([row[:2] for row in rows])
        stated = numbers_in(field_of(text, "samples")) or [samples]
        self._samples = min(int(stated[0]), _MOST_SAMPLES)

    @cached_property
    def _table(self) -> list[list[float]]:
        knots = clamped_knots(len(self._points), 3)
        return _along(self._points, knots, 3, np.linspace(0, 1, 2**_HALVINGS + 1)).T.tolist()

    @cached_property
    def _values(self) -> list[float]:
        return [self._search(k / (self._samples - 1)) for k in range(self._samples)]

    def _search(self, x: float) -> float:
        xs, ys = self._table
        at = step = len(xs) // 2
        while abs(xs[at] - x) > _X_TOLERANCE and (step := step // 2):
            at += -step if xs[at] > x else step
        return ys[at]

    def __call__(self, x: float) -> float:
        x = min(max(x, 0.0), 1.0)
        if self._samples <= 2:
            return self._search(x)
        values, place = self._values, x * (self._samples - 1)
        index = min(int(place), self._samples - 2)
        return values[index] + (place - index) * (values[index + 1] - values[index])


def function_set(text: str) -> list[Function]:
    functions = [Function(part) for part in re.split(r"(?m)^fver.*", text)[1:]]
    if not functions:
        raise ValueError("there is no function in it")
    return functions


class Contour:
    """A curve that serves as a cross-section, or as a path for `curveX` and its like."""

    _timeless = True

    def __init__(self, text: str, samples: int = 100) -> None:
        oldest = re.match(r"\s*\d+\s+[23]\s+(open|closed)", text)
        kind = oldest[1] if oldest else field_of(text, "type").lower()
        rows = _rows(
            text[oldest.end() :] if oldest else re.sub(r"(?m)^\s*points:.*", "points:", text)
        )
        if stated := numbers_in(field_of(text, "points")):
            rows = rows[-int(stated[0]) :]
        repeats = [min(int(row[3]), 3) if len(row) > 3 else 1 for row in rows]
        points = np.array([[*row, 0][:3] for row in rows]).reshape(-1, 3).repeat(repeats, axis=0)
        self.is_closed = kind.startswith("c") or "closed" in kind
        self._degree = 1 if kind == "polyline" else 3
        if len(points) < (3 if self.is_closed else self._degree + 1):
            raise ValueError("it has too few points for a curve")
        if self.is_closed:
            points = np.concatenate([points, points[:3]])
        elif "phantom" in kind:
            points = np.vstack([2 * points[0] - points[1], points, 2 * points[-1] - points[-2]])
        self._points, self._samples = points, min(max(samples, 2), _MOST_SAMPLES)
        self._knots = tuple(map(float, range(len(points) + self._degree + 1)))
        if "endpoint" in kind:
            self._knots = clamped_knots(len(points), 3)
        elif kind == "bezier":
            pieces = (len(points) - 1) // 3
            self._points = points[: 3 * pieces + 1]
            self._knots = (0.0, *np.arange(pieces + 1.0).repeat(3).tolist(), float(pieces))

    def _at(self, fractions: Any) -> Floats:
        return _along(self._points, self._knots, self._degree, fractions)

    @cached_property
    def _arc_table(self) -> tuple[Floats, Floats]:
        """The length so far at each sample, and the spline's parameter there."""
        parameters = np.linspace(0, 1, self._samples)
        return running_lengths(self._at(parameters)), parameters

    @property
    def length(self) -> float:
        return float(self._arc_table[0][-1])

    def point(self, fraction: float) -> list[float]:
        """The point at a fraction of the length."""
        return self._at(np.interp([fraction * self.length], *self._arc_table))[0].tolist()

    def outline(self, sides: int) -> Floats:
        """`sides` + 1 points in the plane, evenly spaced. A closed one is turned to start on x."""
        fine = self._at(np.linspace(0, 1, 20 * len(self._points)))[:, :2]
        lengths = running_lengths(fine)
        flat = np.interp(np.linspace(0, lengths[-1], sides + 1), lengths, fine @ (1, 1j))
        if self.is_closed and abs(flat[0]) > 1e-5:
            flat = flat * abs(flat[0]) / flat[0]
        return np.stack([flat.real, flat.imag], axis=1)
