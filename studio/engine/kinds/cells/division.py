"""Chooses the wall by which a cell divides. Points and directions are complex numbers."""

from typing import Any

import numpy as np

from studio.engine.kinds.cells.editing import TissueEditor
from studio.engine.kinds.cells.grammar import WallLabel

_ANGLES = np.linspace(0, np.pi, 72, endpoint=False)
_CLOSER = np.linspace(-1, 1, 61)
_CLEARANCE = 0.05  # from a junction, as a part of the wall, where walls move


def divide_cell(
    editor: TissueEditor, cell: int, along: complex | None, ratio: float | None, label: WallLabel,
    walls_move: bool,
) -> tuple[int, int]:  # fmt: skip
    """Divide by a straight wall. Returns the daughters on its left and on its right."""
    face = editor.faces[cell]
    tails, heads = ([editor.ends[side ^ end] for side in face] for end in (0, 1))
    if tails[1:] + tails[:1] != heads:
        raise ValueError("it surrounds a hole or another cell")
    ring = np.array([editor.points[vertex] for vertex in (*tails, tails[0])])
    ring -= ring[0]
    crosses = (ring[:-1] * ring[1:].conj()).imag
    if not crosses.sum() > 0:
        raise ValueError("it has no area")
    ring -= (ring[:-1] + ring[1:]) @ crosses / (3 * crosses.sum())
    ring /= abs(ring).max()
    ring = ring * np.conj(along or _shortest_direction(ring))  # the wall now runs along x
    if ratio is not None:
        ring -= 1j * _level(ring, ratio)
    fractions, places = (each[0] for each in _crossings(ring[None]))
    order = np.argsort(places)[: np.isfinite(places).sum()].reshape(-1, 2)
    # A concave cell may be cut in several places: take the one at the centroid, or the longest.
    spans = places[order]
    chosen = order[np.argmax(np.where(spans.prod(axis=1) < 0, np.inf, spans[:, 1] - spans[:, 0]))]
    ends = []
    for k in chosen.tolist():
        fraction = float(fractions[k])
        if walls_move:
            fraction = min(max(fraction, _CLEARANCE), 1 - _CLEARANCE)
        inside = 1e-6 < fraction < 1 - 1e-6
        ends.append(
            editor.split_wall(face[k], fraction) if inside else (tails, heads)[fraction > 0.5][k]
        )
    return editor.split_cell(cell, ends[0], ends[1], label)


def _crossings(rings: Any) -> tuple[Any, Any]:
    """Where each side of each ring meets the x axis: the fraction along it, and x or else NaN."""
    heights = np.where(abs(rings.imag) < 1e-12, 0, rings.imag)
    before, after = heights[:, :-1], heights[:, 1:]
    fractions = before / np.where((before > 0) != (after > 0), before - after, np.nan)
    return fractions, rings.real[:, :-1] + fractions * (rings.real[:, 1:] - rings.real[:, :-1])


def _shortest_direction(ring: Any) -> complex:
    """The direction of the shortest wall through the origin."""
    angles, spacing = _ANGLES, _ANGLES[1]
    for _ in range(3):
        places = _crossings(ring * np.exp(-1j * angles)[:, None])[1]
        ahead = np.where(places > 0, places, np.inf).min(axis=1)
        behind = np.where(places < 0, -places, np.inf).min(axis=1)
        best = angles[(ahead + behind).argmin()]
        angles, spacing = best + spacing * _CLOSER, spacing / 30
    return complex(np.exp(1j * best))


def _level(ring: Any, ratio: float) -> float:
    """The height above which that share of the area lies."""
    from scipy.optimize import brentq

    x, y = ring.real, ring.imag
    slopes = np.diff(x) / np.where(np.diff(y) == 0, np.inf, np.diff(y))

    def area_above(level: float) -> float:
        low, high = np.maximum(y[:-1], level), np.maximum(y[1:], level)
        return float((x[:-1] + slopes * ((low + high) / 2 - y[:-1])) @ (low - high))

    wanted = ratio * area_above(y.min())
    return float(brentq(lambda level: area_above(level) - wanted, y.min(), y.max()))
