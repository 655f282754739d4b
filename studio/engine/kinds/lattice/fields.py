"""`Field`, with which a model declares a substance that has a value at every site of its box."""

import inspect
import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints

_ENDS = tuple(axis + end for axis in "xyz" for end in ("min", "max"))


def finite(value: Any, subject: str, lowest: float = -math.inf) -> float:
    """A checked number. The error names the subject."""
    if not isinstance(value, Real | np.bool_) or not math.isfinite(value) or float(value) < lowest:
        wanted = f"a number from {lowest:g}" if math.isfinite(lowest) else "a number"
        raise ValueError(f"{subject} must be {wanted}, not {reprlib.repr(value)}")
    return float(value)


@dataclass(frozen=True)
class Field:
    """A substance that diffuses and decays. Lengths are in sites."""

    initial: Any = 0.0  # a number, or a function of a site's coordinates
    diffusion: float = 0.0
    decay: float = 0.0
    edge: float | Mapping[str, float] | None = None  # for every face of the box, or by face
    steady: bool = False
    limits: tuple[float, float] | None = None  # of the colour map

    def __post_init__(self) -> None:
        for name in ("diffusion", "decay"):
            finite(getattr(self, name), f"a Field's {name}", 0)
        if self.steady not in (True, False):
            raise ValueError(f"a Field's steady is True or False, not {self.steady!r}")
        if self.limits is not None:
            pair = self.limits if isinstance(self.limits, tuple | list) else ()
            ends = [finite(end, "each of a Field's limits") for end in pair]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise ValueError(f"a Field's limits are (low, high), not {self.limits!r}")
        if isinstance(self.edge, str):
            remedy = "None lets nothing pass, and no edge is periodic"
            raise ValueError(f"a Field's edge must be a number, not {self.edge!r}; {remedy}")
        self.edges(3)

    def edges(self, dimensions: int) -> Floats:
        """The value at each end of each axis; NaN where nothing passes."""
        ends = _ENDS[: 2 * dimensions]
        given = self.edge if isinstance(self.edge, Mapping) else dict.fromkeys(ends, self.edge)
        edges = np.full(len(ends), np.nan)
        for end, value in given.items():
            if end not in ends:
                raise ValueError(f"the box has no edge {end!r}; there are {', '.join(ends)}")
            if value is not None:
                edges[ends.index(end)] = finite(value, "a Field's edge")
        return edges.reshape(-1, 2)


def as_fields(given: Any, dimensions: int) -> dict[str, Field]:
    if not isinstance(given, Mapping):
        raise ValueError("expected names with fields, such as dict(food=Field(initial=1))")
    for name, field in given.items():
        if not isinstance(field, Field):
            raise ValueError(f"{name} must be a Field, such as Field(initial=1), not {field!r}")
        field.edges(dimensions)
    return dict(given)


def starting_numbers(name: str, given: Any, places: Callable[[], Ints]) -> Any:
    """A number for all the places, or one for each from a function of its coordinates."""
    if not callable(given):
        return finite(given, f"the start of {name}, unless it is a function of x and y,")
    points = places()
    for axes in range(points.shape[1], 1, -1):  # in 3D, a function may leave z out
        try:
            inspect.signature(given).bind(*range(axes))
        except TypeError:
            continue
        numbers = list(map(given, *points.T[:axes].tolist()))
        if not set(map(type, numbers)) <= {float, int, bool} or not np.isfinite(numbers).all():
            for point, each in zip(points.tolist(), numbers, strict=True):
                finite(each, f"the start of {name} at {tuple(point)}")
        return numbers
    raise ValueError(f"the function for {name} must take {', '.join('xyz'[: points.shape[1]])}")
