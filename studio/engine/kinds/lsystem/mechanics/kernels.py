"""The kernels for a tree of rigid links, joined by elastic hinges, under gravity.

Hinge i joins link i to link `parents[i]`, or to the ground. Its angle is a rotation vector in the
coordinates of the rest pose. A link's `moments` row is the sum of weight times offset from its
hinge, over its own masses and the subtrees at its children's hinges. So gravity's energy is a sum
over single links, and Newton's matrix has the shape of the tree.

A vector is a tuple of three numbers, and a matrix a tuple of three rows.
"""

import math
from typing import Any

from studio.engine.core.jit import Kernel, jitable
from studio.engine.geometry.kernel_vectors import dot, plus

# The columns of a hinge: its axis, its stiffnesses, its angle without load, its link's moment.
AXIS, BENDING, TWISTING, REST, MOMENT = 0, 3, 4, 5, 8
# The columns of the workspace. Those of matrices are 9 wide.
_STIFFNESS, _TORQUE, _TO_WORLD, _RESPONSE, _OWN_STEP, _TURN = 0, 9, 12, 21, 30, 33
WORK_SIZE = 36
_IDENTITY = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@jitable
def _get(rows: Any, i: int, at: int) -> Any:
    return rows[i, at], rows[i, at + 1], rows[i, at + 2]


@jitable
def _put(rows: Any, i: int, at: int, v: Any) -> None:
    rows[i, at], rows[i, at + 1], rows[i, at + 2] = v


@jitable
def _get_matrix(rows: Any, i: int, at: int) -> Any:
    return _get(rows, i, at), _get(rows, i, at + 3), _get(rows, i, at + 6)


@jitable
def _put_matrix(rows: Any, i: int, at: int, m: Any) -> None:
    _put(rows, i, at, m[0])
    _put(rows, i, at + 3, m[1])
    _put(rows, i, at + 6, m[2])


@jitable
def _matrix_plus(a: Any, factor: float, b: Any) -> Any:
    return plus(a[0], factor, b[0]), plus(a[1], factor, b[1]), plus(a[2], factor, b[2])


@jitable
def _apply(m: Any, v: Any) -> Any:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@jitable
def _transposed(m: Any) -> Any:
    a, b, c = m
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


@jitable
def _product(a: Any, b: Any) -> Any:
    columns = _transposed(b)
    return _apply(columns, a[0]), _apply(columns, a[1]), _apply(columns, a[2])


@jitable
def _about(v: Any, same: float, across: float, along: float) -> Any:
    """The matrix of x -> same x + across (v × x) + along v (v · x)."""
    x, y, z = v
    return (
        (same + along * x * x, along * x * y - across * z, along * x * z + across * y),
        (along * x * y + across * z, same + along * y * y, along * y * z - across * x),
        (along * x * z - across * y, along * y * z + across * x, same + along * z * z),
    )


@jitable
def _series(square: float) -> Any:
    """sin a / a, (1 - cos a) / a² and (a - sin a) / a³, given a²."""
    if square < 1e-3:
        b = 1 / 2 - square * (1 / 24 - square / 720)
        c = 1 / 6 - square * (1 / 120 - square / 5040)
        return 1 - square * c, b, c
    angle = math.sqrt(square)
    a = math.sin(angle) / angle
    return a, (1 - math.cos(angle)) / square, (1 - a) / square


@jitable
def _elasticity(hinges: Any, i: int) -> Any:
    bending = hinges[i, BENDING]
    return _about(_get(hinges, i, AXIS), bending, 0.0, hinges[i, TWISTING] - bending)


@Kernel
def pose(parents: Any, hinges: Any, angles: Any, rotations: Any) -> float:
    """Write each link's rotation from the rest pose. Returns the energy."""
    energy = 0.0
    for i in range(len(parents)):
        angle = _get(angles, i, 0)
        square = dot(angle, angle)
        a, b, _ = _series(square)
        below = _get_matrix(rotations, parents[i], 0) if parents[i] >= 0 else _IDENTITY
        rotation = _product(below, _about(angle, 1 - b * square, a, b))
        _put_matrix(rotations, i, 0, rotation)
        strain, moment = plus(angle, -1.0, _get(hinges, i, REST)), _get(hinges, i, MOMENT)
        energy += dot(strain, _apply(_elasticity(hinges, i), strain)) / 2
        energy += dot(rotation[2], moment) - moment[2]
    return energy


