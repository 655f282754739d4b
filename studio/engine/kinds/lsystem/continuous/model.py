"""The `Model` of an L-system with a clock."""

import math
import operator
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np

from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.core.jit import keep_freed_memory
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.kinds.lsystem import growth_functions
from studio.engine.kinds.lsystem.continuous import array_functions, events
from studio.engine.kinds.lsystem.continuous.binding import LoadedRule
from studio.engine.kinds.lsystem.continuous.ode_system import OdeSystem
from studio.engine.kinds.lsystem.continuous.timed_string import TimedString
from studio.engine.kinds.lsystem.model import LsystemModel
from studio.engine.kinds.lsystem.rewriting.rule_tables import run_table
from studio.engine.kinds.lsystem.strings.packed import (
    Module,
    Modules,
    SignatureTable,
    String,
    as_list,
)
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.strings.topology import named
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT, LIGHT_PARAMETERS
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.reader import (
    INTEGRATOR,
    LENGTH_UNIT,
    START_TIME,
    TIME_STEP,
    TIME_UNIT,
)
from studio.engine.kinds.lsystem.syntax.relations import Relations
from studio.engine.kinds.lsystem.system import System
from studio.engine.model.view_option import View
from studio.engine.numerics import fixed_steps
from studio.engine.numerics.adaptive import AdaptiveIntegrator
from studio.engine.numerics.event_location import Trajectory

_FIXED_STEP_METHODS = {"euler": fixed_steps.euler, "crank-nicolson": fixed_steps.crank_nicolson}
_COUNTED_UNITS = ("hour", "day", "week", "month", "year")  # "Day 28", as against "28 s"
_MOST_ROUNDS = 1000
_HOPELESS_OVERSHOOT = 100
_KEPT_MODULES = 1_000_000  # over all the pieces of a step that are kept for the pictures within it
_PROFILE_POINTS = 600


