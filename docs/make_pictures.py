"""Remakes the gallery's thumbnails and the manual's pictures. It needs a display, or xvfb-run.

make_pictures.py [EXAMPLE ...]    with names, only those thumbnails
"""

import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtTest import QTest

import studio
from studio import export
from studio.app.main import application
from studio.engine.library import RESOURCES

IMAGES = Path(__file__).parent / "images"


def thumbnail(name: str) -> None:
    simulation = studio.load(name)
    simulation.run()
    view = {option.name: False for option in simulation.view_options if option.name == "legend"}
    export.save(simulation, RESOURCES / "thumbnails" / f"{name}.jpg", size=(360, 270), view=view)


def screenshot(example: str, path: Path) -> None:
    application()
    from studio.app.window import Window

    with tempfile.TemporaryDirectory() as folder:
        window = Window(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.show()
        window.tabs.open_example(example)
        window.player.run()
        while window.player.busy:
            QTest.qWait(100)
        QTest.qWait(500)
        window.grab().save(str(path))
        window.close()


if __name__ == "__main__":
    for example in sys.argv[1:] or studio.examples():
        thumbnail(example)
    if not sys.argv[1:]:
        screenshot("tree", IMAGES / "window.png")
