"""A shape as the tracer works on it: voxels inside it and points on it, at a diagonal of 1."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from studio.analysis.errors import AnalysisError
from studio.analysis.tracing.shape_files import Shape
from studio.analysis.tracing.voxel_surface import without_hollows
from studio.engine.core.scene import Floats
from studio.engine.geometry.solids import Voxels

_INSIDE, _MOST_VOXELS = 50_000, 8_000_000
_DENSE = 60_000  # points on the surface
_SMALL_PIECE = 0.005  # of the volume
_MOST_PIECES = 40
_CUBE = np.ones((3, 3, 3), bool)


class SampledShape:
    """A shape, moved to the origin and scaled. A point p of it lies at `centre + size * p`."""

    def __init__(self, shape: Shape) -> None:
        solid, self.notes = shape.solid, list(shape.notes)
        points = solid.sample(_DENSE)[0]
        self.centre = points.mean(axis=0)
        # The grid follows the shape's own axes, so that its resolution is the same however it lies.
        self._axes = np.linalg.eigh(np.cov((points - self.centre).T / solid.size))[1]
        corners = (solid.corners - self.centre) @ self._axes
        self.size = float(np.linalg.norm(np.ptp(corners.reshape(-1, 3), axis=0)))
        corners, points = corners / self.size, (points - self.centre) / self.size
        finest = (solid.volume / self.size**3 / _INSIDE) ** (1 / 3)
        self._grid = Voxels.about(corners.reshape(-1, 3), _MOST_VOXELS, finest)
        self.cell = self._grid.cell
        inside = self._grid.inside(corners)
        if not inside.any():
            raise AnalysisError(f"cannot trace {shape.name}: it is too thin to enclose a volume")
        self.volume = np.count_nonzero(inside) * self.cell**3
        # A part that is thinner than a voxel must still hang together.
        thin = self._neighbours(inside, points) == 0
        inside[self._index(points[thin])] = True
        self._inside, labels = self._chosen_pieces(inside)
        # Where pieces of a mesh overlap, their surfaces are none of the shape's.
        around = self._neighbours(self._inside, points)
        kept = points[(around > 0) & (around < _CUBE.size)]
        self.area = solid.areas.sum() / self.size**2 * len(kept) / len(points)
        self.surface = kept
        self._tree = cKDTree(kept, balanced_tree=False, compact_nodes=False)
        self.indices = np.argwhere(self._inside)
        self.voxels = (self._grid.corner + self.cell * self.indices) @ self._axes.T
        self.pieces = np.unique(labels[self._inside], return_inverse=True)[1]
        self.depths = self._depths()

    def _index(self, points: Floats) -> Any:
        return self._grid.index(points @ self._axes)

    def _neighbours(self, inside: Any, points: Floats) -> Any:
        """How many of the 27 voxels around each point are inside."""
        x, y, z = self._index(points)
        return sum(inside[x + i, y + j, z + k].astype(int) for i, j, k in np.argwhere(_CUBE) - 1)

    def _chosen_pieces(self, inside: Any) -> tuple[Any, Any]:
        """The voxels of the larger pieces, with their hollows filled, and the pieces' labels."""
        filled = without_hollows(inside)
        hollow = np.count_nonzero(filled) - np.count_nonzero(inside)
        if hollow > _SMALL_PIECE * np.count_nonzero(inside):
            self.notes.append("the shape is hollow, and is traced as if it were full")
        labels, count = ndimage.label(filled, _CUBE)
        sizes = np.bincount(labels[filled])
        kept = sizes >= min(_SMALL_PIECE * sizes.sum(), sizes.max())
        kept[np.argsort(-sizes)[_MOST_PIECES:]] = False
        self.volume += (hollow - sizes[~kept].sum()) * self.cell**3
        if (pieces := np.count_nonzero(kept)) > 1:
            self.notes.append(f"the shape has {pieces} separate pieces, each with its own skeleton")
        if (lost := sizes[~kept].sum() / sizes.sum()) > 1e-3:
            self.notes.append(
                f"small pieces are left out: {count - pieces}, {lost:.1%} of the volume"
            )
        filled[filled] = kept[labels[filled]]
        return filled, labels

    def _depths(self) -> Floats:
        if self._inside.size < 20 * len(self.voxels):
            return (ndimage.distance_transform_edt(self._inside)[self._inside] - 0.4) * self.cell
        return np.maximum(self._tree.query(self.voxels, eps=0.1)[0], 0.5 * self.cell)

    def contains(self, points: Floats) -> Any:
        return self._inside[self._index(points)]

    def nearest(self, points: Floats) -> Floats:
        """The nearest of the points on the surface."""
        return self.surface[self._tree.query(points, eps=0.1)[1]]

    def spread(self, count: int) -> Floats:
        """About so many points, evenly over the surface."""
        return self.surface[:: max(round(len(self.surface) / count), 1)]

    def ball_at(self, point: Floats, slack: float) -> int:
        """The voxel of the largest ball inside that, `slack` times as large, holds the point."""
        gaps = np.linalg.norm(self.voxels - point, axis=1)
        reaches = gaps < slack * self.depths + 1.5 * self.cell
        return int(np.where(reaches, self.depths - 0.01 * gaps, -gaps).argmax())
