import time

import numpy as np
import pytest
from PySide6.QtCore import QSettings
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication


class Driver:
    """Uses the real window as a person would."""

    def __init__(self, qtbot, window, folder):
        self.qtbot, self.window, self.folder = qtbot, window, folder

    @property
    def document(self):
        return self.window.tabs.current

    def open(self, text, name="model.lpy"):
        (self.folder / name).write_text(text)
        return self.window.tabs.open(self.folder / name)

    def press(self, command):
        assert self.window.commands[command].isEnabled()
        self.window.commands[command].trigger()

    def until(self, condition, seconds=90):
        """Sleeps in Python: Qt's own waiting can hold the GIL, and starve the worker thread."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the window never reached this state"
            QApplication.processEvents()
            time.sleep(0.005)

    def settle(self):
        player = self.window.player
        self.until(lambda: not (player.busy or player.animating or self.window.viewport.moving))

    def do(self, command):
        self.press(command)
        self.settle()

    def pixels(self):
        image = self.window.viewport.grabFramebuffer().convertToFormat(
            QImage.Format.Format_RGBA8888
        )
        return np.array(image.bits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)

    def count(self, channel):
        """How many pixels are clearly red (0), green (1) or blue (2)."""
        pixels = self.pixels()
        return int((pixels[..., channel] - np.delete(pixels, channel, 2).max(axis=2) > 20).sum())


@pytest.fixture
def ui(qtbot, tmp_path):
    from studio.app.window import Window

    window = Window(QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat))
    window.show()
    window.activateWindow()
    qtbot.waitExposed(window)
    yield Driver(qtbot, window, tmp_path)
    window.tabs.clear()
    window.close()
    assert not window.worker.busy
    window.deleteLater()
