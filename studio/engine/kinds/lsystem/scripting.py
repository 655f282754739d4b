"""L-Py's `Lsystem`, for scripts and for models that run other models."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from studio.engine import plantgl
from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.debugger_tracer import DebuggerTracer
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.lpy import playback, plotter
from studio.engine.kinds.lsystem.lpy.context import LsysContext, current_context
from studio.engine.kinds.lsystem.lpy.debugger import LpyDebugger
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.names import context_names, plantgl_names
from studio.engine.kinds.lsystem.lpy.packages import stand_in_modules
from studio.engine.kinds.lsystem.lpy.parsing import check_format
from studio.engine.kinds.lsystem.lpy.scope import active_scopes
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.strings.packed import Modules, as_list, pack
from studio.engine.kinds.lsystem.syntax.rules import Section
from studio.engine.kinds.lsystem.system import System
from studio.engine.kinds.lsystem.turtle.turtle import Turtle
from studio.engine.language.source import Source
from studio.engine.model.quick_copy import copy_module, deepcopy
from studio.engine.model.runtime import Runtime, current
from studio.engine.plantgl.viewer import SELECTION, viewer_state, viewer_state_of

_SECTIONS: tuple[Section, ...] = ("production", "decomposition", "interpretation")
_MAX_NESTED_DERIVATIONS = 100


class _MethodOrVariable:
    """A method with a name that models use too. A model's variable of that name comes first."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method, self._name = method, method.__name__

    def __get__(self, model: Any, owner: type) -> Any:
        if model is None:
            return self._method
        value = model.context().namespace.get(self._name, self._method)
        return partial(self._method, model) if callable(value) else value

    def __set__(self, model: Any, value: Any) -> None:
        model.context().namespace[self._name] = value


