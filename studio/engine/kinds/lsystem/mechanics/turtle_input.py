"""Gives the turtle beams: straight, to find how the structure is laid out, and then bent."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.mechanics.memory import Beams
from studio.engine.kinds.lsystem.mechanics.structure import Shape, Structure
from studio.engine.kinds.lsystem.strings.packed import Packed, bracket_steps
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.strings.topology import named, orders_and_parents
from studio.engine.kinds.lsystem.syntax.extensions import BEAM, LOAD
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.turtle import Turtle
from studio.engine.numerics.trees import nearest_chosen, runs

Frames = dict[int, list[float]]
# Modules to insert: the place that each replaces, its rank there, their name, and their arguments.
Insertion = tuple[Ints, Any, str, Floats]

_JUMPS = ("@M", "LineTo", "OLineTo")  # to a fixed point, so what follows stands on the ground
_BEAM, _LOAD, _JUMP, _TROPISM, _GUIDE, _GUIDE_END = range(1, 7)
_SCALE = 12  # in a frame
_CHANGED = "the beams differ between two drawings; they must not depend on where the turtle is"


def _arguments(packed: Packed, places: Ints, least: int, most: int, form: str) -> Floats:
    """The numbers in these modules, with NaN for those left out."""
    arities = packed.signatures.arities[packed.codes[places]]
    given = np.arange(most) < arities[:, None]
    slots = np.where(given, packed.offsets[places, None] + np.arange(most), -1)
    values, tags = np.append(packed.values, np.nan)[slots], np.append(packed.tags, 0)[slots]
    unfit = (given & ~np.isfinite(values)) | (tags == OBJECT)
    _refuse(places, (arities < least) | (arities > most) | unfit.any(axis=1), f"expected {form}")
    return values


def _refuse(places: Ints, wrong: Any, problem: str) -> None:
    if wrong.any():
        raise TurtleError(problem, int(places[wrong.argmax()]))


def _walk_with(
    turtle: Turtle, packed: Packed, owners: Ints, insertions: list[Insertion]
) -> tuple[Ints, Frames]:
    """Have the turtle draw the string with these changes. Gives each frame's place, and the frames."""
    sizes = np.ones(len(packed), int)
    for places, ranks, _, _ in insertions:
        np.maximum.at(sizes, places, ranks + 1)
    sources, firsts = np.repeat(np.arange(len(packed)), sizes), np.cumsum(sizes) - sizes
    codes, starts = packed.codes[sources], packed.offsets[sources].astype(int)
    pool: list[Floats] = [packed.values]
    used = len(packed.values)
    for places, ranks, name, arguments in insertions:
        codes[firsts[places] + ranks] = packed.signatures.code(name, arguments.shape[1])
        starts[firsts[places] + ranks] = used + arguments.shape[1] * np.arange(len(places))
        pool.append(arguments.ravel())
        used += arguments.size
    modules, within = runs(packed.signatures.arities[codes])
    slots, tags = starts[modules] + within, np.pad(packed.tags, (0, used - len(packed.tags)))
    changed = Packed(
        packed.signatures, codes, np.concatenate(pool)[slots], tags[slots], packed.objects
    )
    try:
        return sources, turtle.interpret(changed, owners[sources])
    except TurtleError as error:
        raise TurtleError(str(error), int(sources[error.position])) from None


class BeamFilter(ABC):
    """Stands between an interpretation and its turtle, and replaces each `Beam` by turtle modules."""

    def interpret(self, turtle: Turtle, packed: Packed, owners: Any) -> Frames:
        """Like `Turtle.interpret`. A drawing may come in several parts."""
        packed = packed.with_floats()
        owners = np.asarray(owners, np.int32) if len(owners) else np.arange(len(packed))
        places = np.flatnonzero(named(packed, BEAM))
        sizes = _arguments(packed, places, 2, 3, "Beam(length, radius), in finite numbers")
        lengths, radii, moduli = sizes.T
        _refuse(places, lengths < 0, "the length must not be negative")
        _refuse(places, (radii < 0) | ((radii == 0) & (lengths > 0)), "the radius must be above 0")
        _refuse(places, moduli <= 0, "the modulus must be above 0")
        return self._draw(turtle, packed, owners, places, sizes)

    @abstractmethod
    def _draw(
        self, turtle: Turtle, packed: Packed, owners: Ints, places: Ints, sizes: Floats
    ) -> Frames: ...


