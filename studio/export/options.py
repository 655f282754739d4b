"""The options of an export, and the camera and backdrop that follow from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from numbers import Integral
from typing import Any, Literal, TypeVar

from studio.engine.core.material import Bytes3
from studio.engine.core.scene import Floats, Scene
from studio.engine.language.cameras import SavedCamera, read_camera
from studio.engine.simulation import Simulation
from studio.export.errors import ExportError
from studio.export.keyframes import Keyframes, camera_from_saved, given_keyframes, saved_keyframes
from studio.render.backdrop import LOOKS, Backdrop
from studio.render.camera import Camera, ReservedArea, natural_direction, outline
from studio.render.text_overlay import reserved_area

MOTIONS = ("growth", "turntable", "both")
CAPTIONS = ("step", "time")
MOST_SERIES_STEPS = 60
_MOST_PIXELS = 2**30
_AnyCamera = TypeVar("_AnyCamera", Camera, SavedCamera)


class Category(Enum):
    """What a file holds, in the words of the error messages."""

    PICTURE = "a picture"
    VECTOR = "a vector drawing"
    VIDEO = "a video"
    MESH = "a mesh"
    STRING = "the string"
    TABLE = "a table"


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `export.save` and `export.picture`. Wrong ones raise ExportError."""

    size: tuple[int, int] = (1280, 720)
    transparent: bool = False
    background: Bytes3 | None = None
    look: str | None = None
    shadow: bool | None = None  # on the ground
    legend: bool | None = None
    scale_bar: bool | None = None
    caption: Literal["step", "time"] | None = None
    view: Mapping[str, Any] = field(default_factory=dict)
    direction: tuple[float, float] | None = None  # azimuth and elevation
    camera: str | None = None  # the name of a saved one
    orthographic: bool = False
    series: Sequence[int] | Literal["auto"] | None = None
    columns: int | None = None
    captions: Sequence[str] | None = None
    table: str | None = None
    keyframes: Mapping[int, Any] | None = None  # None for the model's own
    motion: Literal["growth", "turntable", "both"] = "growth"
    follow: bool | None = None  # zoom out with the growth; None if it is vast and has a unit
    fps: int = 25
    seconds: float | None = None
    steps: int | None = None
    progress: Callable[[float], None] = lambda fraction: None  # it may raise, to cancel
    # What the window shows, for exports from there.
    _camera: Camera | None = None
    _backdrop: Backdrop | None = None
    _saved: SavedCamera | None = None  # what `camera` names

    def __post_init__(self) -> None:
        if min(self.size) < 1 or self.size[0] * self.size[1] > _MOST_PIXELS:
            raise ExportError(f"a picture has from 1 to {_MOST_PIXELS:,} pixels")
        if not 1 <= self.fps <= 240 or (self.seconds is not None and not 0 < self.seconds <= 3600):
            raise ExportError("a video has 1 to 240 frames a second, and lasts up to an hour")
        if self.motion not in MOTIONS or self.caption not in (None, *CAPTIONS):
            raise ExportError(f"motion is one of {', '.join(MOTIONS)}; caption is step or time")

        if self.look not in (None, *LOOKS):
            raise ExportError(f"look is one of {', '.join(LOOKS)}, not {self.look!r}")
        if self.direction and not all(map(math.isfinite, self.direction)):
            raise ExportError("a direction is an azimuth and an elevation, in degrees")
        if sum(map(bool, (self.direction, self.camera, self.keyframes))) > 1:
            raise ExportError("give only one of a direction, a saved camera and keyframes")
        if self.follow and self.keyframes:
            raise ExportError("the camera follows either the growth or keyframes, not both")
        self._check_series()

    def _check_series(self) -> None:
        if self.series is None:
            if self.columns or self.captions:
                raise ExportError("columns and captions belong to a series; name its steps")
        elif not (isinstance(self.series, str) and self.series == "auto"):
            steps = self.series if hasattr(self.series, "__len__") else ()
            if not 1 <= len(steps) <= MOST_SERIES_STEPS or not all(
                isinstance(step, Integral) and step >= 0 for step in steps
            ):
                raise ExportError(
                    f'a series is "auto", or 1 to {MOST_SERIES_STEPS} whole steps from 0'
                )
        if self.columns is not None and self.columns < 1:
            raise ExportError("a series has at least one column")

    def check(self, category: Category) -> None:
        """Refuse an option that a file of this category would have to ignore."""
        for name, given, allowed in (
            ("a series", self.series is not None, (Category.PICTURE, Category.VECTOR)),
            ("keyframes", bool(self.keyframes), (Category.VIDEO,)),
            ("a table's name", bool(self.table), (Category.TABLE,)),
        ):
            if given and category not in allowed:
                wanted = " or ".join(own.value for own in allowed)
                raise ExportError(
                    f"{name} can be given only for {wanted}, not for {category.value}"
                )
        if self.keyframes and self.motion == "turntable":
            raise ExportError("keyframes follow the growth, and a turntable shows a single step")

    def with_saved_camera(self, simulation: Simulation) -> "Options":
        """A copy in which the camera's name has been looked up in the model."""
        if self.camera is None:
            return self
        return replace(self, _saved=read_camera(simulation.timeline.model.source, self.camera))

    def keyframes_for(self, simulation: Simulation) -> Keyframes:
        """The given keyframes or, if no camera was chosen in any other way, the model's own."""
        if self.keyframes is not None:
            found = given_keyframes(self.keyframes, simulation.timeline.model.source)
        else:
            chosen = self.direction or self.camera or self.follow or self.motion != "growth"
            found = {} if chosen else saved_keyframes(simulation.timeline.model.source)
        return {step: self._with_projection(saved) for step, saved in found.items()}

    def _with_projection(self, camera: _AnyCamera) -> _AnyCamera:
        return replace(camera, orthographic=True) if self.orthographic else camera

    def view_of(self, simulation: Simulation) -> dict[str, Any]:
        return {**{o.name: True for o in simulation.view_options if o.on_screen}, **self.view}

    def backdrop_for(self, scene: Scene) -> Backdrop:
        backdrop = self._backdrop or Backdrop(grid=bool(scene.hints.grid))
        look = self.look or backdrop.look
        shown = self._backdrop and look == backdrop.look
        usual = backdrop.background if shown else scene.hints.background or LOOKS[look]
        return replace(
            backdrop,
            look=look,
            background=None if self.transparent else self.background or usual,
            ground=backdrop.ground if self.shadow is None else self.shadow,
            legend=backdrop.legend if self.legend is None else self.legend,
            scale_bar=backdrop.scale_bar if self.scale_bar is None else self.scale_bar,
        )

    def reserved_area_for(self, scene: Scene) -> ReservedArea:
        """The part of the picture that the legend, the caption and the scale bar take."""
        return reserved_area(scene, self.backdrop_for(scene), self.size, self.caption or "")

    def camera_for(self, scene: Scene, points: Floats, turning: bool = False) -> Camera:
        aspect, reserved = self.size[0] / self.size[1], self.reserved_area_for(scene)
        if self._saved:
            return camera_from_saved(
                self._with_projection(self._saved), points, aspect, turning, reserved
            )
        camera = self._with_projection(self._camera or Camera().facing(natural_direction(scene)))
        if self.direction:
            camera = camera.facing(self.direction)
        camera = camera.framing(points, aspect, turning, reserved)
        return (
            camera if self._camera or self.direction or turning else camera.with_hints(scene.hints)
        )

    def still_camera(self, scene: Scene) -> Camera:
        as_shown = None if self.direction or self._saved else self._camera
        return self._with_projection(as_shown or self.camera_for(scene, outline(scene)))

    def caption_at(self, simulation: Simulation, step: float) -> str:
        if self.caption == "time":
            return f"Time {simulation.time_at(step):.5g}"
        return f"Step {math.ceil(step)}" if self.caption else ""
