"""The choices of an export."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from studio.engine.material import Bytes3
from studio.engine.scene import Floats, Scene
from studio.engine.simulation import Simulation
from studio.export.errors import ExportError
from studio.render.camera import Camera, natural_direction
from studio.render.stage import PAPER, Stage

MOTIONS = ("growth", "turntable", "both")
CAPTIONS = ("step", "time")
_MOST_PIXELS = 2**30


@dataclass(frozen=True, kw_only=True)
class Options:
    size: tuple[int, int] = (1280, 720)
    transparent: bool = False
    background: Bytes3 | None = None
    caption: Literal["step", "time"] | None = None
    view: Mapping[str, Any] = field(default_factory=dict)
    direction: tuple[float, float] | None = None  # azimuth and elevation
    motion: Literal["growth", "turntable", "both"] = "growth"
    fps: int = 25
    seconds: float | None = None
    steps: int | None = None
    progress: Callable[[float], None] = lambda fraction: None  # it may raise, to cancel
    # What the window shows, for exports from there.
    _camera: Camera | None = None
    _stage: Stage | None = None

    def __post_init__(self) -> None:
        if min(self.size) < 1 or self.size[0] * self.size[1] > _MOST_PIXELS:
            raise ExportError(f"a picture has from 1 to {_MOST_PIXELS:,} pixels")
        if not 1 <= self.fps <= 240 or (self.seconds is not None and not 0 < self.seconds <= 3600):
            raise ExportError("a video has 1 to 240 frames a second, and lasts up to an hour")
        if self.motion not in MOTIONS or self.caption not in (None, *CAPTIONS):
            raise ExportError(f"motion is one of {', '.join(MOTIONS)}; caption is step or time")

    def view_of(self, simulation: Simulation) -> dict[str, Any]:
        return {**{o.name: True for o in simulation.view_options if o.on_screen}, **self.view}

    def stage_for(self, scene: Scene) -> Stage:
        stage = self._stage or Stage(scene.hints.background or PAPER, grid=bool(scene.hints.grid))
        return replace(
            stage, background=None if self.transparent else self.background or stage.background
        )

    def camera_for(self, scene: Scene, points: Floats, turning: bool = False) -> Camera:
        camera = self._camera or Camera().facing(natural_direction(scene))
        if self.direction:
            camera = camera.facing(self.direction)
        camera = camera.framing(points, self.size[0] / self.size[1], turning)
        return camera if self._camera or self.direction or turning else camera.hinted(scene.hints)

    def caption_at(self, simulation: Simulation, step: float) -> str:
        if self.caption == "time":
            return f"Time {simulation.time_at(step):.5g}"
        return f"Step {math.ceil(step)}" if self.caption else ""
