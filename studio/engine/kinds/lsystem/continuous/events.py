"""Fires the events whose conditions have come to hold."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.lsystem.continuous.binding import RuleGroup
from studio.engine.kinds.lsystem.continuous.ode_system import OdeSystem
from studio.engine.kinds.lsystem.continuous.timed_string import Replacement, TimedString
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module, Packed
from studio.engine.kinds.lsystem.strings.packing_kernels import FLOAT, INT
from studio.engine.kinds.lsystem.syntax.successors import ERASERS
from studio.engine.language.equation_syntax import Chance

_MANY = 50  # From so many events, their successors are built as arrays.


@dataclass(frozen=True, eq=False)
class EventMatch(RuleMatch):
    """An event that is about to fire, as a tracer is told of it."""

    line: int  # of its `when`


def fire(equations: OdeSystem, time: float, rule_set: RuleSet) -> tuple[TimedString, int]:
    """Fire one round, in parallel. Gives the new string, and the line of an event that fired or 0."""
    string = equations.string
    truths, spent = equations.conditions(time, equations.y)[0], np.zeros_like(string.spent)
    free, changes, line = np.ones(len(string), bool), [], 0
    for group, index in equations.watched:
        holds, truths = np.split(truths, [len(group.rows)])
        if not group.conditions[index].is_event or not holds.any():
            continue
        column = group.rule.first_condition + index
        spent[group.rows, column] = holds
        chosen = np.flatnonzero(holds & free[group.rows] & ~string.spent[group.rows, column])
        columns = [values[chosen] for values in group.columns(string.values, time)]
        arguments = group, index, group.rows[chosen], columns, string, time
        change = (None if rule_set.tracer else _all_at_once(*arguments)) or _one_by_one(
            *arguments, rule_set
        )
        if len(change.rows):
            free[change.rows], line = False, group.conditions[index].line
            changes.append(change)
    string = string.with_columns(spent=spent)
    if not changes:
        return string, 0
    new, gone = string.spliced(changes).cut()
    if rule_set.needs_origins:
        lengths = np.ones(len(string), int)
        for rows, sizes, _ in changes:
            lengths[rows] = sizes
        origins = np.delete(np.repeat(np.arange(len(string)), lengths), gone)
        rule_set.report("continuous", string, new, origins.tolist())
    return new, line


def _all_at_once(
    group: RuleGroup, index: int, rows: Ints, columns: list[Any], string: TimedString, time: float
) -> Replacement | None:
    if len(rows) < _MANY or not (function := group.rule.functions.get(f"successor{index}")):
        return None
    with suppress(Exception):  # one by one either works, or shows the real fault
        modules = function(None, time, *columns)
        arguments = [np.asarray(value) for module in modules for value in module[1:]]
        values = np.empty((len(rows), len(arguments)))
        for slot, value in enumerate(arguments):
            if value.dtype.kind not in "fi" or value.shape not in ((), rows.shape):
                return None
            values[:, slot] = value
        codes = np.array([string.signatures.code(m[0], len(m) - 1) for m in modules], np.uint32)
        tags = np.array([FLOAT if a.dtype.kind == "f" else INT for a in arguments], np.uint8)
        new = Packed(
            string.signatures, np.tile(codes, len(rows)), values.ravel(), np.tile(tags, len(rows))
        )
        return Replacement(rows, np.full(len(rows), len(modules)), string.newborn(new, time))
    return None


def _one_by_one(
    group: RuleGroup, index: int, rows: Ints, columns: list[Any], string: TimedString, time: float,
    rule_set: RuleSet,
) -> Replacement:  # fmt: skip
    replaced, sizes = [], []
    modules: list[Module] = []
    for row, *arguments in zip(
        rows.tolist(), *(column.tolist() for column in columns), strict=True
    ):
        body = partial(
            _successor, rule_set, partial(group.rule.functions["fire"], index, time, *arguments)
        )
        if rule_set.tracer:
            line = group.conditions[index].line
            event = EventMatch(group.rule.source.rule, string, row, row, (), 1, (), line)
            body = partial(rule_set.tracer.match, event, body)
        if (successor := body()) is not None:
            replaced.append(row)
            sizes.append(len(successor))
            modules += successor
    return Replacement(np.array(replaced, int), np.array(sizes, int), string.newborn(modules, time))


def _successor(rule_set: RuleSet, fire: Callable[[], Any]) -> Sequence[Module] | None:
    buffer = rule_set.context.buffer
    rule_set.namespace["__chance__"] = Chance()
    buffer.clear()
    returned = fire()
    if not buffer and returned is None:
        return None
    successor = [*buffer, *(returned or ())]
    buffer.clear()
    return [] if successor and successor[0][0] in ERASERS else successor
