"""PlantGL's `Viewer`, through which a model sets the camera and background and saves pictures."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from studio.engine.core import display, running_model, scene
from studio.engine.plantgl.shapes import Scene
from studio.engine.plantgl.vectors import Vector3


@dataclass
class ViewerState:
    """What one model has told the viewer."""

    hints: scene.ViewHints = field(default_factory=scene.ViewHints)
    size: tuple[int, int] = (800, 600)
    displayed: Scene | None = None
    draw: Callable[[], scene.Scene] = scene.Scene  # the model's present picture


_outside_any_model = ViewerState()


def viewer_state() -> ViewerState:
    running = running_model.current()
    return running.extras.setdefault("viewer", ViewerState()) if running else _outside_any_model


def _set_hints(**changes: Any) -> None:
    state = viewer_state()
    state.hints = replace(state.hints, **changes)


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
        picture = state.draw() if state.displayed is None else state.displayed.drawn()
        display.installed().save(replace(picture, hints=state.hints), Path(filename), state.size)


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
    """The class of `Viewer`."""

    camera, frameGL, grids = _ViewerCamera(), _ViewerFrame(), _ViewerGrids()
    saveSnapshot = frameGL.saveImage

    def __init__(self) -> None:
        # It takes a position, which the studio's own lights make unnecessary.
        self.light = _ViewerPart()

    def display(self, item: Any) -> None:
        viewer_state().displayed = item if isinstance(item, Scene) else Scene(item)

    def add(self, item: Any) -> None:
        self.display((viewer_state().displayed or Scene()) + item)

    def showMessage(self, message: str, timeout: int = 0) -> None:
        print(message)

    def animation(self, enabled: bool = True) -> None:
        """Do nothing: the viewport is always open, redraws by itself and keeps its camera."""

    start = stop = show = update = animation


Viewer = _Viewer()
