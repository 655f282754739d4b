"""The Analyse menu."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from PySide6.QtCore import SignalInstance
from PySide6.QtWidgets import QWidget

from studio.app.command_table import Command, CommandTable
from studio.app.current_document import CurrentDocument
from studio.app.docks import Docks
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.app.widgets import LazyPanel
from studio.engine.core.table import Table

if TYPE_CHECKING:
    from studio.app.analysis.breed import BreedWindow
    from studio.app.analysis.data import DataPanel
    from studio.app.analysis.fit import FitWindow
    from studio.app.analysis.sweep import SweepPanel
    from studio.app.analysis.trace import TracePanel


class AnalysisMenu:
    """Adds the Data, Sweep and Trace panels and the Fit and Breed windows, built when first shown."""

    def __init__(
        self,
        parent: QWidget,
        current: CurrentDocument,
        tabs: Tabs,
        player: Player,
        viewport: Viewport,
        commands: CommandTable,
        docks: Docks,
        theme_changed: SignalInstance,
        closing: SignalInstance,
    ) -> None:
        self._parent, self._current, self._tabs = parent, current, tabs
        self._player, self._viewport, self._docks = player, viewport, docks
        self._theme_changed, self._closing = theme_changed, closing
        docks.add("Data", LazyPanel(lambda: self.data), "bottom", 290)
        docks.add("Sweep", LazyPanel(lambda: self.sweep), "right")
        docks.add("Trace", LazyPanel(lambda: self.trace), "bottom", 270)
        show_data, show_sweep = partial(docks.reveal, "Data"), partial(docks.reveal, "Sweep")
        entries = [
            Command("data", "&Data", show_data, "Ctrl+Shift+D", "chart-scatter-plot"),
            Command("sweep", "&Sweep", show_sweep, "Ctrl+Shift+W", "view-grid-plus-outline"),
            Command("fit_parameters", "&Fit Parameters…", self._show_fit, "Ctrl+Shift+T", "target"),
            Command("breed", "&Breed…", self._show_breed, "Ctrl+Shift+M", "dna"),
            Command(
                "trace",
                "&Trace Shapes",
                self._show_trace,
                "",
                "vector-polyline",
                needs_document=False,
            ),
        ]
        commands.add("&Analyse", entries)

    @cached_property
    def data(self) -> "DataPanel":
        from studio.app.analysis.data import DataPanel

        panel = DataPanel(self._current, self._tabs, self._player, self._viewport)
        self._theme_changed.connect(panel.redraw)
        return panel

    @cached_property
    def sweep(self) -> "SweepPanel":
        from studio.app.analysis.sweep import SweepPanel

        panel = SweepPanel(self._current, self._tabs, self._player)
        panel.analysis_wanted.connect(self._analyse_sweep)
        self._theme_changed.connect(panel.redraw)
        self._closing.connect(panel.shut_down)
        return panel

    @cached_property
    def fit(self) -> "FitWindow":
        from studio.app.analysis.fit import FitWindow

        dialog = FitWindow(self._parent, self._current, self._tabs, self._player)
        self._theme_changed.connect(dialog.redraw)
        self._closing.connect(dialog.task.close)
        return dialog

    @cached_property
    def breed(self) -> "BreedWindow":
        from studio.app.analysis.breed import BreedWindow

        dialog = BreedWindow(self._parent, self._current, self._tabs, self._player)
        self._closing.connect(dialog.shut_down)
        return dialog

    def _show_breed(self) -> None:
        self.breed.show()
        self.breed.activateWindow()

    @cached_property
    def trace(self) -> "TracePanel":
        from studio.app.analysis.trace import TracePanel

        panel = TracePanel(self._current, self._tabs, self._player, self._viewport)
        self._closing.connect(panel.task.close)
        return panel

    def _show_trace(self) -> None:
        if not self._tabs.count():
            self.trace.open_empty_tab()  # or the gallery would cover the panel
        self._docks.reveal("Trace")

    def _show_fit(self) -> None:
        self.fit.show()
        self.fit.activateWindow()

    def _analyse_sweep(self, table: Table) -> None:
        self._docks.reveal("Data")
        self.data.show_sweep(table)
