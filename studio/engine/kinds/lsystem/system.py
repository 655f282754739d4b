"""A loaded L-system: its settings, axiom and hooks, and the derivation step."""

import gc
import re
import sys
import traceback
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from numbers import Real
from typing import TYPE_CHECKING, Any

from studio.engine import plantgl
from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.lighting import Lighting
from studio.engine.kinds.lsystem.lpy.context import LsysContext, TooManyModules
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.names import LACKING
from studio.engine.kinds.lsystem.lpy.scope import active_scopes
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.rewriting.passes import Rewriter
from studio.engine.kinds.lsystem.rewriting.python_loop import rewritten_module
from studio.engine.kinds.lsystem.rewriting.rule_set import TurtleFilter
from studio.engine.kinds.lsystem.strings.alphabet import module_text
from studio.engine.kinds.lsystem.strings.hook_string import HookString
from studio.engine.kinds.lsystem.strings.packed import Module, Modules, Packed, String, as_list
from studio.engine.kinds.lsystem.strings.precision import single
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT
from studio.engine.kinds.lsystem.syntax.includes import INITIALISER
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.syntax.reader import AXIOM, DEPTHS, LENGTH
from studio.engine.kinds.lsystem.syntax.relations import RELATIONS
from studio.engine.kinds.lsystem.syntax.rules import BoundRule, Section
from studio.engine.kinds.lsystem.syntax.successors import ERASERS
from studio.engine.model.runtime import Runtime
from studio.engine.plantgl.viewer import SELECTION, viewer_state_of

if TYPE_CHECKING:
    from studio.engine.kinds.lsystem.mechanics.bending import Bending

_STAND_IN = re.compile(r"(openalea|vplants)\.(lpy|plantgl)\b")
_NO_SELECTION = "Step {} goes on without the selection that the model asks for: nobody can click."


