"""A multilevel preconditioner (Bramble, Pasciak and Xu 1990) for the vertex model's minimiser.

It adds to the forces their sums over ever coarser grids, so that a large tissue moves as a whole,
in about as few iterations as a small one. A point on a grid has two numbers, x and y.
"""

import numpy as np

from studio.engine.core.jit import F64, I64, jitable, unsigned
from studio.engine.core.scene import Floats, Ints

_SPACING = 2.5  # of the finest grid, in widths of a cell
_WEIGHT = 0.35  # of each grid, beside the vertices' own forces


def grids(positions: Floats, width: float) -> tuple[Ints, Floats, Ints]:
    """Each vertex's square of the finest grid and its place in it, and each grid's start, columns and rows."""
    extent = np.ptp(positions, axis=0)
    spacing = max(_SPACING * width, extent.max() / (4 * np.sqrt(len(positions))))
    squares, places = np.divmod((positions - positions.min(axis=0)) / spacing, 1)
    columns, rows = (squares.max(axis=0).astype(int) + 2).tolist()
    corners, levels = (
        2 * (squares[:, 1] * columns + squares[:, 0]).astype(np.int64),
        [0, columns, rows],
    )
    while max(columns, rows) > 3:
        levels += [
            levels[-3] + 2 * columns * rows,
            columns := columns // 2 + 1,
            rows := rows // 2 + 1,
        ]
    return corners, places.ravel(), np.array([*levels, levels[-3] + 2 * columns * rows], np.int64)


@jitable
def _transfer(nodes: F64, levels: I64, level: int, up: bool) -> None:
    """Add a grid to the next coarser one, or that one to it, by bilinear interpolation."""
    start, columns, rows = levels[3 * level], levels[3 * level + 1], levels[3 * level + 2]
    coarse, across = levels[3 * level + 3], levels[3 * level + 4]
    for j in range(rows):
        for i in range(columns):
            fine, share = start + 2 * (j * columns + i), 1 / ((1 + i % 2) * (1 + j % 2))
            for b in range(j // 2, (j + 1) // 2 + 1):
                for a in range(i // 2, (i + 1) // 2 + 1):
                    other = coarse + 2 * (b * across + a)
                    source, target = (fine, other) if up else (other, fine)
                    nodes[unsigned(target)] += share * nodes[unsigned(source)]
                    nodes[unsigned(target + 1)] += share * nodes[unsigned(source + 1)]


@jitable
def precondition(
    forces: F64, scale: float, corners: I64, places: F64, levels: I64, nodes: F64
) -> None:
    above, count = 2 * levels[1], len(levels) // 3
    for k in range(len(nodes)):
        nodes[k] = 0.0
    for v in range(len(corners)):
        a, b = places[2 * v], places[2 * v + 1]
        for axis in range(2):
            k, force = corners[v] + axis, forces[2 * v + axis]
            nodes[unsigned(k)] += (1 - a) * (1 - b) * force
            nodes[unsigned(k + 2)] += a * (1 - b) * force
            nodes[unsigned(k + above)] += (1 - a) * b * force
            nodes[unsigned(k + above + 2)] += a * b * force
    for level in range(count - 1):
        _transfer(nodes, levels, level, True)
    for level in range(count - 2, -1, -1):
        _transfer(nodes, levels, level, False)
    for v in range(len(corners)):
        a, b = places[2 * v], places[2 * v + 1]
        for axis in range(2):
            k = corners[v] + axis
            low = (1 - a) * nodes[unsigned(k)] + a * nodes[unsigned(k + 2)]
            high = (1 - a) * nodes[unsigned(k + above)] + a * nodes[unsigned(k + above + 2)]
            forces[2 * v + axis] = scale * (
                forces[2 * v + axis] + _WEIGHT * ((1 - b) * low + b * high)
            )