@Kernel
def newton_step(
    parents: Any, hinges: Any, angles: Any, rotations: Any, damping: float, work: Any, steps: Any
) -> float:
    """Write the change of each angle, by eliminating from the tips and substituting from the roots.

    Returns the largest turn of a link; or -1 if the damped matrix is not positive definite.
    """
    for i in range(len(parents)):
        x, y, z = _apply(_get_matrix(rotations, i, 0), _get(hinges, i, MOMENT))
        added = damping * math.sqrt(x * x + y * y + z * z)
        own = (added - z, 0.0, x / 2), (0.0, added - z, y / 2), (x / 2, y / 2, added)
        _put_matrix(work, i, _STIFFNESS, own)
        _put(work, i, _TORQUE, (y, -x, 0.0))
    for i in range(len(parents) - 1, -1, -1):
        parent, angle = parents[i], _get(angles, i, 0)
        a, b, c = _series(dot(angle, angle))
        below = _get_matrix(rotations, parent, 0) if parent >= 0 else _IDENTITY
        to_world = _product(below, _about(angle, a, b, c))  # a change of the angle, as a turn
        to_hinge, elasticity = _transposed(to_world), _elasticity(hinges, i)
        stiffness, torque = _get_matrix(work, i, _STIFFNESS), _get(work, i, _TORQUE)
        pivot = _matrix_plus(elasticity, 1.0, _product(to_hinge, _product(stiffness, to_world)))
        (p, q, r), (_, s, t), (_, _, u) = pivot
        first = s * u - t * t, r * t - q * u, q * t - r * s
        minor, determinant = p * s - q * q, dot(pivot[0], first)
        if not (p > 0 and minor > 0 and determinant > 0):
            return -1.0
        second, third = (first[1], p * u - r * r, q * r - p * t), (first[2], q * r - p * t, minor)
        zero = _about(angle, 0.0, 0.0, 0.0)
        inverse = _matrix_plus(zero, -1 / determinant, (first, second, third))
        coupling = _product(to_hinge, _matrix_plus(stiffness, 1.0, _about(torque, 0.0, 0.5, 0.0)))
        spring = _apply(elasticity, plus(angle, -1.0, _get(hinges, i, REST)))
        own_step = _apply(inverse, plus(spring, 1.0, _apply(to_hinge, torque)))
        response = _product(inverse, coupling)
        _put_matrix(work, i, _TO_WORLD, to_world)
        _put_matrix(work, i, _RESPONSE, response)
        _put(work, i, _OWN_STEP, own_step)
        if parent >= 0:
            back = _transposed(coupling)
            stiffness = _matrix_plus(stiffness, 1.0, _product(back, response))
            stiffness = _matrix_plus(stiffness, 1.0, _get_matrix(work, parent, _STIFFNESS))
            torque = plus(torque, 1.0, _apply(back, own_step))
            _put_matrix(work, parent, _STIFFNESS, stiffness)
            _put(work, parent, _TORQUE, plus(torque, 1.0, _get(work, parent, _TORQUE)))
    largest = 0.0
    for i in range(len(parents)):
        turn = _get(work, parents[i], _TURN) if parents[i] >= 0 else (0.0, 0.0, 0.0)
        step = plus(_get(work, i, _OWN_STEP), 1.0, _apply(_get_matrix(work, i, _RESPONSE), turn))
        turn = plus(turn, 1.0, _apply(_get_matrix(work, i, _TO_WORLD), step))
        _put(steps, i, 0, step)
        _put(work, i, _TURN, turn)
        largest = max(largest, dot(turn, turn))
    return math.sqrt(largest)
