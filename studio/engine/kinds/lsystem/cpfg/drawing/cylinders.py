"""Generalized cylinders: cross-sections swept along Hermite curves or B-splines."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Batch, Floats, Ints, TriangleMesh
from studio.engine.geometry import tessellation
from studio.engine.geometry.sizes import TubeAxis, Tubes
from studio.engine.geometry.tessellation import cross, unit
from studio.engine.kinds.lsystem.cpfg.drawing import kernel as k
from studio.engine.kinds.lsystem.cpfg.drawing.style import MaterialList
from studio.engine.kinds.lsystem.cpfg.side_files.view import View

_CLOSED_HERMITE, _B_SPLINE, _CLOSED_B_SPLINE = 2, 3, 4


@dataclass(frozen=True)
class Rings:
    """The cross-sections of all the cylinders, span after span."""

    centres: Floats
    headings: Floats
    ups: Floats
    radii: Floats
    slopes: Floats  # of the radius, along the axis
    fractions: Floats  # of the way along the span
    first_contours: Floats  # the contour at the span's start
    marks: Floats  # the control point at the span's end
    is_joined: np.ndarray  # to the next ring


def _vectors(marks: Floats, at: int) -> Floats:
    return marks[:, at : at + 3]


def _dots(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=-1, keepdims=True)


def _carried(ups: Floats, old: Floats, new: Floats) -> Floats:
    """The ups, after the least rotations that take the headings from `old` to `new`."""
    return unit(ups - _dots(ups, new) / np.maximum(1 + _dots(old, new), 1e-9) * (old + new))


def _with_closing_points(marks: Floats) -> Floats:
    """The marks, and after them the first control points of each closed cylinder once more."""
    is_closed = np.isin(marks[:, k.TUBE], (_CLOSED_HERMITE, _CLOSED_B_SPLINE))
    added: list[Floats] = []
    for end in marks[(marks[:, k.OP] == k.END_TUBE) & is_closed]:
        chain = [last := int(end[k.LAST_POINT])]
        while chain[-1] >= 0:
            chain.append(int(marks[chain[-1], k.LAST_POINT]))
        for index in chain[-2::-1][: 1 if end[k.TUBE] == _CLOSED_HERMITE else 3]:
            added.append(marks[index].copy())
            added[-1][k.LAST_POINT], last = last, len(marks) + len(added) - 1
    return np.vstack([marks, *added]) if added else marks


def _spans(marks: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each span in Hermite's form: the marks at its two ends, and its tangents there."""
    previous = np.append(marks[:, k.LAST_POINT].astype(int), -1)  # so that -1 leads to -1
    fourth = np.flatnonzero(marks[:, k.OP] == k.TUBE_POINT)
    is_hermite = marks[fourth, k.TUBE] < _B_SPLINE
    ends = fourth[is_hermite & (previous[fourth] >= 0)]
    start, end = marks[previous[ends]], marks[ends]
    chords = np.linalg.norm(end[:, :3] - start[:, :3], axis=1, keepdims=True)
    leaving = _vectors(start, k.HEADING) * chords * start[:, k.TANGENT + 1, None]
    arriving = _vectors(end, k.HEADING) * chords * end[:, k.TANGENT, None]
    fourth = fourth[~is_hermite & (previous[previous[previous[fourth]]] >= 0)]
    second, third = marks[previous[previous[fourth]]], marks[previous[fourth]]
    a, d = marks[previous[previous[previous[fourth]]], :3], marks[fourth, :3]
    b, c = second[:, :3].copy(), third[:, :3].copy()
    second[:, :3], third[:, :3] = (a + 4 * b + c) / 6, (b + 4 * c + d) / 6
    pairs = (start, second), (end, third), (leaving, (c - a) / 2), (arriving, (d - b) / 2)
    start, end, leaving, arriving = map(np.concatenate, pairs)
    long = np.linalg.norm(end[:, :3] - start[:, :3], axis=1) > 1e-5
    return start[long], end[long], leaving[long], arriving[long]


def _hermite(
    t: Floats, a: Floats, b: Floats, leaving: Floats, arriving: Floats
) -> tuple[Floats, Floats]:
    """The points and derivatives of Hermite's cubics."""
    square, cube = 3 * (b - a) - 2 * leaving - arriving, 2 * (a - b) + leaving + arriving
    return a + t * (leaving + t * (square + t * cube)), leaving + t * (2 * square + 3 * t * cube)


