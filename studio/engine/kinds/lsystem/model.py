"""The `Model` of a discrete L-system."""

import re
import weakref
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.scene import Floats, Scene
from studio.engine.core.table import Table
from studio.engine.environment.sun_path import with_sun
from studio.engine.kinds.lsystem.drawing_parameters import DrawingParameters
from studio.engine.kinds.lsystem.explanations import explain_name, why_empty
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.interpretation_effects import InterpretationEffects
from studio.engine.kinds.lsystem.lighting import SUN_OPTIONS
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.measurements import module_table, plant_summary
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.scripting import Lsystem, new_system
from studio.engine.kinds.lsystem.smooth_growth import GROW, SmoothGrowth
from studio.engine.kinds.lsystem.strings.packed import Modules, String, pack
from studio.engine.kinds.lsystem.system import System
from studio.engine.language.code_names import mentioned_names
from studio.engine.model.base import Host, Inputs, Model
from studio.engine.model.view_option import View, ViewOption
from studio.engine.plantgl import forget_curves
from studio.engine.plantgl.viewer import viewer_state

_HOOK_SCENE = ViewOption("hook_scene", "Scene from End hooks", False, on_screen=True)
_SCENE_MAKERS = (
    "Scene",
    "generateScene",
    "sceneInterpretation",
    "getScene",
    "getLastComputedScene",
)


class _SystemReleaser:
    """Frees a system's arrays as soon as no model or checkpoint uses it.

    The system itself is in cycles with its model's functions, and so waits for the collector.
    """

    _timeless = True

    def __init__(self, system: System) -> None:
        self.system = system

    def __del__(self) -> None:
        self.system.release()


def _snapshot(owner: "weakref.ref[LsystemModel]") -> Scene:
    if (model := owner()) is None:
        return Scene()
    with model.runtime.aside():
        return model.interpret(geometry=True).scene


def _annotate(
    place: Callable[[ModelError, BaseException], None],
    program: Program,
    fault: ModelError,
    cause: BaseException,
) -> None:
    place(fault, cause)
    explain_name(program, fault, cause)


