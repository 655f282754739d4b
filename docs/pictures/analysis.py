"""The pictures of analysis.md and sweeps.md."""

from pathlib import Path

from pictures.screenshots import settle, studio_window
from PySide6.QtCore import QRectF

import studio
from studio import export
from studio.engine.language.parameters import with_value


def _measuring(window, images: Path) -> None:
    document = window.tabs.open_example("flower")
    window.player.run()
    window.docks.reveal("Data")
    settle(window)
    data = window.analysis.data
    data.subset.choose("Only Leaf")
    data.kind.choose("Histogram")
    data.view.chart.box.boxed.emit(QRectF(16, 0, 20, 1))
    settle(window)
    window.grab().save(str(images / "data-histogram.png"))

    window.viewport.select(())
    data.kind.choose("Scatter and regression")
    data.view.log.setChecked(True)
    settle(window)
    data.grab().save(str(images / "data-regression.png"))

    data.kind.choose("Compare two groups")
    data.view.keep.click()
    window.current.propose(with_value(document.editor.text(), "leaf_length", 12.0), True)
    settle(window, 1)
    data.grab().save(str(images / "data-test.png"))
    for title in ("Data", "Plots"):
        window.docks.hide(title)


def _search(window, panel) -> None:
    panel.start.click()
    while panel.task.running:
        settle(window, 0.2)


def _sweeping(window, images: Path) -> None:
    window.tabs.open_example("lobed-leaf")
    window.docks.reveal("Sweep")
    settle(window)
    sweep = window.analysis.sweep
    tick, values = sweep.parameters.rows["ns"]
    tick.setChecked(True)
    values.setText("2:8:4")
    sweep.seeds.setValue(2)
    _search(window, sweep)
    sweep.up.choose("roughness")
    sweep.grid.setCurrentCell(0, 1)
    sweep.grid.cellClicked.emit(0, 1)
    settle(window)
    window.grab().save(str(images / "sweep.png"))


def _fitting(window, images: Path) -> None:
    leaf = studio.load("lobed-leaf", {"ns": 3}, seed=77)
    leaf.run()
    scan = Path(window.settings.fileName()).with_name("scan.png")
    export.save(leaf, scan, size=(400, 400))
    window.commands["fit_parameters"].trigger()
    fit = window.analysis.fit
    fit.parameters.rows["ns"][0].setChecked(True)
    fit.kind.choose("A silhouette")
    fit.picture.text.setText(str(scan))
    fit.parameters.rows["ns"][1].setText("2:6")
    fit.seeds.setValue(2)
    _search(window, fit)
    fit.picture.text.setText(scan.name)
    fit.grab().save(str(images / "fit.png"))


def make(images: Path) -> None:
    with studio_window() as window:
        for part in (_measuring, _sweeping, _fitting):
            part(window, images)
