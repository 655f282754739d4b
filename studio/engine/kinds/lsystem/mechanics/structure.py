"""A structure of round beams and loads, and its shape under gravity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import cross
from studio.engine.kinds.lsystem.mechanics.equilibrium import settle
from studio.engine.kinds.lsystem.turtle.kernel import EPSILON
from studio.engine.numerics.trees import over_descendants, runs

# Each piece of a beam has a hinge at each of its two Gauss points. That makes small deflections
# exact under a beam's own weight and its loads.
GAUSS = (1 - 3**-0.5) / 2
_PIECE_ANGLE = 0.08  # radians that a piece should bend by at most
_MOST_PIECES = 48  # of one beam
_SHORTEST_PIECE = 1.1 * EPSILON  # The turtle passes over a shorter step.
_SPARE_PIECES = 4000  # beyond one for each beam; a large structure has a quarter more than beams


@dataclass(frozen=True)
class Wood:
    """What the beams are made of, and the gravity that pulls on it."""

    youngs_modulus: float = 1e9
    density: float = 800.0
    gravity: float = 9.81
    poisson_ratio: float = 0.3


@dataclass(frozen=True, eq=False)
class Structure:
    """Beams and loads as the turtle lays them out without gravity. Parents come first."""

    parents: Ints  # the beam that each is clamped to the end of; -1 is the ground
    starts: Floats  # (n, 3)
    headings: Floats
    ups: Floats
    lengths: Floats
    radii: Floats
    moduli: Floats  # NaN for a beam that has the model's
    carriers: Ints  # for each load, the beam at whose end it hangs
    load_places: Floats
    masses: Floats

    @property
    def frames(self) -> Floats:
        """Each beam's heading, left and up, as the rows of a matrix."""
        return np.stack([self.headings, cross(self.ups, self.headings), self.ups], axis=1)


@dataclass(frozen=True, eq=False)
class Shape:
    """A structure in equilibrium. Curvatures are by hinge, along its beam's heading, left and up."""

    pieces: Ints  # of each beam
    curvatures: Floats  # (2 × pieces, 3), of which the first is the twist
    rest_curvatures: Floats  # those that the wood would have without load
    chords: Floats  # (pieces, 3), from each piece's start to its end
    piece_ups: Floats
    end_headings: Floats  # (beams, 3)
    end_ups: Floats


