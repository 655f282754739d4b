"""Draws cells and walls."""

from typing import Any

import numpy as np

from studio.engine.core.colors import opaque
from studio.engine.core.scene import Batch, Bytes, Floats, Ints, Labels, Lines, Mesh, TriangleMesh
from studio.engine.geometry.tessellation import smooth_mesh, unit
from studio.engine.kinds.cells.grammar import Production
from studio.engine.kinds.cells.state import State, along_walls

LIT, UNLIT = 0, 1  # the scene's materials
_WALL, _INK, _MARKER = (52, 62, 48), (20, 30, 110), (200, 40, 90)
# A dome's rings, from the wall inwards: their size, height and brightness.
_DOME = np.array(
    [(1, 0, 0.8), (0.93, 0.42, 0.92), (0.8, 0.72, 1), (0.55, 0.92, 1), (0.28, 0.985, 1), (0, 1, 1)]
)
_FLAT = np.array([(1, 0, 1), (0, 0, 1)], float)
_DETAILED_UP_TO = 5000  # cells


def _decoration(count: int, color: Any) -> dict[str, Any]:
    """The fields of a batch in one colour, whose elements belong to no cell."""
    colors = np.broadcast_to(opaque(color), (count, 4))
    return {"ids": np.full(count, -1), "materials": np.zeros(count, int), "colors": colors}


def _strokes(starts: Floats, ends: Floats, color: Any, width: float) -> Lines:
    starts, ends = starts.reshape(-1, 3), ends.reshape(-1, 3)
    return Lines(starts=starts, ends=ends, width=width, **_decoration(len(starts), color))


def _pieces_per_wall(state: State) -> int:
    """Into how many straight pieces a wall is drawn."""
    return 1 if state.middles is None else int(np.clip(state.lengths.max() / 0.08, 2, 24))


def _wall_width(state: State) -> float:
    return float(np.clip(18 / np.sqrt(len(state)), 0.7, 2.2))


def wall_lines(state: State, color: Any = _WALL, lift: float = 0.0) -> Lines:
    points = along_walls(
        state,
        np.arange(len(state.tissue.edges))[:, None],
        np.linspace(0, 1, _pieces_per_wall(state) + 1),
    )
    points = points + lift * _up(state, points)
    return _strokes(points[:, :-1], points[:, 1:], color, _wall_width(state))


def marked_wall(state: State, edge: int) -> Lines:
    points = along_walls(state, edge, np.linspace(0, 1, _pieces_per_wall(state) + 1))
    points = points + _overlay_height(state) * _up(state, points)
    return _strokes(points[:-1], points[1:], _INK, 8)


def _up(state: State, points: Floats) -> Any:
    return np.array([0, 0, 1.0]) if state.middles is None else unit(points)


def dome_height(state: State) -> float:
    """How far the domes of a layer's cells rise above the walls."""
    if len(state) > _DETAILED_UP_TO:
        return 0.0
    return 0.06 * float(np.sqrt(np.abs(state.sizes).max()))


def _overlay_height(state: State) -> float:
    return 0.0 if state.tissue.solids else dome_height(state)


