"""Writes traced parts as the text of a `.lpy` model."""

import json
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.spatial.transform import Rotation

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.ages import Part
from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit

_MOST_LINES = 105  # of the axiom; beyond these, several nodes share a line
_DEEPEST = 8  # indentation
_STEPS = 40  # about so many from the first age to the last
_TURN = """\
Turn(left, up):
    plane = degrees(atan2(up, left))
    produce /(plane) +(hypot(left, up)) /(-plane)
"""
_ONE_AGE = f"""
module Turn

# Turn(left, up) is in degrees, and Tube(length, radius) ends with that radius.
# Blob(a, b, c) has radii along the heading, left and up.
{{axiom}}
derivation length: 0

interpretation:
{_TURN}"""
_AGES = """from functools import cache

ages = {ages}

@cache
def curve(values):
    return measured(ages, values)

def at(t, *numbers):
    \"\"\"The numbers at time t. A tuple has a value for each age.\"\"\"
    return [curve(n)(t) if isinstance(n, tuple) else n for n in numbers]

module Start, Shift, Turn, Roll, Segment, Cluster

# Turn(left, up) is in degrees, and Segment(length, radius) ends with that radius.
# Cluster(a, b, c) has radii along the heading, left and up. A bud waits at length 0.
{axiom}
derivation length: {steps}
start time: {start}
time step: {step}

interpretation:
Start(*place) --> @M(*at(t, *place))
Shift(*way) --> MoveRel(*at(t, *way))
Turn(left, up):
    left, up = at(t, left, up)
    plane = degrees(atan2(up, left))
    produce /(plane) +(hypot(left, up)) /(-plane)
Roll(angle) --> /(*at(t, angle))
Segment(*sizes) --> Tube(*at(t, *sizes))
Cluster(*radii) --> Blob(*at(t, *radii))
"""
_GROWING = {"@M": "Start", "MoveRel": "Shift", "/": "Roll", "Tube": "Segment", "Blob": "Cluster"}


def model_text(
    name: str, about: str, parts: list[Part], times: Sequence[float], length_unit: str
) -> str:
    """The model of an organ. `about` is its description, in paragraphs."""
    rows = list(_Writer(parts).rows())
    rows.insert(0, (0, f"Organ({json.dumps(name, ensure_ascii=False)}) SetColor(226, 140, 130)"))
    axiom = "\n".join(["Axiom:", *(f"    nproduce {line}" for line in _lines(rows))])
    paragraphs = (textwrap.fill(each, 72) for each in f"{name}\n{about}".split("\n"))
    described = "\n\n".join(paragraphs).replace("\\", "/").replace('"', "'")
    head = f'"""{described}\n"""\nfrom studio.organs import *\nfrom math import atan2, degrees, hypot\n'
    if len(times) < 2:
        body = _ONE_AGE.format(axiom=axiom)
    else:
        steps = _step_count(times)
        step = (Fraction(str(times[-1])) - Fraction(str(times[0]))) / steps
        exact = f"{float(step):.15g}" if 10**9 % step.denominator == 0 else str(step)
        ages = [f"{time:.15g}" for time in times]
        body = _AGES.format(
            axiom=axiom, ages=", ".join(ages), steps=steps, start=ages[0], step=exact
        )
    if length_unit:
        body = body.replace(
            "\n\ninterp", f"\nlength unit: {json.dumps(length_unit, ensure_ascii=False)}\n\ninterp"
        )
    return head + body


def _step_count(times: Sequence[float]) -> int:
    """A number of steps of which one ends at each age, if that takes no more than a few hundred."""
    shares = ((time - times[0]) / (times[-1] - times[0]) for time in times)
    fewest = math.lcm(*(Fraction(share).limit_denominator(10**5).denominator for share in shares))
    return fewest * max(round(_STEPS / fewest), 1) if fewest <= 10 * _STEPS else _STEPS


def _lines(rows: list[tuple[int, str]]) -> list[str]:
    """A line for each row, indented by its depth. If they are many, they share lines."""
    for width in range(0, 2000, 30):
        lines: list[str] = []
        for depth, text in rows:
            if lines[1:] and len(lines[-1]) + len(text) < width:
                lines[-1] += f" {text}"
            else:
                lines.append("  " * min(depth, _DEEPEST) + text)
        if len(lines) <= _MOST_LINES or width > 200:
            break
    return lines


@dataclass(frozen=True)
class _Turtle:
    """Where the written numbers leave the turtle at each age, so that no rounding adds up."""

    positions: Floats
    frames: Floats


