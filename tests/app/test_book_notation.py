"""A `.l` file in the window."""

import numpy as np
from PySide6.QtWidgets import QFileDialog

from studio.app import theme
from studio.app.editor.outline import outline

STEM = """/* A stem
   F → F */
#define H 4  /* [1, 9] */
line style: cylinder
color: 1 0 200 0
n = 2
ω: !(0.4)A(H)
p1: A(h) : h > 0 →
      F(h)//A(h-2)
"""


def open_stem(ui):
    (ui.folder / "stem.l").write_text(STEM, encoding="utf-8")
    document = ui.window.tabs.open(ui.folder / "stem.l")
    ui.do("run")
    return document


def test_it_stands_upright_and_its_defines_are_sliders(ui):
    document = open_stem(ui)
    pixels = ui.pixels()
    rows, columns = np.nonzero(pixels[..., 1] - pixels[..., 0] > 40)
    assert np.ptp(rows) > 5 * np.ptp(columns) > 0
    assert document.frame.summary["height"] == 6
    ui.window.docks.parameters.controls.changed.emit("H", 7, True)
    ui.until(lambda: document.frame.summary["height"] == 12)
    assert "#define H 7  /* [1, 9] */" in document.editor.text()


def test_a_number_without_a_range_has_a_slider_whose_ends_hold_while_it_moves(ui):
    document = ui.open("#define H 4\nn = 1, delta = 30.0\nAxiom: F(H)\n", "plain.l")
    ui.do("run")
    controls = ui.window.docks.parameters.controls.controls
    assert [name for name, control in controls.items() if control.slider] == ["H", "n", "delta"]
    slider, field = controls["H"].slider, controls["H"].field
    slider.setValue(slider.maximum())
    ui.until(lambda: document.frame.summary["height"] == 10)
    assert "#define H 10\n" in document.editor.text() and slider.maximum() == 10
    field.setValue(40)
    ui.until(lambda: (slider.value(), slider.maximum()) == (40, 100))
    ui.open("#define H 2\nn = 1, delta = 30.0\nAxiom: F(H)\n", "other.l")
    ui.until(lambda: (slider.value(), slider.maximum()) == (2, 5))


def test_its_text_is_coloured_outlined_and_commented_as_its_own(ui):
    document = open_stem(ui)

    def color(line, column):
        block = document.editor.document().findBlockByNumber(line - 1)
        spans = [s for s in block.layout().formats() if s.start <= column < s.start + s.length]
        return spans[0].format.foreground().color().name()

    colors = theme.current()
    assert [color(2, 3), color(3, 1), color(8, 4)] == [colors.faint, colors.keyword, colors.module]
    assert [symbol.line for symbol in outline(document.kind, STEM)] == [7, 8]
    document.editor.go_to(6, 1)
    ui.press("comment")
    assert "// n = 2" in document.editor.text()


def test_it_is_converted_and_the_result_runs(ui, monkeypatch):
    original = open_stem(ui)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))
    ui.press("convert")
    ui.do("run")
    assert ui.document.path == ui.folder / "stem.lpy" and "if h > 0:" in ui.document.editor.text()
    assert ui.document.frame.summary == original.frame.summary


def test_a_lpy_file_in_the_books_notation_opens_as_one_in_a_click(ui):
    original = ui.open("Axiom: A(1)\nproduction:\nA(t) : t > 0 --> F(3)\n")
    ui.do("run")
    ui.until(lambda: original._fix)
    original._apply_fix()
    ui.do("run")
    assert (ui.document.name, ui.document.frame.summary["height"]) == ("model.l", 3)
    assert not original.modified
