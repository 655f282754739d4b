"""The Data panel's plots of rows, each with its statistics."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtWidgets import QApplication

from studio.analysis import AnalysisError, compare, principal_components, regression
from studio.analysis.expressions import row_count
from studio.analysis.statistics import finite, varies
from studio.app import theme
from studio.app.analysis.fields import Choice, check_box, menu_button, result_box, spin_box
from studio.app.analysis.table_view import cell_text
from studio.app.analysis.views import DataView, ViewData
from studio.app.panels.chart import Chart, color
from studio.app.widgets import button, column, label, row
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.table import Table

_MOST_DOTS = 8000
_SELECTED_COLOR = "#ff7a1a"
_THIS_RUN = "This run"


class _PlotView(DataView):
    """A view with options above a chart, and the text of its result beside that."""

    chart: Chart

    def arrange(self, *options: Any, picks: bool = True) -> None:
        self.chart, self.result = Chart(picks), result_box()
        self.result.setFixedWidth(205)
        self._data: ViewData | None = None
        self._highlight_item: Any = None
        body = row(self.chart, self.result)
        body.setSpacing(0)
        self.setLayout(column(*options, body, spacing=3))
        self.chart.box.boxed.connect(lambda box: self._pick(self._inside, box))
        self.chart.box.clicked.connect(lambda point: self._pick(self._at, point))

    def clear(self) -> None:
        super().clear()
        self.result.clear()

    def _inside(self, box: QRectF) -> Any:
        """For each of the data's rows, whether it lies in the rectangle."""
        raise NotImplementedError

    def _at(self, point: QPointF) -> Any:
        """For each of the data's rows, whether a click at the point hits it."""
        raise NotImplementedError

    def _add_highlight(self, selected: Any) -> Any:
        """Add an item to the chart that marks these of the data's rows, and return it."""

    def _pick(self, rows_at: Callable[[Any], Any], place: Any) -> None:
        if (data := self._data) and self.chart.plotItem.items:
            rows = data.rows[rows_at(place)]
            if QApplication.keyboardModifiers() != Qt.KeyboardModifier.NoModifier:
                rows = np.union1d(rows, np.flatnonzero(data.selected))
            self.picked.emit(rows)

    def highlight(self, data: ViewData) -> None:
        self._data = data
        if self._highlight_item is not None:
            self.chart.removeItem(self._highlight_item)
        selected = data.selected[data.rows]
        self._highlight_item = self._add_highlight(selected) if selected.any() else None

    def _measure_choice(self, name: str) -> Choice:
        choice = Choice(
            f"{name}: a column, or a formula such as area / length", self._changed, True
        )
        choice.setMinimumContentsLength(11)
        return choice


def _with_unbroken_figures(result: object) -> str:
    """The result as text, with no-break spaces so that lines break only between figures."""
    return re.sub(r" ([=<]|to) ", "\u00a0\\1\u00a0", str(result))


def _bin_edges(values: Floats, count: int) -> Floats:
    """The edges of `count` bins. For 0 the count is chosen, with a bin for each small integer."""
    low, high = values.min(), values.max()
    if not count and (values % 1 == 0).all() and high - low < 60 and high + 0.5 > high:
        return np.arange(low - 0.5, high + 1)
    if not varies(values):
        return low + np.array([-0.05, 0.05]) * (abs(low) or 1)
    return np.linspace(low, high, (count or int(np.clip(1.5 * len(values) ** 0.5, 5, 50))) + 1)


class HistogramView(_PlotView):
    """The distribution of one measure, with its mean, spread and quartiles."""

    title = "Histogram"

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__(changed)
        self.across = self._measure_choice("Measure")
        self.bins = spin_box("Bins", 0, 0, 500, specialValueText="automatic")
        self.bins.valueChanged.connect(lambda: changed())
        self.log = check_box("Logarithmic", changed)
        self.arrange(row(label("Of"), self.across, label("Bins"), self.bins, self.log, None))
        self._values: Floats = np.zeros(0)
        self._edges: Floats = np.zeros(0)

    def draw(self, data: ViewData) -> None:
        name, log = self.across.offer(data.measures, data.varying_measures), self.log.isChecked()
        self.chart.begin(name, "count", log_x=log)
        given = data.values(name)
        self._values = self.chart.placed(given, given)[0]
        if not len(values := given[~np.isnan(self._values)]):
            wanted = "positive value" if log else "value"
            raise AnalysisError(f"these rows have no {wanted} of {name}")
        self._edges = _bin_edges(finite(self._values), self.bins.value())
        self.chart.bars(self._edges, np.histogram(finite(self._values), self._edges)[0], color(0))
        low, first, median, third, high = np.percentile(values, [0, 25, 50, 75, 100])
        deviation = values.std(ddof=1) if len(values) > 1 else 0
        self.result.setPlainText(
            f"n = {len(values):,}\nmean {values.mean():.4g}\nSD {deviation:.4g}\nmedian {median:.4g}\n"
            f"quartiles {first:.4g} and {third:.4g}\nfrom {low:.4g} to {high:.4g}\nsum {values.sum():.6g}"
            + (f"\n{lacking:,} without a value" if (lacking := np.isnan(given).sum()) else "")
        )

    def _inside(self, box: QRectF) -> Any:
        edges = self._edges
        bars = np.minimum(np.searchsorted(edges, self._values, "right"), len(edges) - 1)
        return (
            (edges[bars] >= box.left()) & (edges[bars - 1] <= box.right()) & ~np.isnan(self._values)
        )

    def _at(self, point: QPointF) -> Any:
        chosen = self._inside(QRectF(point, point))
        return chosen & (point.y() <= chosen.sum())

    def _add_highlight(self, selected: Any) -> Any:
        return self.chart.bars(
            self._edges,
            np.histogram(finite(self._values[selected]), self._edges)[0],
            _SELECTED_COLOR,
        )


