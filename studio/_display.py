"""The display that `import studio` gives the engine. OpenGL and Qt are imported only on first use."""

import io
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from studio.engine.core.display import NoWindow, Size, Window
from studio.engine.core.scene import Scene

if TYPE_CHECKING:
    from studio.app.viewer.client import ViewerClient

_NOT_SHOWN = (
    "primordia: the scene is not shown, since {}. Viewer.saveSnapshot('scene.png'), "
    "Lsystem.record('step') and studio.export.save(scene, 'scene.png') need no display."
)


def _png(subject: Any, size: Size) -> bytes | None:
    from studio.export import ExportError, picture

    try:
        image = picture(subject, size=size)
    except ExportError as error:
        warnings.warn(f"the picture cannot be shown: {error}", stacklevel=1)
        return None
    image.save(data := io.BytesIO(), "PNG")
    return data.getvalue()


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class ScriptWindow:
    """Shows a script's scenes: as pictures in a notebook, and otherwise in a viewer's window."""

    def __init__(self) -> None:
        self._viewer: ViewerClient | NoWindow = NoWindow()
        self._output: Any = None  # the notebook's last picture
        self._has_failed = False

    @property
    def is_open(self) -> bool:
        return self._output is not None or self._viewer.is_open

    def show(self, scene: Scene, size: Size, continues: bool) -> None:
        if _in_notebook():
            self._show_in_notebook(scene, size, continues)
            return
        # An animation goes on unseen once the user has closed its window.
        if not (self._viewer.is_open or continues or self._has_failed):
            self._open()
        self._viewer.show(scene, size, continues)

    def _show_in_notebook(self, scene: Scene, size: Size, continues: bool) -> None:
        if data := _png(scene, size):
            bundle = {"image/png": data, "text/plain": "<Scene>"}
            if continues and self._output:
                self._output.update(bundle, raw=True)
            else:
                show = sys.modules["IPython"].display.display
                self._output = show(bundle, raw=True, display_id=True)

    def _open(self) -> None:
        from studio.app.viewer.client import ViewerClient, ViewerUnavailable

        try:
            self._viewer = ViewerClient()
        except ViewerUnavailable as problem:
            self._has_failed = True
            print(_NOT_SHOWN.format(problem), file=sys.stderr)

    def selection(self) -> list[int]:
        return self._viewer.selection()

    def wait_for_selection(self, message: str) -> int | None:
        return self._viewer.wait_for_selection(message)

    def close(self) -> None:
        self._viewer.close()


class DefaultDisplay:
    """Renders as the exports do."""

    def __init__(self) -> None:
        self.window: Window = ScriptWindow()

    def save(self, scene: Scene, path: Path, size: Size) -> None:
        from studio.export.options import Options
        from studio.export.pictures import write_picture

        write_picture(scene, path, Options(size=size))

    def save_mesh(self, scene: Scene, path: Path) -> None:
        from studio.export.formats import write_mesh

        write_mesh(scene, path)

    def pixels(self, scene: Scene, size: Size) -> Any:
        from studio.export import picture

        return np.array(picture(scene, size=size))

    def png(self, simulation: Any) -> bytes | None:
        return _png(simulation, (640, 480))
