import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QInputDialog

LEFT = Qt.MouseButton.LeftButton

# The fault is at line 11, which makes one bud of radius 0.9 among those of 0.2.
PLANT = """module Apex(n), Bud(age, size)
def grown(age):
    older = age + 1
    return older
Axiom: Apex(0)
derivation length: 6
production:
Apex(n):
    nproduce F(1)
    if n == 3:
        nproduce [+(90) f(2) Bud(0, 0.9)]
    else:
        nproduce [-(90) f(1) Bud(0, 0.2)]
    produce Apex(n + 1)
Bud(age, size) --> Bud(grown(age), size)
Z --> Z
interpretation:
Bud(age, size) --> ;(3 if size > 0.5 else 2) @O(size)
"""


@pytest.fixture
def debugger(ui):
    return ui.window.debugger


def rest(ui, debugger):
    ui.settle()
    ui.until(lambda: not debugger.stepper._moving and not ui.window.player.busy)


def click_reddest(ui):
    pixels = ui.pixels()
    ys, xs = np.nonzero(pixels[..., 0] - pixels[..., 1:].max(axis=2) > 90)
    ratio = ui.window.viewport.devicePixelRatioF()
    QTest.mouseClick(
        ui.window.viewport, LEFT, pos=QPoint(int(xs.mean() / ratio), int(ys.mean() / ratio))
    )
    ui.settle()


def shown(tree):
    items = map(tree.topLevelItem, range(tree.topLevelItemCount()))
    return {item.text(0): item.text(1) for item in items}


def names(ui):
    rows = ui.window.viewport.selection.tolist()
    return ui.evaluate(f"[sim.state[row].name for row in {rows}]")


def test_a_planted_bug_is_found_by_clicking_its_geometry(ui, debugger):
    editor = ui.open(PLANT).editor
    ui.do("run")
    click_reddest(ui)
    lit = ui.pixels()
    assert ui.window.docks.by_title["Inspect"].isVisible()
    inspector = debugger.show("Inspect")
    assert shown(inspector.parameters) == {"age": "2", "size": "0.9"}
    assert inspector.links["from"].text() == "Apex(3)"
    editor.insertPlainText("# An edit since the run moves the lines down.\n")
    QTest.mouseClick(inspector.links["made"], LEFT)
    assert editor.textCursor().selectedText() == "nproduce [+(90) f(2) Bud(0, 0.9)]"
    editor.undo()

    inspector.ask_why_not(16)
    ui.until(lambda: "The name differs" in inspector.answer.text())
    QTest.mouseClick(inspector.links["from"], LEFT)
    ui.until(lambda: inspector.title.text() == "Apex")
    assert ui.document.frame.position == 3 and shown(inspector.parameters) == {"n": "3"}
    ui.window.player.seek(5)
    ui.until(lambda: names(ui).count("Bud") == 2 if not ui.window.player.busy else False)

    ui.window.player.seek(6)
    ui.settle()
    ui.window.viewport.select(())
    ui.settle()
    assert (abs(ui.pixels() - lit).max(axis=2) > 30).sum() > 500
    click_reddest(ui)
    QTest.mouseClick(inspector.links["watch"], LEFT)
    rest(ui, debugger)
    assert (editor.stop_line, ui.document.frame.position, names(ui)) == (8, 3, ["Apex"])
    assert shown(debugger.show("Step").values) == {"n": "3"}
    # The apex draws nothing, so a ring stands at the top of the three segments.
    assert debugger.selection.markers.points.tolist() == [[0, 0, 3]]


def test_the_cursor_on_a_line_lights_what_it_made(ui):
    editor = ui.open(PLANT).editor
    ui.do("run")
    ui.until(editor.hasFocus)
    editor.go_to(9)
    ui.until(lambda: len(ui.window.viewport.selection))
    assert names(ui) == ["F"] * 6
    editor.go_to(1)
    ui.until(lambda: not len(ui.window.viewport.selection))


