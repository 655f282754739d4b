"""An L-system with a clock. A step integrates, fires events, and then applies any productions."""

import operator
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from studio.engine import limits
from studio.engine.errors import ModelError
from studio.engine.lsystem.continuous import arrays, events, fixed_steps, growth
from studio.engine.lsystem.continuous.adaptive import Adaptive, Path
from studio.engine.lsystem.continuous.assembly import Assembly
from studio.engine.lsystem.continuous.binding import LoadedRule
from studio.engine.lsystem.continuous.strand import OBJECT, Strand, Tables
from studio.engine.lsystem.simulation import LsystemSimulation
from studio.engine.lsystem.syntax.reader import INTEGRATOR, TIME_STEP
from studio.engine.lsystem.system import String
from studio.engine.scene import Scene
from studio.engine.simulation import Table

_FIXED = {"euler": fixed_steps.euler, "crank-nicolson": fixed_steps.crank_nicolson}
_MOST_ROUNDS = 1000
_HOPELESS = 100
_KEPT_MODULES = 1_000_000  # over all the pieces of a step that are kept for the pictures within it
_PROFILE_POINTS = 600


class ContinuousSimulation(LsystemSimulation):
    _time_step = 1.0
    _strand: Strand
    _unlisted: bool  # `_modules` is made from the strand only when something asks for it

    @property
    def smooth(self) -> bool:
        return True

    def time_at(self, step: float) -> float:
        return step * self._time_step

    @property
    def _shown(self) -> String:
        if self._unlisted:
            self._modules, self._unlisted = self._strand.modules(), False
        return self._modules

    @contextmanager
    def _integrating(self) -> Iterator[None]:
        with self._system.running(), np.errstate(all="ignore"):
            yield

    def _start(self) -> None:
        namespace, lines = self._runtime.namespace, self._program.grammar.lines
        namespace.update({"t": 0.0, **growth.FUNCTIONS, **arrays.HELPERS, **namespace})
        self._unlisted = False
        super()._start()
        step, self._integrator = namespace.get(TIME_STEP, 1), namespace.get(INTEGRATOR, "adaptive")
        if not isinstance(step, Real) or not 0 < float(step) < np.inf:
            raise ModelError(
                f"the time step must be a number above 0, not {step!r}", lines[TIME_STEP]
            )
        if self._integrator not in ("adaptive", *_FIXED):
            problem = f"the integrator is 'adaptive', 'euler' or 'crank-nicolson', not {self._integrator!r}"
            raise ModelError(problem, lines[INTEGRATOR])
        self._time_step, self._rules, conditions = float(step), {}, 0
        for rule, equations in self._program.equations.items():
            self._rules[rule] = LoadedRule(equations, namespace, conditions)
            conditions += len(equations.conditions)
        self._adaptive = Adaptive(self._time_step, self._keep)
        self._pieces: list[tuple[float, float, Assembly, Strand, Path]] = []
        with self._integrating():
            self._strand = self._with_sets(Strand.of(self._string, Tables(), 0.0, conditions), 0.0)
        self._scale = max(abs(self._strand.values).max(initial=0), 1.0)
        self._unlisted = self.length > 0

    def _assemble(self, strand: Strand) -> Assembly:
        system = self._system
        rules = [
            self._rules[bound.rule]
            for bound in system.active_rules("continuous", system.context.group)
        ]
        return Assembly(strand, rules, system.context.alphabet, system.namespace)

    def _with_sets(self, strand: Strand, time: float) -> Strand:
        if not any(e.explicit for rule in self._rules.values() for e in rule.source.equations):
            return strand
        assembly = self._assemble(strand)
        strand = assembly.at(time, assembly.y)
        assembly.check_finite(strand, time)
        return strand

    def _keep(self, assembly: Assembly, start: float, end: float, path: Path) -> None:
        gap = self._time_step * max(len(assembly.strand) / _KEPT_MODULES, 1e-3)
        if not self._pieces or end >= self._pieces[-1][1] + gap:
            self._pieces.append((start, end, assembly, assembly.strand, path))

    def _advance(self) -> None:
        step, system = self._index + 1, self._system
        start, end = self.time, self.time_at(step)
        pieces, self._pieces = self._pieces, []
        system.context.iteration = self._index
        try:
            with self._integrating():
                integrate = (
                    self._adaptively if self._integrator == "adaptive" else self._in_one_step
                )
                self._finish(step, integrate(start, end), end)
        except BaseException:
            self._pieces, system.namespace["t"] = pieces, start
            raise

    def _adaptively(self, time: float, end: float) -> Strand:
        assembly, rounds = self._assemble(self._strand), 0
        size, instant = len(self._strand), time
        while True:
            strand, line = events.fire(assembly, time, self._system)
            if line:
                if time - instant > 1e-4 * self._time_step:
                    rounds, size, instant = 0, len(strand), time
                rounds += 1
                if rounds > _MOST_ROUNDS or (rounds > 12 and len(strand) > 1000 * size + 100_000):
                    remedy = "this one's successor must not meet its condition"
                    raise ModelError(f"events fire without end at t = {time:.6g}; {remedy}", line)
                limits.MODULES.check(len(strand), self._index + 1, line)
                assembly = self._assemble(self._with_sets(strand, time))
            elif time < end:
                assembly.strand = strand
                time = self._adaptive.advance(assembly, time, end)
            else:
                return strand

    def _in_one_step(self, start: float, end: float) -> Strand:
        assembly = self._assemble(self._strand)
        old, new = assembly.y, _FIXED[self._integrator](assembly, start, end)
        swings = ~np.isfinite(new) | ((old * new < 0) & (abs(new) > 1e6 * self._scale))
        if self._integrator == "euler" and (abs(new - old) > abs(old)).any():
            # Events can hide a divergence, by replacing the modules that it has thrown about.
            overshoot = fixed_steps.overshoot(assembly, start, end)
            swings |= (overshoot > _HOPELESS) & (abs(new - old) > abs(old))
            if overshoot.max() > 2:
                self._warn(
                    "Euler's method is unstable at this time step",
                    self._program.grammar.lines[INTEGRATOR],
                )
        if swings.any():
            raise assembly.fault(
                new * swings, end, "diverges; shorten the time step, or use the adaptive integrator"
            )
        self._keep(
            assembly, start, end, lambda time: old + (new - old) * (time - start) / (end - start)
        )
        assembly.strand = assembly.at(end, new)
        strand, line = events.fire(assembly, end, self._system)
        limits.MODULES.check(len(strand), self._index + 1, line)
        return strand

    def _finish(self, step: int, strand: Strand, time: float) -> None:
        system = self._system
        strand, system.namespace["t"] = self._with_sets(strand, time), time
        rewrites = any(section in ("production", "decomposition") for section, _ in system.rules)
        if not (rewrites or any(system.hook(name)[0] for name in ("StartEach", "EndEach", "End"))):
            self._reach(step, [])
            self._strand, self._unlisted = strand, True
            return
        old = strand.modules()
        new = system.step(old, self._index, step == self._length)
        if len(new) != len(old) or not all(map(operator.is_, new, old)):
            # A module that no production has replaced keeps its age.
            rows = {id(module): row for row, module in enumerate(old)}
            origins = np.array([rows.get(id(module), -1) for module in new], int)
            kept, fresh = origins >= 0, Strand.of(new, strand.tables, time, strand.spent.shape[1])
            fresh.born[kept], fresh.spent[kept] = (
                strand.born[origins[kept]],
                strand.spent[origins[kept]],
            )
            strand = self._with_sets(fresh, time)
            new = strand.modules()
        self._reach(step, new)
        self._strand, self._unlisted = strand, False

    def _draw_between(self, fraction: float, view: dict[str, Any]) -> Scene:
        if not self._pieces:
            return self._draw(view)
        time, shown = self.time_at(self._index - 1 + fraction), self._shown
        place = min(
            bisect_left(self._pieces, time, key=lambda piece: piece[1]), len(self._pieces) - 1
        )
        start, end, assembly, strand, path = self._pieces[place]
        try:
            with self._integrating():
                self._modules = assembly.at(
                    time, path(min(max(time, start), end)), strand
                ).modules()
            return self._draw(view)
        finally:
            self._modules, self._system.namespace["t"] = shown, self.time

    def _profiles(self) -> Table:
        strand, profiles = self._strand, dict[str, Any]()
        for name, code in strand.tables.codes.items():
            for place, parameter in enumerate(
                self._system.context.alphabet[name].parameterNames[: strand.values.shape[1]]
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
