"""Counts and times a model's rules and functions, on runs of its own."""

import cProfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from types import CodeType

from studio.engine.core.errors import ModelError
from studio.engine.model.probe import Probe, ProfileRow, muted, probe_of
from studio.engine.simulation import Simulation


@dataclass(frozen=True)
class Profile:
    steps: int
    deriving: float  # the seconds of an ordinary run
    drawing: float
    tallies: list[ProfileRow]


def profile(
    simulation: Simulation,
    report: Callable[[float], None] = lambda done: None,
) -> Profile:
    """A whole run, of which a branch tallies its own steps, with one drawing. `report` is given the part done."""
    with muted():
        plain = simulation._twin()
        started = perf_counter()
        plain.run(simulation._course.stages[-1].step)
        plain.run()
        derived = perf_counter()
        with suppress(ModelError):
            plain.scene()
        deriving, drawing = derived - started, perf_counter() - derived
        twin, timer = simulation._twin(), cProfile.Profile(builtins=False)
        twin.run(simulation._course.stages[-1].step)
        probe = probe_of(twin)
        tallies = {
            rule.line: ProfileRow(rule.line, rule.section, rule.text) for rule in probe.rules()
        }
        while twin.index < plain.index:
            report(twin.index / plain.index)
            with probe.tallying(tallies), timer:
                twin.run(twin.index + 1)
        with probe.tallying(tallies), timer, suppress(ModelError):
            probe.draw()
    probe_of(plain).note_ways(tallies)
    functions = _functions(probe, timer, tallies)
    return Profile(plain.index, deriving, drawing, [*tallies.values(), *functions])


def _functions(
    probe: Probe[Simulation], timer: cProfile.Profile, rules: dict[int, ProfileRow]
) -> list[ProfileRow]:
    """The tallies of the model's functions. Those that stand for rules are added to these."""
    functions, rule_code = [], probe.rule_code()
    for entry in timer.getstats():
        code = entry.code
        if isinstance(code, CodeType) and code in rule_code:
            rules[rule_code[code]].add(entry.callcount, None, entry.totaltime)
        elif isinstance(code, CodeType) and code.co_filename == probe.simulation._source.filename:
            path, line = probe.origin(code.co_firstlineno)
            if probe.line_text(line).startswith(("def ", "@")) or path:
                function = ProfileRow(0 if path else line, "function", code.co_qualname)
                function.add(entry.callcount, None, entry.totaltime)
                functions.append(function)
    return functions
