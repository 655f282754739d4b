"""Surfaces: bicubic patches (`.s`), and triangles in rayshade's format."""

import re
from dataclasses import dataclass

import numpy as np

from studio.engine.core.scene import Floats, TriangleMesh
from studio.engine.geometry import tessellation
from studio.engine.kinds.lsystem.cpfg.side_files.numbers import numbers_in

# The weights of four control points, for the powers of t from the third down.
BEZIER, B_SPLINE, CARDINAL = (
    np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 3, 0, 0], [1, 0, 0, 0]]),
    np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6,
    np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]]) / 2,
)
_FINEST = 64
_PATCH = re.compile(r"\bBR:[ \t]*\S+((?:\s+[-+]?[.\d][-+.\deE]*(?!\S)){0,48})")


@dataclass(frozen=True)
class Surface:
    """A mesh whose x, y and z are the turtle's left, heading and up."""

    _timeless = True

    mesh: TriangleMesh
    end: tuple[float, ...] = (0.0, 0.0, 0.0)  # where the turtle goes on from
    texture: int = 0  # 0 leaves it to the turtle


def patch_mesh(control: Floats, basis: Floats, rows: int, columns: int) -> TriangleMesh:
    """The patch of (4, 4, 3) control points, in so many strips each way."""
    first, second = (
        np.vander(np.linspace(0, 1, min(max(count, 1), _FINEST) + 1), 4) @ basis
        for count in (rows, columns)
    )
    return tessellation.grid(np.einsum("ri,cj,ijk->rck", first, second, control))


def _numbers_after(text: str, label: str, count: int) -> Floats:
    found = re.search(rf"(?m)^\s*{label}\b(.*)", text)
    if not found or len(values := numbers_in(found[1])) < count:
        raise ValueError(f"its line {label} is missing or incomplete")
    return np.array(values[:count])


def read_patches(text: str, size: float, strips: tuple[int, int] | None, texture: int) -> Surface:
    contact, end, heading, up = (
        _numbers_after(text, label, 3) for label in ("CONTACT POINT", "END POINT", "HEADING", "UP")
    )
    (own_size,) = _numbers_after(text, "SIZE", 1)
    patches = [numbers_in(found[1]) for found in _PATCH.finditer(text)]
    if not own_size or not patches or any(len(patch) != 48 for patch in patches):
        raise ValueError("a surface has a size, and patches of 16 points each")
    heading = tessellation.unit(heading)
    left = np.cross(heading, tessellation.unit(up))
    turn = np.array([left, heading, np.cross(left, heading)]) * size / own_size
    stated = _numbers_after(text, "PRECISION", 1)[0] if "PRECISION" in text else 0
    rows, columns = strips or (max(int(stated), 8),) * 2
    controls = (np.reshape(patches, (-1, 4, 4, 3)) - contact) @ turn
    mesh = tessellation.join_meshes([patch_mesh(c, BEZIER, rows, columns) for c in controls])
    return Surface(mesh, tuple(((end - contact) @ turn).tolist()), texture)


def read_triangles(text: str, size: float) -> Surface:
    triangles = [numbers_in(part) for part in text.split("triangle")[1:]]
    if not triangles or any(len(each) not in (9, 18, 24) for each in triangles):
        raise ValueError("each triangle has three rows, of a point, its normal and perhaps u and v")
    rows = np.concatenate(
        [np.pad(np.reshape(t, (3, -1)), ((0, 0), (0, 5)))[:, :8] for t in triangles]
    )
    faces = np.arange(len(rows)).reshape(-1, 3)
    return Surface(tessellation.smooth_mesh(rows[:, :3] * size, faces, rows[:, 6:]))


def plain_leaf() -> Surface:
    """What stands in for the surfaces that the book names but does not print."""
    along = np.linspace(0, 1, 9)[:, None]
    across = np.array([-0.25, 0, 0.25]) * np.sin(np.pi * along**0.8)
    points = np.broadcast_arrays(across, along, 0.15 * along**2 - 0.3 * abs(across))
    return Surface(tessellation.grid(np.stack(points, axis=-1)))
