"""The state of one L-system that its own code can reach, through `context()` or free functions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from studio.engine.core import limits
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.module import current_scope, new_alphabet
from studio.engine.kinds.lsystem.lpy.options import LpyOptions
from studio.engine.kinds.lsystem.lpy.scope import ModuleScope, active_scopes
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet, ModuleDeclaration
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.includes import INITIALISER
from studio.engine.kinds.lsystem.syntax.patterns import Pattern, variables
from studio.engine.kinds.lsystem.syntax.scanner import Names, Word
from studio.engine.kinds.lsystem.turtle.turtle import Turtle
from studio.engine.language.source import Source

DEFAULT_TIMESTEP = 0.05


class TooManyModules(Exception):
    """The string has outgrown the limit. `System` turns this into an error at the rule's line."""


def _producer(buffer: list[Module], limit: int) -> Callable[[Iterable[Module]], None]:
    """The function behind `nproduce`. Rules call it often, and a method would be slower."""

    def produce(modules: Iterable[Module]) -> None:
        buffer.extend(modules)
        if len(buffer) > limit:
            raise TooManyModules

    return produce


def current_context() -> "LsysContext":
    """The context of the current L-system, on which functions such as `useGroup` act."""
    scope = current_scope()
    return scope if isinstance(scope, LsysContext) else _default_context(scope)


@cache
def _default_context(scope: ModuleScope) -> "LsysContext":
    return LsysContext(Source(""), scope.namespace, scope.alphabet)