class _PointsView(_PlotView):
    """A plot with a dot for each row, coloured by group."""

    def _grouping_choice(self) -> Choice:
        self.by = Choice("Colour by", self._changed)
        self._points = np.zeros((2, 0))
        return self.by

    def _scatter(self, data: ViewData, x: Floats, y: Floats) -> str:
        """Draw the dots. Returns a remark for the result if some were left out."""
        self._points = np.array([x, y])
        by = self.by.offer(["one colour", *data.groupings], ["name", "type"])
        shown = _sample_rows(np.ones(len(x), bool))
        size = 7 if len(x) < 1000 else 4
        for place, group in enumerate(data.groups(by)):
            own = shown[data.table[by][data.rows[shown]] == group]
            name = group if isinstance(group, str) else f"{by} {cell_text(group)}"
            self.chart.dots(x[own], y[own], color(place, 200), name, size)
        if not data.groups(by):
            self.chart.dots(x[shown], y[shown], color(0, 200), size=size)
        return f"\n\nThe plot shows {len(shown):,} of the rows." if len(shown) < len(x) else ""

    def _inside(self, box: QRectF) -> Any:
        x, y = self.chart.placed(*self._points)
        return (x >= box.left()) & (x <= box.right()) & (y >= box.top()) & (y <= box.bottom())

    def _at(self, point: QPointF) -> Any:
        x, y = self.chart.placed(*self._points)
        width, height = self.chart.box.viewPixelSize()
        pixels = np.hypot((x - point.x()) / width, (y - point.y()) / height)
        return pixels <= min(np.nanmin(pixels, initial=np.inf) + 0.5, 8)

    def _add_highlight(self, selected: Any) -> Any:
        x, y = self._points[:, _sample_rows(selected)]
        return self.chart.dots(x, y, _SELECTED_COLOR, size=8, rim=theme.current().text)


def _sample_rows(mask: Any) -> Ints:
    """The true places of a mask, thinned at random if many: a string's rows repeat in patterns."""
    places = np.flatnonzero(mask)
    if len(places) <= _MOST_DOTS:
        return places
    return np.random.default_rng(0).choice(places, _MOST_DOTS, replace=False)


class ScatterView(_PointsView):
    """One measure against another, with a fitted line or power law."""

    title = "Scatter and regression"

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__(changed)
        self.across, self.up = self._measure_choice("x"), self._measure_choice("y")
        self.log = check_box("Log–log", changed, "Fit a power law, as in allometry")
        self.arrange(
            row(
                label("x"),
                self.across,
                label("y"),
                self.up,
                self.log,
                None,
                self._grouping_choice(),
            )
        )

    def draw(self, data: ViewData) -> None:
        measures, varying, log = data.measures, data.varying_measures, self.log.isChecked()
        across = self.across.offer(measures, varying)
        up = self.up.offer(measures, [name for name in varying if name != across])
        self.chart.begin(across, up, log, log)
        x, y = data.values(across), data.values(up)
        remark = self._scatter(data, x, y)
        try:
            line = regression(x, y, log)
        except AnalysisError as error:
            self.result.setPlainText(f"There is no line: {error}.")
            return
        used = x[~np.isnan(self.chart.placed(x, y)[0])]
        ends = np.array([used.min(), used.max()])
        self.chart.line(
            ends, line.predict(ends), theme.current().text, str(line).partition("\n")[0]
        )
        self.result.setPlainText(_with_unbroken_figures(line).replace("\n", "\n\n") + remark)