class LsystemModel(Model):
    """Rewrites a string of modules once in each step, and has the turtle draw it."""

    _timeless = ("_drawn",)
    traces_births = True
    _fatal: tuple[type[ModelError], ...] = ()  # the faults of drawing that also stop a summary
    string: Modules  # what the next step starts from
    _modules: Modules  # the same, or what the End hook made of it
    _drawn: tuple[Modules, Scene] | None

    def __init__(self, program: Program, host: Host, inputs: Inputs) -> None:
        super().__init__(host, inputs)
        self.program, self._drawing_parameters = program, DrawingParameters(program)
        self.code = [code for code in (program.code, program.saved_code) if code]

    def lint(self) -> list[Diagnostic]:
        return self.program.warnings

    @property
    def state(self) -> Lstring:
        return Lstring.of(self.shown, self.system.context.alphabet, self._adopt)

    def _adopt(self, packed: Modules, modules: String) -> None:
        """Go on with the list that was made for `state`, so that changes to its modules count."""
        self._modules, self.string = (
            modules if own is packed else own for own in (self._modules, self.string)
        )

    def own_view_options(self) -> tuple[ViewOption, ...]:
        options = () if self.smooth else (GROW,)
        return (*options, *([_HOOK_SCENE] if self._hook_may_give_scene() else []), *SUN_OPTIONS)

    def _hook_may_give_scene(self) -> bool:
        """Is EndEach or End handed a scene, could it make one, or could the model display one?"""
        if self.system.may_display:
            return True
        counts = [count for hook, count in map(self.system.hook, ("EndEach", "End")) if hook]
        return bool(counts) and (max(counts) >= 2 or self.program.uses(*_SCENE_MAKERS))

    def morpher(self, view: View) -> SmoothGrowth | None:
        if not view.get(GROW.name):
            return None
        return SmoothGrowth(self.host, self.system, self.shown, partial(self.interpret, False))

    def draw_between(self, fraction: float, view: View) -> Scene:
        drawn = self._drawn
        try:
            return self.draw(view)
        finally:
            self._drawn = drawn

    def may_have_column(self, name: str) -> bool:
        """Might some module have this parameter? Its column is missing until one does."""
        declared = (each.parameterNames for each in self.system.context.alphabet.values())
        return (
            re.fullmatch(r"birth|p\d+", name) is not None
            or any(name in names for names in declared)
            or name in mentioned_names(self.code)
        )

    def state_text(self) -> str:
        """The string as text, with spaces so that no two names run together."""
        # A parameter may be an object of the model's own, and NumPy's numbers would name their type.
        with self.runtime.aside(), np.printoptions(legacy="1.25"):
            return " ".join(map(repr, self.state))

    @property
    def shown(self) -> Modules:
        return self._modules

    def start(self) -> None:
        forget_curves()
        system = self.system = new_system(self.program, self.runtime)
        self.runtime.annotate = partial(_annotate, self.runtime.annotate, self.program)
        self._effects = InterpretationEffects(system)
        system.namespace["__lsystem__"] = Lsystem.of(system)
        self._modules = []
        self._drawn = None
        self._releaser = _SystemReleaser(system)
        viewer_state().draw = partial(_snapshot, weakref.ref(self))
        self._prepare(system)
        system.load(self.inputs.parameters)
        self.length = system.length
        with system.running():
            self._begin(system.begin(system.axiom))

    def _begin(self, string: String) -> None:
        self._reach(0, string)
        self.system.sandbox = weakref.WeakMethod(self.host.sandbox)

    def _prepare(self, system: System) -> None:
        """Lets a subclass adjust the system before the model's code runs."""

    def advance(self) -> None:
        step = self.index + 1
        with self.system.running():
            last = step == self.length
            self._reach(step, self.system.fast_step(self.string, self.index, last))

    def _reach(self, step: int, string: Modules) -> None:
        system = self.system
        self.length = system.length
        if system.context.stop_requested:
            system.context.stop_requested = False
            self.host.stop()
        self._modules = system.end(string) if step == self.host.length else string
        self.string, self._drawn = string, None

    def comparable_state(self) -> Any:
        return self.string

    def continue_from(self, other: "LsystemModel") -> None:
        for name in ("iteration", "group", "going_forward"):
            setattr(self.system.context, name, getattr(other.system.context, name))
        self.system.drawn_group = other.system.drawn_group
        if self.system.context.cpfg and other.system.context.cpfg:
            self.system.context.cpfg.continue_from(other.system.context.cpfg)
        viewer_state().draw = partial(_snapshot, weakref.ref(self))
        self.string = self._modules = other.resumable_string()
        if self.system.bending and other.system.bending:
            self.system.bending.restart(other.system.bending.memory, self.string)
        if self.index == self.host.length:
            self._modules = other.shown

    def resumable_string(self) -> Modules:
        """The string that the next step starts from."""
        return self.string

    def drawing_may_alter(self) -> bool:
        return self._effects.may_alter(self.shown)

    def drawing_globals(self, parameters: Mapping[str, Any]) -> dict[str, Any] | None:
        if self.system.bending:  # whose wood remembers what was drawn
            return None
        return self._drawing_parameters.with_dependents(parameters, self.runtime.namespace)

    def why_empty(self, scene: Scene) -> list[Diagnostic]:
        return why_empty(self.program, self.shown, scene, self.index, self.length)

    def forget_drawing(self) -> None:
        self._drawn = None

    def counts(self) -> dict[str, Any]:
        if self.program.records_while_drawing:
            self.interpret(geometry=False)
        string = pack(self.shown)
        measures = plant_summary(string.names, string.codes, self._measured_scene())
        return {"modules": len(self.shown), **measures}

    def table(self, name: str | None) -> Table | None:
        if name:
            return None
        drawing = self._quiet_drawing(locate=True)
        scene, places = (drawing.scene, drawing.places) if drawing else (None, None)
        table = module_table(self.shown, self.system.context.alphabet, scene, places)
        if scene and self.system.lighting.is_wanted:
            table[self.light_column] = self.light(scene, {})
        return table

    @property
    def light_column(self) -> str:
        declared = (each.parameterNames for each in self.system.context.alphabet.values())
        return "measured_light" if any("light" in names for names in declared) else "light"

    def light(self, scene: Scene, view: View) -> Floats:
        with self.system.running():
            return self.system.lighting.by_row(self.shown, scene, self.system.lighting.sky(view))

    def _measured_scene(self) -> Scene | None:
        if self._drawn is None or self._drawn[0] is not self.shown:
            if (drawing := self._quiet_drawing(locate=False)) is None:
                return None
            self._drawn = self.shown, drawing.scene
        return self._drawn[1]

    def _quiet_drawing(self, locate: bool) -> Interpretation | None:
        """A drawing made only to measure."""
        try:
            with self.runtime.aside(), redirect_stdout(None):
                return self.interpret(geometry=True, locate=locate)
        except self._fatal:
            raise
        except ModelError as error:
            self.host.warn(f"sizes are left out, as drawing fails: {error.message}", error.line)
            return None

    def interpret(self, geometry: bool, locate: bool = False) -> Interpretation:
        with self.system.running(), self.system.context.controls_kept():
            return Interpretation(self.system, self.shown, geometry, locate)

    def draw(self, view: View) -> Scene:
        system = self.system
        system.context.turtle.repainted = self.host.palette
        if view.get(_HOOK_SCENE.name) and system.hook_scene is not None:
            scene = system.hook_scene.drawn()
        else:
            scene = self.interpret(geometry=True).scene
            self._drawn = self.shown, scene
        with system.running(), system.context.controls_kept():
            if post_draw := system.hook("PostDraw")[0]:
                post_draw()
            sky = system.lighting.sky(view)
        if not scene.hints.y_up:  # The hints of cpfg's turtle are those of the view file.
            scene = replace(scene, hints=viewer_state().hints)
        return with_sun(scene, sky, bool(view.get("sun")))
