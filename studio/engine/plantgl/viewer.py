"""PlantGL's `Viewer`, through which a model or a script shows scenes and saves pictures."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from studio.engine.core import display, running_model, scene
from studio.engine.plantgl.shapes import Scene
from studio.engine.plantgl.vectors import Vector3

SELECTION = "__selection__"  # The global with the rows that were picked for the next step.
_VIEW_DISTANCE = 2.5  # in diagonals of the scene, from which all of it is seen


@dataclass
class ViewerState:
    """What one model has told the viewer."""

    hints: scene.ViewHints = field(default_factory=scene.ViewHints)
    size: tuple[int, int] = (800, 600)
    displayed: Scene | None = None
    display_count: int = 0
    selection_request: str | None = None  # the message, if the next step waits for a click
    takes_selection: bool = False  # whether every step takes a click, without waiting for one
    draw: Callable[[], scene.Scene] = scene.Scene  # the model's present picture

    def picture(self) -> scene.Scene:
        drawn = self.draw() if self.displayed is None else self.displayed.drawn()
        return replace(drawn, hints=self.hints)


_outside_any_model = ViewerState()


def viewer_state_of(extras: dict[str, Any], shared: ViewerState | None = None) -> ViewerState:
    """The state that a model keeps in its runtime's `extras`. It may start as a `shared` one."""
    if "viewer" not in extras:
        extras["viewer"] = shared or ViewerState()
    return extras["viewer"]


def viewer_state() -> ViewerState:
    running = running_model.current()
    return viewer_state_of(running.extras) if running else _outside_any_model


def _set_hints(**changes: Any) -> None:
    state = viewer_state()
    state.hints = replace(state.hints, **changes)


def as_scene(item: Any) -> Scene:
    """A scene of a shape, a geometry, a list of them or a file; or the scene itself."""
    return item if isinstance(item, Scene) else Scene(item)


def show(item: Any, continues: bool = False) -> None:
    """Display a scene. One that `continues` an animation keeps the camera, and opens no window."""
    state = viewer_state()
    state.displayed = as_scene(item)
    state.display_count += 1
    if not isinstance(window := display.installed().window, display.NoWindow):
        window.show(state.picture(), state.size, continues)


class _ViewerPart:
    """A part of the viewer, which names what it lacks in its error."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"Primordia does not provide {name!r} of PlantGL's Viewer")


class _ViewerCamera(_ViewerPart):
    """`Viewer.camera`: the eye, its target and the projection."""

    def setPosition(self, *position: Any) -> None:
        _set_hints(eye=tuple(Vector3(*position)))

    def lookAt(self, first: Any, second: Any = None) -> None:
        """`lookAt(target)` or `lookAt(position, target)`."""
        if second is not None:
            self.setPosition(first)
        _set_hints(target=tuple(Vector3(first if second is None else second)))

    def set(self, position: Any, elevation: float, azimuth: float) -> None:
        self.setPosition(position)

    def getPosition(self) -> tuple[Vector3, Vector3, Vector3]:
        """The eye, its direction and its up."""
        hints = viewer_state().hints
        eye = Vector3(hints.eye or (10, 0, 0))
        return eye, (Vector3(hints.target or (0, 0, 0)) - eye).normed(), Vector3(0, 0, 1)

    def setOrthographic(self) -> None:
        _set_hints(orthographic=True)

    def setPerspective(self) -> None:
        _set_hints(orthographic=False)


class _ViewerFrame(_ViewerPart):
    """`Viewer.frameGL`: the background, the size and snapshots."""

    def setBgColor(self, *color: Any) -> None:
        channels = color[0] if len(color) == 1 else color
        _set_hints(background=tuple(map(int, channels))[:3])

    def setSize(self, width: int, height: int) -> None:
        viewer_state().size = int(width), int(height)

    def getSize(self) -> tuple[int, int]:
        return viewer_state().size

    def saveImage(self, filename: str, *format: Any) -> None:
        state = viewer_state()
        display.installed().save(state.picture(), Path(filename), state.size)

    def maximize(self, enabled: bool = True) -> None:
        """Do nothing: the picture always fills the window."""


class _ViewerGrids(_ViewerPart):
    """`Viewer.grids`. Only the ground has a grid here."""

    def setXYPlane(self, shown: bool) -> None:
        _set_hints(grid=bool(shown))

    def setXZPlane(self, shown: bool) -> None:
        if shown:
            self.setXYPlane(True)

    setYZPlane = setXZPlane

    def set(self, xy: bool, yz: bool, xz: bool, axes: bool) -> None:
        self.setXYPlane(xy or yz or xz)


class _Viewer(_ViewerPart):
    """The window that shows a script's scenes, with its parts `camera`, `frameGL` and `grids`."""

    camera, frameGL, grids = _ViewerCamera(), _ViewerFrame(), _ViewerGrids()
    widgetGeometry = frameGL
    redrawPolicy = True
    saveSnapshot = frameGL.saveImage

    def __init__(self) -> None:
        # It takes a position, which the studio's own lights make unnecessary.
        self.light = _ViewerPart()

    def display(self, item: Any) -> None:
        show(item)

    def add(self, item: Any) -> None:
        self.display((viewer_state().displayed or Scene()) + item)

    def update(self, enabled: bool = True) -> None:
        """Show the displayed scene again, with any changes to it and to the camera."""
        if (displayed := viewer_state().displayed) is not None:
            show(displayed, continues=True)

    def getCurrentScene(self) -> Scene:
        return viewer_state().displayed or Scene()

    @property
    def selection(self) -> list[int]:
        return display.installed().window.selection()

    def waitSelection(self, message: str = "") -> int | None:
        return display.installed().window.wait_for_selection(message)

    def isRunning(self) -> bool:
        return display.installed().window.is_open

    def stop(self, enabled: bool = True) -> None:
        display.installed().window.close()

    exit = stop

    def showMessage(self, message: str, timeout: int = 0) -> None:
        print(message)

    def animation(self, enabled: bool = True) -> None:
        """Do nothing: the window opens with the first scene, and keeps the user's camera."""

    start = show = animation


