"""Fires the events whose conditions have come to hold."""

import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.lsystem.continuous.binding import RuleGroup
from studio.engine.kinds.lsystem.continuous.ode_system import OdeSystem
from studio.engine.kinds.lsystem.continuous.strand import FLOAT, INT, Strand
from studio.engine.kinds.lsystem.rewriting.tracing import Match
from studio.engine.kinds.lsystem.strings.alphabet import Module
from studio.engine.kinds.lsystem.syntax.successors import ERASERS
from studio.engine.kinds.lsystem.system import System

Change = tuple[Ints, Ints, Strand]

_MANY = 50


@dataclass(frozen=True, eq=False)
class Event(Match):
    line: int  # of its `when`


class _Chance:
    """`with probability`: the alternatives of one event share one random number."""

    left: float | None = None
    total = 0.0

    def __call__(self, probability: float) -> bool:
        self.total += probability
        if probability < 0 or self.total > 1 + 1e-9:
            raise ValueError("probabilities are not negative, and sum to at most 1")
        self.left = (random.random() if self.left is None else self.left) - probability
        return self.left < 0 <= self.left + probability


def fire(assembly: OdeSystem, time: float, system: System) -> tuple[Strand, int]:
    """One round, in parallel. Returns the new strand, and the line of an event that changed it or 0."""
    strand = assembly.strand
    truths, spent = assembly.conditions(time, assembly.y)[0], np.zeros_like(strand.spent)
    free, changes, line = np.ones(len(strand), bool), [], 0
    for group, index in assembly.watched:
        holds, truths = np.split(truths, [len(group.rows)])
        if not group.conditions[index].is_event or not holds.any():
            continue
        column = group.rule.first_condition + index
        spent[group.rows, column] = holds
        chosen = np.flatnonzero(holds & free[group.rows] & ~strand.spent[group.rows, column])
        columns = [values[chosen] for values in group.columns(strand.values, time)]
        arguments = group, index, group.rows[chosen], columns, strand, time
        change = (None if system.tracer else _all_at_once(*arguments)) or _one_by_one(
            *arguments, system
        )
        if len(change[0]):
            free[change[0]], line = False, group.conditions[index].line
            changes.append(change)
    strand = replace(strand, spent=spent)
    if not changes:
        return strand, 0
    new, gone = strand.spliced(changes).cut()
    if system.tracer:
        lengths = np.ones(len(strand), int)
        for rows, sizes, _ in changes:
            lengths[rows] = sizes
        origins = np.delete(np.repeat(np.arange(len(strand)), lengths), gone)
        system.tracer.rewritten("continuous", cast(Any, strand), cast(Any, new), origins.tolist())
    return new, line


def _all_at_once(
    group: RuleGroup, index: int, rows: Ints, columns: list[Any], strand: Strand, time: float
) -> Change | None:
    if len(rows) < _MANY or not (function := group.rule.functions.get(f"successor{index}")):
        return None
    with suppress(Exception):  # one by one either works, or shows the real fault
        modules = function(None, time, *columns)
        size = len(modules)
        new = Strand.blank(
            strand.tables, size * len(rows), max(map(len, modules)) - 1, time, strand.spent.shape[1]
        )
        for place, (name, *arguments) in enumerate(modules):
            new.codes[place::size], new.counts[place::size] = (
                strand.tables.code(name),
                len(arguments),
            )
            for slot, value in enumerate(map(np.asarray, arguments)):
                if value.dtype.kind not in "fi" or value.shape not in ((), rows.shape):
                    return None
                new.values[place::size, slot] = value
                new.kinds[place::size, slot] = FLOAT if value.dtype.kind == "f" else INT
        return rows, np.full(len(rows), size), new
    return None


def _one_by_one(
    group: RuleGroup,
    index: int,
    rows: Ints,
    columns: list[Any],
    strand: Strand,
    time: float,
    system: System,
) -> Change:
    replaced, sizes = [], []
    modules: list[Module] = []
    for row, *arguments in zip(
        rows.tolist(), *(column.tolist() for column in columns), strict=True
    ):
        body = partial(
            _successor, system, partial(group.rule.functions["fire"], index, time, *arguments)
        )
        if system.tracer:
            line = group.conditions[index].line
            event = Event(group.rule.source.rule, cast(Any, strand), row, row, (), 1, (), line)
            body = partial(system.tracer.match, event, body)
        if (successor := body()) is not None:
            replaced.append(row)
            sizes.append(len(successor))
            modules += successor
    new = Strand.of(modules, strand.tables, time, strand.spent.shape[1])
    return np.array(replaced, int), np.array(sizes, int), new


def _successor(system: System, fire: Callable[[], Any]) -> Sequence[Module] | None:
    buffer = system.context.buffer
    system.namespace["__chance__"] = _Chance()
    buffer.clear()
    returned = fire()
    if not buffer and returned is None:
        return None
    successor = [*buffer, *(returned or ())]
    buffer.clear()
    return [] if successor and successor[0][0] in ERASERS else successor
