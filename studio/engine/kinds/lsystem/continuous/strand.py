"""A string of modules as columns of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.strings.alphabet import Module

FLOAT, INT, BOOL, OBJECT = range(4)
_ROWS = ("codes", "counts", "values", "kinds", "born", "spent")


@dataclass
class Tables:
    """What the numbers of all the strands of one run stand for."""

    codes: dict[str, int] = field(default_factory=dict)
    objects: list[Any] = field(default_factory=list)
    _places: dict[int, int] = field(default_factory=dict)

    def code(self, name: str) -> int:
        return self.codes.setdefault(name, len(self.codes))

    def stored(self, value: Any) -> tuple[float, int]:
        if isinstance(value, float | np.floating):
            return float(value), FLOAT
        if isinstance(value, bool | np.bool_):
            return float(value), BOOL
        if isinstance(value, int | np.integer) and abs(int(value)) < 2**53:
            return float(value), INT
        if self._places.setdefault(id(value), len(self.objects)) == len(self.objects):
            self.objects.append(value)
        return self._places[id(value)], OBJECT

    def restored(self, value: float, kind: int) -> Any:
        return self.objects[int(value)] if kind == OBJECT else (float, int, bool)[kind](value)


@dataclass(frozen=True)
class Strand:
    tables: Tables
    codes: Ints
    counts: Ints  # of parameters
    values: Floats  # (modules, the most parameters)
    kinds: Ints  # of each value
    born: Floats
    spent: Any  # (modules, conditions): an event has been offered, and its condition still holds
    first: Floats | None = None  # the values at birth, in a model that blends

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Module:
        count = self.counts[row]
        stored = zip(
            self.values[row, :count].tolist(), self.kinds[row, :count].tolist(), strict=True
        )
        return (
            list(self.tables.codes)[self.codes[row]],
            *(self.tables.restored(*s) for s in stored),
        )

    @classmethod
    def blank(cls, tables: Tables, size: int, width: int, time: float, conditions: int) -> "Strand":
        return cls(
            tables, np.zeros(size, np.int32), np.zeros(size, np.int32), np.zeros((size, width)),
            np.zeros((size, width), np.uint8), np.full(size, time), np.zeros((size, conditions), bool),
        )  # fmt: skip

    @classmethod
    def of(
        cls, modules: Sequence[Module], tables: Tables, time: float, conditions: int
    ) -> "Strand":
        counts = [len(module) - 1 for module in modules]
        strand = cls.blank(tables, len(counts), max(counts, default=0), time, conditions)
        strand.codes[:], strand.counts[:] = [tables.code(module[0]) for module in modules], counts
        if stored := [tables.stored(value) for module in modules for value in module[1:]]:
            filled = np.arange(strand.values.shape[1]) < strand.counts[:, None]
            strand.values[filled], strand.kinds[filled] = zip(*stored, strict=True)
        return strand

    def modules(self) -> list[Module]:
        """Each is a new tuple, so that it can be told from an equal one."""
        names, values = list(self.tables.codes), self.values.tolist()
        rows, columns = np.nonzero(self.kinds)
        for row, column, kind in zip(
            rows.tolist(), columns.tolist(), self.kinds[rows, columns].tolist(), strict=True
        ):
            values[row][column] = self.tables.restored(values[row][column], kind)
        heads = zip(self.codes.tolist(), self.counts.tolist(), values, strict=True)
        return [(names[code], *row[:count]) for code, count, row in heads]

    def spliced(self, changes: list[tuple[Ints, Ints, "Strand"]]) -> "Strand":
        """Each change is the rows to replace, the lengths of their successors, and those in a row."""
        lengths, starts, total = np.ones(len(self), int), np.arange(len(self)), len(self)
        for rows, sizes, successors in changes:
            lengths[rows], starts[rows] = sizes, total + np.cumsum(sizes) - sizes
            total += len(successors)
        order = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        parts = [self, *(change[2] for change in changes)]
        width = max(part.values.shape[1] for part in parts)
        parts = [part._widened(width) for part in parts]
        joined: Any = {
            n: np.concatenate([getattr(p, n) for p in parts]).take(order, axis=0) for n in _ROWS
        }
        if self.first is not None:
            firsts = [part.values if part.first is None else part.first for part in parts]
            joined["first"] = np.concatenate(firsts).take(order, axis=0)
        return replace(self, **joined)

    def continuing(self, old: "Strand", origins: Ints) -> "Strand":
        """With the ages of the rows of `old` that its modules go on from; -1 is a new module."""
        kept, born, spent = origins >= 0, self.born.copy(), self.spent.copy()
        born[kept], spent[kept] = old.born[origins[kept]], old.spent[origins[kept]]
        first = None
        if old.first is not None:
            first, width = self.values.copy(), min(self.values.shape[1], old.values.shape[1])
            first[kept, :width] = old.first[origins[kept], :width]
        return replace(self, born=born, spent=spent, first=first)

    def cut(self) -> tuple["Strand", Ints]:
        """Without any `%` and the rest of its branch; and the rows that have gone."""
        cuts = (
            np.flatnonzero(self.codes == self.tables.codes["%"]) if "%" in self.tables.codes else ()
        )
        if not len(cuts):
            return self, np.zeros(0, int)
        steps = np.array([(name == "[") - (name == "]") for name in self.tables.codes])
        depths, gone = np.append(np.cumsum(steps[self.codes]), -np.inf), np.zeros(len(self), bool)
        for row in cuts:
            gone[row : row + np.argmax(depths[row:] < depths[row])] = True
        rows = np.flatnonzero(gone)
        nothing = Strand.blank(self.tables, 0, 0, 0.0, self.spent.shape[1])
        return self.spliced([(rows, 0 * rows, nothing)]), rows

    def _widened(self, width: int) -> "Strand":
        padding = (0, 0), (0, width - self.values.shape[1])
        if not padding[1][1]:
            return self
        wide: dict[str, Any] = {n: getattr(self, n) for n in ("values", "kinds", "first")}
        wide = {n: np.pad(array, padding) for n, array in wide.items() if array is not None}
        return replace(self, **wide)
