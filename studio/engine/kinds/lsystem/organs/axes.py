"""Reads the turtle's answers into axes of nodes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from studio.engine.core.material import Material
from studio.engine.core.scene import Floats
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.bending import Tag
from studio.engine.kinds.lsystem.organs.checks import LOCAL, OrganError, has_mesh
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.organ_vocabulary import MARKERS
from studio.engine.kinds.lsystem.turtle.kernel import MATERIAL, SCALE

UNNAMED = "blobs"
MOST_CHAINS = 100  # of a filling
_PIECE = 0.3  # of the radius: the longest cone of a tube whose profile is curved
_SECTION_STEP, _MOST_SECTIONS = 0.02, 24  # in radii, between cones of a flat tube; in one tube


@dataclass(eq=False)
class OrganSpec:
    """An organ, as the string describes it."""

    origin: int = -1
    name: str = UNNAMED
    stiffness: float = 1.0
    sharpness: float = 6.0
    axes: list["OrganAxis"] = field(default_factory=list)
    pins: list[list[float]] = field(default_factory=list)


@dataclass(eq=False)
class OrganAxis:
    """An unbranched part of an organ: `rows` as the string gives them, then `nodes` with their radii."""

    spec: OrganSpec
    parent: "OrganAxis | None" = None
    root: int = 0  # how many nodes its parent had when it branched off
    warps: int = 0
    fill: int | None = 0  # None for as many chains as make it smooth
    rows: list[list[float]] = field(default_factory=list)
    nodes: Floats = field(default_factory=lambda: np.empty((0, n.SIZE)))
    widths: list[float] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Spot:
    """A module with the turtle's frame there."""

    module: Module
    frame: list[float]
    origin: int
    axis: OrganAxis
    count: int  # of the axis' nodes before it

    @property
    def scale(self) -> float:
        return self.frame[SCALE]

    @property
    def has_mesh(self) -> bool:
        return has_mesh(self.module)

    def vectors(self) -> Floats:
        """The position, heading, left and up, as rows."""
        return np.reshape(self.frame[:SCALE], (4, 3))

    def ellipsoid(self) -> tuple[Floats, Floats, Floats]:
        """A cavity's centre, axes and radii."""
        rows = self.vectors()
        return rows[0], rows[1:], np.array((self.module[1:] * 3)[:3]) * self.scale


