"""Cells, sides and lists of them as a rule sees them: for many rows at once, or for one."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.cells.state import State

# The names that a rule sees. A global of the model hides one of `EXTRAS`, but none of these.
NAMES = {
    "Cell": ("area", "perimeter", "x", "y", "age", "t", "sides"),
    "Side": ("length", "cell", "other", "opposite", "t"),
}
EXTRAS = {"Cell": ("cell", "exposed"), "Side": ("distance", "normal_x", "normal_y")}
_LONGEST_TUPLE = 15  # a longer list is data, and is not searched for arrays


class Layout:
    """The measures and neighbours of a tissue whose walls stand still. Sides are 2 * edge + 0 or 1."""

    def __init__(self, state: State) -> None:
        self.state = state
        owners = state.tissue.beside.ravel()
        beyond = state.tissue.beside[:, ::-1].ravel()
        self.present, self.shared = owners >= 0, (owners >= 0) & (beyond >= 0)
        # On the boundary the one cell stands in for both, so that no index is out of range.
        self.cell = np.where(self.present, owners, beyond)
        self.other = np.where(beyond >= 0, beyond, owners)
        self.length = np.repeat(state.lengths, 2)
        self.area = state.sizes
        # What gives a value, and what takes a change. The system that is being evaluated sets them.
        self.read: Callable[[str, str], Any] = lambda subject, name: None
        self.write: Callable[[str, str, int, Any], None] | None = None
        self.all = {"Cell": Rows(self, "Cell", None), "Side": Rows(self, "Side", None)}

    def fits(self, state: State) -> bool:
        return state.tissue is self.state.tissue and state.positions is self.state.positions

    def count(self, subject: str) -> int:
        return len(self.area if subject == "Cell" else self.length)

    @cached_property
    def x(self) -> Floats:
        return self.state.centroids[:, 0].copy()

    @cached_property
    def y(self) -> Floats:
        return self.state.centroids[:, 1].copy()

    @cached_property
    def perimeter(self) -> Any:
        return np.bincount(self.cell, self.length * self.present, len(self.area))

    @cached_property
    def exposed(self) -> Any:
        return np.bincount(self.cell, self.length * (self.present & ~self.shared), len(self.area))

    @cached_property
    def distance(self) -> Any:
        centroids = self.state.centroids
        return np.linalg.norm(centroids[self.other] - centroids[self.cell], axis=1)

    @cached_property
    def normal_x(self) -> Floats:
        return self._along(1) * -1

    @cached_property
    def normal_y(self) -> Floats:
        return self._along(0)

    def _along(self, axis: int) -> Floats:
        ends = self.state.positions[self.state.tissue.edges, axis]
        return np.asarray((ends[:, ::-1] - ends).ravel() / np.maximum(self.length, 1e-300))

    @cached_property
    def sides(self) -> "RaggedList":
        sides = self.state.tissue.shared_sides
        return RaggedList(Rows(self, "Side", sides), RowGroups(self.cell[sides], len(self.area)))

    @cached_property
    def laplacian(self) -> Any:
        """The sparse matrix from the cells' values to their Laplacian."""
        from scipy.sparse import csr_array

        cell, other, count = self.cell[self.shared], self.other[self.shared], len(self.area)
        if len(same := cell[self.distance[self.shared] < 1e-9 * np.sqrt(abs(self.area[cell]))]):
            raise ValueError(
                f"laplacian() is undefined: cell {same[0]} has its neighbour's centroid"
            )
        weights = self.length[self.shared] / self.distance[self.shared] / self.area[cell]
        own = np.arange(count)
        places = np.append(cell, own).astype(np.int32), np.append(other, own).astype(np.int32)
        entries = np.append(weights, -np.bincount(cell, weights, count))
        return csr_array((entries, places), shape=(count, count))


