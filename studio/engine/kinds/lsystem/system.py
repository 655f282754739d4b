"""A loaded L-system: its rules, settings and hooks, and the derivation step."""

import ast
import gc
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

from studio.engine import plantgl
from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.lpy import current
from studio.engine.kinds.lsystem.lpy.context import LsysContext
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.names import importable_modules, lpy_names, plantgl_names
from studio.engine.kinds.lsystem.matching.matcher import Topology
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.rewriting.passes import Pass, Way
from studio.engine.kinds.lsystem.rewriting.python_loop import (
    BoundRule,
    Loop,
    LoopVariant,
    TooManyModules,
    blame,
    build_loop,
    module_in_hand,
)
from studio.engine.kinds.lsystem.rewriting.tracing import Tracer
from studio.engine.kinds.lsystem.strings.alphabet import Module, module_text
from studio.engine.kinds.lsystem.strings.packed import Packed, SignatureTable, listed
from studio.engine.kinds.lsystem.syntax.reader import AXIOM, DEPTHS, LENGTH
from studio.engine.kinds.lsystem.syntax.rules import Rule, Section
from studio.engine.kinds.lsystem.syntax.successors import ERASERS
from studio.engine.model.runtime import Runtime

String = list[Module]
Modules = Sequence[Module]  # a list, or packed