def _radii(t: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The radius and its slope. `@Gr` gives its tangents, and without those it changes evenly."""
    first, last = start[:, k.WIDTH, None] / 2, end[:, k.WIDTH, None] / 2
    chords = np.linalg.norm(end[:, :3] - start[:, :3], axis=1, keepdims=True)
    stretch = np.where(end[:, k.STRETCHES, None], chords, 1)
    tangents = start[:, k.RADIUS_TANGENT + 2 :][:, :2], end[:, k.RADIUS_TANGENT :][:, :2]
    rises = [
        np.where(own.any(axis=1, keepdims=True), own[:, 1:] * stretch, last - first)
        for own in tangents
    ]
    radii, rise = _hermite(t, first, last, *rises)
    return radii[:, 0], (rise / chords)[:, 0]


def cylinder_rings(marks: Floats, is_twisted: bool) -> Rings | None:
    """With `is_twisted`, the cross-section follows the turtle's rolls."""
    if not (marks[:, k.OP] == k.TUBE_POINT).any():
        return None
    start, end, leaving, arriving = _spans(_with_closing_points(marks))
    if not len(start):
        return None
    limits.TRIANGLES.check(int(2 * (end[:, k.ARGUMENT] * end[:, k.SIDES]).sum()), None)
    strips = end[:, k.ARGUMENT].astype(int)
    span = np.repeat(np.arange(len(strips)), strips + 1)
    number = np.arange(len(span)) - (np.cumsum(strips + 1) - strips - 1)[span]
    t = (number / strips[span])[:, None]
    start, end, leaving, arriving = start[span], end[span], leaving[span], arriving[span]
    centres, along = _hermite(t, start[:, :3], end[:, :3], leaving, arriving)
    headings = unit(np.where(along.any(axis=1, keepdims=True), along, end[:, :3] - start[:, :3]))
    # Each end's up is carried to the ring, which then rolls from the one to the other.
    first, last = (
        _carried(
            _vectors(own, k.UP if is_twisted else k.TUBE_UP), _vectors(own, k.HEADING), headings
        )
        for own in (start, end)
    )
    side = cross(headings, first)
    roll = t * np.arctan2(_dots(last, side), _dots(last, first))
    ups = first * np.cos(roll) + side * np.sin(roll)
    end[:, k.TEXTURE] = start[:, k.TEXTURE]
    end[:, k.COLOR] = np.where(t[:, 0] < 0.5, start[:, k.COLOR], end[:, k.COLOR])
    radii, slopes = _radii(t, start, end)
    return Rings(
        centres,
        headings,
        ups,
        radii,
        slopes,
        t[:, 0],
        start[:, k.CONTOUR],
        end,
        number < strips[span],
    )


def straight_rings(segments: Floats, labels: Ints) -> Rings:
    """The two rings of each of the kernel's segments, which as a mesh can take a texture."""
    along = segments[:, 3:6] - segments[:, :3]
    slopes = (segments[:, 10] - segments[:, 9]) / np.maximum(np.linalg.norm(along, axis=1), 1e-30)
    marks: Floats = np.zeros((len(segments), k.MARKED))
    marks[:, (k.OWNER, k.COLOR, k.SIDES, k.TEXTURE)] = labels
    headings, ups, slopes, marks = (
        own.repeat(2, axis=0) for own in (unit(along), segments[:, 6:9], slopes, marks)
    )
    centres, radii = segments[:, :6].reshape(-1, 3), segments[:, 9:].reshape(-1)
    return Rings(
        centres,
        headings,
        ups,
        radii,
        slopes,
        0 * radii,
        0 * radii,
        marks,
        np.arange(len(radii)) % 2 == 0,
    )


def _outlines(numbers: Floats, sides: int, view: View) -> Floats:
    used, which = np.unique(numbers.astype(int), return_inverse=True)
    circle = tessellation.circle(sides)
    return np.array([view.contours[n].outline(sides) if n else circle for n in used.tolist()])[
        which
    ]


def cylinder_batches(rings: Rings, view: View, materials: MaterialList) -> Iterator[Batch]:
    for sides in np.unique(rings.marks[:, k.SIDES]).astype(int).tolist():
        own = rings.marks[:, k.SIDES] == sides
        marks, t, joined = rings.marks[own], rings.fractions[own, None, None], rings.is_joined[own]
        centres, headings, ups, radii = (
            a[own] for a in (rings.centres, rings.headings, rings.ups, rings.radii)
        )
        outlines = (1 - t) * _outlines(rings.first_contours[own], sides, view)
        outlines += t * _outlines(marks[:, k.CONTOUR], sides, view)
        axes = np.stack([ups, cross(ups, headings)], axis=1)
        spokes, around = outlines @ axes, np.gradient(outlines, axis=1)
        seam = tessellation.coincide(outlines[:, 0], outlines[:, -1]).all(axis=1)
        around[seam, 0] = around[seam, -1] = around[seam, 0] + around[seam, -1]
        lengthwise = headings[:, None] + rings.slopes[own, None, None] * spokes
        normals = unit(np.cross(lengthwise, around @ axes))
        textures = marks[:, k.TEXTURE].astype(int)
        mesh = TriangleMesh(
            vertices=(centres[:, None] + radii[:, None, None] * spokes).reshape(-1, 3),
            faces=tessellation.strip_faces(np.flatnonzero(joined) * (sides + 1), sides + 1)[
                :, ::-1
            ],
            normals=normals.reshape(-1, 3),
            uvs=_uvs(centres, radii, joined, sides, _ratios(textures, view)),
        )
        ids = marks[:, k.OWNER].astype(np.int32)
        looks = materials.indices(marks[:, k.COLOR].astype(np.int32), textures)
        spans = np.cumsum(~joined) - ~joined
        contours = marks[:, k.CONTOUR].astype(int)
        parts = (
            (contours == n, view.contours[n].outline(sides) if n else None)
            for n in set(contours.tolist())
        )
        tubes = tuple(
            TubeAxis(centres[c], abs(radii[c]), spans[c], ids[c], outline) for c, outline in parts
        )
        yield Tubes(
            geometry=mesh, ids=ids.repeat(sides + 1), materials=looks.repeat(sides + 1), axes=tubes
        )


def _ratios(textures: Ints, view: View) -> Floats:
    return np.array([1, *(texture.ratio for texture in view.textures), 1]).take(
        textures, mode="clip"
    )


def _uvs(centres: Floats, radii: Floats, joined: np.ndarray, sides: int, ratios: Floats) -> Floats:
    """A texture goes once around, and keeps its proportions along the axis."""
    steps = np.linalg.norm(np.diff(centres, axis=0), axis=1) * joined[:-1]
    girths = np.maximum(np.pi * abs(radii[1:] + radii[:-1]), 1e-9) * ratios[1:]
    along = np.append(0, np.cumsum(steps / girths))
    return np.stack(np.meshgrid(np.linspace(1, 0, sides + 1), along), axis=-1).reshape(-1, 2)