class ContinuousModel(LsystemModel):
    """An L-system whose step integrates, fires events, then applies productions and tables."""

    time_step = 1.0
    start_time = 0.0
    timed: TimedString  # the state; `string` and `shown` are lists made from it
    _needs_listing: bool  # `_modules` is made from `timed` only when something asks for it

    @property
    def smooth(self) -> bool:
        return bool(self.program.equations) or TIME_STEP in self.program.grammar.lines

    def time_at(self, step: float) -> float:
        return self.start_time + step * self.time_step

    @property
    def shown(self) -> String:
        if self._needs_listing:
            self._modules, self._needs_listing = self.timed.modules(), False
        return as_list(self._modules)

    @contextmanager
    def _integrating(self) -> Iterator[None]:
        with self.system.running(), np.errstate(all="ignore"):
            yield

    def start(self) -> None:
        namespace = self.runtime.namespace
        namespace.update(
            {"t": 0.0, **growth_functions.FUNCTIONS, **array_functions.HELPERS, **namespace}
        )
        keep_freed_memory()
        self._needs_listing = False
        super().start()
        self._read_clock()
        self.rules, conditions = {}, 0
        for rule, equations in self.program.equations.items():
            self.rules[rule] = LoadedRule(equations, namespace, conditions)
            conditions += len(equations.conditions)
        self.adaptive = AdaptiveIntegrator(self.time_step)
        self._pieces: list[tuple[float, float, OdeSystem, TimedString, Trajectory]] = []
        with self._integrating():
            timed = TimedString.of(self.string, SignatureTable(), self.time, conditions)
            if any(rule.source.blended for rule in self.rules.values()):
                timed = timed.with_columns(first=timed.values)
            timed = self._with_sets(timed, self.time)
            if self.system.settle:
                old = timed.modules()
                new = self._settle(old, "axiom")
                timed = self._rebuilt(timed, old, new, self.time)
            self.timed = self._completed(timed, self.time)
        self.scale = max(abs(self.timed.values).max(initial=0), 1.0)
        with self._integrating():
            super()._begin(self.timed.modules())
            self._arrived()

    def _begin(self, string: String) -> None:
        self.string = self._modules = string  # step 0 is reached once its equations hold

    def _read_clock(self) -> None:
        namespace, lines = self.runtime.namespace, self.program.grammar.lines
        step, self._integrator = namespace.get(TIME_STEP, 1), namespace.get(INTEGRATOR, "adaptive")
        if not isinstance(step, Real) or not 0 < float(step) < np.inf:
            raise ModelError(
                f"the time step must be a number above 0, not {step!r}", lines[TIME_STEP]
            )
        if self._integrator not in ("adaptive", *_FIXED_STEP_METHODS):
            problem = f"the integrator is 'adaptive', 'euler' or 'crank-nicolson', not {self._integrator!r}"
            raise ModelError(problem, lines[INTEGRATOR])
        start = namespace.get(START_TIME, 0)
        if not isinstance(start, Real) or not abs(float(start)) < 1e15:
            raise ModelError(f"the start time must be a number, not {start!r}", lines[START_TIME])
        for unit in (TIME_UNIT, LENGTH_UNIT):
            if not isinstance(namespace.get(unit, ""), str):
                raise ModelError('a unit is a string, such as "mm" or "day"', lines[unit])
        namespace["t"] = self.start_time = float(start)
        self.time_step = float(step)

    def _prepare(self, system: System) -> None:
        # The last string that the tables gave and, by identity, the old module behind each of its.
        self._renewed: tuple[String, dict[int, Module]] = [], {}
        system.completes = False  # the explicit parameters come first
        if self.program.grammar.tables:
            system.settle = self._settle

    def _now(self) -> str:
        return f"at t = {self.system.namespace['t']:.6g}"

    def _refresh(self, string: String) -> String:
        """For a subclass: brings a changed string up to date, module for module."""
        return string

    def _refresh_for(self, section: str, string: String) -> String:
        return as_list(self.system.answered_for(section, self._refresh(string)))

    def _respond(self, string: String) -> String:
        """For a subclass: makes the last changes to a step's string, module for module."""
        return string

    def _arrived(self) -> None:
        """For a subclass: a step is complete."""

    def _settle(self, old: String, moment: Literal["step", "axiom", "between"] = "step") -> String:
        """Run the tables. Those that run until stable describe a state, and so hold between steps too."""
        string, origins = self._refresh(old), list(range(len(old)))
        for table in self.program.grammar.tables:
            if moment == "step" or table.until_stable:
                refresh = partial(self._refresh_for, table.section)
                try:
                    string = as_list(self.system.answered_for(table.section, string))
                    string, origins = run_table(self.system, table, string, origins, refresh)
                except ModelError as error:
                    if not error.message.startswith("at t"):
                        error.message = f"{self._now()}, {error.message}"
                    raise
        if moment != "between":
            string = self._respond(string)
        string = [(*module,) for module in string]  # new tuples, each with an identity of its own
        pairs = zip(string, origins, strict=True)
        self._renewed = string, {id(new): old[origin] for new, origin in pairs if origin >= 0}
        return string

    def _odes_of(self, timed: TimedString) -> OdeSystem:
        context, has_organs = self.system.context, self.program.grammar.has_organs
        active = self.system.active_rules("continuous", context.group)
        rules = [self.rules[bound.rule] for bound in active]
        answer = None
        if self.system.reads("continuous")[0]:
            answer = partial(self.system.answered, light=False)
            # Filling may add parameters, so a query that has none cannot wait for the equations.
            if (
                named(timed, *QUERIES) & (np.diff(timed.offsets) == 0)
            ).any() or "?F" in timed.names:
                timed = self._refilled(timed, answer(timed.modules()))
        has_light = self.system.lighting.has_queries
        return OdeSystem(
            timed, rules, context.alphabet, context.namespace, has_organs, answer, has_light
        )

    def _refilled(self, timed: TimedString, filled: Modules) -> TimedString:
        return timed.newborn(filled, 0).continuing(timed, np.arange(len(timed)))

    @property
    def _fills_queries(self) -> bool:
        return self.system.feels or any(self.system.reads("continuous"))

    def _completed(self, timed: TimedString, time: float) -> TimedString:
        """A step's last string, with its beams settled and its queries filled."""
        if not self._fills_queries:
            return timed
        complete = self.system.complete if self.system.feels else self.system.answered
        return self._with_sets(self._refilled(timed, complete(timed.modules())), time)

    def _with_sets(self, timed: TimedString, time: float) -> TimedString:
        """The string with the parameters that `set` gives brought up to date."""
        explicit = any(e.explicit for rule in self.rules.values() for e in rule.source.equations)
        if not (explicit or self.program.grammar.has_organs or self.system.reads("continuous")[0]):
            return timed
        odes = self._odes_of(timed)
        timed = odes.at(time, odes.y)
        odes.check_finite(timed, time)
        return timed

    def _keep_piece(self, odes: OdeSystem, start: float, end: float, path: Trajectory) -> None:
        """Keep a piece of the solution, for the pictures within this step."""
        gap = self.time_step * max(len(odes.string) / _KEPT_MODULES, 1e-3)
        if not self._pieces or end >= self._pieces[-1][1] + gap:
            self._pieces.append((start, end, odes, odes.string, path))

    def advance(self) -> None:
        step, system = self.index + 1, self.system
        start, end = self.time, self.time_at(step)
        pieces, self._pieces = self._pieces, []
        system.context.iteration = self.index
        try:
            with self._integrating():
                if not self.rules:
                    timed = self._pass_time(start, end)
                elif self._integrator == "adaptive":
                    timed = self._integrate_adaptively(start, end)
                else:
                    timed = self._integrate_in_one_step(start, end)
                self._finish_step(step, timed, end)
                self._arrived()
        except BaseException:
            self._pieces, system.namespace["t"] = pieces, start
            raise

    def _pass_time(self, start: float, end: float) -> TimedString:
        """Take a step without equations, in which only `t` moves, which drawing may read."""
        odes = self._odes_of(self.timed)
        self._keep_piece(odes, start, end, lambda time: np.zeros(0))
        return self.timed

    def _integrate_adaptively(self, time: float, end: float) -> TimedString:
        odes, rounds = self._odes_of(self.timed), 0
        size, instant = len(self.timed), time
        while True:
            timed, line = events.fire(odes, time, self.system)
            if line:
                if time - instant > 1e-4 * self.time_step:
                    rounds, size, instant = 0, len(timed), time
                rounds += 1
                if rounds > _MOST_ROUNDS or (rounds > 12 and len(timed) > 1000 * size + 100_000):
                    remedy = "this one's successor must not meet its condition"
                    raise ModelError(f"events fire without end at t = {time:.6g}; {remedy}", line)
                limits.CONTINUOUS_MODULES.check(len(timed), self.index + 1, line)
                odes = self._odes_of(self._with_sets(self._with_new_light(timed, time), time))
            elif time < end:
                odes.string = timed
                time = self.adaptive.advance(odes, time, end, partial(self._keep_piece, odes))
            else:
                return timed

    @property
    def _equations_read_light(self) -> bool:
        def names(relations: Relations) -> list[str]:
            return [*relations.parent, *(n for own in relations.aggregates for n in own.theirs)]

        system = self.system
        read = {name for rule in self.rules.values() for name in names(rule.source.relations)}
        by_relatives = not read.isdisjoint(LIGHT_PARAMETERS)
        return system.lighting.has_queries and (by_relatives or system.reads("continuous")[1])

    def _with_new_light(self, timed: TimedString, time: float) -> TimedString:
        """The string with each `?Light` filled that an event has just produced, if equations read it."""
        if not self._equations_read_light:
            return timed
        rows = np.flatnonzero(named(timed, LIGHT) & (timed.born == time)).tolist()
        if not rows:
            return timed
        self.system.namespace["t"] = time
        timed = self._with_sets(timed, time)  # which the drawing may depend on
        modules = timed.modules()
        filled = self.system.answered(modules)
        for row in rows:
            modules[row] = filled[row]
        return self._refilled(timed, modules)

    def _integrate_in_one_step(self, start: float, end: float) -> TimedString:
        odes = self._odes_of(self.timed)
        old, new = odes.y, _FIXED_STEP_METHODS[self._integrator](odes, start, end)
        swings = ~np.isfinite(new) | ((old * new < 0) & (abs(new) > 1e6 * self.scale))
        if self._integrator == "euler" and (abs(new - old) > abs(old)).any():
            # Events can hide a divergence, by replacing the modules that it has thrown about.
            overshoot = fixed_steps.overshoot(odes, start, end)
            swings |= (overshoot > _HOPELESS_OVERSHOOT) & (abs(new - old) > abs(old))
            if overshoot.max() > 2:
                line = self.program.grammar.lines[INTEGRATOR]
                self.host.warn("Euler's method is unstable at this time step", line)
        if swings.any():
            raise odes.fault(
                np.where(swings, new, 0),
                end,
                "diverges; shorten the time step, or use the adaptive integrator",
            )
        self._keep_piece(
            odes, start, end, lambda time: old + (new - old) * (time - start) / (end - start)
        )
        odes.move_to(end, new)
        timed, line = events.fire(odes, end, self.system)
        limits.CONTINUOUS_MODULES.check(len(timed), self.index + 1, line)
        return timed

    def _finish_step(self, step: int, timed: TimedString, time: float) -> None:
        system = self.system
        timed, system.namespace["t"] = self._with_sets(timed, time), time
        rewrites = any(section in ("production", "decomposition") for section, _ in system.rules)
        hooked = any(system.hook(name)[0] for name in ("StartEach", "EndEach", "End"))
        if not (rewrites or system.settle or hooked):
            timed = self._completed(timed, time)
            self._reach(step, [])
            self.timed, self._needs_listing = timed, True
            return
        old = timed.modules()
        new = system.step(old, self.index, step == self.length)
        if len(new) != len(old) or not all(map(operator.is_, new, old)):
            timed = self._rebuilt(timed, old, new, time)
            new = timed.modules()
        if self._fills_queries:
            timed = self._completed(timed, time)
            new = timed.modules()
        self._reach(step, new)
        self.timed, self._needs_listing = timed, False

    def _rebuilt(self, timed: TimedString, old: String, new: String, time: float) -> TimedString:
        """The timed form of a new list. A module keeps its age unless a production has replaced it."""
        rows, (_, renewed) = {id(module): row for row, module in enumerate(old)}, self._renewed
        origins = np.array([rows.get(id(renewed.get(id(m), m)), -1) for m in new], int)
        self._renewed = [], {}
        fresh = timed.newborn(new, time)
        # A query that has only been filled is still the same module.
        for row in np.flatnonzero(named(fresh, *QUERIES, LIGHT) & (origins < 0)).tolist():
            origin = origins[row - 1] + 1 if row else 0
            if (origin > 0 or not row) and origin < len(old) and old[origin][0] == new[row][0]:
                origins[row] = origin
        return self._with_sets(fresh.continuing(timed, origins), time)

    def draw(self, view: View) -> Scene:
        namespace, scene = self.system.namespace, super().draw(view)
        unit, caption = namespace.get(TIME_UNIT), ""
        if unit:
            decimals = max(0, math.ceil(-math.log10(self.time_step)))
            time = f"{namespace['t']:.{decimals}f}"
            caption = f"{unit.capitalize()} {time}" if unit in _COUNTED_UNITS else f"{time} {unit}"
        hints = replace(scene.hints, caption=caption, unit=namespace.get(LENGTH_UNIT, ""))
        return replace(scene, hints=hints)

    def comparable_state(self) -> Any:
        return self.timed.codes, self.timed.values, self.timed.objects

    def resumable_string(self) -> String:
        return self.timed.modules()

    def continue_from(self, other: LsystemModel) -> None:
        super().continue_from(other)
        blends, conditions = self.timed.first is not None, self.timed.spent.shape[1]
        timed = TimedString.of(self.string, SignatureTable(), self.time, conditions)
        if isinstance(other, ContinuousModel):
            if (other.time_step, other.start_time) != (self.time_step, self.start_time):
                line = self.program.grammar.lines.get(TIME_STEP, 1)
                raise ModelError("a branch cannot change the time step or the start time", line)
            old = other.timed
            spent = old.spent if old.spent.shape[1] == conditions else timed.spent
            timed = timed.continuing(old.with_columns(spent=spent), np.arange(len(timed)))
            self.scale = other.scale
            self.adaptive.continue_from(other.adaptive)
        self.timed = timed.with_columns(first=timed.values_at_birth if blends else None)
        self._needs_listing = False

    @contextmanager
    def state_between(self, fraction: float) -> Iterator[None]:
        if not self._pieces:
            yield
            return
        time, shown = self.time_at(self.index - 1 + fraction), self.shown
        place = min(
            bisect_left(self._pieces, time, key=lambda piece: piece[1]), len(self._pieces) - 1
        )
        start, end, odes, timed, path = self._pieces[place]
        try:
            with self._integrating():
                y = path(min(max(time, start), end))
                self._modules = odes.at(time, y, timed).modules()
                if self.system.settle:
                    self._modules = self._settle(self._modules, "between")
            yield
        finally:
            self._modules, self.system.namespace["t"] = shown, self.time

    def profiles(self) -> Table:
        timed, profiles = self.timed, dict[str, Any]()
        alphabet = self.system.context.alphabet
        for code, name in enumerate(timed.names):
            rows = np.flatnonzero(timed.codes == code)
            starts, arity = timed.first_slots(rows), timed.signatures.arities[code]
            for place, parameter in enumerate(alphabet[name].parameterNames[:arity]):
                numeric = timed.tags[starts + place] != OBJECT
                column = profiles.setdefault(parameter, np.full(len(timed), np.nan))
                column[rows[numeric]] = timed.values[starts[numeric] + place]
        found = {name: column[np.isfinite(column)] for name, column in profiles.items()}
        return {
            name: c[:: len(c) // _PROFILE_POINTS + 1].astype(np.float32)
            for name, c in found.items()
            if len(c)
        }
