"""Chooses, for each pass over a string, the fastest way that is exact and that will pay."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from operator import itemgetter
from typing import Any

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.lsystem.lpy.context import LsysContext, TooManyModules
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.rewriting.compiler import KernelProgram
from studio.engine.kinds.lsystem.rewriting.flow_analysis import UnsupportedRule
from studio.engine.kinds.lsystem.rewriting.inline_patterns import can_inline
from studio.engine.kinds.lsystem.rewriting.inlining import RuleBody, body_of
from studio.engine.kinds.lsystem.rewriting.kernel_pass import KernelPass, is_current
from studio.engine.kinds.lsystem.rewriting.python_loop import (
    LoopVariant,
    attach_module,
    first_names,
)
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.rewriting.update_only import UpdateOnlyPass, only_update
from studio.engine.kinds.lsystem.strings.packed import Module, Modules, Packed, as_list, pack
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.rules import Rule, Section

# The new string, whether any rule applied, and the origins if the pass is traced.
Outcome = tuple[Sequence[Module], bool, Any]

# How many modules a pass must have read, over all its steps, to earn back the making of each way.
KERNEL_WORK, UPDATE_ONLY_WORK = 600, 4000
KERNEL_LENGTH = 150  # Python rewrites a shorter string in the time that a kernel takes to start
_SAMPLE = 100
# In nanoseconds, what the kernel saves on a module and on a match, and loses on a match in Python.
_SAVED_ON_MODULE, _SAVED_ON_MATCH, _LOST_ON_DEFERRED = 25, 150, 700


@dataclass(frozen=True)
class RuleWay:
    """How a rule last ran, for the profiler."""

    name: str  # "kernel", "matched once", "loop" or "matcher", from the fastest
    reason: str = ""  # what kept the rule off a faster way, if anything did


class RulePass:
    """The rules of one section and group, in one direction, and the ways made to run them."""

    _timeless = True

    def __init__(
        self, rule_set: RuleSet, section: Section, group: int, variant: LoopVariant
    ) -> None:
        self._rule_set = rule_set
        self._section = section
        self._group = group
        self._variant = variant
        self.rules = rule_set.active_rules(section, group, variant.forward)
        self._compiled: KernelProgram | None = None
        self._work = 0
        self._kernel_work = KERNEL_WORK * max(len(self.rules) // 2, 1)  # each has to be compiled
        self._seconds_per_module = 1e-7  # the last time in Python
        self._retry_at = 0  # the length at which a string is worth offering to the kernel again
        self._kernel_refusal = ""
        self._was_idle = self._has_packed = False
        self._first_names: set[str] | None = None
        self._last_way = "loop"

    def rewrite(self, old: Sequence[Module], depth: int) -> Outcome:
        if self._was_idle and self._has_nothing_to_do(old):
            return old, False, None
        outcome = self.by_kernel(old, depth) or self._timed_in_python(old, depth)
        self._was_idle = not outcome[1]
        return outcome

    def _has_nothing_to_do(self, old: Sequence[Module]) -> bool:
        """Does the string lack every name that a rule starts with? Decompositions often find none."""
        matcher, forward = self._rule_set.context.matcher, self._variant.forward
        if self._first_names is None or matcher.inheritance:
            starts = (first_names(b.rule.head.predecessor, forward, matcher) for b in self.rules)
            self._first_names = {"%"}.union(*starts)
        present = (
            compress(old.names, old.counts) if isinstance(old, Packed) else map(itemgetter(0), old)
        )
        return "*" not in self._first_names and self._first_names.isdisjoint(present)

    def _timed_in_python(self, old: Sequence[Module], depth: int) -> Outcome:
        modules, started = as_list(old), time.perf_counter()
        outcome = self._in_python(modules, depth)
        if len(modules) >= KERNEL_WORK:
            self._seconds_per_module = (time.perf_counter() - started) / max(len(modules), 1)
        return outcome

    def _in_python(self, modules: list[Module], depth: int) -> Outcome:
        rule_set = self._rule_set
        update_only = self._work >= UPDATE_ONLY_WORK and self._update_only
        must_tell_if_idle = rule_set.context.options["Early return when no matching"]
        if update_only and not must_tell_if_idle and update_only.are_safe(rule_set.namespace):
            self._last_way = "matched once"
            return update_only.run(modules, rule_set.context.alphabet.edits), True, None
        return rule_set.run_loop(self._section, self._group, self._variant, modules, depth)

    def by_kernel(self, old: Sequence[Module], depth: int) -> Outcome | None:
        """Rewrite with the machine; None if it cannot, or would not pay."""
        rule_set = self._rule_set
        self._work += len(old)
        self._last_way, has_packed, self._has_packed = "loop", self._has_packed, False
        if not isinstance(old, Packed):
            # The turtle needs it packed. A derivation has packed the last string for just one pass.
            if has_packed and self._section != "interpretation":
                self._kernel_work = 2 * self._work
                self._kernel_refusal = "works on a string that Python keeps needing as tuples"
            if self._work < self._kernel_work or len(old) < KERNEL_LENGTH:
                return None
        if len(old) < self._retry_at or depth > rule_set.nesting:
            return None
        compiled = self._compile(depth)
        if not compiled.usable:
            return None
        try:
            if compiled.deferred and not STRING_KERNELS.loaded:
                # Judge by a sample first, so that nothing is loaded only to be turned down.
                self._check_worthwhile(
                    compiled,
                    pack(old[len(old) // 2 : len(old) // 2 + _SAMPLE], rule_set.signatures),
                )
            if not STRING_KERNELS.pays(len(old) * self._seconds_per_module, patient=True):
                return None
            packed = pack(old, rule_set.signatures)
            self._check_worthwhile(compiled, packed)
            in_python = partial(self._rewrite_deferred, depth=depth)
            done = KernelPass(rule_set, compiled, packed, depth, self._variant.traced, in_python)
        except UnsupportedRule as refusal:
            self._kernel_refusal, self._retry_at = str(refusal), 2 * len(old)
            return None
        self._last_way, self._kernel_refusal, self._has_packed = "kernel", "", packed is not old
        return done.new, done.applied, done.origins

    def _compile(self, depth: int) -> KernelProgram:
        compiled = self._compiled
        if (
            compiled is None
            or compiled.nested != (depth > 1)
            or (compiled.usable and not is_current(compiled, self._rule_set.namespace))
        ):
            compiled = KernelProgram(self._rule_set, self.rules, self._variant.forward, depth > 1)
        self._compiled = compiled
        return compiled

    def _check_worthwhile(self, compiled: KernelProgram, packed: Packed) -> None:
        if not (compiled.deferred or self._variant.traced):
            return
        counts = packed.counts
        if self._variant.traced and not {*compress(packed.names, counts)}.isdisjoint(QUERIES):
            raise UnsupportedRule("draws a string with queries to answer")
        matches = sum(counts[code] for code in compiled.growth)
        deferred = sum(counts[code] for code in compiled.deferred)
        saved = len(packed) * _SAVED_ON_MODULE + matches * _SAVED_ON_MATCH
        if deferred * _LOST_ON_DEFERRED > saved:
            raise UnsupportedRule("shares a pass with rules in Python that match too often")

    def _rewrite_deferred(self, modules: list[Module], depth: int) -> Any:
        variant = replace(self._variant, traced=True)
        return self._rule_set.run_loop(self._section, self._group, variant, modules, depth)

    def _updating_bodies(self) -> list[RuleBody] | None:
        """The rules' bodies, if they only update objects and can share a function."""
        bodies: list[RuleBody] = []
        for bound in self.rules:
            definition = self._rule_set.definition_of(bound.function)
            try:
                body = body_of(bound.rule, definition, bound.function)
            except UnsupportedRule:
                return None
            clashes = any(body.local & b.shared or body.shared & b.local for b in bodies)
            if clashes or not body.always_keeps:
                return None
            bodies.append(body)
        return bodies if only_update(bodies) else None

    @cached_property
    def _update_only(self) -> UpdateOnlyPass | None:
        rule_set = self._rule_set
        if self._section != "production" or rule_set.context.matcher.inheritance:
            return None
        if not (bodies := self._updating_bodies()) or rule_set.program.may_produce_indirectly:
            return None
        finder = rule_set.loop(self._section, self._group, replace(self._variant, listing=True))
        return finder and UpdateOnlyPass(
            finder, bodies, self._variant.forward, self.rules[0].function
        )

    def ways(self, depth: int) -> dict[Rule, RuleWay]:
        """The way that each rule took in the last pass."""
        obstacles, ways = self._compile(depth).obstacles, {}
        for bound in self.rules:
            name, reason = self._last_way, obstacles.get(bound.rule) or self._kernel_refusal
            if name == "kernel" and bound.rule in obstacles:
                name = "loop"
            if name != "kernel" and not reason:
                reason = "has too little work for the kernel to pay"
            if name != "kernel" and not can_inline(bound.rule, self._rule_set.context.matcher):
                name = "matcher"
            ways[bound.rule] = RuleWay(name, reason and f"it {reason}")
        return ways


