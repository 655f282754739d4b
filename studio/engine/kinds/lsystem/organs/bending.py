"""Prepares modules for the turtle: bends become small turns, and organ modules become queries."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from studio.engine.kinds.lsystem.organs.checks import CHECKED, LOCAL, check, has_mesh, is_number
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.organ_vocabulary import NAMES, SEGMENTS
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.turtle.opcodes import OPS

_TAGGED = frozenset(NAMES) - {*LOCAL, "Tube"}
_WIDTHS = {"_": 1, "SetWidth": 0, "!": -1}
# A bent F is drawn as a smooth tube, which these would alter, and which ends at the next of those.
_AGAINST_TUBES = frozenset(("@Gc", "{", "@D", "@Di", "@Dd"))
_ENDS_TUBE = {*OPS, "Tube"} - {"F", "[", "]", "/", "\\", "@O", "@o", "~", "@g", *_WIDTHS, *QUERIES}
_MOST_DEGREES = 3.0  # that one piece of a segment turns
_MOST_PIECES = 2000
_SLACK = 0.5  # a bend may reach this far beyond its axis before it looks like a mistake


class Tag(NamedTuple):
    """An organ module, as the argument of the query that finds its place."""

    module: Module
    width: float
    tapers: tuple[float, float]  # at its start and at its end


@dataclass(frozen=True)
class _Deformation:
    """An amount that is spread evenly between two distances along an axis."""

    name: str
    amount: float
    start: float
    end: float
    plane: float

    def part(self, distance: float) -> float:
        """The share of the amount that lies before a distance."""
        if self.end == self.start:
            return float(distance > self.start)
        return min(max((distance - self.start) / (self.end - self.start), 0.0), 1.0)


@dataclass
class _AxisState:
    """What is in force on the axis that is being read."""

    width: float = 0.1
    inherited: float = 1.0  # the taper where it branched off
    distance: float = 0.0
    deformations: tuple[_Deformation, ...] = ()
    in_tube: bool = False

    def set_tube(self, wanted: bool, new: list[Module]) -> None:
        """Open or close the smooth tube, if need be, by adding a module to `new`."""
        if wanted != self.in_tube:
            new.append(("@Gc" if wanted else "@Ge",))
            self.in_tube = wanted

    def taper(self, distance: float) -> float:
        tapers = (d for d in self.deformations if d.name == "Taper")
        return self.inherited * math.prod(1 + (d.amount - 1) * d.part(distance) for d in tapers)

    def turns(self, start: float, end: float) -> tuple[float, float, float]:
        """Degrees to the left, upwards, and about the heading."""
        left = up = roll = 0.0
        for deformation in self.deformations:
            if deformation.end < start or deformation.start > end or deformation.name == "Taper":
                continue
            angle = deformation.amount * (deformation.part(end) - deformation.part(start))
            if deformation.name == "Twist":
                roll += angle
            else:
                left += angle * math.cos(deformation.plane)
                up += angle * math.sin(deformation.plane)
        return left, up, roll


def reshape(modules: list[Module], origins: list[int]) -> tuple[list[Module], list[int]]:
    """The modules that the turtle should walk, and for each the row of the string that it came from."""
    remaining = _remaining(modules) if any(m[0] in LOCAL for m in modules) else {}
    new: list[Module] = []
    new_origins: list[int] = []
    axis, stack = _AxisState(), []
    may_smooth = bool(remaining) and _AGAINST_TUBES.isdisjoint(m[0] for m in modules)
    for place, (module, origin) in enumerate(zip(modules, origins, strict=True)):
        name = module[0]
        if name in CHECKED:
            check(module, origin)
        if name == "F" and may_smooth:
            bent = any(deformation.name == "Bend" for deformation in axis.deformations)
            axis.set_tube(bent and _number(module, 1, 1.0) >= 0 and axis.width > 0, new)
        elif name in _ENDS_TUBE or (name in _WIDTHS and _number(module, 1, -1) != axis.width):
            axis.set_tube(False, new)
        if name == "Tube" or (name in SEGMENTS and (axis.deformations or axis.inherited != 1)):
            _segment(module, axis, new)
        elif name in _TAGGED:
            taper = axis.taper(axis.distance)
            new.append(("?F", Tag(module, axis.width, (taper, taper))))
        elif name in LOCAL:
            axis.deformations += (_deformation(module, axis.distance, remaining[place]),)
            if any(not -_SLACK < fraction < 1 + _SLACK for fraction in module[2:4]):
                new.append(("?F", Tag(module, axis.width, (1.0, 1.0))))  # to be warned of
        else:
            new.append(module)
            if name == "[":
                if axis.in_tube:  # the turtle would go on with it in the branch
                    new.append(("@Ge",))
                stack.append(axis)
                axis = _AxisState(axis.width, axis.taper(axis.distance))
            elif name == "]" and stack:
                axis = stack.pop()
            elif name == "@g" and has_mesh(module) and _number(module, 2, 1.0):
                new.append(("?F", Tag(module[:3], axis.width, (1.0, 1.0))))  # it may be an obstacle
            elif name in _WIDTHS:
                axis.width = _number(module, 1, axis.width + _WIDTHS[name])
            elif name == "F":
                axis.width = _number(module, 2, axis.width)
        new_origins += [origin] * (len(new) - len(new_origins))
    axis.set_tube(False, new)
    return new, new_origins + origins[-1:] * (len(new) - len(new_origins))


def _number(module: Module, place: int, default: float) -> float:
    return float(module[place]) if len(module) > place and is_number(module[place]) else default


def _remaining(modules: list[Module]) -> dict[int, float]:
    """The length from each deformation to the end of its axis."""
    lengths, found = [0.0], {}
    for place in range(len(modules) - 1, -1, -1):
        name = modules[place][0]
        if name in SEGMENTS:
            lengths[-1] += _number(modules[place], 1, 1.0)
        elif name == "]":
            lengths.append(0.0)
        elif name == "[":
            lengths = lengths[:-1] or [0.0]
        elif name in LOCAL:
            found[place] = lengths[-1]
    return found


def _deformation(module: Module, distance: float, length: float) -> _Deformation:
    name, amount = module[:2]
    start, end, plane = module[2:] + (0.0, 1.0, 0.0)[len(module) - 2 :]
    span = distance + start * length, distance + end * length
    return _Deformation(name, amount, *span, math.radians(plane))


def _segment(module: Module, axis: _AxisState, new: list[Module]) -> None:
    """Add a segment to `new` in pieces. Each turns half before and half after, to keep its length."""
    name, length = module[0], _number(module, 1, 1.0)
    start, first_width = axis.distance, axis.width
    end = axis.distance = start + length
    if name == "F":
        axis.width = _number(module, 2, axis.width)
    cuts = _cuts(axis.deformations, start, end)
    for before, after in pairwise(cuts):
        middle, tapers = (before + after) / 2, (axis.taper(before), axis.taper(after))
        _turn(axis.turns(before, middle), new)
        if name == "F":
            shares = [(at - start) / (length or 1) for at in (before, after)]
            widths = [first_width + (axis.width - first_width) * share for share in shares]
            new += ("_", widths[0] * tapers[0]), ("F", after - before, widths[1] * tapers[1])
        else:
            new.append(("f", after - before))
        if name == "Tube":
            piece = (name, after - before, *(module[2:] if after == end else ()))
            new.append(("?F", Tag(piece, axis.width, tapers)))
        _turn(axis.turns(middle, after), new)


def _cuts(deformations: tuple[_Deformation, ...], start: float, end: float) -> list[float]:
    cuts = {start, end}
    for deformation in deformations:
        low, high = max(deformation.start, start), min(deformation.end, end)
        if low <= high:
            amount = deformation.amount * (deformation.part(high) - deformation.part(low))
            turning = 0 if deformation.name == "Taper" else abs(amount) / _MOST_DEGREES
            pieces = min(math.ceil(turning), _MOST_PIECES)
            cuts.update(low + (high - low) * k / pieces for k in range(1, pieces))
            cuts.update((low, high))
    return sorted(cuts) if start < end else [start, end]


def _turn(turns: tuple[float, float, float], new: list[Module]) -> None:
    left, up, roll = turns
    if abs(up) > 1e-12:
        plane = math.degrees(math.atan2(up, left))
        new += ("/", plane), ("+", math.hypot(left, up)), ("\\", plane)
    elif left:
        new.append(("+", left))
    if roll:
        new.append(("/", roll))
