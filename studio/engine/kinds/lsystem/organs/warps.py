"""Global bends, twists and tapers, after Barr (1984): they deform space, and the nodes in it."""

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.axes import Spot

_PIECES = 60  # over a warp's length


def finest(warps: list[tuple[Spot, ...]]) -> float:
    """The longest tube that follows these warps smoothly."""
    return min(spot.module[2] * spot.scale for spots in warps for spot in spots) / _PIECES


def warped(nodes: Floats, warps: list[tuple[Spot, ...]]) -> Floats:
    """The nodes under their warps, from the last to the first, as each was placed in undeformed space."""
    new = nodes.copy()
    for spot in (spots[-1] for spots in warps[:0:-1]):
        chosen = np.array([spot in spots for spots in warps])[new[:, n.WARPS].astype(int)]
        if chosen.any():
            before = np.diff(n.distances(new))
            new[chosen] = _warp(new[chosen], spot)
            if spot.module[0] == "BendAll":
                edges = unit(np.diff(new[:, n.POSITION], axis=0)) * before[:, None]
                new[1:, n.POSITION] = new[0, n.POSITION] + np.cumsum(edges, axis=0)
    return new


def _warp(nodes: Floats, spot: Spot) -> Floats:
    name, amount, length = spot.module
    origin, heading, left, up = spot.vectors()
    length *= spot.scale
    offsets = nodes[:, n.POSITION] - origin
    reach = np.clip(offsets @ heading, 0, length)
    offsets -= reach[:, None] * heading
    centres = origin + reach[:, None] * heading
    if name == "TaperAll":
        factor = (1 + (amount - 1) * reach / length)[:, None]
        beyond = (offsets @ heading)[:, None] * heading
        nodes[:, n.POSITION] = centres + beyond + factor * (offsets - beyond)
        nodes[:, n.RADII] *= factor
        return nodes
    angles = np.radians(amount) * reach / length
    if name == "BendAll":
        chords = reach * np.sinc(angles / (2 * np.pi))
        ways = np.cos(angles / 2)[:, None] * heading + np.sin(angles / 2)[:, None] * left
        centres = origin + chords[:, None] * ways
    vectors = np.concatenate([offsets[:, None], n.frames(nodes)], axis=1)
    vectors = n.turned(vectors, up if name == "BendAll" else heading, angles)
    nodes[:, n.POSITION], nodes[:, n.FRAME] = centres + vectors[:, 0], vectors[:, 1:].reshape(-1, 9)
    return nodes
