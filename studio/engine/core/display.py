"""The interface through which the engine has pictures rendered.

The engine cannot render, so the entry point supplies a display with `install`.
"""

from pathlib import Path
from typing import Any, Protocol

from studio.engine.core.scene import Scene


class Display(Protocol):
    """Turns scenes into pixels."""

    def save(self, scene: Scene, path: Path, size: tuple[int, int]) -> None:
        """Write a picture file, as a model asks through PlantGL's `Viewer`."""

    def png(self, simulation: Any) -> bytes | None:
        """The picture that a notebook shows of a simulation, or None if it cannot be made."""


_installed: Display


def install(display: Display) -> None:
    global _installed
    _installed = display


def installed() -> Display:
    return _installed
