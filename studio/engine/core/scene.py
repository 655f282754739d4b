"""The scene, which is what a simulation looks like: immutable arrays, in batches of like elements.

The world has z up. Flat L-systems lie in the plane x = 0, other flat models in z = 0. A model in
cpfg's axes has y up, and whatever looks at its scene takes `Scene.upright` first.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from studio.engine.core import bounds
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.material import Bytes3, Material

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bytes = NDArray[np.uint8]
Point = tuple[float, float, float]
Bounds = tuple[Point, Point]
Triangles = tuple[Floats, Ints]

_SAMPLE_SIZE = 20_000
_WIDE_ROW = 128


@dataclass(frozen=True, eq=False, kw_only=True)
class _ReadOnly:
    """A base class that makes the arrays among its fields read-only."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class TriangleMesh(_ReadOnly):
    """Triangles with no colour or owner."""

    vertices: Floats  # (v, 3)
    faces: Ints  # (f, 3), anticlockwise seen from outside
    normals: Floats | None = None  # (v, 3); None shades each face flat
    uvs: Floats | None = None  # (v, 2), with v = 0 at the bottom of the picture


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch(_ReadOnly, ABC):
    """The base of n elements of one sort, which are drawn together."""

    ids: Ints  # (n,) the row of `table()` that each element shows, or -1
    materials: Ints  # (n,) indices into `Scene.materials`
    colors: Bytes | None = None  # (n, 4) RGBA that replaces the material's colour

    @abstractmethod
    def extremes(self) -> Floats:
        """Some drawn points, (k, 3), among them those that touch the bounding box."""

    def sample(self) -> Floats:
        """A bounded number of drawn points that show the batch's outline."""
        return _subsample(self.extremes())

    def triangles(self) -> Triangles | None:
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Segments(Batch):
    """Tapered prisms, closed at both ends."""

    starts: Floats  # (n, 3)
    ends: Floats  # (n, 3)
    radii: Floats  # (n, 2) at the start and at the end
    across: Floats  # (n, 3) unit vector from the axis to the first edge
    sides: int = 8

    def _rings(self, rows: Any) -> Floats:
        """The corners of the chosen prisms: (k, 2, sides, 3)."""
        starts, ends, across = self.starts[rows], self.ends[rows], self.across[rows]
        axis = ends - starts
        axis = axis / np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), 1e-30)
        turn = np.linspace(0, 2 * np.pi, self.sides, endpoint=False)[:, None]
        spokes = np.cos(turn) * across[:, None] + np.sin(turn) * np.cross(axis, across)[:, None]
        centres = np.stack([starts, ends], axis=1)[:, :, None]
        return centres + self.radii[rows][:, :, None, None] * spokes[:, None]

    def extremes(self) -> Floats:
        reach = np.maximum(np.abs(self.radii[:, 0]), np.abs(self.radii[:, 1]))
        return self._rings(_near_the_box([self.starts, self.ends], reach)).reshape(-1, 3)

    def sample(self) -> Floats:
        rows = slice(None, None, len(self.ids) // 500 + 1)
        return np.concatenate(
            [super().sample(), self._rings(rows).reshape(-1, 3), _subsample(self.ends)]
        )

    def triangles(self) -> Triangles:
        n = self.sides
        here, following, fan = np.arange(n), (np.arange(n) + 1) % n, np.arange(1, n - 1)
        faces = np.concatenate(
            [
                np.stack([here, following, following + n], axis=1),
                np.stack([here, following + n, here + n], axis=1),
                np.stack([0 * fan, fan + 1, fan], axis=1),
                np.stack([0 * fan, fan, fan + 1], axis=1) + n,
            ]
        )
        return _join_copies(self._rings(slice(None)).reshape(-1, 2 * n, 3), faces)


@dataclass(frozen=True, eq=False, kw_only=True)
class Instances(Batch):
    """Copies of one geometry."""

    geometry: TriangleMesh
    transforms: Floats  # (n, 3, 4) affine matrices

    def _world_vertices(self, rows: Any) -> Floats:
        transforms = self.transforms[rows]
        turned = self.geometry.vertices @ transforms[:, :, :3].transpose(0, 2, 1)
        return turned + transforms[:, None, :, 3]

    def extremes(self) -> Floats:
        vertices = self.geometry.vertices
        if not (len(vertices) and len(self.transforms)):
            return vertices[:0]
        if STRING_KERNELS.loaded:
            points = bounds.no_extremes()
            matrices, corners = (np.asarray(a, float).ravel() for a in (self.transforms, vertices))
            bounds.of_copies(matrices, corners, np.empty(6), points)
            return points.reshape(6, 3)
        linear = self.transforms[:, :, :3]
        centres = linear @ vertices[0] + self.transforms[:, :, 3]
        stretch = np.sqrt((linear**2).sum(axis=2).max(axis=1))
        reach = stretch * np.linalg.norm(vertices - vertices[0], axis=1).max()
        return self._world_vertices(_near_the_box([centres], reach)).reshape(-1, 3)

    def sample(self) -> Floats:
        rows = slice(None, None, len(self.ids) * len(self.geometry.vertices) // _SAMPLE_SIZE + 1)
        return np.concatenate(
            [super().sample(), _subsample(self._world_vertices(rows).reshape(-1, 3))]
        )

    def triangles(self) -> Triangles:
        return _join_copies(self._world_vertices(slice(None)), self.geometry.faces)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mesh(Batch):
    """Triangles in world coordinates. Its elements are the vertices."""

    geometry: TriangleMesh

    def extremes(self) -> Floats:
        return self.geometry.vertices

    def triangles(self) -> Triangles:
        return self.geometry.vertices, self.geometry.faces


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines(Batch):
    """Unlit straight lines, drawn over any surface that they lie on."""

    starts: Floats  # (n, 3)
    ends: Floats  # (n, 3)
    width: float = 1.0  # in pixels of a picture 720 high
    in_bounds: bool = False  # they count towards `Scene.bounds` as a surface does

    def extremes(self) -> Floats:
        return np.concatenate([self.starts, self.ends])


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(Batch):
    """Unlit round dots."""

    positions: Floats  # (n, 3)
    size: float = 3.0  # in pixels of a picture 720 high

    def extremes(self) -> Floats:
        return self.positions


@dataclass(frozen=True, eq=False, kw_only=True)
class Labels(Batch):
    """Text that faces the viewer. It does not count towards the bounds."""

    positions: Floats  # (n, 3)
    texts: tuple[str, ...]
    size: float = 14.0  # in pixels of a picture 720 high
    centered: bool = False  # otherwise the text starts at its position

    def extremes(self) -> Floats:
        return self.positions[:0]


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid(_ReadOnly):
    """Unlit squares in the plane z = 0. Row 0 is the lowest y; alpha 0 is an empty site."""

    colors: Bytes  # (rows, columns, 4)
    origin: tuple[float, float]  # the lower left corner
    spacing: float = 1.0
    ids: Ints | None = None  # (rows, columns) the row of `table()` at each site, or -1

    def _corners(self, rows: NDArray[Any], columns: NDArray[Any]) -> Floats:
        corners = np.stack([columns, rows, 0 * rows], axis=-1) * self.spacing
        return corners + np.array([*self.origin, 0.0])

    def extremes(self) -> Floats:
        filled = self.colors[:, :, 3] > 0
        rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
        if not len(rows):
            return np.empty((0, 3))
        return self._corners(rows[[0, -1]] + [0, 1], columns[[0, -1]] + [0, 1])

    def sample(self) -> Floats:
        box = self.extremes()
        return np.array([(x, y, 0.0) for x in box[:, 0] for y in box[:, 1]]).reshape(-1, 3)

    def triangles(self) -> Triangles:
        rows, columns = np.nonzero(self.colors[:, :, 3])
        squares = self._corners(rows[:, None] + [0, 0, 1, 1], columns[:, None] + [0, 1, 1, 0])
        return _join_copies(squares, np.array([[0, 1, 2], [0, 2, 3]]))


@dataclass(frozen=True)
class Legend:
    """What the colours mean: a named swatch each or, with `span`, a continuous ramp."""

    title: str
    colors: tuple[Bytes3, ...]
    names: tuple[str, ...] = ()
    span: tuple[float, float] | None = None


@dataclass(frozen=True)
class ViewHints:
    """How the model would like to be seen; None leaves it to the viewer."""

    eye: Point | None = None
    target: Point | None = None
    background: Bytes3 | None = None
    orthographic: bool | None = None
    grid: bool | None = None
    direction: tuple[float, float] | None = None  # azimuth and elevation, in degrees
    caption: str = ""
    unit: str = ""  # of length; a model that names one gets a scale bar
    sun: Point | None = None  # the unit vector towards it
    box: Bounds | None = None  # what the picture takes in, in place of all that is drawn
    y_up: bool = False  # the model's y is the world's z. The other hints are in the world's axes
    is_turned: bool = False  # this is the upright copy of a scene with y up


@dataclass(frozen=True, eq=False)
class Scene:
    """All the geometry of one picture."""

    batches: tuple[Batch | Grid, ...] = ()
    materials: tuple[Material, ...] = (Material(),)
    legend: Legend | None = None
    # Fixed to the screen: y runs from -1 (left) to 1 (right), z from -1 (bottom) to 1 (top).
    overlay: tuple[Batch, ...] = ()
    hints: ViewHints = ViewHints()
    field_legend: Legend | None = None  # of a field around the model, whatever colours the model

    def __post_init__(self) -> None:
        filled = tuple(b for b in self.batches if isinstance(b, Grid) or len(b.ids))
        object.__setattr__(self, "batches", filled)

    @property
    def upright(self) -> "Scene":
        """The scene in the world's axes: itself or, for a model with y up, a turned copy."""
        return self._turned if self.hints.y_up else self

    @cached_property
    def _turned(self) -> "Scene":
        batches = tuple(_with_y_as_z(batch) for batch in self.batches)
        return replace(self, batches=batches, hints=replace(self.hints, y_up=False, is_turned=True))

    @cached_property
    def bounds(self) -> Bounds | None:
        """The lowest and highest corner of the box around the surfaces; None if all is empty.

        Lines and points count only where there is nothing else.
        """
        return _bounding_box(
            [
                b.extremes()
                for b in self.batches
                if not isinstance(b, Lines | Points) or getattr(b, "in_bounds", False)
            ]
        ) or _bounding_box(self._line_extremes)

    @property
    def _line_extremes(self) -> list[Floats]:
        return [batch.extremes() for batch in self.batches if isinstance(batch, Lines | Points)]

    @cached_property
    def extent(self) -> Bounds | None:
        """Like `bounds`, with lines and points."""
        return self.bounds and _bounding_box([np.array(self.bounds), *self._line_extremes])

    @cached_property
    def samples(self) -> tuple[Floats, ...]:
        """For each batch, some points that show its outline."""
        return tuple(batch.sample() for batch in self.batches)

    @cached_property
    def flat_axis(self) -> int | None:
        """The axis along which a flat model has next to no depth; None for any other model."""
        if self.extent is None:
            return None
        size = np.ptp(self.extent, axis=0)
        # Tubes have a width even in a flat model, so it is their axes that count.
        tubes = [batch for batch in self.batches if isinstance(batch, Segments)]
        axes = _bounding_box([ends for batch in tubes for ends in (batch.starts, batch.ends)])
        rest = _bounding_box(
            [s for b, s in zip(self.batches, self.samples, strict=True) if b not in tubes]
        )
        thin = np.ones(3, bool)
        for box, share in ((axes, 1e-3), (rest, 0.1)):
            thin &= box is None or np.ptp(box, axis=0) <= share * size.max()
        return next((k for k in (0, 2, 1) if thin[k] or size[k] <= 0.02 * size.max()), None)

    def triangles(self) -> Triangles:
        """All surfaces as one mesh: vertices (v, 3) and faces (f, 3)."""
        vertices: list[Floats] = [np.empty((0, 3))]
        faces: list[Ints] = [np.empty((0, 3), np.int64)]
        count = 0
        for batch in self.batches:
            if mesh := batch.triangles():
                vertices.append(mesh[0])
                faces.append(mesh[1].astype(np.int64) + count)
                count += len(mesh[0])
        return np.concatenate(vertices), np.concatenate(faces)


def _with_y_as_z(part: Any) -> Any:
    """A batch or a mesh, turned so that its z, x and y become x, y and z."""
    names = ("starts", "ends", "across", "positions", "transforms", "vertices", "normals")
    arrays = {name: getattr(part, name, None) for name in names}
    changes = {name: own.take((2, 0, 1), axis=1) for name, own in arrays.items() if own is not None}
    if isinstance(part, Mesh):
        changes["geometry"] = _with_y_as_z(part.geometry)
    return replace(part, **changes)


def _bounding_box(clouds: list[Floats]) -> Bounds | None:
    clouds = [cloud for cloud in clouds if len(cloud)]
    if not clouds:
        return None
    points = np.concatenate([part for cloud in clouds for part in _same_box_points(cloud)])
    (x0, y0, z0), (x1, y1, z1) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return (x0, y0, z0), (x1, y1, z1)


def _same_box_points(cloud: Floats) -> list[Floats]:
    """A few points with the same box. NumPy is quick only along wide rows."""
    whole = len(cloud) - len(cloud) % _WIDE_ROW
    if not whole:
        return [cloud]
    rows = cloud[:whole].reshape(-1, _WIDE_ROW, 3)
    return [rows.min(axis=0), rows.max(axis=0), cloud[whole:]]


def _subsample(points: Floats) -> Floats:
    if len(points) <= _SAMPLE_SIZE:
        return points
    extremes = [*points.argmin(axis=0), *points.argmax(axis=0)]
    return np.concatenate([points[:: len(points) // _SAMPLE_SIZE + 1], points[extremes]])


def _near_the_box(anchors: list[Floats], reach: Floats) -> Ints:
    """The elements that may touch the bounding box, given points inside each and its reach."""
    near = np.zeros(len(reach), bool)
    for axis in range(3):
        columns = [np.ascontiguousarray(points[:, axis]) for points in anchors]
        low, high = min(c.min() for c in columns), max(c.max() for c in columns)
        for column in columns:
            near |= (column - reach <= low) | (column + reach >= high)
    return np.flatnonzero(near)


def _join_copies(vertices: Floats, faces: Ints) -> Triangles:
    """Join n copies, (n, v, 3), that share one list of faces."""
    copies, size = vertices.shape[:2]
    offsets = size * np.arange(copies)[:, None, None]
    return vertices.reshape(-1, 3), (faces + offsets).reshape(-1, 3)
