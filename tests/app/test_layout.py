import pytest
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QApplication

from studio.app.window import Window
from studio.engine.kinds.registry import kind_named, kind_names, kind_title

PANELS = {
    "explore": {"About", "Parameters", "Colours", "Curves", "View"},
    "write": {"Model", "Parameters", "Colours", "Curves", "View", "Output", "Help"},
    "debug": {"Model", "Inspect", "Output", "Debug"},
    "analyse": {"Model", "Sweep", "Parameters", "Data", "Plots"},
}


def shown(window):
    return {title for title, dock in window.docks.by_title.items() if not dock.isHidden()}


def columns(editor):
    return editor.viewport().width() / editor.fontMetrics().horizontalAdvance("m" * 100) * 100


def test_each_workspace_has_its_panels_and_fits_a_small_screen(ui):
    window = ui.window
    editor = ui.open("Axiom: F\n" + "\n" * 200).editor
    for name in [*PANELS, *PANELS]:
        ui.press(f"workspace_{name}")
        assert shown(window) == PANELS[name] and window.commands[f"workspace_{name}"].isChecked()
        for title in PANELS[name]:
            window.docks.reveal(title)
            QApplication.processEvents()
        assert window.size().toTuple() == (1280, 720)
        assert window.minimumSizeHint().height() <= 680
        assert name != "write" or columns(editor) >= 80


def test_a_workspace_is_remembered_and_reset(ui, backend):
    window, docks = ui.window, ui.window.docks
    ui.open("Axiom: F")
    docks.hide("Model")
    ui.press("new_lpy")
    assert ui.document.editor.isVisible()
    docks.hide("Help")
    docks.reveal("Data")
    assert docks.workspace == "Analyse"
    window.save_settings()
    window.settings.sync()
    again = Window(QSettings(window.settings.fileName(), QSettings.Format.IniFormat), backend)
    again.show()
    assert shown(again) == PANELS["analyse"]
    again.commands["workspace_write"].trigger()
    assert shown(again) == PANELS["write"] - {"Help"}
    again.docks.by_title["Parameters"].setFloating(True)
    again.commands["reset_layout"].trigger()
    assert shown(again) == PANELS["write"] and not again.docks.by_title["Parameters"].isFloating()
    again.close()
    again.deleteLater()


def test_the_tutorial_stands_beside_the_editor_and_gives_its_room_back(ui):
    ui.press("tutorial")
    manual, model = (ui.window.docks.by_title[title] for title in ("Manual", "Model"))
    ui.until(lambda: manual.geometry().right() < model.x() and model.width() > 400, 5)
    assert manual.isVisible() and model.isVisible() and ui.window.width() == 1280
    ui.window.docks.hide("Manual")
    ui.until(lambda: columns(ui.document.editor) == pytest.approx(83, abs=3), 5)


def test_the_menus_name_each_kind_by_its_own_title():
    assert [kind_title(name) for name in kind_names()] == [
        kind_named(n).title for n in kind_names()
    ]


def test_a_command_of_the_editor_brings_it_up(ui):
    ui.open("Axiom: F")
    for command, workspace in (("undo", "Explore"), ("find", "Write"), ("outline", "Write")):
        ui.press("workspace_explore")
        ui.press(command)
        assert ui.window.docks.workspace == workspace
