from PySide6.QtCore import QPoint, Qt


def test_a_stroke_paints_the_embryo_as_one_undo_step(ui):
    text = "Axiom: cell()\nfinal size: 500\nCell: slide()\n"
    ui.open(text, "blob.lattice")
    ui.do("run")
    ui.window.brush.switch.setChecked(True)
    ui.settle()
    viewport, one_cell = ui.window.viewport, ui.count(1)
    centre = viewport.rect().center()
    ui.qtbot.mousePress(viewport, Qt.MouseButton.LeftButton, pos=centre)
    ui.qtbot.mouseMove(viewport, centre + QPoint(100, 0))
    ui.qtbot.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=centre + QPoint(100, 0))
    ui.until(lambda: ui.count(1) > 4 * one_cell > 0)
    assert "painted: {(0,0):0, (1,0):0, (2,0):0" in ui.document.editor.text()
    ui.document.editor.undo()
    assert ui.document.editor.text() == text
