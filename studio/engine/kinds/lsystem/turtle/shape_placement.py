"""Places shapes where the kernel left marks."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.material import Material
from studio.engine.core.scene import Floats
from studio.engine.geometry.scene_builder import SceneBuilder
from studio.engine.kinds.lsystem.strings.packed import Packed
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.turtle import kernel as k
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.materials import MaterialTable
from studio.engine.kinds.lsystem.turtle.opcodes import OPS, numbers
from studio.engine.plantgl import meshes, solids, transforms
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.shapes import Scene

# By the geometry's id and its material: the geometry, and runs of its marks and their scales.
_Placed = dict[tuple[int, int], tuple[Geometry, list[Any], list[Floats]]]

_NO_ROWS, _UNSCALED = np.empty(0, int), np.ones(1)
_MANY_SPHERES = 3000  # more than these get fewer facets
_SCALED = ("~", "surface", "@g")  # their second argument is a scale
# Every other module that leaves a mark is drawn on its own, from its case in `_shapes`.
_ONE_BY_ONE = [
    name
    for name, op in OPS.items()
    if op == k.MARK and name not in (*_SCALED, *QUERIES, "@O", "@o")
]
# The arrows of `Frame`, along the heading, left and up: a colour, and the x and y of each.
_FRAME_ARROWS = (
    ((250, 50, 50), (1, 0, 0), (0, 1, 0)),
    ((50, 250, 50), (1, 0, 0), (0, 0, 1)),
    ((50, 50, 250), (0, 1, 0), (0, 0, 1)),
)


@cache
def leaf() -> Geometry:
    """The surface `~l`: a hexagon, 1 long and 0.5 wide."""
    outline = (0, 0), (0.25, 1 / 3), (0.25, 2 / 3), (0, 1), (-0.25, 2 / 3), (-0.25, 1 / 3)
    return meshes.FaceSet([(0, y, z) for y, z in outline], [range(6)])


@lru_cache(maxsize=256)
def _bar(flat: bool, base: float, top: float) -> Geometry:
    if flat:
        return meshes.QuadSet([(0, -base, 0), (0, base, 0), (0, top, 1), (0, -top, 1)], [range(4)])
    return transforms.Translated(0, 0, 0.5, transforms.Tapered(base, top, solids.Box(1, 1, 0.5)))


@lru_cache(maxsize=256)
def _arrow(
    radius: float, length: float, head: float = 0.2, spread: float = 2.0, *_: float
) -> Geometry:
    shaft, tip = length * (1 - head), solids.Cone(radius * spread, length * head)
    return transforms.Group(solids.Cylinder(radius, shaft), transforms.Translated(0, 0, shaft, tip))


@lru_cache(maxsize=256)
def _frame_arrows(arrow: Geometry) -> list[tuple[Geometry, Material]]:
    return [(transforms.Oriented(x, y, arrow), Material.of_color(c)) for c, x, y in _FRAME_ARROWS]


def frames(marks: Floats, rows: Any, scales: Any) -> Floats:
    """Matrices (n, 3, 4) that turn x, y and z into the turtle's up, right and heading, scaled."""
    matrices, sizes = np.empty((len(rows), 3, 4)), np.empty((len(rows), 3))
    sizes[:] = scales
    flat = marks.reshape(-1), np.asarray(rows, np.int64).ravel(), sizes.reshape(-1)
    STRING_KERNELS.quickest(k.place)(*flat, matrices.reshape(-1))
    return matrices