class OrganLayout:
    """All the organ modules of one drawing."""

    def __init__(
        self,
        modules: Sequence[Module],
        origins: Sequence[int],
        frames: Mapping[int, list[float]],
        materials: Sequence[Material],
        has_forces: bool,
        has_own_environment: bool,
    ) -> None:
        self._has_forces, self._has_own_environment = has_forces, has_own_environment
        self.specs = [OrganSpec()]
        self._markers: dict[str, list[Spot]] = {}
        self.sensors: list[Spot] = []
        self.cavities: list[Spot] = []
        self.obstacles: list[Spot] = []  # the meshes of rigid organs
        self._soft_shapes: list[Spot] = []  # the meshes of the others, which are only drawn
        self.warps: list[tuple[Spot, ...]] = [()]  # each set that is in force somewhere
        self.warnings: list[OrganError] = []  # what draws, but is hardly what was meant
        self._dependent: list[Spot] = []  # the modules that need another to have an effect
        self._colors = [(*m.color, 255 * (1 - m.transparency)) for m in materials]
        self._offset: tuple[OrganAxis, list[float], tuple[float, ...]] | None = None
        axis, stack = self._new_axis(self.specs[0]), []
        for place, module in enumerate(modules):
            if module[0] == "[":
                stack.append(axis)
                axis = self._new_axis(axis.spec, axis, len(axis.rows), axis.warps)
            elif module[0] == "]" and stack:
                axis = stack.pop()
            elif place in frames and isinstance(tag := module[-1], Tag):
                spot = Spot(tag.module, frames[place], origins[place], axis, len(axis.rows))
                axis = self._read_module(spot, tag)
        self.cycles = list(self._pair_markers())  # each with the marker that closes it first
        self._warn_of_shapes()
        self._warn_of_unused()
        for spec in self.specs:
            for axis in spec.axes:
                if axis.rows:
                    axis.nodes = _with_radii(np.array(axis.rows), np.array(axis.widths))

    @property
    def is_pushed(self) -> bool:
        return (bool(self.sensors) or self._has_forces) and not self._has_own_environment

    def _new_axis(self, spec: OrganSpec, *more: Any) -> OrganAxis:
        spec.axes.append(OrganAxis(spec, *more))
        return spec.axes[-1]

    def _read_module(self, spot: Spot, tag: Tag) -> OrganAxis:
        (name, *arguments), axis, frame = spot.module, spot.axis, spot.frame
        if name in ("Fill", "Beside", "Pin", "Cavity"):
            self._dependent.append(spot)
        if name == "Tube":
            length = arguments[0] * spot.scale
            start = [frame[k] - length * frame[3 + k] for k in range(3)]
            if not _is_at(axis, start, length):
                self._add_node(spot, tag, start, tag.tapers[0], joined=False)
            self._add_node(spot, tag, frame[:3], tag.tapers[1], joined=True)
            axis.rows[-1][n.RADII] = arguments[1:] * 3 or axis.rows[-1][n.RADII]
        elif name == "Blob":
            self._add_blob(spot, tag, (arguments * 3)[:3])
        elif name == "Beside":
            self._offset = axis, frame[:3], tuple(a * spot.scale for a in (*arguments, 0)[:2])
            if _is_at(axis, frame[:3], 0):
                axis.rows[-1][n.OFFSET] = self._offset[2]
        elif name == "Organ":
            self.specs.append(OrganSpec(spot.origin, *arguments))
            return self._new_axis(self.specs[-1], None, 0, axis.warps)
        elif name.endswith("All"):
            self.warps.append((*self.warps[axis.warps], spot))
            axis.warps = len(self.warps) - 1
        elif name == "Fill":
            axis.fill = min(round(arguments[0]), MOST_CHAINS) if arguments else None
        elif name in LOCAL:
            warning = f"{name}'s start and end are fractions of the axis, from 0 to 1"
            self.warnings.append(OrganError(warning, name, spot.origin))
        elif name == "@g":
            if axis.spec is not self.specs[0]:
                is_rigid = math.isinf(axis.spec.stiffness)
                (self.obstacles if is_rigid else self._soft_shapes).append(spot)
        elif name == "Pin":
            axis.spec.pins.append(frame[:3])
        elif name in MARKERS:
            self._markers.setdefault(name, []).append(spot)
        else:
            (self.sensors if name == "?E" else self.cavities).append(spot)
        return axis

    def _add_blob(self, spot: Spot, tag: Tag, radii: list[float]) -> None:
        """Add a blob. It gives its radii to the end of a tube, or sits on it if that has its own."""
        axis, joined, tube = spot.axis, False, float(spot.origin)
        if _is_at(axis, spot.frame[:3], 0) and not axis.rows[-1][n.CLUSTER]:
            own = axis.rows[-1][n.RADII]
            if math.isnan(own[0]) or all(map(math.isclose, own, radii)):
                end = axis.rows.pop()
                joined, tube = bool(end[n.JOINED]), end[n.TUBE]
                axis.widths.pop()
            else:
                axis = self._new_axis(axis.spec, axis, len(axis.rows), axis.warps)
        self._add_node(replace(spot, axis=axis), tag, spot.frame[:3], tag.tapers[0], joined)
        axis.rows[-1][n.RADII], axis.rows[-1][n.CLUSTER] = radii, 1
        axis.rows[-1][n.TUBE] = tube

    def _pair_markers(self) -> Iterator[list[Spot]]:
        """The pairs of equal markers, taken in turn, so that a rule can draw a cycle many times."""
        for name, spots in self._markers.items():
            if len(spots) % 2:
                raise OrganError(f"the marker {name} has no partner", name, spots[-1].origin)
            for pair in zip(spots[::2], spots[1::2], strict=True):
                yield sorted(pair, key=lambda spot: -len(lineage(spot.axis)))

    @property
    def _why_unpushed(self) -> str:
        if self._has_own_environment:
            return "'environment:' replaces the pushing"
        return "organs are pushed only if there is a ?E or a force"

    def _warn_of_shapes(self) -> None:
        """Warn of the meshes in organs that look like obstacles, and are none."""
        if self.is_pushed:
            warning = "a shape in a soft organ is only drawn; in a RIGID one it is an obstacle"
            self.warnings += [OrganError(warning, "@g", spot.origin) for spot in self._soft_shapes]
        elif self.obstacles and any(axis.rows for spec in self.specs for axis in spec.axes):
            warning = f"this shape is no obstacle here: {self._why_unpushed}"
            self.warnings.append(OrganError(warning, "@g", self.obstacles[0].origin))

    def _warn_of_unused(self) -> None:
        closers = {closer.axis for closer, _ in self.cycles if closer.axis.rows}
        for spot in self._dependent:
            name = spot.module[0]
            if name in ("Pin", "Cavity"):
                unused, remedy = not self.is_pushed, self._why_unpushed
            else:
                unused = spot.axis not in closers
                remedy = "it belongs in a branch of Tubes that ends in a marker"
            if unused:
                warning = f"{name} does nothing here: {remedy}"
                self.warnings.append(OrganError(warning, name, spot.origin))

    def _add_node(
        self, spot: Spot, tag: Tag, place: list[float], taper: float, joined: bool
    ) -> None:
        axis, frame = spot.axis, spot.frame
        offset: tuple[float, ...] = (math.nan, math.nan)
        if self._offset and self._offset[0] is axis and _same_place(self._offset[1], place, 0):
            offset = self._offset[2]
        material = int(frame[MATERIAL])
        color = self._colors[material if 0 <= material < len(self._colors) else 0]
        axis.widths.append(tag.width)
        axis.rows.append(
            [*place, *frame[3:12], *[math.nan] * 3, *color, *offset, taper * spot.scale, len(axis.rows), 0.0, 0.0, 0.0,
             spot.origin, joined, axis.warps, 0.0, spot.origin]
        )  # fmt: skip


