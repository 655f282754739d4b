"""Plans the draw calls for a scene. Needs no OpenGL, so the engine's process can do it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core import scene
from studio.engine.core.material import Material
from studio.engine.core.scene import Batch, Bytes, Floats, Ints
from studio.engine.geometry import tessellation
from studio.engine.geometry.sizes import Tubes
from studio.engine.plantgl import solids
from studio.render import cpu_segments
from studio.render.quality import Detail
from studio.render.selection import rows_of
from studio.render.simplify import simplify

Arrays = dict[str, Any]

_ROUND_FROM = 8  # sides
# The radii, as parts of the scene's size, from which a shape can be made out, and its facets.
_BOLD, _STOUT = 0.0025, 0.012
# How many can be drawn in each way and still be quick.
_MOST_BOLD, _MOST_RIBBONS, _MOST_PRISMS, _MOST_LINES = 1500, 3000, 15_000, 60_000
_MOST_EXPORTED = 60_000  # prisms
_ALWAYS, _SHARP, _ON_SCREEN = ~Detail(0), ~Detail.DRAFT, ~Detail.EXACT
_QUAD_CORNERS = {
    "corner": np.array([(-1, -1, 0, 0), (1, -1, 0, 0), (1, 1, 0, 0), (-1, 1, 0, 0)], float)
}
_QUAD_FACES = np.array([[0, 1, 2], [0, 2, 3]])
_IDENTITY = {f"row{k}": np.eye(3, 4)[k : k + 1] for k in range(3)}


@dataclass(frozen=True, eq=False)
class DrawCall:
    """One instanced draw: the name of a shader program, and the arrays that it is given."""

    program: str
    faces: Ints
    per_vertex: Arrays
    per_instance: Arrays = field(default_factory=dict)
    texture: Path | Bytes | None = None
    translucent: bool = False
    width: float = 0.0  # of lines and points, in pixels of a picture 720 high
    details: Detail = _ALWAYS  # those at which it is drawn
    stand_in: "DrawCall | None" = None  # for a crowd, until its kernel is ready
    closed: bool = False  # so its far side need not be drawn

    @property
    def triangles(self) -> int:
        return len(self.faces) * len(next(iter(self.per_instance.values())))


def plan_calls(
    batches: Sequence[Batch | scene.Grid], materials: Sequence[Material], size: float = 2.0
) -> list[DrawCall]:
    """The calls that draw the batches. `size` is the length that fills a picture of the whole scene."""
    styles = _MaterialArrays(materials)
    calls = (call for batch in batches for call in _calls(batch, styles, size))
    return [call for call in calls if call.triangles and call.details]


def material_colors(materials: Sequence[Material]) -> Floats:
    """A row of red, green, blue and alpha, from 0 to 255, for each material."""
    colors = [(*np.maximum(m.color, m.emission), 255 * (1 - m.transparency)) for m in materials]
    return np.clip(colors, 0, 255)


class _MaterialArrays:
    """The colour, finish and texture of each of a scene's materials, to be looked up by index."""

    def __init__(self, materials: Sequence[Material]) -> None:
        finishes = [
            (max(m.specular), 255 * m.shininess, max(m.emission), 255 * m.lit) for m in materials
        ]
        self._colors = material_colors(materials).astype(np.uint8)
        self._finishes = np.clip(finishes, 0, 255).astype(np.uint8)
        self._textures = list(dict.fromkeys([None, *(m.texture for m in materials)]))
        self._texture_of = np.array([self._textures.index(m.texture) for m in materials])

    def of(self, batch: Batch) -> Arrays:
        colors = self._colors.take(batch.materials, 0) if batch.colors is None else batch.colors
        return {"color": colors, "finish": self._finishes.take(batch.materials, 0)}

    def groups(self, batch: Batch, faces: Any = None) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The elements, or faces, that can be drawn together, with their texture and translucency."""
        alphas = self._colors[batch.materials, 3] if batch.colors is None else batch.colors[:, 3]
        clear, textures = alphas < 255, self._texture_of[batch.materials]
        if faces is not None:
            clear = clear[faces].any(axis=1) if clear.any() else False
            textures = textures[faces[:, 0]]
        keys = 2 * textures + clear
        found = np.flatnonzero(np.bincount(keys))
        for key in found:
            rows = slice(None) if len(found) == 1 else keys == key
            yield rows, {"texture": self._textures[key // 2], "translucent": bool(key % 2)}


def _calls(batch: Batch | scene.Grid, styles: _MaterialArrays, size: float) -> Iterator[DrawCall]:
    if isinstance(batch, scene.Grid):
        yield _grid(batch)
    elif isinstance(batch, scene.Lines):
        yield from _strokes(batch.starts, batch.ends, styles.of(batch)["color"], batch.width)
    elif isinstance(batch, scene.Points):
        yield from _strokes(batch.positions, batch.positions, styles.of(batch)["color"], batch.size)
    elif isinstance(batch, scene.Mesh):
        yield from _mesh(batch, styles)
    elif isinstance(batch, scene.Instances):
        for rows, blending in styles.groups(batch):
            yield from _instances(rows_of(batch, rows), styles, size, blending)
    elif isinstance(batch, scene.Segments):
        for rows, blending in styles.groups(batch):
            yield from _segments(rows_of(batch, rows), styles, size, blending["translucent"])


def _rows(arrays: Arrays, rows: Any) -> Arrays:
    return {name: array[rows] for name, array in arrays.items()}


def _strokes(starts: Floats, ends: Floats, colors: Bytes, width: float) -> Iterator[DrawCall]:
    lines = {"start": starts, "end": ends, "color": colors}
    call = DrawCall("stroke", _QUAD_FACES, _QUAD_CORNERS, lines, width=width)
    if len(starts) > _MOST_LINES and colors[:, 3].min() == 255:
        unlit = {"radii": np.zeros((len(starts), 2)), "finish": np.zeros((1, 4), np.uint8)}
        yield _crowd(call, lines | unlit, _ON_SCREEN)
        call = replace(call, details=Detail.EXACT)
    yield call


def _crowd(stand_in: DrawCall, copies: Arrays, details: Detail) -> DrawCall:
    """A call for `cpu_segments`. It is shaded in one pass, with the finish of its first segment."""
    crowd = cpu_segments.pack_crowd(*(copies[name] for name in ("start", "end", "radii", "color")))
    crowd["finish"] = copies["finish"][0] / 255
    return DrawCall(
        "crowd", _QUAD_FACES, {}, crowd, width=stand_in.width, details=details, stand_in=stand_in
    )


def _vertices(geometry: scene.TriangleMesh) -> tuple[Ints, Arrays]:
    """A mesh's faces and vertex arrays. Without normals, each face gets vertices of its own."""
    uvs = {} if geometry.uvs is None else {"uv": geometry.uvs}
    if geometry.normals is None:
        uvs = _rows(uvs, geometry.faces.ravel())
        geometry = tessellation.faceted_mesh(geometry.vertices, geometry.faces)
    return geometry.faces, {"position": geometry.vertices, "normal": geometry.normals, **uvs}


