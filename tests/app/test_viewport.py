import numpy as np
from PySide6.QtCore import QPoint, Qt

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
