"""One document's simulation. It lives in the worker thread, and hands out finished frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

from studio.engine.errors import Diagnostic
from studio.engine.history import writes
from studio.engine.kinds import Kind
from studio.engine.language import saved
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source
from studio.engine.material import Material
from studio.engine.scene import Floats, Scene
from studio.engine.simulation import Sample, Simulation, ViewOption
from studio.engine.turtle.paints import DEFAULT_PALETTE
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
    warnings: list[Diagnostic]
    options: tuple[ViewOption, ...]
    outline: Floats
    direction: Direction
    samples: tuple[Sample, ...]  # of every step so far, including later ones already seen


def full_palette(source: Source) -> dict[int, Material]:
    return dict(enumerate(DEFAULT_PALETTE)) | saved.read_palette(source)


class Session:
    """With a `trunk`, the document's text is a branch that takes over at `branch_step`."""

    def __init__(self) -> None:
        self.simulation: Simulation | None = None
        self.trunk: tuple[Request, ...] = ()  # each text holds up to its request's position
        self.confirm: Callable[[list[str]], bool] = lambda files: True  # may they be written again?
        self._shown: tuple[Simulation, int] | None = None
        self._loaded: Request | None = None
        self._palette: dict[int, Material] = {}  # as loaded
        self._colors: dict[int, Material] = {}  # as drawn
        self._may_write = False
        self._length = 0  # of the document's own text, whichever holds at this step
        self._era = 0
        self._samples: dict[int, Sample] = {}
        self._columns: dict[str, None] = {}
        # What goes with each picture, for as long as the simulation's history keeps that.
        self._frames: WeakKeyDictionary[Scene, Frame] = WeakKeyDictionary()

    @property
    def branch_step(self) -> int | None:
        return int(self.trunk[-1].position or 0) if self.trunk else None

    def prepare(self, request: Request) -> Simulation:
        """The simulation for that text. It is kept where only the drawing has changed."""
        if self.trunk and request.source.path is None:
            request = replace(
                request, source=replace(request.source, path=self.trunk[-1].source.path)
            )
        if self.simulation is None or request.afresh or not self._adapt(self.simulation, request):
            self.simulation = None
            self.simulation = self._start(request)
        if self._loaded is None or request.source != self._loaded.source:
            self._recolor(self.simulation, full_palette(request.source))
        self._loaded = request
        return self.simulation

    def _start(self, request: Request) -> Simulation:
        writes.watch()
        if self._shown:
            self._shown[0]._course.history.forget()
        first, *later = (
            each.kind.start(each.source, {}, each.seed) for each in (*self.trunk, request)
        )
        self._length = [first, *later][-1].length
        for run, edited in zip(self.trunk, later, strict=True):
            first._course.history.writes.confirm = self._confirm
            first.seek(int(run.position or 0))
            first = first.branch(edited)
        first._course.history.writes.confirm = self._confirm
        self._may_write &= bool(self.trunk) and not request.afresh
        self._loaded, self._era, self._columns = request, first._course.history.era, {}
        self._palette = self._colors = full_palette(request.source)
        self._samples = {first.index: first.sample()}
        return first

    def _confirm(self, files: list[str]) -> bool:
        """One yes holds for the rest of the run."""
        self._may_write = self._may_write or self.confirm(files)
        return self._may_write

    def _adapt(self, simulation: Simulation, request: Request) -> bool:
        """Let the simulation follow the new text, if it can without deriving again."""
        old, new = self._loaded, request
        if not old or (old.kind, old.source.path, old.seed) != (
            new.kind,
            new.source.path,
            new.seed,
        ):
            return False
        if old.source == new.source:
            return True
        before, after = find_parameters(old.source), find_parameters(new.source)
        changed = {
            name: parameter.value
            for name, parameter in after.items()
            if name in before
            and parameter.value is not None
            and repr(parameter.value) != repr(before[name].value)
        }
        text = old.source.text
        for name in sorted(changed, key=lambda name: before[name].span, reverse=True):
            (start, end), (first, last) = before[name].span, after[name].span
            text = text[:start] + new.source.text[first:last] + text[end:]
        if saved.apart_from_materials(Source(text)) != saved.apart_from_materials(new.source):
            return False
        return not changed or simulation._retune(changed)

    def _recolor(self, simulation: Simulation, palette: dict[int, Material]) -> None:
        if palette != self._colors:
            self._colors, loaded = palette, self._palette
            changed = [i for i in palette.keys() | loaded.keys() if palette.get(i) != loaded.get(i)]
            simulation.recolor({i: palette.get(i, Material()) for i in changed})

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
            self._shown[0]._altered()

    def frame(self, request: Request, report: Callable[[float], None]) -> Frame:
        """`report` is given the fraction done after each step, and may raise to cancel."""
        columns = self._columns
        simulation, position = self.prepare(request), request.position
        if (color := request.view.get("color")) in columns:
            self._columns[color] = None
        frame = None
        if position is not None and position == int(position):
            scene = simulation._seen(int(position), self.view(request))
            frame = scene and self._frames.get(scene)
            frame = frame and replace(frame, scene=scene)
        if frame is None or (request.lists_columns and not self._columns):
            frame = self._drawn(simulation, request, report)
        self._shown = simulation, math.ceil(frame.position)
        if simulation.index >= (self.branch_step or 0):
            self._length = simulation.length
        return replace(
            frame,
            length=self._length,
            warnings=simulation.warnings,
            options=self._options(),
            samples=tuple(self._samples[step] for step in sorted(self._samples)),
        )

    def _drawn(
        self, simulation: Simulation, request: Request, report: Callable[[float], None]
    ) -> Frame:
        position = self._go(simulation, request.position, report)
        if request.lists_columns and position == simulation.index:
            self._columns |= dict.fromkeys(simulation._column_names())
        view = self.view(request)
        scene = simulation.scene_between(1 - (simulation.index - position), **view)
        frame = Frame(
            scene, position, simulation.length, simulation.time_at(position), simulation.moves(**view),
            simulation.summary(), [], (), outline(scene), natural_direction(scene), (),
        )  # fmt: skip
        if position == simulation.index:
            self._frames[scene] = replace(frame, scene=Scene())
        return frame

    def _go(
        self, simulation: Simulation, position: float | None, report: Callable[[float], None]
    ) -> float:
        """Returns the position reached, which is earlier if the model stops itself."""
        history, first = simulation._course.history, None

        def after_step() -> None:
            nonlocal first
            step = simulation.index
            first = step - 1 if first is None else first
            if history.era != self._era:
                self._samples = {k: sample for k, sample in self._samples.items() if k < step}
                self._era = history.era
            if step not in self._samples and len(self._samples) < _MOST_SAMPLES:
                self._samples[step] = simulation.sample()
            report((step - first) / max((goal or simulation.length) - first, 1))

        goal = None if position is None else math.ceil(position)
        if goal is None and simulation.index > simulation.length:
            goal = max(simulation.length, self.branch_step or 0)
        if position is None and simulation.index < (self.branch_step or 0):
            simulation.seek(self.branch_step or 0)
        history.wanted |= position is not None
        known_stop = simulation._stopped_at is not None
        simulation._course.go(goal, after_step, heed_stop=not known_stop)
        history.wanted = True  # the picture is kept, so that coming back here is instant
        return simulation.index if position is None else min(position, simulation.index)
