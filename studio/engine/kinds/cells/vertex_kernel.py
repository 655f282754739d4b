"""The energy of the vertex model and its minimiser, L-BFGS, as one kernel.

Positions are flat: x and y in turn. The cell beyond the boundary is one more, with no stiffness.
"""

import math

from studio.engine.core.jit import F64, I64, U8, KernelGroup, jitable, unsigned
from studio.engine.kinds.cells.preconditioner import precondition

KERNELS = KernelGroup()
MEMORY = 5
# The places in `numbers`: what the kernel is given, then what it reports.
SHORT, LONGEST_MOVE, TOLERANCE, FORCE = range(4)
# What `marks` says of a wall.
IGNORED, WATCHED, SHRUNK = range(3)
_ITERATIONS_AFTER_A_MARK = 12  # so that one change of topology serves many walls


@jitable
def _dot(a: F64, b: F64) -> float:
    s0 = s1 = s2 = s3 = 0.0
    for k in range(len(a) // 4):
        s0 += a[unsigned(4 * k)] * b[unsigned(4 * k)]
        s1 += a[unsigned(4 * k + 1)] * b[unsigned(4 * k + 1)]
        s2 += a[unsigned(4 * k + 2)] * b[unsigned(4 * k + 2)]
        s3 += a[unsigned(4 * k + 3)] * b[unsigned(4 * k + 3)]
    for k in range(len(a) // 4 * 4, len(a)):
        s0 += a[k] * b[k]
    return s0 + s1 + s2 + s3


@jitable
def _add(target: F64, a: F64, factor: float, b: F64) -> None:
    for k in range(len(target)):
        target[k] = a[k] + factor * b[k]


@jitable
def _increase(target: F64, factor: float, b: F64) -> None:
    for k in range(len(target)):
        target[k] += factor * b[k]


@jitable
def _energy(
    x: F64,
    gradient: F64,
    walls: I64,
    tension: F64,
    cells: F64,
    short: float,
    lengths: F64,
    sums: F64,
) -> float:
    """A wall below the length `short` counts by a parabola, since the kink at 0 would stall the search."""
    for k in range(len(sums)):
        sums[k] = 0.0
    for k in range(len(x)):
        gradient[k] = 0.0
    total = 0.0
    for e in range(len(tension)):
        u, v = 2 * walls[4 * e], 2 * walls[4 * e + 1]
        right, left = 2 * walls[4 * e + 2], 2 * walls[4 * e + 3]
        ux, uy = x[unsigned(u)], x[unsigned(u + 1)]
        dx, dy = x[unsigned(v)] - ux, x[unsigned(v + 1)] - uy
        length = lengths[e] = math.sqrt(dx * dx + dy * dy)
        if length < short:
            length = (length * length / short + short) / 2
        area = (uy * dx - ux * dy) / 2
        sums[unsigned(right)] += area
        sums[unsigned(left)] -= area
        sums[unsigned(right + 1)] += length
        sums[unsigned(left + 1)] += length
        total += tension[e] * length
    for c in range(len(sums) // 2):
        excess, perimeter = sums[2 * c] - cells[3 * c + 1], sums[2 * c + 1]
        sums[2 * c], sums[2 * c + 1] = cells[3 * c] * excess, cells[3 * c + 2] * perimeter
        total += (sums[2 * c] * excess + sums[2 * c + 1] * perimeter) / 2
    for e in range(len(tension)):
        u, v = 2 * walls[4 * e], 2 * walls[4 * e + 1]
        right, left = 2 * walls[4 * e + 2], 2 * walls[4 * e + 3]
        dx, dy = x[unsigned(v)] - x[unsigned(u)], x[unsigned(v + 1)] - x[unsigned(u + 1)]
        pull = tension[e] + sums[unsigned(right + 1)] + sums[unsigned(left + 1)]
        pull /= max(lengths[e], short)
        push = (sums[unsigned(right)] - sums[unsigned(left)]) / 2
        gradient[unsigned(u)] -= push * dy + pull * dx
        gradient[unsigned(u + 1)] += push * dx - pull * dy
        gradient[unsigned(v)] -= push * dy - pull * dx
        gradient[unsigned(v + 1)] += push * dx + pull * dy
    return total


def work_size(coordinates: int, walls: int, cells: int) -> int:
    return (4 + 2 * MEMORY) * coordinates + 2 * MEMORY + walls + 2 * (cells + 1)


@KERNELS.kernel
def minimise(
    x: F64,
    walls: I64,
    tension: F64,
    cells: F64,
    marks: U8,
    numbers: F64,
    work: F64,
    most: int,
    corners: I64,
    places: F64,
    levels: I64,
    nodes: F64,
) -> int:
    """Move `x` downhill until it rests, or watched walls have shrunk. Returns the iterations.

    `walls` has each wall's tail, head, right and left cell; `cells` each cell's stiffness, target
    area and contractility. The last four are the preconditioner's.
    """
    n, short = len(x), numbers[SHORT]
    gradient, trial, new_gradient = work[:n], work[n : 2 * n], work[2 * n : 3 * n]
    direction, moves = work[3 * n : 4 * n], work[4 * n : (4 + MEMORY) * n]
    changes, rest = work[(4 + MEMORY) * n : (4 + 2 * MEMORY) * n], work[(4 + 2 * MEMORY) * n :]
    curvatures, weights = rest[:MEMORY], rest[MEMORY : 2 * MEMORY]
    lengths, sums = rest[2 * MEMORY : 2 * MEMORY + len(tension)], rest[2 * MEMORY + len(tension) :]
    value = _energy(x, gradient, walls, tension, cells, short, lengths, sums)
    stored, scale, iteration = 0, 1.0, 0
    while True:
        force = 0.0
        for k in range(n // 2):
            force = max(force, gradient[2 * k] ** 2 + gradient[2 * k + 1] ** 2)
        numbers[FORCE] = math.sqrt(force)
        for e in range(len(marks)):
            if lengths[e] < short and marks[e] == WATCHED:
                marks[e], most = SHRUNK, min(most, iteration + _ITERATIONS_AFTER_A_MARK)
        if iteration >= most or not numbers[FORCE] >= numbers[TOLERANCE]:
            return iteration
        iteration += 1
        _add(direction, gradient, 0.0, gradient)
        oldest = max(stored - MEMORY, 0)
        for j in range(stored - 1, oldest - 1, -1):
            m = j % MEMORY
            weights[m] = _dot(moves[m * n : m * n + n], direction) / curvatures[m]
            _increase(direction, -weights[m], changes[m * n : m * n + n])
        precondition(direction, scale, corners, places, levels, nodes)
        for j in range(oldest, stored):
            m = j % MEMORY
            weight = weights[m] - _dot(changes[m * n : m * n + n], direction) / curvatures[m]
            _increase(direction, weight, moves[m * n : m * n + n])
        # No wall changes by much in one move, or it could jump through its neighbours.
        stretch = 1e-300
        for e in range(len(tension)):
            u, v = 2 * walls[4 * e], 2 * walls[4 * e + 1]
            dx = direction[unsigned(u)] - direction[unsigned(v)]
            dy = direction[unsigned(u + 1)] - direction[unsigned(v + 1)]
            stretch = max(stretch, dx * dx + dy * dy)
        size, slope = (
            min(1.0, numbers[LONGEST_MOVE] / math.sqrt(stretch)),
            _dot(gradient, direction),
        )
        new_value, lower = value, False
        for _ in range(30):
            _add(trial, x, -size, direction)
            new_value = _energy(trial, new_gradient, walls, tension, cells, short, lengths, sums)
            lower = new_value <= value - 1e-4 * size * slope + 1e-13 * abs(value)
            if lower:
                break
            size /= 2
        if not lower:
            return iteration
        m = stored % MEMORY
        move, change = moves[m * n : m * n + n], changes[m * n : m * n + n]
        for k in range(n):
            move[k], change[k] = trial[k] - x[k], new_gradient[k] - gradient[k]
            x[k], gradient[k] = trial[k], new_gradient[k]
        value, curvatures[m] = new_value, _dot(move, change)
        if curvatures[m] > 0:
            stored, scale = stored + 1, curvatures[m] / _dot(change, change)
        else:
            stored = 0
