import csv
from xml.etree import ElementTree

import numpy as np
import pyqtgraph as pg
import pytest
from PIL import Image
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QFileDialog
from scipy import stats

import studio
from studio.analysis import write_csv
from studio.app.analysis.plot_views import HistogramView
from studio.app.analysis.views import ViewData
from studio.engine.core.atomic_files import FileInUseError

PLANT = """from random import gauss
stretch = 1.0  # [0.5, 3]
module I(size)
Axiom: ;(2) A(1)
derivation length: 12
production:
A(n) --> I(n) [ +(90) L(gauss(5, 1)) ] A(n + 1)
interpretation:
I(n) --> _(0.3 * n**0.5) F(stretch * n)
L(s) --> _(0.5) F(s)
"""
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def data(ui):
    ui.open(PLANT)
    ui.do("run")
    ui.do("data")
    panel = ui.window.analysis.data
    ui.until(lambda: panel.note.text().startswith("24 of 62 rows"), 40)
    return panel


@pytest.fixture
def export(ui, monkeypatch):
    def to(action, name):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(ui.folder / name), ""))
        action.trigger()
        return ui.folder / name

    return to


def spot(chart, x, y):
    chart.grab()  # it finds its range by being painted
    return chart.mapFromScene(chart.box.mapViewToScene(QPointF(x, y)))


def orange(pixels):
    red, green, blue = np.moveaxis(pixels[..., :3], -1, 0)
    return int(((red > green + 40) & (green > blue + 40)).sum())


def test_the_table_sorts_filters_and_exports(ui, data, export):
    ui.qtbot.keyClicks(data.filter, "size > 9")
    ui.until(lambda: data.note.text().startswith("3 of"))
    view = data.view.view
    names = [
        view.model().headerData(k, Qt.Orientation.Horizontal)
        for k in range(view.model().columnCount())
    ]
    view.sortByColumn(names.index("length"), Qt.SortOrder.DescendingOrder)
    with export(data.exports.actions()[0], "t.csv").open(newline="") as file:
        assert [row["length"] for row in csv.DictReader(file)] == ["12", "11", "10"]
    view.selectRow(0)
    assert ui.window.viewport.selection.tolist() == [56]
    ui.qtbot.keyClicks(data.filter, " and sise")
    ui.until(lambda: "did you mean 'size'" in data.note.text())


def test_selection_goes_both_ways_between_a_plot_and_the_viewport(ui, data, export):
    data.subset.choose("Only I")
    data.kind.choose("Scatter and regression")
    scatter = data.view
    scatter.up.choose("diameter")
    scatter.log.setChecked(True)
    assert scatter.result.toPlainText().startswith("y = 0.6 · x^0.5\n")
    assert orange(ui.pixels()) == 0

    chart, area = scatter.chart, scatter.chart.viewport()
    start, end = (spot(chart, *np.log10(place)) for place in ((9.5, 1.5), (12.5, 2.15)))
    ui.qtbot.mousePress(area, LEFT, pos=start)
    ui.until(lambda: ui.qtbot.mouseMove(area, end) or chart.box.rbScaleBox.isVisible(), 10)
    ui.qtbot.mouseRelease(area, LEFT, pos=end)
    assert ui.window.viewport.selection.tolist() == [46, 51, 56]
    ui.settle()
    assert orange(ui.pixels()) > 50

    ui.window.viewport.select([6])
    lit = [item for item in chart.plotItem.items if isinstance(item, pg.ScatterPlotItem)][-1]
    assert 10 ** lit.getData()[0] == pytest.approx([2])
    assert orange(np.array(Image.open(export(data.exports.actions()[1], "p.png")), int)) > 100
    drawing = ElementTree.parse(export(data.exports.actions()[1], "p.svg"))
    assert "diameter" in "".join(drawing.getroot().itertext()) and not drawing.findall(
        ".//{*}image"
    )

    data.kind.choose("Histogram")
    data.view.across.choose("size")
    ui.qtbot.mouseClick(data.view.chart.viewport(), LEFT, pos=spot(data.view.chart, 3, 0.5))
    assert ui.window.viewport.selection.tolist() == [11]


def test_two_runs_are_compared_and_measures_are_followed_over_time(ui, data):
    data.subset.choose("Only L")
    before = data.view.view.shown()["length"]
    data.kind.choose("Compare two groups")
    tests = data.view
    tests.keep.click()
    ui.window.seed.setValue(1)
    ui.until(lambda: "t = 0," not in tests.result.toPlainText())
    data.kind.choose("Table")
    expected = stats.ttest_ind(data.view.view.shown()["length"], before, equal_var=False)
    assert f"t = {expected.statistic:.3g}, p = {expected.pvalue:.2g}" in tests.result.toPlainText()

    data.kind.choose("Principal components")
    assert "PC2" in data.view.result.toPlainText()
    data.kind.choose("Over time")
    ui.until(lambda: data.view.table)
    assert data.view.chart.listDataItems()[0].getData()[1][[0, 4, 11]] == pytest.approx(
        [0, 10.5, 66.5]
    )


