"""Collects placed pieces of geometry into the batches of a scene."""

from collections import defaultdict
from typing import Any

import numpy as np

from studio.engine.core import scene
from studio.engine.core.scene import Batch, Floats, Ints
from studio.engine.geometry.tessellation import joined, stacked
from studio.engine.plantgl.objects import Geometry, Piece

# Fewer copies than this are merged with other meshes, to keep the number of batches small.
_WORTH_INSTANCING = 8
_FEW_BATCHES = 50


class SceneBuilder:
    def __init__(self) -> None:
        self._placed: dict[tuple[Piece, bool], list[tuple[Floats, Ints, Ints]]] = defaultdict(list)
        self._pieces: dict[int, tuple[Geometry, list[Piece]]] = {}

    def add(
        self,
        geometry: Geometry,
        matrices: Floats,
        materials: Any,
        ids: Any,
        on_screen: bool = False,
    ) -> None:
        """Place copies by (n, 3, 4) matrices."""
        inner, core = geometry.unwrapped()
        if id(core) not in self._pieces:
            self._pieces[id(core)] = core, core.pieces()
        for piece in self._pieces[id(core)][1]:
            own = matrices if inner is None else (matrices.reshape(-1, 4) @ inner).reshape(-1, 3, 4)
            if piece.on_screen:
                own = np.broadcast_to(np.eye(3, 4), own.shape)
            self.add_piece(piece, own, materials, ids, on_screen or piece.on_screen)

    def add_piece(
        self, piece: Piece, matrices: Floats, materials: Any, ids: Any, on_screen: bool
    ) -> None:
        if len(piece.mesh.vertices):
            self._placed[piece, on_screen].append((matrices, materials, ids))

    def batches(self, on_screen: bool) -> list[Batch]:
        batches: list[Batch] = []
        loose: dict[tuple[Any, ...], list[tuple[Piece, int, int]]] = defaultdict(list)
        for (piece, screened), groups in self._placed.items():
            if screened != on_screen:
                continue
            matrices, materials, ids = map(stacked, zip(*groups, strict=True))
            if (
                piece.kind == "surface"
                and piece.colors is None
                and (
                    len(ids) >= _WORTH_INSTANCING
                    or (len(ids) > 1 and len(self._placed) < _FEW_BATCHES)
                )
            ):
                batches.append(
                    scene.Instances(
                        geometry=piece.mesh, transforms=matrices, materials=materials, ids=ids
                    )
                )
                continue
            copies = zip(map(piece.moved, matrices), materials, ids, strict=True)
            loose[piece.kind, piece.size, piece.colors is None].extend(copies)
        return batches + [_merged(copies) for copies in loose.values()]


def _merged(copies: list[tuple[Piece, int, int]]) -> Batch:
    pieces, materials, ids = zip(*copies, strict=True)
    first: Piece = pieces[0]
    points = [piece.mesh.vertices for piece in pieces]
    counts = [len(own) - (first.kind == "line") for own in points]
    shared: dict[str, Any] = {
        "materials": np.repeat(materials, counts),
        "ids": np.repeat(ids, counts),
    }
    if first.colors is not None:
        shared["colors"] = np.concatenate(
            [piece.colors[: len(piece.mesh.vertices)] for piece in pieces]
        )
    if first.kind == "surface":
        return scene.Mesh(geometry=joined([piece.mesh for piece in pieces]), **shared)
    if first.kind == "line":
        starts, ends = (
            np.concatenate([own[part] for own in points]) for part in (slice(-1), slice(1, None))
        )
        return scene.Lines(starts=starts, ends=ends, width=first.size + 0.5, **shared)
    if first.kind == "points":
        return scene.Points(positions=np.concatenate(points), size=first.size + 1.5, **shared)
    texts = tuple(piece.text for piece in pieces)
    return scene.Labels(
        positions=np.concatenate(points), texts=texts, size=1.4 * first.size, **shared
    )
