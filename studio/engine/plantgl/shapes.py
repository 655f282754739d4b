"""PlantGL's shapes and scenes, their measures, and shapes that are loaded from mesh files."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from studio.engine.core import material, running_model, scene
from studio.engine.geometry.mesh_files import read_mesh
from studio.engine.geometry.pieces import Piece
from studio.engine.geometry.scene_builder import SceneBuilder
from studio.engine.geometry.tessellation import vector_areas
from studio.engine.plantgl.appearance import Appearance, ImageTexture, Material, Texture2D
from studio.engine.plantgl.curves import Polyline
from studio.engine.plantgl.meshes import FaceSet, PointSet, TriangleSet
from studio.engine.plantgl.objects import Fields, Geometry, SceneObject, same
from studio.engine.plantgl.solids import Cone, Cylinder, Frustum
from studio.engine.plantgl.transforms import Group, Oriented, Translated
from studio.engine.plantgl.vectors import Vector3, cross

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


class Scene:
    """A list of shapes. One made from a drawing turns it into shapes only when asked for them."""

    def __init__(self, shapes: Any = ()) -> None:
        if isinstance(shapes, str):
            shapes = load_mesh(shapes)
        self._drawing = scene.Scene()
        self._shapes: list[Shape] = []
        self.add(shapes)
        self.edited = True  # False while it is certainly the drawing that it was made from

    @classmethod
    def of(cls, drawing: scene.Scene) -> Self:
        made = cls()
        made._drawing, made.edited = drawing, False
        return made

    def _shape_list(self) -> list[Shape]:
        if self._drawing.batches:
            self._shapes[:0] = sorted(_shapes_of(self._drawing), key=lambda shape: shape.id)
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
        self.edited = True
        if isinstance(item, Shape | Geometry):
            self._shapes.append(item if isinstance(item, Shape) else Shape(item))
        else:
            for member in item:
                self.add(member)

    merge = add

    def remove(self, shape: Shape) -> None:
        self._shape_list().remove(shape)

    def clear(self) -> None:
        self._shape_list().clear()

    def deepcopy(self) -> "Scene":
        return Scene([shape.deepcopy() for shape in self])

    def find(self, id: int) -> Shape | None:
        return next((shape for shape in self if shape.id == id), None)

    def todict(self) -> dict[int, list[Shape]]:
        by_id: dict[int, list[Shape]] = {}
        for shape in self:
            by_id.setdefault(shape.id, []).append(shape)
        return by_id

    def apply(self, action: Any) -> bool:
        return bool(action.process(self))

    def pieces(self) -> list[Piece]:
        return [piece for shape in self for piece in shape.pieces()]

    def drawn(self) -> scene.Scene:
        """The scene that the renderer takes."""
        builder, base = SceneBuilder(), self._drawing
        materials = {look: index for index, look in enumerate(base.materials)}
        looks = list(base.materials)
        for shape in self._shapes:
            look = shape.appearance.look()
            if look not in materials:
                materials[look] = len(looks)
                looks.append(look)
            row = -1 if shape.id == NOID else shape.id
            builder.add(shape.geometry, np.eye(3, 4)[None], [materials[look]], [row])
        overlay = (*base.overlay, *builder.batches(True))
        return scene.Scene((*base.batches, *builder.batches(False)), tuple(looks), overlay=overlay)


class ArrayMesh(FaceSet):
    """Ready triangles, which become lists of points and faces only if they are asked for."""

    def __init__(self, piece: Piece) -> None:
        self._piece = piece

    def pieces(self) -> list[Piece]:
        return [self._piece]

    def __getattr__(self, name: str) -> Any:
        return getattr(discretize(self), name) if name in self.FIELDS else super().__getattr__(name)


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
        parts = [(ArrayMesh(piece), look) for piece, look in read_mesh(*key)]
        if any(look for _, look in parts):
            known[key] = Scene([Shape(mesh, _appearance(look)) for mesh, look in parts])
        else:
            known[key] = parts[0][0] if len(parts) == 1 else Group([mesh for mesh, _ in parts])
    return known[key]


def _appearance(look: material.Material | None) -> Appearance:
    if look and look.texture:
        tint = (*look.ambient, round(255 * look.transparency))
        return Texture2D(ImageTexture(str(look.texture)), baseColor=tint)
    return Material.of(look) if look else Material()


def _shapes_of(drawing: scene.Scene) -> Iterator[Shape]:
    appearances = [Material.of(look) for look in drawing.materials]
    for batch in drawing.batches:
        if isinstance(batch, scene.Grid | scene.Labels):
            continue
        for geometry, element in _elements(batch):
            row = int(batch.ids[element])
            yield Shape(geometry, appearances[batch.materials[element]], NOID if row < 0 else row)


def _elements(batch: scene.Batch) -> Iterator[tuple[Geometry, int]]:
    """The separate geometries in a batch, each with the element whose id and material it has."""
    if isinstance(batch, scene.Instances):
        for row, matrix in enumerate(batch.transforms):
            yield ArrayMesh(Piece("surface", batch.geometry).moved(matrix)), row
    elif isinstance(batch, scene.Lines):
        for row, ends in enumerate(zip(batch.starts, batch.ends, strict=True)):
            yield Polyline(ends), row
    elif isinstance(batch, scene.Points):
        yield PointSet(batch.positions), 0
    elif isinstance(batch, scene.Segments):
        for row in range(len(batch.ids)):
            yield _tube(batch, row), row
    elif isinstance(batch, scene.Mesh) and len(faces := batch.geometry.faces):
        owners = faces[:, 0]
        cuts = np.flatnonzero(np.diff(batch.ids[owners]) | np.diff(batch.materials[owners])) + 1
        for own, row in zip(np.split(faces, cuts), owners[[0, *cuts]], strict=True):
            used, renumbered = np.unique(own, return_inverse=True)
            vertices = batch.geometry.vertices[used]
            part = scene.TriangleMesh(vertices=vertices, faces=renumbered.reshape(-1, 3))
            yield ArrayMesh(Piece("surface", part)), row


def _tube(batch: scene.Segments, row: int) -> Geometry:
    """One segment as PlantGL's turtle builds it: open, inside only the transformations it needs."""
    start, end, across = (Vector3(*rows[row]) for rows in (batch.starts, batch.ends, batch.across))
    base, top = batch.radii[row].tolist()
    if base == 0:
        start, end, base, top = end, start, top, base
    axis = end - start
    height = axis.normalize()
    tube: Geometry = Frustum(base, height, top / base, False, batch.sides)
    if top in (0, base):
        tube = (Cylinder if top else Cone)(base, height, False, batch.sides)
    if (axis, across) != (Vector3.OZ, Vector3.OX):
        tube = Oriented(across, cross(axis, across), tube)
    return tube if start == Vector3.ORIGIN else Translated(start, tube)


