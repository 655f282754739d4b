"""The external forces on organs, from a model's `gravity:` and `force:`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.organs.checks import is_number
from studio.engine.kinds.lsystem.syntax.reader import ENVIRONMENT, FORCE, GRAVITY
from studio.engine.plantgl.vectors import Vector3

Forces = Callable[[Floats], Floats]  # from points, (n, 3), to the force at each


def forces_of(names: Mapping[str, Any], lines: Mapping[str, int], time: float) -> Forces | None:
    """The sum of the model's forces at a time, or None if it has none."""
    if GRAVITY not in lines and FORCE not in lines:
        return None
    if ENVIRONMENT in lines:
        problem = "a force acts through the pushing, which 'environment:' replaces; use only one"
        raise ModelError(problem, lines.get(GRAVITY) or lines[FORCE])
    given = names.get(GRAVITY, 0)
    gravity = _vector((0, 0, -given) if is_number(given) else given)
    if gravity is None:
        raise ModelError(f"gravity is a number or three of them, not {given!r:.40}", lines[GRAVITY])
    if FORCE not in lines:
        return lambda points: np.tile(gravity, (len(points), 1))
    function, line = names[FORCE], lines[FORCE]
    more = (time,)[: _argument_count(function, line) - 1]

    def at(point: list[float]) -> Floats:
        returned = function(Vector3(*point), *more)
        if (force := _vector(returned)) is None:
            place = ", ".join(f"{x:.4g}" for x in point)
            problem = f"a force is three finite numbers, but at ({place}) it is {returned!r:.40}"
            raise ModelError(problem, line)
        return force

    return lambda points: gravity + np.reshape([at(point) for point in points.tolist()], (-1, 3))


def _vector(value: Any) -> Floats | None:
    parts = list(value) if np.iterable(value) else []
    return np.array(parts, float) if len(parts) == 3 and all(map(is_number, parts)) else None


def _argument_count(function: Any, line: int) -> int:
    """1 or 2. A second parameter that has a default is the function's own, unless it is `t`."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        signature = inspect.Signature()
    for count in (2, 1) if list(signature.parameters)[1:2] == ["t"] else (1, 2):
        try:
            signature.bind(*range(count))
        except TypeError:
            continue
        return count
    raise ModelError("the force is a function of a point, or of a point and the time", line)