class ShapePlacer:
    """The marks of one walk, from which it adds shapes to a scene builder."""

    def __init__(
        self, marks: Floats, packed: Packed, builder: SceneBuilder, materials: MaterialTable
    ) -> None:
        self._marks = marks
        self._packed = packed
        self._builder = builder
        self._materials = materials
        self.places = marks[:, k.PLACE].astype(int)
        self._codes = packed.codes[self.places]
        self._codes_of = defaultdict[str, list[int]](list)  # for each name that left a mark
        for code in np.bincount(self._codes).nonzero()[0].tolist():
            self._codes_of[packed.names[code]].append(code)

    def rows(self, *names: str) -> Any:
        """The marks that modules of these names left."""
        if not (found := self._codes_of.keys() & names):
            return _NO_ROWS
        if len(found) == len(self._codes_of):
            return np.arange(len(self._codes))
        wanted = np.zeros(len(self._packed.names), bool)
        wanted[[code for name in found for code in self._codes_of[name]]] = True
        return wanted[self._codes].nonzero()[0]

    def draw(self, surfaces: dict[str, Geometry], step: float) -> None:
        self._place_spheres_and_discs()
        self._place_boxes_and_quads()
        placed: _Placed = {}
        if not (groups := list(self._groups())):
            return
        places = self.places[[rows[0] for rows, _ in groups]]
        modules = self._packed.with_arguments(places)
        for (rows, scales), place, (name, arguments) in zip(
            groups, places.tolist(), modules, strict=True
        ):
            row = rows[0]
            try:
                for geometry, material in self._shapes(name, arguments, row, surfaces, step):
                    parts = placed.setdefault((id(geometry), material), (geometry, [], []))
                    parts[1].append(rows)
                    parts[2].append(scales)
            except (TypeError, ValueError) as error:
                raise TurtleError(str(error), place) from None
        if placed:
            self._place_each(placed)

    def _place_each(self, placed: _Placed) -> None:
        """Place many geometries. A rule may make one for each module, so they share the arithmetic."""
        rows = np.concatenate([own for _, parts, _ in placed.values() for own in parts])
        scales = np.concatenate([own for _, _, parts in placed.values() for own in parts])
        matrices, marks = frames(self._marks, rows, scales[:, None]), self._marks
        ids, looks = (marks[rows, column].astype(np.int32) for column in (k.OWNER, k.MATERIAL))
        is_in_world = ((abs(scales) > k.EPSILON) & (marks[rows, k.SCREEN] <= 0)).tolist()
        end = 0
        for (_, material), (geometry, parts, _) in placed.items():
            start, end = end, end + sum(map(len, parts))
            own = slice(start, end)
            try:
                if not all(is_in_world[own]):  # some are hidden, or on the screen
                    self._place(geometry, rows[own], scales[own, None], material)
                    continue
                if material >= 0:
                    looks[own] = material
                self._builder.add(geometry, matrices[own], looks[own], ids[own])
            except (TypeError, ValueError, IndexError, AttributeError) as error:
                raise TurtleError(str(error), int(self.places[rows[start]])) from None

    def _groups(self) -> Iterator[tuple[Any, Floats]]:
        """The marks of shapes, in groups that differ only in their scales."""
        if len(rows := self.rows(*_SCALED)):
            scales = self._argument(rows, 1, np.ones(len(rows)))
            which = self._packed.distinct(self.places[rows], 1)[1]
            order, ends = np.argsort(which, kind="stable"), np.cumsum(np.bincount(which)).tolist()
            rows, scales = rows[order], scales[order]
            for start, end in pairwise([0, *ends]):
                yield rows[start:end], scales[start:end]
        for row in self.rows(*_ONE_BY_ONE)[:, None]:
            yield row, _UNSCALED

    def _argument(self, rows: Any, index: int, defaults: Any) -> Floats:
        offsets, places = self._packed.offsets, self.places[rows]
        given = offsets[places + 1] - offsets[places] > index
        values = np.array(defaults, float)
        at = offsets[places[given]] + index
        values[given] = np.where(self._packed.tags[at] == OBJECT, np.nan, self._packed.values[at])
        if not np.isfinite(values).all():
            raise TurtleError("expected a finite number", int(places[np.isfinite(values).argmin()]))
        return values

    def _place(self, geometry: Geometry, rows: Any, scales: Floats, material: int = -1) -> None:
        shown = np.zeros(len(rows), bool)
        for column in scales.T:
            shown |= abs(column) > k.EPSILON
        screen = self._marks[rows, k.SCREEN] > 0
        for on_screen in (False, True):
            if (chosen := shown & (screen == on_screen)).any():
                own, sizes = (rows, scales) if chosen.all() else (rows[chosen], scales[chosen])
                ids, looks = (self._marks[own, c].astype(np.int32) for c in (k.OWNER, k.MATERIAL))
                looks = looks if material < 0 else np.full(len(own), material)
                self._builder.add(geometry, frames(self._marks, own, sizes), looks, ids, on_screen)

    def _place_spheres_and_discs(self) -> None:
        for name in ("@O", "@o"):
            if not len(rows := self.rows(name)):
                continue
            radii = np.maximum(self._argument(rows, 0, self._marks[rows, k.WIDTH]), 0)
            resolutions = self._marks[rows, k.SIDES].astype(int)
            for sides in np.flatnonzero(np.bincount(resolutions)):
                own = resolutions == sides
                shape: Geometry = solids.Sphere(1, sides, sides)
                if name == "@o":
                    shape = transforms.AxisRotated((0, 1, 0), np.pi / 2, solids.Disc(1, sides))
                elif sides == 8 and len(rows) > _MANY_SPHERES:
                    shape = solids.Sphere(1, 9, 6)
                self._place(shape, rows[own], radii[own, None])

    def _place_boxes_and_quads(self) -> None:
        for name in ("@B", "@b"):
            if not len(rows := self.rows(name)):
                continue
            bases = self._marks[rows, k.WIDTH]
            tops = self._argument(rows, 1, bases)
            widest = np.maximum(np.maximum(bases, tops), 1e-9)
            alike = defaultdict(list)
            tapers = np.round(np.stack([bases, tops], axis=1) / widest[:, None], 3)
            for at, taper in enumerate(tapers.tolist()):
                alike[tuple(taper)].append(at)
            scales = np.stack([widest, widest, self._marks[rows, k.LENGTH]], axis=1)
            for taper, members in alike.items():
                self._place(_bar(name == "@b", *taper), rows[members], scales[members])

    def _shapes(
        self, name: str, arguments: list[Any], row: int, surfaces: dict[str, Geometry], step: float
    ) -> list[tuple[Geometry, int]]:
        """The geometries that a module draws, each with its own material or -1 for the turtle's."""
        if name in ("Frame", "Arrow"):
            arrow = _arrow(self._marks[row, k.WIDTH], *numbers(arguments or [step]))
            if name == "Arrow":
                return [(arrow, -1)]
            return [(own, self._materials.custom(look)) for own, look in _frame_arrows(arrow)]
        if not arguments:
            return []
        first = arguments[0]
        if name == "@L":
            size = numbers(arguments[1:2] or [1])[0]
            text = f"{first:g}" if isinstance(first, float) else str(first)
            return [(meshes.Text(text, fontstyle=meshes.Font("", size if size > 1 else 10)), -1)]
        if name not in _SCALED:
            raise NotImplementedError(f"the module {name} has no shape")
        if name != "@g":
            if first not in surfaces:
                raise ValueError(f"there is no surface {first!r}; known are {', '.join(surfaces)}")
            return [(surfaces[first], -1)]
        if isinstance(first, Shape | Scene):
            return [
                (s.drawn_geometry(), self._materials.custom(s.appearance.look()))
                for s in Scene(first)
            ]
        if first is None or isinstance(first, Geometry):
            return [] if first is None else [(first, -1)]
        raise TypeError(f"expected a PlantGL geometry, shape or scene, not {type(first).__name__}")