def _mesh(batch: scene.Mesh, styles: _MaterialArrays) -> Iterator[DrawCall]:
    geometry, style = batch.geometry, styles.of(batch)
    if not len(geometry.faces):
        return
    faces, vertices = _vertices(geometry)
    if geometry.normals is None:
        style = _rows(style, geometry.faces.ravel())
    elif isinstance(batch, Tubes):
        vertices["curvature"] = _curvatures(geometry.vertices, geometry.normals)
    for rows, blending in styles.groups(batch, geometry.faces):
        yield DrawCall("mesh", faces[rows], vertices | style, _IDENTITY, **blending)


def _curvatures(vertices: Floats, normals: Floats) -> Floats:
    """The curvature around a tube at each vertex, given that they follow one another ring by ring."""
    steps, turns = np.diff(vertices, axis=0), np.diff(normals, axis=0)
    along, turned = (np.einsum("ij,ij->i", a, turns) for a in (steps, turns))
    bends = np.where(turned > 0.01, turned / np.where(np.abs(along) > 1e-20, along, 1e-20), 0)
    before, after = np.pad(bends, (1, 0)), np.pad(bends, (0, 1))
    return np.where(np.abs(before) > np.abs(after), before, after)[:, None]


def _instances(
    batch: scene.Instances, styles: _MaterialArrays, size: float, blending: dict[str, Any]
) -> Iterator[DrawCall]:
    if not len(batch.geometry.faces):
        return
    draft = simplify(batch, size, blending["texture"] is not None)
    versions = [(batch, _SHARP), (draft, Detail.DRAFT)] if draft else [(batch, _ALWAYS)]
    for part, details in versions:
        copies = styles.of(part) | {f"row{k}": part.transforms[:, k] for k in range(3)}
        yield DrawCall("mesh", *_vertices(part.geometry), copies, details=details, **blending)