class LsysContext(ModuleScope):
    """L-Py's context: the options, group, direction and turtle of one L-system."""

    InitialisationFunctionName = INITIALISER

    def __init__(
        self,
        source: Source | None = None,
        namespace: dict[str, Any] | None = None,
        names: Names | Alphabet | None = None,
    ) -> None:
        alphabet = names if isinstance(names, Alphabet) else new_alphabet(names or Names())
        namespace = {} if namespace is None else namespace
        super().__init__(source or Source(""), namespace, alphabet)
        self.options = LpyOptions()
        self.animation_timestep = DEFAULT_TIMESTEP
        self.animating = False  # in `Lsystem.animate` and `record`
        self.selection_request: str | None = None  # the message, until the next step starts
        self.buffer: list[Module] = []  # what `nproduce` has given so far
        self._produce = _producer(self.buffer, limits.MODULES.value)
        self.iteration = 0
        self.group = 0
        self.going_forward = True
        self.stop_requested = False
        self.frame_displayed = True
        # Set while drawing, so that code which asks for the turtle finds it up to date.
        self.catch_up: Callable[[], None] | None = None
        self._turtle = Turtle()
        self.cpfg: Any = None  # the model's `studio.cpfg.Cpfg`, if it has made one
        self.words: list[list[Word]] = []  # the axiom and the successors, as they are written
        namespace.update(
            __produce__=self._produce,
            __produce_or_erase__=self._produce,
            __string__=lambda modules: Lstring.of(list(modules), self.alphabet),
        )

    def __deepcopy__(self, memo: object) -> "LsysContext":
        return self

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"Primordia does not provide {name!r} of L-Py's LsysContext")

    @contextmanager
    def controls_kept(self) -> Iterator[None]:
        """Afterwards, undo calls such as `useGroup` and `Stop`, so that drawing steers nothing."""
        controls = self.group, self.going_forward, self.stop_requested, self.frame_displayed
        options, request = dict(self.options), self.selection_request
        try:
            yield
        finally:
            self.group, self.going_forward, self.stop_requested, self.frame_displayed = controls
            self.options.update(options)
            self.selection_request = request

    @property
    def turtle(self) -> Turtle:
        """The turtle that draws the model, with its colours and surfaces."""
        if self.catch_up:
            self.catch_up()
        return self._turtle

    def use_cpfg(self, cpfg: Any, turtle: Any) -> None:
        """Take on a `studio.cpfg.Cpfg`, and draw with its turtle in place of PlantGL's."""
        self.cpfg, self._turtle = cpfg, turtle

    def __getitem__(self, name: str) -> Any:
        return self.namespace[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self.namespace[name] = value

    def __delitem__(self, name: str) -> None:
        del self.namespace[name]

    def __contains__(self, name: str) -> bool:
        return name in self.namespace

    has_key = __contains__

    def get(self, name: str, default: Any = None) -> Any:
        return self.namespace.get(name, default)

    def globals(self) -> dict[str, Any]:
        """The model's variables, as a dict."""
        return self.namespace

    locals = globals

    def getNamespace(self, receiver: dict[str, Any]) -> None:
        """Put the model's variables into a dict."""
        receiver.update(self.namespace)

    def updateNamespace(self, values: Mapping[str, Any]) -> None:
        """Set the model's variables from a dict."""
        self.namespace.update(values)

    def evaluate(self, code: str) -> Any:
        """The value of a Python expression, among the model's variables."""
        return eval(code, self.namespace)

    def compile(self, code: str) -> None:
        """Run Python statements among the model's variables."""
        exec(code, self.namespace)

    def is_animation_timestep_to_default(self) -> bool:
        return self.animation_timestep == DEFAULT_TIMESTEP

    def makeCurrent(self) -> None:
        """Have texts read with this context's modules, until `done()`."""
        active_scopes.append(self)

    def isCurrent(self) -> bool:
        return current_context() is self

    def done(self) -> None:
        """Undo `makeCurrent()`."""
        if self.isCurrent() and active_scopes:
            active_scopes.pop()

    current = currentContext = staticmethod(current_context)

    def declare(self, names: str) -> None:
        """Declare modules, given as one text with commas between their names."""
        for name in names.split(","):
            self.alphabet.declare(name.strip())

    def undeclare(self, names: str) -> None:
        """Take back the declarations of modules, given as one text with commas between their names."""
        for name in names.split(","):
            self.alphabet.names.undeclare(name.strip())
            self.alphabet.pop(name.strip(), None)

    def isDeclared(self, name: str) -> bool:
        """Whether a module of this name has been declared."""
        return name in self.alphabet.names

    def declaredModules(self) -> list[ModuleDeclaration]:
        """The classes of the modules that are not predefined."""
        return [known for known in self.alphabet.values() if not known.isPredefined()]

    def setModuleScale(self, names: str, scale: int) -> None:
        """Give a scale to modules, which are named in one text with commas between them."""
        for name in names.split(","):
            self.alphabet[name.strip()].scale = scale

    def forward(self) -> None:
        """Rewrite from left to right, as `<<` needs."""
        self.going_forward = True

    def backward(self) -> None:
        """Rewrite from right to left, as `>>` needs."""
        self.going_forward = False

    def isForward(self) -> bool:
        """Whether the string is rewritten from left to right."""
        return self.going_forward

    def useGroup(self, group: int) -> None:
        """Use the rules of this group, then those outside every group."""
        self.group = int(group)

    def getGroup(self) -> int:
        """The group of rules in use."""
        return self.group

    def getIterationNb(self) -> int:
        """The number of the step under way, from 0."""
        return self.iteration

    def Stop(self) -> None:
        """End the run after this step."""
        self.stop_requested = True

    stop = Stop

    def frameDisplay(self, enabled: bool = True) -> None:
        """Say whether EndEach(lstring, scene) is given a scene in this step."""
        self.frame_displayed = bool(enabled)

    def isFrameDisplayed(self) -> bool:
        """Whether EndEach(lstring, scene) is given a scene in this step."""
        return self.frame_displayed

    def isAnimationEnabled(self) -> bool:
        """True only in a script's `animate` or `record`: in the studio, Run and Animate agree."""
        return self.animating

    def isSelectionAlwaysRequired(self) -> bool:
        """Whether every step takes a click without waiting for one."""
        return bool(self.options.get("Selection Always Required"))

    def setSelectionAlwaysRequired(self, enabled: bool) -> None:
        """Have a click count for the next step, without waiting for one."""
        self.options["Selection Always Required"] = int(enabled)

    def requestSelection(self, message: str = "") -> None:
        """Before the next step, wait for a click, and put an X before the module that was picked."""
        self.selection_request = str(message)

    def nsproduce(self, modules: Any) -> None:
        """Add modules to the successor: text, a string of modules, or a list."""
        self._produce(self.modules(modules))

    nproduce = nsproduce

    def inLeftContext(
        self, pattern: str | Pattern, parameters: dict[str, Any] | None = None
    ) -> bool:
        """Go on matching to the left; the pattern's variables go into the dictionary."""
        return self._in_context(pattern, parameters, leftward=True)

    def inRightContext(
        self, pattern: str | Pattern, parameters: dict[str, Any] | None = None
    ) -> bool:
        """Go on matching to the right; the pattern's variables go into the dictionary."""
        return self._in_context(pattern, parameters, leftward=False)

    def _in_context(
        self, pattern: str | Pattern, receiver: dict[str, Any] | None, leftward: bool
    ) -> bool:
        cursor = self.matcher.cursor
        if cursor is None:
            raise RuntimeError("a context can be tested only inside a rule")
        parsed = self.pattern(pattern) if isinstance(pattern, str) else pattern
        if leftward:
            found = self.matcher.left(parsed, cursor.walker, cursor.leftmost)
        else:
            found = self.matcher.right(parsed, cursor.walker, cursor.rightmost)
        if found is None:
            return False
        setattr(cursor, "leftmost" if leftward else "rightmost", found[1])
        if receiver is not None:
            receiver.update(zip(variables(parsed), found[0], strict=True))
        return True
