"""What rules can do to a lattice. Each function runs as Python, or inside a rule's kernel.

A site is an index into the flat grid, which holds 0 where it is empty and else the type plus 1.
"""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from studio.engine.core.jit import inlined, jitable

_COMPASS = {
    "N": (0, 1), "NE": (1, 1), "E": (1, 0), "SE": (1, -1),
    "S": (0, -1), "SW": (-1, -1), "W": (-1, 0), "NW": (-1, 1),
}  # fmt: skip
DIRECTIONS = {
    level + name: (x, y, z)
    for level, z in (("", 0), ("U", 1), ("D", -1))
    for name, (x, y) in _COMPASS.items()
} | {"U": (0, 0, 1), "D": (0, 0, -1)}
NO_LINK = 255
MARGIN = 2  # of empty sites around the organism, so that no walk or count leaves the grid
LOOP_TURNS = 1_000_000
Limits = tuple[float, float, float, float]  # min_neighbours, max_neighbours, near and within

# Indices into `World.registers`. COUNT is the cells, and TARGET how many are wanted. MARK is the
# place of a fault, as an index into the rules' lines. Three count down: BUDGET is the work until
# the kernel returns, PATIENCE the failed attempts until growth stalls, and FUEL the turns of a
# rule's loops. MIXED says whether the cells may differ in type. WAYS is the number of directions.
COUNT, TARGET, STATUS, MARK, BUDGET, PATIENCE, FUEL, MIXED, TYPES, REACH_SQUARED, WAYS = range(11)
# Each has a slot for each axis: the limits of the organism and of its box, and the grid's place.
# RANDOM has six words, and REFUSED has, for each reason below, the COUNT when it last applied.
LOW, HIGH, BOX_LOW, BOX_HIGH, CORNER, SIZE, RANDOM = range(11, 32, 3)
REFUSED = RANDOM + 6
AT_THE_BOX, TOO_FEW, TOO_MANY, TAKEN, TOO_FAR, ONE_SITE = range(6)
# RULE is the mark of the action under way. BORN counts all the cells that there have been, and PEAK
# is the most at one time. ROW and HERE are the row and the site of the cell that makes the attempt.
# From TALLIES on come the attempts and the successes at each mark in turn.
RULE, ATTEMPTS, BORN, PEAK, ROW, HERE, TALLIES = range(REFUSED + 6, REFUSED + 13)
# Indices into `World.reals`. CULPRIT is the number that caused a fault. Attempts are made from the
# time NOW up to HORIZON, and WAIT is the time to the next one, multiplied by the number of cells.
CULPRIT, NOW, HORIZON, WAIT, REALS = range(5)
# A pedigree's columns. The founder is a cell of the embryo; CONVERTED_AT has 1 + a mark, or 0.
FOUNDER, MOTHER, MADE_AT, MADE_IN_ATTEMPT, CONVERTED_AT = range(5)
# The values of STATUS. Those from NEGATIVE on are faults.
GROWING, NEEDS_ROOM, STOPPED, STALLED, NEGATIVE, BAD_SUM, BAD_TYPE, ENDLESS = range(8)


class World(NamedTuple):
    """All that a kernel reads and writes, as plain arrays."""

    registers: Any
    grid: Any
    sites: Any  # one for each row of the table; a slide only adds the one at its end
    links: Any  # the direction in which each of those was reached
    identities: Any  # for each site of the grid, its cell's place in the order of birth; or empty
    pedigree: Any  # a row for each identity
    vectors: Any
    strides: Any
    reals: Any
    fields: Any  # a row for each field, with a number for each site of the grid
    values: Any  # the same for each of the numbers that cells carry


def number(value: Any, argument: str) -> float:
    """An argument as a float. In a kernel, where Numba checks types, a product stands for this."""
    if not isinstance(value, Real | np.bool_):
        raise TypeError(f"{argument} must be a number, not {value!r}")
    return float(value)


@jitable
def fail(w: World, status: int, mark: int, culprit: float) -> None:
    if w.registers[STATUS] < NEGATIVE:
        w.registers[STATUS], w.registers[MARK], w.reals[CULPRIT] = status, mark, culprit


@inlined
def uniform(w: World) -> Any:
    """A random number from 0 up to 1, by Marsaglia's xorwow, whose words fit in the registers."""
    r = w.registers
    old, last = r[RANDOM] ^ (r[RANDOM] >> 2), r[RANDOM + 4]
    for word in range(RANDOM, RANDOM + 4):
        r[word] = r[word + 1]
    r[RANDOM + 4] = (last ^ (last << 4) ^ old ^ (old << 1)) & 0xFFFFFFFF
    r[RANDOM + 5] = (r[RANDOM + 5] + 362437) & 0xFFFFFFFF
    return ((r[RANDOM + 4] + r[RANDOM + 5]) & 0xFFFFFFFF) / 2**32


