"""Takes a drawing apart into PlantGL's shapes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from studio.engine.core import scene
from studio.engine.geometry.pieces import Piece
from studio.engine.plantgl.appearance import Material
from studio.engine.plantgl.curves import Polyline
from studio.engine.plantgl.meshes import PointSet, TriangleSet
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import NOID, Shape
from studio.engine.plantgl.solids import Cone, Cylinder, Frustum
from studio.engine.plantgl.transforms import Oriented, Translated
from studio.engine.plantgl.vectors import Vector3, cross

_ORIGIN, _UPRIGHT = Vector3.ORIGIN, (Vector3.OZ, Vector3.OX)


def shapes_of(drawing: scene.Scene) -> Iterator[Shape]:
    appearance_of = cache(lambda index: Material.of(drawing.materials[index]))

    @cache
    def colored(*rgba: int) -> Material:
        return Material(rgba[:3], 1.0, transparency=1 - rgba[3] / 255)

    for batch in drawing.batches:
        if isinstance(batch, scene.Grid | scene.Labels):
            continue
        ids, materials = batch.ids.item, batch.materials.item
        for geometry, element in _elements(batch):
            row, appearance = ids(element), appearance_of(materials(element))
            if batch.colors is not None and isinstance(appearance, Material):
                appearance = colored(*batch.colors[element].tolist())
            yield Shape(geometry, appearance, NOID if row < 0 else row)


def _elements(batch: scene.Batch) -> Iterator[tuple[Geometry, int]]:
    """The separate geometries in a batch, each with the element whose id and material it has."""
    if isinstance(batch, scene.Instances):
        original = Piece("surface", batch.geometry)
        for row, matrix in enumerate(batch.transforms):
            yield TriangleSet.of(original.moved(matrix)), row
    elif isinstance(batch, scene.Lines):
        for row, ends in enumerate(zip(batch.starts, batch.ends, strict=True)):
            yield Polyline(ends), row
    elif isinstance(batch, scene.Points):
        for rows in _runs(batch, np.arange(len(batch.ids))):
            dots = PointSet(batch.positions[rows].tolist())
            if batch.colors is not None:
                dots.colorList = [
                    (*rgb, 255 - alpha) for *rgb, alpha in batch.colors[rows].tolist()
                ]
            yield dots, rows[0]
    elif isinstance(batch, scene.Segments):
        columns = (own.tolist() for own in (batch.starts, batch.ends, batch.across, batch.radii))
        for row, (start, end, across, (base, top)) in enumerate(zip(*columns, strict=True)):
            yield _tube(Vector3(start), Vector3(end), Vector3(across), base, top, batch.sides), row
    elif isinstance(batch, scene.Mesh):
        faces = batch.geometry.faces
        for rows in _runs(batch, faces[:, 0]):
            yield TriangleSet.of(_part(batch, faces[rows])), faces[rows[0], 0]


def _runs(batch: scene.Batch, elements: scene.Ints) -> list[scene.Ints]:
    """The places in `elements`, cut wherever the id or the material changes."""
    changes = np.diff(batch.ids[elements]) | np.diff(batch.materials[elements])
    return np.split(np.arange(len(elements)), np.flatnonzero(changes) + 1) if len(elements) else []


def _part(batch: scene.Mesh, faces: scene.Ints) -> Piece:
    used, renumbered = np.unique(faces, return_inverse=True)
    mesh = batch.geometry

    def kept(values: Any) -> Any:
        return None if values is None else values[used]

    part = scene.TriangleMesh(
        vertices=mesh.vertices[used],
        faces=renumbered.reshape(-1, 3),
        normals=kept(mesh.normals),
        uvs=kept(mesh.uvs),
    )
    return Piece("surface", part, kept(batch.colors))


def _tube(
    start: Vector3, end: Vector3, across: Vector3, base: float, top: float, sides: int
) -> Geometry:
    """One segment as PlantGL's turtle builds it: open, inside only the transformations it needs."""
    if base == 0:
        start, end, base, top = end, start, top, base
    axis = end - start
    height = axis.normalize()
    tube: Geometry
    if top in (0, base):
        tube = (Cylinder if top else Cone)(base, height, False, sides)
    else:
        tube = Frustum(base, height, top / base, False, sides)
    if (axis, across) != _UPRIGHT:
        tube = Oriented(across, cross(axis, across), tube)
    return tube if start == _ORIGIN else Translated(start, tube)
