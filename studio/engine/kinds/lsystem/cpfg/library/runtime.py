"""`Cpfg`, the object through which a model has cpfg's turtle, side files and functions."""

import random
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Self, TypeVar

from studio.engine.core import running_model
from studio.engine.kinds.lsystem.cpfg.drawing.style import Style
from studio.engine.kinds.lsystem.cpfg.drawing.turtle import CpfgTurtle
from studio.engine.kinds.lsystem.cpfg.library.files import Files
from studio.engine.kinds.lsystem.cpfg.library.random48 import Random48
from studio.engine.kinds.lsystem.cpfg.library.ring import RingMatcher
from studio.engine.kinds.lsystem.cpfg.side_files.colors import read_colors
from studio.engine.kinds.lsystem.cpfg.side_files.view import View
from studio.engine.kinds.lsystem.lpy.context import current_context
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES

T = TypeVar("T")


class Cpfg(Files):
    """Makes the model that creates it draw with cpfg's turtle, and gives it cpfg's functions.

    `view` names a view file, and `colors` colour maps or material files. These and all other files
    are in `folder`, which is the model's own by default. With `book`, what no view command sets is chosen
    to suit the grammars of the book.
    """

    _timeless = ("_context",)

    def __init__(
        self,
        view: str | None = None,
        colors: Sequence[str] = (),
        folder: str = "",
        book: bool = False,
    ) -> None:
        model, self._context = running_model.current(), current_context()
        home = ((model and model.folder) or Path()) / folder
        super().__init__(home)
        self._view = View.read(home / view if view else None, home)
        materials = [material for name in colors for material in read_colors(home / name)]
        has_materials = any(name.lower().endswith(".mat") for name in colors)
        written = {(word.name, len(word.arguments)) for run in self._context.words for word in run}
        style = Style(self._view, materials, has_materials, book, written)
        self._context.use_cpfg(self, CpfgTurtle(style))
        self.has_queries = any(name in QUERIES for name, _ in written)
        # The seed 0 of a run gives the numbers that cpfg gives.
        self._run_seed = (model and model.seed) or 0
        # Until it is seeded, cpfg's first normal number is the mean.
        self._numbers = Random48.seeded(self._run_seed, None if self._run_seed else 0.0)
        self._lots = Random48(self._run_seed)
        self._offers: list[tuple[int, float, tuple[float, ...]]] = []
        self._chosen: int | None = None
        self._systems: list[int] = []
        self.lot = 0.0
        self.offered: tuple[float, ...] = ()

    def __deepcopy__(self, memo: object) -> "Cpfg":
        return self

    def continue_from(self, other: Self) -> None:
        """In a branch, go on with the trunk's files and, under the same seed, its random numbers."""
        self._written, self._read = dict(other._written), dict(other._read)
        self._opened = other._opened
        if self._run_seed == other._run_seed:
            self._numbers, self._lots = copy(other._numbers), copy(other._lots)

    def view(self, command: str) -> None:
        """Carry out a line of a view file, such as "angle increment: 30"."""
        self._view.set(command)

    @property
    def box(self) -> tuple[tuple[float, ...], ...]:
        """The limits of the view's `box:`, for x, y and z."""
        return self._view.box or ((0, 1),) * 3

    def match_as_ring(self) -> None:
        """Let contexts go round from the end of the string to its start."""
        old = self._context.matcher
        self._context.matcher = RingMatcher(old.alphabet, old.evaluate)

    def stop(self, go_on: float) -> int:
        """End the run after this step, unless given 1."""
        if go_on != 1:
            self._context.Stop()
        return 0

    # Random numbers.

    def srand(self, seed: float) -> int:
        """Start the numbers of `ran` and its like afresh."""
        self._numbers = Random48.seeded(seed + self._run_seed)
        return 0

    def ran(self, most: float) -> float:
        """A random number from 0 to `most`."""
        return self._numbers.uniform() * most

    def nran(self, mean: float, deviation: float) -> float:
        """A random number from a normal distribution."""
        return self._numbers.normal() * deviation + mean

    def bran(self, a: float, b: float) -> float:
        """A random number from a beta distribution."""
        return self._numbers.beta(a, b)

    def biran(self, trials: float, chance: float) -> int:
        """A random number from a binomial distribution."""
        return sum(self._numbers.uniform() <= chance for _ in range(int(trials)))

    # The choice among productions.

    def seed(self, seed: float) -> None:
        """Start the lots as cpfg's `seed:` does."""
        own = 155 << 32 | int(seed) % 2**16 if int(seed) else 0
        self._lots = Random48(own + (self._run_seed << 16))

    def draw_lot(self) -> None:
        """Give `lot` the next random number from 0 to 1."""
        self.lot = self._lots.uniform()

    def offer(self, number: int, share: float, *values: float) -> None:
        """Say that a production applies here, with its share and the values that it has worked out."""
        self._offers.append((number, share, values))

    def is_chosen(self, number: int, lot: float | None = None) -> bool:
        """Does the lot fall on this one of the offers? If so, `offered` has its values."""
        if self._offers:
            offers, self._offers = self._offers, []
            left = (random.random() if lot is None else lot) * sum(offer[1] for offer in offers)
            for own, share, values in offers:
                if (left := left - share) < 0:
                    self._chosen, self.offered = own, values
                    break
        if self._chosen != number:
            return False
        self._chosen = None
        return True

    # Sub-L-systems.

    @property
    def system(self) -> int | None:
        """The label of the sub-L-system that the present module belongs to; None for the main one."""
        return self._systems[-1] if self._systems else None

    def enter(self, label: float) -> None:
        """Note that a pass over the string has come to `?(label)`."""
        self._systems.append(int(label))

    def leave(self) -> None:
        """Note that it has come to the `$` that ends a sub-L-system."""
        del self._systems[-1:]

    # The functions and curves of the view file.

    def func(self, number: float, x: float) -> float:
        """The value of one of the view's functions, which count from 1."""
        return _numbered(self._view.functions, number, "function")(x)

    def curveX(self, number: float, fraction: float) -> float:
        """The x at a fraction of the length of one of the view's curves."""
        return _numbered(self._view.curves, number, "curve").point(fraction)[0]

    def curveY(self, number: float, fraction: float) -> float:
        """The y there."""
        return _numbered(self._view.curves, number, "curve").point(fraction)[1]

    def curveZ(self, number: float, fraction: float) -> float:
        """The z there."""
        return _numbered(self._view.curves, number, "curve").point(fraction)[2]

    def curveGAL(self, number: float) -> float:
        """The length of the curve."""
        return _numbered(self._view.curves, number, "curve").length


def _numbered(items: Sequence[T], number: float, noun: str) -> T:
    if not 1 <= int(number) <= len(items):
        raise ValueError(
            f"there is no {noun} {number:g}; the view file names {len(items) or 'none'}"
        )
    return items[int(number) - 1]
