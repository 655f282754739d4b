"""Turns a scene into outlines and strokes on a page, from the farthest to the nearest.

A flat model seen face on keeps its plain colours. Any other is shaded, and its shapes are sorted by
depth, which is only roughly right where they pass through each other.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Literal

import numpy as np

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
from studio.engine.geometry.tessellation import unit
from studio.export.mesh_parts import colors_of, grid_mesh, pack_colors, read_texture, surface_of
from studio.export.outlines import outlines, ranks
from studio.render.camera import FACE_ON_SUN, FRONT, Camera, Direction, facing_flat
from studio.render.selection import rows_of

_HAIRLINE = 0.4  # pixels
_SLENDER = 2.5  # up to this radius in pixels, a tube is a stroke from any side
_DEPTH_LEVELS = 2000  # that are told apart, across the height of the page
_SHADES = 14


@dataclass(frozen=True, eq=False)
class VectorPath:
    """Outlines filled by the non-zero rule, or lines with square or round ends."""

    kind: Literal["fill", "square", "round"]
    color: tuple[int, ...]  # RGBA
    paths: list[Floats]  # each (k, 2), in pixels from the top left corner
    width: float = 0.0


Layered = Iterator[tuple[float, VectorPath]]  # each with its nearness


class _Projection:
    """An orthographic view, which turns batches into paths on the page."""

    def __init__(
        self, axes: Floats, centre: Floats, scales: Floats, size: tuple[int, int], flat: bool
    ) -> None:
        self._axes, self._centre, self._size, self._flat = axes, centre, size, flat
        self._scale, self._scales = scales[1], np.array([scales[0], -scales[1], scales[1]])

    def _to_page(self, points: Floats) -> Floats:
        """The x, y and nearness of points, all in pixels."""
        local = (points - self._centre) @ self._axes.T
        return local * self._scales + np.array([*self._size, 0]) / 2

    def _level(self, nearness: Floats) -> Floats:
        return np.round(nearness * _DEPTH_LEVELS / self._size[1])

    def _visible(self, points: Floats, margin: Floats | float = 0) -> Ints:
        """The rows of (n, k, 3) points that reach the page."""
        low, high = points[..., :2].min(axis=1).T - margin, points[..., :2].max(axis=1).T + margin
        return np.flatnonzero(((high.T >= 0) & (self._size >= low.T)).all(axis=1))

    def shapes(self, batch: Batch | Grid, materials: Sequence[Material]) -> Layered:
        if isinstance(batch, Grid):
            yield from self._surfaces(grid_mesh(batch), [Material(lit=False)])
        elif isinstance(batch, Segments):
            yield from self._tubes(batch, materials)
        elif isinstance(batch, Instances | Mesh):
            yield from self._surfaces(batch, materials)
        elif isinstance(batch, Lines | Points):
            if isinstance(batch, Lines):
                ends, width = [batch.starts, batch.ends], batch.width
            else:
                ends, width = [batch.positions, batch.positions], batch.size
            points = self._to_page(np.stack(ends, axis=1))
            widths = np.full(len(points), width * self._size[1] / 720)
            # Lines show over the surfaces that they lie on.
            lift = 1 if self._flat else 0.02 * _DEPTH_LEVELS
            levels = self._level(points[..., 2].max(axis=1)) + lift
            yield from self._strokes("round", points, widths, colors_of(batch, materials), levels)

    def _strokes(
        self, kind: Literal["square", "round"], points: Floats, widths: Floats, colors: Bytes,
        levels: Floats,
    ) -> Layered:  # fmt: skip
        """Lines as strokes. Those that follow on from each other in one style become one path."""
        rows = self._visible(points, widths)
        points, widths = points[rows, :, :2].round(3), np.maximum(widths[rows], _HAIRLINE).round(2)
        styles = np.stack([pack_colors(colors[rows]), widths, levels[rows]], axis=1)
        same_style = ~np.diff(styles, axis=0).any(axis=1)
        follows = same_style & (points[1:, 0] == points[:-1, 1]).all(axis=1)
        cuts = [0, *(np.flatnonzero(~follows) + 1).tolist(), len(rows)] if len(rows) else []
        for first, end in pairwise(cuts):
            path = np.concatenate([points[first, :1], points[first:end, 1]])
            color = tuple(colors[rows[first]].tolist())
            yield styles[first, 2], VectorPath(kind, color, [path], float(widths[first]))

    def _tubes(self, batch: Segments, materials: Sequence[Material]) -> Layered:
        points = self._to_page(np.stack([batch.starts, batch.ends], axis=1))
        radii, colors = np.abs(batch.radii) * self._scale, colors_of(batch, materials)
        along = points[:, 1] - points[:, 0]
        lengths = np.linalg.norm(along, axis=1)
        level = self._flat & (np.abs(along[:, 2]) <= 0.01 * lengths)
        solid = ~level & (radii.max(axis=1) > _SLENDER)
        if solid.any():
            yield from self._surfaces(rows_of(batch, solid), materials)
        levels = self._level(points[..., 2].mean(axis=1) + radii.max(axis=1))
        even = ~solid & (np.abs(radii[:, 0] - radii[:, 1]) < 0.1)
        widths = radii.sum(axis=1)
        yield from self._strokes("square", points[even], widths[even], colors[even], levels[even])
        aside = (
            unit(along[:, [1, 0]] * (1, -1))[:, None] * np.maximum(radii, _HAIRLINE / 2)[..., None]
        )
        quads = np.concatenate(
            [points[..., :2] + aside, (points[..., :2] - aside)[:, ::-1]], axis=1
        )
        for row in np.intersect1d(np.flatnonzero(~solid & ~even), self._visible(quads)):
            yield levels[row], VectorPath("fill", tuple(colors[row].tolist()), [quads[row]])
        # A disc behind each fork or change of width fills the wedge where the tubes meet.
        places = ranks(*points.round(3).reshape(-1, 3).T).reshape(-1, 2)
        reach = np.zeros(places.max() + 1)
        np.maximum.at(reach, places[:, 1], np.where(lengths > radii[:, 1], radii[:, 1], 0))
        joints = np.minimum(reach[places[:, 0]], radii[:, 0])
        chained = (np.roll(places[:, 1], 1) == places[:, 0]) & even & (np.roll(widths, 1) == widths)
        chained &= (np.roll(pack_colors(colors), 1) == pack_colors(colors)) & (
            np.roll(levels, 1) == levels
        )
        rows = (joints > 0.5) & (lengths > joints) & ~chained & (colors[:, 3] == 255)
        starts = points[rows][:, [0, 0]]
        yield from self._strokes(
            "round", starts, 2 * joints[rows], colors[rows], self._level(starts[:, 0, 2])
        )

    def _surfaces(
        self, batch: Segments | Instances | Mesh, materials: Sequence[Material]
    ) -> Layered:
        """One outline for the triangles of an element that have the same colour."""
        mesh, owners = surface_of(batch)
        points = self._to_page(mesh.vertices)
        faces = mesh.faces[self._visible(points[mesh.faces])]
        if not len(faces):
            return
        owner, nearness = owners[faces[:, 0]], points[faces, 2].mean(axis=1)
        elements = ranks(batch.ids[owner] if isinstance(batch, Mesh) else owner)
        used = batch.materials[owner]
        colors = colors_of(batch, materials)[owners[faces]].mean(axis=1)
        if mesh.uvs is not None:
            colors[:, :3] *= _texture_colors(materials)[used]
        if self._flat:
            levels = self._flat_levels(points[faces], elements)
            colors = colors if (batch.ids < 0).all() else _flatten_shading(colors, elements)
        else:
            lit = np.array([material.lit for material in materials])[used]
            colors[lit, :3] *= self._light(mesh, faces[lit])[:, None]
            levels = self._level(nearness / 8) * 8
        shades = np.minimum(colors.round(), 255).astype(np.uint8)
        groups = ranks(elements, pack_colors(shades), levels)
        samples = np.unique(groups, return_index=True)[1]
        depths = levels[samples]
        if not self._flat:
            depths = self._level(np.bincount(groups, nearness) / np.bincount(groups))
        for group, paths in outlines(points[:, :2], faces, groups):
            yield depths[group], VectorPath("fill", tuple(shades[samples[group]].tolist()), paths)

    def _flat_levels(self, corners: Floats, elements: Ints) -> Floats:
        """The depth level of each triangle of a flat model.

        A ball hides the lines through it, but a cell in low relief leaves its walls showing.
        """
        low, high = _ranges(corners.min(axis=1), corners.max(axis=1), elements)
        sizes = high - low
        thick = sizes[:, 2] > 0.15 * sizes[:, :2].min(axis=1)
        return self._level(np.where(thick, high[:, 2], low[:, 2]))[elements]

    def _light(self, mesh: TriangleMesh, faces: Ints) -> Floats:
        normals = unit(np.asarray(mesh.normals)[faces].sum(axis=1)) @ self._axes.T
        facing = np.where(normals[:, 2] < -0.1, -1, 1) * (normals @ FACE_ON_SUN)
        return 0.55 + 0.5 * np.round(np.nan_to_num(facing).clip(0) * _SHADES) / _SHADES


def _flatten_shading(colors: Floats, elements: Ints) -> Floats:
    """Give one colour to each element that is only shaded towards its rim, as a domed cell is."""
    darkest, brightest = _ranges(colors, colors, elements)
    dimming = darkest[:, :3].sum(axis=1) / (brightest[:, :3].sum(axis=1) + 1e-9)
    same_hue = (np.abs(darkest - dimming[:, None] * brightest)[:, :3] < 2).all(axis=1)
    shaded = same_hue & (dimming > 0.75)
    return np.where(shaded[elements, None], brightest[elements], colors)


def _texture_colors(materials: Sequence[Material]) -> Floats:
    """The mean colour of each material's texture, from 0 to 1."""
    means = {}
    for path in {material.texture for material in materials}:
        picture = read_texture(path)
        means[path] = (
            np.asarray(picture.reduce(picture.size))[0, 0, :3] / 255 if picture else (1, 1, 1)
        )
    return np.array([means[material.texture] for material in materials])


