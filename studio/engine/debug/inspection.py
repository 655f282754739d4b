"""All that there is to say about one module or cell."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from studio.engine.debug.probe import Probe, RuleText, muted, probe_of
from studio.engine.debug.provenance import Rewriting, provenance
from studio.engine.debug.values import Value, unfold_all
from studio.engine.errors import ModelError
from studio.engine.scene import Ints
from studio.engine.simulation import Simulation

_drawings: WeakKeyDictionary[Simulation, tuple[object, dict[int, Ints]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Subject:
    step: int
    row: int
    noun: str
    name: str
    parameters: list[Value]
    rules: list[RuleText]


@dataclass(frozen=True)
class Past:
    ancestors: list[Rewriting]
    drawn_at: list[int]  # the lines of the interpretation rules that draw it


def subject(simulation: Simulation, row: int) -> Subject:
    probe = probe_of(simulation)
    with simulation._runtime.aside():
        name, parameters = probe.describe(row)
        values = unfold_all(parameters)
    return Subject(simulation.index, row, probe.noun, name, values, probe.rules())


def past(simulation: Simulation, row: int) -> Past:
    ancestors = provenance(simulation).ancestors(row)
    drawn = _drawn_by(probe_of(simulation))
    return Past(ancestors, [line for line, rows in drawn.items() if row in rows])


def work_of(simulation: Simulation, line: int) -> Ints:
    """The rows made or drawn at this line or, if none are, by the rule around it."""
    probe = probe_of(simulation)
    rule = probe.rule_at(line)
    if rule is None:
        return np.zeros(0, int)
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


def _drawn_by(probe: Probe[Any]) -> dict[int, Ints]:
    simulation = probe.simulation
    key = simulation.index, simulation._course.history.era, dict(simulation._tuned)
    if simulation not in _drawings or _drawings[simulation][0] != key:
        drawn = {}
        with suppress(ModelError):
            drawn = probe.drawn_by()
        _drawings[simulation] = key, drawn
    return _drawings[simulation][1]
