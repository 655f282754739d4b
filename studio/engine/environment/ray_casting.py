"""Casts rays from the faces of a mesh, on all cores: to the sky, and to the other faces."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.environment import ray_kernels as k
from studio.engine.environment.bvh import BvhTracer
from studio.engine.environment.embree import EmbreeTracer, embree
from studio.engine.environment.packets import LANES, Tracer, new_buffer
from studio.engine.environment.parallel_rays import ParallelRays
from studio.engine.environment.ray_samples import (
    dome_directions,
    lambert_packets,
    share_among_suns,
    sun_table,
)
from studio.engine.environment.threads import thread_count
from studio.engine.geometry.tessellation import cross, unit, vector_areas
from studio.engine.numerics.trees import runs

_PACKETS_AT_ONCE = 2048
_FEW_FACES = 2000  # which are always traced
_FEW_SUNS = 4  # whose rays run side by side, and so are quick to trace
_GRID_COUNTS = 256, 4096  # the least and the most
_MOST_CELLS = 1000  # that a ray crosses in a periodic stand, after which it counts as free
_MOST_COPIES = 20_000_000
_LIFT = 2.0**-20  # of a face's coordinates: enough to clear their rounding to single precision


class PeriodError(ValueError):
    """A stand's period with which its light cannot be traced."""


def new_tracer(corners: Floats) -> Tracer:
    found = embree()
    return EmbreeTracer(corners, *found) if found else BvhTracer(corners)


def _nearby_order(centres: Floats) -> Ints:
    """An order in which neighbours follow each other, which keeps the tracer's data in the cache."""
    low, size = centres.min(axis=0), max(float(np.ptp(centres, axis=0).max()), 1e-300)
    cells = ((centres - low) * (1023 / size)).astype(np.int32)
    spread = sum(((np.arange(1024) >> bit) & 1) << 3 * bit for bit in range(10))
    return np.argsort(np.take(spread, cells) @ (1, 2, 4), kind="stable")


def _copies_in_cell(corners: Floats, half: Floats) -> tuple[Floats, Ints]:
    """Every copy of a face that reaches into the cell around the origin, and its face."""
    originals: Ints = np.arange(len(corners))
    for axis in np.flatnonzero(np.isfinite(half)):
        along, period = corners[:, :, axis], 2 * half[axis]
        least = np.ceil((-1.001 * half[axis] - along.max(axis=1)) / period)
        counts = np.floor((1.001 * half[axis] - along.min(axis=1)) / period) - least + 1
        if counts.sum() > _MOST_COPIES:
            raise PeriodError("the period is far smaller than the faces; check its unit")
        rows, places = runs(counts.astype(int))
        corners, originals = corners[rows], originals[rows]
        corners[:, :, axis] += ((least[rows] + places) * period)[:, None]
    return corners, originals