@jitable
def place(w: World, site: int) -> tuple[int, int, int]:
    """The x, y and z of a site."""
    r = w.registers
    row, x = divmod(site, r[SIZE])
    z, y = divmod(row, r[SIZE + 1])
    return int(x + r[CORNER]), int(y + r[CORNER + 1]), int(z + r[CORNER + 2])


@jitable
def site_at(w: World, x: int, y: int, z: int) -> int:
    r = w.registers
    return int(((z - r[CORNER + 2]) * r[SIZE + 1] + y - r[CORNER + 1]) * r[SIZE] + x - r[CORNER])


@inlined
def axis_stride(w: World, axis: int) -> int:
    """The difference between two sites that are one step apart along an axis."""
    r = w.registers
    return (1, int(r[SIZE]), int(r[SIZE] * r[SIZE + 1]))[axis]


@jitable
def between(w: World, point: tuple[int, int, int], low: int, high: int) -> bool:
    inside = True
    for axis in range(3):
        inside &= w.registers[low + axis] <= point[axis] <= w.registers[high + axis]
    return inside


@inlined
def box_range(w: World, axis: int) -> range:
    return range(w.registers[BOX_LOW + axis], w.registers[BOX_HIGH + axis] + 1)


@jitable
def type_at(w: World, x: int, y: int, z: int) -> int:
    return int(w.grid[site_at(w, x, y, z)]) - 1 if between(w, (x, y, z), LOW, HIGH) else -1


@jitable
def neighbours(w: World, x: int, y: int, z: int) -> int:
    count = 0
    for way in range(w.registers[WAYS]):
        v = w.vectors
        count += type_at(w, x + v[way, 0], y + v[way, 1], z + v[way, 2]) >= 0
    return count


@jitable
def distance(w: World, x: int, y: int, z: int, kind: float, reach: float) -> int:
    """Square shells to the nearest cell of a type; more than `reach` if there is none that near."""
    r, shells = w.registers, int(reach)
    nearest = shells + 1
    for k in range(max(z - shells, r[LOW + 2]), min(z + shells, r[HIGH + 2]) + 1):
        for j in range(max(y - shells, r[LOW + 1]), min(y + shells, r[HIGH + 1]) + 1):
            for i in range(max(x - shells, r[LOW]), min(x + shells, r[HIGH]) + 1):
                r[BUDGET] -= 1
                if w.grid[site_at(w, i, j, k)] == kind + 1:
                    nearest = min(nearest, max(abs(i - x), abs(j - y), abs(k - z)))
    return nearest


@jitable
def distance_to_medium(w: World, x: int, y: int, z: int, kind: float, reach: float) -> int:
    """Like `distance`, but it also sees the empty sites beyond the organism's limits."""
    r, point, nearest = w.registers, (x, y, z), distance(w, x, y, z, kind, reach)
    if kind == -1:  # and not a type that the model calls medium
        for axis in range(2 if r[WAYS] == 8 else 3):
            inside = min(point[axis] - r[LOW + axis], r[HIGH + axis] - point[axis])
            nearest = min(nearest, max(int(inside) + 1, 0))
    return nearest


@jitable
def relative(w: World, site: int, axis: int) -> Any:
    low, high = w.registers[LOW + axis], w.registers[HIGH + axis]
    return (place(w, site)[axis] - low) / (high - low) if high > low else 0.5


@jitable
def radius(w: World, site: int) -> float:
    x, y, z = place(w, site)
    return math.sqrt(x * x + y * y + z * z)


@jitable
def convert(w: World, x: int, y: int, z: int, kind: float, mark: int) -> None:
    if not 0 <= kind < w.registers[TYPES]:
        fail(w, BAD_TYPE, mark, kind)
    elif type_at(w, x, y, z) >= 0:
        site = site_at(w, x, y, z)
        if len(w.identities):
            w.registers[TALLIES + 2 * mark] += 1
            if w.grid[site] != int(kind) + 1:
                w.registers[TALLIES + 2 * mark + 1] += 1
                w.pedigree[w.identities[site], CONVERTED_AT] = mark + 1
        w.grid[site] = int(kind) + 1
        w.registers[MIXED] = 1


@inlined
def begin(w: World, mark: int) -> None:
    """Count an attempt that has come to the action that ends it, such as `slide`."""
    w.registers[RULE] = mark
    w.registers[TALLIES + 2 * mark] += 1


@inlined
def succeed(w: World) -> None:
    """Count the action under way as done."""
    w.registers[TALLIES + 2 * w.registers[RULE] + 1] += 1


