import numpy as np
import pyqtgraph as pg
import pytest

MODEL = """module A(c)
def EndEach(lstring): record(first=lstring[0].c)
Axiom: A(1) A(2)
derivation length: 4
time step: 0.5
continuous:
A(c): solve dc/dt = -c
interpretation:
A(c) --> F(c)
"""


def test_the_plots_show_the_solution(ui):
    ui.open(MODEL)
    ui.do("run")
    assert ui.window.timeline.place.text() == "Step 4 of 4, time 2"
    ui.window.docks.reveal("Plots")
    panel = ui.window.docks.plots
    ui.until(lambda: panel.choice.count() == 3)
    assert panel.plot.listDataItems()[0].yData == pytest.approx(np.exp(-2) * np.array([1, 2]))
    panel.choice.setCurrentText("Recorded values")
    assert panel.plot.listDataItems()[0].yData[1:] == pytest.approx(np.exp([-0.5, -1, -1.5, -2]))
    panel.choice.setCurrentText("c in space and time")
    (image,) = (item for item in panel.plot.items() if isinstance(item, pg.ImageItem))
    assert image.image[:, -1] == pytest.approx(2 * np.exp(-0.5 * np.arange(5)))


def test_a_legend_is_drawn_over_the_viewport(ui):
    ui.open(
        'types: dict(a="green", b="red")\nAxiom: cell()\nfinal size: 50\nCell: slide()', "m.lattice"
    )
    ui.do("run")
    assert ui.count(0) > 30


def test_measurements_are_dots_beside_the_recorded_curve(ui):
    ui.open(
        "observe([1, 2], size=[12, 90])\nAxiom: A(1)\nderivation length: 2\nproduction:\n"
        "A(s):\n  record(size=10 * s)\n  produce A(10 * s)\n"
    )
    ui.do("run")
    ui.window.docks.reveal("Plots")
    panel = ui.window.docks.plots
    panel.log.setChecked(True)
    curve, dots = panel.plot.listDataItems()
    assert curve.yData[1:] == pytest.approx([1, 2])
    assert dots.getData()[1] == pytest.approx(np.log10([12, 90]))
    assert dots.opts["brush"].color() == curve.opts["pen"].color()


def test_a_model_with_measurements_opens_on_its_comparison(ui):
    ui.open(
        "observe([1], size=[2])\nmodule A(x)\nAxiom: A(1)\ncontinuous:\nA(x): solve dx/dt = 1\n"
    )
    ui.do("run")
    ui.window.docks.reveal("Plots")
    choice = ui.window.docks.plots.choice
    ui.until(choice.count)
    assert choice.currentText() == "Recorded values" and choice.count() == 3