def surface(item: Any, *corners: Any) -> float:
    """The area of a geometry, shape or scene, or of the triangle through three points."""
    if corners:
        triangles = np.array([[tuple(Vector3(c)) for c in (item, *corners)]]).reshape(1, 3, 3)
    else:
        triangles = np.concatenate([np.empty((0, 3, 3)), *(p.corners() for p in item.pieces())])
    return float(np.linalg.norm(vector_areas(triangles), axis=1).sum())


def volume(item: Any) -> float:
    """The volume inside closed surfaces."""
    return float(sum(abs(np.linalg.det(piece.corners()).sum()) for piece in item.pieces()) / 6)


def discretize(item: Any) -> Geometry:
    pieces = item.pieces()
    if len(pieces) == 1 and pieces[0].kind != "surface":
        return (Polyline if pieces[0].kind == "line" else PointSet)(pieces[0].mesh.vertices)
    starts = np.cumsum([0, *(len(piece.mesh.vertices) for piece in pieces)])
    faces = [piece.mesh.faces + start for piece, start in zip(pieces, starts, strict=False)]
    return TriangleSet(np.concatenate([p.mesh.vertices for p in pieces]), np.concatenate(faces))


class Discretizer:
    """The action that turns a geometry into triangles, a polyline or points."""

    result: Geometry | None = None

    def process(self, item: Any) -> bool:
        self.result = discretize(item)
        return True

    discretization = triangulation = property(lambda self: self.result)


class BoundingBox:
    """The box around a geometry, shape or scene, or between two corners."""

    def __init__(self, item: Any, upper: Any = None) -> None:
        if upper is None:
            points = np.concatenate([p.mesh.vertices for p in item.pieces() if not p.on_screen])
            item, upper = points.min(axis=0), points.max(axis=0)
        self.lowerLeftCorner, self.upperRightCorner = Vector3(*item), Vector3(*upper)

    def getCenter(self) -> Vector3:
        return (self.lowerLeftCorner + self.upperRightCorner) / 2

    def getSize(self) -> Vector3:
        """Half of each side."""
        return (self.upperRightCorner - self.lowerLeftCorner) / 2

    def contains(self, point: Any) -> bool:
        corners = zip(self.lowerLeftCorner, Vector3(point), self.upperRightCorner, strict=True)
        return all(low <= own <= high for low, own, high in corners)

    def extend(self, other: Any) -> None:
        is_box = isinstance(other, BoundingBox)
        corners = [other.lowerLeftCorner, other.upperRightCorner] if is_box else [other]
        self.lowerLeftCorner = Vector3(*map(min, self.lowerLeftCorner, *corners))
        self.upperRightCorner = Vector3(*map(max, self.upperRightCorner, *corners))


for _axis, _letter in enumerate("XYZ"):
    setattr(BoundingBox, f"get{_letter}Min", lambda self, a=_axis: self.lowerLeftCorner[a])
    setattr(BoundingBox, f"get{_letter}Max", lambda self, a=_axis: self.upperRightCorner[a])
    setattr(BoundingBox, f"get{_letter}Range", lambda self, a=_axis: 2 * self.getSize()[a])
