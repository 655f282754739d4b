"""Traces shapes: fits the last age, then each earlier one from the next, and writes the model."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from studio.analysis.errors import AnalysisError
from studio.analysis.tracing import matching
from studio.analysis.tracing.ages import in_world, parts_of
from studio.analysis.tracing.agreement import Agreement, agreement
from studio.analysis.tracing.chains import Chain
from studio.analysis.tracing.least_squares import Fit, Fitter
from studio.analysis.tracing.model_text import model_text
from studio.analysis.tracing.refinement import Budget, first_fit, pruned, refined
from studio.analysis.tracing.sampling import SampledShape
from studio.analysis.tracing.shape_files import Shape
from studio.analysis.tracing.skeleton import Piece
from studio.engine.geometry.solids import Solid
from studio.engine.loading import loads

_POINTS, _POINTS_A_BRANCH, _MOST_POINTS = 4000, 100, 15_000
_STEPS = 12
_TERRACES = 0.13  # in voxels: the mean distance of a smooth surface from its voxels' surface
_LOW_OVERLAP = 0.85


@dataclass(frozen=True)
class Stage:
    """What is to be said of one of the shapes."""

    name: str
    time: float
    agreement: Agreement
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Tracing:
    """The text of a model, and how it fits each shape."""

    text: str
    stages: tuple[Stage, ...]


def trace(
    shapes: Sequence[Shape],
    times: Sequence[float],
    name: str,
    detail: float,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Tracing:
    """The model of an organ that has these shapes at these rising times."""
    unit = _common_unit(shapes)
    ages: list[_Age] = []
    for shape in shapes[::-1]:
        ages.insert(0, _Age(shape, detail, ages[0] if ages else None))
        progress(0.8 * len(ages) / len(shapes))
    parts = parts_of([in_world(a.fit.chains, a.shape.centre, a.shape.size) for a in ages])
    about = f"Traced from {', '.join(shape.name for shape in shapes)} at detail {detail:g}."
    text = model_text(name, about, parts, times, unit)
    stages = []
    for shape, time, age in zip(shapes, times, ages, strict=True):
        found = agreement(shape.solid, _drawn_solid(text, time), unit)
        if unit and not shape.unit:
            age.shape.notes.append(f"it has no unit, and is taken to be in {unit} like the others")
        if found.overlap < _LOW_OVERLAP:
            age.shape.notes.append(
                "the overlap is low; unless noise or a thin wall causes it, try more detail"
            )
        stages.append(Stage(shape.name, time, found, tuple(age.shape.notes)))
        progress(0.8 + 0.2 * len(stages) / len(shapes))
    return Tracing(text, tuple(stages))


def _common_unit(shapes: Sequence[Shape]) -> str:
    """The unit of length of those shapes that have one."""
    units = {shape.unit for shape in shapes} - {""}
    if len(units) > 1:
        raise AnalysisError(f"the shapes are in different units: {', '.join(sorted(units))}")
    return "".join(units)


def _drawn_solid(text: str, time: float) -> Solid:
    """The surface that a traced model draws at a time, which need not be that of a step."""
    simulation = loads(re.sub(r"(?m)^start time: .*", f"start time: {time!r}", text))
    vertices, faces = simulation.scene().triangles()
    if not len(faces):
        raise AnalysisError("the shape is too thin for its size to be drawn as an organ")
    return Solid(vertices, faces)


class _Age:
    """One shape with its fit, which starts from that of the next age if there is one."""

    def __init__(self, shape: Shape, detail: float, later: "_Age | None") -> None:
        self.shape = SampledShape(shape)
        self._pieces = [Piece(self.shape, k) for k in range(self.shape.pieces.max() + 1)]
        self._trunks = self._paired_trunks(later.fit.chains) if later else {}
        self._skeletons = [piece.skeleton(self._root(piece)) for piece in self._pieces]
        if any(skeleton.has_loop for skeleton in self._skeletons):
            self.shape.notes.append("the shape has a ring, which is traced as branches that meet")
        branches = sum(len(skeleton.branches) for skeleton in self._skeletons)
        count = min(_POINTS + _POINTS_A_BRANCH * branches, _MOST_POINTS)
        self._fitter = Fitter(self.shape, count)
        blur = _TERRACES * shape.resolution / self.shape.size / self._fitter.unit
        self._budget = Budget(detail, blur)
        if not later and branches > self._budget.branches:
            most = self._budget.branches
            self.shape.notes.append(
                f"this detail keeps the {most} largest of its {branches} branches"
            )
        self.fit: Fit = self._from_later(later) if later else self._by_itself()

    def _paired_trunks(self, later: list[Chain]) -> dict[Piece, Chain]:
        """For the pieces, the later trunks that they become, the nearest first."""

        def gap(pair: tuple[Piece, Chain]) -> float:
            return float(
                np.linalg.norm(pair[0].voxels.mean(axis=0) - pair[1].positions.mean(axis=0))
            )

        pairs = [
            (piece, chain) for piece in self._pieces for chain in later if chain.parent is None
        ]
        found: dict[Piece, Chain] = {}
        for piece, chain in sorted(pairs, key=gap):
            if piece not in found and chain not in found.values():
                found[piece] = chain
        return found

    def _root(self, piece: Piece) -> int:
        """The end at which a piece starts: its thickest, or that like the later trunk's start."""
        girths = piece.end_girths()
        costs = -0.5 * girths / girths.max()
        if trunk := self._trunks.get(piece):
            costs += np.linalg.norm(piece.voxels[piece.ends] - trunk.positions[0], axis=1)
        return piece.ends[int(costs.argmin())]

    def _by_itself(self) -> Fit:
        fit = first_fit(self._fitter, self._pieces, self._skeletons, self._budget)
        return pruned(self._fitter, refined(self._fitter, fit, self._budget), self._budget)

    def _from_later(self, later: "_Age") -> Fit:
        fitter, chains, budget = self._fitter, later.fit.chains, self._budget
        matched: list[Chain] = []
        for piece, skeleton in zip(self._pieces, self._skeletons, strict=True):
            matched += matching.by_branches(chains, self._trunks.get(piece), skeleton)
        fit = fitter.fit(sorted(matched, key=lambda chain: chain.number), _STEPS)
        lacks_branches = sum(k.is_tied for k in matched) < sum(k.is_tied for k in chains)
        if lacks_branches and fit.error > 1:
            fit = refined(fitter, fit, budget)  # the later chains may only have too few nodes
        # A lobe has no skeleton to go by. A tree that lacks branches cannot be stretched to fit.
        if not lacks_branches or fit.error > 1:
            stretched = matching.by_moments(chains, later.shape.voxels, self.shape.voxels)
            other = fitter.fit(stretched, _STEPS)
            # Its nodes stay closer to the later ones, which makes for truer shapes in between.
            fit = other if budget.cost(other) < 1.5 * budget.cost(fit) else fit
        fit = refined(fitter, fit, budget)
        if fit.error > max(2 * budget.goal, 1.5 * later.fit.error) and len(self._pieces) == 1:
            own = self._by_itself()
            if own.error < 0.75 * fit.error:
                self.shape.notes.append("only its trunk could be matched with the next age")
                chains = matching.by_trunk(own.chains, self._trunks[self._pieces[0]])
                return fitter.fit(chains, 0)
        return fit
