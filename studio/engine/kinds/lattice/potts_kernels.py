"""The Metropolis sweep of the cellular Potts model (Graner and Glazier 1992)."""

import math
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel, inlined

MEDIUM, WALL = -1, -2  # the owners of an empty site, and of one outside the box
# The rows of a Potts lattice's values. LOWEST and HIGHEST have one for each axis, for the block
# around the cell. The model's own follow.
VOLUME, PERIMETER, TARGET_VOLUME, TARGET_PERIMETER = range(4)
LOWEST, HIGHEST, OWN_VALUES = 4, 7, 10


@inlined
def _strain(values: Any, cell: int, measure: int, target: int, change: int) -> Any:
    """The rise in (measure - target)², if the measure changes by so much."""
    return change * (2 * (values[measure, cell] - values[target, cell]) + change)


@Kernel
def sweep(
    owners: Any,
    grid: Any,
    values: Any,
    fields: Any,
    strides: Any,
    adhesion: Any,
    stiffness: Any,
    chemotaxis: Any,
    temperature: float,
    attempts: int,
    seed: Any,
) -> None:
    """Try so often to copy a random neighbour's owner to a random site of the grid.

    The three tables go by the grid's numbers for the types, in which the medium is 0.
    """
    state, sites, ways = np.uint64(seed), np.uint64(len(owners)), len(strides)
    low_half = np.uint64(0xFFFFFFFF)
    for _ in range(attempts):
        # SplitMix64, of which one number gives both the site and the neighbour.
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        site = ((bits >> np.uint64(32)) * sites) >> np.uint64(32)
        loser = owners[site]
        if loser == WALL:
            continue
        scaled = (bits & low_half) * np.uint64(ways)
        source = site + np.uint64(strides[scaled >> np.uint64(32)])
        winner = owners[source]
        if winner == loser:
            continue
        if winner == WALL or (loser != MEDIUM and values[VOLUME, loser] == 1):
            continue
        old, new = grid[site], grid[source]
        rise, of_loser, of_winner = 0.0, 0, 0
        for way in range(ways):
            other = site + np.uint64(strides[way])
            owner, kind = owners[other], grid[other]
            rise += adhesion[new, kind] * (owner != winner) - adhesion[old, kind] * (owner != loser)
            of_loser += owner == loser
            of_winner += owner == winner
        lost, won = 2 * of_loser - ways, ways - 2 * of_winner  # the changes of the perimeters
        if loser != MEDIUM:
            rise += stiffness[old, 0] * _strain(values, loser, VOLUME, TARGET_VOLUME, -1)
            rise += stiffness[old, 1] * _strain(values, loser, PERIMETER, TARGET_PERIMETER, lost)
        if winner != MEDIUM:
            rise += stiffness[new, 0] * _strain(values, winner, VOLUME, TARGET_VOLUME, 1)
            rise += stiffness[new, 1] * _strain(values, winner, PERIMETER, TARGET_PERIMETER, won)
        for field in range(len(chemotaxis)):
            pull = chemotaxis[field, new] + chemotaxis[field, old]
            rise -= pull * (fields[field, site] - fields[field, source])
        # The bits that the choice of the neighbour has left over are a uniform number too.
        if rise > 0 and (scaled & low_half) >= 2.0**32 * math.exp(-rise / temperature):
            continue
        owners[site], grid[site] = winner, new
        if loser != MEDIUM:
            values[VOLUME, loser] -= 1
            values[PERIMETER, loser] += lost
        if winner != MEDIUM:
            values[VOLUME, winner] += 1
            values[PERIMETER, winner] += won


@Kernel
def find_blocks(owners: Any, values: Any, corner: Any) -> None:
    """Widen each cell's block to all its sites. `owners` goes by z, y and x, and starts at `corner`."""
    for z in range(owners.shape[0]):
        for y in range(owners.shape[1]):
            start = 0
            for x in range(1, owners.shape[2]):
                cell = owners[z, y, start]
                if owners[z, y, x] == cell:
                    continue
                if cell >= 0:
                    for axis, low, high in ((0, start, x - 1), (1, y, y), (2, z, z)):
                        lowest, highest = LOWEST + axis, HIGHEST + axis
                        values[lowest, cell] = min(values[lowest, cell], low + corner[axis])
                        values[highest, cell] = max(values[highest, cell], high + corner[axis])
                start = x
