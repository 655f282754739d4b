"""One document's simulation. It lives in the worker thread, and hands out finished frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from studio.engine.core.errors import Diagnostic
from studio.engine.core.material import DEFAULT_PALETTE, Material
from studio.engine.core.scene import Floats, Scene
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source
from studio.engine.loading import start
from studio.engine.model.kind import Kind
from studio.engine.model.view_option import ViewOption
from studio.engine.plantgl import saved_block
from studio.engine.simulation import Sample, Simulation
from studio.render import render_plan
from studio.render.camera import Direction, natural_direction, outline

_MOST_SAMPLES = 5000


@dataclass(frozen=True)
class Request:
    kind: Kind
    source: Source
    seed: int
    position: float | None  # a step, a place between two, or None for the end
    view: dict[str, Any] = field(default_factory=dict)
    afresh: bool = False  # load again even if the text is the same, for its helper files' sake
    lists_columns: bool = False  # offer the table's columns to colour by, which takes time


@dataclass(frozen=True)
class Frame:
    scene: Scene
    position: float
    length: int
    time: float
    smooth: bool
    summary: dict[str, Any]
    headline: dict[str, Any]  # the part of the summary for the status line
    warnings: list[Diagnostic]
    options: tuple[ViewOption, ...]
    outline: Floats
    direction: Direction
    samples: tuple[Sample, ...]  # of every step so far, including later ones already seen


def full_palette(source: Source) -> dict[int, Material]:
    return dict(enumerate(DEFAULT_PALETTE)) | saved_block.read_palette(source)


def _changed_values(old: Source, new: Source) -> dict[str, Any] | None:
    """The parameters with new values; None if anything but those and the materials has changed."""
    if old == new or old.path != new.path:
        return {} if old == new else None
    before, after = find_parameters(old), find_parameters(new)
    changed = {
        name: after[name].value
        for name in before.keys() & after.keys()
        if after[name].value is not None and repr(after[name].value) != repr(before[name].value)
    }
    text = old.text
    for name in sorted(changed, key=lambda name: before[name].span, reverse=True):
        (start, end), (first, last) = before[name].span, after[name].span
        text = text[:start] + new.text[first:last] + text[end:]
    rest = saved_block.without_materials
    return changed if text == new.text or rest(Source(text)) == rest(new) else None


class Session:
    def __init__(self) -> None:
        self.simulation: Simulation | None = None
        self.loaded: Request | None = None
        self.branch_step = 0  # the text holds from here on; another's made the steps before
        self.confirm: Callable[[list[str]], bool] = lambda files: True  # may they be written again?
        self._shown: tuple[Simulation, int] | None = None
        self._trunk_path: Path | None = None
        self._palette: dict[int, Material] = {}
        self._recolored: set[int] = set()
        self._derived: set[str] = set()  # parameters last found to need a new derivation
        self._may_write = False
        self._length = 0  # of the document's own text, whichever holds at this step
        self._era = 0
        self._samples: dict[int, Sample] = {}
        self._columns: dict[str, None] = {}
        # What goes with each picture, for as long as the simulation's history keeps that.
        self._frames: WeakKeyDictionary[Scene, Frame] = WeakKeyDictionary()
        self._plans: WeakKeyDictionary[Scene, render_plan.RenderPlan] = WeakKeyDictionary()

    def branched(self) -> "Session":
        """A session that shares this one's run up to the shown step, whatever text it is given."""
        simulation, branch, request = self.shown(), Session(), self.loaded
        if request:
            branch._trunk_path = request.source.path
        if request and simulation.index:
            edited = start(request.kind, request.source, seed=request.seed)
            branch._adopt(simulation.branch(edited), request)
            branch.branch_step, branch._may_write = simulation.index, self._may_write
            branch._samples = {k: s for k, s in self._samples.items() if k <= simulation.index}
            branch._recolored, branch._columns = set(self._recolored), dict(self._columns)
        return branch

    def prepare(self, request: Request) -> Simulation:
        """The simulation for that text. It is kept where only the drawing has changed."""
        source = replace(request.source, path=request.source.path or self._trunk_path)
        request, simulation = replace(request, source=source), self.simulation
        if simulation is None or request.afresh or not self._adapt(simulation, request):
            simulation = self._start(request)
        if self.loaded is None or source != self.loaded.source:
            self._recolor(simulation, full_palette(source))
        self.loaded = request
        return simulation

    def _start(self, request: Request) -> Simulation:
        if self.simulation and self.branch_step:
            edited, self.loaded = start(request.kind, request.source, seed=request.seed), None
            self.simulation.timeline.replace_last_stage(edited.timeline)
            self._length = edited.length
            self._samples = {k: s for k, s in self._samples.items() if k <= self.branch_step}
            self._era = self.simulation.timeline.store.era
            return self.simulation
        self.simulation = self.loaded = None
        simulation = start(request.kind, request.source, seed=request.seed)
        if self._shown:
            self._shown[0].timeline.store.forget()
        self._adopt(simulation, request)
        return simulation

    def _adopt(self, simulation: Simulation, request: Request) -> None:
        store = simulation.timeline.store
        self.simulation, self.loaded, self._length = simulation, request, simulation.length
        store.writes.confirm, store.checks_replays, self._may_write = self._confirm, True, False
        self._palette, self._recolored = full_palette(request.source), set()
        self._era, self._samples = store.era, {simulation.index: simulation.sample()}
        self._columns = {name: None for name in self._columns if name == request.view.get("color")}

    def _confirm(self, files: list[str]) -> bool:
        """One yes holds for the rest of the run."""
        self._may_write = self._may_write or self.confirm(files)
        return self._may_write

    def _adapt(self, simulation: Simulation, request: Request) -> bool:
        """Let the simulation follow the new text, if it can without deriving again."""
        old = self.loaded
        if old is None or (old.kind, old.seed) != (request.kind, request.seed):
            return False
        changed = _changed_values(old.source, request.source)
        if changed is not None and (
            not changed
            or (changed.keys() != self._derived and simulation.timeline.redraw_with(changed))
        ):
            return True
        self._derived = set(changed or ())
        return False

    def _recolor(self, simulation: Simulation, palette: dict[int, Material]) -> None:
        old, self._palette = self._palette, palette
        if changed := {i for i in palette.keys() | old.keys() if palette.get(i) != old.get(i)}:
            self._recolored |= changed
            simulation.recolor({i: palette.get(i, Material()) for i in self._recolored})

    def view(self, request: Request) -> dict[str, Any]:
        """The request's view options that this simulation has."""
        view = {}
        for option in self._options():
            value = request.view.get(option.name, option.on_screen or option.default)
            view[option.name] = (
                value if not option.choices or value in option.choices else option.default
            )
        return view

    def _options(self) -> tuple[ViewOption, ...]:
        return tuple(
            replace(option, choices=tuple(dict.fromkeys([*option.choices, *self._columns])))
            if option.name == "color"
            else option
            for option in (self.simulation.view_options if self.simulation else ())
        )

    def _lacks_columns(self, request: Request) -> bool:
        color = request.view.get("color")
        unknown = color is not None and self.view(request)["color"] != color
        return unknown or (request.lists_columns and len(self._columns) < 2)

    def shown(self) -> Simulation:
        """The simulation of the last frame, at that frame's step."""
        if self._shown is None:
            raise LookupError("the model has not been run")
        simulation, step = self._shown
        simulation.seek(step)
        return simulation

    def altered(self) -> None:
        """Something other than its own steps has changed the simulation."""
        if self._shown:
            self._shown[0].timeline.note_change()
            self.note_step()

    def note_step(self) -> None:
        """Take the present step's values for the plots."""
        if (simulation := self.simulation) is None:
            return
        step, era = simulation.index, simulation.timeline.store.era
        if era != self._era:
            self._samples = {k: sample for k, sample in self._samples.items() if k < step}
            self._era = era
        if step not in self._samples and len(self._samples) < _MOST_SAMPLES:
            self._samples[step] = simulation.sample()

    def frame(self, request: Request, report: Callable[[float], None]) -> Frame:
        """`report` is given the fraction done after each step, and may raise to cancel."""
        simulation = self.prepare(request)
        frame = self._kept(simulation, request) or self._drawn(simulation, request, report)
        self._shown = simulation, math.ceil(frame.position)
        plan = render_plan.prepare(frame.scene, self._plans.get(frame.scene))
        if frame.scene not in self._plans and simulation.timeline.store.charge(
            frame.scene, plan.nbytes
        ):
            self._plans[frame.scene] = plan
        if simulation.index >= self.branch_step:
            self._length = simulation.length
        return replace(
            frame,
            length=self._length,
            warnings=simulation.warnings,
            options=self._options(),
            samples=tuple(self._samples[step] for step in sorted(self._samples)),
        )

    def _kept(self, simulation: Simulation, request: Request) -> Frame | None:
        position = request.position
        if position is None or position != int(position) or self._lacks_columns(request):
            return None
        scene = simulation.pictures.kept(int(position), self.view(request))
        return (
            replace(self._frames[scene], scene=scene) if scene and scene in self._frames else None
        )

    def _drawn(
        self, simulation: Simulation, request: Request, report: Callable[[float], None]
    ) -> Frame:
        position = self._go(simulation, request.position, report)
        if self._lacks_columns(request) or (request.lists_columns and position == simulation.index):
            self._columns |= dict.fromkeys(simulation.pictures.column_names())
        view = self.view(request)
        scene = simulation.scene_between(1 - (simulation.index - position), **view)
        summary, recorded = simulation.summary(), simulation.timeline.runtime.recorded
        headline = {
            key: value
            for key, value in summary.items()
            if key in recorded or not request.kind.is_detail(key)
        }
        frame = Frame(
            scene, position, simulation.length, simulation.time_at(position), simulation.moves(**view),
            summary, headline, [], (), outline(scene), natural_direction(scene), (),
        )  # fmt: skip
        if position == simulation.index:
            self._frames[scene] = replace(frame, scene=Scene())
        return frame

    def _go(
        self, simulation: Simulation, position: float | None, report: Callable[[float], None]
    ) -> float:
        """Returns the position reached, which is earlier if the model stops itself."""
        store, first = simulation.timeline.store, None

        def after_step() -> None:
            nonlocal first
            step = simulation.index
            first = step - 1 if first is None else first
            self.note_step()
            report((step - first) / max((goal or simulation.length) - first, 1))

        goal = None if position is None else math.ceil(position)
        if goal is None and simulation.index > simulation.length:
            goal = max(simulation.length, self.branch_step)
        if position is None and simulation.index < self.branch_step:
            simulation.seek(self.branch_step)
        store.enabled |= position is not None
        known_stop = simulation.timeline.stopped_at is not None
        simulation.timeline.run(goal, after_step, heed_stop=not known_stop)
        store.enabled = True  # the picture is kept, so that coming back here is instant
        return simulation.index if position is None else min(position, simulation.index)
