"""The real window, for the manual's screenshots."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from studio.backend.client import Backend

if TYPE_CHECKING:
    from studio.app.window import Window


@contextmanager
def studio_window() -> Iterator["Window"]:
    """As at a first start."""
    from PySide6.QtCore import QSettings

    from studio.app.startup import application

    application()
    from studio.app.window import Window

    with tempfile.TemporaryDirectory() as folder, Backend() as backend:
        window = Window(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat), backend)
        window.show()
        try:
            yield window
        finally:
            window.tabs.clear()
            window.close()


def settle(window: "Window", seconds: float = 0.6) -> None:
    """Returns when the window has been at rest for that long."""
    from PySide6.QtWidgets import QApplication

    since = time.monotonic()
    while time.monotonic() - since < seconds:
        QApplication.processEvents()
        time.sleep(0.005)  # Qt's own waiting would hold the GIL against the backend's threads
        if window.player.busy or window.viewport.moving:
            since = time.monotonic()


def make(images: Path) -> None:
    with studio_window() as window:
        window.tabs.open_example("flower")
        window.docks.switch("Write")
        window.player.run()
        settle(window)
        window.grab().save(str(images / "window.png"))
