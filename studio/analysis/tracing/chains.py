"""The chains of ellipsoids that are fitted to a shape, and the edits that can be made to them."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.interpolate import PchipInterpolator

from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit

# A node is a row. Its radii lie along its heading, left and up, which are the rows of its frame.
POSITION, RADII, FRAME = slice(0, 3), slice(3, 6), slice(6, 15)
_numbers = count()


@dataclass(frozen=True, eq=False)
class Chain:
    """Nodes that tubes join. A chain of one node is a blob."""

    number: int  # the same at every age, and above its parent's
    keys: Floats  # rising; a node has the same at every age
    nodes: Floats
    is_round: bool
    parent: int | None = None
    fork: float = 0.0  # the key of the parent's node that bears it
    is_tied: bool = False  # whether it starts at that node, as a branch does

    @property
    def positions(self) -> Floats:
        return self.nodes[:, POSITION]

    def at(self, keys: Floats) -> Floats:
        """Nodes at any keys. Beyond its ends they are the ends."""
        if len(self.keys) == 1:
            return self.nodes.repeat(len(keys), axis=0)
        found = np.column_stack([np.interp(keys, self.keys, column) for column in self.nodes.T])
        along = arc_lengths(self.positions) + 1e-9 * np.arange(len(self.keys))
        profile = PchipInterpolator(along, self.nodes[:, RADII])
        found[:, RADII] = profile(np.interp(keys, self.keys, along))
        found[:, FRAME] = orthonormal(frames(found)).reshape(-1, 9)
        return found

    def with_keys(self, keys: Floats) -> "Chain":
        return replace(self, keys=keys, nodes=self.at(keys))

    def flattened(self) -> "Chain":
        """The same shape, with frames that follow it, and radii that are free to differ."""
        nodes = self.nodes.copy()
        nodes[:, FRAME] = following(self.positions, frames(nodes)[0, 1]).reshape(-1, 9)
        return replace(self, nodes=nodes, is_round=False)

    def rounded(self) -> "Chain":
        nodes = self.nodes.copy()
        nodes[:, RADII] = girths(nodes)[:, None]
        return replace(self, nodes=nodes, is_round=True)


def new_number() -> int:
    return next(_numbers)


def make_nodes(positions: Floats, radii: Floats, axes: Floats) -> Floats:
    return np.column_stack([positions, radii, axes.reshape(-1, 9)])


def frames(nodes: Floats) -> Floats:
    return nodes[:, FRAME].reshape(-1, 3, 3)


def girths(nodes: Floats) -> Floats:
    """The radius of a circle with the area of each cross-section."""
    return np.sqrt(nodes[:, 4] * nodes[:, 5])


def arc_lengths(positions: Floats) -> Floats:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(positions, axis=0), axis=1)))


def orthonormal(mixed: Floats) -> Floats:
    """Frames, (n, 3, 3), with these headings, and lefts as near to these as can be."""
    heading = unit(mixed[:, 0] + 1e-9 * np.array([0.1, 0.2, 1]))
    left = mixed[:, 1] + 1e-9 * np.array([1, 0.3, 0.2])
    left = unit(left - heading * (left * heading).sum(axis=1, keepdims=True))
    return np.stack([heading, left, np.cross(heading, left)], axis=1)


def tangents(positions: Floats) -> Floats:
    return unit(np.gradient(positions, axis=0)) if len(positions) > 1 else np.eye(3)[2:]


def following(positions: Floats, left: Floats) -> Floats:
    """Frames that follow a line without rolling, from the one with this left."""
    found = []
    for heading in tangents(positions):
        found.append(orthonormal(np.array([[heading, left]]))[0])
        left = found[-1][1]
    return np.array(found)


def weight(chains: list[Chain]) -> float:
    """How much there is to write, in round nodes."""
    return sum(
        len(c.keys) * (1 if c.is_round else 1.6) + (c.parent is not None and not c.is_tied)
        for c in chains
    )


def forks_on(chain: Chain, chains: list[Chain]) -> list[float]:
    return [other.fork for other in chains if other.parent == chain.number]


def simplified(nodes: Floats, kept: list[int], tolerance: float) -> list[int]:
    """The rows that Douglas and Peucker's method keeps, at a tolerance in the nodes' own radii."""
    rows = sorted({0, len(nodes) - 1, *kept})
    along, shape = arc_lengths(nodes[:, POSITION]), nodes[:, [0, 1, 2, 4, 5]]
    sizes = np.maximum(girths(nodes), np.median(girths(nodes)))
    while True:
        line = np.column_stack([np.interp(along, along[rows], x[rows]) for x in shape.T])
        errors = np.linalg.norm((line - shape) * [1, 1, 1, 0.7, 0.7], axis=1) / sizes
        errors[rows] = 0
        if errors.max() <= tolerance:
            return rows
        rows = sorted([*rows, int(errors.argmax())])