class Rewriter(RuleSet):
    """A rule set that runs each of its passes in the fastest way."""

    _timeless: tuple[str, ...] = ("_passes",)

    def __init__(self, program: Program, context: LsysContext) -> None:
        super().__init__(program, context)
        self._passes: dict[tuple[Any, ...], RulePass] = {}

    def fast_pass(self, section: Section, group: int, forward: bool = True) -> RulePass | None:
        """The pass for these rules; None if there are none, or if they must run the plain way."""
        if self.tracer or not self.inline:
            return None
        key = section, group, forward, self._matching()
        if key not in self._passes:
            variant = LoopVariant(
                forward, section != "production", traced=section == "interpretation"
            )
            self._passes[key] = RulePass(self, section, group, variant)
        return self._passes[key] if self._passes[key].rules else None

    def _rewrite(
        self, section: Section, group: int, forward: bool, old: Modules, fast: bool
    ) -> tuple[Modules, bool]:
        """Apply one section's rules. Gives the new string, and whether any rule applied."""
        if (section, group) not in self.rules and (section, 0) not in self.rules:
            return old, False
        depth = self.depths.get(section, 1)
        if fast and not self.ancestry and (fast_pass := self.fast_pass(section, group, forward)):
            new, applied, _ = fast_pass.rewrite(old, depth)
        else:
            variant = LoopVariant(forward, section != "production", traced=self.needs_origins)
            new, applied, _ = self.run_loop(section, group, variant, as_list(old), depth)
        if len(new) > max(self.limit, len(old)):
            raise attach_module(old[0], TooManyModules())
        return new, applied

    def ways(self) -> dict[Rule, RuleWay]:
        """For each rule that has been tried without a tracer, how it last ran, and why no faster."""
        ways = {}
        if not self.inline:
            reason = "the model tests contexts as it runs, or its code does the matching"
            ways = {
                b.rule: RuleWay("matcher", reason) for rules in self.rules.values() for b in rules
            }
        for (section, *_), fast_pass in self._passes.items():
            ways |= fast_pass.ways(self.depths.get(section, 1)) if fast_pass.rules else {}
        return ways
