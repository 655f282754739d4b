"""PlantGL's scenes, and shapes that are loaded from mesh files."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from studio.engine.core import running_model, scene
from studio.engine.geometry.mesh_files import read_mesh
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.scene_builder import SceneBuilder
from studio.engine.geometry.solids import Solid, Voxels
from studio.engine.plantgl import codecs
from studio.engine.plantgl.drawn_shapes import shapes_of
from studio.engine.plantgl.meshes import TriangleSet
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.transforms import Group


class Scene:
    """A list of shapes. One made from a drawing turns it into shapes only when asked for them."""

    def __init__(self, shapes: Any = (), format: str | None = None) -> None:
        """`shapes` may be the path of a file."""
        self._drawing = scene.Scene()
        self._shapes: list[Shape] = []
        if isinstance(shapes, str | PathLike):
            self.read(shapes, format)
        else:
            self.add(shapes)
        self.edited = True  # False while it is certainly the drawing that it was made from

    @classmethod
    def of(cls, drawing: scene.Scene) -> Self:
        made = cls()
        made._drawing, made.edited = drawing, False
        return made

    def _shape_list(self) -> list[Shape]:
        if self._drawing.batches:
            self._shapes[:0] = sorted(shapes_of(self._drawing), key=lambda shape: shape.id)
            self._drawing, self.edited = replace(self._drawing, batches=()), True
        return self._shapes

    def __len__(self) -> int:
        return len(self._shape_list())

    def __bool__(self) -> bool:
        return bool(self._drawing.batches or self._shapes)

    def __iter__(self) -> Iterator[Shape]:
        return iter(self._shape_list()[:])

    def __getitem__(self, index: Any) -> Any:
        return self._shape_list()[index]

    def __setitem__(self, index: int, shape: Shape) -> None:
        self._shape_list()[index] = shape

    def __delitem__(self, index: Any) -> None:
        del self._shape_list()[index]

    def __add__(self, other: Any) -> "Scene":
        total = Scene.of(self._drawing)
        total.add([*self._shapes, other])
        return total

    def __iadd__(self, other: Any) -> Self:
        self.add(other)
        return self

    def add(self, item: Any) -> None:
        """Add a shape, a geometry or the shapes of another scene."""
        self.edited = True
        if isinstance(item, Shape | Geometry):
            self._shapes.append(item if isinstance(item, Shape) else Shape(item))
        elif isinstance(item, str) or not isinstance(item, Iterable):
            raise TypeError(f"a scene takes shapes and geometries, not {type(item).__name__}")
        else:
            for member in item:
                self.add(member)

    merge = add

    def read(self, fname: str | PathLike[str], format: str | None = None) -> None:
        """Add the shapes of a file."""
        self.add(codecs.read(Path(fname).expanduser().absolute(), format))

    def save(self, fname: str | PathLike[str], format: str | None = None) -> None:
        """Write a file, in the format that its name ends in."""
        # A copy is taken apart, so that a drawing stays as quick to show as it was.
        codecs.save(self + Scene(), Path(fname).expanduser().absolute(), format)

    def isValid(self) -> bool:
        return all(shape.isValid() for shape in self)

    def sort(self) -> None:
        """Put the shapes in the order of their ids."""
        self._shape_list().sort(key=lambda shape: shape.id)

    def remove(self, shape: Shape) -> None:
        self._shape_list().remove(shape)

    def clear(self) -> None:
        self._shape_list().clear()

    def deepcopy(self) -> "Scene":
        return Scene([shape.deepcopy() for shape in self])

    def find(self, id: int) -> Shape | None:
        """The first shape with an id, or None."""
        return next((shape for shape in self if shape.id == id), None)

    def todict(self) -> dict[int, list[Shape]]:
        """The lists of the shapes, by their id."""
        by_id: dict[int, list[Shape]] = {}
        for shape in self:
            by_id.setdefault(shape.id, []).append(shape)
        return by_id

    def apply(self, action: Any) -> bool:
        return bool(action.process(self))

    def pieces(self) -> list[Piece]:
        return [piece for shape in self for piece in shape.pieces()]

    def drawn(self, named: bool = False) -> scene.Scene:
        """The scene that the renderer takes. With `named`, materials take their shapes' names."""
        builder, base = SceneBuilder(), self._drawing
        materials = {look: index for index, look in enumerate(base.materials)}
        looks = list(base.materials)
        for shape in self._shapes:
            look = shape.appearance.look()
            if named and shape.name:
                look = replace(look, name=shape.name)
            if look not in materials:
                materials[look] = len(looks)
                looks.append(look)
            row = -1 if shape.id >= 2**31 else shape.id
            builder.add(shape.drawn_geometry(), np.eye(3, 4)[None], [materials[look]], [row])
        overlay = (*base.overlay, *builder.batches(True))
        return scene.Scene((*base.batches, *builder.batches(False)), tuple(looks), overlay=overlay)


def load_mesh(
    path: str | PathLike[str],
    length: float | None = None,
    axis: str | None = None,
    colors: bool = True,
) -> Geometry | Scene:
    """A shape from an OBJ, PLY, STL or glTF file, to draw with `@g(shape, scale)`.

    `axis` is the file's axis that follows the turtle's heading: "y" for glTF and "z" for the others,
    unless given. `length` scales the shape to that length along it, and puts its base on the turtle.
    Without `colors`, or if the file has none, the shape takes the turtle's colour.
    """
    # A rule may ask for it at every leaf.
    known = model.extras.setdefault("meshes", {}) if (model := running_model.current()) else {}
    if (key := (Path(path).expanduser().absolute(), length, axis, colors)) not in known:
        parts = [(TriangleSet.of(piece), look) for piece, look in read_mesh(*key)]
        if any(look for _, look in parts):
            known[key] = Scene([Shape(mesh, codecs.appearance_of(look)) for mesh, look in parts])
        else:
            known[key] = parts[0][0] if len(parts) == 1 else Group([mesh for mesh, _ in parts])
    return known[key]


def solid_of(shape: Geometry | Shape | Scene) -> Solid:
    """The surfaces of a shape as one solid. Raises ValueError if it has none."""
    corners = [piece.corners() for piece in Scene(shape).pieces()]
    return _solid(np.concatenate([np.empty((0, 3, 3)), *corners]).tobytes())


@lru_cache(maxsize=16)
def _solid(corners: bytes) -> Solid:
    points = np.frombuffer(corners).reshape(-1, 3)
    return Solid(points, np.arange(len(points)).reshape(-1, 3))


def points_inside(shape: Geometry | Shape | Scene, spacing: float, margin: float = 0.0) -> Any:
    """The points of a cubic lattice that lie inside a closed shape, as an array (n, 3).

    They are `spacing` apart, in the shape's own coordinates, and at least `margin` from its surface.
    """
    solid = solid_of(shape)
    if not solid.has_volume:
        raise ValueError("the shape encloses no volume")
    if not solid.size / 500 <= spacing < np.inf:
        raise ValueError(f"the spacing must be at least {solid.size / 500:.3g}, not {spacing!r}")
    grid = Voxels(solid.vertices.min(axis=0), solid.vertices.max(axis=0), spacing)
    points = grid.corner + spacing * np.argwhere(grid.inside(solid.corners))
    if margin > 0 and len(points):
        points = points[np.linalg.norm(solid.nearest(points)[0] - points, axis=1) >= margin]
    return points
