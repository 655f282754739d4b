"""The record of every rewriting in a run.

A node is one version of a module or cell. It lasts, over any number of steps, until a rule
replaces it.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.scene import Ints

# BIRTH is the node with which this one's life began. MOMENT counts those of its step, from 1.
PARENT, STEP, CAUSE, BIRTH, MOMENT = range(5)


@dataclass(frozen=True)
class Cause:
    """What makes modules or cells: a rule, a hook or the axiom."""

    rule: str
    line: int  # of the very statement, which may be in a function that the rule calls
    other_lines: tuple[int, ...] = ()  # such as the rule's first
    path: Path | None = None  # if the lines are those of another file


@dataclass(frozen=True)
class _Batch:
    """Nodes that were added together, from number `first` on."""

    first: int
    time: float | None
    source: Callable[[int], str]


class Lineage:
    """The nodes of one run, each with its parent and its cause."""

    def __init__(self) -> None:
        self.causes: list[Cause] = []
        self.rows: list[Ints] = []  # for each step, the node in each row of the table
        # For each step and line, the rows of which it has made a part, such as a cell's wall.
        self.shaped_by: list[dict[int, Ints]] = []
        self._ends: list[int] = []  # for each step, how many nodes there are by its end
        self._numbers: dict[Cause, int] = {}
        self._batches: list[_Batch] = []
        self._nodes = np.zeros((0, 5), np.int32)
        self._count = 0

    @property
    def nodes(self) -> Ints:
        return self._nodes[: self._count]

    def __len__(self) -> int:
        return self._count

    def number(self, cause: Cause) -> int:
        if cause not in self._numbers:
            self._numbers[cause] = len(self.causes)
            self.causes.append(cause)
        return self._numbers[cause]

    def add(
        self,
        parents: Ints,
        causes: Any,
        lives_on: Any = False,
        source: Callable[[int], str] = lambda index: "",
        time: float | None = None,
        moments: Any = 0,
    ) -> Ints:
        """New nodes of the step under way. One that `lives_on` is its parent, changed.

        `source` describes what the one at an index was made from.
        """
        first, end = self._count, self._count + len(parents)
        if end > len(self._nodes):
            self._nodes = np.pad(self._nodes, ((0, end + end // 2 - len(self._nodes)), (0, 0)))
        numbers, new = np.arange(first, end, dtype=np.int32), self._nodes[first:end]
        new[:, PARENT], new[:, STEP], new[:, CAUSE] = parents, len(self.rows), causes
        new[:, BIRTH] = np.where(lives_on, self._nodes[parents, BIRTH], numbers)
        new[:, MOMENT], self._count = moments, end
        if end > first:
            self._batches.append(_Batch(first, time, source))
        return numbers

    def close_step(self, rows: Ints, shaped_by: dict[int, Ints] | None = None) -> None:
        self.rows.append(rows)
        self.shaped_by.append(shaped_by or {})
        self._ends.append(self._count)

    def time_and_source(self, node: int) -> tuple[float | None, str]:
        """When in continuous time a node was made, and from what."""
        made = self._batches[bisect_right(self._batches, node, key=lambda each: each.first) - 1]
        return made.time, made.source(node - made.first)

    def ancestor_rows(self, nodes: Ints, step: int) -> Ints:
        """The row at that earlier step from which each node descends, or -1."""
        nodes, rows = nodes.copy(), self.rows[step]
        if not len(rows):
            return np.full(len(nodes), -1)
        later = np.flatnonzero(nodes >= self._ends[step])
        while len(later):
            nodes[later] = self._nodes[nodes[later], PARENT]
            later = later[nodes[later] >= self._ends[step]]
        order = np.argsort(rows, kind="stable")
        found = order[np.minimum(np.searchsorted(rows, nodes, sorter=order), len(rows) - 1)]
        return np.where(rows[found] == nodes, found, -1)
