"""Collects placed pieces of geometry into the batches of a scene."""

from collections import defaultdict
from typing import Any, Protocol

import numpy as np

from studio.engine.core import scene
from studio.engine.core.scene import Batch, Floats, Ints
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.tessellation import concatenate, join_meshes

# Fewer copies than this are merged with other meshes, to keep the number of batches small.
_WORTH_INSTANCING = 8
_FEW_BATCHES = 50


class Drawable(Protocol):
    """A geometry that can be placed in a scene."""

    def pieces(self) -> list[Piece]: ...

    def unwrapped(self) -> tuple[Floats | None, "Drawable"]: ...


class SceneBuilder:
    """Copies of geometries, which become instances where they are many and one mesh otherwise."""

    def __init__(self) -> None:
        self._placed: dict[tuple[Piece, bool], list[tuple[Floats, Ints, Ints]]] = defaultdict(list)
        self._pieces: dict[int, tuple[Drawable, list[Piece]]] = {}

    def add(
        self, shape: Drawable, matrices: Floats, materials: Any, ids: Any, on_screen: bool = False
    ) -> None:
        """Place copies by (n, 3, 4) matrices."""
        inner, core = shape.unwrapped()
        if id(core) not in self._pieces:
            self._pieces[id(core)] = core, core.pieces()
        for piece in self._pieces[id(core)][1]:
            own = matrices if inner is None else (matrices.reshape(-1, 4) @ inner).reshape(-1, 3, 4)
            if piece.on_screen:
                own = np.broadcast_to(np.eye(3, 4), own.shape)
            if len(piece.mesh.vertices):
                self._placed[piece, on_screen or piece.on_screen].append((own, materials, ids))

    def batches(self, on_screen: bool) -> list[Batch]:
        batches: list[Batch] = []
        loose: dict[tuple[Any, ...], list[tuple[Piece, int, int]]] = defaultdict(list)
        fewest_instances = 2 if len(self._placed) < _FEW_BATCHES else _WORTH_INSTANCING
        for (piece, screened), groups in self._placed.items():
            if screened != on_screen:
                continue
            matrices, materials, ids = map(concatenate, zip(*groups, strict=True))
            if piece.kind == "surface" and piece.colors is None and len(ids) >= fewest_instances:
                shared = {"materials": materials, "ids": ids}
                batches.append(scene.Instances(geometry=piece.mesh, transforms=matrices, **shared))
            else:
                copies = zip(map(piece.moved, matrices), materials, ids, strict=True)
                loose[piece.kind, piece.size, piece.colors is None].extend(copies)
        return batches + [_merge(copies) for copies in loose.values()]


def _merge(copies: list[tuple[Piece, int, int]]) -> Batch:
    """One batch from like pieces, each with its material and id."""
    pieces, materials, ids = zip(*copies, strict=True)
    first: Piece = pieces[0]
    points = [piece.mesh.vertices for piece in pieces]
    counts = [len(own) - 1 if first.kind == "line" else len(own) for own in points]
    shared: dict[str, Any] = {"materials": np.repeat(materials, counts)}
    shared["ids"] = np.repeat(ids, counts)
    if first.colors is not None:
        shared["colors"] = np.concatenate([p.colors[: len(p.mesh.vertices)] for p in pieces])
    if first.kind == "surface":
        return scene.Mesh(geometry=join_meshes([piece.mesh for piece in pieces]), **shared)
    if first.kind == "line":
        starts = np.concatenate([own[:-1] for own in points])
        ends = np.concatenate([own[1:] for own in points])
        return scene.Lines(starts=starts, ends=ends, width=first.size + 0.5, **shared)
    shared["positions"] = np.concatenate(points)
    if first.kind == "points":
        return scene.Points(size=first.size + 1.5, **shared)
    return scene.Labels(texts=tuple(p.text for p in pieces), size=1.4 * first.size, **shared)
