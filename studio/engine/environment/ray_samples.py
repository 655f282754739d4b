"""The points and directions at which rays sample a face, in the tables that `ray_kernels` reads."""

from functools import cache, reduce
from operator import xor
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.environment import ray_kernels as k
from studio.engine.environment.packets import LANES
from studio.engine.numerics.trees import runs

MOST_RAYS = 2**16  # from one face
_BLOCK = 128  # samples that are sorted, so that the rays of a packet go much the same way


@cache
def _sobol_points() -> Floats:
    """Sobol's sequence in four dimensions. Importing SciPy's would take longer than most tracing."""
    bits, columns = MOST_RAYS.bit_length() - 1, []
    # Each dimension's first direction numbers, and the lags in its recurrence.
    for numbers, lags in ([1] * bits, (1,)), ([1], (1,)), ([1, 3], (1, 2)), ([1, 3, 1], (2, 3)):
        while len(numbers) < bits:
            numbers.append(reduce(xor, (numbers[-lag] << lag for lag in lags), numbers[-lags[-1]]))
        column = np.zeros(1, int)
        for place, number in enumerate(numbers, 1):
            column = np.concatenate([column, column ^ number << bits - place])
        columns.append(column)
    return np.column_stack(columns) / MOST_RAYS


def _in_packets(columns: list[Any]) -> Floats:
    table = np.zeros((len(columns[0]), k.TABLE_SIZE), np.float32)
    table[:, : len(columns)] = np.column_stack(columns)
    return np.ascontiguousarray(table.reshape(-1, LANES, k.TABLE_SIZE).transpose(0, 2, 1))


@cache
def _lambert_table() -> Floats:
    """One block of samples in their own order, for faces with few rays; then all, block by block."""
    points = _sobol_points()
    patches = 2 * (points[:, 1] * 4).astype(int) + (points[:, 0] * 2).astype(int)
    order = np.lexsort((patches, np.arange(MOST_RAYS) // _BLOCK))
    square, turn, u, v = np.concatenate([points[:_BLOCK], points[order]]).T
    steps, angles = np.floor(square * k.RADIUS_STEPS), 2 * np.pi * turn
    return _in_packets([u, v, steps, np.cos(angles), np.sin(angles)])


def share_among_suns(towards: Floats, lights: Floats, count: int) -> tuple[Floats, Floats]:
    """About so many directions with their weights, shared out by light. Each sun has at least one."""
    counts = np.maximum(np.diff(np.rint(count * np.cumsum(lights) / lights.sum()), prepend=0), 1)
    suns = np.repeat(np.arange(len(lights)), counts.astype(int))
    return towards[suns], (lights / counts)[suns]


def dome_directions(even_share: float, count: int) -> tuple[Floats, Floats]:
    """So many directions of equal weight, on a spiral that is as dense as the dome is bright."""
    below = (np.arange(count) + 0.5) / count * (1 + even_share) / 2
    z = 2 * below / (even_share + np.sqrt(even_share**2 + 2 * (1 - even_share) * below))
    level, turns = np.sqrt(1 - z**2), np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([level * np.cos(turns), level * np.sin(turns), z]), np.ones(count)


def sun_table(towards: Floats, lights: Floats, rays: int) -> Floats:
    samples = np.column_stack(share_among_suns(towards, lights, rays))
    samples = np.pad(samples, ((0, -len(samples) % LANES), (0, 0)))
    u, v = _sobol_points()[np.arange(len(samples)) % MOST_RAYS, :2].T
    return _in_packets([u, v, *samples.T])


def lambert_packets(rays: Ints, order: Ints) -> tuple[Ints, Ints, Floats]:
    """For so many rays from each face, taken in this order: each packet's face and row, and the table."""
    places, rows = runs(rays[order] // LANES)
    owners = order[places]
    return owners, rows + np.where(rays >= _BLOCK, _BLOCK // LANES, 0)[owners], _lambert_table()
