"""Searches for the parameter values that bring a model closest to a target."""

import itertools
import math
import pickle
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from studio.analysis.child import Job
from studio.analysis.errors import AnalysisError, unknown
from studio.analysis.models import AnyModel, Model
from studio.analysis.plans import Point, Span, span_of
from studio.analysis.runners import DEFAULT_TIMEOUT, Runner, runner
from studio.analysis.targets import Judgement, Target, Values
from studio.engine.language.parameters import find_parameters, with_value
from studio.engine.scene import Floats

DEFAULT_SEEDS = 8
_SCAN = 8  # points for each parameter
_STEP = 1e-3  # of a range, for derivatives
_GOOD = 0.05  # an error below which a minimum is not worth doubting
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
        """A model's text with these values."""
        for name, value in self.values.items():
            text = with_value(text, name, value)
        return text

    def __str__(self) -> str:
        error = f"Error {100 * self.error:.3g}%"
        if self.seeds > 1:
            error += f" over {self.seeds} seeds"
        if self.fresh_error is not None and (self.seeds > 1 or self.fresh_error != self.error):
            error += f", and {100 * self.fresh_error:.3g}% on fresh ones"
        values = (f"{name} = {value}" for name, value in self.values.items())
        return "\n".join([*values, f"{error}; {len(self.history)} trials.", *self.notes])


class _Finished(Exception):
    """The trials are used up, or the target is met."""