def test_breakpoints_stepping_watches_and_the_console_at_a_stop(ui, debugger):
    editor = ui.open(PLANT).editor
    y = editor.cursorRect(editor._cursor_at(15, 1)).center().y()
    QTest.mouseClick(editor.gutter, Qt.MouseButton.RightButton, pos=QPoint(8, y))
    dialog = editor.findChild(QInputDialog)
    dialog.setTextValue("size > 0.5")
    dialog.accept()
    ui.press("run")
    rest(ui, debugger)
    panel = debugger.show("Step")
    assert (editor.stop_line, ui.document.frame.position, names(ui)) == (15, 4, ["Bud"])
    assert "Bud(1,0.9)" in panel.account.toPlainText()
    QTest.keyClicks(panel.watch, "age * 10 + 7\r")
    ui.press("next_line"), ui.press("next_line")
    rest(ui, debugger)
    assert editor.stop_line == 4
    assert shown(panel.values) == {"age * 10 + 7": "7", "age": "0", "older": "1"}
    console = debugger.show("Console")
    QTest.keyClicks(console.prompt, "older + 41\r")
    ui.until(lambda: console.log.toPlainText().endswith("42"))
    ui.press("stop_back")
    rest(ui, debugger)
    assert editor.stop_line == 3

    editor.insertPlainText("\n")
    assert editor.breakpoints.conditions == {16: "size > 0.5"}
    QTest.mouseClick(
        editor.gutter, LEFT, pos=QPoint(8, editor.cursorRect(editor._cursor_at(16, 1)).center().y())
    )
    ui.press("continue")
    rest(ui, debugger)
    assert (editor.stop_line, ui.document.frame.position) == (0, 6)
    QTest.keyClicks(panel.until, "modules > 10\r")
    rest(ui, debugger)
    assert ui.document.frame.position == 2


def test_stop_ends_a_rule_that_never_does_on_the_way_to_a_breakpoint(ui, debugger):
    editor = ui.open(PLANT.replace("older = age + 1", "while open('stuck', 'w'): pass")).editor
    editor.breakpoints.toggle(16)
    ui.press("run")
    ui.until((ui.folder / "stuck").exists)
    ui.press("stop")
    ui.press("next_match")
    rest(ui, debugger)
    assert editor.stop_line == 8
    ui.do("leave")
    assert editor.stop_line == 0


def test_a_click_between_two_steps_selects_at_the_later_one(ui, debugger):
    ui.open(
        "module B(r)\nAxiom: ;(3) B(1)\nderivation length: 2\ncontinuous:\nB(r):\n    solve dr/dt = 1\ninterpretation:\nB(r) --> @O(r)\n"
    )
    ui.window.player._request_frame(0.5)
    ui.settle()
    click_reddest(ui)
    assert ui.document.frame.position == 1 and shown(debugger.show("Inspect").parameters) == {
        "r": "2"
    }


def test_an_error_shows_its_variables(ui, debugger):
    editor = ui.open(PLANT.replace("age + 1", "age + 1 + 0 / (age - 2)")).editor
    ui.do("run")
    ui.until(lambda: ui.document.bar.variables.text() == "age = 2")
    QTest.mouseClick(ui.document.bar.debug_button, LEFT)
    assert ui.window.docks.by_title["Debug"].isVisible()
    panel = debugger.show("Step")
    assert "ZeroDivisionError" in panel.account.toPlainText() and shown(panel.values) == {
        "age": "2"
    }
    ui.press("stop_back")
    rest(ui, debugger)
    assert (editor.stop_line, ui.document.frame.position, names(ui)) == (15, 3, ["Bud"])


def test_the_string_folds_finds_and_is_linked_with_the_viewport(ui, debugger):
    ui.open(PLANT)
    ui.do("run")
    panel = debugger.show("String")
    view = panel.view
    ui.until(lambda: view.changes is not None)
    assert panel.status.text() == "37 modules: 7 new, 5 changed"
    ui.settle()
    click_reddest(ui)
    (row,) = view.selected
    assert {r: text for r, text, _ in view.boxes()}[row] == "Bud(2,0.9)"
    box = next(box for r, _, box in view.boxes() if r == row - 3)
    QTest.mouseClick(view.viewport(), LEFT, pos=box.center())
    assert names(ui) == ["[", "+", "f", "Bud", "]"]
    QTest.mouseClick(view.viewport(), LEFT, pos=QPoint(4, box.center().y()))
    texts = {r: text for r, text, _ in view.boxes()}
    assert texts[row - 3] == "[ … 3 ]" and row not in texts
    QTest.keyClicks(panel.search, "0.9)\r")
    ui.until(lambda: panel.status.text() == "1 of 1")
    assert row in [r for r, _, _ in view.boxes()] and names(ui) == ["Bud"]


