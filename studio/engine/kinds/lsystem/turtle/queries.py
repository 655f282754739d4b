"""Fills the turtle's state into query modules."""

from numbers import Real
from typing import Any

from studio.engine.plantgl.vectors import Vector3

_STARTS = {"?P": 0, "?H": 3, "?L": 6, "?R": 6, "?U": 9}


def fill_queries(module: tuple[Any, ...], frame: list[float]) -> tuple[Any, ...]:
    """A query module with its answer. `frame` holds the position, heading, left and up."""
    name, *arguments = module
    if name == "?F":
        vectors = (Vector3(*frame[start : start + 3]) for start in (0, 3, 9, 6))
        return (name, *vectors, *arguments[4:])
    values = frame[_STARTS[name] : _STARTS[name] + 3]
    if name == "?R":
        values = [-value for value in values]
    if not arguments or (len(arguments) == 1 and type(arguments[0]) is Vector3):
        return name, Vector3(*values)
    if len(arguments) > 1 or isinstance(arguments[0], Real):
        return (name, *values[: len(arguments)], *arguments[3:])
    if (given := arguments[0]) is None:
        return name, Vector3(*values)
    # A vector or a list is filled into a copy, so that drawing leaves the string as it was.
    return name, type(given)(values[: len(given)])
