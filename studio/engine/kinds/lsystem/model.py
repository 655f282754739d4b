"""An L-system behind the common interface."""

import weakref
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from functools import partial
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.interpretation_effects import InterpretationEffects
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.kinds.lsystem.lpy.scripting import Lsystem
from studio.engine.kinds.lsystem.measurements import module_table, plant_summary
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.smooth_growth import GROW, SmoothGrowth
from studio.engine.kinds.lsystem.strings.packed import pack
from studio.engine.kinds.lsystem.system import Modules, String, System
from studio.engine.language.source import Source
from studio.engine.model.view_option import ViewOption
from studio.engine.plantgl import forget_curves
from studio.engine.plantgl.viewer import viewer_state
from studio.engine.simulation import Simulation

_HOOK_SCENE = ViewOption("hook_scene", "Scene from End hooks", False, on_screen=True)


class _Lease:
    """A system is in cycles with its model's functions, but its arrays go with its last user."""

    _timeless = True

    def __init__(self, system: System) -> None:
        self._system = system

    def __del__(self) -> None:
        self._system.release()


def _snapshot(owner: "weakref.ref[LsystemModel]") -> Scene:
    if (simulation := owner()) is None:
        return Scene()
    with simulation._runtime.aside():
        return simulation._drawing(geometry=True).scene


class LsystemModel(Simulation):
    _timeless = ("_drawn", "_growing")
    _traced_for_births = True
    _fatal: tuple[type[ModelError], ...] = ()  # the faults of drawing that also stop a summary
    _string: Modules  # what the next step starts from
    _modules: Modules  # the same, or what the End hook made of it
    _drawn: tuple[Modules, Scene] | None

    def __init__(
        self, program: Program, source: Source, parameters: Mapping[str, Any], seed: int
    ) -> None:
        self._program, self._drawing_code = program, InterpretationEffects(program)
        self._growing = SmoothGrowth(self)
        super().__init__(source, parameters, seed)
        self._warnings.update(dict.fromkeys(self._program.warnings))

    @property
    def state(self) -> Lstring:
        return Lstring.of(self._shown, self._system.context.alphabet, self._adopt)

    def _adopt(self, packed: Modules, modules: String) -> None:
        """Go on with the list that was made for `state`, so that changes to its modules count."""
        self._modules, self._string = (
            modules if own is packed else own for own in (self._modules, self._string)
        )

    @property
    def _view_options(self) -> tuple[ViewOption, ...]:
        hooked = any(self._system.hook(name)[0] for name in ("EndEach", "End"))
        scenic = hooked and "cene" in self._program.source.body
        return (*[GROW] * (not self.smooth), *[_HOOK_SCENE] * scenic)

    def moves(self, **view: Any) -> bool:
        return self.smooth or bool(view.get(GROW.name))

    def _prepare_between(self, view: dict[str, Any]) -> None:
        if view.get(GROW.name):
            self._growing.prepare()

    def _draw_between(self, fraction: float, view: dict[str, Any]) -> Scene:
        drawn = self._drawn
        try:
            with self._growing.at(fraction) if view.get(GROW.name) else nullcontext():
                return self._draw(view)
        finally:
            self._drawn = drawn

    @property
    def _shown(self) -> Modules:
        return self._modules

    def _start(self) -> None:
        forget_curves()
        system = self._system = System(self._program, self._runtime)
        system.namespace["__lsystem__"] = Lsystem.of(system)
        self._modules = []
        self._drawn = None
        self._lease = _Lease(system)
        viewer_state().draw = partial(_snapshot, weakref.ref(self))
        self._prepare(system)
        system.load(self._parameters)
        self._length = system.length
        with system.running():
            self._reach(0, system.begin(system.axiom))

    def _prepare(self, system: System) -> None:
        """Lets a subclass adjust the system before the model's code runs."""

    def _advance(self) -> None:
        step = self._index + 1
        with self._system.running():
            last = step == self._length
            self._reach(step, self._system.fast_step(self._string, self._index, last))

    def _reach(self, step: int, string: Modules) -> None:
        system = self._system
        self._length = system.length
        if system.context.stop_requested:
            system.context.stop_requested = False
            self._stop(step)
        self._modules = system.end(string) if step == self.length else string
        self._string, self._drawn = string, None

    def _essence(self) -> Any:
        return self._string

    def _continue_from(self, other: "LsystemModel") -> None:
        for name in ("iteration", "group", "going_forward"):
            setattr(self._system.context, name, getattr(other._system.context, name))
        self._system.drawn_group = other._system.drawn_group
        self._string = self._modules = other._resumable()
        if self._index == self.length:
            self._modules = other._shown

    def _resumable(self) -> Modules:
        """The string that the next step starts from."""
        return self._string

    def _drawing_may_alter(self) -> bool:
        return self._drawing_code.may_alter(self._runtime.scopes(), self._runtime.namespace)

    def _drawn_with(self, values: Mapping[str, Any]) -> dict[str, Any] | None:
        return self._drawing_code.following(values, self._runtime.namespace)

    def _look_away(self) -> None:
        super()._look_away()
        self._drawn = None

    def _counts(self) -> dict[str, Any]:
        if self._program.records_while_drawing:
            self._drawing(geometry=False)
        string = pack(self._shown)
        measures = plant_summary(string.names, string.codes, self._measured_scene())
        return {"modules": len(self._shown), **measures}

    def _table(self, name: str | None) -> Table | None:
        if name:
            return None
        drawing = self._quiet_drawing(locate=True)
        scene, places = (drawing.scene, drawing.places) if drawing else (None, None)
        return module_table(self._shown, self._system.context.alphabet, scene, places)

    def _measured_scene(self) -> Scene | None:
        if self._drawn is None or self._drawn[0] is not self._shown:
            if (drawing := self._quiet_drawing(locate=False)) is None:
                return None
            self._drawn = self._shown, drawing.scene
        return self._drawn[1]

    def _quiet_drawing(self, locate: bool) -> Interpretation | None:
        """A drawing made only to measure."""
        try:
            with self._runtime.aside(), redirect_stdout(None):
                return self._drawing(geometry=True, locate=locate)
        except self._fatal:
            raise
        except ModelError as error:
            self._warn(f"sizes are left out, as drawing fails: {error.message}", error.line)
            return None

    def _drawing(self, geometry: bool, locate: bool = False) -> Interpretation:
        with self._system.running():
            return Interpretation(self._system, self._shown, geometry, locate)

    def _draw(self, view: dict[str, Any]) -> Scene:
        system = self._system
        system.context.turtle.repainted = self._palette or {}
        if view.get(_HOOK_SCENE.name) and system.hook_scene is not None:
            scene = system.hook_scene.drawn()
        else:
            scene = self._drawing(geometry=True).scene
            self._drawn = self._shown, scene
        with system.running():
            if post_draw := system.hook("PostDraw")[0]:
                post_draw()
        return replace(scene, hints=viewer_state().hints)
