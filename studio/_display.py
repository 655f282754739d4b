"""The display that `import studio` gives the engine. OpenGL is imported only on first use."""

import io
import warnings
from pathlib import Path

from studio.engine.core.scene import Scene
from studio.engine.simulation import Simulation


class OffscreenDisplay:
    """Renders as the exports do, without a window."""

    def save(self, scene: Scene, path: Path, size: tuple[int, int]) -> None:
        from studio.export.options import Options
        from studio.export.pictures import write_picture

        write_picture(scene, path, Options(size=size))

    def png(self, simulation: Simulation) -> bytes | None:
        from studio.export import ExportError, picture

        try:
            image = picture(simulation, size=(640, 480))
        except ExportError as error:
            warnings.warn(f"the simulation cannot be shown: {error}", stacklevel=1)
            return None
        image.save(data := io.BytesIO(), "PNG")
        return data.getvalue()
