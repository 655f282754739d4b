"""The interface through which the engine has pictures rendered and shown.

The engine cannot render, so the entry point supplies a display with `install`.
"""

from pathlib import Path
from typing import Any, Protocol

from studio.engine.core.scene import Scene

Size = tuple[int, int]


class Window(Protocol):
    """Where a script's scenes appear."""

    def show(self, scene: Scene, size: Size, continues: bool) -> None:
        """Show a scene. One that `continues` an animation takes the place of the last."""

    def selection(self) -> list[int]:
        """The ids of the shapes that the user has clicked since this was last asked."""

    def wait_for_selection(self, message: str) -> int | None:
        """The id of the shape that the user clicks next; None if there will be no click."""

    def close(self) -> None: ...

    @property
    def is_open(self) -> bool:
        """Whether anybody can be watching, so that an animation is worth pacing."""


class Display(Protocol):
    """Turns scenes into pixels."""

    window: Window

    def save(self, scene: Scene, path: Path, size: Size) -> None:
        """Write a picture file, as a model asks through PlantGL's `Viewer`."""

    def save_mesh(self, scene: Scene, path: Path) -> None:
        """Write a mesh file, as `Scene.save` asks."""

    def pixels(self, scene: Scene, size: Size) -> Any:
        """The picture as an array of rows of red, green and blue."""

    def png(self, simulation: Any) -> bytes | None:
        """The picture that a notebook shows of a simulation, or None if it cannot be made."""


class NoWindow:
    """The window of a process that shows scenes in its own way, or that nobody watches."""

    is_open = False

    def show(self, scene: Scene, size: Size, continues: bool) -> None:
        pass

    def selection(self) -> list[int]:
        return []

    def wait_for_selection(self, message: str) -> int | None:
        return None

    def close(self) -> None:
        pass


_installed: Display


def install(display: Display) -> None:
    global _installed
    _installed = display


def installed() -> Display:
    return _installed


def open_no_windows() -> None:
    """Keep models from opening a viewer, as in the studio, which has its own, and in sweeps."""
    _installed.window = NoWindow()
