"""Builds batches from what the kernel wrote: segments, and the nodes of tubes and polygons."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np

from studio.engine.core import bounds, limits, scene
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.scene import Batch, Floats, Ints
from studio.engine.geometry import tessellation
from studio.engine.geometry.sizes import TubeAxis, TubeCopies, Tubes
from studio.engine.kinds.lsystem.turtle import kernel as k
from studio.engine.kinds.lsystem.turtle.materials import MaterialTable
from studio.engine.kinds.lsystem.turtle.shape_placement import frames

_AXIS_COLUMNS = np.array([0, 1, 2, k.NODE_RADIUS, k.NODE_SERIAL, k.NODE_OWNER])
_TAG_COLUMNS = [k.NODE_OWNER, k.NODE_MATERIAL, k.NODE_TEXTURE]
_MANY_NODES = 200  # of one section, which are meshed sooner alone than with those of others


@dataclass(frozen=True, eq=False, kw_only=True)
class _Prisms(scene.Segments):
    """Segments whose columns are parts of the kernel's rows, in which it finds the bounds."""

    rows: Floats

    def extremes(self) -> Floats:
        # A copy that was moved or thickened has columns of its own.
        columns = self.starts, self.ends, self.across, self.radii
        in_rows = all(np.may_share_memory(column, self.rows) for column in columns)
        if not (in_rows and self.rows.flags.c_contiguous and STRING_KERNELS.loaded):
            return super().extremes()
        points, spokes = bounds.no_extremes(), tessellation.circle(self.sides).flatten()
        bounds.of_prisms(self.rows.reshape(-1), self.sides, spokes, points)
        return points.reshape(6, 3)


def _round_section(sides: int) -> Floats:
    return tessellation.circle(12 if sides == 8 else max(sides, 3))


def segment_batches(rows: Floats, labels: Ints, mixed: bool) -> Iterator[tuple[Batch, bool]]:
    """The kernel's segments as batches, each with whether it is on the screen.

    Unless `mixed`, all have the same number of sides.
    """
    kinds = labels[:, 2]
    for kind in np.unique(kinds) if mixed else kinds[:1]:
        own, tags = (rows[kinds == kind], labels[kinds == kind]) if mixed else (rows, labels)
        shared: dict[str, Any] = {"starts": own[:, :3], "ends": own[:, 3:6]}
        shared |= {"ids": tags[:, 0], "materials": tags[:, 1]}
        if abs(kind) == 1:
            yield scene.Lines(width=1.5, **shared), kind < 0
        else:
            shared |= {"across": own[:, 6:9], "radii": own[:, 9:], "sides": abs(int(kind))}
            yield _Prisms(rows=own, **shared), kind < 0


def tube_copies(
    nodes: Floats, sections: list[Floats], marks: Floats, originals: Ints
) -> Iterator[Batch]:
    """Batches that copy to each mark the tube whose owner is `originals[mark]`, which must rise."""
    transforms = frames(marks, np.arange(len(marks)), 1.0)
    ids, materials = marks[:, (k.OWNER, k.MATERIAL)].T.astype(np.int32, order="C")
    for section in dict.fromkeys(nodes[:, k.NODE_SECTION].tolist()):
        own, contour = nodes[nodes[:, k.NODE_SECTION] == section], sections[int(section)]
        mesh, size, face = _tube_mesh(own, contour[None], [len(own)]), len(contour), 0
        assert mesh.normals is not None and mesh.uvs is not None
        owners = own[:, k.NODE_OWNER]
        cuts = np.flatnonzero(owners[1:] != owners[:-1]) + 1
        for first, stop in pairwise([0, *cuts.tolist(), len(own)]):
            part, faces = slice(first * size, stop * size), 2 * (size - 1) * (stop - first - 1)
            geometry = scene.TriangleMesh(
                vertices=mesh.vertices[part],
                faces=mesh.faces[face : face + faces] - first * size,
                normals=mesh.normals[part],
                uvs=mesh.uvs[part],
            )
            face += faces
            rows = slice(*originals.searchsorted((owners[first], owners[first] + 1)))
            yield TubeCopies(
                geometry=geometry,
                axis=_axis(own[first:stop], contour),
                transforms=transforms[rows],
                ids=ids[rows],
                materials=materials[rows],
            )


