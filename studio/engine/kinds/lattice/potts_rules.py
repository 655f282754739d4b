"""What rules can do to a cell of many sites. Like `mechanisms`, this runs in kernels.

Here `World.identities` has the cell that owns each site, `World.sites` has the identity of each
row's cell, and `World.values` has a column for each identity.
"""

import math
from typing import Any

from studio.engine.core.jit import inlined, jitable
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.mechanisms import World
from studio.engine.kinds.lattice.potts_kernels import (
    HIGHEST,
    LOWEST,
    MEDIUM,
    PERIMETER,
    TARGET_PERIMETER,
    TARGET_VOLUME,
    VOLUME,
)

# From `REALS` on, `World.reals` has the target volume and perimeter of each type in turn.


@inlined
def _side(w: World, cell: int, axis: int) -> int:
    return int(w.values[HIGHEST + axis, cell] - w.values[LOWEST + axis, cell]) + 1


@inlined
def _span(w: World, cell: int) -> int:
    """The number of sites in the block around a cell."""
    return _side(w, cell, 0) * _side(w, cell, 1) * _side(w, cell, 2)


@jitable
def _site_around(w: World, cell: int, index: int) -> int:
    """The site of that number in the block around a cell."""
    row, x = divmod(index, _side(w, cell, 0))
    z, y = divmod(row, _side(w, cell, 1))
    v = w.values
    x, y, z = x + int(v[LOWEST, cell]), y + int(v[LOWEST + 1, cell]), z + int(v[LOWEST + 2, cell])
    return m.site_at(w, x, y, z)


@jitable
def any_site(w: World, cell: int) -> int:
    """A random site of a cell."""
    while True:
        site = _site_around(w, cell, int(m.uniform(w) * _span(w, cell)))
        w.registers[m.BUDGET] -= 1
        if w.identities[site] == cell:
            return site


@inlined
def pick_cell(w: World) -> int:
    """Like `pick_in_time`. The attempt is made at a random site of the cell."""
    cell = m.pick_in_time(w)
    if cell < 0:
        return -1
    w.registers[m.HERE] = any_site(w, cell)
    return int(w.registers[m.HERE])


@jitable
def _paint(w: World, cell: int, owner: int, kind: int) -> None:
    for index in range(_span(w, cell)):
        site = _site_around(w, cell, index)
        if w.identities[site] == cell:
            w.identities[site], w.grid[site] = owner, kind + 1
    w.registers[m.BUDGET] -= _span(w, cell)


@jitable
def remove_cell(w: World, site: int) -> None:
    r = w.registers
    _paint(w, w.identities[site], MEDIUM, -1)
    r[m.COUNT] -= 1
    w.sites[r[m.ROW]] = w.sites[r[m.COUNT]]
    m.succeed(w)


@inlined
def clear_if_medium(w: World, site: int) -> None:
    """Set the values that the medium reads to 0, if the site is part of it."""
    if not w.grid[site]:
        for value in range(len(w.values)):
            w.values[value, MEDIUM] = 0


@jitable
def convert_cell(w: World, x: int, y: int, z: int, kind: float, mark: int) -> None:
    """Change the type of the whole cell at a site, which then has that type's targets."""
    before = m.type_at(w, x, y, z)
    m.convert(w, x, y, z, kind, mark)
    after = m.type_at(w, x, y, z)
    if after != before:
        cell = w.identities[m.site_at(w, x, y, z)]
        _paint(w, cell, cell, after)
        w.values[TARGET_VOLUME, cell] = w.reals[m.REALS + 2 * after]
        w.values[TARGET_PERIMETER, cell] = w.reals[m.REALS + 2 * after + 1]


@jitable
def _border(w: World, cell: int, kind: float, any_kind: bool) -> int:
    """The pairs of neighbouring sites of which the cell owns one, and the other has that type."""
    pairs = 0
    for index in range(_span(w, cell)):
        site = _site_around(w, cell, index)
        if w.identities[site] == cell:
            for way in range(w.registers[m.WAYS]):
                other = site + w.strides[way]
                if w.identities[other] != cell and (any_kind or w.grid[other] == kind + 1):
                    pairs += 1
    w.registers[m.BUDGET] -= _span(w, cell)
    return pairs


@inlined
def contact(w: World, site: int, kind: float) -> int:
    return _border(w, w.identities[site], kind, False) if w.grid[site] else 0


@jitable
def _centre(w: World, cell: int) -> tuple[float, float, float]:
    a = b = c = 0.0
    for index in range(_span(w, cell)):
        site = _site_around(w, cell, index)
        if w.identities[site] == cell:
            x, y, z = m.place(w, site)
            a, b, c = a + x, b + y, c + z
    volume = w.values[VOLUME, cell]
    return a / volume, b / volume, c / volume


@jitable
def _long_axis(w: World, cell: int, centre: Any) -> tuple[float, float, float]:
    """The leading eigenvector of the sites' covariance, by power iteration from a random start."""
    xx = yy = zz = xy = xz = yz = 0.0
    for index in range(_span(w, cell)):
        site = _site_around(w, cell, index)
        if w.identities[site] == cell:
            point = m.place(w, site)
            x, y, z = point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]
            xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
            xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
    x, y, z = m.uniform(w) - 0.5, m.uniform(w) - 0.5, m.uniform(w) - 0.5
    for _ in range(40):
        x, y, z = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        length = math.sqrt(x * x + y * y + z * z) + 1e-300
        x, y, z = x / length, y / length, z / length
    return x, y, z


@jitable
def _give_far_side(w: World, mother: int, daughter: int, centre: Any, axis: Any) -> int:
    """Hand over the sites beyond the plane through the centre, and return how many they are."""
    given = 0
    for index in range(_span(w, mother)):
        site = _site_around(w, mother, index)
        x, y, z = m.place(w, site)
        beyond = (x - centre[0]) * axis[0] + (y - centre[1]) * axis[1] + (z - centre[2]) * axis[2]
        if w.identities[site] == mother and beyond > 1e-12:
            w.identities[site] = daughter
            given += 1
    return given


@jitable
def divide(w: World, site: int, x: float, y: float, z: float) -> None:
    """Cut a cell through its centre, across a vector; if that cuts nothing off, across its length."""
    r, mother = w.registers, int(w.identities[site])
    daughter, centre = int(r[m.BORN]), _centre(w, mother)
    given = _give_far_side(w, mother, daughter, centre, (x, y, z))
    if not given:
        given = _give_far_side(w, mother, daughter, centre, _long_axis(w, mother, centre))
    if not given:
        m.refuse(w, m.ONE_SITE)
        return
    for value in range(len(w.values)):
        w.values[value, daughter] = w.values[value, mother]
    w.values[VOLUME, mother] -= given
    w.values[VOLUME, daughter] = given
    w.values[PERIMETER, mother] = _border(w, mother, 0.0, True)
    w.values[PERIMETER, daughter] = _border(w, daughter, 0.0, True)
    m.record_birth(w, mother)
    w.sites[r[m.COUNT]] = daughter
    r[m.COUNT] += 1
    r[m.BORN] += 1
