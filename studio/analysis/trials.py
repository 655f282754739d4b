"""The points that a fit has tried, and the best of them."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError
from studio.analysis.runners import Runner
from studio.analysis.sampling import Span
from studio.analysis.targets import Judgement, Target
from studio.analysis.worker_process import Job, Outcome
from studio.engine.core.scene import Floats
from studio.engine.language.parameters import find_parameters, with_value
from studio.engine.language.source import Source

Point = tuple[float, ...]
_EXACT = 1e-7


@dataclass(frozen=True)
class Fit:
    """The best values so far."""

    values: dict[str, float]
    error: float  # a fraction; the target's `meaning` says of what
    predicted: Any  # the model's side of the comparison, averaged over the seeds
    seeds: int  # 1 for a model that ignores its seed
    history: tuple[float, ...]  # the error of each trial; NaN where it failed
    fraction: float  # of the trials allowed
    notes: tuple[str, ...] = ()
    fresh_error: float | None = None  # on as many seeds that the search never saw

    def applied(self, text: str) -> str:
        """A model's text with these values, for those parameters that it has."""
        for name in self.values.keys() & find_parameters(Source(text)).keys():
            text = with_value(text, name, self.values[name])
        return text

    def __str__(self) -> str:
        error = f"Error {round(100 * self.error, 3):.3g}%"
        if self.seeds > 1:
            error += f" over {self.seeds} seeds"
        if self.fresh_error is not None and (self.seeds > 1 or self.fresh_error != self.error):
            error += f", and {round(100 * self.fresh_error, 3):.3g}% on fresh ones"
        values = (f"{name} = {value}" for name, value in self.values.items())
        return "\n".join([*values, f"{error}; {len(self.history)} trials.", *self.notes])


class Finished(Exception):
    """The trials are used up, or the target is met."""


@dataclass
class Trials:
    """Every point gets the same seeds, and no run is made twice."""

    perform: Runner
    job: Job
    target: Target
    spans: dict[str, Span]
    seeds: range
    budget: int
    progress: Callable[[Fit], None]

    def __post_init__(self) -> None:
        self._runs: dict[tuple[Point, int], Outcome] = {}
        # Each point's judgement or fault, and the number of seeds behind it.
        self._tried: dict[Point, tuple[Judgement | str, int]] = {}

    def point(self, place: Iterable[float]) -> Point:
        """The values at a place in the unit cube, without digits that mean nothing."""
        digits, values = 6 if len(self.seeds) == 1 else 3, []
        for span, u in zip(self.spans.values(), np.clip(list(place), 0, 1).tolist(), strict=True):
            value = round(span.at(u), digits - math.floor(math.log10(span.high - span.low)))
            values.append(min(max(value, span.low), span.high))
        return tuple(values)

    def place(self, point: Iterable[float]) -> Floats:
        return np.array([s.fraction_of(v) for s, v in zip(self.spans.values(), point, strict=True)])

    def _named(self, point: Point) -> dict[str, float]:
        return dict(zip(self.spans, point, strict=True))

    def _made(self, points: Sequence[Point], seeds: range) -> Iterator[Point]:
        """Each point, as soon as it has a run for every seed."""

        def is_whole(point: Point) -> bool:
            return all((point, seed) in self._runs for seed in seeds)

        wanted = [(p, seed) for p in points for seed in seeds if (p, seed) not in self._runs]
        yield from list(filter(is_whole, points))
        fixed = dict(self.job.parameters)
        jobs = [replace(self.job, parameters=fixed | self._named(p), seed=s) for p, s in wanted]
        for place, outcome in self.perform(jobs):
            self._runs[wanted[place]] = outcome
            if is_whole(point := wanted[place][0]):
                yield point

    def _judged(self, point: Point, seeds: range) -> Judgement | str:
        outcomes = [self._runs[point, seed] for seed in seeds]
        try:
            fault = next((outcome.error for outcome in outcomes if outcome.error), "")
            return fault or self.target.judge([outcome.value for outcome in outcomes])
        except AnalysisError as error:
            return str(error)

    def ignores_seed(self, points: Sequence[Point], seeds: range) -> bool:
        """Raises AnalysisError if several points all fail in one way."""
        points = list(self._made(list(dict.fromkeys(points)), seeds))
        runs = [[self._runs[point, seed] for seed in seeds] for point in points]
        faults = {outcome.error for own in runs for outcome in own}
        if len(faults) == 1 < len(points) and (fault := faults.pop()):
            raise AnalysisError(fault)
        return all(len(set(map(pickle.dumps, own))) == 1 for own in runs)

    def attempt(self, points: Sequence[Point], seeds: int | None = None) -> list[Judgement | str]:
        """With the first few `seeds` only, for a rough idea. Raises Finished."""
        used = self.seeds[:seeds]
        new = [point for point in dict.fromkeys(points) if point not in self._tried]
        room = self.budget - len(self._tried)
        rough = [
            p for p in dict.fromkeys(points) if p in self._tried and self._tried[p][1] < len(used)
        ]
        for point in self._made(rough + new[:room], used):
            self._tried[point] = self._judged(point, used), len(used)
            if self.ranking:
                self.progress(self.result())
        if len(new) > room or (
            used == self.seeds and self.ranking and self.result().error < _EXACT
        ):
            raise Finished
        return [self._tried[point][0] for point in points]

    @property
    def ranking(self) -> list[tuple[Point, Judgement]]:
        """The best first, and rough trials last."""
        sound = [
            (p, judged) for p, (judged, _) in self._tried.items() if not isinstance(judged, str)
        ]
        return sorted(sound, key=lambda trial: (-self._tried[trial[0]][1], trial[1].loss, trial[0]))

    @property
    def _faults(self) -> list[str]:
        return [judged for judged, _ in self._tried.values() if isinstance(judged, str)]

    @property
    def best(self) -> Point:
        if not self.ranking:
            raise AnalysisError(f"every trial failed; the first: {self._faults[0]}")
        return self.ranking[0][0]

    def result(self) -> Fit:
        point, judged = self.best, self.ranking[0][1]
        history = tuple(getattr(trial, "error", math.nan) for trial, _ in self._tried.values())
        return Fit(
            self._named(point), judged.error, judged.predicted, self._tried[point][1], history,
            len(history) / self.budget, judged.notes,
        )  # fmt: skip

    def checked(self) -> Fit:
        """The result, tried on fresh seeds, with what the user should know of it."""
        found = self.result()
        seeds = range(self.seeds.stop + 1, self.seeds.stop + 1 + len(self.seeds))
        (point,) = self._made([self.best], seeds)
        fresh, notes = self._judged(point, seeds), list(found.notes)
        if isinstance(fresh, str):
            notes.append(f"With a fresh seed these values fail: {fresh}")
        if faults := self._faults:
            notes.append(f"Trials that failed: {len(faults)}. The first: {faults[0]}")
        if len({judged.loss for _, judged in self.ranking}) == 1 < len(self.ranking):
            notes.append("Every trial came out the same: these parameters do not move the target.")
        elif found.error > _EXACT:
            for (name, span), value in zip(self.spans.items(), point, strict=True):
                if min(value - span.low, span.high - value) < 1e-4 * (span.high - span.low):
                    notes.append(f"{name} is at the end of its range; a wider one may fit better.")
        if len(self._tried) >= self.budget:
            notes.append("The search used all its trials; more may fit better.")
        fresh_error = getattr(fresh, "error", None)
        return replace(found, fraction=1.0, notes=tuple(notes), fresh_error=fresh_error)
