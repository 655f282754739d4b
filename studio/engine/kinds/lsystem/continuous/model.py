"""An L-system with a clock. A step integrates, fires events, then applies productions and tables."""

import math
import operator
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.core.jit import keep_freed_memory
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.kinds.lsystem.continuous import events, growth, vectorize
from studio.engine.kinds.lsystem.continuous.binding import LoadedRule
from studio.engine.kinds.lsystem.continuous.ode_system import OdeSystem
from studio.engine.kinds.lsystem.continuous.strand import OBJECT, Strand, Tables
from studio.engine.kinds.lsystem.model import LsystemModel
from studio.engine.kinds.lsystem.rewriting.rule_tables import run_table
from studio.engine.kinds.lsystem.strings.alphabet import Module
from studio.engine.kinds.lsystem.strings.packed import listed
from studio.engine.kinds.lsystem.syntax.reader import (
    INTEGRATOR,
    LENGTH_UNIT,
    START_TIME,
    TIME_STEP,
    TIME_UNIT,
)
from studio.engine.kinds.lsystem.system import String, System
from studio.engine.model.view_option import View
from studio.engine.numerics import fixed_steps
from studio.engine.numerics.adaptive import Adaptive, Path

_FIXED = {"euler": fixed_steps.euler, "crank-nicolson": fixed_steps.crank_nicolson}
_COUNTED = ("hour", "day", "week", "month", "year")  # "Day 28", as against "28 s"
_MOST_ROUNDS = 1000
_HOPELESS = 100
_KEPT_MODULES = 1_000_000  # over all the pieces of a step that are kept for the pictures within it
_PROFILE_POINTS = 600


