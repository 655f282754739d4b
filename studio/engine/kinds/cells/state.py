"""A tissue's state at one step, its cells as a model sees them, and how it divides and diffuses."""

from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells.energy import Energy, SolidEnergy, SphereEnergy, spherical_areas
from studio.engine.kinds.cells.rewriting import Derivation
from studio.engine.kinds.cells.tissue import Tissue, sum_by_group

_FOUNDERS = 6  # clones descend from the cells of the first step that has this many


@dataclass(frozen=True, eq=False)
class State:
    """A tissue at one step: its topology, its shape, its lineage and its values."""

    tissue: Tissue
    positions: Floats
    velocities: Floats
    start: Floats  # the positions just after division
    step: int
    parents: Ints  # each cell's row in the step before
    births: Ints
    clones: Ints
    values: dict[str, Floats]
    # On a sphere, the middle of each wall, since a wall between antipodes could run any way.
    middles: Floats | None = None
    # Only a tissue with equations or side values keeps the rest.
    side_values: dict[str, Floats] = field(default_factory=dict)  # two for each wall
    birth_times: Floats = field(default_factory=lambda: np.zeros(0))
    # The walls of cells that have just died.
    wounds: Ints = field(default_factory=lambda: np.zeros(0, int))
    # For each event, where it has fired and its condition still holds.
    already_fired: dict[Any, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.tissue.cell_count

    def __getitem__(self, row: int) -> "Cell":
        return Cell(self, range(len(self))[row])

    @cached_property
    def measure(self) -> Energy:
        """An energy with no forces, which knows this tissue's lengths and sizes."""
        no_forces = [np.empty(0)] * 3
        if self.tissue.solids:
            return SolidEnergy(self.tissue, *no_forces)
        return (Energy if self.middles is None else SphereEnergy)(self.tissue, *no_forces)

    @cached_property
    def lengths(self) -> Floats:
        return self.measure.lengths(self.positions)

    @cached_property
    def sizes(self) -> Floats:
        """Areas or, in a cellwork, volumes."""
        if self.middles is None:
            return self.measure.sizes(self.positions)
        halves = [spherical_areas(self.tissue, *arcs, self.centres) for arcs in self._half_walls()]
        return np.sum(halves, axis=0)

    def _half_walls(self) -> list[tuple[Floats, Floats]]:
        middles = np.asarray(self.middles)[self.tissue.sides // 2]
        return [
            (self.positions[self.tissue.tails], middles),
            (middles, self.positions[self.tissue.heads]),
        ]

    @cached_property
    def centres(self) -> Floats:
        if self.middles is None:
            return self.tissue.cell_centres(self.positions)
        normals = np.sum([np.cross(b, a) for a, b in self._half_walls()], axis=0)
        return unit(sum_by_group(self.tissue.face_of, normals, len(self)))

    @cached_property
    def _fans(self) -> tuple[Floats, Floats]:
        """For each side, the area and the centroid, from the centre, of its triangle to the centre."""
        tissue = self.tissue
        a, b = (
            self.positions[ends] - self.centres[tissue.face_of]
            for ends in (tissue.tails, tissue.heads)
        )
        return (a[:, 1] * b[:, 0] - a[:, 0] * b[:, 1]) / 2, (a + b) / 3

    @cached_property
    def centroids(self) -> Floats:
        """In a layer, the centres of area."""
        if self.middles is not None:
            return self.centres
        areas, centres = self._fans
        moments = sum_by_group(self.tissue.face_of, areas[:, None] * centres, len(self))
        return self.centres + moments / np.where(self.sizes > 0, self.sizes, np.inf)[:, None]

    @cached_property
    def concave(self) -> Ints:
        """In a flat layer, the cells whose centre does not see all of their walls."""
        cells = self.tissue.face_of
        return np.unique(cells[self._fans[0] < -1e-9 * abs(self.sizes)[cells]])

    @cached_property
    def columns(self) -> dict[str, Any]:
        return self.built_in_columns | self.values

    @cached_property
    def built_in_columns(self) -> dict[str, Any]:
        tissue = self.tissue
        shape: dict[str, Any] = {"area": self.sizes, "sides": tissue.sizes}
        if isinstance(self.measure, SolidEnergy):
            cells, faces, _ = tissue.shells
            area = np.bincount(cells, self.measure.wall_areas(self.positions)[faces])
            shape = {"volume": self.sizes, "area": area, "sides": np.bincount(cells)}
        lineage = {
            "age": np.maximum(self.step - self.births, 0),
            "parent": self.parents,
            "clone": self.clones,
        }
        return shape | lineage | dict(zip("xyz", self.centres.T, strict=False))

    def contacts(self) -> tuple[Ints, Ints, Floats]:
        """The pairs of cells that share a wall, and its length or area."""
        if not isinstance(self.measure, SolidEnergy):
            pairs, extents = self.tissue.beside, self.lengths
        else:
            cells, faces, signs = self.tissue.shells
            pairs = np.full((len(self.tissue.faces), 2), -1)
            pairs[faces, np.where(signs < 0, 1, 0)] = cells
            extents = self.measure.wall_areas(self.positions)
        inner = pairs.min(axis=1) >= 0
        return pairs[inner, 0], pairs[inner, 1], extents[inner]

    def neighbors(self, cell: int) -> list[int]:
        """The cells that share a wall with this one."""
        if self.tissue.solids:
            first, second, _ = self.contacts()
            found = np.append(second[first == cell], first[second == cell])
        else:
            beyond = np.array(self.tissue.faces[cell] if cell >= 0 else [], int) ^ 1
            found = self.tissue.beside.ravel()[beyond]
        return [row for row in dict.fromkeys(found.tolist()) if row >= 0]


class Cell:
    """A cell as a model sees it, with the table's columns, `labels`, `neighbors` and `step`.

    Its values can be set. Beyond the boundary stands a cell that is false, and whose numbers are all 0.
    """

    _state: State
    _row: int

    def __init__(self, state: State, row: int) -> None:
        vars(self).update(_state=state, _row=row, step=state.step)

    def __bool__(self) -> bool:
        return self._row >= 0

    def __repr__(self) -> str:
        return f"cell {self._row}" if self else "outside"

    def _asdict(self) -> dict[str, Any]:
        """Its attributes, for the debugger. As in a named tuple, the underscore avoids a clash."""
        return {name: getattr(self, name) for name in (*self._state.columns, "labels")}

    @property
    def labels(self) -> list[str]:
        tissue = self._state.tissue
        return [tissue.labels[edge].name for edge in tissue.edges_of(self._row)] if self else []

    def __dir__(self) -> list[str]:
        return ["labels", "neighbors", "step", *self._state.columns]

    def __getattr__(self, name: str) -> Any:
        if name == "neighbors" and name not in self._state.columns:
            return [Cell(self._state, row) for row in self._state.neighbors(self._row)]
        if name.startswith("_") or name not in self._state.columns:
            raise AttributeError(
                f"a cell has no {name!r}; it has labels, step, {', '.join(self._state.columns)}"
            )
        return self._state.columns[name][self._row].item() if self else 0

    def __setattr__(self, name: str, value: float) -> None:
        if name not in self._state.values or not self:
            raise AttributeError(
                f"only the names under 'values:' can be set, and {name!r} is not one",
                name=name,
                obj=SimpleNamespace(**self._state.values),  # for "did you mean"
            )
        self._state.values[name][self._row] = value


def diffuse(state: State, values: Floats, rate: float) -> Floats:
    """The values after one implicit step, which keeps the total of value × size and never overshoots."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import spsolve

    first, second, extents = state.contacts()
    links = coo_array((rate * extents, (first, second)), shape=(len(state),) * 2)
    sizes = np.maximum(state.sizes, 1e-12)
    return np.atleast_1d(
        spsolve((diags_array(sizes) + laplacian(links + links.T)).tocsc(), sizes * values)
    )


def along_walls(state: State, edges: Any, fractions: Any) -> Floats:
    """Points at fractions of the way along edges, in three dimensions."""
    tails, heads = np.moveaxis(state.positions[state.tissue.edges[edges]], -2, 0)
    t = np.asarray(fractions)[..., None]
    if state.middles is None:
        points = tails + t * (heads - tails)
        return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])
    middles = state.middles[edges]
    half = np.arccos(np.clip((tails * middles).sum(axis=-1, keepdims=True), -1, 1))
    ahead, angle = unit(middles - tails * np.cos(half)), 2 * t * half
    return tails * np.cos(angle) + ahead * np.sin(angle)


def clones_after(old: State, parents: Ints) -> Ints:
    return np.arange(len(parents)) if len(old) < _FOUNDERS else old.clones[parents]


def state_after_division(old: State, result: Derivation) -> State:
    """The state just after division. A new vertex takes its place and speed from the old wall."""
    tissue, step, parents = result.tissue, old.step + 1, np.array(result.parents)
    edges, fractions = np.array(result.new_vertices).reshape(-1, 2).T
    edges = edges.astype(int)
    positions = np.concatenate(
        [old.positions, along_walls(old, edges, fractions)[:, : old.positions.shape[1]]]
    )
    tails, heads = old.velocities[old.tissue.edges[edges].T]
    velocities = np.concatenate([old.velocities, tails + fractions[:, None] * (heads - tails)])
    middles = None
    if old.middles is not None:
        # Between antipodes, an old wall keeps its course, and a new one crosses its cell's middle.
        middles = positions[tissue.edges].sum(axis=1)
        for edge in np.flatnonzero(np.linalg.norm(middles, axis=1) < 1e-6):
            origin, fraction = result.edge_origins[edge]
            middles[edge] = (
                old.centres[origin] if fraction is None else along_walls(old, origin, fraction)
            )
        middles = unit(middles)
    return State(
        tissue, positions, velocities, positions, step, parents,
        np.where(result.divided, step, old.births[parents]),
        clones_after(old, parents),
        {name: values[parents] for name, values in old.values.items()},
        middles,
    )  # fmt: skip
