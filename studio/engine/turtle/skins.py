"""Builds batches from what the kernel wrote: segments, and the nodes of tubes and polygons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from studio.engine import limits, scene
from studio.engine.jit import STRING_KERNELS
from studio.engine.plantgl import tessellation
from studio.engine.scene import Batch, Floats, Ints
from studio.engine.sizes import Axis, TubeCopies, Tubes
from studio.engine.turtle import bounds
from studio.engine.turtle import kernel as k
from studio.engine.turtle.marks import frames
from studio.engine.turtle.paints import Paints

_AXIS = np.array([0, 1, 2, k.NODE_RADIUS, k.NODE_SERIAL, k.NODE_OWNER])
_UNTOUCHED = np.repeat([np.inf, -np.inf], 9)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Prisms(scene.Segments):
    """Segments whose columns are parts of the kernel's rows, in which it finds the bounds."""

    rows: Floats

    def extremes(self) -> Floats:
        # A copy that was moved or thickened has columns of its own.
        columns = self.starts, self.ends, self.across, self.radii
        in_rows = self.rows.flags.c_contiguous and all(
            np.may_share_memory(column, self.rows) for column in columns
        )
        if not (in_rows and STRING_KERNELS.loaded):
            return super().extremes()
        points, spokes = _UNTOUCHED.copy(), tessellation.circle(self.sides).flatten()
        bounds.of_prisms(self.rows.reshape(-1), self.sides, spokes, points)
        return points.reshape(6, 3)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sweeps(TubeCopies):
    def extremes(self) -> Floats:
        if not STRING_KERNELS.loaded:
            return super().extremes()
        points, vertices = _UNTOUCHED.copy(), np.asarray(self.geometry.vertices, np.float32)
        matrices = np.asarray(self.transforms, float)
        bounds.of_copies(matrices.ravel(), vertices.ravel(), np.empty(6), points)
        return points.reshape(6, 3)


def _round(sides: int) -> Floats:
    return tessellation.circle(12 if sides == 8 else max(sides, 3))


def segment_batches(rows: Floats, labels: Ints, mixed: bool) -> Iterator[tuple[Batch, bool]]:
    """Each with whether it is on the screen. Unless `mixed`, all have the same number of sides."""
    kinds = labels[:, 2]
    for kind in np.unique(kinds) if mixed else kinds[:1]:
        own, tags = (rows[kinds == kind], labels[kinds == kind]) if mixed else (rows, labels)
        shared: dict[str, Any] = {
            "starts": own[:, :3],
            "ends": own[:, 3:6],
            "ids": tags[:, 0],
            "materials": tags[:, 1],
        }
        if abs(kind) == 1:
            yield scene.Lines(width=1.5, **shared), kind < 0
        else:
            shared |= {"across": own[:, 6:9], "radii": own[:, 9:], "sides": abs(int(kind))}
            yield _Prisms(rows=own, **shared), kind < 0


def tube_copies(
    nodes: Floats, sections: list[Floats], marks: Floats, originals: Ints
) -> Iterator[Batch]:
    """At each mark, the tube whose nodes have the owner `originals[mark]`, which must rise."""
    transforms = frames(marks)
    ids, materials = marks[:, (k.OWNER, k.MATERIAL)].T.astype(np.int32, order="C")
    for section in dict.fromkeys(nodes[:, k.NODE_SECTION].tolist()):
        own, contour = nodes[nodes[:, k.NODE_SECTION] == section], sections[int(section)]
        mesh, size, face = _tubes(own, contour), len(contour), 0
        assert mesh.normals is not None and mesh.uvs is not None
        owners = own[:, k.NODE_OWNER]
        cuts = np.flatnonzero(owners[1:] != owners[:-1]) + 1
        for first, stop in pairwise([0, *cuts.tolist(), len(own)]):
            part, faces = slice(first * size, stop * size), 2 * (size - 1) * (stop - first - 1)
            geometry = scene.Geometry(
                vertices=mesh.vertices[part],
                faces=mesh.faces[face : face + faces] - first * size,
                normals=mesh.normals[part],
                uvs=mesh.uvs[part],
            )
            face += faces
            rows = slice(*originals.searchsorted((owners[first], owners[first] + 1)))
            yield _Sweeps(
                geometry=geometry,
                axis=_axis(own[first:stop], contour),
                transforms=transforms[rows],
                ids=ids[rows],
                materials=materials[rows],
            )


def _axis(nodes: Floats, contour: Floats | None) -> Axis:
    own = nodes.take(_AXIS, axis=1)
    return Axis(own[:, :3], own[:, 3], own[:, 4], own[:, 5], contour)


