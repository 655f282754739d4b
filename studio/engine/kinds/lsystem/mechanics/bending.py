"""Bends the beams of an L-system's drawings, and keeps their shape from step to step."""

import math
from dataclasses import fields
from numbers import Real

import numpy as np

from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.mechanics.memory import Beams, Memory
from studio.engine.kinds.lsystem.mechanics.structure import Wood, bend, count_pieces
from studio.engine.kinds.lsystem.mechanics.turtle_input import BeamFilter, BentBeams, StraightBeams
from studio.engine.kinds.lsystem.rewriting.passes import Rewriter
from studio.engine.kinds.lsystem.strings.ancestry import Ancestry
from studio.engine.kinds.lsystem.strings.packed import Modules
from studio.engine.kinds.lsystem.syntax.extensions import BEAM, LOAD
from studio.engine.kinds.lsystem.turtle.errors import TurtleError

_RANGES = {
    "youngs_modulus": (1e-300, math.inf, "above 0"),
    "density": (0, math.inf, "from 0"),
    "gravity": (-1e300, math.inf, "that is finite"),
    "poisson_ratio": (-0.999, 1000, "above -1"),
}


class Bending:
    """The mechanics of one L-system. A drawing's shape depends on its string and on `memory` alone."""

    def __init__(self, system: Rewriter) -> None:
        self._system = system
        self.memory: Memory | None = None
        self._ancestry = system.ancestry = Ancestry()
        system.beam_filter = self.filter_for
        system.context.alphabet.declare(BEAM, ("length", "radius", "modulus"))
        system.context.alphabet.declare(LOAD, ("mass",))

    def filter_for(self, string: Modules) -> BeamFilter:
        """What draws this string's beams in equilibrium."""
        solved = self._solve(string)
        return solved[1] if solved else StraightBeams()

    def remember(self, string: Modules) -> BeamFilter:
        """Like `filter_for`, for a step's last string, on whose shape the next step lays its wood."""
        solved = self._solve(string)
        self.restart(Memory(solved[0], solved[1].shape) if solved else None, string)
        return solved[1] if solved else StraightBeams()

    def restart(self, memory: Memory | None, string: Modules) -> None:
        self.memory = memory
        self._ancestry.restart(string)

    def _solve(self, string: Modules) -> tuple[Beams, BentBeams] | None:
        program, straight = self._system.program, StraightBeams()
        with self._system.unseen():
            Interpretation(self._system, string, geometry=False, beams=straight)
        try:
            found = straight.found()
        except TurtleError as error:
            raise program.error(str(error), program.line_of_module(BEAM)) from None
        if not found:
            return None
        (structure, beams, bent), wood = found, self._wood()
        with np.errstate(all="ignore"):
            pieces = count_pieces(structure, wood)
            rest = last = np.zeros((2 * pieces.sum(), 3))
            if self.memory:
                pieces, rest, last = self.memory.recall(beams, self._ancestry.of(string), pieces)
            shape = bend(structure, wood, pieces, rest, last)
        if shape is None:
            problem = "the beams find no equilibrium; check that sizes and loads are in SI units"
            raise program.error(problem, program.line_of_module(BEAM))
        bent.shape = shape
        return beams, bent

    def _wood(self) -> Wood:
        program, namespace = self._system.program, self._system.namespace
        given = {own.name: namespace.get(own.name, own.default) for own in fields(Wood)}
        for name, value in given.items():
            low, high, words = _RANGES[name]
            if not isinstance(value, Real) or not low <= float(value) < high:
                problem = f"{name} must be a number {words}, not {value!r}"
                raise program.error(problem, program.line_of_global(name))
        return Wood(**{name: float(value) for name, value in given.items()})
