"""Counts and times a model's rules and functions, on runs of its own."""

import cProfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from types import CodeType
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.debug.target import DebugTarget
from studio.engine.model.probe import Probe, ProfileRow, muted


@dataclass(frozen=True)
class Profile:
    """The time of a whole run, with a row for each rule and function."""

    steps: int
    deriving: float  # the seconds of an ordinary run
    drawing: float
    tallies: list[ProfileRow]


def profile(
    simulation: DebugTarget,
    report: Callable[[float], None] = lambda done: None,
) -> Profile:
    """Profile a whole run and one drawing. `report` is given the fraction done.

    In a branch, only the steps of its own text are counted.
    """
    branch_step = simulation.timeline.stages[-1].step
    with muted():
        plain = simulation.timeline.twin()
        started = perf_counter()
        plain.run(branch_step)
        plain.run()
        derived = perf_counter()
        with suppress(ModelError), plain.sandbox():
            plain.model.draw(plain.model.default_view())
        deriving, drawing = derived - started, perf_counter() - derived
        twin, timer = simulation.timeline.twin(), cProfile.Profile(builtins=False)
        twin.run(branch_step)
        probe = twin.probe()
        tallies = {
            rule.line: ProfileRow(rule.line, rule.section, rule.text) for rule in probe.rules()
        }
        while twin.index < plain.index:
            report(twin.index / plain.index)
            with probe.tallying(tallies), timer:
                twin.run(twin.index + 1)
        with probe.tallying(tallies), timer, suppress(ModelError):
            probe.draw()
    plain.probe().note_ways(tallies)
    functions = _functions(probe, timer, tallies)
    return Profile(plain.index, deriving, drawing, [*tallies.values(), *functions])


def _functions(
    probe: Probe[Any], timer: cProfile.Profile, rules: dict[int, ProfileRow]
) -> list[ProfileRow]:
    """The tallies of the model's functions. Those that stand for rules are added to these."""
    functions, rule_code = [], probe.rule_code()
    for entry in timer.getstats():
        code = entry.code
        if isinstance(code, CodeType) and code in rule_code:
            rules[rule_code[code]].add(entry.callcount, None, entry.totaltime)
        elif isinstance(code, CodeType) and code.co_filename == probe.model.source.filename:
            path, line = probe.origin(code.co_firstlineno)
            if probe.line_text(line).startswith(("def ", "@")) or path:
                function = ProfileRow(0 if path else line, "function", code.co_qualname)
                function.add(entry.callcount, None, entry.totaltime)
                functions.append(function)
    return functions
