"""The light on each row of a scene's table, and on points between its surfaces."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Grid, Instances, Ints, Mesh, Scene, Segments
from studio.engine.environment.irradiance import areas_of, rays_by_group, sensors_at, trace_light
from studio.engine.environment.sky import Sky
from studio.engine.geometry.sizes import TubeCopies, Tubes, sizes
from studio.engine.numerics.trees import runs

_WAYS_OUT = np.array([(0.0, 0, 1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
_SAME_PLACE = 1e-6  # of a point's coordinates, which the turtle draws in single precision


@dataclass(frozen=True, eq=False)
class Surroundings:
    """All but the geometry that decides a scene's light. The optics are one for each row."""

    sky: Sky
    reflectance: Floats  # with one more at the end, for what belongs to no row
    transmittance: Floats
    period: Any
    rays: int | None = None  # for each group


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


def radii_around(scene: Scene, points: Floats) -> Floats:
    """For each point, the radius of the thickest stem or ball that has a node or its centre there."""
    from scipy.spatial import KDTree

    nodes: list[tuple[Any, Any]] = []
    for batch in scene.batches:
        if isinstance(batch, Segments):
            nodes += [(batch.starts, batch.radii[:, 0]), (batch.ends, batch.radii[:, 1])]
        elif isinstance(batch, Tubes):
            nodes += [(axis.positions, axis.radii) for axis in batch.axes]
        elif isinstance(batch, TubeCopies):
            ends = np.append(batch.axis.positions[[0, -1]], [[1], [1]], axis=1)
            for end, radius in zip(ends, batch.axis.radii[[0, -1]], strict=True):
                nodes.append((batch.transforms @ end, np.full(len(batch.ids), radius)))
        elif isinstance(batch, Instances | Mesh):
            for own in list(sizes(replace(scene, batches=(batch,))))[-1:]:  # a skin's own are last
                if own.diameter is not None and own.volume is not None:
                    nodes.append((_centres(batch, own.ids), own.diameter / 2 * (own.volume > 0)))
    if not nodes:
        return np.zeros(len(points))
    centres, radii = map(np.concatenate, zip(*nodes, strict=True))
    tolerance = _SAME_PLACE * (abs(points).max(axis=1) + radii.max(initial=0))
    near = KDTree(centres).query_ball_point(points, tolerance)
    return np.array([radii[rows].max(initial=0) for rows in near], float)


def _centres(batch: Instances | Mesh, ids: Ints) -> Floats:
    """The origin of each copy, or the middle of what each of these rows has in a mesh."""
    if isinstance(batch, Instances):
        return batch.transforms[:, :, 3]
    order = np.argsort(batch.ids, kind="stable")
    rows, firsts = np.unique(batch.ids[order], return_index=True)
    vertices = batch.geometry.vertices[order]
    middles = (np.minimum.reduceat(vertices, firsts) + np.maximum.reduceat(vertices, firsts)) / 2
    return middles[np.searchsorted(rows, ids)]


class LightMeter:
    """Measures groups of triangles. It keeps its last answer, since a step may ask several times."""

    _timeless = True

    def __init__(self) -> None:
        self._last: tuple[Any, tuple[Floats, Floats]] | None = None

    def measure(
        self,
        corners: Floats,
        rows: Ints,
        groups: Ints,
        points: Floats,
        around: Surroundings,
        clearances: Any = 0.0,
    ) -> tuple[Floats, Floats]:
        """The mean irradiance and the area of each group. `groups` has one for each triangle, or -1.

        A group without area is measured on level ground at its row of `points`; it is NaN if that is.
        Where `clearances` is not 0, it gets the best light that far beside the point or above it.
        """
        optics = around.reflectance[rows], around.transmittance[rows]
        question = (
            around.sky,
            repr(around.period),
            around.rays,
            clearances,
            corners,
            groups,
            points,
            *optics,
        )
        if self._last and all(map(_same, question, self._last[0])):
            return self._last[1]
        areas = np.bincount(groups + 1, areas_of(corners), len(points) + 1)[1:].astype(float)
        bare = np.flatnonzero((areas == 0) & np.isfinite(points[:, 0]))
        reaches = np.broadcast_to(clearances, len(points))[bare]
        which, ways = runs(np.where(reaches > 0, len(_WAYS_OUT), 1))
        places = points[bare[which]] + reaches[which, None] * _WAYS_OUT[ways]
        sensors = sensors_at(places, np.tile([0.0, 0, 1], (len(places), 1)), corners)
        count = len(points) + len(sensors)
        corners = np.concatenate([corners, sensors])
        groups, facets = np.concatenate([groups, np.arange(len(points), count)]), areas_of(corners)
        reflected, passed = (np.pad(own, (0, len(sensors))) for own in optics)
        rays = rays_by_group(facets, groups, around.rays)
        light = trace_light(corners, around.sky, rays, reflected, passed, around.period)
        caught, whole = (
            np.bincount(groups + 1, w, count + 1)[1:] for w in (light * facets, facets)
        )
        found = np.divide(caught, whole, out=np.full(count, np.nan), where=whole > 0)
        means = found[: len(points)].copy()
        np.fmax.at(means, bare[which], found[len(points) :])
        self._last = question, (means, areas)
        return means, areas


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return bool(one == other)
