"""The Analyse menu. Its panels are built when they are first shown."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from studio.app.actions import Command
from studio.app.widgets import column

if TYPE_CHECKING:
    from studio.app.analysis.data import DataPanel
    from studio.app.analysis.fit import FitWindow
    from studio.app.analysis.sweep import SweepPanel
    from studio.app.window import Window


class _Later(QWidget):
    def __init__(self, panel: Callable[[], QWidget]) -> None:
        super().__init__()
        self._panel = panel

    def showEvent(self, event: QShowEvent) -> None:
        if not self.layout():
            self.setLayout(column(self._panel()))


class Analysis:
    def __init__(self, window: "Window") -> None:
        self._window = window
        window.docks.add("Data", _Later(lambda: self.data), "bottom", 290)
        window.docks.add("Sweep", _Later(lambda: self.sweep), "left")
        window.add_commands(
            "&Analyse",
            [
                Command(
                    "data",
                    "&Data",
                    lambda: window.docks.reveal("Data"),
                    "Ctrl+Shift+D",
                    "chart-scatter-plot",
                ),
                Command(
                    "sweep",
                    "&Sweep",
                    lambda: window.docks.reveal("Sweep"),
                    "Ctrl+Shift+W",
                    "view-grid-plus-outline",
                ),
                Command(
                    "fit_parameters", "&Fit Parameters…", self._show_fit, "Ctrl+Shift+T", "target"
                ),
            ],
        )

    @cached_property
    def data(self) -> "DataPanel":
        from studio.app.analysis.data import DataPanel

        return DataPanel(self._window)

    @cached_property
    def sweep(self) -> "SweepPanel":
        from studio.app.analysis.sweep import SweepPanel

        panel = SweepPanel(self._window)
        panel.analysed.connect(self._analyse)
        return panel

    @cached_property
    def fit(self) -> "FitWindow":
        from studio.app.analysis.fit import FitWindow

        return FitWindow(self._window)

    def _show_fit(self) -> None:
        self.fit.show()
        self.fit.activateWindow()

    def _analyse(self, table: Any) -> None:
        self._window.docks.reveal("Data")
        self.data.show_sweep(table)


def install(window: "Window") -> Analysis:
    return Analysis(window)
