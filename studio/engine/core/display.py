"""Pictures that the engine asks for. It cannot draw, so the package supplies these."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from studio.engine.core.scene import Scene

# A model saves a picture of itself.
writers: list[Callable[[Scene, Path, tuple[int, int]], None]] = []
# A notebook shows a simulation, as the bytes of a PNG file.
portrayers: list[Callable[[Any], bytes | None]] = []
