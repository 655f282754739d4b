"""Fills the polygons that `{`, `.` and `}` outline. They nest, whatever the brackets do."""

import numpy as np

from studio.engine.core.scene import Floats, TriangleMesh
from studio.engine.geometry import tessellation
from studio.engine.kinds.lsystem.cpfg.drawing import kernel as k


def polygon_mesh(marks: Floats, is_book: bool) -> tuple[TriangleMesh, Floats] | None:
    """The mesh of all the polygons, and for each vertex the mark that gives its colour and owner.

    A polygon has the colour of its first vertex, and belongs to its `}`. In the book, an outline
    that is only walked starts where its `{` stands.
    """
    ops = marks[:, k.OP]
    opens, closes = ops == k.OPEN, ops == k.CLOSE
    # In the order of their depth, each polygon's marks follow one another.
    marks = marks[np.argsort(np.cumsum(opens) - np.cumsum(closes) + closes, kind="stable")]
    ops = marks[:, k.OP]
    which = np.cumsum(ops == k.OPEN) - 1
    if not closes.any():
        return None
    closer = np.full(which[-1] + 1, -1)
    closer[which[ops == k.CLOSE]] = np.flatnonzero(ops == k.CLOSE)
    is_dotted = np.bincount(which, ops == k.POINT) > 0
    is_corner = (ops != k.CLOSE) & ((ops != k.OPEN) | (is_book & ~is_dotted[which]))
    is_corner &= closer[which] >= 0
    is_corner &= (np.bincount(which, is_corner) > 2)[which]
    if not is_corner.any():
        return None
    points, which = marks[is_corner, :3], which[is_corner]
    firsts = np.flatnonzero(np.diff(which, prepend=-1))
    faces = _faces(points, firsts)
    owners = marks[closer[which]]
    owners[:, k.COLOR] = marks[is_corner, k.COLOR][firsts].repeat(
        np.diff(firsts, append=len(which))
    )
    mesh = tessellation.join_meshes([tessellation.smooth_mesh(points, faces)])
    return mesh, owners


def _faces(points: Floats, firsts: np.ndarray) -> np.ndarray:
    """A fan for each polygon, unless its triangles would face different ways and so overlap."""
    counts = np.diff(firsts, append=len(points))
    polygon = np.repeat(np.arange(len(firsts)), counts)
    third = np.flatnonzero(np.arange(len(points)) >= firsts[polygon] + 2)
    fans, owner = np.stack([firsts[polygon[third]], third - 1, third], axis=1), polygon[third]
    areas = tessellation.vector_areas(points[fans])
    totals = np.stack([np.bincount(owner, column) for column in areas.T], axis=1)[owner]
    folded = np.unique(owner[(areas * totals).sum(axis=1) < -1e-9 * (totals**2).sum(axis=1)])
    outlines = zip(firsts[folded].tolist(), counts[folded].tolist(), strict=True)
    cut = tessellation.triangulate_parts(points, list(outlines))
    return np.concatenate([fans[~np.isin(owner, folded) & areas.any(axis=1)], *cut])
