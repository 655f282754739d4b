"""Colours a picture by a column of its model's table."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from studio.engine.core import colors
from studio.engine.core.scene import Batch, Bytes, Grid, Labels, Legend, Scene

_NO_VALUE = (176, 176, 176, 255)
_MOST_SWATCHES = 8


def color_by_column(
    scene: Scene, table: dict[str, NDArray[Any]], name: str, color_map: str
) -> Scene:
    """The scene in the colours of a column. The scale spans the drawn rows; missing values are grey."""
    count = len(next(iter(table.values()), ()))
    values = table.get(name, np.full(count, np.nan))
    owners = [_table_rows(batch, count) for batch in scene.batches]
    shown = np.zeros(count + 1, bool)
    for rows in owners:
        shown[rows] = True
    shown = shown[:count] & (np.isfinite(values) if values.dtype.kind == "f" else True)
    shades, legend = np.tile(np.array(_NO_VALUE, np.uint8), (count + 1, 1)), None
    if shown.any():
        shades[:count][shown], legend = _shades(name, values[shown], color_map)
    batches = (_recolor(b, rows, shades) for b, rows in zip(scene.batches, owners, strict=True))
    return replace(scene, batches=tuple(batches), legend=legend)


def _shades(title: str, values: NDArray[Any], color_map: str) -> tuple[Bytes, Legend]:
    if values.dtype.kind not in "iuf":
        found, kinds = np.unique(values.astype(str), return_inverse=True)
        return colors.by_kind(title, kinds, found.tolist())
    shades, legend = colors.by_amount(title, values, color_map)
    if values.dtype.kind != "f" and np.ptp(values) < _MOST_SWATCHES:
        found, first = np.unique(values, return_index=True)
        swatches = tuple(map(colors.rgb, shades[first, :3]))
        legend = Legend(title, swatches, tuple(map(str, found)))
    return shades, legend


def _table_rows(batch: Batch | Grid, count: int) -> NDArray[Any]:
    """The row that each element shows, or -1."""
    return np.array([-1]) if batch.ids is None else np.where(batch.ids < count, batch.ids, -1)


def _recolor(batch: Batch | Grid, rows: NDArray[Any], shades: Bytes) -> Batch | Grid:
    if isinstance(batch, Labels) or (rows < 0).all():
        return batch
    painted = shades[rows]
    if batch.colors is not None:
        painted[rows < 0], painted[..., 3] = batch.colors[rows < 0], batch.colors[..., 3]
    return replace(batch, colors=painted)
