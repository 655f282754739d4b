"""How rules read a field away from their own site. Like `mechanisms`, this runs in kernels."""

import math
from typing import Any

from studio.engine.core.jit import inlined, jitable
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.mechanisms import World


@inlined
def _inside(w: World, axis: int, coordinate: int) -> Any:
    return min(max(coordinate, w.registers[m.BOX_LOW + axis]), w.registers[m.BOX_HIGH + axis])


@inlined
def field_at(w: World, x: int, y: int, z: int, field: int) -> Any:
    """A field at a site; beyond the box, at the nearest site inside."""
    return w.fields[field, m.site_at(w, _inside(w, 0, x), _inside(w, 1, y), _inside(w, 2, z))]


@jitable
def slope(w: World, site: int, field: int, axis: int) -> Any:
    """A component of the gradient: a central difference, or a one-sided one at the box's edge."""
    here, stride = m.place(w, site)[axis], m.axis_stride(w, axis)
    back, forth = _inside(w, axis, here - 1) - here, _inside(w, axis, here + 1) - here
    rise = w.fields[field, site + forth * stride] - w.fields[field, site + back * stride]
    return rise / max(forth - back, 1)


@jitable
def uphill(w: World, site: int, field: int, sensitivity: float) -> int:
    """A direction, with a chance in proportion to exp(sensitivity × the field at its site)."""
    x, y, z = m.place(w, site)
    v, chosen, top, total = w.vectors, 0, -math.inf, 0.0
    for way in range(w.registers[m.WAYS]):
        level = sensitivity * field_at(w, x + v[way, 0], y + v[way, 1], z + v[way, 2], field)
        if level > top:  # weights are relative to the largest so far, so that none overflows
            total, top = total * math.exp(top - level), level
        weight = math.exp(level - top)
        total += weight
        if m.uniform(w) * total < weight:
            chosen = way
    return chosen
