"""All that there is to say about one module or cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.debug.provenance import Rewriting, provenance
from studio.engine.model.probe import Probe, RuleText, muted, probe_of
from studio.engine.model.values import Variable, unfold_all
from studio.engine.simulation import Simulation

_drawings: WeakKeyDictionary[Simulation, tuple[object, dict[str, Any]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class RowDetails:
    step: int
    row: int
    name: str
    parameters: list[Variable]
    rules: list[RuleText]


@dataclass(frozen=True)
class RowHistory:
    ancestors: list[Rewriting]
    drawn_at: list[int]  # the lines of the interpretation rules that draw it
    texts: dict[int, str]  # of all those lines


def row_details(simulation: Simulation, row: int) -> RowDetails:
    probe = probe_of(simulation)
    with simulation._runtime.aside():
        name, parameters = probe.describe(row)
        values = unfold_all(parameters)
    return RowDetails(simulation.index, row, name, values, probe.rules())


def row_history(simulation: Simulation, row: int) -> RowHistory:
    probe, ancestors = probe_of(simulation), provenance(simulation).ancestors(row)
    drawn_at = sorted(line for line, rows in _drawn_by(probe).items() if row in rows)
    texts = {line: probe.line_text(line) for line in {*drawn_at, *(a.line for a in ancestors)}}
    return RowHistory(ancestors, drawn_at, texts)


def rows_of_rule(simulation: Simulation, line: int) -> Ints | None:
    """The rows made or drawn at this line, or else by the rule around it; None outside the rules."""
    probe = probe_of(simulation)
    rule = probe.rule_at(line)
    if rule is None:
        return None
    if rule.section == "interpretation":
        drawn = _drawn_by(probe)
        lines = [line] if line in drawn else range(rule.line, rule.last_line + 1)
        return np.unique(
            np.concatenate([np.zeros(0, int), *(drawn[n] for n in lines if n in drawn)])
        )
    found = provenance(simulation)
    rows = found.made_by(line)
    produces = rule.line != line and "produce" in probe.line_text(line)
    return rows if len(rows) or produces else found.made_by(rule.line)


def why_not(simulation: Simulation, row: int, line: int) -> str:
    """What the next step does with that row and the rule at that line."""
    probe = probe_of(simulation)
    if not 0 <= row < len(simulation.state):
        raise IndexError(f"there is no row {row} at step {simulation.index}")
    if (rule := probe.rule_at(line)) is None:
        raise ValueError(f"there is no rule at line {line}")
    with muted(), simulation._trial():
        return probe.why_not(row, rule)


def unseen_places(simulation: Simulation, rows: Ints) -> Floats:
    """Where rows that draw nothing are."""
    places = _remembered(simulation, "places", probe_of(simulation).places)
    return np.zeros((0, 3)) if places is None else places[rows[rows < len(places)]]


def _drawn_by(probe: Probe[Any]) -> dict[int, Ints]:
    return _remembered(probe.simulation, "lines", probe.drawn_by) or {}


def _remembered(simulation: Simulation, name: str, draw: Callable[[], Any]) -> Any:
    """What takes a drawing to find out is kept until the picture changes; None if that fails."""
    picture = simulation.index, simulation._course.history.era, repr(simulation._tuned)
    if _drawings.get(simulation, [None])[0] != picture:
        _drawings[simulation] = picture, {}
    known = _drawings[simulation][1]
    if name not in known:
        try:
            known[name] = draw()
        except ModelError:
            known[name] = None
    return known[name]
