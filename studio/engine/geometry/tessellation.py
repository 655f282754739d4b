"""Builds triangle meshes from grids and outlines."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from studio.engine.core.jit import F64, I64, STRING_KERNELS, ConstF64
from studio.engine.core.scene import Floats, Ints, TriangleMesh

_CREASE = np.radians(44)
_MOST_NEIGHBOURS = 128
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def cross(a: Floats, b: Floats) -> Floats:
    """`np.cross` along the last axis, without its cost for each call."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True)), 1e-30)


def coincide(a: Floats, b: Floats) -> Any:
    """`np.isclose`, without its cost for each call."""
    return np.abs(a - b) <= 1e-8 + 1e-5 * np.abs(b)


def concatenate(parts: Sequence[Any], axis: int = 0) -> Any:
    """Like `np.concatenate`, but a lone part is not copied."""
    return np.concatenate(parts, axis) if len(parts) > 1 else np.asarray(parts[0])


def vector_areas(corners: Floats) -> Floats:
    """For triangles (f, 3, 3), the normals whose lengths are their areas."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def smooth_mesh(vertices: Floats, faces: Ints, uvs: Floats | None = None) -> TriangleMesh:
    """A mesh whose normals average those of the faces around each vertex."""
    normals = _smooth_normals(vertices, faces)
    return TriangleMesh(vertices=vertices, faces=faces, normals=normals, uvs=uvs)


def _smooth_normals(vertices: Floats, faces: Ints) -> Floats:
    if STRING_KERNELS.loaded and vertices.dtype == float and vertices.shape[1:] == (3,):
        normals = np.zeros(vertices.shape)
        if _average_normals(vertices.ravel(), faces.astype(np.int64).ravel(), normals.ravel()):
            return normals
    areas = vector_areas(vertices[faces])
    sums = [np.bincount(faces.ravel(), np.repeat(a, 3), len(vertices)) for a in areas.T]
    return unit(np.stack(sums, axis=1))


@STRING_KERNELS.kernel
def _average_normals(points: ConstF64, corners: I64, normals: F64) -> int:
    """`_smooth_normals` with its very arithmetic. Returns 0 if a corner is not among the points."""
    for corner in corners:
        if not 0 <= corner < len(points) // 3:
            return 0
    for at in range(0, len(corners) - 2, 3):
        a, b, c = 3 * corners[at], 3 * corners[at + 1], 3 * corners[at + 2]
        for axis in range(3):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            area = (points[b + i] - points[a + i]) * (points[c + j] - points[a + j])
            area -= (points[b + j] - points[a + j]) * (points[c + i] - points[a + i])
            for start in (a, b, c):
                normals[start + axis] += area / 2
    for at in range(0, len(normals), 3):
        x, y, z = normals[at], normals[at + 1], normals[at + 2]
        size = math.sqrt(x * x + y * y + z * z)
        for axis in range(3):
            normals[at + axis] /= 1e-30 if size < 1e-30 else size
    return 1


def faceted_mesh(vertices: Floats, faces: Ints) -> TriangleMesh:
    """A mesh in which each face has vertices of its own, and so is shaded flat."""
    return smooth_mesh(vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3))


def creased_mesh(vertices: Floats, faces: Ints) -> tuple[TriangleMesh, Ints]:
    """A mesh that is smooth except at sharp edges, and the origin of each of its vertices."""
    corners = faces.ravel()
    places = np.unique(vertices, axis=0, return_inverse=True)[1][corners]
    flat = np.asarray(faceted_mesh(vertices, faces).normals)
    normals, order = flat.copy(), np.argsort(places, kind="stable")
    # Each corner adds up the like faces that meet at its place.
    firsts = np.arange(len(order))
    for gap in range(1, _MOST_NEIGHBOURS):
        firsts = firsts[firsts + gap < len(order)]
        firsts = firsts[places[order[firsts]] == places[order[firsts + gap]]]
        one, other = order[firsts], order[firsts + gap]
        alike = (flat[one] * flat[other]).sum(axis=1, keepdims=True) > np.cos(_CREASE)
        normals[one] += np.where(alike, flat[other], 0)
        normals[other] += np.where(alike, flat[one], 0)
    normals = unit(normals)
    keys = np.column_stack([corners, np.round(normals * 1000).astype(int)])
    _, kept, renumbered = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    mesh = TriangleMesh(
        vertices=vertices[corners[kept]], faces=renumbered.reshape(-1, 3), normals=normals[kept]
    )
    return mesh, corners[kept]


def strip_faces(firsts: Ints, columns: int) -> Ints:
    """The triangles between each row that starts at one of `firsts` and the row after it."""
    strip = np.add.outer(np.arange(columns - 1), (0, 1, columns + 1, 0, columns + 1, columns))
    return (firsts.astype(np.int32)[:, None] + strip.astype(np.int32).ravel()).reshape(-1, 3)


@lru_cache(maxsize=16)
def _even_uvs(rows: int, columns: int) -> Floats:
    uvs = np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), axis=-1)
    uvs.setflags(write=False)
    return uvs


@lru_cache(maxsize=16)
def _grid_faces(rows: int, columns: int) -> Ints:
    return strip_faces(np.arange(rows - 1) * columns, columns)


def grid(points: Floats, uvs: Floats | None = None) -> TriangleMesh:
    """A surface through (rows, columns, 3) points. A seam where its sides meet is smooth."""
    rows, columns = points.shape[:2]
    if uvs is None:
        uvs = _even_uvs(rows, columns)
    vertices, faces = points.reshape(-1, 3), _grid_faces(rows, columns)
    normals = _smooth_normals(vertices, faces)
    if coincide(points[:, 0], points[:, -1]).all():
        first, last = normals[::columns], normals[columns - 1 :: columns]
        first[:] = last[:] = unit(first + last)
    return TriangleMesh(vertices=vertices, faces=faces, normals=normals, uvs=uvs.reshape(-1, 2))


def running_lengths(line: Floats) -> Floats:
    """The distance along a polyline to each of its points."""
    steps, lengths = line[1:] - line[:-1], np.zeros(max(len(line), 1))
    lengths[1:] = np.sqrt((steps * steps).sum(axis=1)).cumsum()
    return lengths


@lru_cache(maxsize=64)
def circle(slices: int) -> Floats:
    """A closed unit polygon, which is read-only. Its last point repeats its first."""
    turn = 2 * np.pi * (np.arange(slices + 1) % slices) / slices
    points = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    points.setflags(write=False)
    return points


def revolve(profile: Floats, slices: int) -> TriangleMesh:
    """Turn (radius, height) points about the z axis."""
    outline = circle(slices)
    points = np.empty((len(profile), len(outline), 3))
    points[..., :2], points[..., 2:] = profile[:, None, :1] * outline, profile[:, None, 1:]
    return grid(points)


def join_meshes(meshes: list[TriangleMesh]) -> TriangleMesh:
    """One mesh, with normals and texture coordinates throughout."""
    meshes = [
        m if m.normals is not None else smooth_mesh(m.vertices, m.faces, m.uvs) for m in meshes
    ]
    if len(meshes) == 1 and meshes[0].uvs is not None:
        return meshes[0]
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)]).tolist()
    return TriangleMesh(
        vertices=np.concatenate([mesh.vertices for mesh in meshes]),
        faces=np.concatenate([m.faces + start for m, start in zip(meshes, starts, strict=False)]),
        normals=np.concatenate([np.asarray(mesh.normals) for mesh in meshes]),
        uvs=np.concatenate([m.vertices[:, :2] * 0 if m.uvs is None else m.uvs for m in meshes]),
    )


def fan(count: int) -> Ints:
    """The triangles of a convex polygon with so many corners."""
    return np.arange(1, max(count - 1, 1))[:, None] * (0, 1, 1) + (0, 0, 1)


def triangulate(outline: Floats) -> Ints:
    """The triangles of a polygon in space, which may be concave or bent, wound as it is."""
    return _triangulate_alike(np.asarray(outline, float)[None])[0]


def triangulate_parts(points: Floats, outlines: Sequence[tuple[int, int]]) -> list[Ints]:
    """`triangulate` for each run of the points, given by its start and length."""
    found: dict[tuple[int, int], Ints] = {}
    for count in {count for _, count in outlines}:
        starts = [start for start, own in outlines if own == count]
        each = _triangulate_alike(points[np.add.outer(starts, np.arange(count))])
        found.update(
            ((start, count), start + faces) for start, faces in zip(starts, each, strict=True)
        )
    return [found[outline] for outline in outlines]


def _triangulate_alike(outlines: Floats) -> list[Ints]:
    """The triangles of each of n polygons with k corners, (n, k, 3). NumPy takes them all at once."""
    from mapbox_earcut import triangulate_float64

    points, count = outlines - outlines[:, :1], outlines.shape[1]
    normals = cross(points, np.roll(points, -1, axis=1)).sum(axis=1)
    sizes, found = np.abs(normals).max(axis=1), [fan(count)] * len(points)
    # The rest have no area, or lobes that cancel.
    cut = np.flatnonzero((sizes > 0) & (sizes < np.inf))
    if not len(cut):
        return found
    points, normals, sizes = points[cut], normals[cut], sizes[cut]
    # Seen against its normal, an outline runs anticlockwise, as earcut's triangles do.
    right = cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    flat = points @ np.stack([right, cross(unit(normals), right)], axis=1).transpose(0, 2, 1)
    ends = np.array([count], np.uint32)
    each = [_with_gaps_closed(triangulate_float64(own, ends), count) for own in flat]
    # Where an outline crosses itself in this view, holes may remain. A fan has none.
    owners = np.repeat(np.arange(len(each)), list(map(len, each)))
    np.subtract.at(normals, owners, 2 * vector_areas(points[owners[:, None], np.concatenate(each)]))
    for at in np.flatnonzero(np.abs(normals).max(axis=1) < 1e-6 * sizes).tolist():
        found[cut[at]] = each[at]
    return found


def _with_gaps_closed(corners: Ints, count: int) -> Ints:
    """Earcut's triangles. It skips corners that hide behind others in its view, and fans close those gaps."""
    faces, used = corners.reshape(-1, 3).astype(int), sorted(set(corners.tolist())) or [0]
    if len(used) == count:
        return faces
    gaps = [(a, b) for a, b in pairwise([*used, used[0] + count]) if b - a > 1]
    return np.concatenate([faces, *((a + fan(b - a + 1)) % count for a, b in gaps)])
