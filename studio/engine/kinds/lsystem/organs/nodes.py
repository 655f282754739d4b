"""The nodes of a skeleton, as rows of numbers, so that one interpolation serves every property."""

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit

POSITION, HEADING, LEFT, UP = (slice(start, start + 3) for start in (0, 3, 6, 9))
FRAME = slice(3, 12)
RADII = slice(12, 15)  # along the heading, left and up
COLOR = slice(15, 19)
OFFSET = slice(19, 21)
SCALE = 21
SERIAL = 22  # counts the nodes that the string gave, so that one can be found after subdividing
# The place with which the node moves when it is pushed: 2k plus a fraction of limb k.
ALONG = 23
ACROSS, MIX = 24, 25  # in a filling, the place on its other side, and how much that one counts
# These belong to the edge that ends at the node, and are not interpolated.
OWNER, JOINED, WARPS = 26, 27, 28
CLUSTER = 29
TUBE = 30  # the owner of the edge itself, where a blob at its end has become the OWNER
SIZE = 31


def frames(nodes: Floats) -> Floats:
    """(n, 3, 3), with the heading, left and up as rows."""
    return nodes[:, FRAME].reshape(-1, 3, 3)


def limb_of(along: Floats) -> Ints:
    return ((along + 0.5) // 2).astype(int)


def distances(nodes: Floats) -> Floats:
    """The distance of each node from the first, along the others."""
    edges = np.linalg.norm(np.diff(nodes[:, POSITION], axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(edges)])


def fractions(nodes: Floats) -> Floats:
    along = distances(nodes)
    return along / (along[-1] or 1)


def box(nodes: Floats, swelling: float = 1.0) -> tuple[Floats, Floats]:
    """The lowest and highest corner around the nodes' ellipsoids, scaled."""
    halves = swelling * np.linalg.norm(nodes[:, RADII, None] * frames(nodes), axis=1)
    return (nodes[:, POSITION] - halves).min(axis=0), (nodes[:, POSITION] + halves).max(axis=0)


def between(nodes: Floats, places: Floats) -> Floats:
    """New nodes at fractional row numbers."""
    low, high = np.floor(places).astype(int), np.ceil(places).astype(int)
    new = nodes[low] + (places - low)[:, None] * (nodes[high] - nodes[low])
    new[:, OWNER:] = nodes[high, OWNER:]
    new[low != high, CLUSTER] = 0
    straighten(new)
    return new


def at(nodes: Floats, wanted: Floats, measure: Floats | None = None) -> Floats:
    """New nodes at fractions of the length, or at values of another rising measure."""
    measure = fractions(nodes) if measure is None else measure
    return between(nodes, np.interp(wanted, measure, np.arange(len(nodes))))


def straighten(nodes: Floats) -> None:
    """Make mixed frames orthonormal again. Opposite frames have no mean, so any will do."""
    heading = nodes[:, HEADING] = unit(nodes[:, HEADING] + 1e-9 * np.array([0.1, 0.2, 1]))
    left: Floats = nodes[:, LEFT] + 1e-9 * np.array([1, 0.3, 0.2])
    left = nodes[:, LEFT] = unit(left - heading * (left * heading).sum(axis=1, keepdims=True))
    nodes[:, UP] = np.cross(heading, left)


def subdivided(nodes: Floats, longest: float | Floats) -> Floats:
    """The nodes, with each tube in pieces of at most that length."""
    edges = np.diff(distances(nodes)) * nodes[1:, JOINED]
    counts = np.clip(np.ceil(edges / np.maximum(longest, 1e-300)), 1, 1000).astype(int)
    rows = np.concatenate([[0], np.cumsum(counts)])
    return between(nodes, np.interp(np.arange(rows[-1] + 1), rows, np.arange(len(nodes))))


def in_radii(nodes: Floats) -> Floats:
    """Like `distances`, with the local radius as the unit."""
    radii = nodes[:, RADII].min(axis=1)
    radii = np.maximum(radii, 0.05 * radii.max() + 1e-300)
    steps = np.diff(distances(nodes)) * 2 / (radii[1:] + radii[:-1])
    return np.concatenate([[0.0], np.cumsum(steps)])


def beads(chain: Floats, spacing: float) -> Floats:
    """Nodes along a chain, so many radii apart, and its last."""
    measure = in_radii(chain)
    spacing = max(spacing, measure[-1] / 3000)
    return at(chain, np.append(np.arange(0, measure[-1], spacing), measure[-1]), measure)


def turned(vectors: Floats, axes: Floats, angles: Floats) -> Floats:
    """Each row's vectors, (n, k, 3), turned about its unit axis."""
    axes, angles = axes[..., None, :], angles[:, None, None]
    along = axes * (vectors * axes).sum(axis=2, keepdims=True)
    return along + (vectors - along) * np.cos(angles) + np.cross(axes, vectors) * np.sin(angles)
