"""The energy of walls under tension and cells under pressure: E = Σ k(l − l0)²/2 − Σ c ln A."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells.tissue import Tissue, sum_by_group

# Below this size, −ln A goes on as a parabola, so that a flat cell can swell.
_SMALL = 1e-3


@dataclass(frozen=True, eq=False)
class Energy:
    """The energy of a layer in the plane. The subclasses change what lengths and sizes mean."""

    tissue: Tissue
    tension: Floats  # of each edge
    rest_length: Floats
    pressure: Floats  # of each cell

    @cached_property
    def incidence(self) -> Any:
        """The sparse matrix from positions to edge vectors."""
        from scipy.sparse import csr_array

        edges = self.tissue.edges
        entries = np.tile([-1.0, 1.0], len(edges)), edges.ravel(), 2 * np.arange(len(edges) + 1)
        return csr_array(entries, shape=(len(edges), self.tissue.vertex_count))

    @cached_property
    def _transposed(self) -> Any:
        return self.incidence.T.tocsr()

    def __call__(self, positions: Floats) -> tuple[float, Floats]:
        """The energy and its gradient."""
        sizes = self.sizes(positions)
        held = np.maximum(sizes, _SMALL)
        excess = sizes / held - 1
        stretching, gradient = self._springs(positions)
        swelling = self.pressure @ (np.log(held) + excess - excess**2 / 2)
        push = self._size_gradient(positions, self.pressure * (1 - excess) / held)
        return float(stretching - swelling), gradient - push

    def settled(self, positions: Floats) -> Floats:
        """The positions, back on their surface."""
        return positions

    def lengths(self, positions: Floats) -> Floats:
        return np.linalg.norm(self.incidence @ positions, axis=1)

    def sizes(self, positions: Floats) -> Floats:
        tissue, (x, y) = self.tissue, positions.T
        crosses = y[tissue.tails] * x[tissue.heads] - x[tissue.tails] * y[tissue.heads]
        return np.bincount(tissue.face_of, crosses) / 2

    def _springs(self, positions: Floats) -> tuple[float, Floats]:
        vectors = self.incidence @ positions
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) + 1e-30
        pull = self.tension * (lengths - self.rest_length)
        gradient = self._transposed @ (vectors * (pull / lengths)[:, None])
        return float(pull @ (lengths - self.rest_length) / 2), gradient

    def _size_gradient(self, positions: Floats, weights: Floats) -> Floats:
        """The gradient of Σ weight · size."""
        right, left = np.append(weights, 0)[self.tissue.beside].T
        push = (self.incidence @ positions)[:, ::-1] * ((right - left)[:, None] * [-0.5, 0.5])
        return self._at_both_ends @ push

    @cached_property
    def _at_both_ends(self) -> Any:
        return abs(self._transposed)


def spherical_areas(tissue: Tissue, tails: Floats, heads: Floats, poles: Floats) -> Floats:
    """The area of each face on the unit sphere, given its clockwise arcs and a point inside it."""
    poles = poles[tissue.face_of]
    dots = 1 + (poles * tails + tails * heads + heads * poles).sum(axis=1)
    triangles = 2 * np.arctan2((poles * np.cross(heads, tails)).sum(axis=1), dots)
    return np.asarray(np.bincount(tissue.face_of, triangles), float)


class SphereEnergy(Energy):
    """The energy of a layer on the unit sphere, with walls as great arcs."""

    def __call__(self, positions: Floats) -> tuple[float, Floats]:
        on_sphere = unit(positions)
        energy, gradient = super().__call__(on_sphere)
        along = gradient - on_sphere * (gradient * on_sphere).sum(axis=1, keepdims=True)
        return energy, along / np.linalg.norm(positions, axis=1, keepdims=True)

    def settled(self, positions: Floats) -> Floats:
        return unit(positions)

    def lengths(self, positions: Floats) -> Floats:
        return 2 * np.arcsin(np.minimum(super().lengths(positions) / 2, 1))

    def sizes(self, positions: Floats) -> Floats:
        tissue = self.tissue
        tails, heads = positions[tissue.tails], positions[tissue.heads]
        poles = unit(sum_by_group(tissue.face_of, np.cross(heads, tails), len(tissue.faces)))
        return spherical_areas(tissue, tails, heads, poles)

    def _springs(self, positions: Floats) -> tuple[float, Floats]:
        lengths = self.lengths(positions)
        pull = self.tension * (lengths - self.rest_length)
        scale = pull / np.maximum(np.sin(lengths), 1e-12)
        gradient = self._transposed @ (self.incidence @ positions * scale[:, None])
        return float(pull @ (lengths - self.rest_length) / 2), gradient

    def _size_gradient(self, positions: Floats, weights: Floats) -> Floats:
        right, left = weights[self.tissue.beside].T
        tails, heads = positions[self.tissue.edges.T]
        scale = (right - left) / np.maximum(1 + (tails * heads).sum(axis=1), 1e-12)
        return self._at_both_ends @ (np.cross(tails, heads) * scale[:, None])


class SolidEnergy(Energy):
    """The energy of a cellwork, with volumes for sizes. A wall is a fan of triangles about its centre."""

    def _vector_areas(self, positions: Floats) -> Floats:
        tissue = self.tissue
        crosses = np.cross(positions[tissue.tails], positions[tissue.heads])
        return sum_by_group(tissue.face_of, crosses, len(tissue.faces)) / 2

    def wall_areas(self, positions: Floats) -> Floats:
        return np.linalg.norm(self._vector_areas(positions), axis=1)

    def sizes(self, positions: Floats) -> Floats:
        cells, faces, signs = self.tissue.shells
        centres = self.tissue.face_centres(positions)
        cones = (centres * self._vector_areas(positions)).sum(axis=1) / 3
        return np.asarray(np.bincount(cells, cones[faces] * signs), float)

    def _size_gradient(self, positions: Floats, weights: Floats) -> Floats:
        tissue, (cells, faces, signs) = self.tissue, self.tissue.shells
        net = np.bincount(faces, weights[cells] * signs)[tissue.face_of, None]
        centres = tissue.face_centres(positions)[tissue.face_of]
        through_centre = (self._vector_areas(positions) / tissue.sizes[:, None])[tissue.face_of] / 3
        at_tails = np.cross(positions[tissue.heads], centres) / 6 + through_centre
        at_heads = np.cross(centres, positions[tissue.tails]) / 6
        count = tissue.vertex_count
        return sum_by_group(tissue.tails, net * at_tails, count) + sum_by_group(
            tissue.heads, net * at_heads, count
        )