def _segments(
    batch: scene.Segments, styles: _MaterialArrays, size: float, translucent: bool
) -> Iterator[DrawCall]:
    """The calls for segments. Thick ones are always prisms; thin ones may be ribbons or a crowd."""
    copies = styles.of(batch) | {
        "start": batch.starts,
        "end": batch.ends,
        "across": batch.across,
        "radii": batch.radii,
    }
    is_round, radii = batch.sides >= _ROUND_FROM, np.maximum(batch.radii[:, 0], batch.radii[:, 1])
    bold, solid = (
        _bold_segments(batch, radii, size),
        _SHARP,
    )  # the details at which the twigs are prisms
    if len(radii) > _MOST_PRISMS:
        solid = Detail.EXACT if len(radii) <= _MOST_EXPORTED else Detail(0)
    stout = bold & (radii > _STOUT * size)
    stout &= stout.sum() <= _MOST_BOLD / 5
    twigs = _rows(copies, ~bold) if bold.any() else copies

    def prisms(arrays: Arrays, sides: int, details: Detail) -> DrawCall:
        corners, faces = _prism(sides if is_round else batch.sides, not translucent)
        call = DrawCall(
            "segment", faces, {"corner": corners}, arrays, None, translucent, 0, details
        )
        return replace(call, closed=not translucent)

    classes = (stout, 32), (bold & ~stout, 16)
    for chosen, sides in classes:
        yield prisms(_rows(copies, chosen), max(batch.sides, sides), _SHARP)
        yield prisms(_rows(copies, chosen), sides // 2, Detail.DRAFT)
    ribbons = DrawCall("ribbon", _QUAD_FACES, _QUAD_CORNERS, twigs, None, translucent, 0, ~solid)
    if translucent or (len(twigs["radii"]) <= _MOST_RIBBONS and solid == _SHARP):
        yield ribbons
    else:
        yield _crowd(ribbons, twigs, ~solid)
    if solid:
        yield prisms(twigs, 8, solid)
    if is_round and not translucent:
        rows = np.arange(len(radii)) if solid else np.flatnonzero(bold)
        places, balls = _joints(_rows(copies, rows))
        for chosen, sides in classes:
            yield _balls(_rows(balls, chosen[rows[places]]), sides, _SHARP)
            yield _balls(_rows(balls, chosen[rows[places]]), 3 * sides // 8, Detail.DRAFT)
        yield _balls(_rows(balls, ~bold[rows[places]]), 8, solid)


def _bold_segments(batch: scene.Segments, radii: Floats, size: float) -> Any:
    """Which segments are thick enough for their shape to matter."""
    if len(radii) <= _MOST_BOLD / 5:
        return np.ones(len(radii), bool)
    most, bold = _MOST_BOLD if len(radii) <= _MOST_PRISMS else _MOST_BOLD // 5, radii > _BOLD * size
    if bold.sum() <= most:
        return bold
    thickest = radii > np.partition(radii, -most)[-most]
    if len(radii) > _MOST_PRISMS:
        return thickest
    drums = np.linalg.norm(batch.ends - batch.starts, axis=1) < 2 * radii
    return thickest | (bold & drums)


def _joints(segments: Arrays) -> tuple[Ints, Arrays]:
    """Balls that fill the wedge where a segment leaves another at an angle, and those segments."""
    starts, ends, radii = segments["start"], segments["end"], segments["radii"]
    start_keys, end_keys = _point_keys(starts), _point_keys(ends)
    order = np.argsort(end_keys)
    before = order[np.minimum(np.searchsorted(end_keys[order], start_keys), len(order) - 1)]
    axes = ends - starts
    lengths, radii = np.linalg.norm(axes, axis=1), np.minimum(radii[:, 0], radii[before, 1])
    bent = (axes * axes[before]).sum(axis=1) < 0.9995 * lengths * lengths[before]
    # A ball would stick out of the far end of a segment shorter than its radius.
    rows = np.flatnonzero((end_keys[before] == start_keys) & bent & (lengths > 0.5 * radii))
    placed = {
        f"row{k}": np.column_stack([np.eye(3)[k] * radii[rows, None], starts[rows, k]])
        for k in range(3)
    }
    return rows, placed | {name: segments[name][rows] for name in ("color", "finish")}


def _point_keys(points: Floats) -> Floats:
    """One number for each point, by which equal points can be found."""
    x, y, z = points.T.astype(float)
    return x + y * np.pi + z * np.e**2


def _balls(copies: Arrays, slices: int, details: Detail) -> DrawCall:
    return DrawCall("ball", *_ball(slices), copies, details=details, closed=True)


@cache
def _ball(slices: int) -> tuple[Ints, Arrays]:
    return _vertices(solids.Sphere(1, slices, slices // 2).pieces()[0].mesh)


@cache
def _prism(sides: int, lids: bool) -> tuple[Floats, Ints]:
    ring = tessellation.circle(sides)
    levels = ((0, 0), (1, 0), (0, -1), (1, 1))
    corners = np.concatenate(
        [np.column_stack([ring, np.tile(level, (len(ring), 1))]) for level in levels]
    )
    faces = [tessellation.strip_faces(np.array([0]), len(ring))]
    if lids:
        lid = tessellation.fan(sides)
        faces += [lid[:, ::-1] + 2 * len(ring), lid + 3 * len(ring)]
    return corners, np.concatenate(faces)


def _grid(grid: scene.Grid) -> DrawCall:
    uvs = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
    size = np.array(grid.colors.shape[1::-1]) * grid.spacing
    square = {
        "position": np.column_stack([grid.origin + uvs * size, np.zeros(4)]),
        "normal": np.tile((0, 0, 1.0), (4, 1)),
        "uv": uvs,
    }
    unlit = {"color": np.full((1, 4), 255, np.uint8), "finish": np.zeros((1, 4), np.uint8)}
    return DrawCall("grid", _QUAD_FACES, square, _IDENTITY | unlit, texture=grid.colors)
