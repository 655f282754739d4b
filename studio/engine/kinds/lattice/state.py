"""A lattice organism: its grid, which grows on demand, and what can be read from it."""

import math
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Bytes, Ints
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.axiom import Box, Embryo


class Lattice:
    """The cells of an organism, held in a `World`, and read back as arrays with a row for each."""

    def __init__(
        self, embryo: Embryo, box: Box, dimensions: int, types: int, marks: int, tracked: bool
    ) -> None:
        """With `tracked`, it records which cell is at each site. It is seeded from `numpy.random`."""
        self.dimensions, self.tracked = dimensions, tracked
        self.embryo = points = np.array(list(embryo))
        r = np.zeros(m.TALLIES + 2 * marks, np.int64)
        r[m.COUNT], r[m.TYPES], r[m.WAYS] = len(points), types, 3**dimensions - 1
        r[m.MIXED], r[m.PATIENCE] = len(set(embryo.values())) > 1, m.patience(len(points))
        r[m.REACH_SQUARED] = (points**2).sum(axis=1).max()
        r[m.LOW : m.CORNER] = np.concatenate(
            [points.min(axis=0), points.max(axis=0), *zip(*box, strict=True)]
        )
        r[m.RANDOM : m.REFUSED] = np.random.randint(1, 2**32, 6, np.int64)
        order = np.arange(len(points), dtype=np.int32)
        vectors = np.array(list(m.DIRECTIONS.values()), np.int64)
        links = np.full(len(points), m.NO_LINK, np.uint8)
        pedigree = np.zeros((len(points), 5), np.int32)
        pedigree[:, m.FOUNDER] = order
        self.world = m.World(
            r, None, order.copy(), links, None, pedigree, vectors, None, np.zeros(1)
        )
        self._lay_out(points, np.array(list(embryo.values())) + 1, order)

    def __len__(self) -> int:
        return int(self.world.registers[m.COUNT])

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
    def _sites(self) -> Any:
        return self.world.sites[: len(self)]

    @property
    def points(self) -> Ints:
        """A row of x, y, z for each cell."""
        width, height, _ = self._triple(m.SIZE).tolist()
        rows = self._sites // width
        z = rows // height
        columns = np.array([self._sites - rows * width, rows - z * height, z], np.int64)
        columns += self._triple(m.CORNER)[:, None]
        return columns.T

    @property
    def types(self) -> Ints:
        return np.asarray(self.world.grid[self._sites], np.int64) - 1

    @property
    def identities(self) -> Ints:
        return np.asarray(self.world.identities[self._sites])

    @property
    def volume(self) -> Bytes:
        """The grid around the organism, by z, y and x."""
        return np.asarray(self._cropped(self.world.grid))

    @property
    def rows(self) -> Ints:
        """Like `volume`, with each cell's row of the table, or -1."""
        rows = np.full(len(self.world.grid), -1, np.int32)
        rows[self._sites] = np.arange(len(self), dtype=np.int32)
        return np.array(self._cropped(rows))

    def _cropped(self, sites: Any) -> Any:
        start, end = (self._triple(r) - self._triple(m.CORNER) for r in (m.LOW, m.HIGH))
        whole = sites.reshape(self._triple(m.SIZE)[::-1])
        return whole[tuple(map(slice, start[::-1], end[::-1] + 1))]

    def reserve(self, cells: int) -> None:
        """Make room in the arrays for so many cells."""
        if cells > len(self.world.sites):
            names = ["sites", "links", "pedigree"] if self.tracked else ["sites", "links"]
            spare = max(cells, 2 * len(self)) - len(self.world.sites)
            arrays = {name: getattr(self.world, name) for name in names}
            longer = {name: np.pad(a, [(0, spare), (0, 0)][: a.ndim]) for name, a in arrays.items()}
            self.world = self.world._replace(**longer)

    def enlarge(self) -> None:
        """Move the organism into a grid with more room around it."""
        values = self.world.grid[self._sites]
        self._lay_out(self.points, values, self.identities if self.tracked else None)

    def _lay_out(self, points: Ints, values: Ints, identities: Any) -> None:
        low, high = self.low, self._triple(m.HIGH)
        room = 8 + (high - low) // 4
        room[self.dimensions :] = 0
        # Odd sides keep the sites of a column from sharing a few cache lines.
        size = (high - low + 2 * room + 1) | 1
        total = math.prod(size.tolist())
        if total > min(limits.SITES.value, 2**31 - 1):
            raise limits.SITES.exceeded(None)
        strides = np.array([1, size[0], size[0] * size[1]])
        self._sites[:] = (points - (low - room)) @ strides
        grid = np.zeros(total, np.uint8)
        identity_grid = np.zeros(total if self.tracked else 0, np.int32)
        grid[self._sites] = values
        if self.tracked:
            identity_grid[self._sites] = identities
        self.world.registers[m.CORNER : m.RANDOM] = np.concatenate([low - room, size])
        self.world = self.world._replace(
            grid=grid, identities=identity_grid, strides=self.world.vectors @ strides
        )

    def measures(self) -> dict[str, Any]:
        points, filled = self.points, np.pad(self.volume > 0, 1)
        count, flat = len(points), self.dimensions == 2
        sides = sum(
            np.count_nonzero(np.diff(filled, axis=2 - axis)) for axis in range(self.dimensions)
        )
        # The number of free sides that a digital disc or ball of as many cells has.
        smooth = (
            8 * (count / np.pi) ** 0.5 if flat else 6 * np.pi * (0.75 * count / np.pi) ** (2 / 3)
        )
        found = {"cells": count, "roughness": float(sides / smooth)}
        if across := points[:, 0].std():
            found["aspect"] = float(points[:, self.dimensions - 1].std() / across)
        squares = ((points - self.embryo[len(self.embryo) // 2]) ** 2).sum(axis=1)
        if (outer := 0.7 * squares.max() ** 0.5) >= 6:
            radii = np.geomspace(4, outer, 7)
            masses = [np.count_nonzero(squares <= radius**2) for radius in radii]
            found["dimension"] = float(np.polyfit(np.log(radii), np.log(masses), 1)[0])
        return found
