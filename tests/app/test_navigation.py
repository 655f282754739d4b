import os

from PySide6.QtCore import QPoint, Qt

from studio.app.editor import completion
from studio.app.editor.outline import outline
from studio.app.editor.style import EditorStyle
from studio.app.preferences import PreferencesDialog
from studio.app.quick_pick import QuickPick
from studio.engine.core.errors import Fix, ModelError, TraceEntry
from studio.engine.kinds.registry import kind_named

LEFT, KEY = Qt.MouseButton.LeftButton, Qt.Key
PLANT = '''"""Notes

production: not here
"""
def size(n):
    return n

module Bud(age)
Axiom: Bud(0)
derivation length: 2
production:
Bud(age):
    if age: produce F
F < A(x) --> F  # a --> b
interpretation:
Bud(age) --> F(size(1))
'''


def pick(ui, command, typed):
    ui.press(command)
    (popup,) = [each for each in ui.window.findChildren(QuickPick) if each.isVisible()]
    ui.qtbot.keyClicks(popup.field, typed)
    ui.qtbot.keyClick(popup.field, KEY.Key_Return)


def test_the_outline_and_the_signatures():
    kind = kind_named("lpy")
    assert [(s.title, s.line) for s in outline(kind, PLANT)] == [
        ("def size", 5), ("Axiom", 9), ("production", 11), ("Bud(age)", 12), ("F < A(x)", 14),
        ("interpretation", 15), ("Bud(age)", 16),
    ]  # fmt: skip
    assert completion.completions(kind, PLANT + "x = siz", 17, 7)["size"] == "size(n)"
    assert completion.completions(kind, PLANT + "A --> Bu", 17, 8)["Bud"] == "Bud(age)"


def test_going_to_a_line_a_rule_a_command_and_a_tab(ui):
    first = ui.open(PLANT)
    pick(ui, "go_to", "6:5")
    assert ui.window.status.place.text() == "Line 6, column 5"
    pick(ui, "go_to", "A(x)")
    assert first.editor.textCursor().blockNumber() == 13
    pick(ui, "palette", "split")
    ui.qtbot.keyClicks(first.second, "#")
    assert "\n#F < A(x)" in first.editor.text() and first.second.isVisible()
    ui.press("split")
    ui.press("undo")
    assert first.editor.text() == PLANT
    ui.open("Axiom: F", "other.lpy")
    ui.press("next_tab")
    assert ui.document is first


def test_typing_at_the_end_stays_out_of_the_folded_block(ui):
    block = "###### INITIALISATION ######\n__lpy_code_version__ = 1.1\n"
    editor = ui.open("Axiom: F\n" + block).editor
    ui.qtbot.keyClick(editor, KEY.Key_End, Qt.KeyboardModifier.ControlModifier)
    ui.qtbot.keyClicks(editor, "A")
    editor.go_to(1)
    ui.qtbot.mouseClick(editor.viewport(), LEFT, pos=QPoint(300, 300))
    ui.qtbot.keyClicks(editor, "B")
    assert editor.text() == "Axiom: FAB\n" + block and editor.gutter.folded


def test_an_error_in_a_helper_opens_it_and_run_takes_up_the_mended_text(ui):
    (ui.folder / "sizes.py").write_text("def size(n):\n    return 3 / n\n")
    model = ui.open("import sizes\nAxiom: F(sizes.size(0))\n")
    ui.do("run")
    helper = ui.window.tabs.front
    assert helper.name == "sizes.py" and ui.document is model
    assert helper.editor.textCursor().blockNumber() == 1
    assert "ZeroDivisionError" in helper.bar.message.text()
    helper.editor.replace_text("def size(n):\n    return 3 + n\n")
    ui.do("run")
    assert model.frame.scene.bounds[1][2] == 3 and helper.bar.isHidden() and not helper.modified
    ui.window.tabs.close_document(model)
    assert ui.document is None is ui.window.player.document and ui.window.gallery.isHidden()


def test_the_bar_goes_to_the_line_follows_the_traceback_and_applies_a_fix(ui):
    (other := ui.folder / "part.py").write_text("\n\nx = 1\n")
    document = ui.open(PLANT)
    error = ModelError("wrong", 16, path=document.path)
    error.trace = TraceEntry(document.path, 16, "Bud(age)"), TraceEntry(other, 3, "size")
    error.fix = Fix("Mend", "Axiom: F\n", PLANT)
    document.show_error(error)
    document.editor.go_to(1)
    ui.qtbot.mouseClick(document.bar, LEFT)
    assert document.editor.textCursor().blockNumber() == 15
    assert document.bar.links[1].text() == "part.py, line 3, in size"
    ui.qtbot.mouseClick(document.bar.links[1], LEFT)
    front = ui.window.tabs.front
    assert front.path == other and front.editor.textCursor().blockNumber() == 2
    ui.until(lambda: document.bar.fix_button.click() or document.editor.text() == "Axiom: F\n", 5)


def test_the_viewport_says_what_it_shows_and_each_tab_has_its_output(ui):
    note, output = ui.window.note, ui.window.docks.output
    first = ui.open("print('one')\nAxiom: F\n")
    ui.do("run")
    ui.until(lambda: "one" in ui.window.status.output.text())
    first.editor.replace_text("Axiom: F\nx = 1 / 0\n")
    ui.do("run")
    assert note.text() == "The model has an error at line 2. This is the last good picture."
    first.editor.replace_text("Axiom: F\n")
    assert "last good" not in note.text() and "error" not in ui.window.status.text()
    ui.open("print('two')\nAxiom: A\n", "two.lpy")
    ui.do("run")
    assert note.isVisible() and note.text().startswith("Nothing is drawn")
    ui.until(lambda: output.toPlainText() == "two\n")
    ui.press("previous_tab")
    assert output.toPlainText().startswith("one\n") and "two" not in output.toPlainText()


def test_preferences_hold_at_once(ui, monkeypatch):
    monkeypatch.setitem(os.environ, "PRIMORDIA_MAX_MODULES", "")
    document = ui.open("Axiom: A\nderivation length: 9\nproduction:\nA --> A A\n")
    ui.press("preferences")
    dialog = ui.window.findChild(PreferencesDialog)
    dialog.points.setValue(15)
    dialog.indent.setCurrentText("Tab")
    assert EditorStyle.read(ui.window.settings) == EditorStyle(size=15, indent="Tab")
    ui.qtbot.keyClick(ui.open("", "empty.lpy").editor, KEY.Key_Tab)
    assert ui.document.editor.text() == "\t" and document.editor.font().pointSize() == 15
    ui.press("previous_tab")
    for most, fails in ((100, True), (20_000_000, False)):
        dialog.limits["Modules"].setValue(most)
        ui.until(lambda: not ui.window.backend.busy)
        ui.do("run")
        assert bool(document.failure) == fails
    dialog.accept()


def test_a_fix_runs_the_model_again(ui):
    document = ui.open("size = 2\nAxiom: F(sise)\n")
    ui.do("run")
    ui.until(lambda: document.bar.fix_button.click() or document.frame, 20)
    assert document.frame.summary["height"] == 2
