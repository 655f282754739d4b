"""What the Inspect panel shows of one module or cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.debug.provenance import Rewriting
from studio.engine.debug.target import DebugTarget
from studio.engine.history.timeline import Timeline
from studio.engine.model.probe import RuleText, muted
from studio.engine.model.values import Variable, unfold_all

_drawings: WeakKeyDictionary[Timeline, tuple[object, dict[str, Any]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class RowDetails:
    """A module or cell as it is now, and the rules that might apply to it."""

    step: int
    row: int
    name: str
    parameters: list[Variable]
    rules: list[RuleText]


@dataclass(frozen=True)
class RowHistory:
    """The rules that made a module or cell, and those that draw it."""

    ancestors: list[Rewriting]
    drawn_at: list[int]  # the lines of the interpretation rules that draw it
    texts: dict[int, str]  # of all those lines


def row_details(simulation: DebugTarget, row: int) -> RowDetails:
    probe = simulation.timeline.probe()
    with simulation.timeline.runtime.aside():
        name, parameters = probe.describe(row)
        values = unfold_all(parameters)
    return RowDetails(simulation.timeline.index, row, name, values, probe.rules())


def row_history(simulation: DebugTarget, row: int) -> RowHistory:
    probe, ancestors = simulation.timeline.probe(), simulation.provenance().ancestors(row)
    drawn_at = sorted(line for line, rows in _drawn_by(simulation.timeline).items() if row in rows)
    texts = {line: probe.line_text(line) for line in {*drawn_at, *(a.line for a in ancestors)}}
    return RowHistory(ancestors, drawn_at, texts)


def rows_of_rule(simulation: DebugTarget, line: int) -> Ints | None:
    """The rows made or drawn at this line, or else by the rule around it; None outside the rules."""
    probe = simulation.timeline.probe()
    rule = probe.rule_at(line)
    if rule is None:
        return None
    if rule.section == "interpretation":
        drawn = _drawn_by(simulation.timeline)
        lines = [line] if line in drawn else range(rule.line, rule.last_line + 1)
        return np.unique(
            np.concatenate([np.zeros(0, int), *(drawn[n] for n in lines if n in drawn)])
        )
    found = simulation.provenance()
    rows = found.made_by(line)
    produces = rule.line != line and probe.produces_at(line)
    return rows if len(rows) or produces else found.made_by(rule.line)


def why_not(simulation: DebugTarget, row: int, line: int) -> str:
    """What the next step does with that row and the rule at that line."""
    probe = simulation.timeline.probe()
    if not 0 <= row < len(simulation.timeline.model.state):
        raise IndexError(f"there is no row {row} at step {simulation.timeline.index}")
    if (rule := probe.rule_at(line)) is None:
        raise ValueError(f"there is no rule at line {line}")
    with muted(), simulation.timeline.trial():
        return probe.why_not(row, rule)


def unseen_places(simulation: DebugTarget, rows: Ints) -> Floats:
    """Where rows that draw nothing are."""
    places = _cached_per_picture(simulation.timeline, "places", simulation.timeline.probe().places)
    return np.zeros((0, 3)) if places is None else places[rows[rows < len(places)]]


def _drawn_by(timeline: Timeline) -> dict[int, Ints]:
    return _cached_per_picture(timeline, "lines", timeline.probe().drawn_by) or {}


def _cached_per_picture(timeline: Timeline, name: str, draw: Callable[[], Any]) -> Any:
    """The result of `draw`, kept until the picture changes; None if the drawing fails."""
    picture = timeline.index, timeline.drawing_version
    if _drawings.get(timeline, [None])[0] != picture:
        _drawings[timeline] = picture, {}
    known = _drawings[timeline][1]
    if name not in known:
        try:
            known[name] = draw()
        except ModelError:
            known[name] = None
    return known[name]
