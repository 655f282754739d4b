"""The base of PlantGL's objects: named fields that are also the constructor's arguments."""

import copy
from collections import UserList
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from studio.engine.core import scene
from studio.engine.core.scene import Bytes, Floats

# Each field has a converter and a default. None is never converted.
Fields = dict[str, tuple[Callable[[Any], Any], Any]]


def same(value: Any) -> Any:
    return value


class SceneObject:
    FIELDS: ClassVar[Fields] = {}
    name = ""

    def __init__(self, *values: Any, **named: Any) -> None:
        if len(values) > len(self.FIELDS) or named.keys() - {*self.FIELDS, "name"}:
            raise TypeError(f"{type(self).__name__} takes the arguments {', '.join(self.FIELDS)}")
        defaults = {name: default for name, (_, default) in self.FIELDS.items()}
        for name, value in (
            defaults | dict(zip(self.FIELDS, values, strict=False)) | named
        ).items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.FIELDS and value is not None:
            convert = self.FIELDS[name][0]
            # Arrays are shared with the caller, as in PlantGL; vectors are copied.
            if not (isinstance(value, UserList) and type(value) is convert):
                value = convert(value)
        object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"Primordia's {type(self).__name__} has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name})"

    def deepcopy(self) -> Self:
        return copy.deepcopy(self)

    def isNamed(self) -> bool:
        return bool(self.name)

    def getName(self) -> str:
        return self.name

    def setName(self, name: str) -> None:
        self.name = name

    def getObjectId(self) -> int:
        return id(self)

    getId = getPglId = getObjectId

    def apply(self, action: Any) -> bool:
        return bool(action.process(self))


@dataclass(frozen=True, eq=False)
class Piece:
    """A geometry, or a part of one, as arrays. Only a surface has faces."""

    kind: Literal["surface", "line", "points", "text"]
    mesh: scene.TriangleMesh
    colors: Bytes | None = None  # (v, 4)
    size: float = 1.0
    text: str = ""
    on_screen: bool = False

    @classmethod
    def of_points(
        cls, kind: Literal["line", "points", "text"], points: Floats, **rest: Any
    ) -> "Piece":
        vertices = np.zeros((len(points), 3))
        vertices[:, : points.shape[1]] = points
        return cls(
            kind, scene.TriangleMesh(vertices=vertices, faces=np.empty((0, 3), np.int32)), **rest
        )

    def moved(self, matrix: Floats) -> "Piece":
        mesh, linear = self.mesh, matrix[:3, :3]
        normals = None
        if mesh.normals is not None:
            # The cofactors turn normals properly even when the matrix flattens the shape.
            normals = mesh.normals @ np.cross(linear[[1, 2, 0]], linear[[2, 0, 1]]).T
        vertices = mesh.vertices @ linear.T + matrix[:3, 3]
        return replace(self, mesh=replace(mesh, vertices=vertices, normals=normals))


class Geometry(SceneObject):
    def pieces(self) -> list[Piece]:
        raise TypeError(f"{type(self).__name__} cannot be drawn")

    def unwrapped(self) -> tuple[Floats | None, "Geometry"]:
        """The geometry inside any affine transformations, and their matrix."""
        return None, self

    def isValid(self) -> bool:
        try:
            return all(np.isfinite(piece.mesh.vertices).all() for piece in self.pieces())
        except (ValueError, TypeError, IndexError):
            return False

    def isACurve(self) -> bool:
        return all(piece.kind == "line" for piece in self.pieces())

    def isASurface(self) -> bool:
        return all(piece.kind == "surface" for piece in self.pieces())
