"""A script's end of the viewer. It needs no Qt, so the script may use its own, or be busy."""

import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from studio.engine.core.child_processes import no_console
from studio.engine.core.display import Size
from studio.engine.core.scene import Scene
from studio.export.gl_context import has_display

_PACKAGE_FOLDER = Path(__file__).parents[3]
_START = (
    "import sys; sys.path.insert(0, sys.argv[1]);"
    "from studio.app.viewer.process import main; main(sys.argv[2])"
)


class ViewerUnavailable(Exception):
    """The window cannot open. The message ends the sentence "It is not shown, since ..."."""


class ViewerClient:
    """Starts the viewer, and calls the methods of its window. That outlasts the script."""

    def __init__(self) -> None:
        if not has_display():
            raise ViewerUnavailable("there is no display")
        # With -P nothing is imported from the working folder, which may be a model's.
        python = [sys.executable, "python" if getattr(sys, "frozen", False) else "-P"]
        script = Path(sys.argv[0]).name if sys.argv and Path(sys.argv[0]).is_file() else ""
        try:
            self._process = subprocess.Popen(
                [*python, "-c", _START, str(_PACKAGE_FOLDER), script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                creationflags=no_console(),
            )
        except OSError as error:
            raise ViewerUnavailable(f"the viewer cannot start: {error}") from None
        self._connected = True
        problem = self._reply()
        if problem or not self._connected:
            self.close()
            cause = problem or "'primordia doctor' may say why"
            raise ViewerUnavailable(f"the viewer cannot start: {cause}")

    @property
    def is_open(self) -> bool:
        return self._connected and self._process.poll() is None

    def show(self, scene: Scene, size: Size, continues: bool) -> None:
        self._call("show_scene", scene, size, continues)

    def selection(self) -> list[int]:
        return self._call("take_selection") or []

    def wait_for_selection(self, message: str) -> int | None:
        return self._call("wait_for_selection", message)

    def close(self) -> None:
        self._connected = False
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _call(self, method: str, *arguments: Any) -> Any:
        """The method's result, or None if the window has been closed."""
        if not (self.is_open and self._process.stdin):
            return None
        try:
            self._process.stdin.write(pickle.dumps((method, arguments)))
            self._process.stdin.flush()
            return self._reply()
        except OSError:
            self.close()
            return None
        except KeyboardInterrupt:  # the reply would be taken for the next call's
            self.close()
            raise

    def _reply(self) -> Any:
        assert self._process.stdout
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            self.close()
            return None