@jitable
def stop(w: World) -> None:
    w.registers[STATUS] = max(w.registers[STATUS], STOPPED)


@jitable
def out_of_fuel(w: World, mark: int) -> Any:
    w.registers[FUEL] -= 1
    w.registers[BUDGET] -= 1
    if w.registers[FUEL] < 0:
        fail(w, ENDLESS, mark, 0.0)
    return w.registers[FUEL] < 0


@inlined
def any_way(w: World) -> int:
    return int(uniform(w) * w.registers[WAYS])


@jitable
def choose(w: World, ways: Any, chances: Any, others: float, mark: int) -> Any:
    """One of the named `ways` by its chance, or an unnamed one."""
    total, lowest = others * (w.registers[WAYS] - len(ways)), others
    for chance in chances:
        total, lowest = total + chance, min(lowest, chance)
    if lowest < -1e-12:
        fail(w, NEGATIVE, mark, lowest)
    elif not abs(total - 1) < 1e-6:
        fail(w, BAD_SUM, mark, total)
    left, chosen = uniform(w) * total, 0
    for way in range(w.registers[WAYS]):
        chance = others
        for named in range(len(ways)):
            if ways[named] == way:
                chance = chances[named]
        if chance > 0 and left >= 0:
            left, chosen = left - chance, way
    return chosen


@jitable
def turned(w: World, way: int, x: float, y: float, z: float) -> int:
    """A direction, turned so that north lies along a vector. In 3D, north swaps with the nearest."""
    nearest, best = 0, -math.inf
    if x == 0 and y == 0 and z == 0:
        nearest = any_way(w)
    else:
        for other in range(w.registers[WAYS]):
            a, b, c = w.vectors[other, 0], w.vectors[other, 1], w.vectors[other, 2]
            along = (a * x + b * y + c * z) / math.sqrt(a * a + b * b + c * c)
            if along > best:
                nearest, best = other, along
    if w.registers[WAYS] == 8:
        return (way + nearest) % 8
    return nearest if way == 0 else 0 if way == nearest else way


@inlined
def refuse(w: World, reason: int) -> bool:
    w.registers[REFUSED + reason] = w.registers[COUNT]
    return False


@jitable
def may_fill(w: World, site: int, limits: Limits) -> bool:
    least, most, near, within = limits
    if w.registers[STATUS] >= NEGATIVE:
        return False
    if not between(w, place(w, site), BOX_LOW, BOX_HIGH):
        return refuse(w, AT_THE_BOX)
    if least > 1 or most < w.registers[WAYS]:
        around = 0
        for way in range(w.registers[WAYS]):
            around += w.grid[site + w.strides[way]] != 0
        if not least <= around <= most:
            return refuse(w, TOO_FEW if around < least else TOO_MANY)
    if near >= 0:
        x, y, z = place(w, site)
        if distance(w, x, y, z, near, within) > within:
            return refuse(w, TOO_FAR)
    return True


@jitable
def record_birth(w: World, mother: int) -> None:
    """Write the pedigree of the cell that is about to be counted."""
    r, pedigree = w.registers, w.pedigree
    daughter = r[BORN]
    pedigree[daughter, FOUNDER], pedigree[daughter, MOTHER] = pedigree[mother, FOUNDER], mother
    pedigree[daughter, MADE_AT] = r[RULE]
    pedigree[daughter, MADE_IN_ATTEMPT] = r[ATTEMPTS] & 0x7FFFFFFF
    succeed(w)


@inlined
def extend_to(w: World, site: int) -> None:
    """Widen the organism's limits to a newly filled site."""
    r, point = w.registers, place(w, site)
    r[REACH_SQUARED] = max(r[REACH_SQUARED], point[0] ** 2 + point[1] ** 2 + point[2] ** 2)
    for axis in range(2 if r[WAYS] == 8 else 3):
        r[LOW + axis] = min(r[LOW + axis], point[axis])
        r[HIGH + axis] = max(r[HIGH + axis], point[axis])
        if not MARGIN <= point[axis] - r[CORNER + axis] < r[SIZE + axis] - MARGIN:
            r[STATUS] = max(r[STATUS], NEEDS_ROOM)


@jitable
def _grow_into(w: World, parent: int, way: int, end: int, limits: Limits) -> None:
    """Put a daughter beside the parent, shifting the cells from there up to the empty `end`."""
    if not may_fill(w, end, limits):
        return
    r, stride = w.registers, w.strides[way]
    w.grid[end] = w.grid[parent]
    if r[MIXED]:
        grid, site = w.grid, end
        while site != parent:
            grid[np.uint64(site)] = grid[np.uint64(site - stride)]
            site -= stride
    for value in range(len(w.values)):
        for site in range(end, parent, -stride):
            w.values[value, site] = w.values[value, site - stride]
    if len(w.identities):
        for site in range(end, parent + stride, -stride):
            w.identities[site] = w.identities[site - stride]
        w.identities[parent + stride] = r[BORN]
        record_birth(w, w.identities[parent])
    w.sites[r[COUNT]], w.links[r[COUNT]] = end, way
    r[COUNT] += 1
    r[BORN] += 1
    extend_to(w, end)