class System(Rewriter):
    """A running L-system. It executes a program's code, and derives strings with its rules."""

    _timeless = ("sandbox", "around_unseen")

    def __init__(self, program: Program, runtime: Runtime, names: Mapping[str, Any]) -> None:
        """The model's code will find `names` among its globals."""
        context = LsysContext(program.source, runtime.namespace, program.grammar.names.copy())
        super().__init__(program, context)
        self.runtime = runtime
        context.words = program.grammar.successors
        self.axiom: String = []
        self.length = 1
        self.end_scene: plantgl.Scene | None = None  # what EndEach or End was given, or gave back
        self._hook_scene: plantgl.Scene | None = None  # the same, if it is not just the drawing
        self._outgrown_display = 0  # the number of the last displayed scene that is out of date
        # For tables and organs: changes the string after decomposition.
        self.settle: Callable[[String], String] | None = None
        # The run's `Host.sandbox`, once there is a state for that to keep.
        self.sandbox: weakref.WeakMethod[Any] | None = None
        # Set by the debugger, to pass over the drawings that are made within `unseen`.
        self.around_unseen: Callable[[], AbstractContextManager[None]] = nullcontext
        self.lighting = Lighting(program, self.namespace)
        self.bending = _bending(self) if program.grammar.has_mechanics else None
        self.completes = True  # False leaves the calls of `complete` to the model
        self._completed: Modules | None = None
        self._reads: dict[tuple[Section, int], tuple[bool, bool]] = {}
        self._groups: dict[int | None, int] = {None: 0}
        self.namespace.update({**names, SELECTION: None})
        runtime.annotate = self._annotate

    @property
    def hook_scene(self) -> plantgl.Scene | None:
        """The scene to show in place of the drawing: a hook's, or one given to the `Viewer`."""
        viewer = viewer_state_of(self.runtime.extras)
        if self._hook_scene is None and viewer.display_count > self._outgrown_display:
            return viewer.displayed
        return self._hook_scene

    @property
    def may_display(self) -> bool:
        """Might the model give the `Viewer` a scene?"""
        uses = self.program.uses
        return uses("display", "view") or (uses("Lsystem") and uses("plot", "animate"))

    @contextmanager
    def running(self) -> Iterator[None]:
        """Make this the current L-system. Everything that executes the model's code goes in here."""
        depth, collecting, recursion = len(active_scopes), gc.isenabled(), sys.getrecursionlimit()
        with self.runtime.active():
            try:
                active_scopes.append(self.context)
                # Collections triggered by millions of new tuples would dominate a step.
                gc.disable()
                nesting = min(max(self.depths.values()), self.nesting)
                sys.setrecursionlimit(recursion + max(nesting, 0))
                yield
            finally:
                self._publish_selection_request()
                sys.setrecursionlimit(recursion)
                if collecting:
                    gc.enable()
                del active_scopes[depth:]

    def _publish_selection_request(self) -> None:
        viewer = viewer_state_of(self.runtime.extras)
        viewer.selection_request = self.context.selection_request
        viewer.takes_selection = self.context.isSelectionAlwaysRequired()

    def load(self, parameters: Mapping[str, Any]) -> None:
        """Run the saved block, then the model's code, and build the axiom."""
        namespace, context = self.namespace, self.context
        namespace.update(
            __declare__=context.alphabet.declare,
            __group__=self._set_group,
            __successor__=self._successor,
            __single__=single,
            __returned__=lambda value: (
                value if value is None else self._successor(context.modules(value))
            ),
        )
        with self.running():
            if self.program.saved_code:
                exec(self.program.saved_code, namespace)
                if INITIALISER in namespace:
                    namespace[INITIALISER](context)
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
        for rule in program.grammar.rules:
            function = self.namespace.pop(rule.function)
            if rule.static:
                function = self._precomputed(function)
            key = rule.section, self._groups[rule.group] or group
            self.rules.setdefault(key, []).append(BoundRule(rule, function))
        self.note_changed_rules()

    def note_changed_rules(self) -> None:
        """Forget all that was worked out from the rules. Whoever edits `rules` must call this."""
        for table in (self._active, self._loops, self._passes, self._reads):
            table.clear()

    def release(self) -> None:
        """Let go of what was kept from the last step and the last drawing."""
        self._passes.clear()
        self.context.turtle.start()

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
        if not isinstance(value, int | float | Real) or not 0 <= float(value) < 2**63:
            message = f"the {label} must be a number from 0, not {value!r}"
            raise self.program.error(message, self.program.grammar.lines.get(variable, 1))
        return int(float(value))

    def begin(self, string: String) -> String:
        self.context.iteration = 0
        self.context.frame_displayed = True
        if self.bending:
            self.bending.restart(None, string)
        started = self._run_hook("Start", string)
        return as_list(self.complete(started) if self.completes else started)

    @property
    def feels(self) -> bool:
        """Does the model bend or ask for light? Its queries are then filled at the end of each step."""
        return bool(self.bending) or self.lighting.has_queries

    def complete(self, string: Modules) -> Modules:
        """Let the beams of a step's last string settle, and fill its queries."""
        beams = self.bending.remember(string) if self.bending else None
        if self.feels:
            string = self._completed = self.answered(string, beams=beams)
        return string

    @contextmanager
    def unseen(self) -> Iterator[None]:
        sandbox = (self.sandbox and self.sandbox()) or self.runtime.aside
        with self.around_unseen(), sandbox(), self.context.controls_kept():
            outer, sys.stdout = sys.stdout, None
            try:
                yield
            finally:
                if sys.stdout is None:  # The debugger may have ended its own muting meanwhile.
                    sys.stdout = outer

    def answered(
        self, string: Modules, light: bool = True, beams: TurtleFilter | None = None
    ) -> Modules:
        """The string with its queries filled. Its other modules stay the same objects."""
        names = set(string.names) if isinstance(string, Packed) else {m[0] for m in string}
        light = light and self.lighting.has_queries and LIGHT in names
        if not light and names.isdisjoint(QUERIES):
            return string
        with self.unseen():
            drawing = Interpretation(self, as_list(string), light, light, beams)
            return (
                self.lighting.answer(drawing.answered(), drawing) if light else drawing.answered()
            )

    def reads(self, section: Section) -> tuple[bool, bool]:
        """Can the section's rules read the turtle's queries, and can they read `?Light`?"""
        if (key := (section, self.context.group)) not in self._reads:
            self._reads[key] = self._find_reads(*key)
        return self._reads[key]

    def _find_reads(self, section: Section, group: int) -> tuple[bool, bool]:
        groups, tested = {group, 0}, self.program.tested_contexts
        heads = [b.rule.head for own in groups for b in self.rules.get((section, own), ())]
        turtle = any(head.has_query for head in heads) or not tested.isdisjoint(QUERIES)
        light = self.lighting.has_queries and (LIGHT in tested or any(h.has_light for h in heads))
        return turtle and bool(heads), light and bool(heads)

    def answered_for(self, section: Section, string: Modules) -> Modules:
        """The string with those queries filled that the section's rules can read."""
        turtle, light = self.reads(section)
        return self.answered(string, light) if turtle or light else string

    def step(self, string: Modules, iteration: int, last: bool) -> String:
        """One derivation step with its hooks. The old string's list is left as it was.

        Every module that a rule produces is a new tuple.
        """
        return as_list(self._step(string, iteration, last, fast=False))

    def fast_step(self, string: Modules, iteration: int, last: bool) -> Modules:
        """Like `step`, by the fastest way. The new string may be packed, or be the old one."""
        return self._step(string, iteration, last, fast=True)

    def _step(self, string: Modules, iteration: int, last: bool, fast: bool) -> Modules:
        context = self.context
        context.iteration, context.frame_displayed = iteration, last
        self.end_scene = self._hook_scene = None
        displays = viewer_state_of(self.runtime.extras).display_count
        string = self._run_hook("StartEach", self._mark_selection(string))
        group, forward = context.group, context.going_forward
        self.drawn_group = group
        rules = self.active_rules("production", group, forward)
        asks = self.reads("production")[0] and any(bound.rule.head.has_query for bound in rules)
        # cpfg answers its queries whether or not a production reads them.
        unanswered: dict[int, tuple[Module, Module]] = {}
        if not self.feels and (asks or (context.cpfg and context.cpfg.has_queries)):
            # As in L-Py, this drawing is part of the development: it may draw random numbers.
            drawing = Interpretation(self, as_list(string), geometry=False)
            string = drawing.answered()
            unanswered = {} if context.cpfg else drawing.replaced_queries()
        elif string is not self._completed or self.hook("StartEach")[0]:
            string = self.answered_for("production", string)
        new, applied = self._rewrite("production", group, forward, string, fast and not unanswered)
        if unanswered:  # The rules have read them, but L-Py's string keeps them as they were.
            new = [unanswered.get(id(module), (module, module))[1] for module in new]
        new = self.answered_for("decomposition", new)
        decomposed = self._rewrite("decomposition", context.group, True, new, fast)[0]
        if applied:
            self._outgrown_display = displays
        idle = context.options["Early return when no matching"] and not applied
        if idle and (decomposed is new or as_list(decomposed) == as_list(new)):
            context.stop_requested = True
        settled = self.settle(as_list(decomposed)) if self.settle else decomposed
        ended = self._run_hook("EndEach", settled)
        return self.complete(ended) if self.completes else ended

    def _mark_selection(self, string: Modules) -> Modules:
        """The string with an X before each module that the user has picked."""
        rows, self.namespace[SELECTION] = self.namespace.get(SELECTION), None
        if rows is None and self.context.selection_request is not None:
            print(_NO_SELECTION.format(self.context.iteration + 1), file=sys.stderr)
        self.context.selection_request = None
        if rows:
            string = as_list(string)[:]
            for row in sorted({row for row in rows if 0 <= row < len(string)}, reverse=True):
                string.insert(row, self.context.module(("X",)))
        return string

    def end(self, string: Modules) -> Modules:
        self.context.frame_displayed = True
        return self._run_hook("End", string)

    def decompose(self, string: String) -> String:
        filled = self.answered_for("decomposition", string)
        return as_list(self._rewrite("decomposition", self.context.group, True, filled, False)[0])

    def _for_hook(self, string: Modules, is_answered: bool) -> HookString:
        """The string as a hook gets it, with the queries filled that it reads."""
        if self.feels:
            string, is_answered = self.answered(as_list(string)), True
        lent = HookString(string, None if is_answered else self._answered_for_hook)
        if self.ancestry:
            self.ancestry.follow(lent.as_list())
        return lent

    def _answered_for_hook(self, string: String) -> Modules:
        # A hook may be about to set what drawing needs. A lasting fault shows in the picture.
        with suppress(Exception), self.running():
            return self.answered(string)
        return string

    def _run_hook(self, name: str, string: Modules) -> Modules:
        """Call a hook, if the model has it. Gives the string to go on with."""
        function, count = self.hook(name)
        if function is None:
            return string
        is_end, scene = name.startswith("End"), None
        if is_end and count >= 2 and self.context.frame_displayed:
            drawing = Interpretation(self, string)
            string, scene = drawing.answered(), plantgl.Scene.of(drawing.scene)
        lent = self._for_hook(string, is_answered=scene is not None) if count else None
        lstring = Lstring.of(string if lent is None else lent, self.context.alphabet)
        result = function(*([lstring, scene] if is_end else [lstring])[:count])
        if is_end:
            result = self._take_scene(name, result, scene)
        if not isinstance(result, Lstring | str | list | None):
            raise self._hook_error(name, f"{type(result).__name__} in place of a string of modules")
        returned: Modules | None = None
        if result is lstring and lstring.__modules__() is lent:
            returned = lent
        elif result is not None:
            returned = self.context.modules(result)
        if lent is None:
            return string if returned is None else returned
        kept = weakref.ref(lstring)
        del lstring, result
        if kept() is not None:  # Changes that the model makes through it later must count.
            lent.as_list()
        return lent.taken_back(returned)

    def _take_scene(self, name: str, result: Any, scene: plantgl.Scene | None) -> Any:
        """Keep the scene that EndEach or End was given or gave back. Returns the rest of its result."""
        if isinstance(result, tuple) and len(result) >= 2:
            result, scene = result[:2]
        elif isinstance(result, plantgl.Scene):
            result, scene = None, result
        elif result is not None:
            scene = None
        if scene is not None and not isinstance(scene, plantgl.Scene):
            raise self._hook_error(name, f"{type(scene).__name__} in place of a scene")
        self.end_scene = scene
        self._hook_scene = scene if scene is not None and scene.edited else None
        return result

    def _hook_error(self, name: str, what: str) -> ModelError:
        code = getattr(self.namespace[name], "__code__", None)
        return self.program.error(f"{name} returned {what}", code.co_firstlineno if code else 1)

    def _annotate(self, fault: ModelError, cause: BaseException) -> None:
        """Add the module being rewritten to an error, and move it to its place in the user's text."""
        frames = [frame for frame, _ in traceback.walk_tb(cause.__traceback__)]
        loops = [module for module in map(rewritten_module, frames) if module]
        runaway = isinstance(cause, RecursionError) and len(loops) > len(frames) / 2
        innermost = loops[len(loops) // 2 if runaway else -1] if loops else None
        module = innermost or getattr(cause, "rewritten_module", None)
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
        elif isinstance(cause, NameError) and cause.name in LACKING:
            fault.message = f"Primordia does not provide L-Py's {cause.name}"
        elif isinstance(cause, NameError) and cause.name in RELATIONS:
            fault.message = (
                f"{cause.name!r} is not defined here: only a rule under 'continuous:' has relatives."
                " There, 'set' can put what it reads into a parameter"
            )
        elif isinstance(cause, ImportError) and _STAND_IN.match(cause.name or ""):
            fault.message += "; Primordia does not provide that part of L-Py or PlantGL"
        self.program.place(fault, translated=True)

    def _line_of_rule_for(self, name: str) -> int:
        rules = self.program.grammar.rules
        return next(
            (r.line for r in rules if getattr(r.head.predecessor[0], "name", None) == name), 1
        )


def _bending(system: System) -> "Bending":
    from studio.engine.kinds.lsystem.mechanics.bending import Bending  # few models need it

    return Bending(system)


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    try:
        return repr(value)
    except Exception:
        return type(value).__name__
