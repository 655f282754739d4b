"""Cells of many sites: `Potts`, with which a model gives their energy, and their lattice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice import potts_kernels as k
from studio.engine.kinds.lattice.axiom import Box, Embryo
from studio.engine.kinds.lattice.fields import finite
from studio.engine.kinds.lattice.state import BoxLayout, Capacity, Lattice

ByType = float | Mapping[int, float]
MEASURES = {
    "volume": k.VOLUME,
    "perimeter": k.PERIMETER,
    "target_volume": k.TARGET_VOLUME,
    "target_perimeter": k.TARGET_PERIMETER,
}
_ATTEMPTS_PER_CALL = 5_000_000  # a kernel cannot be interrupted, so it returns this often


@dataclass(frozen=True, kw_only=True)
class Potts:
    """The energy of cells of many sites. A number may be a dict with one for each type."""

    volume: ByType
    temperature: float = 10.0
    adhesion: float | Mapping[tuple[int, int], float] = 0.0
    volume_stiffness: ByType = 1.0
    perimeter: ByType | None = None
    perimeter_stiffness: ByType | None = None  # 1 if there is a `perimeter`
    chemotaxis: Mapping[str, ByType] = field(default_factory=dict)


class Energy:
    """A checked `Potts`, as tables by the grid's numbers for the types, in which the medium is 0."""

    _timeless = True

    def __init__(self, given: Any, types: Sequence[str], fields: Sequence[str]) -> None:
        if not isinstance(given, Potts):
            raise ValueError(f"expected Potts(volume=40, ...), not {given!r}")
        self._types = types
        self.temperature = finite(given.temperature, "temperature", 0)
        self.adhesion = self._adhesion(given.adhesion)
        stiffness = given.perimeter_stiffness
        if given.perimeter is None and stiffness is not None:
            raise ValueError("perimeter_stiffness needs a target, such as perimeter=80")
        if stiffness is None:
            stiffness = float(given.perimeter is not None)
        self.targets = np.column_stack(
            [self._each("volume", given.volume), self._each("perimeter", given.perimeter or 0)]
        )
        self.stiffness = np.column_stack(
            [
                self._each("volume_stiffness", given.volume_stiffness),
                self._each("perimeter_stiffness", stiffness),
            ]
        )
        if not isinstance(given.chemotaxis, Mapping):
            raise ValueError("chemotaxis has a strength for each field, such as dict(food=100)")
        self.chemotaxis = np.zeros((len(fields) if given.chemotaxis else 0, len(types) + 1))
        for name, strength in given.chemotaxis.items():
            if name not in fields:
                hint = did_you_mean(str(name), fields)
                raise ValueError(f"chemotaxis: there is no field {name!r}{hint}")
            self.chemotaxis[fields.index(name)] = self._by_type("chemotaxis", strength, -np.inf)

    def _index(self, argument: str, kind: Any, lowest: int = 0) -> int:
        if not isinstance(kind, Integral) or not lowest <= int(kind) < len(self._types):
            raise ValueError(
                f"{argument}: there is no type {kind!r}; write its name without quotes"
            )
        return int(kind) + 1

    def _by_type(self, argument: str, given: Any, lowest: float) -> Floats:
        table = np.zeros(len(self._types) + 1)
        if not isinstance(given, Mapping):
            given = dict.fromkeys(range(len(self._types)), given)
        for kind, value in given.items():
            table[self._index(argument, kind)] = finite(value, argument, lowest)
        return table

    def _each(self, argument: str, given: Any) -> Floats:
        """Like `_by_type`, for a number that no type may lack."""
        table = self._by_type(argument, given, 0)
        for kind, name in enumerate(self._types):
            if isinstance(given, Mapping) and kind not in given:
                raise ValueError(f"{argument} has no number for {name}")
        return table

    def _adhesion(self, given: Any) -> Floats:
        names = ["medium", *self._types]
        table = np.full((len(names), len(names)), np.nan)
        if not isinstance(given, Mapping):
            table[:], given = finite(given, "adhesion"), {}
        for pair, energy in given.items():
            if not isinstance(pair, tuple) or len(pair) != 2:
                example = f"{{({names[1]}, medium): 16}}"
                raise ValueError(f"adhesion goes by pairs of types, as in {example}, not {pair!r}")
            a, b = (self._index("adhesion", kind, k.MEDIUM) for kind in pair)
            if finite(energy, "adhesion") != table[a, b] and not np.isnan(table[a, b]):
                raise ValueError(f"adhesion has two energies for ({names[a]}, {names[b]})")
            if energy and a == b == 0:
                raise ValueError("adhesion: the medium has no border with itself")
            table[a, b] = table[b, a] = energy
        table[0, 0] = 0
        for a, b in np.argwhere(np.isnan(table)):
            raise ValueError(f"adhesion has no energy for ({names[b]}, {names[a]})")
        return table


