"""Builds the starting tissue."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.kinds.cells.grammar import Outline, WallLabel
from studio.engine.kinds.cells.tissue import Tissue


def ring(outline: Outline, on_sphere: bool) -> tuple[Tissue, Floats]:
    """A regular polygon with unit sides and its first edge on top, or the equator of a unit sphere."""
    count = len(outline.edges)
    turn = np.pi / 2 - 2 * np.pi * (np.arange(count) - 0.5) / count
    points = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    tissue = _join_outlines([replace(outline, vertices=list(range(count)))], count)
    if on_sphere:
        outside = [side ^ 1 for side in reversed(tissue.faces[0])]
        return replace(tissue, faces=[*tissue.faces, outside]), np.pad(points, ((0, 0), (0, 1)))
    return tissue, points / (2 * np.sin(np.pi / count))


def drawn(outlines: list[Outline], given: Any, line: int) -> tuple[Tissue, Floats]:
    """Cells on points in the plane or, on points in space, the walls of one solid cell."""
    try:
        by_number = dict(given if isinstance(given, Mapping) else enumerate(given))
        shapes = {np.array(point, float).shape for point in by_number.values()}
    except (TypeError, ValueError):
        shapes = set()
    if shapes not in ({(2,)}, {(3,)}) or not np.isfinite(list(by_number.values())).all():
        raise ModelError("'vertices' is a list of points, all (x, y) or all (x, y, z)", line)
    numbers = sorted({vertex for outline in outlines for vertex in outline.vertices})
    for outline in outlines:
        if not outline.vertices or set(outline.vertices) - by_number.keys():
            raise ModelError(
                "each edge here must follow the number of one of the 'vertices'", outline.line
            )
    positions = np.array([by_number[number] for number in numbers], float)
    outlines = [replace(o, vertices=[numbers.index(v) for v in o.vertices]) for o in outlines]
    solid = positions.shape[1] == 3
    outlines = [_orient(outline, positions, solid) for outline in outlines]
    tissue = _join_outlines(outlines, len(positions))
    uses = Counter(side // 2 for face in tissue.faces for side in face)
    if solid and set(uses.values()) != {2}:
        raise ModelError(
            "the walls of the axiom must close one convex cell: each edge on two walls",
            outlines[0].line,
        )
    if solid:
        tissue = replace(tissue, solids=[[2 * face for face in range(len(outlines))]])
    return tissue, positions


def _orient(outline: Outline, positions: Floats, solid: bool) -> Outline:
    """The outline, reversed if a solid's wall faces inwards. A flat cell must be clockwise."""
    corners = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))[outline.vertices]
    area = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
    if area @ (corners.mean(axis=0) - positions.mean(axis=0) if solid else (0, 0, -1)) > 0:
        return outline
    if not solid:
        raise ModelError("walk each cell clockwise, with y up", outline.line)
    edges = [edge._replace(sense=-edge.sense) for edge in reversed(outline.edges)]
    return replace(outline, edges=edges, vertices=[outline.vertices[0], *outline.vertices[:0:-1]])


def _join_outlines(outlines: list[Outline], vertex_count: int) -> Tissue:
    """The tissue whose faces are the outlines. An edge that two of them have is one wall."""
    ends: list[tuple[int, int]] = []
    labels: list[WallLabel] = []
    faces: list[list[int]] = []
    used: set[int] = set()
    for outline in outlines:
        faces.append([])
        for edge, a, b in zip(
            outline.edges, outline.vertices, np.roll(outline.vertices, -1).tolist(), strict=True
        ):
            own = (b, a) if edge.sense < 0 or (not edge.sense and (b, a) in ends) else (a, b)
            if own not in ends and own[::-1] not in ends:
                ends.append(own)
                labels.append(edge.label)
            side = 2 * ends.index(own) + (own != (a, b)) if own in ends else -1
            if side < 0 or side in used or labels[side // 2] != edge.label:
                raise ModelError(
                    f"the shared edge {edge.name} needs one label and one direction, and a cell on each side",
                    outline.line,
                )
            used.add(side)
            faces[-1].append(side)
    return Tissue(vertex_count, np.array(ends), labels, faces)
