"""Builds batches from what the kernel wrote: segments, and the nodes of tubes and polygons."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from studio.engine import limits, scene
from studio.engine.jit import STRING_KERNELS
from studio.engine.plantgl import tessellation
from studio.engine.scene import Batch, Floats, Ints
from studio.engine.sizes import Axis, TubeCopies, Tubes
from studio.engine.turtle import kernel as k
from studio.engine.turtle.marks import frames
from studio.engine.turtle.paints import Paints


@dataclass(frozen=True, eq=False, kw_only=True)
class _Prisms(scene.Segments):
    """Segments whose columns are parts of the kernel's rows, in which it finds the bounds."""

    rows: Floats

    def extremes(self) -> Floats:
        if not STRING_KERNELS.loaded:
            return super().extremes()
        turn = np.arange(self.sides) * (2 * np.pi / self.sides)
        spokes, found = np.array([np.cos(turn), np.sin(turn)]).T.ravel(), np.zeros(6, np.int64)
        k.outermost(self.rows.reshape(-1), self.sides, spokes, found, np.full(6, -np.inf))
        return self._rings(found).reshape(-1, 3)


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


def tube_copies(nodes: Floats, sections: list[Floats], placed: list[Floats]) -> Iterator[Batch]:
    """The tube whose nodes have the owner i, at each of the marks `placed[i]`."""
    for owner, marks in enumerate(placed):
        own = nodes[nodes[:, k.NODE_OWNER] == owner]
        if len(own):
            contour = sections[int(own[0, k.NODE_SECTION])]
            yield TubeCopies(
                geometry=_tubes(own, contour)[0],
                axis=_axis(own, contour),
                transforms=frames(marks),
                ids=marks[:, k.OWNER].astype(np.int32),
                materials=marks[:, k.MATERIAL].astype(np.int32),
            )


def _axis(nodes: Floats, contour: Floats | None) -> Axis:
    radii, serials, owners = nodes[:, [k.NODE_RADIUS, k.NODE_SERIAL, k.NODE_OWNER]].T
    return Axis(nodes[:, :3].copy(), radii, serials, owners, contour)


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
            circle = tessellation.circle(12 if section == -8 else max(-section, 3))
            parts.append(_tubes(own, circle if contour is None else contour))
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


def _tubes(nodes: Floats, outline: Floats) -> tuple[scene.Geometry, Ints]:
    size = len(outline)
    limits.TRIANGLES.check(2 * len(nodes) * size, None)
    serials, frames = nodes[:, k.NODE_SERIAL], nodes.astype(np.float32)
    axes = np.stack([frames[:, 6:9], np.cross(frames[:, 3:6], frames[:, 6:9])], axis=1)
    along = np.gradient(outline, axis=0)
    if np.allclose(outline[0], outline[-1]):
        along[0] = along[-1] = along[0] + along[-1]
    outward = tessellation.unit(along[:, ::-1] * [1, -1])
    vertices = frames[:, None, :3] + outline.astype(np.float32) @ (
        axes * frames[:, k.NODE_RADIUS, None, None]
    )
    around = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(outline, axis=0), axis=1))])
    uvs = np.empty((len(nodes), size, 2), np.float32)
    uvs[..., 0], uvs[..., 1] = around / max(around[-1], 1e-30), frames[:, k.NODE_AXIAL, None]
    mesh = scene.Geometry(
        vertices=vertices.reshape(-1, 3),
        faces=tessellation.strip_faces(np.flatnonzero(serials[:-1] == serials[1:]) * size, size),
        normals=(outward.astype(np.float32) @ axes).reshape(-1, 3),
        uvs=uvs.reshape(-1, 2),
    )
    return mesh, np.repeat(nodes[:, _TAGS].astype(np.int32), size, axis=0)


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
