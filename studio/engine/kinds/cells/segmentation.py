"""Turns a label image into a tissue: traces the borders between pixels, then straightens them."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Ints
from studio.engine.kinds.cells.starting_tissues import StartingTissue, join_sides

Chain = tuple[int, ...]  # the corners of pixels from one junction to the next

_TOLERANCES = (1.5, 1.0, 0.7, 0.0)  # in pixels; a cell takes the first that keeps its area
_AREA_ERROR = 0.04


def segmented(image: Any, pixel: float = 1.0) -> StartingTissue:
    """The cells of a label image or array, in the order of their labels. 0 is background."""
    from skimage.measure import label

    if not isinstance(pixel, Real) or not 0 < float(pixel) < np.inf:
        raise ValueError(f"'pixel' is the width of a pixel, above 0, not {pixel!r}")
    labels = _read(image)
    pieces = label(labels, connectivity=1)
    limits.CELLS.check(int(pieces.max()), 0)
    named = np.zeros(pieces.max() + 1, np.int64)
    named[pieces] = labels
    order = np.argsort(named, kind="stable")
    cells = np.pad(np.argsort(order)[pieces][::-1], 1) - 1  # with y up, and -1 outside
    width = cells.shape[1]
    outlines = _straightened(_trace(cells), np.bincount(cells[cells >= 0]), width)
    used, ends = np.unique([side for outline in outlines for side in outline], return_inverse=True)
    points = (np.column_stack(np.divmod(used, width)[::-1]) - 1) * float(pixel)
    tails, heads = ends.reshape(-1, 2).T
    made = join_sides(points, tails, heads, list(map(len, outlines)))
    return replace(made, labels=named[order][1:].astype(float))


def _read(image: Any) -> Ints:
    if isinstance(image, str | PathLike):
        from PIL import Image

        with Image.open(image) as file:
            if (frames := getattr(file, "n_frames", 1)) > 1:
                raise ValueError(f"{image} is a stack of {frames} images; pass one, as an array")
            image = np.array(file.convert("RGBA") if file.mode == "LA" else file)
    labels = np.asarray(image)
    if labels.ndim == 3 and labels.shape[2] in (3, 4) and labels.dtype == np.uint8:
        colors = labels[..., :3].astype(np.int64)
        grey = (colors == colors[..., :1]).all()
        visible = labels[..., 3] > 0 if labels.shape[2] == 4 else True
        labels = np.where(visible, colors[..., 0] if grey else colors @ (65536, 256, 1), 0)
    if labels.ndim != 2 or labels.dtype.kind not in "biuf":
        raise ValueError(
            f"a label image has rows and columns of numbers, not the shape {labels.shape}"
        )
    if not ((labels >= 0) & (labels == np.floor(labels + 0.0)) & np.isfinite(labels)).all():
        raise ValueError("a label image holds whole numbers from 0, one for each cell")
    if not labels.any():
        raise ValueError("the label image has no cells: all of it is 0, the background")
    return labels.astype(np.int64)


def _trace(cells: Ints) -> list[list[Chain]]:
    """The chains around each cell, clockwise. A pixel has the number of its lower left corner."""
    width, flat = cells.shape[1], cells.ravel()
    leaving: list[dict[int, list[int]]] = [defaultdict(list) for _ in range(flat.max() + 1)]
    degrees = np.zeros(len(flat) + width, int)
    for across, along in ((1, width), (width, -1)):
        pixels = across + np.flatnonzero(flat[across:] != flat[:-across])
        starts = pixels + (along < 0)
        degrees[starts] += 1
        degrees[starts + along] += 1
        for right, left, start in np.column_stack(
            [flat[pixels], flat[pixels - across], starts]
        ).tolist():
            if right >= 0:
                leaving[right][start].append(start + along)
            if left >= 0:
                leaving[left][start + along].append(start)
    junctions = set(np.flatnonzero(degrees > 2).tolist())
    return [_chains(each, junctions) for each in leaving]


def _chains(leaving: dict[int, list[int]], junctions: set[int]) -> list[Chain]:
    chains = []
    for start in sorted(leaving, key=lambda corner: (corner not in junctions, corner)):
        corners = [start]
        while leaving[corners[-1]]:
            corners.append(leaving[corners[-1]].pop())
            if corners[-1] in junctions or corners[-1] == start:
                chains.append(tuple(corners))
                corners = corners[-1:]
    return chains


def _straightened(
    outlines: list[list[Chain]], areas: Ints, width: int
) -> list[list[tuple[int, int]]]:
    """Each cell's sides, as few as keep its area. Two cells straighten the chain between them alike."""
    levels: dict[Chain, int] = defaultdict(int)
    known: dict[tuple[Chain, int], list[int]] = {}

    def sides_of(chain: Chain) -> list[tuple[int, int]]:
        key = min(chain, chain[::-1])
        if (key, levels[key]) not in known:
            known[key, levels[key]] = _simplified(key, width, _TOLERANCES[levels[key]])
        kept = known[key, levels[key]]
        return list(pairwise(kept if key == chain else kept[::-1]))

    while True:
        found = [[side for chain in chains for side in sides_of(chain)] for chains in outlines]
        refined = set()
        for chains, sides, area in zip(outlines, found, areas.tolist(), strict=True):
            doubled = sum(a // width * (b % width) - a % width * (b // width) for a, b in sides)
            folded = len({frozenset(side) for side in sides if side[0] != side[1]}) < len(sides)
            if folded or abs(doubled / 2 - area) > _AREA_ERROR * area:
                keys = [min(chain, chain[::-1]) for chain in chains]
                coarsest = min(levels[key] for key in keys)
                refined |= {key for key in keys if levels[key] == coarsest < len(_TOLERANCES) - 1}
        if not refined:
            return found
        for key in refined:
            levels[key] += 1


def _simplified(chain: Chain, width: int, tolerance: float) -> list[int]:
    from skimage.measure import approximate_polygon

    points = np.column_stack(np.divmod(chain, width))
    return list((approximate_polygon(points, tolerance + 1e-6) @ (width, 1)).tolist())
