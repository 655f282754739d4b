"""One derivation step: edges are rewritten, markers are joined, and cells divide."""

import gc
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from studio.engine.kinds.cells.grammar import Marker, Production, WallLabel
from studio.engine.kinds.cells.tissue import Sides, Tissue


class PlacedMarker(NamedTuple):
    """A marker that has entered a face."""

    place: int  # in the loop of the face's new edges
    marker: Marker
    line: int


@dataclass
class Derivation:
    """The new tissue, and where its parts came from."""

    tissue: Tissue = field(init=False)
    parents: list[int] = field(default_factory=list)  # for each cell, the old one
    divided: list[bool] = field(default_factory=list)
    # For each new vertex, the old edge and the fraction along it.
    new_vertices: list[tuple[int, float]] = field(default_factory=list)
    # For each edge, the old edge and the fraction at its middle; or the old face and None.
    edge_origins: list[tuple[int, float | None]] = field(default_factory=list)
    # For each old face that markers enter: those, and the pairs of them that match.
    meetings: dict[int, tuple[list[PlacedMarker], list[tuple[PlacedMarker, PlacedMarker]]]] = field(
        default_factory=dict
    )
    walls: dict[int, int] = field(default_factory=dict)  # for each old face divided, the new edge
    ambiguous_line: int | None = None  # of a production whose marker had several partners


def derive(old: Tissue, productions: Sequence[Production | None]) -> Derivation:
    """Apply to each edge its production, or none."""
    collecting = gc.isenabled()
    try:
        gc.disable()  # collections among so many new lists would take half the time
        return _Rewriter(old, productions).run()
    finally:
        if collecting:
            gc.enable()


class _Rewriter:
    """Builds the tissue of the next step from the old one."""

    def __init__(self, old: Tissue, productions: Sequence[Production | None]) -> None:
        self._old, self._productions = old, productions
        self._result = Derivation()
        self._ends: list[int] = []  # the tail of each side
        self._labels: list[WallLabel] = []
        self._faces: list[Sides] = []

    def run(self) -> Derivation:
        old, result = self._old, self._result
        pieces = [self._split(edge, *ends) for edge, ends in enumerate(old.edges.tolist())]
        first_new_edge = len(self._labels)
        parts = [self._divide_face(index, pieces) for index in range(len(old.faces))]
        solids = None
        if old.solids:
            shells = [
                [2 * part + side % 2 for side in solid for part in parts[side // 2]]
                for solid in old.solids
            ]
            halves = [self._divide_solid(shell, first_new_edge) for shell in shells]
            solids = [half for pair in halves for half in pair]
        for parent, daughters in enumerate(map(len, halves) if old.solids else map(len, parts)):
            result.parents += [parent] * daughters
            result.divided += [daughters > 1] * daughters
        count = old.vertex_count + len(result.new_vertices)
        result.tissue = Tissue(
            count, np.array(self._ends).reshape(-1, 2), self._labels, self._faces, solids
        )
        return result

    def _edge(
        self, tail: int, head: int, label: WallLabel, sense: int, origin: tuple[int, float | None]
    ) -> int:
        """Add an edge, and return its side that runs from `tail` to `head`."""
        self._ends += (head, tail) if sense < 0 else (tail, head)
        self._labels.append(label)
        self._result.edge_origins.append(origin)
        return len(self._ends) - 2 + (sense < 0)

    def _split(self, edge: int, tail: int, head: int) -> Sides:
        production, added = self._productions[edge], self._result.new_vertices
        if production is None:
            return [self._edge(tail, head, self._old.labels[edge], 1, (edge, 0.5))]
        count, first = len(production.edges), self._old.vertex_count + len(added)
        added += [(edge, k / count) for k in range(1, count)]
        chain = [tail, *range(first, first + count - 1), head]
        return [
            self._edge(chain[k], chain[k + 1], e.label, e.sense, (edge, (k + 0.5) / count))
            for k, e in enumerate(production.edges)
        ]

    def _divide_face(self, index: int, pieces: list[Sides]) -> list[int]:
        """Rewrite a face's edges, and join its first matching markers. Returns the new faces."""
        old, loop = self._old, list[int]()
        markers: list[PlacedMarker] = []
        names = {old.labels[side // 2].name for side in old.faces[index]} if old.solids else ()
        for side in old.faces[index]:
            own, production, against = pieces[side // 2], self._productions[side // 2], side % 2
            if production and production.markers:
                entering = [m for m in production.markers if m.side in (names or "-+"[against])]
                for marker in entering[::-1] if against else entering:
                    place = len(own) - marker.place if against else marker.place
                    markers.append(PlacedMarker(len(loop) + place, marker, production.line))
            loop += [piece ^ 1 for piece in reversed(own)] if against else own
        pairs = [
            (a, b)
            for a, b in combinations(markers, 2)
            if a.marker.name == b.marker.name
            and a.marker.sense == -b.marker.sense
            and (b.place - a.place) % len(loop)
        ]
        loops = [loop]
        if markers:
            self._result.meetings[index] = markers, pairs
        if pairs:
            (start, marker, line), (end, _, _) = pairs[0]
            if len(pairs) > 1:
                self._result.ambiguous_line = line
            a, b = self._ends[loop[start]], self._ends[loop[end % len(loop)]]
            wall = self._edge(
                a, b, WallLabel(marker.name, marker.sense != 0), marker.sense, (index, None)
            )
            self._result.walls[index] = wall // 2
            loops = [[*loop[start:end], wall ^ 1], [*loop[end:], *loop[:start], wall]]
        self._faces += loops
        return list(range(len(self._faces) - len(loops), len(self._faces)))

    def _outward(self, face_side: int) -> Sides:
        face = self._faces[face_side // 2]
        return [side ^ 1 for side in reversed(face)] if face_side % 2 else face

    def _divide_solid(self, shell: Sides, first_new_edge: int) -> list[Sides]:
        """Cut along a closed loop of new edges, if the cell has one."""
        owner = {side: face for face in shell for side in self._outward(face)}
        half = [shell[0]]
        for face in half:
            for side in self._outward(face):
                if side // 2 < first_new_edge and owner[side ^ 1] not in half:
                    half.append(owner[side ^ 1])
        rim = [
            side ^ 1 for face in half for side in self._outward(face) if owner[side ^ 1] not in half
        ]
        leaving = defaultdict(list)
        for side in rim:
            leaving[self._ends[side]].append(side)
        if not rim or len(leaving) < len(rim):
            return [shell]
        wall = [rim[0]]
        while (following := leaving[self._ends[wall[-1] ^ 1]][0]) != wall[0]:
            wall.append(following)
        if len(wall) < len(rim):
            return [shell]
        self._faces.append(wall)
        side = 2 * len(self._faces) - 2
        return [[*half, side], [*(face for face in shell if face not in half), side + 1]]
