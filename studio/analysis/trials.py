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
from studio.engine.language.parameters import parameter_spans, with_value

Point = tuple[float, ...]
_EXACT = 1e-7


@dataclass(frozen=True)
class Fit:
    """The best values that a fit has found so far, with their error."""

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
        for name in self.values.keys() & parameter_spans(text).keys():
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


class SearchFinished(Exception):
    """The trials are used up, or the target is met."""


@dataclass
class Trials:
    """The record of a search. Every point gets the same seeds, and no run is made twice."""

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

    def _values_by_name(self, point: Point) -> dict[str, float]:
        return dict(zip(self.spans, point, strict=True))

    def _make_runs(self, points: Sequence[Point], seeds: range) -> Iterator[Point]:
        """Make the missing runs, and yield each point as soon as it has one for every seed."""

        def is_complete(point: Point) -> bool:
            return all((point, seed) in self._runs for seed in seeds)

        wanted = [(p, seed) for p in points for seed in seeds if (p, seed) not in self._runs]
        yield from list(filter(is_complete, points))
        fixed = dict(self.job.parameters)
        jobs = [
            replace(self.job, parameters=fixed | self._values_by_name(p), seed=s) for p, s in wanted
        ]
        for place, outcome in self.perform(jobs):
            self._runs[wanted[place]] = outcome
            if is_complete(point := wanted[place][0]):
                yield point

    def _judge(self, point: Point, seeds: range) -> Judgement | str:
        outcomes = [self._runs[point, seed] for seed in seeds]
        try:
            fault = next((outcome.error for outcome in outcomes if outcome.error), "")
            return fault or self.target.judge([outcome.value for outcome in outcomes])
        except AnalysisError as error:
            return str(error)

    def ignores_seed(self, points: Sequence[Point], seeds: range) -> bool:
        """Whether the seeds all give the same runs. Raises AnalysisError if several points fail alike."""
        points = list(self._make_runs(list(dict.fromkeys(points)), seeds))
        runs = [[self._runs[point, seed] for seed in seeds] for point in points]
        faults = {outcome.error for own in runs for outcome in own}
        if len(faults) == 1 and len(points) > 1 and (fault := faults.pop()):
            raise AnalysisError(fault)
        return all(len(set(map(pickle.dumps, own))) == 1 for own in runs)

    def attempt(self, points: Sequence[Point], seeds: int | None = None) -> list[Judgement | str]:
        """Judge the points; for a rough idea, with the first few `seeds` only. Raises SearchFinished."""
        used = self.seeds[:seeds]
        new = [point for point in dict.fromkeys(points) if point not in self._tried]
        room = self.budget - len(self._tried)
        rough = [
            p for p in dict.fromkeys(points) if p in self._tried and self._tried[p][1] < len(used)
        ]
        for point in self._make_runs(rough + new[:room], used):
            self._tried[point] = self._judge(point, used), len(used)
            if self.ranking:
                self.progress(self.result())
        target_met = used == self.seeds and self.ranking and self.result().error < _EXACT
        if len(new) > room or target_met:
            raise SearchFinished
        return [self._tried[point][0] for point in points]

    @property
    def ranking(self) -> list[tuple[Point, Judgement]]:
        """The trials that succeeded: the best first, and rough ones last."""
        succeeded = [
            (p, judgement)
            for p, (judgement, _) in self._tried.items()
            if not isinstance(judgement, str)
        ]
        return sorted(
            succeeded, key=lambda trial: (-self._tried[trial[0]][1], trial[1].loss, trial[0])
        )

    @property
    def _faults(self) -> list[str]:
        return [judgement for judgement, _ in self._tried.values() if isinstance(judgement, str)]

    @property
    def best(self) -> Point:
        if not self.ranking:
            raise AnalysisError(f"every trial failed; the first: {self._faults[0]}")
        return self.ranking[0][0]

    def result(self) -> Fit:
        point, judgement = self.best, self.ranking[0][1]
        history = tuple(getattr(trial, "error", math.nan) for trial, _ in self._tried.values())
        return Fit(
            self._values_by_name(point), judgement.error, judgement.predicted, self._tried[point][1], history,
            len(history) / self.budget, judgement.notes,
        )  # fmt: skip

    def final_result(self) -> Fit:
        """The result, tried on fresh seeds, with what the user should know of it."""
        found = self.result()
        seeds = range(self.seeds.stop + 1, self.seeds.stop + 1 + len(self.seeds))
        (point,) = self._make_runs([self.best], seeds)
        fresh, notes = self._judge(point, seeds), list(found.notes)
        if isinstance(fresh, str):
            notes.append(f"With a fresh seed these values fail: {fresh}")
        if faults := self._faults:
            notes.append(f"Trials that failed: {len(faults)}. The first: {faults[0]}")
        losses = [judgement.loss for _, judgement in self.ranking]
        if len(losses) > 1 and len(set(losses)) == 1:
            notes.append("Every trial came out the same: these parameters do not move the target.")
        elif found.error > _EXACT:
            for (name, span), value in zip(self.spans.items(), point, strict=True):
                if min(value - span.low, span.high - value) < 1e-4 * (span.high - span.low):
                    notes.append(f"{name} is at the end of its range; a wider one may fit better.")
        if len(self._tried) >= self.budget:
            notes.append("The search used all its trials; more may fit better.")
        fresh_error = getattr(fresh, "error", None)
        return replace(found, fraction=1.0, notes=tuple(notes), fresh_error=fresh_error)
