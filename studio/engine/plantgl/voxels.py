"""PlantGL's `Grid3Indexing`, for models that keep a field such as water in the soil."""

import math
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit
from studio.engine.plantgl.vectors import Vector3

_CORNERS = np.array(list(np.ndindex(2, 2, 2)))[:, ::-1]


class Grid3Indexing:
    """A box cut into voxels, which reach just past `maxpoint`. Their ids rise fastest along z."""

    def __init__(self, voxelsize: Any, minpoint: Any, maxpoint: Any) -> None:
        self._voxel, self._origin, far = (
            np.array(tuple(Vector3(point))) for point in (voxelsize, minpoint, maxpoint)
        )
        if self._voxel.min() <= 0 or (far < self._origin).any():
            raise ValueError("a grid needs a voxel size above 0, and minpoint below maxpoint")
        spans = np.nan_to_num((far - self._origin) / self._voxel)
        self._counts = tuple(int(span) + 1 for span in spans.tolist())

    def dimensions(self) -> tuple[int, ...]:
        return self._counts

    def size(self) -> int:
        return math.prod(self._counts)

    def getVoxelSize(self) -> Vector3:
        return Vector3(*self._voxel)

    def getGridSize(self) -> Vector3:
        return Vector3(*self._voxel * self._counts)

    def getLowerCorner(self) -> Vector3:
        return Vector3(*self._origin)

    getOrigin = getLowerCorner

    def getUpperCorner(self) -> Vector3:
        return self.getVoxelLowerPoint(self._counts)

    def getCorners(self) -> list[Vector3]:
        return [Vector3(*corner) for corner in self._place(_CORNERS * self._counts, 0)]

    def indexFromPoint(self, point: Any) -> tuple[int, ...]:
        return tuple(((tuple(point) - self._origin) / self._voxel).astype(int).tolist())

    def cellId(self, index: Any) -> int:
        x, y, z = index
        return int((x * self._counts[1] + y) * self._counts[2] + z)

    def index(self, cid: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(cid, self._counts)))

    def cellIdFromPoint(self, point: Any) -> int:
        return self.cellId(self.indexFromPoint(point))

    def isValidId(self, cid: int) -> bool:
        return 0 <= cid < self.size()

    def isValidIndex(self, index: Any) -> bool:
        return all(0 <= k < count for k, count in zip(index, self._counts, strict=True))

    def _place(self, index: Any, offset: Any) -> Floats:
        return self._origin + (np.asarray(index) + offset) * self._voxel

    def getVoxelLowerPoint(self, index: Any) -> Vector3:
        return Vector3(*self._place(tuple(index), 0))

    def getVoxelCenter(self, index: Any) -> Vector3:
        return Vector3(*self._place(tuple(index), 0.5))

    def getVoxelUpperPoint(self, index: Any) -> Vector3:
        return Vector3(*self._place(tuple(index), 1))

    def getVoxelCorners(self, index: Any) -> list[Vector3]:
        return [Vector3(*corner) for corner in self._place(tuple(index), _CORNERS)]

    def _near(self, point: Any, radius: float) -> Ints:
        """The indices of the voxels that may reach into a ball: generously, as in PlantGL."""
        middle, reach = np.array(self.indexFromPoint(point)), (1 + radius / self._voxel).astype(int)
        low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach + 1, self._counts)
        indices = np.indices(np.maximum(high - low, 0).tolist()).reshape(3, -1).T + low
        gaps = np.linalg.norm(self._place(indices, 0.5) - tuple(point), axis=1)
        return indices[gaps < radius + np.linalg.norm(self._voxel)]

    def query_voxels_around_point(self, center: Any, radius: float) -> list[int]:
        return list(map(self.cellId, self._near(center, radius).tolist()))

    def query_voxels_in_cone(
        self, origin: Any, direction: Any, radius: float, angle: float = math.pi / 2
    ) -> list[int]:
        """The voxels with their centre in a cone or, within 45° more, a corner. `angle` is its opening."""
        indices = self._near(origin, radius)
        found = self._meet_cone(indices, origin, tuple(Vector3(direction).normed()), angle)
        return list(map(self.cellId, indices[found].tolist()))

    def _meet_cone(self, indices: Any, origin: Any, axis: Any, angle: float) -> Any:
        centres, corners = (
            unit(self._place(indices[:, None], offsets) - tuple(origin)) @ axis
            for offsets in (0.5, _CORNERS)
        )
        inside, beside = math.cos(angle / 2), math.cos(min(angle / 2 + math.pi / 4, math.pi))
        found = (centres > inside) | ((centres > beside) & (corners > inside))
        return found.any(axis=1)


def _by_id(name: str) -> Any:
    return lambda self, cid: getattr(self, name)(self.index(cid))


for _part in ("LowerPoint", "Center", "UpperPoint", "Corners"):
    setattr(Grid3Indexing, f"getVoxel{_part}FromId", _by_id(f"getVoxel{_part}"))
