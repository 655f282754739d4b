"""The string of a model with continuous time: a packed string that knows its modules' ages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.strings.packed import (
    Module,
    Packed,
    SignatureTable,
    bracket_steps,
    drop_unused_objects,
    pack,
)
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT


class Replacement(NamedTuple):
    """Some modules of a string, and what takes their places."""

    rows: Ints
    sizes: Ints  # of each one's successor
    successors: "TimedString"  # one after another


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedString(Packed):
    """A packed string with three more columns. A slot is a place among its values."""

    born: Floats  # the time at which each module was produced
    spent: Any  # (modules, conditions): an event has been offered, and its condition still holds
    first: Floats | None = None  # the values at birth, in a model that blends

    @classmethod
    def of(
        cls, modules: Sequence[Module], signatures: SignatureTable, time: float, conditions: int
    ) -> Self:
        """These modules, all born at `time`, in a model whose rules have so many conditions."""
        packed = with_plain_numbers(pack(modules, signatures))
        return cls(
            signatures, packed.codes, packed.values, packed.tags, packed.objects,
            born=np.full(len(packed), time), spent=np.zeros((len(packed), conditions), bool),
        )  # fmt: skip

    def newborn(self, modules: Sequence[Module], time: float) -> Self:
        """Other modules of the same model, all born at `time`."""
        return self.of(modules, self.signatures, time, self.spent.shape[1])

    def modules(self) -> list[Module]:
        """The modules as tuples. Each is a new one, so that it can be told from an equal one."""
        return self.at(np.arange(len(self)), separate=True)

    def first_slots(self, rows: Ints) -> Ints:
        """Where the values of these modules start."""
        if self._common_arity is not None:
            return rows * self._common_arity
        return self.offsets.take(rows).astype(np.intp)

    @cached_property
    def _common_arity(self) -> int | None:
        """The number of arguments, if all modules have the same, as in a filament of cells."""
        arities = set(self.signatures.arities.tolist())
        return arities.pop() if len(arities) == 1 else None

    @property
    def values_at_birth(self) -> Floats:
        return self.values if self.first is None else self.first

    def spliced(self, replacements: list[Replacement]) -> "TimedString":
        """The string with these replacements made, all at once."""
        lengths, starts, total = np.ones(len(self), int), np.arange(len(self)), len(self)
        for rows, sizes, successors in replacements:
            lengths[rows], starts[rows] = sizes, total + np.cumsum(sizes) - sizes
            total += len(successors)
        joined = _joined([self, *(replacement.successors for replacement in replacements)])
        return joined.selected(_ranges(starts, lengths))

    def selected(self, rows: Ints) -> "TimedString":
        """A string of the modules in these rows."""
        codes, arity = self.codes.take(rows), self._common_arity
        if arity is None:
            slots = _ranges(self.first_slots(rows), self.signatures.arities.take(codes))

        def by_slot(column: Any) -> Any:
            if arity is None:
                return column.take(slots)
            return column.reshape(len(self), arity).take(rows, axis=0).reshape(-1)

        values, tags = by_slot(self.values), by_slot(self.tags)
        objects = tuple(drop_unused_objects(values, tags, self.objects)) if self.objects else ()
        return TimedString(
            self.signatures, codes, values, tags, objects,
            born=self.born.take(rows), spent=self.spent.take(rows, axis=0),
            first=None if self.first is None else by_slot(self.first),
        )  # fmt: skip

    def continuing(self, old: "TimedString", origins: Ints) -> Self:
        """With the ages of the rows of `old` that its modules go on from; -1 is a new module."""
        rows, born, spent = np.flatnonzero(origins >= 0), self.born.copy(), self.spent.copy()
        sources, first = origins[rows], None
        born[rows], spent[rows] = old.born[sources], old.spent[sources]
        if old.first is not None:
            first = self.values.copy()
            shared = np.minimum(np.diff(self.offsets)[rows], np.diff(old.offsets)[sources])
            kept = old.first[_ranges(old.first_slots(sources), shared)]
            first[_ranges(self.first_slots(rows), shared)] = kept
        return self.with_columns(born=born, spent=spent, first=first)

    def cut(self) -> tuple["TimedString", Ints]:
        """The string without any `%` and the rest of its branch; and the rows that have gone."""
        codes = [code for code, name in enumerate(self.names) if name == "%"]
        cuts = np.flatnonzero(np.isin(self.codes, codes)) if codes else ()
        if not len(cuts):
            return self, np.zeros(0, int)
        depths = np.append(np.cumsum(bracket_steps(self.names, self.codes)), -np.inf)
        gone = np.zeros(len(self), bool)
        for row in cuts:
            gone[row : row + np.argmax(depths[row:] < depths[row])] = True
        return self.selected(np.flatnonzero(~gone)), np.flatnonzero(gone)


def with_plain_numbers(packed: Packed) -> Packed:
    """Equations need NumPy's numbers, which packing keeps as objects, among the values."""

    def plain(number: Any) -> Any:
        if isinstance(number, np.bool_):
            return bool(number)
        return float(number) if isinstance(number, float | np.floating) else int(number)

    return packed.with_numbers(float | int | np.floating | np.integer | np.bool_, plain)


def _joined(parts: list[TimedString]) -> TimedString:
    """One string after another. The first says whether the values at birth are kept."""
    values, objects = [], list[Any]()
    for part in parts:
        if part.objects:
            values.append(np.where(part.tags == OBJECT, part.values + len(objects), part.values))
            objects += part.objects
        else:
            values.append(part.values)

    def column(name: str) -> Any:
        return np.concatenate([getattr(part, name) for part in parts])

    return TimedString(
        parts[0].signatures, column("codes"), np.concatenate(values), column("tags"), tuple(objects),
        born=column("born"), spent=column("spent"),
        first=None if parts[0].first is None else column("values_at_birth"),
    )  # fmt: skip


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """The numbers from each start, as many as its length, one range after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
