"""The rules of a loaded L-system, and the Python loops that apply them."""

import ast
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, Protocol

from studio.engine.core import limits
from studio.engine.kinds.lsystem.lpy.context import LsysContext
from studio.engine.kinds.lsystem.matching.matcher import Topology
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.rewriting.python_loop import Loop, LoopVariant, build_loop
from studio.engine.kinds.lsystem.rewriting.tracing import Tracer
from studio.engine.kinds.lsystem.strings.ancestry import Ancestry
from studio.engine.kinds.lsystem.strings.packed import (
    Modules,
    Packed,
    SignatureTable,
    String,
)
from studio.engine.kinds.lsystem.syntax.reader import DEPTHS
from studio.engine.kinds.lsystem.syntax.rules import BoundRule, Section


class TurtleFilter(Protocol):
    """Has the turtle draw something else in place of some modules."""

    def interpret(self, turtle: Any, packed: Packed, owners: Any) -> dict[int, list[float]]:
        """Like `Turtle.interpret`."""


class RuleSet:
    """The rules and hooks of one L-system, with all that any way of running them has to know."""

    _timeless: tuple[str, ...] = ("_loops", "tracer")

    def __init__(self, program: Program, context: LsysContext) -> None:
        self.program, self.context, self.namespace = program, context, context.namespace
        self.rules: dict[tuple[Section, int], list[BoundRule]] = {}
        self.depths = dict.fromkeys(DEPTHS, 1)
        self.drawn_group = 0  # the group of the last step, whose interpretation rules apply
        self.limit, self.nesting = limits.MODULES.value, limits.NESTING.value
        self.signatures = SignatureTable()
        self.inline = not program.tests_contexts  # False sends every pattern to the matcher
        self.tracer: Tracer | None = None
        # For organs and smooth growth: changes the modules on their way to the turtle.
        self.reshape: Callable[[String, list[int]], tuple[String, list[int]]] | None = None
        # For mechanics: gives what draws a string's beams, and follows the modules through a step.
        self.beam_filter: Callable[[Modules], TurtleFilter | None] | None = None
        self.ancestry: Ancestry | None = None
        self._active: dict[tuple[Section, int, bool], list[BoundRule]] = {}
        self._loops: dict[tuple[Any, ...], Loop | None] = {}

    def hook(self, name: str) -> tuple[Callable[..., Any] | None, int]:
        """The hook, and how many arguments it takes."""
        function = self.namespace.get(name)
        if not callable(function) or isinstance(function, type) or name in self.context.alphabet:
            return None, 0
        return function, getattr(getattr(function, "__code__", None), "co_argcount", 0)

    def produced_by(self, function: Callable[..., Any], *arguments: Any) -> String:
        """What a function gives to `produce` and `nproduce`."""
        buffer = self.context.buffer
        buffer.clear()
        function(*arguments)
        modules = buffer[:]
        buffer.clear()
        return modules

    def active_rules(self, section: Section, group: int, forward: bool = True) -> list[BoundRule]:
        """The group's rules, then those of group 0, without any that need the other direction."""
        if (key := (section, group, forward)) not in self._active:
            self._active[key] = self._select_rules(*key)
        return self._active[key]

    def _select_rules(self, section: Section, group: int, forward: bool) -> list[BoundRule]:
        rules = [
            *self.rules.get((section, group), ()),
            *(self.rules.get((section, 0), ()) if group else ()),
        ]
        sequential = section not in ("decomposition", "interpretation", "continuous")
        return [
            bound
            for bound in rules
            if not (bound.rule.head.new_left and not (sequential and forward))
            and not (bound.rule.head.new_right and not (sequential and not forward))
        ]

    def cuts_in(self, section: Section) -> bool:
        """Does `%` cut in this section? In cpfg it stays until the next step's productions."""
        return section == "production" or not self.program.grammar.names.is_cpfg

    def _matching(self) -> tuple[Topology, bool]:
        """Give the matcher the present options, which loops and passes depend on."""
        options, matcher = self.context.options, self.context.matcher
        if matcher.topology != (topology := options["String matching"]):
            matcher.topology = Topology(topology)
        matcher.inheritance = bool(options["Module inheritance"])
        return matcher.topology, matcher.inheritance

    def unseen(self) -> AbstractContextManager[None]:
        """For a drawing that the model has not asked for, and that must leave no trace in it."""
        return nullcontext()

    def loop(self, section: Section, group: int, variant: LoopVariant) -> Loop | None:
        """The loop for these rules under the present options; None if there are no rules."""
        context = self.context
        if not self.cuts_in(section):
            variant = replace(variant, cuts=False)
        if self.tracer or not self.inline:
            variant = replace(
                variant, inline=variant.inline and self.inline, watched=bool(self.tracer)
            )
        nests = variant.traced and variant.recursive and self.depths.get(section, 1) > 1
        key = section, group, variant, nests, self._matching()
        if key not in self._loops:
            loop = None
            if rules := self.active_rules(section, group, variant.forward):
                untraced = replace(variant, traced=False)
                inner = self.loop(section, group, untraced) if nests else None
                loop = build_loop(
                    rules, variant, context.matcher, context.buffer, lambda: context.turtle,
                    lambda: self.tracer, inner,
                )  # fmt: skip
            self._loops[key] = loop
        context.buffer.clear()
        return self._loops[key]

    def run_loop(
        self, section: Section, group: int, variant: LoopVariant, old: String, depth: int,
    ) -> tuple[String, bool, list[int]]:  # fmt: skip
        """The new string, whether any rule applied, and the origins if the variant is traced."""
        loop = self.loop(section, group, variant)
        if loop is None:
            return old, False, []
        new: String = []
        origins: list[int] = []
        applied = loop(old, new, depth, self.limit, origins, [0])
        if not variant.forward:
            new.reverse()
            origins.reverse()
        self.report(section, old, new, origins)
        return new, applied, origins

    @property
    def needs_origins(self) -> bool:
        return bool(self.tracer or self.ancestry)

    def report(self, section: Section, old: Modules, new: Modules, origins: list[int]) -> None:
        """Tell those who follow the modules which row of `old` each one of `new` comes from."""
        if self.tracer:
            self.tracer.rewritten(section, old, new, origins)
        if self.ancestry and section != "interpretation":
            self.ancestry.rewritten(old, new, origins)

    def definition_of(self, function: Any) -> ast.FunctionDef | None:
        """The text of a rule, or of a plain function at the top of the model."""
        code = getattr(function, "__code__", None)
        if code is None or not any(code is own for own in self.program.code.co_consts):
            return None
        place = code.co_name, code.co_firstlineno
        for found in self.program.statements_at(code.co_firstlineno):
            if isinstance(found, ast.FunctionDef) and (found.name, found.lineno) == place:
                return found
        return None
