"""The Data panel's table, summary and plot over time, and what all of its views share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from studio.analysis import AnalysisError
from studio.analysis.expressions import column as values_of
from studio.analysis.expressions import matching_rows
from studio.analysis.statistics import finite, numbers, varies
from studio.app.analysis.fields import Choice, check_box
from studio.app.analysis.table_view import TableView
from studio.app.panels.chart import Chart
from studio.app.panels.time_plot import plot_over_time
from studio.app.widgets import column, label, row
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.table import Table

_DRAWN_SIZES = "length", "diameter", "area", "volume", "leaf_area"  # 0 in a module that has none
_SIZES = "length", "measured_length", "area", "measured_area", "volume", "height", "diameter"
_MOST_GROUPS = 8


@dataclass(frozen=True)
class ViewData:
    """What a view draws: a table, the rows of it that pass the filters, and the selection."""

    table: Table
    conditions: tuple[str, ...]  # which the rows meet
    selected: Any  # for each row of the table, whether it is selected
    summary: dict[str, Any]
    title: str = ""
    rows: Ints = field(init=False)

    def __post_init__(self) -> None:
        table = {"selected": self.selected} | self.table
        masks = [matching_rows(table, condition) for condition in ("", *self.conditions)]
        object.__setattr__(self, "rows", np.flatnonzero(np.all(masks, axis=0)))

    def values(self, formula: str) -> Floats:
        """The formula's value in each row; NaN for a module that draws nothing with that size."""
        values = numbers(values_of(self.table, formula))[self.rows]
        measured = [f"measured_{n}" if f"measured_{n}" in self.table else n for n in _DRAWN_SIZES]
        if "name" in self.table and formula in measured:
            return np.where(values == 0, np.nan, values)
        return values

    @property
    def measures(self) -> list[str]:
        """The columns of numbers that these rows have."""
        numeric = [name for name, values in self.table.items() if values.dtype.kind in "iufb"]
        return [name for name in numeric if np.isfinite(self.values(name)).any()]

    @property
    def varying_measures(self) -> list[str]:
        """The measures that vary, sizes first."""
        varying = [name for name in self.measures if varies(finite(self.values(name)))]
        return list(dict.fromkeys([*(n for n in _SIZES if n in varying), *varying]))

    def groups(self, name: str) -> list[Any]:
        """A column's values, if they are few enough to tell apart by colour."""
        column = self.table.get(name)
        if column is None or len(np.unique(column[self.rows[:500]])) > _MOST_GROUPS:
            return []
        values = np.unique(column[self.rows]).tolist()
        found = [value for value in values if value == value]  # without NaN
        return found if 1 < len(found) <= _MOST_GROUPS else []

    @property
    def groupings(self) -> list[str]:
        return [name for name in self.table if self.groups(name)]


class DataView(QWidget):
    """One way of showing the data, as a page of the Data panel."""

    title: ClassVar[str]
    shows_rows: ClassVar[bool] = True  # whether the filter applies
    reads_selection: ClassVar[bool] = False
    picked = Signal(object)  # rows of the table
    chart: Chart | None = None

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__()
        self._changed = changed

    def draw(self, data: ViewData) -> None:
        """Show the data. Raises AnalysisError if it cannot be shown in this view."""
        raise NotImplementedError

    def highlight(self, data: ViewData) -> None:
        """Mark the selected rows. Nothing else has changed since `draw`."""

    def clear(self) -> None:
        if self.chart:
            self.chart.begin()

    def export_table(self, data: ViewData) -> Table:
        return {name: values[data.rows] for name, values in data.table.items()}

    def reset(self) -> None:
        """Drop the user's choices, as they were made for other data."""
        for choice in self.findChildren(Choice):
            choice.reset()


class RowsView(DataView):
    """The rows, in a table that can be sorted."""

    title = "Table"

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__(changed)
        self.view = TableView()
        self.view.picked.connect(self.picked)
        self.setLayout(column(self.view))

    def draw(self, data: ViewData) -> None:
        self.view.fill(data.table, data.rows, data.selected)

    def highlight(self, data: ViewData) -> None:
        self.view.highlight(data.selected)

    def clear(self) -> None:
        self.view.fill({}, np.zeros(0, int), np.zeros(0, bool))

    def export_table(self, data: ViewData) -> Table:
        return self.view.shown()


class SummaryView(RowsView):
    """The measures of the whole model at the shown step."""

    title = "Summary"
    shows_rows = False

    def draw(self, data: ViewData) -> None:
        count = len(data.summary)
        table = {
            "measure": np.array(list(data.summary)),
            "value": np.array(list(data.summary.values()), float),
        }
        self.view.verticalHeader().hide()
        self.view.fill(table, np.arange(count), np.zeros(count, bool))
        self.view.resizeColumnsToContents()

    def highlight(self, data: ViewData) -> None:
        """Do nothing, as these rows are not modules."""


class OverTimeView(DataView):
    """A measure of the summary, plotted over all the steps."""

    title = "Over time"
    shows_rows = False
    chart: Chart

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__(changed)
        self.table: Table = {}  # the panel fills it
        self.now = 0.0
        self.up = Choice(
            "A measure of the summary, or a formula such as volume / height", changed, True
        )
        self.up.setMinimumContentsLength(16)
        self.log, self.chart = check_box("Logarithmic", changed), Chart()
        self.setLayout(column(row(label("Of"), self.up, self.log, None), self.chart, spacing=3))

    def draw(self, data: ViewData) -> None:
        if not self.table:
            raise AnalysisError("measuring every step…")
        name = self.up.offer(list(self.table)[2:], ["height"])
        self.chart.begin("time", name, log_y=self.log.isChecked())
        times, values = self.table["time"], numbers(values_of(self.table, name))
        # The axis names the one curve, so it needs no legend.
        plot_over_time(self.chart, times, {"": values}, self.now, mark_steps=len(times) < 40)

    def export_table(self, data: ViewData) -> Table:
        return self.table
