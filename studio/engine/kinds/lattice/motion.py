"""How a cell of one site dies, moves and trades places. Like `mechanisms`, this runs in kernels."""

from studio.engine.core.jit import inlined, jitable
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.mechanisms import Limits, World


@jitable
def _layer_is_empty(w: World, axis: int, level: int) -> bool:
    """Whether no cell has that coordinate along that axis."""
    r, first, second = w.registers, (axis + 1) % 3, (axis + 2) % 3
    along, across = m.axis_stride(w, first), m.axis_stride(w, second)
    start = m.site_at(w, r[m.LOW], r[m.LOW + 1], r[m.LOW + 2])
    start += (level - r[m.LOW + axis]) * m.axis_stride(w, axis)
    for j in range(r[m.HIGH + second] - r[m.LOW + second] + 1):
        for i in range(r[m.HIGH + first] - r[m.LOW + first] + 1):
            if w.grid[start + i * along + j * across]:
                return False
    return True


@jitable
def _shrink_from(w: World, site: int) -> None:
    """Draw the organism's limits in, after a site has been emptied."""
    r, point = w.registers, m.place(w, site)
    for axis in range(3):
        for limit, inward in ((m.LOW + axis, 1), (m.HIGH + axis, -1)):
            if r[limit] == point[axis]:
                while r[m.LOW + axis] < r[m.HIGH + axis] and _layer_is_empty(w, axis, r[limit]):
                    r[limit] += inward


@inlined
def clear_if_empty(w: World, site: int) -> None:
    """Set the values at a site to 0, if no cell is there."""
    if not w.grid[site]:
        for value in range(len(w.values)):
            w.values[value, site] = 0


@jitable
def die(w: World, site: int) -> None:
    """Remove the cell that makes the attempt. The last row of the table takes its place."""
    r = w.registers
    w.grid[site] = 0
    clear_if_empty(w, site)
    r[m.COUNT] -= 1
    w.sites[r[m.ROW]], w.links[r[m.ROW]] = w.sites[r[m.COUNT]], w.links[r[m.COUNT]]
    _shrink_from(w, site)
    m.succeed(w)


@jitable
def swap(w: World, site: int, way: int, limits: Limits) -> None:
    """Trade places with whatever is at the neighbouring site."""
    other = site + w.strides[way]
    if not m.may_fill(w, other, limits):
        return
    w.grid[site], w.grid[other] = w.grid[other], w.grid[site]
    for value in range(len(w.values)):
        w.values[value, site], w.values[value, other] = (
            w.values[value, other],
            w.values[value, site],
        )
    if len(w.identities):
        w.identities[site], w.identities[other] = w.identities[other], w.identities[site]
    w.registers[m.HERE] = other
    if not w.grid[site]:
        row = w.registers[m.ROW]
        w.sites[row], w.links[row] = other, m.NO_LINK
        m.extend_to(w, other)
        _shrink_from(w, site)
    m.succeed(w)


@inlined
def move(w: World, site: int, way: int, limits: Limits) -> None:
    if w.grid[site + w.strides[way]]:
        m.refuse(w, m.TAKEN)
    else:
        swap(w, site, way, limits)
