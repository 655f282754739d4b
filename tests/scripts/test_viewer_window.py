"""The window in which a script's scenes appear."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt

from studio.app.viewer.client import ViewerClient, ViewerUnavailable
from studio.lpy import plantgl

BALL = plantgl.Scene([plantgl.Shape(plantgl.Sphere(), plantgl.Material((120, 0, 0)), 5)]).drawn()


def test_the_window_shows_a_scene_takes_a_click_and_saves(qtbot, tmp_path):
    from studio.app.viewer.window import ViewerWindow

    qtbot.addWidget(window := ViewerWindow("grow.py"))
    replies = []
    window.replied.connect(replies.append)
    window.called.emit("show_scene", (BALL, (400, 300), False))
    qtbot.waitExposed(window)
    image = window.viewport.grabFramebuffer()
    middle = image.pixelColor(image.width() // 2, image.height() // 2)
    assert middle.red() > middle.green() + 50
    window.called.emit("wait_for_selection", ("Pick",))
    assert replies == [None] and window.note.text() == "Pick"
    qtbot.mouseClick(window.viewport, Qt.MouseButton.LeftButton)
    assert replies == [None, 5]
    window.save_as(tmp_path / "ball.png")
    saved = np.array(Image.open(tmp_path / "ball.png"), int)
    red, green, _ = saved[len(saved) // 2, saved.shape[1] // 2]
    assert red > green + 50
    window.viewport.release()


def test_a_script_starts_a_viewer_and_goes_on_once_it_is_closed(qapp):
    viewer = ViewerClient()
    try:
        viewer.show(BALL, (300, 200), False)
        assert viewer.is_open and viewer.selection() == []
    finally:
        viewer.close()
    viewer.show(BALL, (300, 200), True)
    assert not viewer.is_open and viewer.wait_for_selection("Pick") is None


def test_a_viewer_that_cannot_start_says_why(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    with pytest.raises(ViewerUnavailable, match="cannot start: Qt"):
        ViewerClient()
