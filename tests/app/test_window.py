import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication, QMessageBox

from studio.app import tabs, theme
from studio.app.export_dialog import ExportDialog

LEFT = Qt.MouseButton.LeftButton
STICK = "size = 1.0  # [0, 5]\nprint('loaded')\nAxiom: ;(3) _(0.3) A\nderivation length: 3\nproduction:\nA --> F(size) A\n"


def export(ui, command, name):
    ui.press(command)
    dialog = next(d for d in ui.window.findChildren(ExportDialog) if d.isVisible())
    dialog.file.setText(str(ui.folder / name))
    dialog.columns.setValue(321)
    dialog.rows.setValue(241)
    dialog.fps.setValue(4)
    ui.qtbot.mouseClick(dialog.start, LEFT)
    return dialog


def green(frames):
    frames = np.asarray(frames).astype(int)
    return (frames[..., 1] - frames[..., [0, 2]].max(axis=-1) > 20).sum(axis=(-1, -2))


def test_from_the_gallery_to_a_video(ui, decode):
    window, gallery = ui.window, ui.window.gallery
    assert gallery.isVisible()
    ui.qtbot.keyClicks(gallery.search, "leafy-axis")
    (item,) = [i for i in map(gallery.list.item, range(gallery.list.count())) if not i.isHidden()]
    steps = []
    window.player.shown.connect(lambda document: steps.append(document.frame.position))
    ui.qtbot.mouseClick(
        gallery.list.viewport(), LEFT, pos=gallery.list.visualItemRect(item).center()
    )
    assert not gallery.isVisible() and window.commands["animate"].text() == "P&ause"
    window.timeline.speed.setCurrentText("8×")
    ui.settle()
    assert steps == list(range(23)) and ui.count(1) > 5000

    before, text, first = ui.pixels(), ui.document.editor.text(), ui.document.frame
    slider = window.docks.parameters.controls.controls["spread"].slider
    handle = QPoint(
        round(7 + (slider.width() - 14) * slider.value() / slider.maximum()), slider.height() // 2
    )
    ui.qtbot.mousePress(slider, LEFT, pos=handle)
    for shift in (20, 40, 400):
        ui.qtbot.mouseMove(slider, handle - QPoint(shift, 0))
    ui.settle()
    assert ui.document.frame is not first and ui.document.editor.text() == text
    assert (np.abs(ui.pixels() - before).max(axis=2) > 40).sum() > 3000
    ui.qtbot.mouseRelease(slider, LEFT, pos=QPoint(0, handle.y()))
    assert ui.document.editor.text() == text.replace("spread = 62", "spread = 10")
    ui.do("undo")
    assert ui.document.editor.text() == text

    export(ui, "picture", "shot.png")
    ui.until(lambda: "shot.png" in window.status.text())
    shot = Image.open(ui.folder / "shot.png")
    assert shot.size == (321, 241) and green(shot) > 1500
    export(ui, "video", "growth.mp4")
    ui.until(lambda: "growth.mp4" in window.status.text())
    leafiness = green(decode(ui.folder / "growth.mp4"))
    assert leafiness[0] == 0 < leafiness[len(leafiness) // 2] < leafiness[-1]
    assert leafiness[-1] == pytest.approx(green(shot), rel=0.2)
    ui.press("copy_picture")
    ui.until(lambda: QApplication.clipboard().image().width() == 2 * window.viewport.width())


def test_opening_runs_nothing_and_the_timeline_steps(ui):
    ui.press("on_change")
    ui.open(STICK)
    ui.document.editor.appendPlainText("# edited")
    ui.qtbot.wait(700)
    assert ui.document.frame is None and not ui.window.docks.output.toPlainText()
    ui.press("step")
    ui.do("step")
    assert ui.window.timeline.place.text() == "Step 2 of 3" and ui.count(0)
    ui.until(lambda: ui.window.docks.output.toPlainText() == "loaded\n")
    ui.do("rewind")
    assert ui.count(0) == 0
    ui.window.timeline.slider.setValue(3)
    ui.settle()
    ui.document.editor.replace_text(STICK.replace(";(3)", ";(5)"))
    ui.until(lambda: ui.count(2) > 1000)


@pytest.mark.parametrize(
    "loop",
    [
        "while True: pass",
        "while True:\n  try:\n    while True: pass\n  except: pass",
        "import time; time.sleep(999)",
        "while True: print('flood')",
    ],
)
def test_stop_ends_an_endless_model(ui, loop):
    ui.open(f"open('started', 'w').close()\n{loop}\n")
    ui.press("run")
    ui.until((ui.folder / "started").exists)
    ui.press("stop")
    ui.until(lambda: not ui.window.backend.busy, 10)
    ui.document.editor.replace_text(STICK)
    ui.do("run")
    assert ui.count(0) > 1000


def test_an_error_marks_its_line_and_keeps_the_picture(ui):
    ui.open(STICK)
    ui.do("run")
    before = ui.pixels()
    ui.document.editor.replace_text(STICK.replace("F(size)", "F(size / 0)"))
    ui.do("run")
    assert (
        ui.document.bar.message.text()
        == "Line 6: ZeroDivisionError: float division by zero (while rewriting A)"
    )
    assert ui.document.editor.diagnostics[0].line == 6
    np.testing.assert_array_equal(ui.pixels(), before)


def test_colours_change_without_deriving_again(ui):
    ui.open(STICK)
    ui.do("run")
    ui.window.docks.reveal("Colours")
    run_id, colors = ui.document.frame.run_id, ui.window.docks.colors.indexed.panel
    colors.swatches.setCurrentRow(3)
    colors.set_color((20, 40, 220))
    ui.settle()
    assert ui.count(0) == 0 < ui.count(2) and ui.document.frame.run_id == run_id
    assert "context.turtle.setMaterial(3, Color_3)" in ui.document.editor.text()
    assert not ui.document.editor.document().lastBlock().previous().isVisible()
    colors.swatches.item(9).setSelected(True)
    colors.fill("viridis")
    ui.settle()
    assert ui.document.frame.scene.materials[9].color == pytest.approx((253, 231, 37), abs=1)
    ui.press("undo")
    ui.do("undo")
    assert ui.document.editor.text() == STICK and ui.count(0) > 1000


def test_dragging_a_curve_changes_the_plant(ui):
    ui.open("Axiom: ;(3) F(1 + height(1))\n")
    ui.window.docks.reveal("Curves")
    panel = ui.window.docks.shapes
    panel.add("height", "Function")
    ui.do("run")
    text, canvas = ui.document.editor.text(), panel.canvas
    canvas.repaint()
    end = QPoint(*map(round, canvas.sketch.on_screen(canvas.sketch.points[-1])))
    ui.qtbot.mousePress(canvas, LEFT, pos=end)
    ui.qtbot.mouseMove(
        canvas,
        end - QPoint(0, round(abs(np.diff(canvas.sketch.on_screen(np.eye(2))[:, 1])[0]) / 2)),
    )
    ui.settle()
    assert (
        ui.document.frame.scene.bounds[1][2] == pytest.approx(1.5, abs=0.02)
        and ui.document.editor.text() == text
    )
    ui.qtbot.mouseRelease(canvas, LEFT)
    ui.qtbot.mouseDClick(canvas, LEFT, pos=canvas.rect().center())
    assert len(canvas.sketch.points) == 5
    canvas.repaint()
    added = QPoint(*map(round, canvas.sketch.on_screen(canvas.sketch.points[2])))
    ui.qtbot.mouseClick(canvas, Qt.MouseButton.RightButton, pos=added)
    assert len(canvas.sketch.points) == 4


def test_the_camera(ui):
    ui.window.tabs.open_example("bush")
    ui.do("run")
    viewport = ui.window.viewport
    assert (viewport.camera.azimuth, viewport.camera.elevation) == (0, 0)
    face_on = ui.count(1)
    ui.do("side")
    assert ui.count(1) < face_on / 10
    ui.qtbot.mousePress(viewport, LEFT, pos=QPoint(100, 100))
    ui.qtbot.mouseMove(viewport, QPoint(150, 120))
    ui.qtbot.mouseRelease(viewport, LEFT)
    chosen = viewport.camera
    ui.do("rewind")
    assert viewport.camera == chosen and chosen.elevation > 0
    ui.do("axes")
    ui.do("dark")
    assert ui.count(0) > 50 and ui.pixels()[0, 0].max() < 60


def test_a_new_seed_grows_another_plant(ui):
    ui.window.tabs.open_example("stochastic-bush")
    ui.do("run")
    before = ui.document.frame.scene.bounds
    ui.do("new_seed")
    assert ui.document.seed != 0 and ui.document.frame.scene.bounds != before


def test_cancelling_an_export_leaves_no_file(ui):
    ui.open(STICK.replace("length: 3", "length: 100000"))
    dialog = export(ui, "video", "long.mp4")
    ui.until(lambda: ui.window.backend.busy)
    dialog.reject()
    ui.until(lambda: not ui.window.backend.busy)
    assert not list(ui.folder.glob("*.mp4"))


def test_files(ui, monkeypatch):
    path, data = ui.folder / "old.lpy", "# café\r\nAxiom: F\n\u00a0".encode("cp1252")
    path.write_bytes(data)
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(path))])
    ui.window.dropEvent(
        QDropEvent(
            QPointF(), Qt.DropAction.CopyAction, dropped, LEFT, Qt.KeyboardModifier.NoModifier
        )
    )
    ui.press("save")
    assert path.read_bytes() == data and ui.window.tabs.recent == [path]
    ui.document.editor.replace_text("# é\nAxiom: FF\n")
    monkeypatch.setattr(tabs, "message", lambda *_: QMessageBox.StandardButton.Cancel)
    assert not ui.window.close() and ui.document.modified
    ui.press("save_all")
    assert path.read_bytes() == b"# \xe9\r\nAxiom: FF\r\n"
    ui.press("close")
    assert ui.window.gallery.isVisible()


def test_every_template_runs(ui):
    for name in [
        name for name in ui.window.commands if name.startswith("new_") and name != "new_seed"
    ]:
        ui.press(name)
        ui.do("run")
        assert ui.document.frame.scene.bounds and not ui.document.editor.diagnostics


def test_pause_keeps_its_icon_when_the_theme_changes(ui):
    def picture(icon):
        return icon.pixmap(20).toImage()

    ui.open("Axiom: F\nderivation length: 100\n")
    ui.press("animate")
    ui.press("dark")
    assert picture(ui.window.commands["animate"].icon()) == picture(
        theme.icon("pause", accent=True)
    )
    ui.press("animate")
    assert picture(ui.window.commands["animate"].icon()) == picture(theme.icon("play", accent=True))