class ComponentsView(_PointsView):
    """The first two principal components of the chosen columns, with their loadings."""

    title = "Principal components"
    _NOT_TRAITS = ("parent", "x", "y", "z", "seed", "clone")

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__(changed)
        self._ticks: dict[str, bool] = {}
        self._scores: Table = {}
        picker, self.columns = menu_button("Columns", {})
        self.arrange(
            row(
                picker,
                label("each scaled to variance 1", faint=True),
                None,
                self._grouping_choice(),
            )
        )

    def reset(self) -> None:
        super().reset()
        self._ticks.clear()

    def _tick(self, name: str, on: bool) -> None:
        self._ticks[name] = on
        self._changed()

    def _chosen(self, data: ViewData) -> list[str]:
        names = data.varying_measures
        usual = [
            n for n in names if n not in self._NOT_TRAITS and np.isfinite(data.values(n)).all()
        ]
        chosen = [n for n in names if self._ticks.get(n, n in usual or len(usual) < 2)]
        for action in self.columns.actions():
            self.columns.removeAction(action)
            action.deleteLater()
        for name in names:
            action = self.columns.addAction(name)
            action.setCheckable(True)
            action.setChecked(name in chosen)
            action.toggled.connect(lambda on, name=name: self._tick(name, on))
        return chosen

    def draw(self, data: ViewData) -> None:
        chosen = self._chosen(data)
        found = principal_components({name: data.values(name) for name in chosen}, chosen)
        titles = [f"PC{k + 1} ({share:.0%})" for k, share in enumerate(found.explained)]
        scores = np.full((len(titles), len(data.rows)), np.nan)
        scores[:, found.rows] = found.scores.T
        self._scores = {f"PC{k + 1}": values for k, values in enumerate(scores)}
        self.chart.begin(titles[0], titles[1])
        remark = self._scatter(data, scores[0], scores[1])
        lines = [f"n = {len(found.rows):,}"]
        for title, loadings in zip(titles[:3], found.loadings, strict=False):
            ranked = sorted(
                zip(loadings, found.columns, strict=True), key=lambda pair: -abs(pair[0])
            )
            lines += [f"\n{title}", *(f"  {weight:+.2f}  {name}" for weight, name in ranked)]
        self.result.setPlainText("\n".join(lines) + remark)

    def export_table(self, data: ViewData) -> Table:
        return super().export_table(data) | self._scores


class ComparisonView(_PlotView):
    """Tests whether a measure differs between two groups of rows, or between two runs."""

    title = "Compare two groups"
    reads_selection = True

    def __init__(self, changed: Callable[[], Any]) -> None:
        super().__init__(changed)
        self.kept: dict[str, Table] = {}
        self.across = self._measure_choice("Measure")
        self.runs = [Choice(f"The run of group {name}", changed) for name in "AB"]
        self.groups = [
            Choice(f"The rows of group {name}: a condition", changed, True) for name in "AB"
        ]
        self.keep = button("Keep This Run", self._keep)
        self.keep.setToolTip("Then change the seed or a parameter, and compare the two runs")
        both = row()
        for name, run, group in zip("AB", self.runs, self.groups, strict=True):
            both.addWidget(label(name))
            both.addWidget(run, 2)
            both.addWidget(group, 3)
        self.arrange(row(label("Of"), self.across, None, self.keep), both, picks=False)
        self.result.setFixedWidth(265)

    def _keep(self) -> None:
        if self._data:
            name = f"Run {len(self.kept) + 1} ({self._data.title})"
            self.kept[name] = self._data.table
            for group in self.groups:
                group.reset()
            self.runs[1].choose(name)

    def _suggestions(self, data: ViewData) -> list[str]:
        found = [f"{name} == {value!r}" for name in data.groupings for value in data.groups(name)]
        for name in dict.fromkeys(["z", "birth", *data.varying_measures]):
            if name in data.varying_measures:
                middle = f"{np.median(finite(data.values(name))):.3g}"
                found += [f"{name} <= {middle}", f"{name} > {middle}"]
        return found

    def draw(self, data: ViewData) -> None:
        self._data = data
        name = self.across.offer(data.measures, data.varying_measures)
        suggested = self._suggestions(data)
        runs = [choice.offer([_THIS_RUN, *self.kept]) for choice in self.runs]
        options = ["all rows", "selected", "not selected", *suggested]
        samples, titles = [], []
        for place, (run, choice) in enumerate(zip(runs, self.groups, strict=True)):
            group = choice.offer(options, suggested[place:] if runs[0] == runs[1] else ())
            table = self.kept.get(run, data.table)
            selected = data.selected if table is data.table else np.zeros(row_count(table), bool)
            conditions = (*data.conditions, "" if group == options[0] else group)
            samples.append(finite(ViewData(table, conditions, selected, {}).values(name)))
            titles.append(f"{'AB'[place]}: {group if runs[0] == runs[1] else run}")
        self.chart.begin(name, "share")
        self.result.setPlainText(_with_unbroken_figures(compare(*samples)))
        edges = _bin_edges(np.concatenate(samples), 0)
        for place, (values, title) in enumerate(zip(samples, titles, strict=True)):
            self.chart.bars(
                edges, np.histogram(values, edges)[0] / len(values), color(place, 150), title
            )

    def highlight(self, data: ViewData) -> None:
        self._data = data
