"""Gathers summaries into tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from studio.engine.core.table import COUNT_PREFIX, Table
from studio.engine.simulation import Simulation


def _measure_of(summary: Mapping[str, Any], name: str) -> Any:
    """A value of a summary. An absent count is 0, and any other absent measure is NaN."""
    return summary.get(name, 0 if summary and name.startswith(COUNT_PREFIX) else np.nan)


def summary_table(summaries: Sequence[Mapping[str, Any]], taken: Sequence[str] = ()) -> Table:
    """A table with a row for each summary. A key that is `taken` by another column gets a prefix."""
    names = dict.fromkeys(name for summary in summaries for name in summary)
    table: Table = {}
    for name in sorted(names, key=lambda name: name.startswith(COUNT_PREFIX)):
        title = name
        while title in taken or (title != name and title in names):
            title = f"summary_{title}"
        values = np.array([_measure_of(summary, name) for summary in summaries])
        table[title] = values.astype(int) if values.dtype == bool else values
    return table


def over_time(
    simulation: Simulation,
    steps: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Table:
    """A table of `step`, `time` and the summary, from step 0 to the end. The simulation does not move."""
    twin = Simulation(simulation.timeline.twin())
    times, summaries = [twin.time], [twin.summary()]

    def after_step() -> None:
        times.append(twin.time)
        summaries.append(twin.summary())
        progress(twin.index / max(steps or twin.length, twin.index))

    twin.timeline.run(steps, after_step)
    clock: Table = {"step": np.arange(len(times)), "time": np.array(times)}
    return clock | summary_table(summaries, list(clock))
