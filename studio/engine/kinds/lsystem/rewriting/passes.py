"""Chooses, for each pass over a string, the fastest way that is exact and that will pay."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.lsystem.rewriting.bodies import Unfit
from studio.engine.kinds.lsystem.rewriting.compiler import Compiled
from studio.engine.kinds.lsystem.rewriting.inlining import Body, body_of
from studio.engine.kinds.lsystem.rewriting.kernel_pass import ColumnPass, is_current
from studio.engine.kinds.lsystem.rewriting.python_loop import BoundRule, LoopVariant, can_inline
from studio.engine.kinds.lsystem.rewriting.update_only import Visits, only_visit
from studio.engine.kinds.lsystem.strings.packed import Module, Packed, pack
from studio.engine.kinds.lsystem.syntax.rules import Rule, Section
from studio.engine.kinds.lsystem.turtle.modules import QUERIES

if TYPE_CHECKING:
    from studio.engine.kinds.lsystem.system import System

# The new string, whether any rule applied, and the origins if the pass is traced.
Outcome = tuple[Sequence[Module], bool, Any]

# How many modules a pass must have read, over all its steps, to earn back the making of each way.
KERNEL_WORK, VISITING_WORK, MERGING_WORK = 600, 4000, 15_000
KERNEL_LENGTH = 150  # Python rewrites a shorter string in the time that a kernel takes to start
_SAMPLE = 100
# In nanoseconds, what the kernel saves on a module and on a match, and loses on a match in Python.
_SAVED_ON_MODULE, _SAVED_ON_MATCH, _LOST_ON_DEFERRED = 25, 150, 700


@dataclass(frozen=True)
class Way:
    name: str  # "kernel", "matched once", "merged loop", "loop" or "matcher", from the fastest
    reason: str = ""  # what kept the rule off a faster way, if anything did


class Pass:
    """The rules of one section and group, in one direction."""

    _timeless = True

    def __init__(self, system: "System", section: Section, group: int, shape: LoopVariant) -> None:
        self._system, self._section, self._group, self._shape = system, section, group, shape
        self.rules = system.active_rules(section, group, shape.forward)
        self._compiled: Compiled | None = None
        self._work = 0
        self._pace = 1e-7  # seconds for each module, the last time in Python
        self._retry_at = 0  # the length at which a string is worth offering to the kernel again
        self._setback = ""
        self._taken = "loop"

    def rewrite(self, old: Sequence[Module], depth: int) -> Outcome:
        if outcome := self.by_kernel(old, depth):
            return outcome
        modules, started = self._system.unpack(old), time.perf_counter()
        outcome = self._in_python(modules, depth)
        if len(modules) >= KERNEL_WORK:
            self._pace = (time.perf_counter() - started) / max(len(modules), 1)
        return outcome

    def _in_python(self, modules: list[Module], depth: int) -> Outcome:
        system = self._system
        visits = self._work >= VISITING_WORK and self._visits
        must_tell_if_idle = system.context.options["Early return when no matching"]
        if visits and not must_tell_if_idle and visits.are_safe(system.namespace):
            self._taken = "matched once"
            return visits.run(modules, system.context.alphabet.edits), True, None
        shape = replace(self._shape, merged=True) if self.merges else self._shape
        return system.run_loop(self._section, self._group, shape, modules, depth)

    @property
    def merges(self) -> bool:
        return self._work >= MERGING_WORK and bool(self.bodies)

    def by_kernel(self, old: Sequence[Module], depth: int) -> Outcome | None:
        """None if the kernel is not the way."""
        system = self._system
        self._work += len(old)
        self._taken = "loop"
        if not isinstance(old, Packed) and (
            self._work < KERNEL_WORK or len(old) < KERNEL_LENGTH or not self._worth_packing(old)
        ):
            return None
        if len(old) < self._retry_at or depth > system.nesting:
            return None
        compiled = self._compile(depth)
        if not compiled.usable:
            return None
        try:
            if compiled.deferred and not STRING_KERNELS.loaded:
                # Judge by a sample first, so that nothing is loaded only to be turned down.
                self._weigh(
                    compiled, pack(old[len(old) // 2 : len(old) // 2 + _SAMPLE], system.kinds)
                )
            if not STRING_KERNELS.pays(len(old) * self._pace, patient=True):
                return None
            packed = pack(old, system.kinds)
            self._weigh(compiled, packed)
            done = ColumnPass(
                system,
                compiled,
                packed,
                depth,
                self._shape.traced,
                lambda some: self._defer(some, depth),
            )
        except Unfit as unfit:
            self._setback, self._retry_at = str(unfit), 2 * len(old)
            return None
        self._taken, self._setback = "kernel", ""
        return done.new, done.applied, done.origins

    def _worth_packing(self, old: Sequence[Module]) -> bool:
        """The turtle needs it packed anyway; a derivation only if it stayed so the last time."""
        return self._section == "interpretation" or len(old) >= 2 * self._system.unpacked_at

    def _compile(self, depth: int) -> Compiled:
        compiled = self._compiled
        if (
            compiled is None
            or compiled.nested != (depth > 1)
            or (compiled.usable and not is_current(compiled, self._system.namespace))
        ):
            compiled = Compiled(self._system, self.rules, self._shape.forward, depth > 1)
        self._compiled = compiled
        return compiled

    def _weigh(self, compiled: Compiled, packed: Packed) -> None:
        counts = packed.counts
        if self._shape.traced and not {*compress(packed.names, counts)}.isdisjoint(QUERIES):
            raise Unfit("draws a string with queries to answer")
        matches = sum(counts[kind] for kind in compiled.growth)
        deferred = sum(counts[kind] for kind in compiled.deferred)
        if (
            deferred * _LOST_ON_DEFERRED
            > len(packed) * _SAVED_ON_MODULE + matches * _SAVED_ON_MATCH
        ):
            raise Unfit("shares a pass with rules in Python that match too often")

    def _defer(self, modules: list[Module], depth: int) -> Any:
        shape = replace(self._shape, traced=True)
        return self._system.run_loop(self._section, self._group, shape, modules, depth)

    @cached_property
    def _analysis(self) -> dict[BoundRule, Body | Unfit]:
        found: dict[BoundRule, Body | Unfit] = {}
        local, shared = set[str](), set[str]()
        for bound in self.rules:
            try:
                body = body_of(
                    bound.rule, self._system.definition_of(bound.function), bound.function
                )
                if clash := (body.local & shared) | (body.shared & local):
                    raise Unfit(
                        f"shares the name {min(clash)} with a global that another rule uses"
                    )
                found[bound], local, shared = body, local | body.local, shared | body.shared
            except Unfit as unfit:
                found[bound] = unfit
        return found

    @cached_property
    def bodies(self) -> dict[BoundRule, Body]:
        """Those that can be merged into the loop."""
        return {bound: body for bound, body in self._analysis.items() if isinstance(body, Body)}

    @cached_property
    def _visits(self) -> Visits | None:
        system, bodies = self._system, list(self.bodies.values())
        if (
            self._section != "production"
            or len(bodies) < len(self.rules)
            or system.context.matcher.inheritance
            or not only_visit(bodies)
        ):
            return None
        finder = system.loop(self._section, self._group, replace(self._shape, listing=True))
        return finder and Visits(finder, bodies, self._shape.forward, self.rules[0].function)

    def ways(self, depth: int) -> dict[Rule, Way]:
        """How the last pass went."""
        obstacles, ways = self._compile(depth).obstacles, {}
        for bound in self.rules:
            name, reasons = self._taken, [obstacles.get(bound.rule) or self._setback]
            if name == "kernel" and bound.rule in obstacles:
                name = "loop"
            elif name == "loop" and isinstance(unfit := self._analysis[bound], Unfit):
                reasons.append(str(unfit))
            elif name == "loop" and self.merges:
                name = "merged loop"
            if name != "kernel" and not reasons[0]:
                reasons[0] = (
                    "works on a string that Python keeps needing as tuples"
                    if self._system.unpacked_at
                    else "has too little work for the kernel to pay"
                )
            if name != "kernel" and not can_inline(bound.rule, self._system.context.matcher):
                name = "matcher"
            reason = "; ".join(f"it {reason}" for reason in dict.fromkeys(reasons) if reason)
            ways[bound.rule] = Way(name, reason)
        return ways