def layer(state: State, colors: Bytes, domed: bool) -> Mesh:
    """The cells of a flat or spherical layer, each as rings from its wall to its centre."""
    tissue, on_sphere = state.tissue, state.middles is not None
    domed = domed and len(state) <= _DETAILED_UP_TO
    per_wall = max(_pieces_per_wall(state), 3 if domed else 1)
    fractions = np.abs((tissue.sides % 2)[:, None] - np.arange(per_wall) / per_wall)
    outline = along_walls(state, tissue.sides[:, None] // 2, fractions).reshape(-1, 3)
    cells, counts = np.repeat(tissue.face_of, per_wall), tissue.sizes * per_wall
    following = np.arange(len(outline)) + 1
    following[np.cumsum(counts) - 1] -= counts
    preceding = np.argsort(following)
    centres = np.pad(state.centres, ((0, 0), (0, 3 - state.centres.shape[1])))[cells]
    profile = _DOME if domed or on_sphere else _FLAT
    rings = []
    for size in profile[:, 0]:
        rings.append(centres + size * (outline - centres))
        outline = (outline[preceding] + outline + outline[following]) / 3  # each ring is rounder
    base = unit(np.array(rings)) if on_sphere else np.array(rings)
    heights = profile[:, 1:2] if domed else np.zeros((len(profile), 1))
    rise = (heights * np.sqrt(np.abs(state.sizes))[cells])[..., None] * _up(state, base)
    here, count = np.arange(len(cells)), len(cells)
    band = np.stack(
        [here, here + count, following, following, here + count, following + count], axis=1
    ).reshape(-1, 3)
    faces = (band + count * np.arange(len(profile) - 1)[:, None, None]).reshape(-1, 3)
    concave = np.zeros(0, int) if on_sphere else state.concave
    # The light sees a taller dome than is built, so that the layer itself stays thin.
    normals = np.array(smooth_mesh((base + 0.26 * rise).reshape(-1, 3), faces).normals)
    normals[-count:] = _up(state, base[-1])
    shades = np.tile(colors[cells], (len(profile), 1)).astype(float)
    if domed:
        shades[:, :3] *= np.repeat(profile[:, 2], count)[:, None]
    if len(concave):  # rings towards the centre would cover the neighbours, so these lie flat
        rim = np.isin(cells, concave)
        firsts = (np.cumsum(counts) - counts)[concave].tolist()
        flat = [
            first + per_wall * _triangles(state, cell)
            for first, cell in zip(firsts, concave.tolist(), strict=True)
        ]
        faces = np.concatenate([faces[~rim[faces[:, 0] % count]], *flat])
        normals[:count][rim], shades[:count][rim] = (0, 0, 1), colors[cells[rim]]
    geometry = TriangleMesh(
        vertices=(base + 0.055 * rise).reshape(-1, 3), faces=faces, normals=normals
    )
    ids = np.tile(cells, len(profile))
    materials = np.full(len(ids), LIT if domed or on_sphere else UNLIT)
    return Mesh(geometry=geometry, ids=ids, materials=materials, colors=shades.astype(np.uint8))


def _triangles(state: State, cell: int) -> Ints:
    """The triangles of a flat cell, by the places of its sides. It may surround holes."""
    from mapbox_earcut import triangulate_float64

    sides, ends = np.array(state.tissue.faces[cell]), state.tissue.edges.ravel()
    tails, heads = ends[sides], ends[sides ^ 1]
    ring_ends = np.flatnonzero(heads != np.roll(tails, -1)) + 1
    rings = np.split(np.arange(len(sides)), ring_ends[:-1])
    rings.sort(key=lambda ring: -np.ptp(state.positions[tails[ring]], axis=0).sum())
    places, sizes = np.concatenate(rings), np.cumsum(list(map(len, rings)), dtype=np.uint32)
    return places[triangulate_float64(state.positions[tails[places]], sizes).reshape(-1, 3)]


def _rounded_cells(corners: Floats, owners: Ints, colors: Bytes) -> Mesh:
    """Each cell's triangles, (n, 3, 3) and facing outwards, with their edges rounded off."""
    from trimesh import remesh

    # The cell's number is a fourth coordinate, so that only its own corners are joined.
    tagged = np.column_stack([corners.reshape(-1, 3), np.repeat(owners, 3)])
    points, faces = np.unique(tagged, axis=0, return_inverse=True)
    faces = faces.reshape(-1, 3)
    for _ in range(3 if len(owners) < 2000 else 2 if len(owners) < 20_000 else 1):
        points, faces = remesh.subdivide(points, faces)
        tails, heads = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
        around = np.stack([np.bincount(tails, column[heads]) for column in points.T], axis=1)
        points += 0.55 * (around / np.bincount(tails)[:, None] - points)
    ids = points[:, 3].round().astype(int)
    geometry = smooth_mesh(points[:, :3], faces)
    return Mesh(geometry=geometry, ids=ids, materials=np.full(len(ids), LIT), colors=colors[ids])


def cellwork(state: State, colors: Bytes, apart: float, cut: float, rounded: bool) -> list[Batch]:
    """The solid cells, moved `apart`. `cut` is the part of the tissue, along x, that is left out."""
    tissue, (cells, faces, _) = state.tissue, state.tissue.shells
    xs = state.centres[:, 0]
    kept = xs[cells] <= xs.max() - cut * np.ptp(xs) + 1e-6
    cells, faces = cells[kept], faces[kept]
    counts = tissue.sizes[faces]
    firsts: Ints = (np.cumsum(tissue.sizes) - tissue.sizes)[faces] - np.cumsum(counts) + counts
    sides, owners = np.repeat(firsts, counts) + np.arange(counts.sum()), np.repeat(cells, counts)
    shift = (apart * (state.centres - state.centres.mean(axis=0)))[owners]
    tails, heads = (state.positions[ends[sides]] + shift for ends in (tissue.tails, tissue.heads))
    corners = np.stack(
        [tails, heads, tissue.face_centres(state.positions)[tissue.face_of[sides]] + shift], axis=1
    )
    if rounded and len(owners):
        outward = corners[:, 2] - shift - state.centres[owners]
        facing = (np.cross(tails - corners[:, 2], heads - corners[:, 2]) * outward).sum(axis=1)
        inward = np.repeat(np.add.reduceat(facing, np.cumsum(counts) - counts) < 0, counts)
        corners[inward] = corners[inward, ::-1]
        return [_rounded_cells(corners, owners, colors)]
    ids = np.repeat(owners, 3)
    geometry = TriangleMesh(
        vertices=corners.reshape(-1, 3), faces=np.arange(len(ids)).reshape(-1, 3)
    )
    return [
        Mesh(geometry=geometry, ids=ids, materials=np.full(len(ids), LIT), colors=colors[ids]),
        _strokes(tails, heads, _WALL, _wall_width(state)),
    ]


def grammar_overlay(state: State, productions: list[Production | None]) -> list[Batch]:
    """Each wall's label and arrow, and the markers that the next step will place."""
    edges, labels = np.arange(len(state.tissue.edges)), state.tissue.labels
    lift, size = _overlay_height(state), 0.09 * np.median(state.lengths)

    def frame(which: Any, fractions: Any) -> tuple[Floats, Floats, Floats]:
        points = along_walls(state, which, fractions)
        ahead = unit(along_walls(state, which, np.add(fractions, 0.01)) - points)
        up = _up(state, points)
        return points + lift * up, size * ahead, size * np.cross(up, ahead)

    def arrows(tips: Floats, ahead: Floats, aside: Floats, color: Any) -> Lines:
        barbs = np.array([tips - ahead + 0.6 * aside, tips - ahead - 0.6 * aside])
        return _strokes(np.array([tips, tips]), barbs, color, 1.8)

    def words(points: Floats, texts: Any, color: Any) -> Labels:
        fields = _decoration(len(points), color)
        return Labels(positions=points, texts=tuple(texts), size=15, centered=True, **fields)

    middles, _, left = frame(edges, 0.45)
    batches: list[Batch] = [
        words(middles + 1.1 * left, [label.name for label in labels], _INK),
        arrows(*frame(edges[[label.directed for label in labels]], 0.8), _INK),
    ]
    placed = [
        (edge, m.place / len(p.edges), m)
        for edge, p in enumerate(productions)
        if p
        for m in p.markers
        if m.side in "+-"
    ]
    if placed:
        which, fractions, markers = zip(*placed, strict=True)
        feet, ahead, left = frame(np.array(which), np.array(fractions))
        outward = left * np.array([[1 if marker.side == "+" else -1] for marker in markers])
        senses = np.array([[marker.sense] for marker in markers])
        tips = feet + outward * np.where(senses > 0, 2.2, 0.5)
        batches += [
            _strokes(feet, feet + 2.2 * outward, _MARKER, 1.8),
            arrows(tips, outward * senses * 0.8, ahead * np.abs(senses) * 0.8, _MARKER),
            words(feet + 3.2 * outward, [marker.name for marker in markers], _MARKER),
        ]
    return batches
