"""How a model saves a picture of itself. The engine cannot draw, so the package supplies it."""

from collections.abc import Callable
from pathlib import Path

from studio.engine.scene import Scene

writers: list[Callable[[Scene, Path, tuple[int, int]], None]] = []
