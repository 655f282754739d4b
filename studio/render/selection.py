"""Scenes that single out some elements, or that tell them all apart by colour."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from studio.engine.core.scene import (
    Batch,
    Bytes,
    Grid,
    Ints,
    Labels,
    Lines,
    Mesh,
    Points,
    Scene,
    Segments,
)

# Orange, and what takes its place on a model that has such a colour itself.
_HIGHLIGHTS = np.array([(255, 140, 0, 255), (0, 170, 255, 255), (255, 0, 200, 255)], np.uint8)
_ALIKE = 85  # Colours that are closer than this are hard to tell apart when shaded.
_SAMPLES = 500  # of each batch


def rows_of(batch: Any, rows: Any) -> Any:
    """Some elements of a batch that is not a mesh."""
    values = {field.name: getattr(batch, field.name) for field in fields(batch)}
    return replace(batch, **{k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)})


def _highlight_color(scene: Scene) -> Bytes:
    """The first of the colours for a selection that the scene hardly has, or else its rarest."""
    palette, shares = np.array([m.color for m in scene.materials]), np.zeros(len(_HIGHLIGHTS))
    for batch in scene.batches:
        own: Any = (
            batch.materials
            if not isinstance(batch, Grid) and batch.colors is None
            else batch.colors
        )
        own = own.reshape(-1, 4) if isinstance(batch, Grid) else own
        if len(own) and not isinstance(batch, Labels):
            own = own[np.linspace(0, len(own) - 1, _SAMPLES).astype(int)]
            colors = palette[own] if own.ndim == 1 else own[:, :3]
            distances = np.linalg.norm(colors[:, None] - _HIGHLIGHTS[:, :3].astype(float), axis=2)
            shares = np.maximum(shares, (distances < _ALIKE).mean(axis=0))
    chosen: Bytes = _HIGHLIGHTS[np.maximum(shares, 0.02).argmin()]
    return chosen


def highlight_rows(scene: Scene, rows: Ints) -> Scene:
    """A scene of only the elements that show those rows of the table, in the colour of a selection."""
    parts: list[Batch | Grid] = []
    highlight = _highlight_color(scene)
    for batch in scene.batches:
        if batch.ids is None or isinstance(batch, Labels):
            continue
        chosen = np.isin(batch.ids, rows)
        if not chosen.any():
            continue
        if isinstance(batch, Grid):
            parts.append(replace(batch, colors=np.multiply.outer(chosen, highlight)))
            continue
        if isinstance(batch, Mesh):
            # A face belongs to its last vertex, as it does when it is picked.
            faces = batch.geometry.faces
            part: Batch = replace(
                batch, geometry=replace(batch.geometry, faces=faces[chosen[faces[:, 2]]])
            )
        else:
            part = rows_of(batch, chosen)
        if isinstance(part, Segments):  # wider than the facets of any prism that it covers
            part = replace(part, radii=1.1 * part.radii)
        colors = np.broadcast_to(highlight, (len(part.ids), 4))
        parts.append(replace(part, colors=colors))
    return Scene(tuple(parts), scene.materials)


def color_by_id(scene: Scene) -> Scene:
    """A scene with each element in a colour from which `picked_id` reads its id."""
    parts: list[Batch | Grid] = []
    for batch in scene.batches:
        if isinstance(batch, Grid):
            if batch.ids is not None:
                colors = _id_colors(batch.ids)
                colors[..., 3] = batch.colors[..., 3]
                parts.append(replace(batch, colors=colors))
        elif not isinstance(batch, Labels):
            # A wall drawn over a cell must not hide it.
            part = rows_of(batch, batch.ids >= 0) if isinstance(batch, Lines | Points) else batch
            parts.append(replace(part, colors=_id_colors(part.ids)))
    return Scene(tuple(parts), scene.materials)


def _id_colors(ids: Ints) -> Bytes:
    return ((ids + 1).astype("<u4") | np.uint32(0xFF000000))[..., None].view(np.uint8)


def picked_id(pixels: Bytes) -> int:
    """The id nearest the middle of a square picture of a scene from `color_by_id`, or -1."""
    ids = pixels[..., :3].astype(int) @ (1, 1 << 8, 1 << 16) - 1
    places = np.argwhere(ids >= 0)
    if not len(places):
        return -1
    return int(ids[tuple(places[((places - len(ids) // 2) ** 2).sum(axis=1).argmin()])])
