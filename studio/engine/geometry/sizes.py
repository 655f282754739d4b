"""Lengths, areas and volumes of what a scene draws.

Segments, round tubes, spheres and discs count as the round shapes that their facets stand for.
Any other surface is measured by its triangles: a closed one has a volume, and an open one is a leaf.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from studio.engine.core.scene import (
    Floats,
    Instances,
    Ints,
    Lines,
    Mesh,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.geometry.tessellation import vector_areas

# Numbers with no simple ratios, so that the warp keeps no symmetry of a shape.
_WARP = np.array([[7.1, 3.7, 5.3], [2.9, 8.3, 4.1], [6.1, 1.9, 9.7]])
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class TubeAxis:
    """The points along some tubes that share a cross-section."""

    positions: Floats  # (n, 3)
    radii: Floats  # (n,)
    tubes: Floats  # (n,) equal along each tube
    ids: Floats  # (n,) the owner of the stretch that ends at each point
    contour: Floats | None  # (k, 2) at radius 1; None for a circle


@dataclass(frozen=True, eq=False, kw_only=True)
class Tubes(Mesh):
    """A mesh that remembers the axes along which it was swept."""

    axes: tuple[TubeAxis, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class TubeCopies(Instances):
    """Copies of one tube, turned and moved but not scaled."""

    axis: TubeAxis


@dataclass(frozen=True, eq=False)
class Sizes:
    """The measures of n parts. Each is an array (n,), or None where the parts do not have it."""

    ids: Ints
    length: Floats | None = None
    diameter: Floats | None = None
    area: Floats | None = None
    volume: Floats | None = None
    leaf_area: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Skin(Mesh):
    """One surface around many tubes and balls, which remembers their lengths and diameters."""

    inner: tuple[Sizes, ...]


def sizes(scene: Scene) -> Iterator[Sizes]:
    for batch in scene.batches:
        if isinstance(batch, Segments):
            lengths = _norms(batch.ends - batch.starts)
            yield _frustum_sizes(batch.ids, lengths, batch.radii[:, 0], batch.radii[:, 1], None)
        elif isinstance(batch, Lines):
            yield Sizes(batch.ids, _norms(batch.ends - batch.starts))
        elif isinstance(batch, Tubes):
            yield from map(_tube_sizes, batch.axes)
        elif isinstance(batch, TubeCopies):
            one, count = _tube_sizes(batch.axis), len(batch.ids)
            copies = {name: np.tile(v, count) for name, v in vars(one).items() if v is not None}
            yield replace(Sizes(**copies), ids=np.repeat(batch.ids, len(one.ids)))
        elif isinstance(batch, Instances):
            yield _instance_sizes(batch)
        elif isinstance(batch, Skin):
            yield from (*batch.inner, replace(_mesh_sizes(batch), diameter=None))
        elif isinstance(batch, Mesh) and len(batch.geometry.faces):
            yield _mesh_sizes(batch)


def _norms(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...k,...k", vectors, vectors))


def _tube_sizes(axis: TubeAxis) -> Sizes:
    ends = np.flatnonzero(axis.tubes[1:] == axis.tubes[:-1]) + 1
    lengths = _norms(axis.positions[ends] - axis.positions[ends - 1])
    ids = axis.ids[ends].astype(int)
    return _frustum_sizes(ids, lengths, axis.radii[ends - 1], axis.radii[ends], axis.contour)


def _frustum_sizes(
    ids: Ints, length: Floats, base: Floats, top: Floats, contour: Floats | None
) -> Sizes:
    """Measure frustums, without their ends. An open contour sweeps a leaf."""
    girth, section, width, closed = 2 * np.pi, np.pi, 2.0, True
    if contour is not None:
        x, y = contour.T
        girth = float(_norms(np.diff(contour, axis=0)).sum())
        section = abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2
        closed = bool(_norms(contour[0] - contour[-1]) <= 0.01 * girth)
        width = 2 * (section / np.pi) ** 0.5 if closed else girth
    mean, taper = (base + top) / 2, base - top
    lean = taper * (2 * section / girth if closed and girth else 0.0)
    area = girth * mean * np.sqrt(length * length + lean * lean)
    if not closed:
        return Sizes(ids, length, width * mean, area, leaf_area=area)
    return Sizes(ids, length, width * mean, area, section * length * (mean**2 + taper**2 / 12))


def _surface_sizes(geometry: TriangleMesh, firsts: Ints, ids: Ints) -> Sizes:
    """Measure each run of faces that starts at one of `firsts`."""

    def total(values: Any) -> Any:
        return np.add.reduceat(values, firsts)

    counts = np.diff(firsts, append=len(geometry.faces))
    corners = geometry.vertices[geometry.faces].astype(float)
    normals = vector_areas(corners)
    areas = _norms(normals)
    area = total(areas)
    divisor = np.maximum(area, 1e-300)[:, None]
    facing = _norms(total(normals) / divisor)
    closed = facing < 1e-4
    if not closed.any() and not ((facing > 0.999) & (counts > 12)).any():  # no solid, no disc
        return Sizes(ids, area=area, leaf_area=area)
    middles = total(np.einsum("f,fck->fk", areas / 3, corners)) / divisor
    corners -= np.repeat(middles, counts, axis=0)[:, None]
    if closed.any():
        # Only a closed surface's vector areas cancel however it is warped; a flower's merely happen to.
        scaled = corners / np.repeat(np.sqrt(divisor), counts, axis=0)[:, None]
        closed &= _norms(total(vector_areas(np.sin(scaled @ _WARP + _WARP[0])))) < 1e-3
    volume = np.where(closed, np.abs(total(np.einsum("fk,fk->f", corners[:, 0], normals))) / 3, 0)
    reaches = _norms(corners)
    radius = np.maximum.reduceat(reaches.max(axis=1), firsts)
    inscribed = np.minimum.reduceat(reaches.min(axis=1), firsts) > 0.999 * radius
    # No cylinder or regular solid fills this much of its sphere, nor a 14-gon of its circle.
    ball = inscribed & (volume > 0.7 * 4 / 3 * np.pi * radius**3)
    disc = inscribed & (facing * area > 0.97 * np.pi * radius**2) & (facing > 0.999)
    area = np.where(ball | disc, np.where(ball, 4, 1) * np.pi * radius**2, area)
    volume = np.where(ball, 4 / 3 * np.pi * radius**3, volume)
    diameter = np.where(ball | disc, 2 * radius, 0)
    return Sizes(ids, None, diameter, area, volume, np.where(closed, 0, area))


def _mesh_sizes(mesh: Mesh) -> Sizes:
    """Measure a mesh, in which each run of faces with one owner and material is a part."""
    geometry, first = mesh.geometry, np.zeros(1, int)
    ids, materials = mesh.ids[geometry.faces[:, 0]], mesh.materials[geometry.faces[:, 0]]
    firsts = np.flatnonzero((np.diff(ids, prepend=-2) != 0) | (np.diff(materials, prepend=-2) != 0))
    parts: Any = _surface_sizes(geometry, firsts, ids[firsts])
    if np.count_nonzero(parts.leaf_area) > 1:
        # Together the open parts may close, as in the one skin around many modules. They share its volume.
        faces = geometry.faces[np.repeat(parts.leaf_area > 0, np.diff(firsts, append=len(ids)))]
        skin: Any = _surface_sizes(
            TriangleMesh(vertices=geometry.vertices, faces=faces), first, first
        )
        if not skin.leaf_area[0]:
            shares = skin.volume * parts.leaf_area / parts.leaf_area.sum()
            volume = shares if parts.volume is None else parts.volume + shares
            return replace(parts, volume=volume, leaf_area=None)
    return parts


def _instance_sizes(batch: Instances) -> Sizes:
    geometry, first = batch.geometry, np.zeros(1, int)
    if not len(geometry.faces):
        return Sizes(batch.ids)
    one = _surface_sizes(geometry, first, first)
    a, b, c = batch.transforms[:, :, :3].astype(float).transpose(2, 0, 1)
    cofactors = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
    swelling = np.abs(np.einsum("nk,nk->n", a, cofactors[:, 0]))
    metrics = (cofactors @ cofactors.transpose(0, 2, 1)).reshape(-1, 9)
    stretch = np.sqrt(metrics[:, 0])
    # A copy that is scaled unevenly stretches each face by its own amount.
    skew = np.abs(metrics - metrics[:, :1] * np.eye(3).ravel()).max(axis=1)
    uneven = np.flatnonzero(skew > 1e-5 * metrics[:, 0])
    normals = vector_areas(geometry.vertices[geometry.faces].astype(float))
    squares = (normals[:, :, None] * normals[:, None]).reshape(-1, 9).T
    whole = max(_norms(normals).sum(), 1e-300)
    for rows in np.array_split(uneven, len(uneven) * len(normals) // _PAIRS_AT_ONCE + 1):
        stretch[rows] = np.sqrt(np.abs(metrics[rows] @ squares)).sum(axis=1) / whole

    def scaled(measure: Floats | None, factor: Floats) -> Floats | None:
        return None if measure is None else measure * factor

    return Sizes(
        batch.ids,
        diameter=scaled(one.diameter, np.sqrt(stretch)),
        area=scaled(one.area, stretch),
        volume=scaled(one.volume, swelling),
        leaf_area=scaled(one.leaf_area, stretch),
    )