def test_a_sweep_fills_the_grid_and_a_click_opens_a_run(ui):
    (ui.folder / "helper.py").write_text("unit = 2")
    original = ui.open(
        "from helper import unit\nk = 1\nassert k != 5\nAxiom: ;(2) _(1) F(unit * k)\n"
    )
    ui.do("sweep")
    panel = ui.window.analysis.sweep
    ui.until(lambda: panel.parameters.rows)
    ui.qtbot.keyClicks(panel.parameters.rows["k"][1], "1:5:3")
    panel.seeds.setValue(2)
    assert panel.status.text() == "6 runs"
    panel.start.click()
    ui.until(lambda: not panel.task.running)
    assert panel.status.text().startswith("6 of 6 runs, of which 2 failed: model.lpy:3")
    assert panel.chart.listDataItems()[-1].getData()[1].tolist() == [2, 6]

    grid = panel.grid
    tile = grid.visualItemRect(grid.item(1, 1))
    red, green, *_ = (
        grid.viewport()
        .grab(tile)
        .toImage()
        .pixelColor(tile.width() // 2, tile.width() // 2)
        .getRgb()
    )
    assert green > red + 20
    for _ in range(2):
        ui.qtbot.mouseClick(grid.viewport(), LEFT, pos=tile.center())
        ui.settle()
    assert ui.window.tabs.documents == [original, ui.document] and not original.modified
    assert (ui.document.seed, ui.document.frame.summary["height"], ui.document.path) == (1, 6, None)

    panel.exports.actions()[0].trigger()
    ui.until(lambda: ui.window.analysis.data.note.text().startswith("6 of 6 rows"))


def test_a_stopped_sweep_resumes(ui):
    ui.open(
        "import os, time\nk = 1\nopen('log', 'a').write(str(k))\nwhile k == 2 and os.path.exists('ho' + 'ld'): time.sleep(0.01)\nAxiom: F(k)\n"
    )
    (ui.folder / "hold").touch()
    ui.do("sweep")
    panel = ui.window.analysis.sweep
    ui.until(lambda: panel.parameters.rows)
    ui.qtbot.keyClicks(panel.parameters.rows["k"][1], "1, 2")
    panel.seeds.setValue(1)
    panel.start.click()
    ui.until(lambda: panel.status.text().startswith("1 of 2"))
    panel.start.click()
    ui.until(lambda: panel.start.text() == "Resume", 10)
    (ui.folder / "hold").unlink()
    panel.start.click()
    ui.until(lambda: not panel.task.running)
    assert (
        panel.table()["height"].tolist() == [1, 2]
        and (ui.folder / "log").read_text().count("1") == 1
    )


def test_a_fit_can_be_cancelled_and_applied(ui):
    text = "import os, time\nk = 1.0  # [0, 9]\nwhile k > 8 and os.path.exists('hold'): time.sleep(0.01)\nAxiom: F(k**2)\n"
    ui.open(text)
    ui.do("run")
    ui.do("fit_parameters")
    fit = ui.window.analysis.fit
    fit.start.click()
    assert "tick a parameter" in fit.report.toPlainText()
    fit.parameters.rows["k"][0].setChecked(True)
    ui.qtbot.keyClicks(fit.values.rows["height"][1], "30.25")
    (ui.folder / "hold").touch()
    fit.start.click()
    ui.until(lambda: fit.best)
    fit.start.click()
    ui.until(lambda: not fit.task.running, 10)
    assert "Cancelled" in fit.report.toPlainText() and fit.apply.isEnabled()

    (ui.folder / "hold").unlink()
    fit.start.click()
    ui.until(lambda: not fit.task.running)
    fit.apply.click()
    ui.settle()
    assert ui.document.frame.summary["height"] == pytest.approx(30.25, rel=1e-4)
    ui.do("undo")
    assert ui.document.editor.text() == text


def test_a_histogram_leaves_out_the_modules_that_have_no_length(qapp):
    table = studio.loads("Axiom: F(2) +(30) [ F(4) ] A").table()
    view = HistogramView(lambda: None)
    view.draw(ViewData(table, (), np.zeros(6, bool), {}))
    assert view.result.toPlainText().startswith("n = 2\nmean 3\n")
    assert view.result.toPlainText().endswith("4 without a value")


def test_a_sweep_of_a_branch_starts_from_its_trunk(ui):
    ui.open("size = 1  # [1, 4]\nAxiom: A\nderivation length: 5\nproduction:\nA --> F(size) A\n")
    ui.window.player.seek(3)
    ui.settle()
    ui.do("branch")
    ui.press("sweep")
    panel = ui.window.analysis.sweep
    ui.qtbot.keyClicks(panel.parameters.rows["size"][1], "2, 4")
    panel.seeds.setValue(1)
    panel.start.click()
    ui.until(lambda: not panel.task.running)
    assert panel.table()["height"].tolist() == [3 + 2 * 2, 3 + 2 * 4]
    panel.grid.chosen.emit(panel._done[panel._plan[1].key])
    ui.settle()
    assert ui.document.frame.summary["height"] == 11
    ui.open("Axiom: F", "other.lpy")
    assert panel.pages.currentIndex() == 0 and panel.pages.tabText(1) == "Results of model-2.lpy"


def test_a_sweep_says_where_its_table_went_if_the_file_is_open(ui, monkeypatch):
    def write_unless_open(table, path):
        if path.name == "sweep.csv":
            raise FileInUseError
        write_csv(table, path)

    monkeypatch.setattr("studio.analysis.sweeps.write_csv", write_unless_open)
    ui.open("Axiom: F")
    ui.press("sweep")
    panel = ui.window.analysis.sweep
    panel.seeds.setValue(2)
    panel.start.click()
    ui.until(lambda: not panel.task.running)
    assert "2 of 2 runs. sweep.csv is open in another program" in panel.status.text()
