"""A lattice organism: its grid, which grows on demand, and what can be read from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Bytes, Floats, Ints
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.axiom import Box, Embryo


class BoxLayout:
    """Where the sites of a whole box are in a flat array, which has a margin around them."""

    _timeless = True

    def __init__(self, box: Box, dimensions: int) -> None:
        self.dimensions = dimensions
        self.low, high = np.array(box, np.int64).T
        self.sides = high - self.low + 1
        self._margin = np.where(np.arange(3) < dimensions, m.MARGIN, 0)
        self.corner, self.size = self.low - self._margin, self.sides + 2 * self._margin
        self.total = math.prod(self.size.tolist())
        self.strides = np.array([1, self.size[0], self.size[0] * self.size[1]])
        self.first = int(self._margin @ self.strides)
        self._inside = tuple(map(slice, self._margin, self._margin + self.sides))[::-1]

    def inside(self, sites: Any) -> Any:
        """A view of the box's part of a flat array, by z, y and x."""
        return sites.reshape(self.size[::-1])[self._inside]

    def points(self) -> Ints:
        """The coordinates of the box's sites, in the order of `inside`."""
        return (np.indices(self.sides[::-1]).reshape(3, -1)[::-1].T + self.low)[
            :, : self.dimensions
        ]

    def point(self, site: int) -> tuple[int, ...]:
        place = self.corner + np.unravel_index(site, self.size[::-1])[::-1]
        return tuple(place[: self.dimensions].tolist())


@dataclass(frozen=True)
class Capacity:
    """What a model has, for which a lattice needs room."""

    types: int
    marks: int
    fields: int
    values: tuple[str, ...]


