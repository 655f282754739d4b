"""The Data panel."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QStackedWidget, QWidget

from studio.analysis import AnalysisError, write_csv
from studio.analysis.expressions import row_count
from studio.app.analysis.fields import Choice, menu_button
from studio.app.analysis.plot_views import (
    ComparisonView,
    ComponentsView,
    HistogramView,
    ScatterView,
)
from studio.app.analysis.views import DataView, OverTimeView, RowsView, SummaryView, ViewData
from studio.app.current_document import CurrentDocument
from studio.app.debug.common import error_text
from studio.app.panels.chart import PLOT_FORMATS, ask_to_save
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.app.widgets import column, label, make, row
from studio.backend import requests
from studio.backend.replies import Tables
from studio.engine.core.table import Table

_VIEWS: tuple[type[DataView], ...] = (
    RowsView,
    SummaryView,
    HistogramView,
    ScatterView,
    ComponentsView,
    OverTimeView,
    ComparisonView,
)
_SWEEP = "Sweep results"
_MAIN = ""  # the key of the usual table
_DELAY_MS = 250  # so that an animation is not measured at every frame


def _subsets(table: Table) -> dict[str, str]:
    """The ready-made filters for the table: each one's title, and its condition."""
    if "name" not in table:
        return {"All cells": ""}
    sizes = [
        next((n for n in (f"measured_{size}", size) if n in table), "0")
        for size in ("length", "area")
    ]
    drawn = np.zeros(row_count(table), bool)
    for size in sizes:
        drawn |= table.get(size, 0) > 0
    found = {"Drawn modules": " or ".join(f"{size} > 0" for size in sizes)} if drawn.any() else {}
    names = sorted(np.unique(table["name"]).tolist(), key=lambda name: not name[:1].isalpha())
    return found | {"All modules": ""} | {f"Only {name}": f"name == {name!r}" for name in names}


