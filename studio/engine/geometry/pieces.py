"""Pieces: the surfaces, lines, points and texts, as arrays, that a geometry is drawn with."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from studio.engine.core.scene import Bytes, Floats, TriangleMesh
from studio.engine.geometry.kernel_vectors import cross
from studio.engine.geometry.tessellation import join_meshes

PieceKind = Literal["surface", "line", "points", "text"]


@dataclass(frozen=True, eq=False)
class Piece:
    """A geometry, or a part of one, as arrays. Only a surface has faces."""

    kind: PieceKind
    mesh: TriangleMesh
    colors: Bytes | None = None  # (v, 4)
    size: float = 1.0
    text: str = ""
    on_screen: bool = False

    @classmethod
    def of_points(cls, kind: PieceKind, points: Floats, **rest: Any) -> "Piece":
        vertices = np.zeros((len(points), 3))
        vertices[:, : points.shape[1]] = points
        return cls(kind, TriangleMesh(vertices=vertices, faces=np.empty((0, 3), np.int32)), **rest)

    def corners(self) -> Floats:
        """Its triangles, (f, 3, 3)."""
        return self.mesh.vertices[self.mesh.faces]

    def moved(self, matrix: Floats) -> "Piece":
        """A copy under an affine matrix."""
        mesh, linear = self.mesh, matrix[:3, :3]
        normals = None
        if mesh.normals is not None:
            # The cofactors turn normals properly even when the matrix flattens the shape.
            normals = mesh.normals @ _cofactors(linear)
        vertices = mesh.vertices @ linear.T + matrix[:3, 3]
        moved = TriangleMesh(vertices=vertices, faces=mesh.faces, normals=normals, uvs=mesh.uvs)
        return Piece(self.kind, moved, self.colors, self.size, self.text, self.on_screen)


def _cofactors(linear: Floats) -> Floats:
    """The transpose of a matrix's cofactors. For a single one, Python is quicker than NumPy."""
    x, y, z = linear.tolist()
    return np.array([cross(y, z), cross(z, x), cross(x, y)]).T


def join_pieces(surfaces: list[Piece]) -> Piece:
    """Surfaces as one, which keeps their colours if all have some."""
    if len(surfaces) == 1:
        return surfaces[0]
    colors = [piece.colors for piece in surfaces if piece.colors is not None]
    mesh = join_meshes([piece.mesh for piece in surfaces])
    return Piece("surface", mesh, np.concatenate(colors) if len(colors) == len(surfaces) else None)
