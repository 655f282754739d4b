import numpy as np
from PySide6.QtCore import QPoint
from PySide6.QtGui import QImage


def red_on_screen(ui):
    """What the display shows over the viewport, whatever the viewport believes it has drawn."""
    window = ui.window
    middle = window.centralWidget().mapTo(window, QPoint(0, 0)) + QPoint(60, 150)
    image = window.screen().grabWindow(window.winId(), middle.x(), middle.y(), 460, 100).toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.array(image.bits()).reshape(-1, 4).astype(int)
    return (pixels[:, 0] - pixels[:, 1] > 80).mean() > 0.2


def test_the_picture_stays_on_screen_and_gives_way_to_the_gallery(ui):
    ui.open("Axiom: SetColor(255, 0, 0) @O(1)\nderivation length: 2\n")
    ui.do("run")
    for change, shown in [
        (lambda: None, True),
        (ui.window.toggle_gallery, False),
        (ui.window.toggle_gallery, True),
        (lambda: ui.window.docks.by_title["Help"].setFloating(True), True),
        (ui.window.docks.arrange, True),
        (lambda: ui.do("branch"), True),
        (lambda: ui.do("side_by_side"), True),
    ]:
        change()
        ui.until(lambda shown=shown: red_on_screen(ui) == shown, 15)


def test_a_closed_menu_leaves_nothing_on_the_screen(ui):
    def screen():
        return ui.window.screen().grabWindow(0, *ui.window.geometry().getRect()).toImage()

    ui.open("Axiom: F")
    ui.do("run")
    ui.window.viewport.setFocus()  # whose cursor does not blink
    ui.qtbot.wait(300)
    before, menu = screen(), ui.window.commands.menus["&View"]
    menu.popup(ui.window.mapToGlobal(QPoint(560, 200)))
    ui.until(lambda: screen() != before, 10)
    menu.close()
    ui.until(lambda: screen() == before, 10)


def test_the_pictures_follow_when_a_workspace_moves_them(ui):
    ui.open("Axiom: F\nderivation length: 2\n")
    ui.do("run")
    ui.do("branch")
    window = ui.window

    def in_place(view):
        layout_place = view.mapTo(window, QPoint(0, 0))
        native = view.windowHandle()
        on_screen = not native or native.position() == layout_place
        return on_screen and view.parentWidget().rect().contains(view.geometry())

    views = window.viewport, window.branches.other
    for name in ("Analyse", "Debug", "Explore", "Write", "Analyse"):
        window.docks.switch(name)
        ui.qtbot.wait(150)
        ui.until(lambda: all(map(in_place, views)), 5)
    window.centralWidget().move(window.centralWidget().pos() + QPoint(-40, 0))
    ui.until(lambda: all(map(in_place, views)), 5)
