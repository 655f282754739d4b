"""Turns a scene into plain arrays, a part for each material, for the files that hold geometry."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from studio.engine.core import limits
from studio.engine.core.material import Material
from studio.engine.core.scene import (
    Batch,
    Bytes,
    Floats,
    Grid,
    Instances,
    Ints,
    Lines,
    Mesh,
    Points,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.geometry.tessellation import faceted_mesh, unit
from studio.export.errors import ExportError
from studio.render.draw_calls import material_colors

# Beyond this many, materials that differ only in colour become one, with coloured vertices.
_MOST_MATERIALS = 256


@dataclass(frozen=True, eq=False)
class Part:
    """The triangles, lines or points that share a material."""

    material: Material  # for the finish and the texture; the colour is in `colors`
    vertices: Floats  # (v, 3), all of them used
    cells: Ints  # (k, 3) triangles, (k, 2) lines or (k, 1) points
    colors: Bytes  # (v, 4)
    normals: Floats | None = None
    uvs: Floats | None = None

    @property
    def corners(self) -> int:
        return int(self.cells.shape[1])

    @property
    def uniform(self) -> bool:
        return bool((self.colors == self.colors[0]).all())

    def select(self, rows: Ints) -> "Part":
        """A part with only these cells, and the vertices that they use."""
        cells = self.cells[rows]
        if cells.size < len(self.vertices) // 16:
            used, cells = np.unique(cells, return_inverse=True)
        else:  # sorting so many would be slow
            wanted = np.bincount(cells.ravel(), minlength=len(self.vertices)) > 0
            used, cells = np.flatnonzero(wanted), (np.cumsum(wanted, dtype=np.int32) - 1)[cells]
        kept = {name: values[used] for name, values in self.vertex_arrays().items()}
        return replace(self, cells=cells.reshape(-1, self.corners), **kept)

    def vertex_arrays(self) -> dict[str, Any]:
        names = ("vertices", "colors", "normals", "uvs")
        return {name: values for name in names if (values := getattr(self, name)) is not None}


def join_parts(parts: Sequence[Part]) -> Part:
    """Several parts as one, with the first one's material and the arrays that all of them have."""
    if len(parts) == 1:
        return parts[0]
    arrays = [part.vertex_arrays() for part in parts]
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    return Part(
        parts[0].material,
        cells=np.concatenate([p.cells + start for p, start in zip(parts, starts, strict=False)]),
        **{
            name: np.concatenate([own[name] for own in arrays])
            for name in set.intersection(*map(set, arrays))
        },
    )


