"""Arithmetic on vectors of three numbers, for kernels, which hold them as tuples.

Numba's cache of a kernel does not notice an edit here, so delete that after one.
"""

from studio.engine.core.jit import jitable

Vector = tuple[float, float, float]


@jitable
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor × b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@jitable
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jitable
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
