"""L-Py's `Lsystem`, for scripts and for models that run other models."""

from collections.abc import Iterator, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from studio.engine import plantgl
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.lpy.context import LsysContext, current_context
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.names import context_names, plantgl_names, stand_in_modules
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.strings.packed import Modules, as_list, pack
from studio.engine.kinds.lsystem.syntax.rules import Section
from studio.engine.kinds.lsystem.system import System
from studio.engine.kinds.lsystem.turtle.turtle import Turtle
from studio.engine.language.source import Source
from studio.engine.model.runtime import Runtime

_SECTIONS: tuple[Section, ...] = ("production", "decomposition", "interpretation")


class Lsystem:
    """An L-system that a script loads, derives and draws. The model's variables are its attributes.

    As in L-Py, it draws on the caller's random generators and stays in the caller's folder.
    """

    _system: System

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
        self._system = new_system(Program(source), Runtime(source, {}, None))
        self._system.namespace["__lsystem__"] = self
        self._system.load(parameters or {})

    def read(
        self, filename: str | PathLike[str], parameters: Mapping[str, Any] | None = None
    ) -> None:
        self._load(Source.read(Path(filename)), parameters)

    def setCode(self, code: str, parameters: Mapping[str, Any] | None = None) -> None:
        self._load(Source.of(code), parameters)

    set = setCode

    def clear(self) -> None:
        self.setCode("")

    def __deepcopy__(self, memo: object) -> "Lsystem":
        return self

    def __str__(self) -> str:
        return self._system.program.source.text

    def __getattr__(self, name: str) -> Any:
        if name == "_system" or name not in self._system.namespace:
            raise AttributeError(f"neither Lsystem nor the model has {name!r}")
        return self._system.namespace[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_system" or hasattr(type(self), name):
            object.__setattr__(self, name, value)
        else:
            self._system.namespace[name] = value

    @property
    def filename(self) -> str:
        return str(self._system.program.source.path or "")

    @property
    def axiom(self) -> Lstring:
        return self._string(self._system.axiom[:])

    @axiom.setter
    def axiom(self, value: Any) -> None:
        self._system.axiom = self.context().modules(value)

    @property
    def derivationLength(self) -> int:
        return self._system.length

    @derivationLength.setter
    def derivationLength(self, steps: int) -> None:
        self._system.length = int(steps)

    @property
    def decompositionMaxDepth(self) -> int:
        return self._system.depths["decomposition"]

    @decompositionMaxDepth.setter
    def decompositionMaxDepth(self, depth: int) -> None:
        self._system.depths["decomposition"] = int(depth)

    @property
    def interpretationMaxDepth(self) -> int:
        return self._system.depths["interpretation"]

    @interpretationMaxDepth.setter
    def interpretationMaxDepth(self, depth: int) -> None:
        self._system.depths["interpretation"] = int(depth)

    def context(self) -> LsysContext:
        return self._system.context

    execContext = context

    def makeCurrent(self) -> None:
        self.context().makeCurrent()

    def isCurrent(self) -> bool:
        return self.context().isCurrent()

    def done(self) -> None:
        self.context().done()

    def _string(self, modules: Modules) -> Lstring:
        return Lstring.of(modules, self.context().alphabet)

    def derive(
        self, workstring: Any = None, starting_iter: int | None = None, nb_iter: int | None = None
    ) -> Lstring:
        """`derive()`, `derive(steps)`, `derive(string, steps)` or `derive(string, first, steps)`."""
        system, context = self._system, self.context()
        if isinstance(workstring, int):
            workstring, nb_iter = None, workstring
        elif nb_iter is None:
            starting_iter, nb_iter = 0, system.length if starting_iter is None else starting_iter
        first = starting_iter or 0
        string: Modules = system.axiom[:] if workstring is None else context.modules(workstring)
        with system.running():
            context.stop_requested = False
            if first == 0:
                string = system.begin(as_list(string))
            for iteration in range(first, first + nb_iter):
                if not context.stop_requested:
                    string = system.fast_step(string, iteration, iteration == first + nb_iter - 1)
            if nb_iter and first + nb_iter == system.length and not context.stop_requested:
                string = system.end(string)
        return self._string(string)

    iterate = derive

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
        return plantgl.Scene.of(self._draw(string).scene)

    def turtle_interpretation(self, string: Any, turtle: Turtle | None = None) -> None:
        modules = self._draw(string).modules
        if turtle is not None:
            turtle.start()
            turtle.interpret(pack(modules))

    def getLastIterationNb(self) -> int:
        return self.context().iteration

    def getLastComputedScene(self) -> plantgl.Scene | None:
        return self._system.hook_scene

    def addRule(self, code: str, ruletype: int = 0, group: int = 0) -> None:
        """`ruletype` is 0 for a production, 1 for a decomposition and 2 for an interpretation."""
        program = Program(Source.of(code), self.context().alphabet.names, _SECTIONS[ruletype])
        with self._system.running():
            self._system.add(program, group)

    def addProductionRule(self, code: str, group: int = 0) -> None:
        self.addRule(code, 0, group)

    def addDecompositionRule(self, code: str, group: int = 0) -> None:
        self.addRule(code, 1, group)

    def addInterpretationRule(self, code: str, group: int = 0) -> None:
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


@cache
def lpy_names() -> dict[str, Any]:
    """What `from openalea.lpy import *` gives, which every model has without asking."""
    return {**context_names(), "Lsystem": Lsystem, "generateScene": generateScene}


@cache
def importable_modules() -> dict[str, ModuleType]:
    return stand_in_modules(lpy_names())


def new_system(program: Program, runtime: Runtime) -> System:
    """A system that has yet to be loaded, whose code will find L-Py's and PlantGL's names."""
    runtime.provide(importable_modules())
    return System(program, runtime, plantgl_names() | lpy_names())
