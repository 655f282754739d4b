"""Cheaper stand-ins for many copies of a shape, for drafts."""

from dataclasses import replace

import numpy as np

from studio.engine.core.scene import Instances, TriangleMesh
from studio.render.selection import rows_of

_TRIANGLES = 50_000
_MOST_COPIES = 8000  # fewer can be told apart, and their pattern must stay
_GROWTH = 0.012  # the most by which a copy grows, as a part of the scene's size


def simplify(batch: Instances, size: float, textured: bool) -> Instances | None:
    """A cheaper version of the batch; None if it is light enough as it is."""
    count, draft = len(batch.ids), batch
    if count > 2 * _MOST_COPIES:
        draft = _fewer_copies(batch, count / _MOST_COPIES, size)
    allowed = max(_TRIANGLES / max(len(draft.ids), 1), 48)
    if len(batch.geometry.faces) > 2 * allowed and not textured:
        # A round shape has about 6 n^2 faces on a grid of n cells a side.
        draft = replace(draft, geometry=_coarser_mesh(batch.geometry, round((allowed / 6) ** 0.5)))
    return None if draft is batch else draft


def _fewer_copies(batch: Instances, excess: float, size: float) -> Instances:
    """Fewer and larger copies with the same area in all. None grows enough to change the outline."""
    vertices, linear = batch.geometry.vertices, batch.transforms[:, :, :3]
    centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    spans = np.linalg.norm(linear * np.ptp(vertices, axis=0), axis=1).max(axis=1)
    growth = np.clip(1 + _GROWTH * size / np.maximum(spans, 1e-30), 1, np.sqrt(excess))
    kept = np.random.default_rng(0).random(len(spans)) * growth**2 < 1
    grown = linear[kept] * growth[kept, None, None]
    places = batch.transforms[kept, :, 3] + (linear[kept] - grown) @ centre
    return replace(rows_of(batch, kept), transforms=np.dstack([grown, places]))


def _coarser_mesh(geometry: TriangleMesh, cells: int) -> TriangleMesh:
    """Merge the vertices in each cell of a grid into the outermost, which keeps the outline."""
    low, span = geometry.vertices.min(axis=0), np.ptp(geometry.vertices, axis=0)
    places = (geometry.vertices - low) / np.maximum(span, 1e-30)
    homes = np.minimum(places * cells, cells - 1).astype(int) @ (1, cells, cells**2)
    outermost_first = np.argsort(-np.linalg.norm(places - 0.5, axis=1))
    found, firsts = np.unique(homes[outermost_first], return_index=True)
    faces = outermost_first[firsts][np.searchsorted(found, homes)][geometry.faces]
    whole = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    coarse, centre = replace(geometry, faces=faces[whole]), low + span / 2
    share = _area(coarse) / max(_area(geometry), 1e-30)
    if not 0.75 < share < 1.25:  # the shape is too intricate for so few cells
        return geometry
    return replace(coarse, vertices=centre + (geometry.vertices - centre) / share**0.5)


def _area(geometry: TriangleMesh) -> float:
    a, b, c = geometry.vertices[geometry.faces.T]
    return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum())