class Lattice:
    """The cells of an organism, held in a `World`, and read back as arrays with a row for each."""

    def __init__(
        self,
        embryo: Embryo,
        box: Box,
        dimensions: int,
        capacity: Capacity,
        tracked: bool,
        layout: BoxLayout | None = None,
    ) -> None:
        """With `tracked`, it records which cell is at each site. It is seeded from `numpy.random`.

        With a `layout`, the grid covers the whole box from the start, as fields need.
        """
        self.dimensions, self.tracked, self.layout = dimensions, tracked, layout
        self._value_names = capacity.values
        self.embryo = points = np.array(list(embryo), np.int64).reshape(-1, 3)
        r = np.zeros(m.TALLIES + 2 * capacity.marks, np.int64)
        r[m.COUNT] = r[m.BORN] = r[m.PEAK] = len(points)
        r[m.TYPES], r[m.WAYS] = capacity.types, 3**dimensions - 1
        r[m.MIXED], r[m.PATIENCE] = len(set(embryo.values())) > 1, m.patience(len(points))
        r[m.REACH_SQUARED] = (points**2).sum(axis=1).max(initial=0)
        around = points if len(points) else np.array(box).T[:1]
        r[m.LOW : m.CORNER] = np.concatenate(
            [around.min(axis=0), around.max(axis=0), *zip(*box, strict=True)]
        )
        r[m.RANDOM : m.REFUSED] = np.random.randint(1, 2**32, 6, np.int64)
        order = np.arange(len(points), dtype=np.int32)
        vectors = np.array(list(m.DIRECTIONS.values()), np.int64)
        links = np.full(len(points), m.NO_LINK, np.uint8)
        pedigree = np.zeros((len(points), 5), np.int32)
        pedigree[:, m.FOUNDER] = order
        fields = np.zeros((capacity.fields, layout.total if layout else 0))
        self.world = m.World(
            r, None, order.copy(), links, None, pedigree, vectors, None, np.zeros(m.REALS), fields, None
        )  # fmt: skip
        types = np.array(list(embryo.values()), np.int64)
        self._lay_out(points, types, order, np.zeros((len(capacity.values), len(points))))

    def __len__(self) -> int:
        return int(self.world.registers[m.COUNT])

    @property
    def born(self) -> int:
        """How many cells there have been, with those of the embryo and the dead."""
        return int(self.world.registers[m.BORN])

    def _triple(self, register: int) -> Ints:
        return np.array(self.world.registers[register : register + 3])

    @property
    def low(self) -> Ints:
        return self._triple(m.LOW)

    @property
    def fills_its_box(self) -> bool:
        sides = self._triple(m.BOX_HIGH) - self._triple(m.BOX_LOW) + 1
        return len(self) >= math.prod(sides.tolist())

    @property
    def sites(self) -> Any:
        """A site of each cell."""
        return self.world.sites[: len(self)]

    def site_of(self, row: int) -> int:
        """The site at which a rule would see the cell of that row."""
        return int(self.sites[row])

    def rows_at(self, site: int) -> list[int]:
        return np.flatnonzero(self.sites == site).tolist()

    def _points_of(self, sites: Ints) -> Ints:
        width, height, _ = self._triple(m.SIZE).tolist()
        rows = sites // width
        z = rows // height
        columns = np.array([sites - rows * width, rows - z * height, z], np.int64)
        columns += self._triple(m.CORNER)[:, None]
        return columns.T

    @property
    def points(self) -> Any:
        """A row of x, y, z for each cell."""
        return self._points_of(self.sites)

    def filled(self) -> tuple[Ints, Ints]:
        """The x, y, z of every site that a cell has, and that cell's row."""
        return self.points, np.arange(len(self))

    @property
    def types(self) -> Ints:
        return np.asarray(self.world.grid[self.sites], np.int64) - 1

    @property
    def identities(self) -> Ints:
        return np.asarray(self.world.identities[self.sites])

    @property
    def values(self) -> Floats:
        """The model's own numbers, with a column for each cell."""
        return np.asarray(self.world.values[:, self.sites])

    def set_value(self, value: int, numbers: Any) -> None:
        self.world.values[value, self.sites] = numbers

    def field_by_cell(self, field: int) -> Floats:
        return np.asarray(self.world.fields[field, self.sites])

    def columns(self) -> dict[str, Floats]:
        """The numbers that each cell carries, by name."""
        return dict(zip(self._value_names, self.values, strict=True))

    @property
    def origin(self) -> Ints:
        """The x, y, z at which `volume` starts."""
        return self.layout.low if self.layout else self.low

    @property
    def volume(self) -> Bytes:
        """The grid by z, y and x: all the box if it is laid out, and else around the organism."""
        return np.asarray(self._cropped(self.world.grid))

    @property
    def rows(self) -> Ints:
        """Like `volume`, with each cell's row of the table, or -1."""
        rows = np.full(len(self.world.grid), -1, np.int32)
        rows[self.sites] = np.arange(len(self), dtype=np.int32)
        return np.array(self._cropped(rows))

    def _cropped(self, sites: Any) -> Any:
        if self.layout:
            return self.layout.inside(sites)
        start, end = (self._triple(r) - self._triple(m.CORNER) for r in (m.LOW, m.HIGH))
        whole = sites.reshape(self._triple(m.SIZE)[::-1])
        return whole[tuple(map(slice, start[::-1], end[::-1] + 1))]

    def reserve(self, cells: int) -> None:
        """Make room in the arrays for so many living cells."""
        wanted = dict.fromkeys(("sites", "links"), cells)
        if self.tracked:
            wanted["pedigree"] = cells + self.born - len(self)
        for name, rows in wanted.items():
            array = getattr(self.world, name)
            if rows > len(array):
                spare = max(rows, 2 * len(array)) - len(array)
                longer = np.pad(array, [(0, spare), (0, 0)][: array.ndim])
                self.world = self.world._replace(**{name: longer})

    def enlarge(self) -> None:
        """Move the organism into a grid with more room around it."""
        identities = self.identities if self.tracked else None
        self._lay_out(self.points, self.types, identities, self.values)

    def _lay_out(self, points: Ints, types: Ints, identities: Any, values: Floats) -> None:
        if self.layout:
            corner, size = self.layout.corner, self.layout.size
        else:
            low, high = self.low, self._triple(m.HIGH)
            room = 8 + (high - low) // 4
            room[self.dimensions :] = 0
            # Odd sides keep the sites of a column from sharing a few cache lines.
            corner, size = low - room, (high - low + 2 * room + 1) | 1
        total = math.prod(size.tolist())
        if total > min(limits.SITES.value, 2**31 - 1):
            raise limits.SITES.exceeded(None)
        strides = np.array([1, size[0], size[0] * size[1]])
        self.world.sites[: len(self)] = sites = (points - corner) @ strides
        grid, value_grid = np.zeros(total, np.uint8), np.zeros((len(values), total))
        identity_grid = np.zeros(total if self.tracked else 0, np.int32)
        grid[sites], value_grid[:, sites] = types + 1, values
        if self.tracked:
            identity_grid[sites] = identities
        self.world.registers[m.CORNER : m.RANDOM] = np.concatenate([corner, size])
        self.world = self.world._replace(
            grid=grid,
            identities=identity_grid,
            values=value_grid,
            strides=self.world.vectors @ strides,
        )

    def measures(self) -> dict[str, Any]:
        found: dict[str, Any] = {"cells": len(self)}
        if not len(self):
            return found
        points, filled = self.filled()[0], np.pad(self.volume > 0, 1)
        count, flat = len(points), self.dimensions == 2
        sides = sum(
            np.count_nonzero(np.diff(filled, axis=2 - axis)) for axis in range(self.dimensions)
        )
        # The number of free sides that a digital disc or ball of as many cells has.
        smooth = (
            8 * (count / np.pi) ** 0.5 if flat else 6 * np.pi * (0.75 * count / np.pi) ** (2 / 3)
        )
        found["roughness"] = float(sides / smooth)
        if across := points[:, 0].std():
            found["aspect"] = float(points[:, self.dimensions - 1].std() / across)
        squares = ((points - self.embryo[len(self.embryo) // 2]) ** 2).sum(axis=1)
        if (outer := 0.7 * squares.max() ** 0.5) >= 6:
            radii = np.geomspace(4, outer, 7)
            masses = [np.count_nonzero(squares <= radius**2) for radius in radii]
            if masses[0]:  # the middle may have died out
                found["dimension"] = float(np.polyfit(np.log(radii), np.log(masses), 1)[0])
        return found
