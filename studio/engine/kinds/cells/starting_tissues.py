"""What `tissue:` takes: regular tissues, and tissues from polygons."""

from dataclasses import dataclass, replace
from itertools import chain, pairwise
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.cells.editing import NEW_WALL
from studio.engine.kinds.cells.tissue import Tissue

_SPACING = (2 / np.sqrt(3)) ** 0.5  # between the centres of hexagons of unit area


@dataclass(frozen=True, eq=False)
class StartingTissue:
    """A flat layer, and for a label image each cell's label."""

    _timeless = True
    tissue: Tissue
    positions: Floats
    labels: Floats | None = None


def join_sides(points: Floats, tails: Ints, heads: Ints, sizes: Any) -> StartingTissue:
    """The tissue of cells with so many sides each, which have their cell on the right."""
    used, ends = np.unique(np.append(tails, heads), return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    keys, edges = np.unique(low * len(used) + high, return_inverse=True)
    sides = 2 * edges + (tails > heads)
    if len(twice := np.flatnonzero(np.bincount(sides)[sides] > 1)):
        cells = np.repeat(np.arange(len(sizes)), sizes)[sides == sides[twice[0]]]
        raise ValueError(f"cells {cells[0]} and {cells[1]} overlap: they lie on one side of a wall")
    listed = sides.tolist()
    faces = [listed[a:b] for a, b in pairwise([0, *np.cumsum(sizes).tolist()])]
    tissue = Tissue(
        len(used), np.column_stack(np.divmod(keys, len(used))), [NEW_WALL] * len(keys), faces
    )
    tissue.check()
    return StartingTissue(tissue, points[used])


def polygons(vertices: Any, cells: Any) -> StartingTissue:
    """Cells as lists of vertex numbers, in either direction."""
    try:
        points = np.array(vertices, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise ValueError("the vertices are a list of points (x, y)")
    if not np.iterable(cells) or not (cells := list(cells)) or not all(map(np.iterable, cells)):
        raise ValueError("the cells are lists of vertex numbers, such as [[0, 1, 2]]")
    rings = [list(cell) for cell in cells]
    limits.CELLS.check(len(rings), 0)
    for number, ring in enumerate(rings):
        if ring[1:] and ring[0] == ring[-1]:
            ring.pop()
        if len(set(ring)) < max(len(ring), 3):
            raise ValueError(f"cell {number} needs three or more vertices, and none twice")
    tails, sizes = np.array(list(chain.from_iterable(rings))), np.array(list(map(len, rings)))
    owners = np.repeat(np.arange(len(rings)), sizes)
    if (wrong := ~np.isin(tails, np.arange(len(points)))).any():
        problem = f"cell {owners[wrong][0]} has the vertex {tails[wrong][0]}"
        raise ValueError(f"{problem}, but they are numbered from 0 to {len(points) - 1}")
    firsts = (np.cumsum(sizes) - sizes)[owners]
    tails, places = tails.astype(int), np.arange(len(tails)) - firsts
    following = firsts + (places + 1) % sizes[owners]
    z = (points[tails] - points[tails[firsts]]) @ (1, 1j)
    areas = np.bincount(owners, (z * z[following].conj()).imag)
    if (flat := abs(areas) <= 1e-12 * np.bincount(owners, abs(z) ** 2)).any():
        raise ValueError(f"cell {flat.argmax()} has no area")
    tails = tails[firsts + np.where(areas[owners] > 0, places, sizes[owners] - 1 - places)]
    return join_sides(points, tails, tails[following], sizes)


def _counts(**given: Any) -> list[int]:
    for name, count in given.items():
        if not isinstance(count, Real) or not 1 <= float(count) < np.inf or float(count) % 1:
            raise ValueError(f"{name} must be a whole number from 1, not {count!r}")
    counts = [int(count) for count in given.values()]
    limits.CELLS.check(int(np.prod(counts, dtype=float)), 0)
    return counts


def _tiling(corners: Ints, scale: Any) -> StartingTissue:
    """Cells whose corners, (cells, corners, 2), are whole numbers."""
    points, numbers = np.unique(corners @ (1, 1j), return_inverse=True)
    rings = numbers.reshape(corners.shape[:2])
    positions = np.column_stack([points.real, points.imag]) * scale
    sizes = np.full(len(rings), len(rings[0]))
    return join_sides(positions, rings.ravel(), np.roll(rings, -1, axis=1).ravel(), sizes)


def grid(columns: int, rows: int) -> StartingTissue:
    """Unit squares, row by row from a corner at the origin."""
    columns, rows = _counts(columns=columns, rows=rows)
    y, x = np.divmod(np.arange(columns * rows), columns)
    return _tiling(np.column_stack([x, y])[:, None] + [(0, 0), (0, 1), (1, 1), (1, 0)], 1.0)


def hexagons(columns: int, rows: int) -> StartingTissue:
    """Regular hexagons of unit area, row by row. The first has its centre at the origin."""
    columns, rows = _counts(columns=columns, rows=rows)
    y, x = np.divmod(np.arange(columns * rows), columns)
    around = [(0, 2), (1, 1), (1, -1), (0, -2), (-1, -1), (-1, 1)]
    centres = np.column_stack([2 * x + y % 2, 3 * y])
    return _tiling(centres[:, None] + around, _SPACING / np.array([2, 2 * np.sqrt(3)]))


def disc(cells: int) -> StartingTissue:
    """So many slightly irregular cells around the origin, of mean area 1. It is the same in every run."""
    from scipy.spatial import Voronoi

    (count,) = _counts(cells=cells)
    # Seeds on circles, which have no favoured direction. Three more circles bound the last cells.
    circles = max(round((np.sqrt(12 * count - 3) - 3) / 6), int(count > 1))
    totals = np.cumsum(np.arange(circles + 1))
    counts = np.diff(np.round(totals / max(totals[-1], 1) * (count - 1))).astype(int).tolist()
    counts += [6 * (circles + k) for k in (1, 2, 3)]
    generator = np.random.default_rng(0)
    turns = [
        (np.arange(n) + generator.random() + generator.uniform(-0.12, 0.12, n)) / n for n in counts
    ]
    radii = np.repeat(np.arange(len(counts)) + 1.0, counts) + generator.uniform(
        -0.12, 0.12, sum(counts)
    )
    points = np.append(0, radii * np.exp(2j * np.pi * np.concatenate(turns)))
    seeds = np.column_stack([points.real, points.imag])
    diagram = Voronoi(seeds)
    made = polygons(diagram.vertices, [diagram.regions[k] for k in diagram.point_region[:count]])
    z = made.positions @ (1, 1j)
    area = (z[made.tissue.tails] * z[made.tissue.heads].conj()).imag.sum() / 2
    return replace(made, positions=made.positions * np.sqrt(count / area))