@dataclass
class _Search:
    """It works in the unit cube, and tries no point twice. Every point gets the same seeds."""

    perform: Runner
    job: Job
    target: Target
    spans: dict[str, Span]
    seeds: range
    budget: int
    progress: Callable[[Fit], None]

    def __post_init__(self) -> None:
        self.trials: dict[tuple[float, ...], Judgement | str] = {}
        self._digits = 6  # of each range

    def point(self, place: Iterable[float]) -> tuple[float, ...]:
        return tuple(
            min(max(round(s.at(u), self._digits - math.floor(math.log10(s.high - s.low))), s.low), s.high)
            for s, u in zip(self.spans.values(), np.clip(list(place), 0, 1).tolist(), strict=True)
        )  # fmt: skip

    def place(self, point: Iterable[float]) -> Floats:
        return np.array([s.fraction_of(v) for s, v in zip(self.spans.values(), point, strict=True)])

    def named(self, point: Iterable[float]) -> Point:
        return dict(zip(self.spans, point, strict=True))

    def outcomes(self, points: Sequence[tuple[float, ...]], seeds: range) -> Iterable[Any]:
        """Each point with its outcomes in the order of the seeds, as soon as it has them all."""
        jobs = [
            replace(self.job, parameters={**self.job.parameters, **self.named(point)}, seed=seed)
            for point in points
            for seed in seeds
        ]
        arrived: list[dict[int, Any]] = [{} for _ in points]
        for number, outcome in self.perform(jobs):
            which, offset = divmod(number, len(seeds))
            arrived[which][offset] = outcome
            if len(arrived[which]) == len(seeds):
                yield points[which], [arrived[which].pop(k) for k in range(len(seeds))]

    def judged(self, outcomes: list[Any]) -> Judgement | str:
        """The judgement, or what went wrong."""
        for outcome in outcomes:
            if outcome.error:
                return str(outcome.error)
        try:
            return self.target.judge([outcome.value for outcome in outcomes])
        except AnalysisError as error:
            return str(error)

    def choose_seeds(self, points: list[tuple[float, ...]]) -> None:
        """One is enough if the seed makes no difference at these points."""
        pairs = [pair for _, pair in self.outcomes(points, self.seeds[:2])]
        faults = {outcome.error for pair in pairs for outcome in pair}
        if len(faults) == 1 and len(points) > 1 and (fault := faults.pop()):
            raise AnalysisError(fault)
        sound = [pair for pair in pairs if not (pair[0].error and pair[-1].error)]
        if sound and all(pickle.dumps(pair[0]) == pickle.dumps(pair[-1]) for pair in sound):
            self.seeds = self.seeds[:1]
        else:
            self._digits = 3

    def attempt(self, points: Sequence[tuple[float, ...]]) -> list[Judgement | str]:
        new = [point for point in dict.fromkeys(points) if point not in self.trials]
        room = self.budget - len(self.trials)
        for point, outcomes in self.outcomes(new[:room], self.seeds):
            self.trials[point] = self.judged(outcomes)
            if self.ranking:
                self.progress(self.result())
        if len(new) > room or (self.ranking and self.ranking[0][1].error < _EXACT):
            raise _Finished
        return [self.trials[point] for point in points]

    @property
    def ranking(self) -> list[tuple[tuple[float, ...], Judgement]]:
        sound = [(p, judged) for p, judged in self.trials.items() if isinstance(judged, Judgement)]
        return sorted(sound, key=lambda trial: (trial[1].loss, trial[0]))

    @property
    def best(self) -> tuple[float, ...]:
        if not self.ranking:
            raise AnalysisError(
                f"every trial failed; the first: {next(iter(self.trials.values()))}"
            )
        return self.ranking[0][0]

    def result(self) -> Fit:
        point = self.best
        judged = self.ranking[0][1]
        history = tuple(getattr(trial, "error", math.nan) for trial in self.trials.values())
        fraction = len(history) / self.budget
        return Fit(
            self.named(point), judged.error, judged.predicted, len(self.seeds), history, fraction, judged.notes
        )  # fmt: skip

    def run(self, start: tuple[float, ...]) -> None:
        from scipy.stats import qmc

        spans = list(self.spans.values())
        whole = [span.whole for span in spans]
        if all(whole) and math.prod(s.high - s.low + 1 for s in spans) <= self.budget / 2:
            ranges = (range(int(span.low), int(span.high) + 1) for span in spans)
            self.attempt(list(itertools.product(*ranges)))
            return
        cube = qmc.LatinHypercube(len(spans), seed=0).random(_SCAN * len(spans))
        self.attempt([start, *map(self.point, cube)])
        smooth = len(self.seeds) == 1 and not any(whole)
        for point, judged in self.ranking[: 3 * smooth]:
            settled = judged.residuals is not None and self._least_squares(point)
            if settled and self.ranking[0][1].error < _GOOD:
                return
        for size in (0.15, 0.04):
            self._simplex(size)
        while any(whole) and self._step_whole_numbers():
            pass

    def _least_squares(self, start: tuple[float, ...]) -> bool:
        """Returns whether it has found a smooth minimum."""
        from scipy.optimize import least_squares

        def residuals(*places: Floats) -> Floats:
            trials = self.attempt([start, *map(self.point, places)])
            found: list[Any] = [getattr(trial, "residuals", ()) for trial in trials]
            if len(set(map(len, found))) > 1:
                raise AnalysisError("a trial failed")
            return np.array(found[1:])

        def slopes(place: Floats) -> Floats:
            steps = np.where(place > 0.5, -_STEP, _STEP)
            here, *around = residuals(place, *(place + np.diag(steps)))
            return (np.array(around) - here).T / steps

        with suppress(AnalysisError), np.errstate(all="ignore"):  # the simplex copes with failures
            found = least_squares(
                lambda place: residuals(place)[0], self.place(start), slopes, (0, 1), xtol=1e-5, ftol=1e-4
            )  # fmt: skip
            further = np.linalg.lstsq(found.jac, found.fun)[0]
            return bool(found.jac.any(axis=0).all() and np.abs(further).max() < _STEP)
        return False

    def _simplex(self, size: float) -> None:
        """Nelder and Mead's method needs no derivatives, which counts and noise do not have."""
        from scipy.optimize import minimize

        start = self.place(self.best)
        sizes = [max(size, span.whole / (span.high - span.low + 1)) for span in self.spans.values()]
        corners = np.vstack([start, start + np.diag(np.where(start > 0.5, -1, 1) * sizes)])
        precision = 1e-4 if len(self.seeds) == 1 else 5e-3
        minimize(
            lambda place: getattr(self.attempt([self.point(place)])[0], "loss", 1e300),
            start,
            method="Nelder-Mead",
            bounds=[(0, 1)] * len(start),
            options={"initial_simplex": corners, "xatol": precision, "fatol": math.inf},
        )

    def _step_whole_numbers(self) -> bool:
        """Tries one more and one less of each. Returns whether that helped."""
        best = self.best
        self.attempt(
            [
                (*best[:k], best[k] + step, *best[k + 1 :])
                for k, span in enumerate(self.spans.values())
                for step in (-1, 1)
                if span.whole and span.low <= best[k] + step <= span.high
            ]
        )
        return self.best != best

    def checked(self) -> Fit:
        """The result, tried on fresh seeds, with what the user should know of it."""
        found, count = self.result(), len(self.seeds)
        fresh_seeds = range(self.seeds.stop + 1, self.seeds.stop + 1 + count)
        ((_, outcomes),) = self.outcomes([self.best], fresh_seeds)
        fresh, notes = self.judged(outcomes), list(found.notes)
        if isinstance(fresh, str):
            notes.append(f"With a fresh seed these values fail: {fresh}")
        if faults := [trial for trial in self.trials.values() if isinstance(trial, str)]:
            notes.append(f"Trials that failed: {len(faults)}. The first: {faults[0]}")
        if len({judged.loss for _, judged in self.ranking}) == 1 < len(self.ranking):
            notes.append("Every trial came out the same: these parameters do not move the target.")
        else:
            notes += [
                f"{name} is at the end of its range; a wider one may fit better."
                for name, span in self.spans.items()
                if found.error > _EXACT
                and min(found.values[name] - span.low, span.high - found.values[name]) < 1e-4 * (span.high - span.low)
            ]  # fmt: skip
        if len(self.trials) >= self.budget:
            notes.append("The search used all its trials; more may fit better.")
        return replace(
            found, fraction=1.0, notes=tuple(notes), fresh_error=getattr(fresh, "error", None)
        )


