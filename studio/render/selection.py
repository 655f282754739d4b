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

_HIGHLIGHT = np.array((255, 140, 0, 255), np.uint8)


def rows_of(batch: Any, rows: Any) -> Any:
    """Some elements of a batch that is not a mesh."""
    values = {field.name: getattr(batch, field.name) for field in fields(batch)}
    return replace(batch, **{k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)})


def highlight_rows(scene: Scene, rows: Ints) -> Scene:
    """A scene of only the elements that show those rows of the table, in the colour of a selection."""
    parts: list[Batch | Grid] = []
    for batch in scene.batches:
        if batch.ids is None or isinstance(batch, Labels):
            continue
        chosen = np.isin(batch.ids, rows)
        if not chosen.any():
            continue
        if isinstance(batch, Grid):
            parts.append(replace(batch, colors=np.multiply.outer(chosen, _HIGHLIGHT)))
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
        colors = np.broadcast_to(_HIGHLIGHT, (len(part.ids), 4))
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
