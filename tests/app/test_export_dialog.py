import csv

import numpy as np
import pytest
import trimesh
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QApplication, QMenu, QToolButton

from studio.app.export_dialog import ExportDialog

LEFT = Qt.MouseButton.LeftButton
STICK = "print('loaded')\nAxiom: ;(3) _(0.3) A\nderivation length: 4\nproduction:\nA --> F A\n"
FLAG = "print('loaded')\nAxiom: ;(3) f(1) +(90) f(-1) _(0.05) F(2)\nderivation length: 4\n"


def dialog_for(ui, name):
    ui.press("picture")
    dialog = next(d for d in ui.window.findChildren(ExportDialog) if d.isVisible())
    dialog.file.setText(f"{ui.folder}/")
    ui.qtbot.keyClicks(dialog.file, name)
    dialog.columns.setValue(240)
    dialog.rows.setValue(160)
    return dialog


def finish(ui, dialog):
    path = dialog.path
    ui.qtbot.mouseClick(dialog.start, LEFT)
    ui.until(lambda: path.name in ui.window.status.text())
    return path


def test_the_shown_step_goes_to_a_mesh_a_string_and_a_table(ui):
    ui.open(STICK)
    ui.window.player.seek(3)
    ui.settle()
    dialog = dialog_for(ui, "a.ply")
    assert dialog.format.currentText() == "PLY mesh" and not dialog.look.isVisible()
    assert trimesh.load(finish(ui, dialog)).extents == pytest.approx((0.6, 0.6, 3))
    assert finish(ui, dialog_for(ui, "a.txt")).read_text() == ";(3) _(0.3) F F F A\n"
    ui.window.tabs.open_example("honeycomb")
    ui.do("step")
    dialog = dialog_for(ui, "walls.csv")
    dialog.table.setCurrentText("walls")
    with finish(ui, dialog).open() as file:
        assert len(list(csv.DictReader(file))) == ui.document.frame.summary["walls"]


def test_a_series_in_another_look_after_a_mistake(ui):
    ui.open(STICK)
    ui.do("run")
    dialog = dialog_for(ui, "a.png")
    dialog.series.setChecked(True)
    assert dialog.steps.isVisible() and dialog.steps.text() == "1, 2, 3, 4"
    dialog.steps.setText("1 and 4")
    ui.qtbot.mouseClick(dialog.start, LEFT)
    assert "not 'and'" in dialog.status.text() and dialog.status.isVisible()
    dialog.steps.setText("2, 4")
    dialog.look.setCurrentText("dark")
    pixels = np.asarray(Image.open(finish(ui, dialog))).astype(int)
    heights = (pixels[..., 0] - pixels[..., 1] > 30).sum(axis=0)
    assert heights[:120].max() / heights[120:].max() == pytest.approx(0.5, abs=0.04)
    assert pixels[0, 0].max() < 60


def test_keyframes_are_set_followed_filmed_and_removed(ui):
    window, tool = ui.window, ui.window.keyframes
    ui.open(FLAG)
    button = next(
        b for b in window.timeline.findChildren(QToolButton) if b.text() == "Set Keyframe"
    )
    assert not button.isEnabled()
    ui.do("run")
    run_id = ui.document.frame.run_id
    for step, azimuth in ((0, 0), (4, 720 + 80)):
        window.player.seek(step)
        ui.settle()
        window.viewport.move_to(window.viewport.camera.facing((azimuth, 0)).zoomed(1.5))
        ui.qtbot.mouseClick(button, LEFT)
    assert '# keyframe "4": azimuth=80.0' in ui.document.editor.text()
    narrow = ui.count(0)
    window.timeline.slider.setValue(2)
    ui.settle()
    assert window.viewport.camera.azimuth == pytest.approx(40)
    ui.qtbot.mouseClick(tool.marks, LEFT, pos=tool.marks.place_of(0))
    ui.settle()
    assert ui.document.frame.position == 0 and ui.count(0) > 4 * narrow > 0
    azimuths = []
    window.viewport.camera_changed.connect(lambda camera: azimuths.append(camera.azimuth))
    window.player.speed = 4
    ui.press("animate")
    ui.until(lambda: window.viewport.camera.azimuth == pytest.approx(80))
    assert len(set(azimuths)) > 4, "the camera moves between the steps too"
    ui.settle()
    ui.do("rewind")
    ui.press("keyframe_free")
    ui.do("step")
    assert window.viewport.camera.azimuth == 0

    dialog = dialog_for(ui, "f-####.png")
    dialog.fps.setValue(5)
    dialog.seconds.setValue(1)
    finish(ui, dialog)
    frames = np.array([Image.open(path) for path in sorted(ui.folder.glob("f-*"))], int)
    widths = (frames[..., 0] - frames[..., 1] > 30).any(axis=1).sum(axis=1)
    assert len(widths) == 5 and (np.diff(widths) < 0).all() and widths[0] > 4 * widths[-1]
    ui.window.player.redraw()
    ui.settle()
    assert ui.document.frame.run_id == run_id

    place = tool.marks.place_of(4)
    QApplication.sendEvent(
        tool.marks, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, place, place)
    )
    menu = tool.marks.findChild(QMenu)
    menu.actions()[0].trigger()
    menu.close()
    assert list(tool.keyframes) == [0]
    ui.press("keyframe_clear")
    assert ui.document.editor.text() == FLAG and not tool.marks.isVisible()
    ui.document.editor.undo()
    assert list(tool.keyframes) == [0] and tool.marks.isVisible()


def test_a_preset_changes_the_preview_and_two_runs_are_exported_side_by_side(ui):
    ui.open(STICK)
    ui.do("run")
    ui.open(STICK.replace(";(3)", ";(5)").replace("F A", "F(0.5) A"), "blue.lpy")
    ui.do("run")
    ui.do("side_by_side")
    dialog = dialog_for(ui, "both.png")
    dialog.presets["Square video"].click()
    assert dialog.path.suffix == ".mp4" and "only blue.lpy" in dialog.note.text()
    dialog.presets["Paper column"].click()
    ui.until(lambda: dialog.preview.pixmap().size().toTuple() == (300, 300))
    dialog.columns.setValue(400)
    dialog.rows.setValue(300)
    dialog.look.setCurrentText("studio")
    pixels = np.array(Image.open(finish(ui, dialog)), int)
    red, blue = (np.argwhere(pixels[..., k] - pixels[..., 1] > 50) for k in (0, 2))
    assert red[:, 1].max() < 200 < blue[:, 1].min()
    assert np.ptp(red[:, 0]) / np.ptp(blue[:, 0]) == pytest.approx(2, rel=0.15)  # at one scale
