"""Changes the topology of a flat layer: splits walls and cells, swaps neighbours, removes cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from studio.engine.core.scene import Ints
from studio.engine.kinds.cells.grammar import WallLabel
from studio.engine.kinds.cells.state import State, clones_after
from studio.engine.kinds.cells.tissue import Tissue
from studio.engine.kinds.cells.values import Inheritance

NEW_WALL = WallLabel("wall", False)


@dataclass(frozen=True)
class Edit:
    """Where the parts of an edited tissue came from."""

    parents: Ints  # for each cell, the old one
    divided: Ints  # whether it is a daughter
    rows: Ints  # for each cell of the editor, the new row
    edges: Ints  # for each edge, the old one that it is or is a part of; -1 for a new wall
    numbers: Ints  # for each edge, its number in the editor, which is the old one if it had one


class TissueEditor:
    """A layer that is being changed. `finish` checks it, and carries the values over.

    Points are complex numbers. Side `s` runs from `ends[s]` to `ends[s ^ 1]`, with `owners[s]` on
    its right. The faces' lists are shared with the old tissue, so they are replaced, never changed.
    """

    def __init__(self, state: State) -> None:
        self._state, tissue = state, state.tissue
        self.points: list[complex] = (state.positions[:, 0] + 1j * state.positions[:, 1]).tolist()
        self.ends: list[int] = tissue.edges.ravel().tolist()
        self.owners: list[int] = tissue.beside.ravel().tolist()
        self.faces, self._labels = list(tissue.faces), list(tissue.labels)
        self._between: list[tuple[int, int, float]] = []  # for each new vertex
        self._origins: dict[int, int] = {}  # of the edges that are new
        self._mothers: dict[int, int] = {}  # of the daughters
        self._moved: set[int] = set()  # the vertices whose walls are no longer the old ones
        self._wounds: list[int] = []
        self._removed = False
        self.changed = False

    def _add_wall(self, tail: int, head: int, label: WallLabel, origin: int, *owners: int) -> int:
        self._origins[len(self._labels)], self.changed = origin, True
        self._labels.append(label)
        self.ends += tail, head
        self.owners += owners
        return len(self.ends) - 2

    def _substitute(self, cell: int, side: int, *sides: int) -> None:
        if cell >= 0:
            face, place = self.faces[cell], self.faces[cell].index(side)
            self.faces[cell] = [*face[:place], *sides, *face[place + 1 :]]

    def split_wall(self, side: int, fraction: float) -> int:
        """Put a new vertex on a side, and return it."""
        side, fraction = side & ~1, 1 - fraction if side % 2 else fraction
        (tail, head), (right, left) = self.ends[side : side + 2], self.owners[side : side + 2]
        vertex, edge = len(self.points), side // 2
        self.points.append(self.points[tail] + fraction * (self.points[head] - self.points[tail]))
        self._between.append((tail, head, fraction))
        origin = self._origins.get(edge, edge)
        rest = self._add_wall(vertex, head, self._labels[edge], origin, right, left)
        self.ends[side + 1] = vertex
        self._substitute(right, side, side, rest)
        self._substitute(left, side + 1, rest + 1, side + 1)
        return vertex

    def split_cell(self, cell: int, tail: int, head: int, label: WallLabel) -> tuple[int, int]:
        """Join two vertices of a cell by a wall. Returns the cells on its left and its right."""
        face, new = self.faces[cell], len(self.faces)
        corners = [self.ends[side] for side in face]
        first, last = corners.index(tail), corners.index(head)
        face, count = face[first:] + face[:first], (last - first) % len(face)
        if min(count, len(face) - count) < 2:
            raise ValueError("it is too thin")
        wall = self._add_wall(tail, head, label, -1, new, cell)
        self.faces[cell] = [*face[:count], wall + 1]
        self.faces.append([*face[count:], wall])
        for side in face[count:]:
            self.owners[side] = new
        self._mothers[cell] = self._mothers[new] = cell
        return cell, new

    def measures(self, cell: int) -> dict[str, float]:
        """A cell's area, perimeter and centroid."""
        origin = self.points[self.ends[self.faces[cell][0]]]
        area, perimeter, moment = 0.0, 0.0, 0j
        for side in self.faces[cell]:
            a, b = self.points[self.ends[side]] - origin, self.points[self.ends[side ^ 1]] - origin
            fan = (a * b.conjugate()).imag / 2
            area, perimeter, moment = area + fan, perimeter + abs(b - a), moment + fan * (a + b) / 3
        centroid = origin + moment / (area or 1)
        return {"area": area, "perimeter": perimeter, "x": centroid.real, "y": centroid.imag}

    def remove_cell(self, cell: int) -> None:
        """Take a cell out, which leaves a hole."""
        for side in self.faces[cell]:
            self.owners[side] = -1
        self._wounds += [side // 2 for side in self.faces[cell]]
        self.faces[cell] = []
        self._removed = self.changed = True

    @cached_property
    def _by_tail(self) -> tuple[Ints, Ints]:
        tails = self._state.tissue.edges.ravel()
        return np.argsort(tails, kind="stable"), np.append(0, np.cumsum(np.bincount(tails)))

    def leaving(self, vertex: int) -> list[int]:
        """The sides that start at a vertex; none if a swap or a collapse has changed them."""
        order, starts = self._by_tail
        return [] if vertex in self._moved else order[starts[vertex] : starts[vertex + 1]].tolist()

    def swap(self, edge: int, length: float) -> bool:
        """Turn a wall between two three-way junctions, so that it parts the cells at its ends (T1)."""
        side, ends, owners = 2 * edge, self.ends, self.owners
        (u, v), (right, left) = ends[side : side + 2], owners[side : side + 2]
        at_u, at_v = ([s for s in self.leaving(end) if s // 2 != edge] for end in (u, v))
        if len(at_u) != 2 or len(at_v) != 2:
            return False
        u_right, u_left = at_u if owners[at_u[0] ^ 1] == right else at_u[::-1]
        v_right, v_left = at_v if owners[at_v[0]] == right else at_v[::-1]
        behind, ahead = owners[u_right], owners[v_left]
        far = [ends[s ^ 1] for s in (u_right, v_right, u_left, v_left)]
        if len({right, left, behind, ahead}) < 4 or far[0] == far[1] or far[2] == far[3]:
            return False
        middle = (self.points[u] + self.points[v]) / 2
        a, b, c, d = (np.sign(self.points[vertex] - middle) for vertex in far)
        half = complex(np.sign(a + b - c - d)) * length / 2
        self.points[u], self.points[v] = middle + half, middle - half
        ends[v_right], ends[u_left] = u, v
        self._substitute(right, side)
        self._substitute(left, side + 1)
        self._substitute(behind, u_right, side + 1, u_right)
        self._substitute(ahead, v_left, side, v_left)
        owners[side : side + 2] = ahead, behind
        self._origins[edge], self.changed = -1, True
        self._moved |= {u, v}
        return True

    def collapse(self, edges: set[int], cell: int = -1) -> bool:
        """Shrink connected walls to a point, with the cell that they enclose (T2), if that can be done."""
        ends, owners = self.ends, self.owners
        sides = {2 * edge + k for edge in edges for k in (0, 1)}
        vertices = {ends[side] for side in sides}
        if vertices & self._moved:
            return False
        others = [s for vertex in sorted(vertices) for s in self.leaving(vertex) if s not in sides]
        far = [ends[side ^ 1] for side in others]
        cells = [owners[side] for side in others if owners[side] >= 0]
        if len(set(far) - vertices) < len(far) or len(set(cells)) < len(cells):
            return False  # it would leave a cell with two walls, or pinch one
        if {owners[side] for side in sides} - {*cells, cell, -1}:
            return False
        for owner in {owners[side] for side in sides} - {-1}:
            self.faces[owner] = [side for side in self.faces[owner] if side not in sides]
        kept = min(vertices)
        self.points[kept] = sum(self.points[vertex] for vertex in vertices) / len(vertices)
        for side in others:
            ends[side] = kept
        for side in sides:
            owners[side] = -1
        self._moved |= vertices
        self._removed = self.changed = True
        return True

    def finish(self, inheritance: Inheritance, time: float) -> tuple[State, Edit]:
        """The new state, whose `parents` lead to the same step as the old one's."""
        old, points = self._state, np.array(self.points, complex)
        edges, faces, labels = (
            np.array(self.ends, np.int64).reshape(-1, 2),
            self.faces,
            self._labels,
        )
        tissue = Tissue(len(points), edges, labels, faces)
        tissue.reuse_sides(old.tissue)
        vertices, numbers, alive = np.arange(len(points)), np.arange(len(edges)), tissue.sizes > 0
        if self._removed:
            used = tissue.beside.max(axis=1) >= 0
            numbers, (vertices, ends) = numbers[used], np.unique(edges[used], return_inverse=True)
            sides = (2 * (np.cumsum(used) - 1)[tissue.sides // 2] + tissue.sides % 2).tolist()
            faces = [sides[a:b] for a, b in pairwise([0, *np.cumsum(tissue.sizes[alive]).tolist()])]
            tissue = Tissue(len(vertices), ends.reshape(-1, 2), list(compress(labels, used)), faces)
        tissue.check()
        origins, parents = np.arange(len(edges)), np.arange(len(alive))
        origins[list(self._origins)] = list(self._origins.values())
        parents[list(self._mothers)] = list(self._mothers.values())
        divided = np.zeros(len(alive), bool)
        divided[list(self._mothers)] = True
        edit = Edit(parents[alive], divided[alive], np.cumsum(alive) - 1, origins[numbers], numbers)
        motion = np.pad(np.hstack([old.start, old.velocities]), ((0, len(self._between)), (0, 0)))
        for vertex, (tail, head, fraction) in enumerate(self._between, len(old.positions)):
            motion[vertex] = motion[tail] + fraction * (motion[head] - motion[tail])
        new = replace(
            old, tissue=tissue, positions=np.column_stack([points.real, points.imag])[vertices],
            start=motion[vertices, :2], velocities=motion[vertices, 2:],
            parents=old.parents[edit.parents],
            births=np.where(edit.divided, old.step + 1, old.births[edit.parents]),
            clones=clones_after(old, edit.parents) if self._mothers else old.clones[edit.parents],
        )  # fmt: skip
        old_sides: Ints = 2 * np.repeat(edit.edges, 2) + np.arange(2 * len(numbers)) % 2
        new = inheritance.passed_on(old, new, edit.parents, edit.divided, old_sides, time)
        if self._wounds:
            fresh = np.flatnonzero(np.isin(edit.edges, origins[self._wounds]) & (edit.edges >= 0))
            new = replace(new, wounds=np.union1d(new.wounds, fresh))
        return new, edit