def test_a_click_in_the_lineage_tree_lights_a_clone(ui, debugger):
    ui.open(
        "Axiom: A B A B\nderivation length: 3\nproduction:\nA --> B [-A] [+A] B\nB --> A\n",
        "layer.mapl",
    )
    ui.do("run")
    panel = debugger.show("Lineage")
    ui.until(lambda: panel.tree is not None)
    ui.settle()
    point = panel.plot.mapFromScene(panel.plot.getViewBox().mapViewToScene(QPointF(1.5, 1)))
    QTest.mouseClick(panel.plot.viewport(), LEFT, pos=point)
    ui.settle()
    rows = ui.window.viewport.selection
    assert (
        len(rows) == 4 and ui.evaluate(f"len(sim.provenance().relatives({rows.tolist()}, 1))") == 1
    )


def test_a_lattice_cell_is_inspected_by_a_click(ui, debugger):
    ui.open(
        'types: dict(a="red")\nAxiom: cell()\nfinal size: 9\nproduction:\nCell:\n    slide(E=1)\n',
        "row.lattice",
    )
    ui.do("run")
    click_reddest(ui)
    inspector = debugger.show("Inspect")
    assert (
        inspector.title.text() == "Cell at (4, 0)"
        and inspector.links["made"].text() == "6: slide(E=1)"
    )


def test_a_cell_of_a_tissue_is_inspected_by_a_click(ui, debugger):
    ui.open(
        'def color(cell): return "red" if cell.x > 1.5 else "green"\ntissue: grid(2, 1)\n'
        "side values: dict(pin=lambda side: 2 + side.normal_x)\n"
        "continuous:\nCell:\n    when area > 0.9 and x > 1: divide(along=(0, 1))\n",
        "row.mapl",
    )
    ui.do("run")
    click_reddest(ui)
    inspector = debugger.show("Inspect")
    assert inspector.links["made"].text().startswith("6: when area")
    assert shown(inspector.parameters)["neighbors"] in ("[1]", "[2]")


def test_a_blob_is_inspected_by_a_click(ui, debugger):
    ui.open(
        "from studio.organs import *\nAxiom: A\nproduction:\nA --> ;(2) Blob(1) f(4) ;(3) Blob(0.8)\n"
    )
    ui.do("run")
    click_reddest(ui)
    inspector = debugger.show("Inspect")
    assert (inspector.title.text(), *shown(inspector.parameters).values()) == ("Blob", "0.8")
    assert inspector.links["made"].text().startswith("4: A -->")


def test_the_profile_sorts_and_marks_the_gutter(ui, debugger):
    editor = ui.open(PLANT).editor
    width = editor.gutter.width()
    ui.do("profile")
    table = debugger.show("Profile").table
    table.sortByColumn(2, Qt.SortOrder.AscendingOrder)
    assert [table.topLevelItem(k).text(2) for k in range(5)] == ["never", "6", "6", "15", "15"]
    notes = {line: note.text for line, note in editor.gutter.notes.items()}
    assert (
        notes == {2: "15×", 8: "6×", 15: "15×", 16: "never", 18: "6×"}
        and editor.gutter.width() > width
    )
    editor.insertPlainText(" ")
    assert editor.gutter.width() == width


def test_the_console_completes_remembers_and_can_be_stopped(ui, debugger):
    ui.open(PLANT)
    ui.do("run")
    console = debugger.show("Console")

    def enter(text, ending):
        QTest.keyClicks(console.prompt, text + "\r")
        ui.until(lambda: console.log.toPlainText().endswith(ending))

    QTest.keyClicks(console.prompt, "gro\t")
    ui.settle()
    QTest.keyClicks(console.prompt, "wn(6)"[len(console.prompt.toPlainText()) - 3 :])
    enter("", "\n7")
    enter("1 / 0", "division by zero")
    QTest.keyClicks(console.prompt, "while True:\rprint('on')\r\r")
    ui.until(lambda: ui.window.backend.running)
    ui.press("stop")
    enter("sim.seek(2); sim.index", "\n2")
    ui.settle()
    assert ui.document.frame.position == 2 and "Stopped." in console.log.toPlainText()
    QTest.keyClick(console.prompt, Qt.Key.Key_Up)
    assert console.prompt.toPlainText() == "sim.seek(2); sim.index"
