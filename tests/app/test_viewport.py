import gc
from dataclasses import replace

import numpy as np
from OpenGL import GL
from PySide6.QtCore import QPoint, QPointF, Qt, QTimer
from PySide6.QtWidgets import QApplication

import studio
from studio import export
from studio.app.viewport import Viewport
from studio.engine.core.scene import Grid, Scene, ViewHints
from studio.render import quality

LEFT = Qt.MouseButton.LeftButton


def orange(pixels):
    red, green, blue = np.moveaxis(pixels, -1, 0)
    return (red > 120) & (green > 0.35 * red) & (green < 0.75 * red) & (blue < 0.4 * red)


def test_a_click_picks_and_a_selection_is_lit(ui):
    ui.open("Axiom: ;(5) _(0.2) F F F\n")
    ui.do("run")
    viewport, picked, selections = ui.window.viewport, [], []
    viewport.picked.connect(picked.append)
    viewport.selection_changed.connect(selections.append)
    assert not orange(ui.pixels()).any()
    for height in (0.2, 0.5, 0.8):
        place = QPoint(viewport.width() // 2, int(height * viewport.height()))
        ui.qtbot.mouseClick(viewport, LEFT, pos=place)
    ui.qtbot.mouseClick(viewport, LEFT, pos=QPoint(5, 5))
    assert picked == [4, 3, 2, -1] and viewport.follows
    ui.settle()
    viewport.select([4])
    viewport.select([4, -1])
    rows = np.flatnonzero(orange(ui.pixels()).any(axis=1)) / viewport.pixels[1]
    assert rows.min() < 0.1 and 0.3 < rows.max() < 0.4
    assert selections[-1].tolist() == viewport.selection.tolist() == [4]


PLANT = "Axiom: _(0.1) ;(1) F [&(60) F ;(2) ~l] /(90) &(50) F SetColor(9, 90, 220, 150) @O(0.4)\n"


def test_the_view_menu_changes_the_look(ui):
    ui.open(PLANT)
    ui.do("run")

    def shadowed():
        pixels = ui.pixels()
        return ((np.ptp(pixels, axis=2) < 6) & (np.abs(pixels[..., 0] - 220) < 20)).mean()

    assert ui.window.commands["look_studio"].isChecked() and shadowed() > 0.01
    ui.do("ground")
    assert shadowed() < 0.001 and not ui.window.commands["ground"].isChecked()
    ui.do("look_textbook")
    assert (ui.pixels()[0, 0] == 255).all() and (ui.pixels() == (90, 180, 30)).all(
        axis=2
    ).sum() > 50
    ui.do("dark")
    assert ui.pixels()[0, 0].max() < 50 and ui.window.commands["look_dark"].isChecked()
    before = ui.pixels()[-30:, -150:].max()
    ui.do("scale_bar")
    assert before < 100 and ui.pixels()[-30:, -150:].max() > 200
    ui.do("dark")


def test_quality_drops_in_a_slow_drag_and_returns_at_rest(ui, monkeypatch):
    monkeypatch.setattr(quality, "_FOR_SMOOTH", 0)
    ui.open(PLANT)
    ui.do("run")
    viewport = ui.window.viewport
    monkeypatch.setattr(viewport, "_rest", QTimer(viewport, singleShot=True, interval=10**6))
    ui.qtbot.mousePress(viewport, LEFT, pos=QPoint(100, 100))
    ui.qtbot.mouseMove(viewport, QPoint(150, 110))
    moving = ui.pixels()
    assert viewport.quality.samples == 1
    ui.qtbot.mouseRelease(viewport, LEFT)
    viewport._rest.stop()
    at_rest = ui.pixels()
    assert viewport.quality == quality.AT_REST
    assert 0 < np.abs(moving - at_rest).mean() < 1


def living_objects(viewport):
    """OpenGL hands out the lowest names that are free, or counts up; this looks through them all."""
    viewport.makeCurrent()
    newest = int(GL.glGenBuffers(1))
    GL.glDeleteBuffers(1, [newest])
    tests = GL.glIsBuffer, GL.glIsTexture, GL.glIsVertexArray, GL.glIsFramebuffer, GL.glIsProgram
    counts = [sum(bool(test(name)) for name in range(1, newest + 2000)) for test in tests]
    viewport.doneCurrent()
    return counts


def test_nothing_is_left_in_opengl_after_hundreds_of_scenes(ui):
    viewport, frames = ui.window.viewport, []
    for name in ("a.lpy", "b.lpy"):
        ui.open(PLANT, name)
        ui.do("run")
        frames.append(ui.document.frame)
    viewport.grabFramebuffer()
    viewport.release()
    before = living_objects(viewport)  # those of Qt
    lattice = Grid(colors=np.full((3, 3, 4), 255, np.uint8), origin=(0, 0))
    frames[1] = replace(frames[1], scene=Scene((lattice,)))
    viewport.setFixedSize(64, 64)

    def churn(rounds):
        for turn in range(rounds):
            frame = frames[turn % 2]
            if turn % 10 < 2:
                ui.window.tabs.setCurrentIndex(turn % 2)
                viewport.setFixedSize(64 + turn, 64)
                viewport.row_at(QPointF(30, 30))
            hints = ViewHints(caption=str(turn))
            viewport.show_frame(replace(frame, scene=replace(frame.scene, hints=hints)), False)
            viewport.select([turn % 4])
            viewport.grabFramebuffer()
        return living_objects(viewport)

    early, late = churn(40), churn(200)
    assert all(np.subtract(late, early) <= (0, 12, 0, 12, 0))  # canvases differ in what they hold
    viewport.release()
    assert all(np.less_equal(living_objects(viewport), before)) and sum(late) > sum(before) + 10


def test_a_models_own_projection_does_not_outlast_it(ui):
    ui.open(PLANT)
    ui.do("run")
    viewport, frame = ui.window.viewport, ui.document.frame
    hinted = replace(frame.scene, hints=ViewHints(orthographic=True))
    viewport.show_frame(replace(frame, scene=hinted), gently=False)
    assert viewport.camera.orthographic
    viewport.restore(frame, None)
    assert not viewport.camera.orthographic


def test_the_look_is_remembered(ui):
    from studio.app.window import Window

    ui.press("look_textbook")
    ui.window.close()
    again = Window(ui.window.settings, ui.window.backend)
    assert again.viewport.backdrop == ui.window.viewport.backdrop
    assert again.commands["look_textbook"].isChecked()
    again.tabs.open_example("bush")
    again.commands["look_dark"].trigger()
    again.tabs.clear()
    assert again.viewport.backdrop.look == "dark"
    again.close()
    again.deleteLater()


def test_a_model_that_has_not_been_run_says_so(ui):
    hint = ui.window.note
    ui.open(PLANT)
    assert hint.isVisible()
    ui.do("run")
    assert not hint.isVisible()


def test_a_discarded_viewport_does_not_spoil_an_export(ui):
    ui.open(PLANT)
    ui.do("run")
    discarded = Viewport()
    discarded.show()
    discarded.grabFramebuffer()
    discarded.hide()
    discarded.cycle = discarded
    gc.collect()  # into the oldest generation, where it lingers
    del discarded
    ui.window.viewport.makeCurrent()  # so that the export has to use a context of Qt's
    picture = export.picture(studio.loads(PLANT), size=(60, 60), progress=lambda _: gc.collect())
    assert np.asarray(picture).std() > 15


def test_a_selection_shows_on_an_orange_stem_and_an_axis_turns_the_view(ui):
    ui.open("Axiom: SetColor(240, 130, 30) _(0.3) F F\n")
    ui.do("run")
    viewport, widget = ui.window.viewport, ui.window.orientation
    viewport.select([3])
    assert ui.count(2) > 500 and ui.count(0) > 500
    top = widget.ends()[2]
    ui.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=QPoint(round(top[0]), round(top[1])))
    assert viewport.camera.elevation == 90
    ui.qtbot.mouseClick(viewport, Qt.MouseButton.RightButton)
    menu = QApplication.activePopupWidget()
    assert ui.window.commands["fit"] in menu.actions()
    menu.close()


def test_a_slow_first_run_and_its_stop_are_announced(ui):
    ui.open("import time\ntime.sleep(99)\nAxiom: F")
    ui.press("run")
    ui.until(lambda: ui.window.note.isVisible() and "Growing" in ui.window.note.text(), 10)
    ui.press("stop")
    assert ui.window.status.text() == "Stopped." and "Press Run" in ui.window.note.text()


def test_a_label_is_set_off_from_its_stem():
    def stem_pixels(label):
        model = studio.loads(f"Axiom: ;(3) _(1) F(1) {label} F(1)")
        pixels = np.array(export.picture(model, size=(300, 300)), int)
        return (pixels[..., 0] - pixels[..., 1] > 60).sum()

    assert stem_pixels("@L('a label')") < stem_pixels("") - 150