class Lsystem:
    """An L-system that a script loads, derives and draws. The model's variables are its attributes.

    As in L-Py, it draws on the caller's random generators and stays in the caller's folder.
    """

    _system: System
    _derivations = 0  # how many are under way, one inside another
    _nests_endlessly = _has_own_axiom = False
    _given_path: Path | None = None
    _debugger: LpyDebugger | None = None
    # How the system came to be, so that it can be pickled.
    _parameters: Mapping[str, Any] = {}
    _added_rules: tuple[tuple[str, int, int], ...] = ()
    _loaded_options: Mapping[str, int] = {}

    def __init__(
        self,
        filename: str | PathLike[str] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self._load(Source.read(Path(filename)) if filename else Source(""), parameters)

    @classmethod
    def of(cls, system: System) -> "Lsystem":
        wrapper = super().__new__(cls)
        wrapper._system = system
        return wrapper

    def _load(self, source: Source, parameters: Mapping[str, Any] | None) -> None:
        check_format(source)
        runtime = Runtime(source, {}, None)
        viewer_state_of(runtime.extras, shared=viewer_state())
        system = new_system(Program(source), runtime)
        if hasattr(self, "_system"):
            old = self.context()
            system.context.options.update(old.options.items() - self._loaded_options.items())
            active_scopes[:] = [system.context if own is old else own for own in active_scopes]
        self._system, self._parameters, self._added_rules = system, dict(parameters or {}), ()
        system.namespace["__lsystem__"], self._has_own_axiom = self, False
        given = system.context.options.changed().items()
        system.load(self._parameters)
        self._loaded_options = dict(system.context.options.items() - given)

    def read(
        self, filename: str | PathLike[str], parameters: Mapping[str, Any] | None = None
    ) -> None:
        """Load a model's file, with values for its parameters."""
        self._given_path = None
        self._load(Source.read(Path(filename)), parameters)

    def setCode(
        self, code: str, parameters: Mapping[str, Any] | None = None, debug: bool = False
    ) -> str | None:
        """Load a model's text. With `debug`, gives the Python that it is translated to."""
        self._load(replace(Source.of(code), path=self._given_path), parameters)
        return self._system.program.grammar.translation.python if debug else None

    set = setCode

    def clear(self) -> None:
        """Forget the model."""
        self.setCode("")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Lsystem":
        """A script gets a system of its own. To a running model, a system is not data to copy."""
        called_from_script = current() is None and "_parameters" in vars(self)
        if not called_from_script:
            return self
        memo[id(self)] = twin = object.__new__(type(self))
        twin.__setstate__(deepcopy(self.__getstate__(), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """The text, and the settings and variables. Loading the text remakes what cannot be pickled."""
        system, variables = self._system, {}
        provided = plantgl_names() | lpy_names()
        for name, value in system.namespace.items():
            if not (name.startswith("__") or callable(value) or provided.get(name) is value):
                with suppress(pickle.PicklingError, TypeError, AttributeError):
                    pickle.dumps(value)
                    variables[name] = value
        state = {
            "text": (system.program.source, self._parameters),
            "rules": self._added_rules,
            "variables": variables,
            "settings": (system.length, system.depths, dict(system.context.options)),
        }
        return state | ({"axiom": system.axiom} if self._has_own_axiom else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._load(*state["text"])
        system = self._system
        for rule in state["rules"]:
            self.addRule(*rule)
        system.namespace.update(state["variables"])
        system.length, system.depths, options = state["settings"]
        system.context.options.update(options)
        if "axiom" in state:
            self.axiom = state["axiom"]

    def __str__(self) -> str:
        return self._system.program.source.text

    def __getattr__(self, name: str) -> Any:
        if name == "_system" or name not in self._system.namespace:
            raise AttributeError(f"neither Primordia's Lsystem nor the model has {name!r}")
        return self._system.namespace[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_system" or hasattr(type(self), name):
            object.__setattr__(self, name, value)
        else:
            self._system.namespace[name] = value

    @property
    def filename(self) -> str:
        """The path of the model's file, if it has one."""
        return str(self._given_path or self._system.program.source.path or "")

    @filename.setter
    def filename(self, name: str | PathLike[str]) -> None:
        """The file that text given to `setCode` from now on is taken to be."""
        self._given_path = Path(name) if name else None

    @property
    def axiom(self) -> Lstring:
        """The starting string. It can be set."""
        return self._string(self._system.axiom[:])

    @axiom.setter
    def axiom(self, value: Any) -> None:
        self._system.axiom, self._has_own_axiom = self.context().modules(value), True

    @property
    def derivationLength(self) -> int:
        """The number of steps. It can be set."""
        return self._system.length

    @derivationLength.setter
    def derivationLength(self, steps: int) -> None:
        self._system.length = int(steps)

    @property
    def decompositionMaxDepth(self) -> int:
        """How often decomposition rules apply to their own results."""
        return self._system.depths["decomposition"]

    @decompositionMaxDepth.setter
    def decompositionMaxDepth(self, depth: int) -> None:
        self._system.depths["decomposition"] = int(depth)

    @property
    def interpretationMaxDepth(self) -> int:
        """How often interpretation rules apply to their own results."""
        return self._system.depths["interpretation"]

    @interpretationMaxDepth.setter
    def interpretationMaxDepth(self, depth: int) -> None:
        self._system.depths["interpretation"] = int(depth)

    def context(self) -> LsysContext:
        """The model's `LsysContext`, with its variables, modules and turtle."""
        return self._system.context

    execContext = context

    def makeCurrent(self) -> None:
        """Have texts read with this model's modules, until `done()`."""
        self.context().makeCurrent()

    def isCurrent(self) -> bool:
        return self.context().isCurrent()

    def done(self) -> None:
        """Undo `makeCurrent()`."""
        self.context().done()

    def isRunning(self) -> bool:
        """Whether a derivation is under way."""
        return self._derivations > 0

    def setDebugger(self, debugger: LpyDebugger | None) -> None:
        """Have an `LpyDebugger` told of each rule that applies."""
        self._debugger = debugger

    def getDebugger(self) -> LpyDebugger | None:
        return self._debugger

    def hasDebugger(self) -> bool:
        return self._debugger is not None

    def clearDebugger(self) -> None:
        self._debugger = None

    def _string(self, modules: Modules) -> Lstring:
        return Lstring.of(modules, self.context().alphabet)

    def derive(
        self,
        workstring: Any = None,
        starting_iter: int | None = None,
        nb_iter: int | None = None,
        previouslyinterpreted: bool = False,
    ) -> Lstring:
        """`derive()`, `derive(steps)`, `derive(string, steps)` or `derive(string, first, steps)`."""
        system, context = self._system, self.context()
        if isinstance(workstring, int):
            workstring, nb_iter = None, workstring
        elif nb_iter is None:
            starting_iter, nb_iter = 0, system.length if starting_iter is None else starting_iter
        first = starting_iter or 0
        string: Modules = system.axiom[:] if workstring is None else context.modules(workstring)
        outer, outer_tracer = self._derivations, system.tracer
        self._nests_endlessly = outer >= _MAX_NESTED_DERIVATIONS or (
            outer > 0 and self._nests_endlessly
        )
        self._derivations += 1
        system.tracer = DebuggerTracer(self._debugger, context) if self._debugger else None
        try:
            if not self._nests_endlessly:
                with system.running():
                    string = self._steps(string, range(first, first + nb_iter))
            if outer and self._nests_endlessly:  # even if the model has caught it further in
                raise RuntimeError("the Lsystem derives inside its own derivation without end")
            return self._string(string)
        except ModelError as error:
            # The traceback then ends in the model's own code, for a post-mortem.
            error.with_traceback((error.__cause__ or error).__traceback__)
            raise
        finally:
            self._derivations, system.tracer = outer, outer_tracer

    iterate = derive

    def _steps(self, string: Modules, steps: range) -> Modules:
        system, context = self._system, self.context()
        context.stop_requested = False
        if steps.start == 0:
            string = system.begin(as_list(string))
        for iteration in steps:
            if context.stop_requested:
                break
            self._ask_for_selection(string)
            string = system.fast_step(string, iteration, iteration == steps[-1])
        if steps and steps.stop == system.length and not context.stop_requested:
            string = system.end(string)
        return string

    def _ask_for_selection(self, string: Modules) -> None:
        context = self.context()
        if context.selection_request is not None:
            if not context.animating:
                Lsystem.plot(self, self._string(string), True)
            picked = plotter.current().waitSelection(context.selection_request)
            context[SELECTION] = None if picked is None else [picked]
        elif context.isSelectionAlwaysRequired():
            context[SELECTION] = plotter.current().selection()

    @_MethodOrVariable
    def plot(self, lstring: Any, checkLastComputedScene: bool = False) -> None:
        """Show a string or, if asked for and there is one, the scene of the last EndEach or End."""
        scene = self._system.end_scene if checkLastComputedScene else None
        plotter.current().plot(self.sceneInterpretation(lstring) if scene is None else scene)
        with self._system.running():
            if post_draw := self._system.hook("PostDraw")[0]:
                post_draw()

    animate = _MethodOrVariable(playback.animate)
    record = _MethodOrVariable(playback.record)

    def derivations(self, *bounds: int) -> Iterator[Lstring]:
        """The strings of steps `(stop)`, or `(start, stop, step)`, with `stop` included."""
        start, stop, *stride = (
            bounds if len(bounds) > 1 else (0, *(bounds or (self.derivationLength,)))
        )
        step = stride[0] if stride else 1
        string = self.derive(start) if start else self.axiom
        yield string
        for reached in range(start, stop - step + 1, step):
            string = self.derive(string, reached, step)
            yield string

    def __iter__(self) -> Iterator[Lstring]:
        return self.derivations()

    def decompose(self, string: Any) -> Lstring:
        """The string after the decomposition rules."""
        with self._system.running():
            return self._string(self._system.decompose(self.context().modules(string)))

    def _draw(self, string: Any) -> Interpretation:
        with self._system.running():
            modules = (
                string.__modules__()
                if isinstance(string, Lstring)
                else self.context().modules(string)
            )
            drawing = Interpretation(
                self._system, modules[:] if isinstance(modules, list) else modules
            )
        if isinstance(string, Lstring) and drawing.frames:
            string[:] = self._string(drawing.answered())
        return drawing

    def interpret(self, string: Any) -> Lstring:
        """The string after the interpretation rules."""
        return self._string(self._draw(string).modules)

    homomorphism = interpret

    def sceneInterpretation(self, string: Any) -> plantgl.Scene:
        """The PlantGL scene that a string draws."""
        return plantgl.Scene.of(self._draw(string).scene)

    def turtle_interpretation(self, string: Any, turtle: Turtle | None = None) -> None:
        """Draw a string with a turtle."""
        modules = self._draw(string).modules
        if turtle is not None:
            turtle.start()
            turtle.interpret(pack(modules))

    def getLastIterationNb(self) -> int:
        """The number of the last step that was derived."""
        return self.context().iteration

    def getLastComputedScene(self) -> plantgl.Scene | None:
        """The last scene that was made for a hook, or by one."""
        return self._system.end_scene

    def addRule(self, code: str, ruletype: int = 0, group: int = 0) -> None:
        """`ruletype` is 0 for a production, 1 for a decomposition and 2 for an interpretation."""
        program = Program(Source.of(code), self.context().alphabet.names, _SECTIONS[ruletype])
        with self._system.running():
            self._system.add(program, group)
        self._added_rules += ((code, ruletype, group),)

    def addProductionRule(self, code: str, group: int = 0) -> None:
        """Add a production, given as text."""
        self.addRule(code, 0, group)

    def addDecompositionRule(self, code: str, group: int = 0) -> None:
        """Add a decomposition rule, given as text."""
        self.addRule(code, 1, group)

    def addInterpretationRule(self, code: str, group: int = 0) -> None:
        """Add an interpretation rule, given as text."""
        self.addRule(code, 2, group)

    def nbProductionRules(self, group: int = 0) -> int:
        return len(self._system.rules.get(("production", group), ()))

    def nbDecompositionRules(self, group: int = 0) -> int:
        return len(self._system.rules.get(("decomposition", group), ()))

    def nbInterpretationRules(self, group: int = 0) -> int:
        return len(self._system.rules.get(("interpretation", group), ()))

    def nbTotalRules(self) -> int:
        return sum(map(len, self._system.rules.values()))


def generateScene(string: Any) -> plantgl.Scene:
    """Draw a string as it stands, with no interpretation rules."""
    modules, turtle = current_context().modules(string), Turtle()
    turtle.interpret(pack(modules))
    return turtle.getScene()


def plot(item: Any) -> None:
    """Show a scene, or a string as it stands."""
    plotter.current().plot(item if isinstance(item, plantgl.Scene) else generateScene(item))


@cache
def lpy_names() -> dict[str, Any]:
    """What `from openalea.lpy import *` gives, which every model has without asking."""
    return {**context_names(), "Lsystem": Lsystem, "generateScene": generateScene, "plot": plot}


@cache
def importable_modules() -> dict[str, ModuleType]:
    return stand_in_modules(lpy_names())


def new_system(program: Program, runtime: Runtime) -> System:
    """A system that has yet to be loaded, whose code will find L-Py's and PlantGL's names."""
    runtime.provide(importable_modules() | {"copy": copy_module()})
    return System(program, runtime, plantgl_names() | lpy_names())
