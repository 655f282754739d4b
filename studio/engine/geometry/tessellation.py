"""Builds triangle meshes from grids and outlines."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints, TriangleMesh

_CREASE = np.radians(44)
_MOST_NEIGHBOURS = 128


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def stacked(parts: Sequence[Any], axis: int = 0) -> Any:
    """Like `np.concatenate`, but a lone part is not copied."""
    return np.concatenate(parts, axis) if len(parts) > 1 else np.asarray(parts[0])


def smooth(vertices: Floats, faces: Ints, uvs: Floats | None = None) -> TriangleMesh:
    """A mesh whose normals average those of the faces around each vertex."""
    corners = vertices[faces]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    sums = [np.bincount(faces.ravel(), np.repeat(a, 3), len(vertices)) for a in areas.T]
    return TriangleMesh(
        vertices=vertices, faces=faces, normals=unit(np.stack(sums, axis=1)), uvs=uvs
    )


def faceted(vertices: Floats, faces: Ints) -> TriangleMesh:
    return smooth(vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3))


def creased(vertices: Floats, faces: Ints) -> tuple[TriangleMesh, Ints]:
    """A mesh that is smooth except at sharp edges, and the origin of each of its vertices."""
    corners = faces.ravel()
    places = np.unique(vertices, axis=0, return_inverse=True)[1][corners]
    flat = np.asarray(faceted(vertices, faces).normals)
    normals, order = flat.copy(), np.argsort(places, kind="stable")
    # Each corner adds up the like faces that meet at its place.
    firsts = np.arange(len(order))
    for gap in range(1, _MOST_NEIGHBOURS):
        firsts = firsts[firsts + gap < len(order)]
        firsts = firsts[places[order[firsts]] == places[order[firsts + gap]]]
        one, other = order[firsts], order[firsts + gap]
        alike = (flat[one] * flat[other]).sum(axis=1, keepdims=True) > np.cos(_CREASE)
        normals[one] += alike * flat[other]
        normals[other] += alike * flat[one]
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


def grid(points: Floats, uvs: Floats | None = None) -> TriangleMesh:
    """A surface through (rows, columns, 3) points. A seam where its sides meet is smooth."""
    rows, columns = points.shape[:2]
    if uvs is None:
        uvs = np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), axis=-1)
    faces = strip_faces(np.arange(rows - 1) * columns, columns)
    mesh = smooth(points.reshape(-1, 3), faces)
    normals = np.array(mesh.normals).reshape(points.shape)
    if np.allclose(points[:, 0], points[:, -1]):
        normals[:, 0] = normals[:, -1] = unit(normals[:, 0] + normals[:, -1])
    return TriangleMesh(
        vertices=mesh.vertices, faces=faces, normals=normals.reshape(-1, 3), uvs=uvs.reshape(-1, 2)
    )


def circle(slices: int) -> Floats:
    """A closed unit polygon: its last point repeats its first."""
    turn = 2 * np.pi * (np.arange(slices + 1) % slices) / slices
    return np.stack([np.cos(turn), np.sin(turn)], axis=1)


def revolved(profile: Floats, slices: int) -> TriangleMesh:
    """Turn (radius, height) points about the z axis."""
    around = profile[:, None, :1] * circle(slices)
    heights = np.broadcast_to(profile[:, None, 1:], (*around.shape[:2], 1))
    return grid(np.concatenate([around, heights], axis=2))


def joined(meshes: list[TriangleMesh]) -> TriangleMesh:
    """One mesh, with normals and texture coordinates throughout."""
    meshes = [m if m.normals is not None else smooth(m.vertices, m.faces, m.uvs) for m in meshes]
    if len(meshes) == 1 and meshes[0].uvs is not None:
        return meshes[0]
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)]).tolist()
    return TriangleMesh(
        vertices=np.concatenate([mesh.vertices for mesh in meshes]),
        faces=np.concatenate(
            [mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]
        ),
        normals=np.concatenate([np.asarray(mesh.normals) for mesh in meshes]),
        uvs=np.concatenate([m.vertices[:, :2] * 0 if m.uvs is None else m.uvs for m in meshes]),
    )


def fan(count: int) -> Ints:
    second = np.arange(1, max(count - 1, 1))
    return np.stack([0 * second, second, second + 1], axis=1)


def ears(outline: Floats) -> Ints:
    """Triangulate a flat polygon in space that may be concave."""
    normal = np.cross(outline, np.roll(outline, -1, axis=0)).sum(axis=0)
    left, faces = list(range(len(outline))), []
    while len(left) > 3:
        for place in range(len(left)):
            ear = [left[place - 2], left[place - 1], left[place]]
            corners = outline[ear]
            sides = np.roll(corners, -1, axis=0) - corners
            others = outline[[index for index in left if index not in ear]]
            covered = (np.cross(sides, others[:, None] - corners) @ normal >= 0).all(axis=1)
            if np.cross(sides[0], sides[1]) @ normal > 0 and not covered.any():
                break
        faces.append(ear)
        left.remove(ear[1])
    return np.array([*faces, left])
