"""Plans the draw calls for a scene. Needs no OpenGL, so the worker thread can do it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine import scene
from studio.engine.material import Material
from studio.engine.plantgl import solids, tessellation
from studio.engine.scene import Batch, Bytes, Floats, Ints

Arrays = dict[str, Any]

_ROUND_FROM = 8  # sides
_JOINTS_UP_TO = 12_000  # segments
_ROUGH_FROM = 40_000  # segments
_STROKE_CORNERS = np.array([(-1, -1, 0, 0), (1, -1, 0, 0), (1, 1, 0, 0), (-1, 1, 0, 0)], np.float32)
_SQUARE = np.array([[0, 1, 2], [0, 2, 3]])
_UNMOVED = {f"row{k}": np.eye(3, 4)[k : k + 1] for k in range(3)}


@dataclass(frozen=True, eq=False)
class Call:
    program: str
    faces: Ints  # triangles, or with two columns, thin lines
    per_vertex: Arrays
    per_instance: Arrays = field(default_factory=dict)
    texture: Path | Bytes | None = None
    translucent: bool = False
    width: float = 1.0
    rough: "Call | None" = None  # a quicker stand-in while the camera moves


def plan(batches: Sequence[Batch | scene.Grid], materials: Sequence[Material]) -> list[Call]:
    """Opaque calls come first."""
    styles = _Styles(materials)
    calls = [call for batch in batches for call in _calls(batch, styles)]
    return sorted(calls, key=lambda call: call.translucent)


class _Styles:
    def __init__(self, materials: Sequence[Material]) -> None:
        colors = [(*np.maximum(m.color, m.emission), 255 * (1 - m.transparency)) for m in materials]
        finishes = [
            (max(m.specular), 255 * m.shininess, max(m.emission), 255 * m.lit) for m in materials
        ]
        self.colors, self.finishes = (
            np.clip(table, 0, 255).astype(np.uint8) for table in (colors, finishes)
        )
        self.textures = list(dict.fromkeys([None, *(m.texture for m in materials)]))
        self._texture_of = np.array([self.textures.index(m.texture) for m in materials])

    def of(self, batch: Batch) -> Arrays:
        colors = self.colors[batch.materials] if batch.colors is None else batch.colors
        return {"color": colors, "finish": self.finishes[batch.materials]}

    def groups(
        self, batch: Batch, firsts: Any = slice(None)
    ) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The rows that can be drawn together, with their texture and translucency."""
        alphas = self.colors[batch.materials, 3] if batch.colors is None else batch.colors[:, 3]
        keys = (2 * self._texture_of[batch.materials] + (alphas < 255))[firsts]
        found = np.flatnonzero(np.bincount(keys))
        for key in found:
            rows = slice(None) if len(found) == 1 else keys == key
            yield rows, {"texture": self.textures[key // 2], "translucent": bool(key % 2)}


def _calls(batch: Batch | scene.Grid, styles: _Styles) -> Iterator[Call]:
    if isinstance(batch, scene.Grid):
        yield _grid(batch)
    elif isinstance(batch, scene.Lines | scene.Points) and len(batch.ids):
        line = (
            (batch.starts, batch.ends, batch.width)
            if isinstance(batch, scene.Lines)
            else (batch.positions, batch.positions, batch.size)
        )
        strokes = {"start": line[0], "end": line[1], "color": styles.of(batch)["color"]}
        yield Call(
            "stroke", _SQUARE, {"corner": _STROKE_CORNERS}, strokes, translucent=True, width=line[2]
        )
    elif isinstance(batch, scene.Mesh):
        geometry = _with_normals(batch.geometry)
        style = styles.of(batch)
        if geometry is not batch.geometry:
            style = _rows(style, batch.geometry.faces.ravel())
        for rows, kind in styles.groups(batch, batch.geometry.faces[:, 0]):
            yield Call("mesh", geometry.faces[rows], _vertices(geometry) | style, _UNMOVED, **kind)
    elif isinstance(batch, scene.Instances):
        geometry = _with_normals(batch.geometry)
        copies = styles.of(batch) | {f"row{k}": batch.transforms[:, k] for k in range(3)}
        for rows, kind in styles.groups(batch):
            yield Call("mesh", geometry.faces, _vertices(geometry), _rows(copies, rows), **kind)
    elif isinstance(batch, scene.Segments):
        yield from _segments(batch, styles)


def _rows(arrays: Arrays, rows: Any) -> Arrays:
    return {name: array[rows] for name, array in arrays.items()}


def _with_normals(geometry: scene.Geometry) -> scene.Geometry:
    return (
        tessellation.faceted(geometry.vertices, geometry.faces)
        if geometry.normals is None
        else geometry
    )


def _vertices(geometry: scene.Geometry) -> Arrays:
    uvs = {} if geometry.uvs is None else {"uv": geometry.uvs}
    return {"position": geometry.vertices, "normal": geometry.normals, **uvs}


def _segments(batch: scene.Segments, styles: _Styles) -> Iterator[Call]:
    count, sides = len(batch.ids), batch.sides
    if sides >= _ROUND_FROM:
        sides = max(sides, 20) if count < 2_000 else 8 if count < _ROUGH_FROM else 4
    corners, faces = _prism(sides, lids=count < _ROUGH_FROM)
    copies = styles.of(batch) | {
        "start": batch.starts,
        "end": batch.ends,
        "across": batch.across,
        "radii": batch.radii,
    }
    for rows, kind in styles.groups(batch):
        call = Call(
            "segment",
            faces,
            {"corner": corners},
            _rows(copies, rows),
            translucent=kind["translucent"],
        )
        if count >= _ROUGH_FROM:
            axis = np.array([(0, 0, 0, 1), (0, 0, 1, 1)], np.float32)
            call = replace(
                call, rough=replace(call, faces=np.array([[0, 1]]), per_vertex={"corner": axis})
            )
        yield call
    if batch.sides >= _ROUND_FROM and 0 < count <= _JOINTS_UP_TO:
        yield from _calls(_joints(batch), styles)


def _joints(batch: scene.Segments) -> scene.Instances:
    """Balls that fill the wedge where a slender segment leaves another at an angle."""
    start_keys, end_keys = (
        points.astype(float) @ (1.0, 1.618, 2.718) for points in (batch.starts, batch.ends)
    )
    order = np.argsort(end_keys)
    before = order[np.minimum(np.searchsorted(end_keys[order], start_keys), len(order) - 1)]
    axes = batch.ends - batch.starts
    lengths, radii = (
        np.linalg.norm(axes, axis=1),
        np.minimum(batch.radii[:, 0], batch.radii[before, 1]),
    )
    bent = (axes * axes[before]).sum(axis=1) < 0.995 * lengths * lengths[before]
    visible = radii > 1e-3 * np.ptp(batch.ends, axis=0).max()
    rows = np.flatnonzero((end_keys[before] == start_keys) & bent & visible & (lengths > radii))
    transforms = np.concatenate(
        [np.eye(3) * radii[rows, None, None], batch.starts[rows, :, None]], axis=2
    )
    ball = solids.Sphere(1, *((16, 10) if len(rows) < 1000 else (7, 4))).pieces()[0].mesh
    colors = None if batch.colors is None else batch.colors[rows]
    return scene.Instances(
        geometry=ball,
        transforms=transforms,
        ids=batch.ids[rows],
        materials=batch.materials[rows],
        colors=colors,
    )


@cache
def _prism(sides: int, lids: bool) -> tuple[Floats, Ints]:
    ring = tessellation.circle(sides)
    levels = ((0, 0), (1, 0), (0, -1), (1, 1))
    corners = np.concatenate(
        [np.column_stack([ring, np.tile(level, (len(ring), 1))]) for level in levels]
    )
    faces = [tessellation.strip_faces(np.array([0]), len(ring))]
    if lids:
        faces += [tessellation.fan(sides) + k * len(ring) for k in (2, 3)]
    return corners, np.concatenate(faces)


def _grid(grid: scene.Grid) -> Call:
    uvs = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
    size = np.array(grid.colors.shape[1::-1]) * grid.spacing
    square = {
        "position": np.column_stack([grid.origin + uvs * size, np.zeros(4)]),
        "normal": np.tile((0, 0, 1.0), (4, 1)),
        "uv": uvs,
    }
    unlit = {"color": np.full((1, 4), 255, np.uint8), "finish": np.zeros((1, 4), np.uint8)}
    return Call("mesh", _SQUARE, square, _UNMOVED | unlit, texture=grid.colors)
