"""PlantGL's `Shape`, the member of a scene."""

from dataclasses import replace
from typing import ClassVar

from studio.engine.geometry.pieces import Piece, join_pieces
from studio.engine.plantgl.appearance import Material
from studio.engine.plantgl.meshes import TriangleSet
from studio.engine.plantgl.objects import Fields, Geometry, SceneObject, same

NOID = 2**32 - 1


class Shape(SceneObject):
    """A geometry with an appearance and an id."""

    FIELDS: ClassVar[Fields] = {
        "geometry": (same, None), "appearance": (same, Material.DEFAULT_MATERIAL),
        "id": (int, NOID), "parentId": (int, NOID),
    }  # fmt: skip
    NOID = NOID

    def pieces(self) -> list[Piece]:
        return self.geometry.pieces()

    def drawn_geometry(self) -> Geometry:
        """The geometry, with the transformation of its texture in its texture coordinates."""
        mapping = getattr(self.appearance, "transformation", None)
        if mapping is None or not self.geometry.isASurface():
            return self.geometry
        whole = join_pieces(self.pieces())
        uvs = None if whole.mesh.uvs is None else mapping.moved(whole.mesh.uvs)
        return TriangleSet.of(replace(whole, mesh=replace(whole.mesh, uvs=uvs)))

    def isValid(self) -> bool:
        return all(part is not None and part.isValid() for part in (self.geometry, self.appearance))
