"""The bend that wood keeps. Each ring is laid down without stress, on the shape of the step before."""

from dataclasses import dataclass

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.mechanics.structure import Shape, hinge_places

_DIVIDED = 0.2  # Beams whose lengths add up to within this share of their forerunner's divide it.


@dataclass(frozen=True, eq=False)
class Beams:
    """What tells the beams of one drawing from each other."""

    rows: Ints  # of the string, that draws each; -1 for a hook's
    depths: Ints  # in brackets
    lengths: Floats
    radii: Floats


@dataclass(frozen=True, eq=False)
class Memory:
    """The beams of the last step, and their shape."""

    beams: Beams
    shape: Shape

    def recall(self, beams: Beams, origins: Ints, pieces: Ints) -> tuple[Ints, Floats, Floats]:
        """For these beams: their pieces, then each hinge's rest curvature and its last curvature.

        `origins` has, for each row of their string, the row of the last step's that it comes from.
        """
        sources, low, high = self._forerunners(beams, origins)
        known, old = sources >= 0, self.shape
        kept = np.ceil(old.pieces[sources] * (high - low) - 1e-9).astype(int)
        pieces = np.maximum(pieces, kept * known)
        (owners, fractions), (old_owners, old_fractions) = map(hinge_places, (pieces, old.pieces))
        margins = old_fractions[np.cumsum(2 * old.pieces) - 2 * old.pieces][sources][owners]
        along = np.clip(low[owners] + fractions * (high - low)[owners], margins, 1 - margins)
        last, rest = (
            known[owners, None]
            * np.column_stack(
                [np.interp(sources[owners] + along, old_owners + old_fractions, c) for c in own.T]
            )
            for own in (old.curvatures, old.rest_curvatures)
        )
        # The core and the new ring share the bending stiffness as the fourth powers of their radii.
        core = np.minimum(self.beams.radii[sources] / np.maximum(beams.radii, 1e-30), 1) ** 4
        return pieces, last + core[owners, None] * (rest - last), last

    def _forerunners(self, beams: Beams, origins: Ints) -> tuple[Ints, Floats, Floats]:
        """The old beam that each goes on from, or -1, and between which fractions of its length."""
        old, count = self.beams, len(beams.rows)
        # Families are numbered by old row. What a hook draws is family -1, and a new module's -2.
        families = np.append(np.where(origins < 0, -2, origins), -1)[beams.rows]
        # A rule with several modules in its predecessor gives its successor the first one's row.
        living = np.union1d(origins, [-1])
        old_families = living[np.searchsorted(living, old.rows, "right") - 1]
        old_families[(old_families < 0) & (old.rows >= 0)] = -3
        order, old_order = (np.argsort(own, kind="stable") for own in (families, old_families))
        families, old_families = families[order], old_families[old_order]
        first, end = (np.searchsorted(families, families, side) for side in ("left", "right"))
        old_first, old_end = (np.searchsorted(old_families, families, s) for s in ("left", "right"))
        alike, ranks = end - first == old_end - old_first, np.arange(count) - first
        sources, low, high = np.full(count, -1), np.zeros(count), np.ones(count)
        sources[order[alike]] = old_order[(old_first + ranks)[alike]]
        for at in np.flatnonzero(~alike & (ranks == 0) & (old_end > old_first)).tolist():
            new, before = order[at : end[at]], old_order[old_first[at] : old_end[at]]
            # Side branches are new; the wood goes on in the axis.
            new = new[beams.depths[new] == beams.depths[new].min()]
            before = before[old.depths[before] == old.depths[before].min()]
            ends, whole = np.cumsum(beams.lengths[new]), old.lengths[before[0]]
            if len(before) == 1 and abs(ends[-1] - whole) < _DIVIDED * whole:
                sources[new], high[new] = before[0], ends / ends[-1]
                low[new[1:]] = high[new[:-1]]
            else:
                sources[new[: len(before)]] = before[: len(new)]
        return sources, low, high
