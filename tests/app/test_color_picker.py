from PySide6.QtWidgets import QToolTip

from studio.app.panels.color_picker import ColorPicker


def test_a_misspelt_colour_is_named_and_changes_nothing(qtbot):
    qtbot.addWidget(picker := ColorPicker())
    picker.show_color((1, 2, 3))
    picker.code.selectAll()
    with qtbot.assertNotEmitted(picker.changed):
        qtbot.keyClicks(picker.code, "tomatoe\r")
    assert "Did you mean tomato?" in QToolTip.text() and picker.code.text() == "#010203"
    QToolTip.hideText()