def hinge_places(pieces: Ints) -> tuple[Ints, Floats]:
    """Each hinge's beam, and how far along that it is, from 0 to 1."""
    beams, within = runs(2 * pieces)
    return beams, (within // 2 + np.where(within % 2, 1 - GAUSS, GAUSS)) / pieces[beams]


def _moduli(structure: Structure, wood: Wood) -> Floats:
    return np.where(np.isnan(structure.moduli), wood.youngs_modulus, structure.moduli)


def _rigidities(structure: Structure, wood: Wood) -> Floats:
    return np.maximum(_moduli(structure, wood) * np.pi / 4 * structure.radii**4, 1e-60)


def _weights(structure: Structure, wood: Wood) -> tuple[Floats, Floats]:
    """The weight of each beam, and of each load."""
    volumes = np.pi * structure.radii**2 * structure.lengths
    return wood.gravity * wood.density * volumes, wood.gravity * structure.masses


def count_pieces(structure: Structure, wood: Wood) -> Ints:
    """Into how many pieces to cut each beam, from a bound on how far it can bend."""
    s, (own, loads) = structure, map(abs, _weights(structure, wood))
    count, ends = len(s.parents), s.starts + s.headings * s.lengths[:, None]
    hung = np.bincount(s.carriers, loads, count)
    carried = own + hung + over_descendants(s.parents, own + hung)
    offsets = np.linalg.norm(s.load_places - ends[s.carriers], axis=1)
    gaps = np.where(s.parents < 0, 0, np.linalg.norm(s.starts - ends[s.parents], axis=1))
    levers = carried * (s.lengths + gaps) + np.bincount(s.carriers, loads * offsets, count)
    moments, rigidities = levers + over_descendants(s.parents, levers), _rigidities(s, wood)
    # A slender beam turns downwards within a short way, and its moment stops growing there.
    angles = s.lengths * np.minimum(moments / rigidities, 2 * np.sqrt(carried / rigidities))
    angles = np.minimum(angles, _MOST_PIECES * _PIECE_ANGLE)
    most = max(_PIECE_ANGLE, angles.sum() / max(_SPARE_PIECES, count / 4))
    return np.maximum(np.minimum(np.ceil(angles / most), s.lengths // _SHORTEST_PIECE), 1).astype(
        int
    )


def bend(
    structure: Structure, wood: Wood, pieces: Ints, rest_curvatures: Floats, guess: Floats
) -> Shape | None:
    """The stable shape that is reached from the curvatures `guess`; None if none is found."""
    s, (beams, fractions) = structure, hinge_places(pieces)
    count, lasts = len(beams), np.cumsum(2 * pieces) - 1
    parents = np.arange(count) - 1
    parents[lasts + 1 - 2 * pieces] = np.where(s.parents < 0, -1, lasts[s.parents])
    frames, axes = s.frames[beams], s.headings[beams]
    spans = np.maximum(s.lengths / pieces / 2, 1e-12)[beams, None]  # that a hinge stands for
    places = s.starts[beams] + axes * (fractions * s.lengths[beams])[:, None]
    bending = _rigidities(s, wood)[beams, None] / spans

    def as_angles(curvatures: Floats) -> Floats:
        return np.einsum("ni,nij->nj", curvatures * spans, frames)

    moments = _moments(s, wood, pieces, parents, places, lasts)
    twisting = bending / (1 + wood.poisson_ratio)
    hinges = np.concatenate([axes, bending, twisting, as_angles(rest_curvatures), moments], axis=1)
    if not np.isfinite(hinges).all() or not (found := settle(parents, hinges, as_angles(guess))):
        return None
    angles, rotations = found
    headings, ups = (np.einsum("nij,nj->ni", rotations, own) for own in (axes, frames[:, 2]))
    below = np.concatenate([rotations, np.eye(3)[None]])[parents[::2]]
    entering = np.einsum("nij,nj->ni", below, axes[::2])
    ways = GAUSS * (entering + headings[1::2]) + (1 - 2 * GAUSS) * headings[::2]
    return Shape(
        pieces, np.einsum("nij,nj->ni", frames, angles) / spans, rest_curvatures,
        ways * (s.lengths / pieces)[beams[::2], None], ups[::2], headings[lasts], ups[lasts],
    )  # fmt: skip


def _moments(
    s: Structure, wood: Wood, pieces: Ints, parents: Ints, places: Floats, lasts: Ints
) -> Floats:
    """For each link, the sum of weight times offset from its hinge, over all that rests on it."""
    (own, loads), count = _weights(s, wood), len(parents)
    beams = np.repeat(np.arange(len(pieces)), pieces)
    weights, along = (own / pieces)[beams], s.headings[beams] * (s.lengths / pieces)[beams, None]
    firsts, seconds = np.arange(0, count, 2), np.arange(1, count, 2)
    # The parts of each piece before, between and after its hinges; and then the loads.
    links = np.concatenate([parents[firsts], firsts, seconds, lasts[s.carriers]])
    pulls = np.concatenate([GAUSS * weights, (1 - 2 * GAUSS) * weights, GAUSS * weights, loads])
    middles = [
        places[firsts] + shift * along for shift in (-GAUSS / 2, 0.5 - GAUSS, 1 - 1.5 * GAUSS)
    ]
    direct: Any = np.bincount(links + 1, pulls, count + 1)[1:]
    links = np.concatenate([links, parents])
    pulls = np.concatenate([pulls, direct + over_descendants(parents, direct)])
    offsets = np.concatenate([*middles, s.load_places, places]) - places[links]
    return np.column_stack([np.bincount(links + 1, pulls * o, count + 1)[1:] for o in offsets.T])