def fit(
    model: AnyModel,
    free: Mapping[str, tuple[float, float] | None] | Iterable[str],
    target: Target | Mapping[str, float],
    *,
    seeds: int = DEFAULT_SEEDS,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    steps: int | None = None,
    trials: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Fit], None] = lambda best: None,
    cancel: threading.Event | None = None,
) -> Fit:
    """`free` names the parameters to search, with their ranges unless the model gives them.

    `progress` is given the best fit so far after each trial, and may raise to end the search.
    """
    model, fixed = Model.of(model), dict(parameters or {})
    names = [free] if isinstance(free, str) else free
    ranges = dict(free) if isinstance(free, Mapping) else dict.fromkeys(names)
    if not ranges or seeds < 1 or (trials is not None and trials < 1):
        raise AnalysisError("a fit needs at least one parameter to search, one seed and one trial")
    model.check([*ranges, *fixed])
    known = find_parameters(model.source)
    for name in ranges.keys() - known.keys():
        raise unknown("parameter with a value to replace, named", name, known)
    spans = {name: span_of(known[name], ends) for name, ends in ranges.items()}
    aim = target if isinstance(target, Target) else Values(dict(target))
    job = Job(fixed, seed, steps, timeout, aim.observe)
    budget = trials or 40 + 60 * len(spans)
    with runner(model, jobs, scheduler, cancel, fixed.values()) as perform:
        search = _Search(perform, job, aim, spans, range(seed, seed + seeds), budget, progress)
        start = search.point(
            search.place(fixed.get(name, known[name].value) or 0 for name in spans)
        )
        search.choose_seeds(list({start, search.point([0.382] * len(spans))}))
        with suppress(_Finished):
            search.run(start)
        return search.checked()
