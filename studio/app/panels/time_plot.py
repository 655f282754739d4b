"""The plot of measures against time, which the Plots panel and the Data panel share."""

from collections.abc import Mapping
from typing import Any

from studio.app import theme
from studio.app.panels.chart import Chart, color


def plot_over_time(
    chart: Chart,
    times: Any,
    curves: Mapping[str, Any],
    now: float,
    observed: Mapping[str, tuple[Any, Any]] | None = None,
    mark_steps: bool = False,
) -> None:
    """Draw each curve's values at `times`, and a vertical line at the time that is shown.

    `observed` holds the times and values of measurements, which are dots in the colour of the
    curve of that name. A curve whose name is empty is left out of the legend.
    """
    colors, observed = theme.current(), observed or {}
    for place, name in enumerate(dict.fromkeys([*curves, *observed])):
        if name in curves:
            chart.line(times, curves[name], color(place), name)
            if mark_steps:
                chart.dots(times, curves[name], color(place))
        if name in observed:
            title = "" if name in curves else name
            chart.dots(*observed[name], color(place), title, rim=colors.text)
    chart.addLine(x=now, pen=colors.faint)