class System:
    _timeless = ("_loops", "_passes", "tracer", "unpacked_at")

    def __init__(self, program: Program, runtime: Runtime) -> None:
        self.program = program
        self.runtime = runtime
        self.namespace = runtime.namespace
        self.context = LsysContext(program.source, self.namespace, program.grammar.names.copy())
        self.rules: dict[tuple[Section, int], list[BoundRule]] = {}
        self.axiom: String = []
        self.length = 1
        self.depths = dict.fromkeys(DEPTHS, 1)
        self.drawn_group = 0  # the group of the last step, whose interpretation rules apply
        self.hook_scene: plantgl.Scene | None = None  # what EndEach or End gave to be shown
        self.limit, self.nesting = limits.MODULES.value, limits.NESTING.value
        self.kinds = SignatureTable()
        self.unpacked_at = 0  # the longest packed string that a derivation has needed as a list
        self._passes: dict[tuple[Any, ...], Pass] = {}
        self._groups: dict[int | None, int] = {None: 0}
        self._loops: dict[tuple[Any, ...], Loop | None] = {}
        self.inline = not program.tests_contexts  # False sends every pattern to the matcher
        self.tracer: Tracer | None = None
        # For kinds built on this one: the string after decomposition, and before the turtle.
        self.settle: Callable[[String], String] | None = None
        self.reshape: Callable[[String, list[int]], tuple[String, list[int]]] | None = None
        runtime.annotate = self._annotate
        runtime.provide(importable_modules())

    @contextmanager
    def running(self) -> Iterator[None]:
        """Everything that executes the model's code goes in here."""
        depth, collecting, recursion = len(current.stack), gc.isenabled(), sys.getrecursionlimit()
        with self.runtime.active():
            try:
                current.stack.append(self.context)
                # Collections triggered by millions of new tuples would dominate a step.
                gc.disable()
                nesting = min(max(self.depths.values()), self.nesting)
                sys.setrecursionlimit(recursion + max(nesting, 0))
                yield
            finally:
                sys.setrecursionlimit(recursion)
                if collecting:
                    gc.enable()
                del current.stack[depth:]

    def load(self, parameters: Mapping[str, Any]) -> None:
        """Run the saved block, then the model's code, and build the axiom."""
        namespace, context = self.namespace, self.context
        namespace.update(plantgl_names(), **lpy_names())
        namespace.update(
            __declare__=context.alphabet.declare,
            __group__=self._set_group,
            __successor__=self._successor,
            __returned__=lambda value: (
                value if value is None else self._successor(context.modules(value))
            ),
        )
        with self.running():
            if self.program.saved_code:
                exec(self.program.saved_code, namespace)
                if "__initialiseContext__" in namespace:
                    namespace["__initialiseContext__"](context)
            if context.options["Module declaration"]:
                self.program.require_declarations()
            namespace.update(parameters)
            self.add(self.program)
            self.length = self._setting(LENGTH, "derivation length")
            self.depths = {
                part: self._setting(name, "maximum depth") for part, name in DEPTHS.items()
            }
            axiom = namespace.get(AXIOM, ())
            self.axiom = self.produced_by(axiom) if callable(axiom) else list(axiom)
            if context.options["Axiom decomposition"]:
                self.axiom = self.decompose(self.axiom)

    def add(self, program: Program, group: int = 0) -> None:
        """Execute compiled text and take on its rules."""
        patterns = self.namespace.setdefault("__patterns__", {})
        patterns.update(enumerate(program.grammar.context_patterns))
        exec(program.code, self.namespace)
        self.inline &= not program.tests_contexts
        self._loops.clear()
        self._passes.clear()
        for rule in program.grammar.rules:
            function = self.namespace.pop(rule.function)
            if rule.static:
                function = self._precomputed(function)
            key = rule.section, self._groups[rule.group] or group
            self.rules.setdefault(key, []).append(BoundRule(rule, function))

    def release(self) -> None:
        """Let go of what was kept from the last step and the last drawing."""
        self._passes.clear()
        self.context._turtle.start()

    def _precomputed(self, function: Any) -> Callable[..., Sequence[Module]]:
        returned = function(*[None] * function.__code__.co_argcount)
        successor = (*self.context.buffer, *(returned or ()))
        self.context.buffer.clear()
        return lambda *arguments: successor

    def _set_group(self, heading: int, group: Any) -> None:
        if not isinstance(group, int) or group < 0:
            raise ValueError(f"a group is numbered by a whole number from 0, not {group!r}")
        self._groups[heading] = group

    def _successor(self, modules: Sequence[Module]) -> Sequence[Module]:
        erases = modules and modules[0][0] in ERASERS and not self.context.buffer
        return () if erases else modules

    def _setting(self, variable: str, label: str) -> int:
        value = self.namespace.get(variable, 1)
        if not isinstance(value, Real) or not 0 <= float(value) < 2**63:
            message = f"the {label} must be a number from 0, not {value!r}"
            raise self.program.error(message, self.program.grammar.lines.get(variable, 1))
        return int(float(value))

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

    def _matching(self) -> tuple[Topology, bool]:
        """Give the matcher the present options, which loops and passes depend on."""
        options, matcher = self.context.options, self.context.matcher
        matcher.topology = Topology(options["String matching"])
        matcher.inheritance = bool(options["Module inheritance"])
        return matcher.topology, matcher.inheritance

    def loop(self, section: Section, group: int, shape: LoopVariant) -> Loop | None:
        """The loop for these rules under the present options; None if there are no rules."""
        context = self.context
        if self.tracer or not self.inline:
            shape = replace(shape, inline=shape.inline and self.inline, watched=bool(self.tracer))
        nests = shape.traced and shape.recursive and self.depths.get(section, 1) > 1
        key = section, group, shape, nests, self._matching()
        if key not in self._loops:
            loop = None
            if rules := self.active_rules(section, group, shape.forward):
                inner = self.loop(section, group, replace(shape, traced=False)) if nests else None
                quick = shape.merged and self.fast_pass(section, group, shape.forward)
                loop = build_loop(
                    rules, shape, context.matcher, context.buffer, lambda: context.turtle,
                    lambda: self.tracer, quick.bodies if quick else {}, inner,
                )  # fmt: skip
            self._loops[key] = loop
        context.buffer.clear()
        return self._loops[key]

    def run_loop(
        self, section: Section, group: int, shape: LoopVariant, old: String, depth: int
    ) -> tuple[String, bool, list[int]]:
        """The new string, whether any rule applied, and the origins if the shape is traced."""
        loop = self.loop(section, group, shape)
        if loop is None:
            return old, False, []
        new: String = []
        origins: list[int] = []
        applied = loop(old, new, depth, self.limit, origins, [0])
        if not shape.forward:
            new.reverse()
            origins.reverse()
        if self.tracer:
            self.tracer.rewritten(section, old, new, origins)
        return new, applied, origins

    def fast_pass(self, section: Section, group: int, forward: bool = True) -> Pass | None:
        """None if there are no such rules, or if they must run the plain way."""
        if self.tracer or not self.inline:
            return None
        key = section, group, forward, self._matching()
        if key not in self._passes:
            shape = LoopVariant(
                forward, section != "production", traced=section == "interpretation"
            )
            self._passes[key] = Pass(self, section, group, shape)
        return self._passes[key] if self._passes[key].rules else None

    def ways(self) -> dict[Rule, Way]:
        """For each rule that has been tried without a tracer, how it last ran, and why no faster."""
        ways = {}
        if not self.inline:
            reason = "the model tests contexts as it runs, or its kind does the matching"
            ways = {b.rule: Way("matcher", reason) for rules in self.rules.values() for b in rules}
        for (section, *_), quick in self._passes.items():
            ways |= quick.ways(self.depths.get(section, 1)) if quick.rules else {}
        return ways

    def definition_of(self, function: Any) -> ast.FunctionDef | None:
        """The text of a rule, or of a plain function at the top of the model."""
        code = getattr(function, "__code__", None)
        found = self.program.definitions.get(code.co_name) if code else None
        own = any(code is constant for constant in self.program.code.co_consts)
        if (
            own
            and code
            and isinstance(found, ast.FunctionDef)
            and found.lineno == code.co_firstlineno
        ):
            return found
        return None

    def unpack(self, string: Modules) -> String:
        """As a list, for something that a derivation needs again and again."""
        self.unpacked_at = max(self.unpacked_at, len(string) * isinstance(string, Packed))
        return listed(string)

    def begin(self, string: String) -> String:
        self.context.iteration = 0
        self.context.frame_displayed = True
        return listed(self._opening_hook("Start", string))

    def step(self, string: Modules, iteration: int, last: bool) -> String:
        """One derivation step with its hooks. The old string's list is left as it was.

        Every module that a rule produces is a new tuple.
        """
        return listed(self._step(string, iteration, last, fast=False))

    def fast_step(self, string: Modules, iteration: int, last: bool) -> Modules:
        """Like `step`, by the fastest way. The new string may be packed, or be the old one."""
        return self._step(string, iteration, last, fast=True)

    def _step(self, string: Modules, iteration: int, last: bool, fast: bool) -> Modules:
        context = self.context
        context.iteration, context.frame_displayed, self.hook_scene = iteration, last, None
        string = self._opening_hook("StartEach", string)
        group, forward = context.group, context.going_forward
        self.drawn_group = group
        if any(b.rule.head.has_query for b in self.active_rules("production", group, forward)):
            string = Interpretation(self, self.unpack(string), geometry=False).answered()
        new, applied = self._rewrite("production", group, forward, string, fast)
        decomposed = self._rewrite("decomposition", context.group, True, new, fast)[0]
        idle = context.options["Early return when no matching"] and not applied
        if idle and (decomposed is new or listed(decomposed) == listed(new)):
            context.stop_requested = True
        settled = self.settle(listed(decomposed)) if self.settle else decomposed
        return self._closing_hook("EndEach", settled)

    def end(self, string: Modules) -> Modules:
        self.context.frame_displayed = True
        return self._closing_hook("End", string)

    def decompose(self, string: String) -> String:
        return listed(self._rewrite("decomposition", self.context.group, True, string, False)[0])

    def _rewrite(
        self, section: Section, group: int, forward: bool, old: Modules, fast: bool
    ) -> tuple[Modules, bool]:
        """The new string, and whether any rule applied."""
        if (section, group) not in self.rules and (section, 0) not in self.rules:
            return old, False
        depth = self.depths.get(section, 1)
        if fast and (quick := self.fast_pass(section, group, forward)):
            new, applied, _ = quick.rewrite(old, depth)
        else:
            shape = LoopVariant(forward, section != "production", traced=self.tracer is not None)
            new, applied, _ = self.run_loop(section, group, shape, listed(old), depth)
        if len(new) > max(self.limit, len(old)):
            raise blame(old[0], TooManyModules())
        return new, applied

    def hook(self, name: str) -> tuple[Callable[..., Any] | None, int]:
        """The hook, and how many arguments it takes."""
        function = self.namespace.get(name)
        if not callable(function) or isinstance(function, type) or name in self.context.alphabet:
            return None, 0
        return function, getattr(getattr(function, "__code__", None), "co_argcount", 0)

    def _opening_hook(self, name: str, string: Modules) -> Modules:
        function, count = self.hook(name)
        if function is None:
            return string
        string = self.unpack(string)[:] if count else string
        result = function(*[Lstring.of(string, self.context.alphabet)][:count])
        return string if result is None else self._hook_string(name, result)

    def _closing_hook(self, name: str, string: Modules) -> Modules:
        function, count = self.hook(name)
        if function is None:
            return string
        scene = None
        if count >= 2 and self.context.frame_displayed:
            drawing = Interpretation(self, string)
            string, scene = drawing.answered(), plantgl.Scene.of(drawing.scene)
        string = self.unpack(string)[:] if count else string
        result = function(*[Lstring.of(string, self.context.alphabet), scene][:count])
        if isinstance(result, tuple) and len(result) >= 2:
            result, scene = result[:2]
        elif isinstance(result, plantgl.Scene):
            result, scene = None, result
        elif result is not None:
            scene = None
        if scene is not None and not isinstance(scene, plantgl.Scene):
            raise self._hook_error(name, f"{type(scene).__name__} in place of a scene")
        self.hook_scene = scene if scene is not None and scene.edited else None
        return string if result is None else self._hook_string(name, result)

    def _hook_string(self, name: str, result: Any) -> String:
        if not isinstance(result, Lstring | str | list):
            raise self._hook_error(name, f"{type(result).__name__} in place of a string of modules")
        return self.context.modules(result)

    def _hook_error(self, name: str, what: str) -> ModelError:
        code = getattr(self.namespace[name], "__code__", None)
        return self.program.error(f"{name} returned {what}", code.co_firstlineno if code else 1)

    def _annotate(self, fault: ModelError, cause: BaseException) -> None:
        frames = [frame for frame, _ in traceback.walk_tb(cause.__traceback__)]
        loops = [module for module in map(module_in_hand, frames) if module]
        runaway = isinstance(cause, RecursionError) and len(loops) > len(frames) / 2
        innermost = loops[len(loops) // 2 if runaway else -1] if loops else None
        module = innermost or getattr(cause, "module_in_hand", None)
        if module and fault.module is None:
            fault.module = module_text(module, _brief)[:200]
        if fault is cause:
            return
        if runaway or isinstance(cause, TooManyModules):
            limit = limits.NESTING if runaway else limits.MODULES
            fault.message = limit.exceeded(self.context.iteration + 1).message
            if module:
                fault.line, fault.column = self._line_of_rule_for(module[0]), 1
        elif isinstance(cause, NameError) and plantgl.is_lacking(cause.name):
            fault.message = f"Primordia does not provide PlantGL's {cause.name}"
        self.program.place(fault, translated=True)

    def _line_of_rule_for(self, name: str) -> int:
        rules = self.program.grammar.rules
        return next(
            (r.line for r in rules if getattr(r.head.predecessor[0], "name", None) == name), 1
        )


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    try:
        return repr(value)
    except Exception:
        return type(value).__name__
