"""The organs of one moment, pushed and ready to be drawn or measured."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.axes import OrganLayout, Spot
from studio.engine.kinds.lsystem.organs.equilibrium import equilibrium
from studio.engine.kinds.lsystem.organs.field import ImplicitField
from studio.engine.kinds.lsystem.organs.forces import Forces
from studio.engine.kinds.lsystem.organs.islands import organ_surface
from studio.engine.kinds.lsystem.organs.pushing import Push
from studio.engine.kinds.lsystem.organs.skeleton import Skeleton
from studio.engine.kinds.lsystem.organs.surface import Cut, Surface
from studio.engine.plantgl.vectors import Vector3

_CHORD_SAMPLES = 1500


class Organ:
    """One organ after it has been pushed, with its field and the surfaces made of it so far."""

    def __init__(self, push: Push) -> None:
        self.push, self.skeleton = push, push.pushed()
        self._surfaces: dict[Cut | None, Surface] = {}

    @cached_property
    def field(self) -> ImplicitField:
        return ImplicitField(self.skeleton)

    @property
    def has_empty_surface(self) -> bool:
        """Whether its whole surface has been made, and fell between the points of the grid."""
        return None in self._surfaces and not len(self._surfaces[None].faces)

    def surface(self, cut: Cut | None = None) -> Surface:
        if cut not in self._surfaces:
            self._surfaces = {key: kept for key, kept in self._surfaces.items() if key is None}
            self._surfaces[cut] = organ_surface(self.skeleton, cut)
        return self._surfaces[cut]


class Anatomy:
    """All the organs of one moment, after they have pushed each other."""

    _timeless = True

    def __init__(
        self, skeletons: list[Skeleton], walls: list[Spot], pushing: bool, forces: Forces | None
    ) -> None:
        pushes = list(map(Push, skeletons))
        self.fault = equilibrium(pushes, walls, forces) if pushing and pushes else None
        self.cavities = [wall for wall in walls if wall.module[0] == "Cavity"]
        self.organs = [Organ(push) for push in pushes]

    def answers(self, layout: OrganLayout) -> list[tuple[float, ...]]:
        """The answer to each `?E`. One that belongs to no organ is told to go straight on."""
        found: list[tuple[float, ...]] = [(0.0, 0.0, 1.0, 1.0)] * len(layout.sensors)
        pushes = {organ.skeleton.number: organ.push for organ in self.organs}
        for number, spec in enumerate(layout.specs):
            rows = [row for row, spot in enumerate(layout.sensors) if spot.axis.spec is spec]
            if rows and number in pushes:
                answers = pushes[number].answers(np.array([layout.sensors[r].frame for r in rows]))
                for row, answer in zip(rows, answers.tolist(), strict=True):
                    found[row] = tuple(answer)
        return found

    def gauges(self, warn: Callable[[str], None]) -> "Gauges":
        """A gauge for each organ, by name; a second organ called "cell" is "cell 2"."""
        gauges = Gauges()
        counts: dict[str, int] = {}
        for organ in self.organs:
            name = organ.skeleton.name
            counts[name] = counts.get(name, 0) + 1
            gauges[name if counts[name] == 1 else f"{name} {counts[name]}"] = Gauge(organ, warn)
        return gauges


class Gauge:
    """What a model's `Measure` hook can ask of an organ. Places are fractions of its spine."""

    def __init__(self, organ: Organ, warn: Callable[[str], None]) -> None:
        self._organ, self._warn = organ, warn

    def _node(self, place: float) -> Floats:
        if not -0.01 < place < 1.01:
            self._warn("a place on an organ is a fraction of its spine, from 0 to 1")
        return n.at(self._organ.skeleton.spine, np.array([place]))[0]

    @property
    def length(self) -> float:
        return float(n.distances(self._organ.skeleton.spine)[-1])

    @property
    def volume(self) -> float:
        return self._organ.surface().volume

    @property
    def displacement(self) -> float:
        """The farthest that any part of it has been pushed."""
        return self._organ.push.farthest()

    def point(self, place: float) -> Vector3:
        return Vector3(*self._node(place)[n.POSITION])

    def chord(self, place: float, degrees: float = 0.0) -> float:
        """The width through the spine, towards the turtle's left or turned from there to its up."""
        field, angle = self._organ.field, np.radians(degrees)
        node = self._node(place)
        way = np.cos(angle) * node[n.LEFT] + np.sin(angle) * node[n.UP]
        steps = np.linspace(0, np.linalg.norm(field.high - field.low), _CHORD_SAMPLES)
        width = 0.0
        for side in (way, -way):
            values = field.at(node[n.POSITION] + steps[:, None] * side).values
            if outside := int(np.argmax(values < 1)):
                crossing = [outside, outside - 1]
                width += float(np.interp(1, values[crossing], steps[crossing]))
        return width


class NoSuchOrgan(KeyError):
    """A KeyError whose message is shown without quotes."""

    def __str__(self) -> str:
        return str(self.args[0])


class Gauges(dict[str, Gauge]):
    """The gauges that a `Measure` hook is given, by the names of their organs."""

    def __missing__(self, name: str) -> Gauge:
        present = ", ".join(map(repr, list(self)[:12])) or "none"
        raise NoSuchOrgan(f"no organ {name!r} has a Blob or Tube yet; those that do: {present}")
