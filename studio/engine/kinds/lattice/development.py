"""Applies a model's rules to its lattice: until it has so many cells, or for so much time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.kinds.lattice import compiler
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.configuration import Configuration
from studio.engine.kinds.lattice.field_solver import FieldSolver
from studio.engine.kinds.lattice.potts import PottsLattice
from studio.engine.kinds.lattice.state import Lattice
from studio.engine.kinds.lattice.translation import GROW, REACT

_WORK_PER_CALL = 2_000_000  # a kernel cannot be interrupted, so it returns this often
_MOST_TURNS = 1000  # that cells and fields take in one step
_FEWEST_STEPS = 4  # in a turn, for reactions that depend on the time
_FAULTS = {
    m.NEGATIVE: "a probability cannot be negative, but one is {:g}",
    m.BAD_SUM: "the probabilities must sum to 1, but they sum to {:.7g}; 'others' goes to each unnamed direction",
    m.BAD_TYPE: "there is no type {:g}; name each under 'types:'",
    m.ENDLESS: f"this loop turns more than {m.LOOP_TURNS:,} times in one attempt",
}


class Development:
    """A model's rules, compiled where they can be, and the equations of its fields."""

    _timeless = ("watched_grow", "watched_sites", "costs")
    watched_sites: Callable[[Lattice], None] | None = None  # the debugger's call after each step
    watched_grow: compiler.Driver | None = None  # the debugger's stand-in for `_grow`

    def __init__(
        self,
        configuration: Configuration,
        namespace: dict[str, Any],
        lattice: Lattice,
        warn: Callable[[str, int], None],
    ) -> None:
        self._configuration, self._namespace, self._warn = configuration, namespace, warn
        self._grammar = grammar = configuration.grammar
        self._translation = translation = grammar.translation
        # For the profiler: the seconds in `Cell` and in `Site`, and the latter's `passes` over the box.
        self.costs: defaultdict[str, float] = defaultdict(float)
        self.refusals: dict[str, str] = {}  # for each driver that runs as Python, the reason
        # The trial of `_grow` returns at once, as the world has no target yet.
        self._grow = self._driver(GROW, lattice.world) if "Cell" in grammar.rules else None
        self.solver: FieldSolver | None = None
        if configuration.fields and configuration.layout:
            if translation.equations:
                self._rates = self._driver(
                    REACT, lattice.world, np.empty_like(lattice.world.fields)
                )
            line = grammar.settings.line("fields")
            self.solver = FieldSolver(
                configuration.fields, configuration.layout, translation.equations, self._react, line, warn
            )  # fmt: skip
            self.solver.settle(lattice.world)

    def continue_from(self, other: "Development") -> None:
        if self.solver and other.solver:
            self.solver.continue_from(other.solver)

    def _driver(self, name: str, *trial: Any) -> compiler.Driver:
        try:
            return compiler.compile_rules(self._grammar, self._namespace, name, *trial)
        except compiler.Uncompilable as refusal:
            notice = f"this rule runs as Python, which is far slower: {refusal.reason}"
            self._warn(notice, refusal.line)
            self.refusals[name] = refusal.reason
            driver = self._translation.in_python(self._namespace, self._grammar.source)[name]
            return lambda world, *more: driver(world, None, *more)

    def _react(self, world: m.World, rates: Any) -> None:
        started = perf_counter()
        self._rates(world, rates)
        self.costs["Site"] += perf_counter() - started
        self.costs["passes"] += 1
        self._raise_fault(world)

    def _raise_fault(self, world: m.World) -> None:
        if fault := _FAULTS.get(world.registers[m.STATUS]):
            line = self._translation.lines[world.registers[m.MARK]]
            raise ModelError(fault.format(world.reals[m.CULPRIT]), line)

    def _attempt(self, lattice: Lattice, target: int, step: int) -> None:
        """Make attempts until the kernel returns: at `target` cells, at the horizon or sooner."""
        r = lattice.world.registers
        lattice.reserve(target)
        r[m.TARGET], r[m.BUDGET] = target, _WORK_PER_CALL
        started = perf_counter()
        if grow := self.watched_grow or self._grow:
            grow(lattice.world)
        self.costs["Cell"] += perf_counter() - started
        if r[m.STATUS] == m.NEEDS_ROOM:
            try:
                lattice.enlarge()
            except ModelError:
                raise limits.SITES.exceeded(step, self._translation.lines[0]) from None
            r[m.STATUS] = m.GROWING
        self._raise_fault(lattice.world)

    def grow_to(self, lattice: Lattice, target: int, step: int) -> None:
        """Make attempts until there are so many cells, or growth has ended."""
        r = lattice.world.registers
        while len(lattice) < target and r[m.STATUS] == m.GROWING:
            self._attempt(lattice, target, step)
            if len(lattice) < target and lattice.fills_its_box:
                r[m.PATIENCE] = 0
        self._check_numbers(lattice)

    def pass_time(self, lattice: Lattice, start: float, end: float, most: float, step: int) -> None:
        """Go from one time to another, unless a rule stops the run or there are `most` cells first.

        Where cells and fields act on each other, they take turns of one unit of time at most.
        """
        translation, fields = self._translation, self._configuration.fields
        # Secretion between two halves of a turn decays as much as if it were spread over the whole.
        is_split = any(f.decay and name in translation.written for name, f in fields.items())
        longest = math.inf
        if translation.timed_rates:  # the error of a step does not show a pulse that lies within it
            span = end - start
            longest = max(min(span, 1), span / _MOST_TURNS) / _FEWEST_STEPS
        for begin, finish in pairwise(self._turns(lattice, start, end)):
            if lattice.world.registers[m.STATUS] != m.GROWING:
                break
            middle = (begin + finish) / 2 if is_split else begin
            if self.solver:
                self.solver.advance(lattice.world, begin, middle, longest)
            if isinstance(lattice, PottsLattice):
                lattice.sweep(finish - begin)
                if self._grammar.rules:
                    lattice.find_blocks()
            reached = max(self._let_cells_act(lattice, begin, finish, most, step), middle)
            if self.solver:
                self.solver.advance(lattice.world, middle, reached, longest)
            lattice.world.reals[m.NOW] = reached
        if self.watched_sites:
            self.watched_sites(lattice)

    def _turns(self, lattice: Lattice, start: float, end: float) -> Iterator[float]:
        """The times at which the turns of a step begin and end."""
        translation, turns = self._translation, 1
        cells_change = bool(translation.actions or translation.written)
        interact = translation.meets_fields or (translation.equations and cells_change)
        if len(lattice) and (
            interact or (self._configuration.energy and (self._grow or self.solver))
        ):
            turns = max(math.ceil(end - start - 1e-9), 1)
        if turns > _MOST_TURNS and self.solver:
            notice = f"cells and fields take only {_MOST_TURNS:,} turns in a step, so each is long"
            self._warn(f"{notice}; shorten the step", self._grammar.settings.line("time step"))
            turns = _MOST_TURNS
        yield from (start + (end - start) * turn / turns for turn in range(turns))
        yield end

    def _let_cells_act(
        self, lattice: Lattice, start: float, end: float, most: float, step: int
    ) -> float:
        """Make the attempts between two times. Returns the time reached."""
        if not self._grow:
            return end
        r = lattice.world.registers
        lattice.world.reals[[m.NOW, m.HORIZON]] = start, end
        while lattice.world.reals[m.NOW] < end and r[m.STATUS] == m.GROWING:
            self._attempt(lattice, int(min(len(lattice) * 9 // 8 + 1000, most)), step)
            if len(lattice) >= most:
                m.stop(lattice.world)
        self._check_numbers(lattice)
        return float(lattice.world.reals[m.NOW])

    def _check_numbers(self, lattice: Lattice) -> None:
        """Refuse to go on from a number that a rule has made infinite or undefined."""
        world, fields = lattice.world, list(self._configuration.fields)
        for name, line in self._translation.written.items():
            numbers = (
                world.fields[fields.index(name)] if name in fields else lattice.columns()[name]
            )
            if not np.isfinite(numbers).all():
                raise ModelError(f"a rule has set site.{name} to what is not a finite number", line)
