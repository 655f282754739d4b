import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QLineEdit, QPushButton

import studio

POLE = "height = 2  # [1, 9]\nAxiom: ;(2) _(0.2) F(height)\n"


def shown(gallery):
    items = map(gallery.list.item, range(gallery.list.count()))
    return [item for item in items if not item.isHidden()]


def answer(name, then=lambda dialog: None):
    """Fills in the next modal dialog."""

    def fill():
        dialog = QApplication.activeModalWidget()
        dialog.findChild(QLineEdit).setText(name)
        then(dialog)
        dialog.accept()

    QTimer.singleShot(0, fill)


def trigger(menu, text):
    menu.aboutToShow.emit()
    (action,) = [action for action in menu.actions() if text in action.text()]
    action.trigger()
    return action.menu()


def test_the_gallery_groups_searches_and_opens_a_copy_with_its_camera(ui):
    gallery = ui.window.gallery
    assert len(shown(gallery)) == len(studio.examples()) + gallery.subjects.count() - 1
    heading, first = map(gallery.list.visualItemRect, shown(gallery)[:2])
    assert heading.bottom() < first.top() and heading.left() == first.left()
    gallery.subjects.setCurrentItem(
        gallery.subjects.findItems("Phyllotaxis", Qt.MatchFlag.MatchExactly)[0]
    )
    assert [item.text() for item in shown(gallery)] == ["Phyllotaxis", "Sunflower", "Pineapple"]
    ui.qtbot.keyClicks(gallery.list, "z")
    ui.qtbot.keyClicks(gallery.search, "zz")
    assert gallery.search.text() == "zzz" and gallery.nothing.isVisible()
    gallery.search.setText("PALUBICKI vogel")
    assert [item.text() for item in shown(gallery)] == ["Sunflower"]
    ui.qtbot.keyClick(gallery.search, Qt.Key.Key_Return)
    ui.until(lambda: ui.document.frame)
    ui.do("stop")
    camera = ui.window.viewport.camera
    assert ui.document.path is None and (camera.azimuth, camera.elevation) == (-90, 90)


def test_a_preset_is_saved_applied_undone_and_deleted(ui):
    panel, editor = ui.window.docks.parameters, ui.open(POLE).editor
    ui.do("run")
    answer("Short & stout")
    trigger(panel.removal.parent(), "Save")
    assert editor.text() == POLE + '# preset "Short & stout": height=2\n'
    panel.controls.controls["height"].field.setValue(7)
    ui.settle()
    assert panel.presets.currentIndex() == -1 and ui.document.frame.scene.bounds[1][2] == 7
    ui.qtbot.keyClick(panel.presets, Qt.Key.Key_Down)
    ui.settle()
    assert panel.presets.currentIndex() == 0 and ui.document.frame.scene.bounds[1][2] == 2
    editor.undo()
    trigger(panel.removal, "Short")
    ui.settle()
    assert editor.text() == POLE.replace("= 2", "= 7") and not panel.presets.isEnabled()


def test_a_saved_camera_brings_its_picture_back_and_the_default_one_opens_the_file(ui):
    viewport, menu = ui.window.viewport, ui.window.cameras
    ui.open(POLE)
    ui.do("run")
    run_id, fitted = ui.document.frame.run_id, ui.pixels()
    viewport.move_to(viewport.camera.orbited(40, 35).zoomed(1.7, 0.2, 0.1))
    ui.settle()
    moved = ui.pixels()
    answer("aside")
    trigger(menu, "Save")
    viewport.fit((0, 0))
    ui.settle()
    ui.window.player.redraw()
    ui.settle()
    assert ui.document.frame.run_id == run_id
    trigger(menu, "aside")
    ui.settle()
    assert abs(ui.pixels() - moved).mean() < 0.05 * abs(fitted - moved).mean()

    answer("default", lambda dialog: dialog.framed.setChecked(True))
    trigger(menu, "Save")
    trigger(trigger(menu, "Delete"), "aside")
    text, direction = (
        ui.document.editor.text(),
        (viewport.camera.azimuth, viewport.camera.elevation),
    )
    assert "aside" not in text and "target" not in text
    ui.open(text, "again.lpy")
    viewport.camera = viewport.camera.facing((0, 0))
    ui.do("run")
    assert (viewport.camera.azimuth, viewport.camera.elevation) == pytest.approx(direction)


def test_the_gallery_leads_to_the_tutorial_and_to_a_new_model(ui):
    buttons = {
        button.accessibleName(): button for button in ui.window.gallery.findChildren(QPushButton)
    }
    buttons["Tutorial"].click()
    assert ui.window.manual.reader.isVisible()
    buttons["New L-system"].click()
    assert ui.document.kind.name == "lpy" and not ui.window.gallery.isVisible()
