"""The light on each row of a scene's table, and on points between its surfaces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Grid, Ints, Mesh, Scene
from studio.engine.environment.irradiance import areas_of, rays_by_group, sensors_at, trace_light
from studio.engine.environment.sky import Sky


@dataclass(frozen=True, eq=False)
class Surroundings:
    """All but the geometry that decides a scene's light. The optics are one for each row."""

    sky: Sky
    reflectance: Floats  # with one more at the end, for what belongs to no row
    transmittance: Floats
    period: Any


def triangles_by_row(scene: Scene, count: int) -> tuple[Floats, Ints]:
    """The scene's triangles (f, 3, 3), and which of `count` rows each shows, or -1."""
    corners: list[Floats] = [np.empty((0, 3, 3))]
    rows: list[Ints] = [np.empty(0, int)]
    for batch in scene.batches:
        if not isinstance(batch, Grid) and (mesh := batch.triangles()):
            vertices, faces = mesh
            corners.append(vertices[faces])
            if isinstance(batch, Mesh):
                rows.append(batch.ids[faces[:, -1]])
            else:
                rows.append(batch.ids.repeat(len(faces) // len(batch.ids)))
    owners = np.concatenate(rows)
    return np.concatenate(corners, dtype=float), np.where(owners < count, owners, -1)


class LightMeter:
    """Measures groups of triangles. It keeps its last answer, since a step may ask several times."""

    _timeless = True

    def __init__(self) -> None:
        self._last: tuple[Any, tuple[Floats, Floats]] | None = None

    def measure(
        self, corners: Floats, rows: Ints, groups: Ints, points: Floats, around: Surroundings
    ) -> tuple[Floats, Floats]:
        """The mean irradiance and the area of each group. `groups` has one for each triangle, or -1.

        A group without area is measured on level ground at its row of `points`; it is NaN if that is.
        """
        optics = around.reflectance[rows], around.transmittance[rows]
        question = around.sky, repr(around.period), corners, groups, points, *optics
        if self._last and all(map(_same, question, self._last[0])):
            return self._last[1]
        areas: Any = np.bincount(groups + 1, areas_of(corners), len(points) + 1)[1:]
        bare = np.flatnonzero((areas == 0) & np.isfinite(points[:, 0]))
        sensors = sensors_at(points[bare], np.tile([0.0, 0, 1], (len(bare), 1)), corners)
        corners, groups = np.concatenate([corners, sensors]), np.concatenate([groups, bare])
        sizes = areas_of(corners)
        reflected, passed = (np.pad(own, (0, len(bare))) for own in optics)
        rays = rays_by_group(sizes, groups)
        light = trace_light(corners, around.sky, rays, reflected, passed, around.period)
        caught, whole = (
            np.bincount(groups + 1, w, len(points) + 1)[1:] for w in (light * sizes, sizes)
        )
        means = np.divide(caught, whole, out=np.full(len(points), np.nan), where=whole > 0)
        self._last = question, (means, areas)
        return means, areas


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return bool(one == other)