class _Writer:
    """Writes the modules that take the turtle through the parts."""

    def __init__(self, roots: list[Part]) -> None:
        self._roots = roots
        radii = np.concatenate([c.girths(np.concatenate(part.nodes)) for part in _all(roots)])
        self._digits = 2 - math.floor(math.log10(np.quantile(radii[radii > 0], 0.1)))
        self._names = _GROWING if len(roots[0].nodes) > 1 else {}

    def rows(self) -> Iterator[tuple[int, str]]:
        """The modules of each node, with the depth of its branch."""
        for part in self._roots:
            positions = part.nodes[:, 0, c.POSITION].round(self._digits)
            axes = c.frames(part.nodes[-1])[0]
            if part.is_round:
                axes = c.following(part.nodes[-1, :, c.POSITION], np.array([0, -1.0, 0]))[0]
            heading, up = axes[[0, 2]].round(3) + 0.0
            frame = c.orthonormal(np.array([[heading, np.cross(up, heading)]]))
            words = [
                self._module("@M", *positions.T),
                self._module("@R", *np.append(heading, up)[:, None]),
            ]
            turtle = _Turtle(positions, frame.repeat(len(positions), axis=0))
            rows = [(0, " ".join(words)), *self._part(part, turtle, 0)]
            yield from _bracketed(rows) if self._roots[1:] else rows

    def _part(self, part: Part, turtle: _Turtle, depth: int) -> list[tuple[int, str]]:
        rows = []
        words: list[str] = []
        for number, nodes in enumerate(part.nodes.transpose(1, 0, 2)):
            ways = nodes[:, c.POSITION] - turtle.positions
            radii = nodes[:, c.RADII].round(self._digits).T
            if number:
                is_still = (nodes == part.nodes[:, number - 1])[:, c.POSITION].all(axis=1)
                turtle = self._turn(turtle, ways, is_still, words)
                lengths = np.where(is_still, 0, np.linalg.norm(ways, axis=1)).round(self._digits)
                turtle = replace(
                    turtle, positions=turtle.positions + lengths[:, None] * turtle.frames[:, 0]
                )
                words.append(self._module("Tube", lengths, *radii[: part.is_round]))
            elif depth and not part.is_tied:
                ways = ways.round(self._digits)
                turtle = replace(turtle, positions=turtle.positions + ways)
                words.append(self._module("MoveRel", *ways.T))
            if not part.is_round:
                turtle = self._orient(turtle, c.frames(nodes), part.nodes.shape[1] == 1, words)
                words.append(self._module("Blob", *radii))
            elif not number:
                words.append(self._module("Blob", radii[0]))
            if number or part.borne[0] or not part.is_round or part.nodes.shape[1] == 1:
                rows.append((depth, " ".join(words)))
                words = []
            for other in part.borne[number]:
                rows += _bracketed(self._part(other, turtle, depth + 1))
        return rows

    def _turn(self, turtle: _Turtle, ways: Floats, is_still: Floats, words: list[str]) -> _Turtle:
        """Turn to these directions. At an age with none, turn as at the nearest that has one."""
        ahead, left, up = np.einsum("nij,nj->in", turtle.frames, unit(ways))
        angles = np.degrees(np.arctan2(np.hypot(left, up), ahead))
        turns = (angles[:, None] * unit(np.column_stack([left + 1e-12, up]))).round(1)
        if len(moving := np.flatnonzero(np.logical_not(is_still))):
            turns = turns[moving[abs(np.arange(len(turns))[:, None] - moving).argmin(axis=1)]]
        if not len(moving) or not turns.any():
            return turtle
        words.append(self._module("Turn", *turns.T))
        return _rotated(turtle, np.column_stack([0 * angles, -turns[:, 1], turns[:, 0]]))

    def _orient(self, turtle: _Turtle, frames: Floats, is_lone: bool, words: list[str]) -> _Turtle:
        if is_lone and frames[-1, 0] @ turtle.frames[-1, 0] < 0:
            frames = frames * np.array([-1, 1, -1])[:, None]
        turtle = self._turn(turtle, frames[:, 0], np.zeros(len(frames)), words)
        _, left, up = np.einsum("nij,nj->in", turtle.frames, frames[:, 1])
        rolls = np.degrees(np.unwrap(np.arctan2(up, left))).round(1)
        if rolls.any():
            words.append(self._module("/", rolls))
        return _rotated(turtle, rolls[:, None] * [1, 0, 0])

    def _module(self, name: str, *arguments: Floats) -> str:
        """A module whose arguments each have a value for every age."""
        texts = [[f"{value + 0.0:.14g}" for value in values] for values in arguments]
        joined = (each[0] if len(set(each)) == 1 else f"({', '.join(each)})" for each in texts)
        return f"{self._names.get(name, name)}({', '.join(joined)})"


def _rotated(turtle: _Turtle, degrees: Floats) -> _Turtle:
    """The turtle, turned by rotation vectors in its own frame."""
    turns = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    return replace(turtle, frames=turns.transpose(0, 2, 1) @ turtle.frames)


def _all(parts: list[Part]) -> Iterator[Part]:
    for part in parts:
        yield part
        yield from _all([other for others in part.borne for other in others])


def _bracketed(rows: list[tuple[int, str]]) -> list[tuple[int, str]]:
    rows[0] = rows[0][0], f"[ {rows[0][1]}"
    rows[-1] = rows[-1][0], f"{rows[-1][1]} ]"
    return rows