class ContinuousModel(LsystemModel):
    time_step = 1.0
    start_time = 0.0
    strand: Strand
    _unlisted: bool  # `_modules` is made from the strand only when something asks for it

    @property
    def smooth(self) -> bool:
        return bool(self.program.equations) or TIME_STEP in self.program.grammar.lines

    def time_at(self, step: float) -> float:
        return self.start_time + step * self.time_step

    @property
    def shown(self) -> String:
        if self._unlisted:
            self._modules, self._unlisted = self.strand.modules(), False
        return listed(self._modules)

    @contextmanager
    def _integrating(self) -> Iterator[None]:
        with self.system.running(), np.errstate(all="ignore"):
            yield

    def start(self) -> None:
        namespace, lines = self.runtime.namespace, self.program.grammar.lines
        namespace.update({"t": 0.0, **growth.FUNCTIONS, **vectorize.HELPERS, **namespace})
        keep_freed_memory()
        self._unlisted = False
        super().start()
        step, self._integrator = namespace.get(TIME_STEP, 1), namespace.get(INTEGRATOR, "adaptive")
        if not isinstance(step, Real) or not 0 < float(step) < np.inf:
            raise ModelError(
                f"the time step must be a number above 0, not {step!r}", lines[TIME_STEP]
            )
        if self._integrator not in ("adaptive", *_FIXED):
            problem = f"the integrator is 'adaptive', 'euler' or 'crank-nicolson', not {self._integrator!r}"
            raise ModelError(problem, lines[INTEGRATOR])
        start = namespace.get(START_TIME, 0)
        if not isinstance(start, Real) or not abs(float(start)) < 1e15:
            raise ModelError(f"the start time must be a number, not {start!r}", lines[START_TIME])
        for unit in (TIME_UNIT, LENGTH_UNIT):
            if not isinstance(namespace.get(unit, ""), str):
                raise ModelError('a unit is a string, such as "mm" or "day"', lines[unit])
        namespace["t"] = self.start_time = float(start)
        self.time_step, self.rules, conditions = float(step), {}, 0
        for rule, equations in self.program.equations.items():
            self.rules[rule] = LoadedRule(equations, namespace, conditions)
            conditions += len(equations.conditions)
        self.adaptive = Adaptive(self.time_step, self._keep)
        self._pieces: list[tuple[float, float, OdeSystem, Strand, Path]] = []
        with self._integrating():
            strand = Strand.of(self.string, Tables(), self.time, conditions)
            if any(rule.source.blended for rule in self.rules.values()):
                strand = replace(strand, first=strand.values)
            strand = self._with_sets(strand, self.time)
            if self.system.settle:
                old = strand.modules()
                new = self._settle(old, "axiom")
                strand = self._rebuilt(strand, old, new, self.time)
            self.strand = strand
        self.scale = max(abs(self.strand.values).max(initial=0), 1.0)
        self._unlisted = self.host.length > 0 or self.system.settle is not None
        with self._integrating():
            self._arrived()

    def _prepare(self, system: System) -> None:
        self._renewed: tuple[String, dict[int, Module]] = [], {}
        if self.program.grammar.tables:
            system.settle = self._settle

    def _now(self) -> str:
        return f"at t = {self.system.namespace['t']:.6g}"

    def _refresh(self, string: String) -> String:
        """For a subclass: brings a changed string up to date, module for module."""
        return string

    def _respond(self, string: String) -> String:
        """For a subclass: the last word on a step's string, module for module."""
        return string

    def _arrived(self) -> None:
        """For a subclass: a step is complete."""

    def _settle(self, old: String, moment: Literal["step", "axiom", "between"] = "step") -> String:
        """Run the tables. Those that run until stable describe a state, and so hold between steps too."""
        string, origins = self._refresh(old), list(range(len(old)))
        for table in self.program.grammar.tables:
            if moment == "step" or table.until_stable:
                try:
                    string, origins = run_table(self.system, table, string, origins, self._refresh)
                except ModelError as error:
                    error.message = (
                        error.message
                        if error.message.startswith("at t")
                        else f"{self._now()}, {error.message}"
                    )
                    raise
        string = [
            (*module,) for module in (string if moment == "between" else self._respond(string))
        ]
        pairs = zip(string, origins, strict=True)
        self._renewed = string, {id(new): old[origin] for new, origin in pairs if origin >= 0}
        return string

    def _assemble(self, strand: Strand) -> OdeSystem:
        system = self.system
        rules = [
            self.rules[bound.rule]
            for bound in system.active_rules("continuous", system.context.group)
        ]
        return OdeSystem(
            strand,
            rules,
            system.context.alphabet,
            system.namespace,
            self.program.grammar.has_organs,
        )

    def _with_sets(self, strand: Strand, time: float) -> Strand:
        explicit = any(e.explicit for rule in self.rules.values() for e in rule.source.equations)
        if not (explicit or self.program.grammar.has_organs):
            return strand
        assembly = self._assemble(strand)
        strand = assembly.at(time, assembly.y)
        assembly.check_finite(strand, time)
        return strand

    def _keep(self, assembly: OdeSystem, start: float, end: float, path: Path) -> None:
        gap = self.time_step * max(len(assembly.strand) / _KEPT_MODULES, 1e-3)
        if not self._pieces or end >= self._pieces[-1][1] + gap:
            self._pieces.append((start, end, assembly, assembly.strand, path))

    def advance(self) -> None:
        step, system = self.index + 1, self.system
        start, end = self.time, self.time_at(step)
        pieces, self._pieces = self._pieces, []
        system.context.iteration = self.index
        try:
            with self._integrating():
                integrate = (
                    self._adaptively if self._integrator == "adaptive" else self._in_one_step
                )
                self._finish(
                    step, integrate(start, end) if self.rules else self._idle(start, end), end
                )
                self._arrived()
        except BaseException:
            self._pieces, system.namespace["t"] = pieces, start
            raise

    def _idle(self, start: float, end: float) -> Strand:
        """Without equations only `t` moves, which interpretation rules may read."""
        assembly = self._assemble(self.strand)
        self._keep(assembly, start, end, lambda time: np.zeros(0))
        return self.strand

    def _adaptively(self, time: float, end: float) -> Strand:
        assembly, rounds = self._assemble(self.strand), 0
        size, instant = len(self.strand), time
        while True:
            strand, line = events.fire(assembly, time, self.system)
            if line:
                if time - instant > 1e-4 * self.time_step:
                    rounds, size, instant = 0, len(strand), time
                rounds += 1
                if rounds > _MOST_ROUNDS or (rounds > 12 and len(strand) > 1000 * size + 100_000):
                    remedy = "this one's successor must not meet its condition"
                    raise ModelError(f"events fire without end at t = {time:.6g}; {remedy}", line)
                limits.CONTINUOUS_MODULES.check(len(strand), self.index + 1, line)
                assembly = self._assemble(self._with_sets(strand, time))
            elif time < end:
                assembly.strand = strand
                time = self.adaptive.advance(assembly, time, end)
            else:
                return strand

    def _in_one_step(self, start: float, end: float) -> Strand:
        assembly = self._assemble(self.strand)
        old, new = assembly.y, _FIXED[self._integrator](assembly, start, end)
        swings = ~np.isfinite(new) | ((old * new < 0) & (abs(new) > 1e6 * self.scale))
        if self._integrator == "euler" and (abs(new - old) > abs(old)).any():
            # Events can hide a divergence, by replacing the modules that it has thrown about.
            overshoot = fixed_steps.overshoot(assembly, start, end)
            swings |= (overshoot > _HOPELESS) & (abs(new - old) > abs(old))
            if overshoot.max() > 2:
                self.host.warn(
                    "Euler's method is unstable at this time step",
                    self.program.grammar.lines[INTEGRATOR],
                )
        if swings.any():
            raise assembly.fault(
                new * swings, end, "diverges; shorten the time step, or use the adaptive integrator"
            )
        self._keep(
            assembly, start, end, lambda time: old + (new - old) * (time - start) / (end - start)
        )
        assembly.strand = assembly.at(end, new)
        strand, line = events.fire(assembly, end, self.system)
        limits.CONTINUOUS_MODULES.check(len(strand), self.index + 1, line)
        return strand

    def _finish(self, step: int, strand: Strand, time: float) -> None:
        system = self.system
        strand, system.namespace["t"] = self._with_sets(strand, time), time
        rewrites = any(section in ("production", "decomposition") for section, _ in system.rules)
        if not (
            rewrites
            or system.settle
            or any(system.hook(name)[0] for name in ("StartEach", "EndEach", "End"))
        ):
            self._reach(step, [])
            self.strand, self._unlisted = strand, True
            return
        old = strand.modules()
        new = system.step(old, self.index, step == self.length)
        if len(new) != len(old) or not all(map(operator.is_, new, old)):
            strand = self._rebuilt(strand, old, new, time)
            new = strand.modules()
        self._reach(step, new)
        self.strand, self._unlisted = strand, False

    def _rebuilt(self, strand: Strand, old: String, new: String, time: float) -> Strand:
        """A module keeps its age unless a production has replaced it; a table only updates it."""
        rows, (_, renewed) = {id(module): row for row, module in enumerate(old)}, self._renewed
        origins = np.array([rows.get(id(renewed.get(id(m), m)), -1) for m in new], int)
        self._renewed = [], {}
        fresh = Strand.of(new, strand.tables, time, strand.spent.shape[1])
        return self._with_sets(fresh.continuing(strand, origins), time)

    def draw(self, view: View) -> Scene:
        namespace, scene = self.system.namespace, super().draw(view)
        unit, caption = namespace.get(TIME_UNIT), ""
        if unit:
            decimals = max(0, math.ceil(-math.log10(self.time_step)))
            time = f"{namespace['t']:.{decimals}f}"
            caption = f"{unit.capitalize()} {time}" if unit in _COUNTED else f"{time} {unit}"
        hints = replace(scene.hints, caption=caption, unit=namespace.get(LENGTH_UNIT, ""))
        return replace(scene, hints=hints)

    def comparable_state(self) -> Any:
        return self.strand.codes, self.strand.values, self.strand.tables.objects

    def resumable_string(self) -> String:
        return self.strand.modules()

    def continue_from(self, other: LsystemModel) -> None:
        super().continue_from(other)
        blends, conditions = self.strand.first is not None, self.strand.spent.shape[1]
        strand = Strand.of(self.string, Tables(), self.time, conditions)
        if isinstance(other, ContinuousModel):
            if (other.time_step, other.start_time) != (self.time_step, self.start_time):
                line = self.program.grammar.lines.get(TIME_STEP, 1)
                raise ModelError("a branch cannot change the time step or the start time", line)
            old = other.strand
            spent = old.spent if old.spent.shape[1] == conditions else strand.spent
            strand = strand.continuing(replace(old, spent=spent), np.arange(len(strand)))
            self.scale = other.scale
            self.adaptive.continue_from(other.adaptive)
        first = strand.values if strand.first is None else strand.first
        self.strand, self._unlisted = replace(strand, first=first if blends else None), False

    @contextmanager
    def state_between(self, fraction: float) -> Iterator[None]:
        if not self._pieces:
            yield
            return
        time, shown = self.time_at(self.index - 1 + fraction), self.shown
        place = min(
            bisect_left(self._pieces, time, key=lambda piece: piece[1]), len(self._pieces) - 1
        )
        start, end, assembly, strand, path = self._pieces[place]
        try:
            with self._integrating():
                self._modules = assembly.at(
                    time, path(min(max(time, start), end)), strand
                ).modules()
                if self.system.settle:
                    self._modules = self._settle(self._modules, "between")
            yield
        finally:
            self._modules, self.system.namespace["t"] = shown, self.time

    def profiles(self) -> Table:
        strand, profiles = self.strand, dict[str, Any]()
        for name, code in strand.tables.codes.items():
            for place, parameter in enumerate(
                self.system.context.alphabet[name].parameterNames[: strand.values.shape[1]]
            ):
                rows = (
                    (strand.codes == code)
                    & (strand.counts > place)
                    & (strand.kinds[:, place] != OBJECT)
                )
                profiles.setdefault(parameter, np.full(len(strand), np.nan))[rows] = strand.values[
                    rows, place
                ]
        found = {name: column[np.isfinite(column)] for name, column in profiles.items()}
        return {
            name: c[:: len(c) // _PROFILE_POINTS + 1].astype(np.float32)
            for name, c in found.items()
            if len(c)
        }
