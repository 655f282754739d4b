"""The topology of a tissue: edges, the faces that they bound, and cells.

In a layer, an edge is a wall and a face is a cell. In a cellwork, a face is a wall.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from operator import is_not
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.cells.grammar import WallLabel

# A side is 2 * index, plus 1 if it runs against the edge, or faces into the cell.
Sides = list[int]


@dataclass(frozen=True, eq=False)
class Tissue:
    """Which vertices each edge joins, which edges each face has, and which faces each solid cell."""

    vertex_count: int
    edges: Ints  # (e, 2) tail and head
    labels: list[WallLabel]
    faces: list[Sides]  # clockwise, so that a layer's cell lies to the right
    solids: list[Sides] | None = None  # the cells of a cellwork

    @property
    def cell_count(self) -> int:
        return len(self.solids or self.faces)

    @cached_property
    def sides(self) -> Ints:
        """The sides of all faces in one array. `face_of`, `tails` and `heads` run parallel to it."""
        return np.fromiter(chain.from_iterable(self.faces), np.int64)

    @cached_property
    def sizes(self) -> Ints:
        """The number of sides of each face."""
        return np.array([len(face) for face in self.faces], int)

    @cached_property
    def face_of(self) -> Ints:
        return np.repeat(np.arange(len(self.faces)), self.sizes)

    @cached_property
    def tails(self) -> Ints:
        return self.edges.ravel()[self.sides]

    @cached_property
    def heads(self) -> Ints:
        return self.edges.ravel()[self.sides ^ 1]

    @cached_property
    def beside(self) -> Ints:
        """In a layer, the cells to the right and to the left of each edge; -1 outside."""
        cells = np.full(self.edges.size, -1)
        cells[self.sides] = self.face_of
        return cells.reshape(-1, 2)

    @cached_property
    def shared_sides(self) -> Ints:
        """In a layer, the sides that lie between two cells, cell by cell."""
        return self.sides[self.beside.ravel()[self.sides ^ 1] >= 0]

    def reuse_sides(self, old: "Tissue") -> None:
        """Fill in `sides` and `sizes` from a tissue that shares most of its faces' lists."""
        changed = list(compress(range(len(old.faces)), map(is_not, self.faces, old.faces)))
        added = self.faces[len(old.faces) :]
        ends, start = np.cumsum(old.sizes), 0
        sizes = np.append(old.sizes, np.array(list(map(len, added)), int))
        pieces: list[Any] = []
        for face in changed:
            pieces += old.sides[start : ends[face] - old.sizes[face]], self.faces[face]
            sizes[face], start = len(self.faces[face]), ends[face]
        sides = np.concatenate(
            [*pieces, old.sides[start:], *added], dtype=np.int64, casting="unsafe"
        )
        vars(self).update(sides=sides, sizes=sizes)

    def check(self) -> None:
        """Raise unless this is a layer of closed cells, with each wall between two or on the boundary."""
        tails, heads = (
            self.face_of * self.vertex_count + ends for ends in (self.tails, self.heads)
        )
        problems = {
            "a cell is not closed": not np.array_equal(np.sort(tails), np.sort(heads)),
            "two cells lie on one side of a wall": (np.bincount(self.sides) > 1).any(),
            "a wall does not part two cells": (self.beside[:, 0] == self.beside[:, 1]).any(),
            "a wall has one end": (self.edges[:, 0] == self.edges[:, 1]).any(),
        }
        for problem in (problem for problem, found in problems.items() if found):
            raise ValueError(f"the tissue would be broken: {problem}")

    @cached_property
    def boundary(self) -> Ints:
        return self.edges[self.beside.min(axis=1) < 0]

    @cached_property
    def shells(self) -> tuple[Ints, Ints, Ints]:
        """In a cellwork, each face of each cell: the cell, the face, and 1 if it faces outwards or -1."""
        solids = self.solids or []
        sides = np.fromiter(chain.from_iterable(solids), np.int64)
        cells = np.repeat(np.arange(len(solids)), [len(solid) for solid in solids])
        return cells, sides // 2, 1 - 2 * (sides % 2)

    def face_centres(self, positions: Floats) -> Floats:
        return (
            sum_by_group(self.face_of, positions[self.tails], len(self.faces)) / self.sizes[:, None]
        )

    def cell_centres(self, positions: Floats) -> Floats:
        centres = self.face_centres(positions)
        if not self.solids:
            return centres
        cells, faces, _ = self.shells
        return sum_by_group(cells, centres[faces], self.cell_count) / np.bincount(cells)[:, None]

    def edges_of(self, cell: int) -> list[int]:
        faces = [side // 2 for side in self.solids[cell]] if self.solids else [cell]
        return list(dict.fromkeys(side // 2 for face in faces for side in self.faces[face]))


def sum_by_group(groups: Ints, rows: Floats, count: int) -> Floats:
    return np.stack([np.bincount(groups, column, count) for column in rows.T], axis=1)