def face_on(scene: Scene) -> Direction | None:
    """The direction that shows a flat model, even one with balls or tubes of some thickness."""
    if (direction := facing_flat(scene)) or scene.extent is None:
        return direction
    largest = np.ptp(scene.extent, axis=0).max() / 2
    return facing_flat(Scene(tuple(_skeleton(batch, largest) for batch in scene.batches)))


def _skeleton(batch: Batch | Grid, largest: float) -> Batch | Grid:
    """The batch with each element shrunk to a point, unless one is larger than `largest`."""
    if not isinstance(batch, Instances | Mesh):
        return batch
    vertices, copies = batch.triangles()[0], len(batch.ids)
    each = len(vertices) // copies
    elements = ranks(batch.ids) if isinstance(batch, Mesh) else np.arange(copies).repeat(each)
    low, high = _ranges(vertices, vertices, elements)
    if not (high - low).max() <= largest:
        return batch
    centres, zeros = (low + high) / 2, np.zeros(len(low), int)
    return Segments(
        starts=centres,
        ends=centres,
        radii=np.zeros((len(low), 2)),
        across=0 * centres,
        ids=zeros,
        materials=zeros,
    )


def _ranges(lows: Floats, highs: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """The least and the greatest in each group."""
    low, high = (np.full((groups.max() + 1, lows.shape[1]), start) for start in (np.inf, -np.inf))
    np.minimum.at(low, groups, lows)
    np.maximum.at(high, groups, highs)
    return low, high


def figure(
    scene: Scene, camera: Camera, size: tuple[int, int], progress: Callable[[float], None]
) -> list[VectorPath]:
    """The scene as paths, in the order in which they are painted. The camera must be orthographic."""
    direction = face_on(scene)
    flat = direction is not None and abs(camera.facing(direction).axes[2] @ camera.axes[2]) > 0.999
    scale = size[1] / camera.height_at(np.zeros(3))
    world = _Projection(
        camera.axes, camera.target - camera.offset(*camera.shift), np.full(2, scale), size, flat
    )
    screen = _Projection(camera.facing(FRONT).axes, np.zeros(3), np.array(size) / 2, size, True)
    shapes: list[VectorPath] = []
    done = count()
    for page, batches in ((world, scene.batches), (screen, scene.overlay)):
        layered: list[tuple[float, VectorPath]] = []
        for batch in batches:
            progress(next(done) / len(scene.batches + scene.overlay))
            if isinstance(batch, Grid) or len(batch.ids):
                layered += page.shapes(batch, scene.materials)
        for _, shape in sorted(layered, key=lambda entry: entry[0]):
            last = shapes[-1] if shapes else None
            if last and shape.kind != "fill" and _style(last) == _style(shape):
                last.paths.extend(shape.paths)
            else:
                shapes.append(shape)
    return shapes


def _style(shape: VectorPath) -> tuple[object, ...]:
    return shape.kind, shape.color, shape.width