class Rows:
    """Some cells or sides. `_rows` is an array, one number, or None for all of them."""

    _layout: Layout
    _subject: str
    _rows: Any

    def __init__(self, layout: Layout, subject: str, rows: Any) -> None:
        vars(self).update(_layout=layout, _subject=subject, _rows=rows)

    def __repr__(self) -> str:
        name = self._subject.lower()
        return f"{name} {self._rows}" if isinstance(self._rows, int) else f"{name}s"

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        raise TypeError(f"a {self._subject.lower()} is not a number; take one of its values")

    def __eq__(self, other: object) -> Any:
        same = isinstance(other, Rows) and other._subject == self._subject
        return same and self._numbers() == other._numbers()  # type: ignore[attr-defined]

    def __ne__(self, other: object) -> Any:
        return np.logical_not(self == other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def _numbers(self) -> Any:
        return np.arange(self._layout.count(self._subject)) if self._rows is None else self._rows

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(
            self._layout, self._subject, take(self._rows, rows) if self._rows is not None else rows
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        layout, subject = self._layout, self._subject
        if (value := layout.read(subject, name)) is not None:
            return take(value, self._rows)
        if name not in (*NAMES[subject], *EXTRAS[subject]):
            state = layout.state
            known = [*(state.values if subject == "Cell" else state.side_values), *NAMES[subject]]
            hint = did_you_mean(name, known) or f"; it has {', '.join(known)}"
            raise AttributeError(f"a {subject.lower()} has no {name!r}{hint}")
        if name == "opposite":
            found = Rows(layout, "Side", self._numbers() ^ 1)
        elif name == "cell" and subject == "Cell":
            found = self
        else:
            found = take(getattr(layout, name), self._rows)
            found = Rows(layout, "Cell", found) if name in ("cell", "other") else found
        vars(self)[name] = found  # it holds for as long as the layout does
        return found

    def __setattr__(self, name: str, value: Any) -> None:
        if self._layout.write is None or not isinstance(self._rows, int):
            raise AttributeError(f"{name!r} can be changed only under a 'when'")
        self._layout.write(self._subject, name, self._rows, value)


class LatestValues:
    """A cell or side as `+=` sees it: with what other events of this moment have written."""

    def __init__(self, rows: Rows, values: dict[str, dict[str, Floats]]) -> None:
        vars(self).update(
            _of=rows, _values=values[vars(rows)["_subject"]], _row=vars(rows)["_rows"]
        )

    def __getattr__(self, name: str) -> Any:
        return self._values[name][self._row] if name in self._values else getattr(self._of, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._of, name, value)


class RowGroups:
    """Which row each item of some lists belongs to. The items of one row lie together."""

    def __init__(self, owners: Ints, count: int) -> None:
        self.owners, self.count = owners, count
        self.sizes = np.bincount(owners, minlength=count)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self._spread: dict[int, tuple[Rows, Rows]] = {}

    def spread(self, value: Any) -> Any:
        """What each row has, repeated for each of its items."""
        if not isinstance(value, Rows):
            return take(value, self.owners)
        if id(value) not in self._spread:
            if len(self._spread) > 32:  # some are made anew for each evaluation
                self._spread.clear()
            self._spread[id(value)] = value, value[self.owners]
        return self._spread[id(value)][1]


class RaggedList:
    """A list for each row, such as each cell's sides. Items that are not `kept` do not count."""

    def __init__(self, items: Any, groups: RowGroups, kept: Any = None) -> None:
        self.items, self.groups, self.kept = items, groups, kept

    def __iter__(self) -> Any:
        raise TypeError("only sum, min, max, any, all and len take the sides of all cells at once")

    def __bool__(self) -> bool:
        raise TypeError("write len(sides) > 0")

    def of_rows(self, rows: Any) -> Any:
        """The lists of some rows; or for one row, a plain list."""
        starts, sizes = self.groups.starts[rows], self.groups.sizes[rows]
        if isinstance(rows, int):
            places = range(starts, starts + sizes)
            return [take(self.items, k) for k in places if self.kept is None or self.kept[k]]
        groups = RowGroups(np.repeat(np.arange(len(rows)), sizes), len(rows))
        chosen = (starts - groups.starts)[groups.owners] + np.arange(len(groups.owners))
        return RaggedList(take(self.items, chosen), groups, take(self.kept, chosen))

    def __getitem__(self, place: int) -> Any:
        sizes = self.groups.sizes
        if self.kept is not None or ((place >= sizes) | (place < -sizes)).any():
            raise IndexError(f"not every cell has a side {place}")
        return take(self.items, self.groups.starts + place % sizes)

    def total(self, numbers: Any) -> Floats:
        numbers = np.broadcast_to(numbers, self.groups.owners.shape)
        numbers = numbers if self.kept is None else np.where(self.kept, numbers, 0)
        return np.asarray(np.bincount(self.groups.owners, numbers, self.groups.count), float)

    def extreme(self, function: Any, default: Any = np.nan, key: Any = None) -> Floats:
        """The least or greatest of each list, for `np.minimum` or `np.maximum`."""
        if key is not None:
            raise TypeError("min and max take a key only under a 'when'")
        neutral = np.inf if function is np.minimum else -np.inf
        found = np.full(self.groups.count, neutral)
        kept = True if self.kept is None else self.kept
        numbers = np.broadcast_to(np.where(kept, self.items, neutral), self.groups.owners.shape)
        function.at(found, self.groups.owners, numbers)
        return np.where(found == neutral, default, found)


class GlobalArray(np.ndarray):
    """A global array, which is the same for every row."""


def take(value: Any, rows: Any) -> Any:
    """The part of a value that belongs to some rows, to one, or for None to all."""
    if rows is None:
        return value
    if isinstance(value, np.ndarray) and value.ndim and not isinstance(value, GlobalArray):
        return value[rows].item() if isinstance(rows, int) else value[rows]
    if isinstance(value, Rows):
        return value[rows]
    if isinstance(value, RaggedList):
        return value.of_rows(rows)
    if type(value) in (tuple, list) and len(value) <= _LONGEST_TUPLE:
        return type(value)(take(part, rows) for part in value)
    return value
