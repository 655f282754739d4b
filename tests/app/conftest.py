import ast
import time

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QSettings
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from studio.backend.requests import RunCommand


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
        """Sleeps in Python: Qt's own waiting can hold the GIL, and starve the backend's threads."""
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

    def evaluate(self, expression):
        """The value of a literal-valued expression in the engine, where `sim` is the shown run."""
        replies = []
        self.window.player.ask(
            RunCommand(f"print(repr({expression}))"), replies.append, replies.append
        )
        self.until(lambda: replies)
        assert not replies[0].result.error
        return ast.literal_eval(replies[0].result.output)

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
def ui(qtbot, tmp_path, backend):
    from studio.app.window import Window

    window = Window(QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat), backend)
    window.show()
    window.activateWindow()
    qtbot.waitExposed(window)
    yield (driver := Driver(qtbot, window, tmp_path))
    for document in window.tabs.documents:
        document.session.close()
    window.tabs.clear()
    window.close()
    driver.until(lambda: not backend.busy, 20)
    backend.output.take()
    window.deleteLater()
    # Left to the garbage collector, its viewport could go while the next window paints.
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