def _same_place(one: list[float], other: list[float], length: float) -> bool:
    # A tropism turns the turtle after a move, so a tube's start is known only roughly.
    return math.dist(one, other) <= 0.2 * length + 1e-9 * (1e-3 + max(map(abs, one)))


def _is_at(axis: OrganAxis, place: list[float], length: float) -> bool:
    return bool(axis.rows) and _same_place(axis.rows[-1][:3], place, length)


def lineage(axis: OrganAxis | None) -> list[OrganAxis]:
    """The axis, its parent, and so on to the organ's root."""
    found = []
    while axis:
        found.append(axis)
        axis = axis.parent
    return found


def runs(nodes: Floats) -> list[Floats]:
    """The pieces of an axis that tubes hold together."""
    return np.split(nodes, np.flatnonzero(nodes[1:, n.JOINED] == 0) + 1) if len(nodes) else []


def _with_radii(rows: Floats, widths: Floats) -> Floats:
    """The nodes with all radii known: a tube without one goes from cluster to cluster or, with
    none, has the turtle's width.
    """
    pieces, start = [], 0
    for run in runs(rows):
        known = np.isfinite(run[:, n.RADII][:, 0])
        if known.any():
            pieces.append(_interpolated(run, known))
        else:
            run[:, n.RADII] = np.abs(widths[start : start + len(run), None])
            pieces.append(run)
        start += len(run)
    nodes = np.concatenate(pieces)
    nodes[:, n.RADII] *= np.abs(nodes[:, n.SCALE, None])
    return nodes


def _interpolated(run: Floats, known: Any) -> Floats:
    """Fill in radii by a monotone cubic, which is a cone between two and has no kinks among more."""
    from scipy.interpolate import PchipInterpolator

    places, rows = np.unique(n.distances(run)[known], return_index=True)
    radii = run[known][rows, n.RADII]
    if len(places) == 1:
        run[~known, n.RADII] = radii
        return run
    profile = PchipInterpolator(places, radii)

    def radii_of(nodes: Floats) -> Floats:
        return np.maximum(profile(np.clip(n.distances(nodes), places[0], places[-1])), 0)

    longest = _even_lengths(run, radii_of(run))
    if len(places) > 2:
        girths = radii_of(run).max(axis=1) * np.abs(run[:, n.SCALE])
        pieces = _PIECE * np.maximum(girths[1:], girths[:-1]) + places[-1] / 2000
        longest = np.minimum(longest, pieces)
    if np.isfinite(longest).any():
        run = n.subdivided(run, longest)
    bare = run[:, n.CLUSTER] == 0
    run[bare, n.RADII] = radii_of(run)[bare]
    return run


def _even_lengths(run: Floats, radii: Floats) -> Floats:
    """How long a cone of each tube may be. A cone has one section, so a changing one shows steps."""
    shares = radii / np.maximum(radii.mean(axis=1, keepdims=True), 1e-300)
    flatness = abs(shares[:, 1] - shares[:, 2])
    turns = np.linalg.norm(np.diff(run[:, n.FRAME], axis=0), axis=1)
    changes = abs(np.diff(shares[:, 1] - shares[:, 2])) + turns * (flatness[1:] + flatness[:-1]) / 2
    counts = np.minimum(changes / _SECTION_STEP, _MOST_SECTIONS)
    return np.where(counts > 1, np.diff(n.distances(run)) / np.maximum(counts, 1), np.inf)