def rows_by_key(keys: Ints) -> list[Ints]:
    """The rows that share each key, by rising key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def pack_colors(colors: Bytes) -> Ints:
    """One number for each RGBA colour."""
    return np.ascontiguousarray(colors, np.uint8).view(np.uint32)[..., 0].astype(np.int64)


def colors_of(batch: Batch, materials: Sequence[Material]) -> Bytes:
    if batch.colors is not None:
        return batch.colors
    return material_colors(materials).round().astype(np.uint8)[batch.materials]


def read_texture(path: Path | None) -> Image.Image | None:
    """A texture as RGBA; None if it cannot be read, which leaves the plain colour, as in the viewport."""
    try:
        with Image.open(path or "") as picture:
            return picture.convert("RGBA")
    except OSError:
        return None


def grid_mesh(grid: Grid) -> Mesh:
    """A rectangle for each run of like sites in a row."""
    keys = np.pad(pack_colors(grid.colors), ((0, 0), (1, 1)), constant_values=-1)
    rows, edges = np.nonzero(np.diff(keys))
    firsts = np.flatnonzero(rows[:-1] == rows[1:])
    firsts = firsts[grid.colors[rows[firsts], edges[firsts], 3] > 0]
    x = np.stack([edges[firsts + k] for k in (0, 1, 1, 0)], axis=1).ravel()
    y = (rows[firsts, None] + [0, 0, 1, 1]).ravel()
    geometry = TriangleMesh(
        vertices=np.stack([x, y, 0 * x], axis=1) * grid.spacing + np.array([*grid.origin, 0.0]),
        faces=(np.arange(0, len(x), 4)[:, None] + np.array([0, 1, 2, 0, 2, 3])).reshape(-1, 3),
        normals=np.tile((0, 0, 1.0), (len(x), 1)),
    )
    colors = grid.colors[rows[firsts], edges[firsts]].repeat(4, axis=0)
    return Mesh(geometry=geometry, ids=0 * x - 1, materials=0 * x, colors=colors)


def surface_of(batch: Segments | Instances | Mesh) -> tuple[TriangleMesh, Ints]:
    """The triangles in the world, with normals, and the element that owns each vertex."""
    count = len(batch.ids)
    if isinstance(batch, Segments):
        limits.TRIANGLES.check(count * (4 * batch.sides - 4), None)
        return _prisms(batch), np.arange(count).repeat(4 * batch.sides)
    mesh = batch.geometry
    owners: Ints = np.arange(count)
    if mesh.normals is None:
        corners = mesh.faces.ravel()
        uvs = None if mesh.uvs is None else mesh.uvs[corners]
        mesh = replace(faceted_mesh(mesh.vertices, mesh.faces), uvs=uvs)
        owners = corners if isinstance(batch, Mesh) else owners
    if isinstance(batch, Mesh):
        return mesh, owners
    limits.TRIANGLES.check(count * len(mesh.faces), None)
    return _copies(mesh, batch.transforms), owners.repeat(len(mesh.vertices))


def _prisms(batch: Segments) -> TriangleMesh:
    """The segments as prisms. The lids have corners of their own, so that their rims are sharp."""
    n, (vertices, faces) = batch.sides, batch.triangles()
    rings, spans = vertices.reshape(-1, 2 * n, 3), batch.ends - batch.starts
    axes = unit(spans)[:, None]
    turn = np.linspace(0, 2 * np.pi, n, endpoint=False)[:, None]
    spokes = np.cos(turn) * batch.across[:, None]
    spokes += np.sin(turn) * np.cross(axes, batch.across[:, None])
    walls = spokes * np.linalg.norm(spans, axis=1)[:, None, None]
    walls -= axes * np.diff(batch.radii)[:, :, None]
    lid = np.broadcast_to(axes, walls.shape)
    own = faces[: 4 * n - 4] + 2 * n * (np.arange(4 * n - 4)[:, None] >= 2 * n)
    return TriangleMesh(
        vertices=np.concatenate([rings, rings], axis=1, dtype=np.float32).reshape(-1, 3),
        faces=(own + 4 * n * np.arange(len(rings))[:, None, None]).reshape(-1, 3),
        normals=np.concatenate([walls, walls, -lid, lid], axis=1, dtype=np.float32).reshape(-1, 3),
    )


def _copies(mesh: TriangleMesh, transforms: Floats) -> TriangleMesh:
    linear = transforms[:, :, :3]
    cofactors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    mirrored = (np.linalg.det(linear) < 0)[:, None, None]
    faces = np.where(mirrored, mesh.faces[:, ::-1], mesh.faces)
    normals = np.asarray(mesh.normals) @ np.where(mirrored, -cofactors, cofactors).mT
    return TriangleMesh(
        vertices=(mesh.vertices @ linear.mT + transforms[:, None, :, 3]).reshape(-1, 3),
        faces=(faces + len(mesh.vertices) * np.arange(len(linear))[:, None, None]).reshape(-1, 3),
        normals=normals.reshape(-1, 3),
        uvs=None if mesh.uvs is None else np.tile(mesh.uvs, (len(linear), 1)),
    )


def _split(batch: Batch | Grid, materials: Sequence[Material]) -> Iterator[Part]:
    if isinstance(batch, Grid):
        batch, materials = grid_mesh(batch), [Material(lit=False)]
    owners: Ints = np.arange(len(batch.ids))
    if isinstance(batch, Segments | Instances | Mesh):
        mesh, owners = surface_of(batch)
    elif isinstance(batch, Lines):
        ends = np.stack([batch.starts, batch.ends], axis=1).reshape(-1, 3)
        mesh = TriangleMesh(vertices=ends, faces=np.arange(len(ends)).reshape(-1, 2))
        owners = owners.repeat(2)
    elif isinstance(batch, Points):
        mesh = TriangleMesh(vertices=batch.positions, faces=owners[:, None])
    else:
        return
    normals = None if mesh.normals is None else unit(mesh.normals).astype(np.float32)
    if normals is not None:
        normals[~(np.linalg.norm(normals, axis=1) > 0.5)] = (0, 0, 1)
    cells = mesh.faces[np.isfinite(mesh.vertices.sum(axis=1))[mesh.faces].all(axis=1)]
    colors = colors_of(batch, materials)[owners]
    whole = Part(Material(), mesh.vertices, cells, colors, normals, mesh.uvs)
    indices = batch.materials[owners[cells[:, 0]]]
    for rows in rows_by_key(indices):
        material = materials[indices[rows[0]]]
        textured = mesh.uvs is not None and material.texture
        material = replace(
            material,
            texture=material.texture if textured else None,
            lit=material.lit and whole.corners == 3,
        )
        yield replace(whole, material=material, uvs=mesh.uvs if textured else None).select(rows)


def parts_of(scene: Scene) -> list[Part]:
    """The scene's surfaces, then its lines, then its points. Raises ExportError if there are none."""
    found = [part for batch in scene.batches for part in _split(batch, scene.materials)]
    if not found:
        raise ExportError("the model draws nothing at this step")
    crowded = len({part.material for part in found}) > _MOST_MATERIALS
    alike = defaultdict(list)
    for part in sorted(found, key=lambda part: -part.corners):
        material = part.material
        if crowded:
            material = replace(material, ambient=(255, 255, 255), diffuse=1.0, name="")
        alike[material, part.corners].append(replace(part, material=material))
    return [join_parts(parts) for parts in alike.values()]
