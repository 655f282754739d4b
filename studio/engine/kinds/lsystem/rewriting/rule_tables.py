"""Runs a table: a named set of rules, applied several times or until nothing changes."""

from collections.abc import Callable
from numbers import Integral

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.limits import PASSES
from studio.engine.kinds.lsystem.rewriting.python_loop import LoopVariant
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.strings.packed import String
from studio.engine.kinds.lsystem.syntax.rules import TableHeading


def run_table(
    rule_set: RuleSet,
    table: TableHeading,
    string: String,
    origins: list[int],
    refresh: Callable[[String], String],
) -> tuple[String, list[int]]:
    """Apply a table to a string, with `refresh` after each pass that changes it.

    `origins` has a tag for each module. A successor of the same name inherits it; others get -1.
    """
    group = rule_set.context.group
    backward = rule_set.active_rules(table.section, group, forward=False)
    forward = not any(bound.rule.head.new_right for bound in backward)
    if not forward and len(backward) < len(rule_set.rules.get((table.section, group), ())):
        raise ModelError(f"{table.section} cannot have both << and >>", table.line)
    loop = rule_set.loop(table.section, group, LoopVariant(forward, traced=True))
    size, earlier = len(string), string
    # A signal needs a pass for each module, and may come back.
    most = PASSES.value + 3 * size if table.until_stable else _pass_count(rule_set, table)
    for done in range(1, most + 1):
        new: String = []
        sources: list[int] = []
        if not (loop and loop(string, new, 1, rule_set.limit, sources, [0])):
            return string, origins
        if not forward:
            new.reverse()
            sources.reverse()
        new = refresh(new)
        rule_set.report(table.section, string, new, sources)
        origins = _inherited_origins(string, origins, new, sources)
        if table.until_stable:
            if strings_equal(new, string):
                return new, origins
            if strings_equal(new, earlier):
                raise _unsettled(table, "it goes round in a circle")
            if len(new) > 100 * size + 100_000:
                raise _unsettled(table, "it keeps adding modules")
            # Comparing with the string of the last power of two finds a circle of any length.
            earlier = new if done & (done - 1) == 0 else earlier
        string = new
    if table.until_stable:
        remedy = f"to allow more, set the environment variable {PASSES.variable}"
        raise _unsettled(table, f"it still changes after {most:,} passes; {remedy}")
    return string, origins


def _pass_count(rule_set: RuleSet, table: TableHeading) -> int:
    count = rule_set.namespace.get(table.setting, 1)
    if not isinstance(count, Integral) or int(count) < 0:
        raise ModelError(f"a table runs a whole number of times, not {count!r}", table.line)
    return int(count)


def _inherited_origins(
    old: String, origins: list[int], new: String, sources: list[int]
) -> list[int]:
    unclaimed = dict(enumerate(origins))
    return [
        unclaimed.pop(source, -1) if module[0] == old[source][0] else -1
        for module, source in zip(new, sources, strict=True)
    ]


def strings_equal(one: String, other: String) -> bool:
    try:
        return one == other
    except ValueError:  # a parameter is an array
        return len(one) == len(other) and all(
            len(a) == len(b) and all(map(np.array_equal, a, b))
            for a, b in zip(one, other, strict=True)
        )


def _unsettled(table: TableHeading, how: str) -> ModelError:
    return ModelError(f"{table.section} never settles: {how}", table.line)