def node_batches(
    nodes: Floats, sections: list[Floats], concave: set[int], paints: Paints
) -> Iterator[tuple[Batch, bool]]:
    nodes = nodes[np.argsort(nodes[:, k.NODE_SERIAL], kind="stable")]
    for on_screen in (False, True):
        here = nodes[(nodes[:, k.NODE_SCREEN] > 0) == on_screen]
        kinds = here[:, k.NODE_SECTION].astype(int)
        order = np.argsort(kinds, kind="stable")
        found, firsts = np.unique(kinds[order], return_index=True)
        parts, axes = [], []
        for section, rows in zip(found, np.split(order, firsts[1:]), strict=False):
            own = here[rows]
            if section == k.POLYGON_SECTION:
                yield _painted(*_polygons(own, concave), paints), on_screen
                continue
            contour = sections[section] if section >= 0 else None
            outline = _round(-section) if contour is None else contour
            tags = np.repeat(own[:, _TAGS].astype(np.int32), len(outline), axis=0)
            parts.append((_tubes(own, outline), tags))
            axes.append(_axis(own, contour))
        if parts:
            meshes, owners = zip(*parts, strict=True)
            mesh = _painted(tessellation.joined(list(meshes)), np.concatenate(owners), paints)
            yield Tubes(**vars(mesh), axes=tuple(axes)), on_screen


_TAGS = [k.NODE_OWNER, k.NODE_MATERIAL, k.NODE_TEXTURE]


def _painted(mesh: scene.Geometry, tags: Ints, paints: Paints) -> scene.Mesh:
    ids, materials, textures = tags.T
    if textures.any():
        uvs, materials = np.array(mesh.uvs), materials.copy()
        order = np.argsort(textures, kind="stable")
        found, firsts = np.unique(textures[order], return_index=True)
        for texture, rows in zip(found, np.split(order, firsts[1:]), strict=True):
            uvs[rows] = paints.textures[texture].apply(uvs[rows])
            used, inverse = np.unique(materials[rows], return_inverse=True)
            materials[rows] = np.array([paints.tinted(material, texture) for material in used])[
                inverse
            ]
        mesh = scene.Geometry(
            vertices=mesh.vertices, faces=mesh.faces, normals=mesh.normals, uvs=uvs
        )
    return scene.Mesh(geometry=mesh, ids=ids, materials=materials)


def _tubes(nodes: Floats, outline: Floats) -> scene.Geometry:
    size = len(outline)
    limits.TRIANGLES.check(2 * len(nodes) * size, None)
    serials, frames = nodes[:, k.NODE_SERIAL], nodes.astype(np.float32)
    tangents, normals = frames[:, 3:6].T, frames[:, 6:9].T
    sides = tangents[[1, 2, 0]] * normals[[2, 0, 1]] - tangents[[2, 0, 1]] * normals[[1, 2, 0]]
    axes = np.concatenate([normals, sides])
    chords, along = outline[1:] - outline[:-1], np.zeros_like(outline)
    along[1:] += chords
    along[:-1] += chords
    if math.dist(outline[0], outline[-1]) <= 1e-8 + 1e-5 * math.hypot(*outline[0]):
        along[0] = along[-1] = along[0] + along[-1]
    outward = tessellation.unit(along[:, ::-1] * [1, -1])
    rings = np.concatenate([frames[:, :3].T, axes * frames[:, k.NODE_RADIUS]])
    vertices = _combined(rings, np.column_stack([np.ones(size), outline]))
    around = np.hypot(*chords.T).cumsum()
    uvs = np.zeros((len(nodes), size, 2), np.float32)
    uvs[:, 1:, 0], uvs[..., 1] = around / max(around[-1], 1e-30), frames[:, k.NODE_AXIAL, None]
    return scene.Geometry(
        vertices=vertices,
        faces=tessellation.strip_faces(np.flatnonzero(serials[:-1] == serials[1:]) * size, size),
        normals=_combined(axes, outward),
        uvs=uvs.reshape(-1, 2),
    )


def _combined(vectors: Floats, weights: Floats) -> Floats:
    """For each of n nodes with j vectors, (3j, n), their sums by each row of (k, j): (nk, 3)."""
    spread = weights.T[:, None, :, None].astype(np.float32) * np.eye(3, dtype=np.float32)[:, None]
    return (vectors.T @ spread.reshape(len(vectors), -1)).reshape(-1, 3)


def _polygons(nodes: Floats, concave: set[int]) -> tuple[scene.Geometry, Ints]:
    points = nodes[:, :3]
    serials, firsts, counts = np.unique(
        nodes[:, k.NODE_SERIAL].astype(int), return_index=True, return_counts=True
    )
    first = np.repeat(firsts, counts)
    third = np.flatnonzero(
        (np.arange(len(nodes)) >= first + 2) & ~np.isin(nodes[:, k.NODE_SERIAL], list(concave))
    )
    faces = [np.stack([first[third], third - 1, third], axis=1)]
    for serial, start, count in zip(serials, firsts, counts, strict=True) if concave else ():
        count -= np.allclose(points[start], points[start + count - 1])
        if serial in concave and count > 2:
            faces.append(start + tessellation.ears(points[start : start + count]))
    # Points that belong to no face must not count towards the bounds.
    used, renumbered = np.unique(np.concatenate(faces), return_inverse=True)
    tags = nodes[first[used]][:, _TAGS].astype(np.int32)
    tags[:, 0] = nodes[np.repeat(firsts + counts - 1, counts)[used], k.NODE_OWNER]
    mesh = tessellation.smooth(points[used], renumbered.reshape(-1, 3))
    return tessellation.joined([mesh]), tags
