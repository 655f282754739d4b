from PySide6.QtCore import Qt

from studio.app import theme
from studio.app.editor import completion
from studio.engine.kinds.registry import kind_named


def test_typing_indents_matches_brackets_and_comments(ui):
    editor = ui.open("").editor
    for line in ("production:", "A(x):"):
        ui.qtbot.keyClicks(editor, line)
        ui.qtbot.keyClick(editor, Qt.Key.Key_Return)
    ui.qtbot.keyClicks(editor, "produce [F]")
    assert editor.text() == "production:\nA(x):\n    produce [F]"
    assert editor.matching_brackets() == (32, 30)
    colors = {
        r.start: r.format.foreground().color().name()
        for r in editor.document().lastBlock().layout().formats()
    }
    assert colors == {4: theme.LIGHT.keyword, 12: theme.LIGHT.turtle}
    ui.press("comment")
    assert editor.text().endswith("\n    # produce [F]")
    ui.press("comment")
    assert editor.text().endswith("\n    produce [F]")


def test_find_and_replace(ui):
    document = ui.open("a = 1 # 🌱\nb = a + A\n")
    ui.press("find")
    ui.qtbot.keyClicks(document.finder.wanted, "a")
    ui.press("find_next")
    assert document.editor.textCursor().blockNumber() == 1
    document.finder.replacement.setText("\\1")
    document.finder.replace_all()
    assert document.editor.text() == "\\1 = 1 # 🌱\nb = \\1 + \\1\n"


def test_an_error_is_underlined_while_typing_and_a_fix_is_one_undo_step(ui):
    text = "x = 1\nprint '<b>', x\n"
    document = ui.open(text)
    ui.until(lambda: document.editor.diagnostics)
    assert (document.editor.diagnostics[0].line, document.editor.diagnostics[0].severity) == (
        2,
        "error",
    )
    assert any(
        s.format.underlineColor().name() == theme.LIGHT.error
        for s in document.editor.extraSelections()
    )
    ui.qtbot.mouseClick(document.bar.fix_button, Qt.MouseButton.LeftButton)
    assert document.editor.text() == "x = 1\nprint('<b>', x)\n"
    ui.until(lambda: not document.editor.diagnostics)
    ui.press("undo")
    assert document.editor.text() == text


def test_completion_and_help(ui):
    document = ui.open("import math\nAxiom: F(math.cos")
    document.editor.go_to(2, 99)
    ui.press("complete")
    ui.until(document.completer.popup().isVisible)
    ui.qtbot.keyClick(document.completer.popup(), Qt.Key.Key_Return)
    assert document.editor.text().endswith("math.cosh")
    kind = kind_named("lpy")
    assert "SetGuide" in completion.completions(kind, "Axiom: SetG", 1, 11)
    assert "sphere" in completion.hover_help(kind, "Axiom: F @O(1)", 1, 10)
    assert "cosine" in completion.hover_help(kind, "from math import cos\ncos(1)", 2, 1)
    card = ui.window.docks.help
    ui.press("help")
    ui.qtbot.keyClicks(card.search, "tropism")
    shown = [line for line in card.entries.toPlainText().splitlines() if "(" in line]
    assert shown == ["@Tp(x, y, z)"]
