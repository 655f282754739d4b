"""Makes a scene of the segments and marks that cpfg's turtle has left."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from studio.engine.core.material import Material
from studio.engine.core.scene import (
    Batch,
    Floats,
    Instances,
    Ints,
    Labels,
    Lines,
    Mesh,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.geometry import tessellation
from studio.engine.kinds.lsystem.cpfg.drawing import kernel as k
from studio.engine.kinds.lsystem.cpfg.drawing.cylinders import (
    cylinder_batches,
    cylinder_rings,
    straight_rings,
)
from studio.engine.kinds.lsystem.cpfg.drawing.opcodes import FIRST_SURFACE
from studio.engine.kinds.lsystem.cpfg.drawing.polygons import polygon_mesh
from studio.engine.kinds.lsystem.cpfg.drawing.style import MaterialList, Style
from studio.engine.kinds.lsystem.cpfg.side_files import surfaces

_PICTURE_PIXELS = 500  # the height of cpfg's window, for which a width in pixels is meant
_LEFT_HEADING_UP = np.array([range(axis, axis + 3) for axis in (k.LEFT, k.HEADING, k.UP)]).T


class Trace(NamedTuple):
    """All that the kernel has written, and the text of each label."""

    segments: Floats
    labels: Ints
    marks: Floats
    texts: list[str]


def scene_of(trace: Trace, style: Style, repainted: Mapping[int, Material]) -> Scene:
    shapes = _Shapes(trace, style, MaterialList(style, repainted))
    batches = (
        *shapes.lines(), *shapes.polygons(), *shapes.round_shapes(), *shapes.surfaces(),
        *shapes.patches(), *shapes.labels(), *shapes.background(),
    )  # fmt: skip
    return Scene(batches, tuple(shapes.materials.materials), hints=style.hints())


@cache
def _sphere(sides: int) -> TriangleMesh:
    turn = np.linspace(0, np.pi, 2 * (sides // 4) + 1)
    mesh = tessellation.revolve(np.stack([np.sin(turn), -np.cos(turn)], axis=1) / 2, sides)
    return replace(mesh, normals=2 * mesh.vertices)


@cache
def _disc(hole: float = 0) -> TriangleMesh:
    return tessellation.revolve(np.array([[0.5, 0], [hole / 2, 0]]), 32)


class _Shapes:
    """The batches of one drawing, sort by sort."""

    def __init__(self, trace: Trace, style: Style, materials: MaterialList) -> None:
        self._trace, self._style, self.materials = trace, style, materials
        self._ops = trace.marks[:, k.OP]
        self._width_unit = self._unit_of_widths()

    def _marks(self, *ops: int) -> Floats:
        return self._trace.marks[np.isin(self._ops, ops)]

    def _tags(self, marks: Floats, textures: Any = None) -> dict[str, Any]:
        materials = self.materials.indices(marks[:, k.COLOR].astype(np.int32), textures)
        return {"ids": marks[:, k.OWNER].astype(np.int32), "materials": materials}

    def _unit_of_widths(self) -> float:
        """1, unless the book's widths exceed the whole plant, and so must be meant as pixels."""
        rows = self._trace.segments
        if self._style.line_style != "guess" or not len(rows):
            return 1
        widest = 2 * rows[:, 9].max()
        for some in (rows[:: len(rows) // 100 + 1], rows):  # a few are mostly enough to tell
            if (size := float(np.ptp(some[:, :6].reshape(-1, 3), axis=0).max())) >= widest:
                return 1
        return size / _PICTURE_PIXELS

    def lines(self) -> Iterator[Batch]:
        """The segments, and the generalized cylinders."""
        rows, tags = self._trace.segments, self._trace.labels
        materials = self.materials.indices(tags[:, 1])
        rings = cylinder_rings(self._trace.marks, self._style.view.is_twisted)
        if self._style.line_style == "pixel":
            yield from _pixel_lines(
                rows[:, :3], rows[:, 3:6], 2 * rows[:, 9], tags[:, 0], materials
            )
            if rings:
                starts = np.flatnonzero(rings.is_joined)
                tagged = self._tags(rings.marks[starts])
                ends = rings.centres[starts], rings.centres[starts + 1]
                yield from _pixel_lines(
                    *ends, 2 * rings.radii[starts], tagged["ids"], tagged["materials"]
                )
            return
        if self._style.view.textures and (textured := tags[:, 3] > 0).any():
            straight = straight_rings(rows[textured], tags[textured])
            yield from cylinder_batches(straight, self._style.view, self.materials)
            rows, tags, materials = rows[~textured], tags[~textured], materials[~textured]
        for sides in np.flatnonzero(np.bincount(tags[:, 2])).tolist():
            chosen = tags[:, 2] == sides
            own = slice(None) if chosen.all() else chosen
            yield Segments(
                ids=tags[own, 0], materials=materials[own], starts=rows[own, :3], ends=rows[own, 3:6],
                across=rows[own, 6:9], radii=rows[own, 9:] * self._width_unit, sides=sides,
            )  # fmt: skip
        if rings:
            yield from cylinder_batches(rings, self._style.view, self.materials)

    def polygons(self) -> Iterator[Batch]:
        marks = self._marks(k.OPEN, k.POINT, k.DRAW, k.MOVE, k.CLOSE)
        if made := polygon_mesh(marks, self._style.is_book):
            yield Mesh(geometry=made[0], **self._tags(made[1]))

    def _copies(
        self, mesh: TriangleMesh, marks: Floats, axes: Any, sizes: Floats, textures: Any = None
    ) -> Iterator[Batch]:
        """Copies of a mesh at the marks, with (n, 3, 3) axes in columns and (n, 3) sizes along them."""
        transforms = np.concatenate([axes * sizes[:, None], marks[:, :3, None]], axis=2)
        shown = (sizes != 0).all(axis=1)
        tags = {name: own[shown] for name, own in self._tags(marks, textures).items()}
        yield Instances(geometry=mesh, transforms=transforms[shown], **tags)

    def round_shapes(self) -> Iterator[Batch]:
        for op in (k.SPHERE, k.DISC, k.FLAT_DISC, k.RING, k.FLAT_RING):
            if not len(marks := self._marks(op)):
                continue
            given, widths = marks[:, k.ARGUMENT], marks[:, k.WIDTH] * self._width_unit
            sizes = abs(np.where(np.isnan(given), widths, given * marks[:, k.SCALE]))
            axes = marks[:, _LEFT_HEADING_UP]
            if op in (k.FLAT_DISC, k.FLAT_RING):
                axes = np.broadcast_to(np.eye(3), axes.shape)
            # What each mark's mesh depends on: a sphere's sides, or the size of a ring's hole.
            forms = np.zeros(len(marks))
            if op == k.SPHERE:
                forms = np.clip(
                    4 * np.ceil(marks[:, k.SIDES] / 4), 12 if len(marks) > 3000 else 16, 32
                )
            elif op in (k.RING, k.FLAT_RING):
                rims = 0.05 * sizes if self._style.line_style == "pixel" else widths
                forms = np.round(
                    np.clip((sizes - rims) / np.maximum(sizes + rims, 1e-30), 0, 0.98), 2
                )
                sizes = sizes + rims
            for form in np.unique(forms).tolist():
                own, mesh = forms == form, _sphere(int(form)) if op == k.SPHERE else _disc(form)
                yield from self._copies(
                    mesh, marks[own], axes[own], sizes[own, None].repeat(3, axis=1)
                )

    def surfaces(self) -> Iterator[Batch]:
        known = self._style.view.textures
        for op, surface in enumerate(self._style.surfaces.values(), FIRST_SURFACE):
            if not len(marks := self._marks(op)):
                continue
            given = marks[:, k.ARGUMENT :]
            sizes = np.where(np.isnan(given[:, 2:]), np.nan_to_num(given[:, :1], nan=1), given)
            sizes = sizes * marks[:, k.SCALE, None]
            textures = surface.texture or marks[:, k.TEXTURE] + np.zeros(len(marks))
            textures = np.broadcast_to(textures, len(marks)).astype(int)
            for number in np.unique(textures).tolist():
                own, mesh = textures == number, surface.mesh
                if 0 < number <= len(known) and known[number - 1].spans_surface:
                    flat = mesh.vertices[:, :2] - mesh.vertices[:, :2].min(axis=0)
                    mesh = replace(mesh, uvs=flat / np.maximum(flat.max(axis=0), 1e-30))
                axes = marks[own][:, _LEFT_HEADING_UP]
                yield from self._copies(mesh, marks[own], axes, sizes[own], textures[own])

    def patches(self) -> Iterator[Batch]:
        """The surfaces whose control points the turtle has set."""
        patches: dict[float, tuple[Floats, Floats]] = {}
        meshes, drawn = [], []
        bases = {2: surfaces.B_SPLINE, 3: surfaces.CARDINAL}
        for mark in self._marks(k.START_PATCH, k.PATCH_POINT, k.DRAW_PATCH):
            number, first, second = (int(each) for each in np.nan_to_num(mark[k.ARGUMENT :]))
            if mark[k.OP] == k.START_PATCH or number not in patches:
                basis = bases.get(first if mark[k.OP] == k.START_PATCH else 1, surfaces.BEZIER)
                patches[number] = np.zeros((4, 4, 3)), basis
            if mark[k.OP] == k.PATCH_POINT:
                patches[number][0][first, second] = mark[:3]
            elif mark[k.OP] == k.DRAW_PATCH:
                meshes.append(surfaces.patch_mesh(*patches[number], first or 8, second or 8))
                drawn.append(mark)
        if meshes:
            marks = np.repeat(drawn, [len(mesh.vertices) for mesh in meshes], axis=0)
            tags = self._tags(marks, marks[:, k.TEXTURE])
            yield Mesh(geometry=tessellation.join_meshes(meshes), **tags)

    def labels(self) -> Iterator[Batch]:
        marks = self._marks(k.LABEL)
        yield Labels(positions=marks[:, :3], texts=tuple(self._trace.texts), **self._tags(marks))

    def background(self) -> Iterator[Batch]:
        if shapes := self._style.view.background:
            counts = [len(mesh.vertices) for mesh, _ in shapes]
            materials = np.repeat([self.materials.add(material) for _, material in shapes], counts)
            mesh = tessellation.join_meshes([mesh for mesh, _ in shapes])
            yield Mesh(geometry=mesh, ids=np.full(sum(counts), -1), materials=materials)


def _pixel_lines(
    starts: Floats, ends: Floats, widths: Floats, ids: Ints, materials: Ints
) -> Iterator[Batch]:
    """Lines, in a batch for each whole width."""
    pixels = np.clip(np.rint(widths), 1, 64).astype(int)
    for width in np.flatnonzero(np.bincount(pixels)).tolist():
        chosen = pixels == width
        own = slice(None) if chosen.all() else chosen
        yield Lines(
            ids=ids[own], materials=materials[own], starts=starts[own], ends=ends[own],
            width=width * 720 / _PICTURE_PIXELS, in_bounds=True,
        )  # fmt: skip