class StraightBeams(BeamFilter):
    """Moves the turtle along the beams, and notes where they and the loads are."""

    def __init__(self) -> None:
        self._parts: list[tuple[Any, ...]] = []

    def _draw(
        self, turtle: Turtle, packed: Packed, owners: Ints, places: Ints, sizes: Floats
    ) -> Frames:
        loads = np.flatnonzero(named(packed, LOAD))
        masses = _arguments(packed, loads, 1, 1, "Load(mass), with a finite number")[:, 0]
        insertions: list[Insertion] = [
            (places, 0, "_", sizes[:, 1:2]),
            (places, 1, "f", sizes[:, :1]),
            (places, 2, "?F", sizes[:, :0]),
            (loads, 0, "?F", np.empty((len(loads), 0))),
        ]
        sources, found = _walk_with(turtle, packed, owners, insertions)
        frames = dict(zip(sources[list(found)].tolist(), found.values(), strict=True))
        roles = np.zeros(len(packed), np.int8)
        roles[places], roles[loads], roles[named(packed, *_JUMPS)] = _BEAM, _LOAD, _JUMP
        roles[named(packed, "@Ts")], roles[named(packed, "SetGuide")] = _TROPISM, _GUIDE
        roles[named(packed, "EndGuide")] = _GUIDE_END
        given = packed.signatures.arities[packed.codes[roles == _TROPISM]] == 1
        elasticities = np.zeros(len(packed))
        tropic = np.flatnonzero(roles == _TROPISM)[given]
        elasticities[tropic] = packed.values[packed.offsets[tropic]]
        ends, hung = (
            np.array([frames.pop(place) for place in own.tolist()]).reshape(-1, 15)
            for own in (places, loads)
        )
        steps = bracket_steps(packed.names, packed.codes)
        self._parts.append((roles, steps, elasticities, owners[places], sizes, ends, hung, masses))
        return frames

    def found(self) -> "tuple[Structure, Beams, BentBeams] | None":
        """The structure, and what will draw it once it has its `shape`. None if there is no beam."""
        if not any(len(part[3]) for part in self._parts):
            return None
        columns = map(np.concatenate, zip(*self._parts, strict=True))
        roles, steps, elasticities, rows, sizes, ends, hung, masses = columns
        (orders, parents), is_beam = orders_and_parents(steps), roles == _BEAM
        numbers = np.append(np.where(is_beam, np.cumsum(is_beam) - 1, -1), -1)
        bearers = numbers[nearest_chosen(parents, is_beam | (roles == _JUMP))]
        scales, carriers = ends[:, _SCALE], bearers[roles == _LOAD]
        guides = np.append(roles, 0)[nearest_chosen(parents, roles >= _GUIDE)[is_beam]]
        if (guides == _GUIDE).any():
            raise TurtleError("a Beam cannot follow a guide; turn it, or write EndGuide before it")
        if (scales <= 0).any():
            raise TurtleError("a Beam needs a scale above 0")
        lengths, radii, held = sizes[:, 0] * scales, sizes[:, 1] * scales, carriers >= 0
        structure = Structure(
            bearers[is_beam], ends[:, :3] - ends[:, 3:6] * lengths[:, None], ends[:, 3:6],
            ends[:, 9:12], lengths, radii, sizes[:, 2], carriers[held], hung[held, :3], masses[held],
        )  # fmt: skip
        tropisms = np.append(elasticities, 0)[nearest_chosen(parents, roles == _TROPISM)[is_beam]]
        beams = Beams(rows, orders[is_beam], lengths, radii)
        return structure, beams, BentBeams(sizes, scales, tropisms)


class BentBeams(BeamFilter):
    """Draws each beam as the pieces of its shape, and leaves the turtle turned as its end is."""

    shape: Shape

    def __init__(self, sizes: Floats, scales: Floats, tropisms: Floats) -> None:
        self._sizes, self._scales, self._tropisms, self._drawn = sizes, scales, tropisms, 0

    def _draw(
        self, turtle: Turtle, packed: Packed, owners: Ints, places: Ints, sizes: Floats
    ) -> Frames:
        shape, own = self.shape, slice(self._drawn, self._drawn + len(places))
        if not np.array_equal(sizes[:, :2], self._sizes[own, :2]):
            raise TurtleError(_CHANGED, int(places[0]))
        self._drawn, counts = own.stop, shape.pieces[own]
        beams, ranks = runs(counts)
        pieces = shape.pieces[: own.start].sum() + np.arange(len(beams))
        lengths = np.linalg.norm(shape.chords[pieces], axis=1, keepdims=True)
        ends = np.column_stack([shape.end_headings[own], shape.end_ups[own]])
        ways = np.divide(shape.chords[pieces], lengths, out=ends[beams, :3], where=lengths > 0)
        # Tropism has shaped the straight beams already, and must not turn the pieces again.
        tropic = np.flatnonzero(self._tropisms[own])
        first = 1 + (self._tropisms[own] != 0)
        ranks, last = first[beams] + 2 * ranks, first + 2 * counts
        insertions: list[Insertion] = [
            (places, 0, "_", sizes[:, 1:2]),
            (places[beams], ranks, "@R", np.column_stack([ways, shape.piece_ups[pieces]])),
            (places[beams], ranks + 1, "F", lengths / self._scales[own][beams, None]),
            (places, last, "@R", ends),
            (places[tropic], 1, "@Ts", np.zeros((len(tropic), 1))),
            (places[tropic], last[tropic] + 1, "@Ts", self._tropisms[own][tropic, None]),
        ]
        sources, found = _walk_with(turtle, packed, owners, insertions)
        return dict(zip(sources[list(found)].tolist(), found.values(), strict=True))
