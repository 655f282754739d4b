"""Plots a sweep: a measure's mean and spread against a parameter."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from studio.analysis.contact_sheet import value_text
from studio.app.panels.chart import Chart, color
from studio.engine.core.table import Table

_MOST_CURVES = 8
_MOST_DOTS = 2000


def plot_sweep(chart: Chart, table: Table, x: str, y: str, varied: Sequence[str]) -> None:
    """Plot the mean and deviation of `y` against `x`.

    Each combination of the other varied parameters gets a curve, unless there are too many.
    """
    chart.begin(x, y)
    across, values = table[x], table[y].astype(float)
    ticks = None
    if across.dtype.kind in "Ub":
        names, across = np.unique(across, return_inverse=True)
        ticks = [list(enumerate(map(str, names)))]
    chart.getAxis("bottom").setTicks(ticks)
    others = [name for name in varied if name != x and len(set(table[name])) > 1]
    combinations = list(zip(*(table[name].tolist() for name in others), strict=True))
    if not others or len(set(combinations)) > _MOST_CURVES:
        combinations = [()] * len(values)
    curves = sorted(set(combinations))
    for place, curve in enumerate(curves):
        own = np.array([combination == curve for combination in combinations]) & np.isfinite(values)
        levels, groups, counts = np.unique(across[own], return_inverse=True, return_counts=True)
        means = np.bincount(groups, values[own]) / counts
        squares = np.bincount(groups, (values[own] - means[groups]) ** 2)
        deviations = np.sqrt(squares / np.maximum(counts - 1, 1))
        name = ", ".join(f"{n} = {value_text(v)}" for n, v in zip(others, curve, strict=False))
        if len(values) <= _MOST_DOTS:
            chart.dots(across[own], values[own], color(place, 90), size=4)
        if len(levels) and deviations.any():
            bars = pg.ErrorBarItem(
                x=levels, y=means, height=2 * deviations, pen=pg.mkPen(color(place), width=2)
            )
            chart.addItem(bars)
        if ticks is None and x != "seed" and (curve or not others):
            chart.line(levels, means, color(place))
        chart.dots(levels, means, color(place), name)