Viewer = _Viewer()


class Sequencer:
    """Paces an animation: `touch` waits until `timestep` seconds have passed since the last one."""

    def __init__(self, timestep: float = 0.01) -> None:
        self.timestep, self._touched = timestep, time.monotonic()

    def touch(self) -> None:
        if display.installed().window.is_open:
            time.sleep(max(self._touched + self.timestep - time.monotonic(), 0))
        self._touched = time.monotonic()


def _seen_from(
    item: Any, perspective: bool, zoom: float, azimuth: float, elevation: float
) -> scene.Scene:
    """The scene with the camera of `algo.view`, which looks along x and whose `zoom` backs away."""
    drawn = as_scene(item).drawn()
    low, high = (Vector3(*corner) for corner in drawn.bounds or ((0, 0, 0), (0, 0, 0)))
    around, above = math.radians(azimuth + 180), math.radians(-elevation)
    level, centre = math.cos(above), (low + high) / 2
    towards_eye = Vector3(level * math.cos(around), level * math.sin(around), math.sin(above))
    eye = centre + towards_eye * (_VIEW_DISTANCE * zoom * (math.dist(low, high) or 1))
    hints = scene.ViewHints(tuple(eye), tuple(centre), (255, 255, 255), not perspective)
    return replace(drawn, hints=hints)


def view(
    scene: Any,
    imgsize: display.Size = (800, 800),
    perspective: bool = False,
    zoom: float = 1,
    azimuth: float = 0,
    elevation: float = 0,
) -> None:
    """Display a scene from a direction."""
    state = viewer_state()
    hints, size = state.hints, state.size
    state.hints = _seen_from(scene, perspective, zoom, azimuth, elevation).hints
    state.size = imgsize
    try:
        show(scene)
    finally:
        state.hints, state.size = hints, size


def _image(
    perspective: bool,
    scene: Any,
    imgsize: display.Size = (800, 800),
    zoom: float = 1,
    azimuth: float = 0,
    elevation: float = 0,
) -> Any:
    seen = _seen_from(scene, perspective, zoom, azimuth, elevation)
    return display.installed().pixels(seen, imgsize)


orthoimage, perspectiveimage = partial(_image, False), partial(_image, True)
orthoimage.__doc__ = "The pixels of a scene seen from a direction without perspective, as an array."
perspectiveimage.__doc__ = "The pixels of a scene seen from a direction, as an array."
# The contents of `openalea.plantgl.algo.view`.
VIEW_NAMES = {
    "view": view,
    "orthoimage": orthoimage,
    "perspectiveimage": perspectiveimage,
}