class DataPanel(QWidget):
    """Shows the table of the shown step, or of a sweep, in a choice of plots and statistics."""

    def __init__(
        self, current: CurrentDocument, tabs: Tabs, player: Player, viewport: Viewport
    ) -> None:
        super().__init__()
        self._tabs, self._player, self._viewport = tabs, player, viewport
        self._tables: dict[str, Table] = {}
        self._subsets: dict[str, str] = {}
        self._sweep: Table = {}
        self._data: ViewData | None = None
        self._linked = False  # whether the rows shown are those that the viewport draws
        self._stale = True
        self._measured_run: object = None  # identifies the run whose steps Over time holds
        self.views = {kind.title: kind(self.redraw) for kind in _VIEWS}
        self.kind, self.subset = Choice("View", self.redraw), Choice("Rows", self.redraw)
        self.kind.setMinimumContentsLength(15)
        self.subset.setMinimumContentsLength(11)
        self.filter = make(
            QLineEdit,
            placeholderText="Filter, such as z > 2",
            clearButtonEnabled=True,
            accessibleName="Filter",
            toolTip='A condition, such as  name == "Leaf" and length > 2,  or  selected',
        )
        self.note = label(faint=True)
        export, self.exports = menu_button(
            "Export",
            {"Table as CSV…": self._export_table, "Plot as PNG or SVG…": self._export_plot},
        )
        self._pages = QStackedWidget()
        for view in self.views.values():
            self._pages.addWidget(view)
            if view.shows_rows:
                view.picked.connect(self._pick)
        self.note.setMinimumWidth(1)
        self.note.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        top = row(self.kind, self.subset, self.filter, export)
        self.setLayout(column(top, self._pages, self.note, margin=3, spacing=3))
        self._fetch_timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._fetch_timer.timeout.connect(self._fetch)
        self._filter_timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._filter_timer.timeout.connect(self.redraw)
        self.filter.textChanged.connect(lambda: self._filter_timer.start())
        current.frame_changed.connect(self._mark_stale)
        current.changed.connect(self._reset_choices)
        viewport.selection_changed.connect(self._selection_changed)

    @property
    def view(self) -> DataView:
        return self.views[self.kind.offer(self.views)]

    def show_sweep(self, table: Table) -> None:
        self._sweep = table
        self._reset_choices()
        self.subset.choose(_SWEEP)

    def showEvent(self, event: QShowEvent) -> None:
        self._fetch()

    def _reset_choices(self) -> None:
        self.filter.clear()
        self.subset.reset()
        for view in self.views.values():
            view.reset()

    def _mark_stale(self) -> None:
        self._stale = True
        if not self._fetch_timer.isActive():
            self._fetch_timer.start()

    def _fetch(self) -> None:
        document = self._tabs.current
        if not self.isVisible():
            return
        if not (document and document.frame):
            self._receive({}, None)
        elif self._stale:
            text = document.editor.text()

            def fetched(reply: Tables) -> None:
                # A change that only affects the drawing keeps the run, so the text counts too.
                run = reply.run_id, text, reply.last_step
                self._receive(
                    {name.capitalize(): table for name, table in reply.tables.items()}, run
                )

            self._player.ask(requests.GetTables(), fetched, self._fail, self)
        else:
            self.redraw()

    def _receive(self, tables: dict[str, Table], run: object) -> None:
        self._tables = tables
        self._stale = self._fetch_timer.isActive()
        self._subsets = _subsets(self._tables[_MAIN]) if self._tables else {}
        for view in self.views.values():
            if isinstance(view, OverTimeView) and run != self._measured_run:
                view.table, self._measured_run = {}, run
        self.redraw()

    def _fail(self, error: BaseException) -> None:
        self.note.setText(error_text(error))

    def _measure_every_step(self, view: OverTimeView) -> None:
        def done(table: Table) -> None:
            view.table = table
            self.redraw()

        self._player.ask(requests.MeasureEveryStep(), done, self._fail, view)

    def redraw(self) -> None:
        view, document = self.view, self._tabs.current
        frame = document.frame if document else None
        others = {
            key: table
            for key, table in (self._tables | {_SWEEP: self._sweep}).items()
            if key and table
        }
        subset = self.subset.offer([*self._subsets, *others])
        table = others.get(subset) or self._tables.get(_MAIN, {})
        self._linked = subset not in others
        self._pages.setCurrentWidget(view)
        self.subset.setEnabled(view.shows_rows)
        self.filter.setEnabled(view.shows_rows)
        self._data = None
        try:
            if not (table if view.shows_rows else frame):
                raise AnalysisError("run the model to measure it")
            if isinstance(view, OverTimeView) and frame:
                view.now = frame.time
                if not view.table:
                    self._measure_every_step(view)
            conditions = (
                (self._subsets.get(subset, ""), self.filter.text()) if view.shows_rows else ()
            )
            title = (
                f"{document.name}, seed {document.seed}" if document and self._linked else subset
            )
            data = ViewData(
                table,
                conditions,
                self._selection_mask(table),
                frame.summary if frame else {},
                title,
            )
            if view.shows_rows and view.chart and not len(data.rows):
                raise AnalysisError("there are no such rows")
            view.draw(data)
            view.highlight(data)
            self._data = data
            self._describe(data)
        except AnalysisError as error:
            view.clear()
            self.note.setText(str(error)[:1].upper() + str(error)[1:])
        self.exports.actions()[0].setEnabled(self._data is not None)
        self.exports.actions()[1].setEnabled(bool(self._data and view.chart))

    def _describe(self, data: ViewData) -> None:
        parts = [f"{len(data.rows):,} of {row_count(data.table):,} rows"]
        if count := int(data.selected[data.rows].sum()):
            parts.append(f"{count:,} selected")
        elif self._linked and (not self.view.chart or self.view.chart.box.picks):
            parts.append("click or drag to select, here or in the viewport")
        self.note.setText("   ·   ".join(parts) if self.view.shows_rows else "")

    def _selection_mask(self, table: Table, rows: Any = None) -> Any:
        """Whether each row is among `rows`, which by default are those of the viewport."""
        selected = np.zeros(row_count(table), bool)
        if rows is None and self._linked:
            rows = self._viewport.selection
        if rows is not None:
            selected[rows[rows < len(selected)]] = True
        return selected

    def _pick(self, rows: Any) -> None:
        if self._linked:
            self._viewport.select(rows)
        elif self._data:
            self._highlight(self._data, rows)

    def _selection_changed(self) -> None:
        if self.isVisible() and self._linked:
            if self._data and not (self.view.reads_selection or "selected" in self.filter.text()):
                self._highlight(self._data)
            else:
                self.redraw()

    def _highlight(self, data: ViewData, rows: Any = None) -> None:
        self._data = data = replace(data, selected=self._selection_mask(data.table, rows))
        self.view.highlight(data)
        self._describe(data)

    def _suggested_path(self, ending: str) -> Path:
        tabs = self._tabs
        return (tabs.folder / (tabs.current.name if tabs.current else "sweep")).with_suffix(ending)

    def _export_table(self) -> None:
        if self._data:
            table = self.view.export_table(self._data)
            ask_to_save(
                self,
                self._suggested_path(".csv"),
                "Table (*.csv)",
                lambda path: write_csv(table, path),
            )

    def _export_plot(self) -> None:
        if chart := self.view.chart:
            ask_to_save(self, self._suggested_path(""), PLOT_FORMATS, chart.save)