@inlined
def slide(w: World, site: int, way: int, limits: Limits) -> None:
    grid, stride = w.grid, w.strides[way]
    end, length = site + stride, 1
    while grid[np.uint64(end)]:  # unsigned, which spares the test for an index from the back
        end, length = end + stride, length + 1
    w.registers[BUDGET] -= length >> 5
    _grow_into(w, site, way, end, limits)


@inlined
def accrete(w: World, site: int, way: int, limits: Limits) -> None:
    if w.grid[site + w.strides[way]]:
        refuse(w, TAKEN)
    else:
        _grow_into(w, site, way, site + w.strides[way], limits)


@jitable
def _jump(w: World, x: int, y: int, z: int, length: float) -> tuple[int, int, int]:
    up = 0.0 if w.registers[WAYS] == 8 else 2 * uniform(w) - 1
    angle, flat = 2 * math.pi * uniform(w), length * math.sqrt(1 - up * up)
    return (
        x + round(flat * math.cos(angle)),
        y + round(flat * math.sin(angle)),
        z + round(length * up),
    )


@jitable
def wander(w: World, stick: float) -> None:
    """A particle walks in from afar, until it sticks to a cell that it bumps into or is lost."""
    reach = math.sqrt(w.registers[REACH_SQUARED])
    x, y, z = _jump(w, 0, 0, 0, reach + 4)
    steps = 0
    while x * x + y * y + z * z < (20 * (reach + 4)) ** 2:
        gap = math.sqrt(x * x + y * y + z * z) - reach
        steps += 1
        if gap > 6:
            x, y, z = _jump(w, x, y, z, gap - 3)
            continue
        way = any_way(w)
        a, b, c = x - w.vectors[way, 0], y - w.vectors[way, 1], z - w.vectors[way, 2]
        if type_at(w, a, b, c) < 0:
            x, y, z = a, b, c
        elif uniform(w) < stick:
            accrete(w, site_at(w, a, b, c), way, (1.0, 26.0, -1.0, 0.0))
            break
    w.registers[BUDGET] -= steps
    w.registers[PATIENCE] -= 10


@jitable
def patience(count: int) -> int:
    """The attempts in a row that may fail before growth counts as stalled."""
    return 100_000 + 100 * count


@inlined
def note_birth(w: World) -> None:
    """Renew the patience, unless the birth only makes up for a death."""
    r = w.registers
    if r[COUNT] > r[PEAK]:
        r[PEAK], r[PATIENCE] = r[COUNT], patience(r[COUNT] - 1)


@inlined
def _must_return(w: World) -> Any:
    r = w.registers
    pedigree_is_full = len(w.identities) > 0 and r[BORN] >= len(w.pedigree)
    return r[STATUS] != GROWING or r[COUNT] >= r[TARGET] or r[BUDGET] <= 0 or pedigree_is_full


@inlined
def _start_attempt(w: World) -> int:
    r = w.registers
    r[BUDGET] -= 1
    r[ATTEMPTS] += 1
    r[FUEL] = LOOP_TURNS
    r[ROW] = int(uniform(w) * r[COUNT])
    r[HERE] = w.sites[r[ROW]]
    return int(r[HERE])


@inlined
def pick(w: World) -> int:
    """Start an attempt at a random cell, and return its site. -1 says that the kernel must return."""
    r = w.registers
    if r[STATUS] == GROWING and (r[PATIENCE] <= 0 or r[COUNT] == 0):
        r[STATUS] = STALLED
    if _must_return(w):
        return -1
    r[PATIENCE] -= 1
    return _start_attempt(w)


@inlined
def draw_wait(w: World) -> None:
    w.reals[WAIT] = -math.log(1 - uniform(w))


@inlined
def pick_in_time(w: World) -> int:
    """Like `pick`, with the clock moved on to the attempt: a Poisson process of rate 1 for each cell."""
    if _must_return(w):
        return -1
    reals, cells = w.reals, w.registers[COUNT]
    left = (reals[HORIZON] - reals[NOW]) * cells
    if reals[WAIT] >= left:
        # What is left of the wait carries over, so the length of a step changes nothing.
        reals[NOW], reals[WAIT] = reals[HORIZON], reals[WAIT] - left
        return -1
    reals[NOW] += reals[WAIT] / cells
    draw_wait(w)
    return _start_attempt(w)