def _axis(nodes: Floats, contour: Floats | None) -> TubeAxis:
    own = nodes.take(_AXIS_COLUMNS, axis=1)
    return TubeAxis(own[:, :3], own[:, 3], own[:, 4], own[:, 5], contour)


def node_batches(
    nodes: Floats, sections: list[Floats], concave: set[int], table: MaterialTable
) -> Iterator[tuple[Batch, bool]]:
    """The kernel's tubes and polygons as batches, each with whether it is on the screen."""
    for (on_screen, is_polygon), groups in _sorted_groups(nodes).items():
        if is_polygon:
            yield _with_materials(*_polygon_mesh(groups[0], concave), table), on_screen
            continue
        numbers = [int(own[0, k.NODE_SECTION]) for own in groups]
        outlines = [sections[n] if n >= 0 else _round_section(-n) for n in numbers]
        axes = (
            _axis(own, outline if n >= 0 else None)
            for own, outline, n in zip(groups, outlines, numbers, strict=True)
        )
        meshes, tags = [], []
        for _, alike in groupby(zip(groups, outlines, strict=True), _batch_key):
            parts, shapes = zip(*alike, strict=True)
            own = tessellation.concatenate(parts)
            meshes.append(_tube_mesh(own, np.array(shapes), list(map(len, parts))))
            tags.append(own[:, _TAG_COLUMNS].T.astype(np.int32).repeat(len(shapes[0]), axis=1))
        mesh = _with_materials(
            tessellation.join_meshes(meshes), tessellation.concatenate(tags, axis=1), table
        )
        yield Tubes(**vars(mesh), axes=tuple(axes)), on_screen


def _batch_key(group: tuple[Floats, Floats]) -> tuple[int, int]:
    """A key that is equal for nodes and outlines which can share a call to `_tube_mesh`."""
    nodes, outline = group
    stays_alone = len(nodes) >= _MANY_NODES
    return len(outline), id(nodes) if stays_alone else 0


def _sorted_groups(nodes: Floats) -> dict[tuple[bool, bool], list[Floats]]:
    """The nodes of each section, tube after tube, keyed by being on the screen and being polygons."""
    columns = k.NODE_SCREEN, k.NODE_SECTION, k.NODE_SERIAL
    screens, sections, serials = nodes[:, columns].T.astype(int)
    low = sections.min()
    kinds = 2 * screens + (sections != k.POLYGON_SECTION)
    kinds = kinds * (sections.max() - low + 1) + sections - low
    keys = kinds * (serials.max() + 1) + serials
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        nodes, kinds = nodes.take(order, axis=0), kinds[order]
    groups: dict[tuple[bool, bool], list[Floats]] = {}
    cuts = np.flatnonzero(kinds[1:] != kinds[:-1]) + 1
    for own in (nodes[start:stop] for start, stop in pairwise([0, *cuts.tolist(), None])):
        key = bool(own[0, k.NODE_SCREEN]), bool(own[0, k.NODE_SECTION] == k.POLYGON_SECTION)
        groups.setdefault(key, []).append(own)
    return groups


def _with_materials(mesh: scene.TriangleMesh, tags: Ints, table: MaterialTable) -> scene.Mesh:
    ids, materials, textures = tags
    if textures.any():
        uvs, materials = np.array(mesh.uvs), materials.copy()
        if (textures == textures[0]).all():
            groups: Iterable[tuple[int, Any]] = [(textures[0], slice(None))]
        else:
            order, counts = np.argsort(textures, kind="stable"), np.bincount(textures)
            found = np.flatnonzero(counts)
            groups = zip(found, np.split(order, counts[found].cumsum()[:-1]), strict=True)
        for texture, rows in groups:
            uvs[rows] = table.textures[texture].apply(uvs[rows])
            tinted = np.bincount(materials[rows])
            for own in np.flatnonzero(tinted).tolist():
                tinted[own] = table.tinted(own, texture)
            materials[rows] = tinted[materials[rows]]
        mesh = replace(mesh, uvs=uvs)
    return scene.Mesh(geometry=mesh, ids=ids, materials=materials)


