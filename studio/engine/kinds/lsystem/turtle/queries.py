"""Fills the turtle's state into query modules."""

from numbers import Real
from typing import Any

from studio.engine.plantgl.vectors import Vector3

_STARTS = {"?P": 0, "?H": 3, "?L": 6, "?R": 6, "?U": 9}


def fill_queries(module: tuple[Any, ...], frame: list[float]) -> tuple[Any, ...]:
    """`frame` holds the position, heading, left and up."""
    name, *arguments = module
    if name == "?F":
        return (
            name,
            *(Vector3(*frame[start : start + 3]) for start in (0, 3, 9, 6)),
            *arguments[4:],
        )
    values = [-v if name == "?R" else v for v in frame[_STARTS[name] : _STARTS[name] + 3]]
    if not arguments:
        return name, Vector3(*values)
    if len(arguments) > 1 or isinstance(arguments[0], Real):
        return (name, *values[: len(arguments)], *arguments[3:])
    # A vector or a list is filled into a copy, so that drawing leaves the string as it was.
    return name, Vector3(*values) if arguments[0] is None else type(arguments[0])(
        values[: len(arguments[0])]
    )