class PottsLattice(Lattice):
    """A lattice whose cells each own many sites. `potts_rules` says how its `World` differs."""

    layout: BoxLayout

    def __init__(
        self, embryo: Embryo, box: Box, layout: BoxLayout, capacity: Capacity, energy: Energy
    ) -> None:
        """Each connected part of the embryo that has one type, and lies in one tile, is a cell."""
        from skimage import measure

        super().__init__(embryo, box, layout.dimensions, capacity, True, layout)
        parts: dict[object, int] = {}
        world, owners = self.world, self.world.identities
        owners[world.sites] = [
            parts.setdefault((kind, getattr(kind, "tile", None)), len(parts) + 1)
            for kind in embryo.values()
        ]
        label: Any = measure.label
        cells = label(layout.inside(owners), connectivity=3) - 1
        owners[:], count = k.WALL, int(cells.max()) + 1
        layout.inside(owners)[:] = cells
        world.registers[[m.COUNT, m.BORN, m.PEAK]] = count
        # The last column is no cell's, so that the medium's -1 reads zeros.
        values = np.zeros((k.OWN_VALUES + len(capacity.values), count + 1))
        self.world = world._replace(
            sites=np.arange(count, dtype=np.int32),
            links=world.links[:count].copy(),
            pedigree=world.pedigree[:count].copy(),
            values=values,
        )
        sites = np.flatnonzero(owners >= 0)
        unlike = sum(owners[sites + stride] != owners[sites] for stride in self._strides)
        values[k.VOLUME, :count] = np.bincount(owners[sites])
        values[k.PERIMETER, :count] = np.bincount(owners[sites], unlike)
        self.embryo = np.rint(self.points).astype(np.int64)
        self._owed = 0.0  # the part of an attempt that the last sweep left over
        self._energy: Energy | None = None
        self.adopt(energy)
        self.find_blocks()

    def adopt(self, energy: Energy) -> None:
        """Go on under this energy. The cells of a type take its targets where those have changed."""
        kinds, before = self.types + 1, self._energy
        for column, target in enumerate((k.TARGET_VOLUME, k.TARGET_PERIMETER)):
            new = energy.targets[kinds, column]
            changed = new != before.targets[kinds, column] if before else slice(None)
            self.world.values[target, self.identities[changed]] = new[changed]
        reals = np.append(self.world.reals[: m.REALS], energy.targets[1:])
        self.world, self._energy = self.world._replace(reals=reals), energy

    @property
    def _strides(self) -> Ints:
        return np.asarray(self.world.strides[: self.world.registers[m.WAYS]])

    def sweep(self, duration: float) -> None:
        """Make an attempt to copy into each site, on average, for each unit of time."""
        w, energy = self.world, self._energy
        assert energy
        whole, self._owed = divmod(self._owed + duration * len(w.grid), 1)
        for done in range(0, int(whole), _ATTEMPTS_PER_CALL):
            seed = np.uint64(int(m.uniform(w) * 2**32) << 32 | int(m.uniform(w) * 2**32))
            k.sweep(
                w.identities, w.grid, w.values, w.fields, self._strides, energy.adhesion,
                energy.stiffness, energy.chemotaxis, energy.temperature,
                min(int(whole) - done, _ATTEMPTS_PER_CALL), seed,
            )  # fmt: skip

    def find_blocks(self) -> None:
        """Find the block around each cell and around them all, which rules need after a sweep."""
        w, layout = self.world, self.layout
        lowest, highest = w.values[k.LOWEST : k.HIGHEST], w.values[k.HIGHEST : k.OWN_VALUES]
        lowest[:], highest[:] = np.inf, -np.inf
        k.find_blocks(w.identities.reshape(layout.size[::-1]), w.values, layout.corner)
        if len(self):
            w.registers[m.LOW : m.HIGH] = lowest.min(axis=1)
            w.registers[m.HIGH : m.BOX_LOW] = highest.max(axis=1)

    def reserve(self, cells: int) -> None:
        super().reserve(cells)
        values = self.world.values
        if (spare := len(self.world.pedigree) + 1 - values.shape[1]) > 0:
            self.world = self.world._replace(values=np.pad(values, [(0, 0), (0, spare)]))

    @property
    def fills_its_box(self) -> bool:
        return False

    @property
    def identities(self) -> Ints:
        return np.asarray(self.world.sites[: len(self)])

    def _owned(self) -> tuple[Ints, Ints]:
        """Every site that a cell has, and that cell's row."""
        sites = np.flatnonzero(self.world.grid)
        return sites, self._row_by_identity[self.world.identities[sites]]

    @property
    def _row_by_identity(self) -> Ints:
        rows = np.full(self.born + 1, -1, np.int32)
        rows[self.identities] = np.arange(len(self))
        return rows

    @property
    def sites(self) -> Ints:
        owned, rows = self._owned()
        sites = np.zeros(len(self), np.int64)
        sites[rows] = owned
        return sites

    def site_of(self, row: int) -> int:
        sites = np.flatnonzero(self.world.identities == self.identities[row])
        points = self._points_of(sites)
        return int(sites[((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin()])

    def rows_at(self, site: int) -> list[int]:
        return np.flatnonzero(self.identities == self.world.identities[site]).tolist()

    def filled(self) -> tuple[Ints, Ints]:
        sites, rows = self._owned()
        return self._points_of(sites), rows

    def _means(self, rows: Ints, numbers: Any) -> Floats:
        return np.bincount(rows, numbers, len(self)) / self.world.values[k.VOLUME, self.identities]

    @property
    def points(self) -> Floats:
        """The centroid of each cell."""
        points, rows = self.filled()
        return np.column_stack([self._means(rows, column) for column in points.T])

    @property
    def values(self) -> Floats:
        return np.asarray(self.world.values[k.OWN_VALUES :, self.identities])

    def set_value(self, value: int, numbers: Any) -> None:
        self.world.values[k.OWN_VALUES + value, self.identities] = numbers

    def field_by_cell(self, field: int) -> Floats:
        sites, rows = self._owned()
        return self._means(rows, self.world.fields[field, sites])

    def columns(self) -> dict[str, Floats]:
        measures = {name: self.world.values[row, self.identities] for name, row in MEASURES.items()}
        return measures | super().columns()

    @property
    def rows(self) -> Ints:
        return np.asarray(self._row_by_identity[self.layout.inside(self.world.identities)])

    def contacts(self) -> Ints:
        """The pairs of neighbouring sites with different owners, by the grid's numbers for their types."""
        w, kinds = self.world, self.world.registers[m.TYPES] + 1
        pairs = np.zeros(kinds * kinds, np.int64)
        for stride in self._strides[self._strides > 0]:
            border = np.flatnonzero(w.identities[:-stride] != w.identities[stride:])
            codes = w.grid[border].astype(np.int64) * kinds + w.grid[border + stride]
            pairs += np.bincount(codes, minlength=len(pairs))
        table = pairs.reshape(kinds, kinds)
        return table + table.T - np.diag(table.diagonal())
