"""Which values a sweep tries."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError
from studio.engine.language.parameters import Parameter, parse_value

MOST_RUNS = 1_000_000
Point = dict[str, Any]


@dataclass(frozen=True)
class Span:
    """A range from which a Latin hypercube draws. Between two `int`s it draws whole numbers."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise AnalysisError(
                f"a range goes from low to high, not from {self.low} to {self.high}"
            )

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    def at(self, fraction: float) -> float:
        """The value at a fraction of the range, of which each whole number gets an equal share."""
        if self.whole:
            return min(self.low + int(fraction * (self.high - self.low + 1)), self.high)
        value = float(f"{self.low + fraction * (self.high - self.low):.12g}")
        return min(max(value, float(self.low)), float(self.high))

    def fraction_of(self, value: float) -> float:
        share = 1 if self.whole else 0  # a whole number stands in the middle of its share
        fraction = (value - self.low + share / 2) / (self.high - self.low + share)
        return min(max(fraction, 0.0), 1.0)


def span_of(parameter: Parameter, ends: tuple[float, float] | None = None) -> Span:
    """The range between `ends`, or else the model's own. A decimal point allows fractions."""
    if isinstance(parameter.value, str | bool):
        raise AnalysisError(f"{parameter.name} is not a number, so it has no range")
    if not (ends := ends or parameter.limits):
        name = parameter.name
        raise AnalysisError(f"{name} has no range in the model; give one, such as {name}=0:10")
    return Span(*map(float, ends)) if isinstance(parameter.value, float) else Span(*ends)


def usual_ends(parameter: Parameter) -> tuple[float, float]:
    """A range to suggest for a number: the model's own, or one around its value."""
    value: Any = parameter.value
    low, high = sorted((value / 2, value * 1.5 or 1))
    if isinstance(value, int):
        return parameter.limits or (math.floor(low), math.ceil(high))
    return parameter.limits or (float(f"{low:.3g}"), float(f"{high:.3g}"))


def _parse_value(parameter: Parameter, text: str) -> Any:
    try:
        return parse_value(parameter, text.strip())
    except ValueError as error:
        raise AnalysisError(str(error)) from None


def parse_span(parameter: Parameter, text: str) -> Span:
    """Read `low:high`. An empty text stands for the model's own range."""
    if not text.strip():
        return span_of(parameter)
    if text.count(":") != 1:
        raise AnalysisError(f"{parameter.name} needs a range such as 0:10, not {text!r}")
    low, high = (_parse_value(Parameter(parameter.name, 0), end) for end in text.split(":"))
    return span_of(parameter, (low, high))


def parse_values(parameter: Parameter, text: str) -> list[Any] | Span:
    """Read a list `a,b,c`, an even spacing `low:high:count`, or a span `low:high`."""
    if not text.strip():
        choices = [False, True] if isinstance(parameter.value, bool) else list(parameter.choices)
        return choices or span_of(parameter)
    if ":" not in text or isinstance(parameter.value, str):
        return [_parse_value(parameter, part) for part in text.split(",") if part.strip()]
    if text.count(":") == 1:
        return parse_span(parameter, text)
    ends, _, count = text.rpartition(":")
    span = parse_span(parameter, ends)
    if not (count.strip().isdecimal() and 2 <= int(count) <= MOST_RUNS):
        raise AnalysisError(f"in LOW:HIGH:COUNT the count is a whole number from 2, not {count!r}")
    values = [float(f"{value:.12g}") for value in np.linspace(span.low, span.high, int(count))]
    return list(map(int, values)) if span.whole and all(v % 1 == 0 for v in values) else values


def point_count(vary: Mapping[str, Iterable[Any] | Span], samples: int | None) -> int:
    spans = [name for name, given in vary.items() if isinstance(given, Span)]
    if spans and not samples:
        raise AnalysisError(
            f"say how many values {spans[0]} takes: LOW:HIGH:COUNT for an even spacing, "
            "or --samples N for a Latin hypercube"
        )
    if samples and not spans:
        raise AnalysisError("a Latin hypercube needs a parameter with a range, such as 0:3")
    sizes = (
        len(_value_list(name, given)) for name, given in vary.items() if not isinstance(given, Span)
    )
    return math.prod(sizes) * (samples or 1)


def points(vary: Mapping[str, Iterable[Any] | Span], samples: int | None, seed: int) -> list[Point]:
    """Every combination of the lists, each with `samples` points of a hypercube over the spans."""
    spans = {name: given for name, given in vary.items() if isinstance(given, Span)}
    lists = {
        name: _value_list(name, given)
        for name, given in vary.items()
        if not isinstance(given, Span)
    }
    if point_count({**lists, **spans}, samples) > MOST_RUNS:
        raise AnalysisError(f"a sweep has at most {MOST_RUNS:,} runs")
    drawn: list[Point] = [{}]
    if spans:
        from scipy.stats import qmc

        cube = qmc.LatinHypercube(len(spans), seed=abs(seed)).random(samples)
        drawn = [
            {name: span.at(round(u, 9)) for (name, span), u in zip(spans.items(), row, strict=True)}
            for row in sorted(cube.tolist())
        ]
    combinations = (
        dict(zip(lists, values, strict=True)) | sample
        for values in itertools.product(*lists.values())
        for sample in drawn
    )
    distinct = {repr(point): point for point in combinations}
    return [{name: point[name] for name in vary} for point in distinct.values()]


def _value_list(name: str, given: Iterable[Any]) -> list[Any]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not values or not all(isinstance(value, int | float | str) for value in values):
        raise AnalysisError(f"{name} needs a list of numbers, strings or booleans to take")
    return values
