"""Turns one step's drawing gradually into the next, by changing what the turtle is given.

As the turtle still walks the whole plant, its parts stay joined all the way.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.predefined import MODULES

_CANONICAL = {alias: module.name for module in MODULES for alias in (module.name, *module.aliases)}
_STEPS = {"F", "f", "Beam"}
_TURNS = {"+", "-", "&", "^"}
_ROLLS = {"/", "\\", "iRollL", "iRollR"}
_BODIES = {"nF", "Sweep", "@B", "@b", "LineRel", "OLineRel", "MoveRel"}  # these move the turtle
_SHAPES = {"@O", "@o", "~", "surface", "@g", "Frame", "Arrow"}
_CPFG_STEPS, _CPFG_SHAPES = {"F", "f", "G", "g"}, {"@O", "@o", "@c", "@bo", "@bc"}
_GRADUAL = {
    *_STEPS, *_TURNS, *_ROLLS, *_BODIES, *_SHAPES, "_", "!", "SetWidth", "@D", "@Di", "@Dd", "@M",
    "LineTo", "OLineTo", "@Tp", "@Ts", "SetGuide", "PositionOnGuide", "EulerAngles", "Load",
}  # fmt: skip
_TINY = 1e-3  # a scale of 0 could not be undone
# What is old, further along a branch: nothing, things on the turtle's line, or things beside it.
_NOTHING, _IN_LINE, _ASIDE = range(3)


@dataclass(frozen=True)
class TurtleInput:
    """What the turtle is given at one step, with every length and angle spelled out."""

    modules: list[Module]
    rows: list[int]  # of the string, that each draws; -1 for a hook's
    names: list[str]  # of the string's modules
    is_cpfg: bool = False

    @property
    def steps(self) -> set[str]:
        return _CPFG_STEPS if self.is_cpfg else _STEPS

    @property
    def shapes(self) -> set[str]:
        if not self.is_cpfg:
            return _SHAPES
        return _CPFG_SHAPES | {m[0] for m in self.modules if m[0][:1] == "~" and len(m[0]) == 2}

    @classmethod
    def of(
        cls,
        modules: Iterable[Module],
        rows: Iterable[int],
        names: list[str],
        step: float,
        angle: float,
        is_cpfg: bool = False,
    ) -> "TurtleInput":
        defaults = dict.fromkeys(_CPFG_STEPS if is_cpfg else _STEPS, step)
        defaults |= dict.fromkeys(_TURNS | _ROLLS, angle)
        spelled = [(_CANONICAL.get(module[0], module[0]), *module[1:]) for module in modules]
        full = [(m[0], defaults[m[0]]) if len(m) == 1 and m[0] in defaults else m for m in spelled]
        return cls(full, list(rows), names, is_cpfg)


class Morph:
    """The plan for turning one step's drawing into the next.

    `origins` has, for each row of the later string, the row of the earlier that it came from.
    """

    def __init__(self, before: TurtleInput, after: TurtleInput, origins: Sequence[int]) -> None:
        self._after = after
        self._steps, self._shapes = after.steps, after.shapes
        gradual = _GRADUAL | self._steps | self._shapes | ({"#"} if after.is_cpfg else set())
        self._starts: dict[int, Module] = {}  # by place in `after`: how an old module begins
        self._appearing: set[int] = set()  # the places of what is scaled up from nothing
        self._vanishing: dict[int, list[Module]] = {}  # what shrinks away, and before which place
        old, new = defaultdict(list), defaultdict(list)
        for module, row in zip(before.modules, before.rows, strict=True):
            old[row].append(module)
        for place, row in enumerate(after.rows):
            new[origins[row] if row >= 0 else -1].append(place)
        for row, places in new.items():
            self._pair_with_successors(old[row], places, before.names[row] if row >= 0 else "")
        self._plan_new_modules()
        self._starts = {
            place: start
            for place, start in self._starts.items()
            if start[0] in gradual and _numbers(start) != _numbers(after.modules[place])
        }

    def _pair_with_successors(self, old: list[Module], places: list[int], name: str) -> None:
        """Find in one module's successors what goes on from its own drawing."""
        modules, rows, names = self._after.modules, self._after.rows, self._after.names
        if [module[0] for module in old] == [modules[place][0] for place in places]:
            self._starts.update(zip(places, old, strict=True))
            return
        levels = _levels(modules[place] for place in places)
        namesakes = [
            (-level, rows[place])
            for place, level in zip(places, levels, strict=True)
            if rows[place] < 0 or names[rows[place]] == name
        ]
        waiting: dict[str, deque[Module]] = defaultdict(deque)
        for module in old:
            waiting[module[0]].append(module)
        height, heir = max(namesakes, default=(0, None))
        for place in places:
            if rows[place] == heir and waiting[modules[place][0]]:
                self._starts[place] = waiting[modules[place][0]].popleft()
        if height:
            return
        # A segment that divides shares out its length.
        axis = [
            p
            for p, level in zip(places, levels, strict=True)
            if not level and self._length(modules[p])
        ]
        old_levels = _levels(old)
        length = sum(self._length(m) for m, level in zip(old, old_levels, strict=True) if not level)
        total = sum(self._length(modules[place]) for place in axis)
        for place in axis if length and total else ():
            module = modules[place]
            self._starts[place] = (module[0], self._length(module) * length / total, *module[2:])
        if heir is None and any(module[0] in self._shapes for module in old) and _is_closed(old):
            self._vanishing[places[0]] = [
                ("f", *m[1:2]) if m[0] == "F" and axis and not level else m
                for m, level in zip(old, old_levels, strict=True)
            ]

    def _length(self, module: Module) -> float:
        return module[1] if module[0] in self._steps and _is_number(module[1]) else 0

    def _plan_new_modules(self) -> None:
        """Decide how each new module starts, so that at first it moves nothing old beyond it."""
        beyond, outer = _NOTHING, []
        for place in reversed(range(len(self._after.modules))):
            name, *arguments = self._after.modules[place]
            if name == "]":
                outer.append(beyond)
                beyond = _NOTHING
            elif name == "[":
                beyond = max(beyond, outer.pop() if outer else _NOTHING)
            elif place in self._starts:
                if name in self._steps:
                    beyond = max(beyond, _IN_LINE)
                elif (name in _TURNS and beyond) or (
                    name in _BODIES | self._shapes and name != "@O"
                ):
                    beyond = _ASIDE
            elif (name in self._steps | _TURNS and beyond) or (name in _ROLLS and beyond == _ASIDE):
                self._starts[place] = (name, 0.0, *arguments[1:])
            elif name in self._steps or name in _BODIES or name in self._shapes:
                self._appearing.add(place)

    def at(
        self, fraction: float, first: int, modules: Sequence[Module], rows: Sequence[int]
    ) -> tuple[list[Module], list[int]]:
        """The part of the later drawing that begins at place `first`, as it is on the way."""
        shown: list[Module] = []
        owners: list[int] = []
        size, planned = max(fraction, _TINY), self._after.modules
        for place, (module, row) in enumerate(zip(modules, rows, strict=True), first):
            # Drawing code that asks where the turtle is may go another way in between.
            if place >= len(planned) or planned[place][0] != _CANONICAL.get(module[0], module[0]):
                shown.append(module)
            else:
                if place in self._vanishing:
                    rest = max(1 - fraction, _TINY)
                    shown += [("[",), ("@Di", rest), *self._vanishing[place], ("]",)]
                if place in self._starts:
                    shown.append(_between(self._starts[place], planned[place], fraction))
                elif place in self._appearing:
                    shown += [("@Di", size), module, ("@Dd", size)]
                else:
                    shown.append(module)
            owners += [row] * (len(shown) - len(owners))
        return shown, owners


def _is_number(value: Any) -> bool:
    return type(value) is float or isinstance(value, Real)


def _numbers(module: Module) -> list[Any]:
    return list(filter(_is_number, module))


def _between(start: Module, end: Module, fraction: float) -> Module:
    mixed = [
        a + (b - a) * fraction if _is_number(a) and _is_number(b) else b
        for a, b in zip(start, end, strict=False)
    ]
    return (*mixed, *end[len(mixed) :])


def _levels(modules: Iterable[Module]) -> list[int]:
    """How many branches each module is inside."""
    level, levels = 0, []
    for module in modules:
        level += (module[0] == "[") - (module[0] == "]")
        levels.append(level)
    return levels


def _is_closed(modules: list[Module]) -> bool:
    """Are their brackets, polygons and tubes all closed, so that they can be drawn anywhere?"""
    levels, names = _levels(modules), [module[0] for module in modules]
    paired = all(names.count(a) == names.count(b) for a, b in (("{", "}"), ("@Gc", "@Ge")))
    return paired and min(levels) >= 0 == levels[-1]
