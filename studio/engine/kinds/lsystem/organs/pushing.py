"""An organ under a push: how its nodes follow the knots of its limbs, and what its sensors are told."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.limbs import Limbs
from studio.engine.kinds.lsystem.organs.skeleton import Skeleton

_PIECE = 0.3  # in radii, of a tube that follows a push


class Push:
    """The displacement of one organ, as a function of the place on its limbs."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, self.swelling = skeleton, 1.0
        self.is_rigid = math.isinf(skeleton.stiffness)
        self.knots = np.zeros((0, 3))  # those of all limbs, once it has been pushed

    @cached_property
    def limbs(self) -> Limbs:
        return Limbs(self.skeleton)

    def weights(self, nodes: Floats) -> Any:
        """The sparse matrix that takes the knots to these nodes' displacements."""
        from scipy import sparse

        if self.is_rigid:
            return sparse.csr_array((len(nodes), 0))
        own, mix = self.limbs.basis(nodes[:, n.ALONG]), nodes[:, n.MIX, None]
        return own + (self.limbs.basis(nodes[:, n.ACROSS]) - own) * mix if mix.any() else own

    def _moved(self, nodes: Floats) -> Floats:
        new, along = nodes.copy(), nodes[:, n.ALONG]
        new[:, n.POSITION] += self.weights(nodes) @ self.knots
        new[:, n.RADII] *= self.swelling
        old = self.limbs.headings(along)
        tilted = unit(old + self.limbs.basis(along, 1) @ self.knots)
        axes = np.cross(old, tilted)
        angles = np.arctan2(np.linalg.norm(axes, axis=1), (old * tilted).sum(axis=1))
        new[:, n.FRAME] = n.turned(n.frames(nodes), unit(axes), angles).reshape(-1, 9)
        return new

    @cached_property
    def fine_skeleton(self) -> Skeleton:
        """The unpushed skeleton, with enough nodes to follow any push."""

        def subdivide(nodes: Floats) -> Floats:
            return n.subdivided(nodes, _PIECE * self.limbs.radii[n.limb_of(nodes[1:, n.ALONG])])

        return _with_parts(self.skeleton, list(map(subdivide, _parts(self.skeleton))))

    def pushed(self) -> Skeleton:
        if not self.knots.any():
            return self.skeleton
        parts = _parts(self.fine_skeleton)
        moved = np.split(self._moved(np.concatenate(parts)), np.cumsum([*map(len, parts[:-1])]))
        return _with_parts(self.fine_skeleton, moved)

    def farthest(self) -> float:
        if not self.knots.any():
            return 0.0
        return float(
            np.linalg.norm(self.weights(self.fine_skeleton.nodes) @ self.knots, axis=1).max()
        )

    def answers(self, frames: Floats) -> Floats:
        """Turn, pitch, magnitude and swelling, for rows of position, heading, left and up."""
        from scipy.spatial import cKDTree

        growth = frames[:, 3:6].copy()
        if self.knots.any():
            nodes = self.fine_skeleton.nodes
            nearest = cKDTree(nodes[:, n.POSITION]).query(frames[:, :3])[1]
            growth += self.limbs.strains(nodes[nearest, n.ALONG], self.knots)
        ahead, left, up = np.einsum("nkx,nx->kn", frames[:, 3:12].reshape(-1, 3, 3), growth)
        turn, pitch = np.degrees([np.arctan2(left, ahead), np.arctan2(up, np.hypot(ahead, left))])
        swelling = np.full(len(frames), self.swelling)
        return np.column_stack([turn, pitch, np.linalg.norm(growth, axis=1), swelling])


def _parts(skeleton: Skeleton) -> list[Floats]:
    return [skeleton.spine, *(chain.nodes for chain in skeleton.chains)]


def _with_parts(skeleton: Skeleton, parts: list[Floats]) -> Skeleton:
    chains = (replace(c, nodes=nodes) for c, nodes in zip(skeleton.chains, parts[1:], strict=True))
    return replace(skeleton, spine=parts[0], chains=tuple(chains))
