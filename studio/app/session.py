"""One document's simulation. It lives in the worker thread, and hands out finished frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from studio.engine.errors import Diagnostic
from studio.engine.kinds import Kind
from studio.engine.language import saved
from studio.engine.language.source import Source
from studio.engine.material import Material
from studio.engine.scene import Floats, Scene
from studio.engine.simulation import Sample, Simulation, ViewOption
from studio.engine.turtle.paints import DEFAULT_PALETTE
from studio.render.camera import Direction, natural_direction, outline

_CACHE_BYTES = 300_000_000
_MOST_SAMPLES = 5000


@dataclass(frozen=True)
class Request:
    kind: Kind
    source: Source
    seed: int
    position: float | None  # a step, a place between two, or None for the end
    view: dict[str, Any] = field(default_factory=dict)
    afresh: bool = False  # load again even if the text is the same, for its helper files' sake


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
    def __init__(self) -> None:
        self.simulation: Simulation | None = None
        self._shown: tuple[Simulation, int] | None = None
        self._loaded: object = None
        self._palette: dict[int, Material] = {}
        self._look: object = None
        self._samples: list[Sample] = []
        self._frames: dict[float, tuple[Frame, int]] = {}  # of the steps seen, with their sizes

    def prepare(self, request: Request) -> Simulation:
        """The simulation for that text. It is kept where only the colours have changed."""
        source = request.source
        wanted = request.kind.name, source.path, request.seed, saved.apart_from_materials(source)
        palette = full_palette(source)
        if self.simulation is None or request.afresh or wanted != self._loaded:
            self.simulation = self._look = None
            self.simulation = request.kind.start(source, {}, request.seed)
            self._loaded, self._palette = wanted, palette
            self._samples = [self.simulation.sample()]
        if self._look != (palette, request.view):
            self._frames.clear()
            indices = palette.keys() | self._palette.keys()
            self.simulation.recolor(
                {
                    i: palette.get(i, Material())
                    for i in indices
                    if palette.get(i) != self._palette.get(i)
                }
            )
            self._look = palette, dict(request.view)
        return self.simulation

    def view(self, request: Request) -> dict[str, Any]:
        """The request's view options that this simulation has."""
        view = {}
        for option in self.simulation.view_options if self.simulation else ():
            value = request.view.get(option.name, option.on_screen or option.default)
            view[option.name] = (
                value if not option.choices or value in option.choices else option.default
            )
        return view

    def shown(self) -> Simulation:
        """The simulation of the last frame, at that frame's step."""
        if self._shown is None:
            raise LookupError("the model has not been run")
        simulation, step = self._shown
        simulation.seek(step)
        return simulation

    def altered(self) -> None:
        """Something other than its own steps has changed the simulation."""
        self._frames.clear()
        if self._shown:
            self._shown[0]._altered()

    def frame(self, request: Request, report: Callable[[float], None]) -> Frame:
        """`report` is given the fraction done after each step, and may raise to cancel."""
        simulation = self.prepare(request)
        frame = self._frame(simulation, request, report)
        self._shown = simulation, math.ceil(frame.position)
        return frame

    def _frame(
        self, simulation: Simulation, request: Request, report: Callable[[float], None]
    ) -> Frame:
        position = request.position
        if position in self._frames and self._frames[position][0].length == simulation.length:
            return self._frames[position][0]
        goal = simulation.length if position is None else math.ceil(position)
        if goal < simulation.index:
            simulation.seek(0)
        first, end = simulation.index, simulation.length
        while simulation.index < goal:
            report((simulation.index - first) / (goal - first))
            simulation.step()
            if simulation.index == len(self._samples) < _MOST_SAMPLES:
                self._samples.append(simulation.sample())
            if simulation.length != end:
                goal = simulation.length if position is None else min(goal, simulation.length)
        position = simulation.index if position is None else min(position, simulation.index)
        scene = simulation.scene_between(1 - (simulation.index - position), **self.view(request))
        frame = Frame(
            scene, position, simulation.length, simulation.time_at(position), simulation.smooth,
            simulation.summary(), simulation.warnings, simulation.view_options, outline(scene),
            natural_direction(scene), tuple(self._samples),
        )  # fmt: skip
        if position == simulation.index:
            self._frames[position] = frame, _size(scene)
            while sum(size for _, size in self._frames.values()) > _CACHE_BYTES:
                del self._frames[next(iter(self._frames))]
        return frame


def _size(scene: Scene) -> int:
    holders = [
        *scene.batches,
        *(batch.geometry for batch in scene.batches if hasattr(batch, "geometry")),
    ]
    return 2000 + sum(
        v.nbytes for holder in holders for v in vars(holder).values() if isinstance(v, np.ndarray)
    )