class RayCaster:
    """Triangles (f, 3, 3) that shade each other. With a `period`, they repeat along x and y.

    The numbers of rays that its methods take are one for each face: 0, or a power of two from 16.
    """

    def __init__(self, corners: Floats, period: tuple[float, float] | None = None) -> None:
        centres = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
        # Single precision is finest around the origin, so most faces should be there.
        middle = np.median(centres[:: len(centres) // 1000 + 1], axis=0)
        corners, centres = corners - middle, centres - middle
        size = float(abs(corners).max()) or 1.0
        corners, centres = corners / size, centres / size
        self._half = None if period is None else np.array(period) / size / 2
        self._heights = np.array([corners[:, :, 2].min(), corners[:, :, 2].max()])
        self._corners, self._order = corners, _nearby_order(centres)
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        self._normals = unit(cross(unit(first), unit(second)))

    @cached_property
    def _traced(self) -> tuple[Tracer, Ints]:
        """The tracer, and the face of which each of its triangles is a copy."""
        if self._half is None:
            return new_tracer(self._corners), np.arange(len(self._corners))
        copies, originals = _copies_in_cell(self._corners, self._half)
        return new_tracer(copies), originals

    @cached_property
    def _faces(self) -> Floats:
        """The table of the faces that the kernels read."""
        corners, normals = self._corners, self._normals
        reach = abs(corners).reshape(-1, 9).max(axis=1)
        if self._half is not None:
            reach = np.maximum(reach, self._half[np.isfinite(self._half)].max())
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        shifts = np.random.default_rng(0).random((len(corners), 4))
        angles, along = 2 * np.pi * shifts[:, 3:], unit(first)
        tangents = np.cos(angles) * along + np.sin(angles) * cross(normals, along)
        columns = (
            corners[:, 0], first, second, normals, tangents, cross(normals, tangents),
            _LIFT * reach[:, None], shifts[:, :2], np.floor(shifts[:, 2:3] * k.RADIUS_STEPS),
        )  # fmt: skip
        return np.concatenate(columns, axis=1, dtype=np.float32)

    @cached_property
    def _grids(self) -> ParallelRays:
        corners = self._corners[self._order]
        return ParallelRays(corners, np.linalg.norm(vector_areas(corners), axis=1))

    def _by_grids(
        self, rays: Ints, sources: Callable[[int], tuple[Floats, Floats]]
    ) -> tuple[Floats, Ints]:
        """Use grids of parallel rays, where that pays. `sources` gives so many directions, and weights.

        Returns the share of an open face's light that reaches each side, and the rays left to trace.
        """
        shares = np.zeros((len(rays), 2))
        if self._half is not None or np.count_nonzero(rays) < _FEW_FACES:
            return shares, rays
        towards, weights = sources(int(np.clip(2.5 * np.median(rays[rays > 0]), *_GRID_COUNTS)))
        if self._grids.saving(len(towards), wanted := rays[self._order]) <= 0:
            return shares, rays
        reached, crossed = self._grids.send(towards, weights)
        enough = (crossed >= wanted) & (wanted > 0)
        served, left = self._order[enough], rays.copy()
        shares[served], left[served] = reached[enough] / crossed[enough, None], 0
        return shares, left

    def from_dome(self, even: float, rising: float, rays: Ints) -> Floats:
        """The light of a dome on each face's front and back, (f, 2)."""
        even_share = even / (even + rising)
        shares, rays = self._by_grids(rays, partial(dome_directions, even_share))
        if rays.any():
            sums = self._light(
                *lambert_packets(rays, self._order), k.TO_DOME, even_share, 1 - even_share
            )
            shares += sums[:, :2] / np.maximum(sums[:, 2:], 1e-300)
        # What an open face would get is known exactly, so the rays need only find the shade.
        level = np.minimum(abs(self._normals[:, 2]), 1)
        graded = (np.sqrt(1 - level**2) + np.arcsin(level) * level) * 4 / (3 * np.pi)
        return shares * (even + rising * graded)[:, None]

    def from_suns(self, towards: Floats, lights: Floats, rays: Ints) -> Floats:
        """The light of suns on each face's front and back, (f, 2)."""
        if (lights < 0).any():
            signed = ((sign, sign * lights > 0) for sign in (1, -1))
            parts = [
                s * self.from_suns(towards[o], s * lights[o], rays) for s, o in signed if o.any()
            ]
            return np.sum(parts, axis=0)
        found: Floats = np.zeros((len(rays), 2))
        total = lights.sum()
        if len(lights) > _FEW_SUNS:
            found, rays = self._by_grids(rays, partial(share_among_suns, towards, lights))
        if found.any():
            beams = towards * (lights / total)[:, None]
            found *= reduce(np.add, (abs(self._normals @ beam) for beam in beams))[:, None]
        for count in np.unique(rays[rays > 0]).tolist():
            table = sun_table(towards, lights / total, count)
            faces = self._order[rays[self._order] == count]
            owners, rows = np.repeat(faces, len(table)), np.tile(np.arange(len(table)), len(faces))
            found += self._light(owners, rows, table, k.TO_SUNS)[:, :2]
        return found * total

    def view_factors(self, rays: Ints) -> Any:
        """A sparse matrix of how much of each side's view each other side fills.

        Face i has the sides 2i, its front, and 2i + 1.
        """
        from scipy.sparse import csr_array

        owners, rows, table = lambert_packets(rays, self._order)
        seen = np.empty((2, len(owners), LANES), np.int32)
        for aim, sides in zip((k.FROM_FRONT, k.FROM_BACK), seen, strict=True):

            def note(buffer: Floats, part: slice, sides: Ints = sides) -> None:
                k.list_sides(
                    buffer, buffer.view(np.int32), self._faces, self._traced[1], sides[part]
                )

            self._cast(owners, rows, table, aim, note)
        viewers = np.concatenate([2 * owners, 2 * owners + 1])
        met = seen.reshape(-1, LANES)[np.argsort(viewers, kind="stable")].ravel()
        counts = np.bincount(viewers, (seen >= 0).sum(axis=2).ravel(), 2 * len(rays)).astype(int)
        shares = np.repeat((1 / np.maximum(rays, 1)).astype(np.float32).repeat(2), counts)
        starts = np.concatenate([[0], np.cumsum(counts)])
        return csr_array((shares, met[met >= 0], starts), shape=(2 * len(rays),) * 2)

    def _light(self, owners: Ints, rows: Ints, table: Floats, aim: int, *dome: float) -> Floats:
        """For each face: the weights of the free rays on its front, on its back, and of all rays."""
        sums = np.empty((len(owners), 3))

        def add(buffer: Floats, part: slice) -> None:
            k.add_light(buffer, buffer.view(np.int32), sums[part])

        self._cast(owners, rows, table, aim, add, *dome)
        return np.column_stack([np.bincount(owners, own, len(self._faces)) for own in sums.T])

    def _cast(
        self, owners: Ints, rows: Ints, table: Floats, aim: int,
        collect: Callable[[Floats, slice], None], even: float = 1.0, rising: float = 0.0,
    ) -> None:  # fmt: skip
        """Trace these packets, a part at a time. No result depends on which thread has which."""
        nearest, local = aim in (k.FROM_FRONT, k.FROM_BACK), threading.local()
        tracer, faces = self._traced[0], self._faces  # made here, and not by each thread

        def work(start: int) -> None:
            if not hasattr(local, "buffer"):
                local.buffer = new_buffer(min(_PACKETS_AT_ONCE, len(owners)))
            part, buffer = slice(start, start + _PACKETS_AT_ONCE), local.buffer
            words, chosen = buffer.view(np.int32), np.arange(len(owners[part]))
            k.emit(faces, owners[part], rows[part], table, aim, even, rising, buffer, words)
            if self._half is None:
                tracer.trace(buffer, chosen, nearest)
            else:
                for crossed in range(_MOST_CELLS):
                    left = k.wrap(buffer, words, chosen, self._half, self._heights, crossed > 0)
                    if not left:
                        break
                    tracer.trace(buffer, chosen := chosen[:left], nearest)
            collect(buffer, part)

        # Leaving `map` early, as Stop does, cancels the parts that have not begun.
        with ThreadPoolExecutor(thread_count(), "light") as pool:
            list(pool.map(work, range(0, len(owners), _PACKETS_AT_ONCE)))