def _tube_mesh(nodes: Floats, outlines: Floats, counts: list[int]) -> scene.TriangleMesh:
    """The tubes through nodes. Each of the outlines, (g, k, 2), is that of the next `counts` nodes."""
    size = outlines.shape[1]
    limits.TRIANGLES.check(2 * max(counts) * size, None)
    serials, frames = nodes[:, k.NODE_SERIAL], nodes.astype(np.float32)
    tangents, normals = frames[:, 3:6].T, frames[:, 6:9].T
    sides = tangents[[1, 2, 0]] * normals[[2, 0, 1]] - tangents[[2, 0, 1]] * normals[[1, 2, 0]]
    axes = np.concatenate([normals, sides])
    chords, along = outlines[:, 1:] - outlines[:, :-1], np.zeros_like(outlines)
    along[:, 1:] += chords
    along[:, :-1] += chords
    gaps, reaches = np.hypot(*(outlines[:, 0] - outlines[:, -1]).T), np.hypot(*outlines[:, 0].T)
    closed = gaps <= 1e-8 + 1e-5 * reaches
    along[closed, 0] = along[closed, -1] = (along[:, 0] + along[:, -1])[closed]
    outward = tessellation.unit(along[..., ::-1] * [1, -1])
    rings = np.concatenate([frames[:, :3].T, axes * frames[:, k.NODE_RADIUS]])
    weights = np.ones((len(outlines), size, 3))
    weights[..., 1:] = outlines
    around = np.hypot(chords[..., 0], chords[..., 1]).cumsum(axis=1)
    pattern = np.zeros((len(outlines), size, 2))
    pattern[:, 1:, 0], pattern[..., 1] = around / np.maximum(around[:, -1:], 1e-30), 1
    uv_axes = np.zeros((4, len(nodes)), np.float32)
    uv_axes[0], uv_axes[3] = 1, frames[:, k.NODE_AXIAL]
    joined = serials[:-1] == serials[1:]
    joined[[end - 1 for end in accumulate(counts[:-1])]] = False
    return scene.TriangleMesh(
        vertices=_weighted_sums(rings, weights, counts),
        faces=tessellation.strip_faces(np.flatnonzero(joined) * size, size),
        normals=_weighted_sums(axes, outward, counts),
        uvs=_weighted_sums(uv_axes, pattern, counts),
    )


def _weighted_sums(vectors: Floats, weights: Floats, counts: list[int]) -> Floats:
    """For each of n nodes with j vectors, (dj, n), their sums by each row of (k, j): (nk, d).

    Each of the tables of weights, (g, k, j), is that of the next `counts` nodes.
    """
    weights, width = weights.astype(np.float32), len(vectors) // weights.shape[2]
    if len(weights) > 1:
        each = np.ascontiguousarray(vectors.T).reshape(-1, weights.shape[2], width)
        return (weights.repeat(counts, axis=0) @ each).reshape(-1, width)
    spread = weights[0].T[:, None, :, None] * np.eye(width, dtype=np.float32)[:, None]
    return (vectors.T @ spread.reshape(len(vectors), -1)).reshape(-1, width)


def _polygon_mesh(nodes: Floats, concave: set[int]) -> tuple[scene.TriangleMesh, Ints]:
    points = nodes[:, :3]
    firsts = np.flatnonzero(np.diff(nodes[:, k.NODE_SERIAL], prepend=-1))
    serials, counts = nodes[firsts, k.NODE_SERIAL].astype(int), np.diff(firsts, append=len(nodes))
    first = np.repeat(firsts, counts)
    is_convex = ~np.isin(nodes[:, k.NODE_SERIAL], list(concave))
    third = np.flatnonzero((np.arange(len(nodes)) >= first + 2) & is_convex)
    faces = [np.stack([first[third], third - 1, third], axis=1)]
    closed = tessellation.coincide(points[firsts], points[firsts + counts - 1]).all(axis=1)
    polygons = zip(serials.tolist(), firsts.tolist(), (counts - closed).tolist(), strict=True)
    if concave:
        outlines = [(start, n) for serial, start, n in polygons if serial in concave and n > 2]
        faces += tessellation.triangulate_parts(points, outlines)
    # Points that belong to no face must not count towards the bounds.
    corners, used = np.concatenate(faces), np.zeros(len(nodes), bool)
    used[corners] = True
    tags = nodes[firsts[:, None], _TAG_COLUMNS].T.astype(np.int32)
    tags[0] = nodes[firsts + counts - 1, k.NODE_OWNER]
    tags = tags.repeat(counts, axis=1)[:, used]
    mesh = tessellation.smooth_mesh(points[used], (used.cumsum() - 1)[corners])
    return tessellation.join_meshes([mesh]), tags
