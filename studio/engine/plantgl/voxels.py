"""PlantGL's `Grid3Indexing`, for models that keep a field such as water in the soil."""

import math
import operator
from typing import Any

import numpy as np

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.scene import Floats
from studio.engine.plantgl.grid_kernels import find_voxels
from studio.engine.plantgl.vectors import EPSILON, Vector3

_CORNERS = [(i, j, k) for k in (0, 1) for j in (0, 1) for i in (0, 1)]
SECONDS_A_VISIT = 1e-6  # that Python takes to look at one point or voxel


class Grid3Indexing:
    """A box cut into voxels, which reach just past `maxpoint`. Their ids rise fastest along z."""

    def __init__(self, voxelsize: Any, minpoint: Any, maxpoint: Any) -> None:
        voxel, origin, far = (np.array(tuple(Vector3(p))) for p in (voxelsize, minpoint, maxpoint))
        if voxel.min() <= 0 or (far < origin).any():
            raise ValueError("a grid needs a voxel size above 0, and minpoint below maxpoint")
        self._voxel, self._origin = tuple(voxel.tolist()), tuple(origin.tolist())
        spans = np.nan_to_num((far - origin) / voxel)
        self._counts = tuple(int(span) + 1 for span in spans.tolist())

    def dimensions(self) -> tuple[int, ...]:
        return self._counts

    def size(self) -> int:
        return math.prod(self._counts)

    def getVoxelSize(self) -> Vector3:
        return Vector3(*self._voxel)

    def getGridSize(self) -> Vector3:
        return Vector3(*self._voxel).cwiseProduct(self._counts)

    def getLowerCorner(self) -> Vector3:
        return Vector3(*self._origin)

    getOrigin = getLowerCorner

    def getUpperCorner(self) -> Vector3:
        return self.getVoxelLowerPoint(self._counts)

    def getCorners(self) -> list[Vector3]:
        return [self._place(np.multiply(corner, self._counts), 0) for corner in _CORNERS]

    def indexFromPoint(self, point: Any) -> tuple[int, ...]:
        x, y, z = (point.x, point.y, point.z) if type(point) is Vector3 else point
        (x0, y0, z0), (dx, dy, dz) = self._origin, self._voxel
        return int((x - x0) / dx), int((y - y0) / dy), int((z - z0) / dz)

    def cellId(self, index: Any) -> int:
        x, y, z = index
        return int((x * self._counts[1] + y) * self._counts[2] + z)

    def index(self, cid: int) -> tuple[int, ...]:
        nx, ny, nz = self._counts
        if not 0 <= (cid := operator.index(cid)) < nx * ny * nz:
            raise ValueError(f"the grid has {self.size()} voxels, so none with the id {cid}")
        return cid // (ny * nz), cid // nz % ny, cid % nz

    def cellIdFromPoint(self, point: Any) -> int:
        return self.cellId(self.indexFromPoint(point))

    def isValidId(self, cid: int) -> bool:
        return 0 <= cid < self.size()

    def isValidIndex(self, index: Any) -> bool:
        return all(0 <= k < count for k, count in zip(index, self._counts, strict=True))

    def _place(self, index: Any, offset: float) -> Vector3:
        (i, j, k), (x, y, z), (dx, dy, dz) = index, self._origin, self._voxel
        return Vector3(x + (i + offset) * dx, y + (j + offset) * dy, z + (k + offset) * dz)

    def getVoxelLowerPoint(self, index: Any) -> Vector3:
        return self._place(index, 0)

    def getVoxelCenter(self, index: Any) -> Vector3:
        return self._place(index, 0.5)

    def getVoxelUpperPoint(self, index: Any) -> Vector3:
        return self._place(index, 1)

    def getVoxelCorners(self, index: Any) -> list[Vector3]:
        x, y, z = index
        return [self._place((x + i, y + j, z + k), 0) for i, j, k in _CORNERS]

    def _query(self, centre: Any, radius: float, *cone: Any) -> Floats:
        """The numbers that tell a kernel of this grid, and of a ball or a cone in it.

        A `cone` is its direction and its opening.
        """
        x, y, z = (centre.x, centre.y, centre.z) if type(centre) is Vector3 else centre
        numbers = [*self._origin, *self._voxel, x, y, z, radius, 0.0]
        if cone:
            direction, angle = cone
            inside, beside = math.cos(angle / 2), math.cos(min(angle / 2 + math.pi / 4, math.pi))
            axis = (direction if type(direction) is Vector3 else Vector3(direction)).normed()
            numbers[-1:] = 1.0, axis.x, axis.y, axis.z, inside - EPSILON, inside, beside
        return np.array(numbers, float)

    def _voxels_near(self, centre: Any, radius: float, *cone: Any) -> list[int]:
        """The voxels that may reach into a ball or a cone: generously, as in PlantGL."""
        box, most = [], 1
        middles = self.indexFromPoint(centre)
        for middle, size, count in zip(middles, self._voxel, self._counts, strict=True):
            reach = int(min(1 + radius / size, 2**53))
            box += [max(middle - reach, 0), min(middle + reach + 1, count), count]
            most *= max(box[-2] - box[-3], 0)
        STRING_KERNELS.pays(3 * most * SECONDS_A_VISIT)
        query = self._query(centre, radius + math.sqrt(sum(v * v for v in self._voxel)), *cone)
        found = np.empty(most, np.int64)
        count = STRING_KERNELS.quickest(find_voxels)(query, np.array(box, np.int64), found)
        return found[:count].tolist()

    def query_voxels_around_point(self, center: Any, radius: float) -> list[int]:
        return self._voxels_near(center, radius)

    def query_voxels_in_cone(
        self, origin: Any, direction: Any, radius: float, angle: float = math.pi / 2
    ) -> list[int]:
        """The voxels with their centre in a cone or, within 45° more, a corner. `angle` is its opening."""
        return self._voxels_near(origin, radius, direction, angle)


def _by_id(name: str) -> Any:
    return lambda self, cid: getattr(self, name)(self.index(cid))


for _part in ("LowerPoint", "Center", "UpperPoint", "Corners"):
    setattr(Grid3Indexing, f"getVoxel{_part}FromId", _by_id(f"getVoxel{_part}"))
