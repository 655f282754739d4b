"""Searches for the parameter values that bring a model closest to a target."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError, unknown
from studio.analysis.model_files import AnyModel, ModelSpec
from studio.analysis.runners import DEFAULT_TIMEOUT, open_runner
from studio.analysis.sampling import span_of
from studio.analysis.targets import Target, Values
from studio.analysis.trials import Fit, Point, SearchFinished, Trials
from studio.analysis.worker_process import Job
from studio.engine.core.scene import Floats
from studio.engine.language.parameters import find_parameters

DEFAULT_SEEDS = 8
_SCAN_POINTS = 8  # points for each parameter
_SCAN_SEEDS = 2
_FINALISTS = 3  # of the scan
_DERIVATIVE_STEP = 1e-3  # of a range
_GOOD_ERROR = 0.05  # an error below which a minimum is not worth doubting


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
    """Search for the values of the `free` parameters that bring the model closest to the target.

    `free` gives their names, with their ranges unless the model has them. `progress` is given the
    best fit so far after each trial, and may raise to end the search. The result has the best
    `values`, their `error`, the `fresh_error` on other seeds, and what the model `predicted`.
    """
    model, fixed = ModelSpec.of(model), dict(parameters or {})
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
    with open_runner(model, jobs, scheduler, cancel, fixed.values()) as perform:
        every = range(seed, seed + seeds)
        tried = Trials(perform, job, aim, spans, every, budget, progress)
        start = tried.point(tried.place(fixed.get(name, known[name].value) or 0 for name in spans))
        if tried.ignores_seed([start, tried.point([0.382] * len(spans))], every[:2]):
            tried.seeds = every[:1]
            _search(tried, start)
            if tried.ignores_seed([tried.best], every[:3]):
                return tried.final_result()
            tried.seeds = every  # two counts agreed by chance, or the seed matters only here
        _search(tried, start)
        return tried.final_result()


def _search(trials: Trials, start: Point) -> None:
    """Scan the ranges, then refine the best points: by least squares if that works, else by a simplex."""
    from scipy.stats import qmc

    spans = list(trials.spans.values())
    whole = [span.whole for span in spans]
    few = all(whole) and math.prod(s.high - s.low + 1 for s in spans) <= trials.budget / 2
    if few:
        scan: list[Point] = list(
            itertools.product(*(range(int(s.low), int(s.high) + 1) for s in spans))
        )
    else:
        cube = qmc.LatinHypercube(len(spans), seed=0).random(_SCAN_POINTS * len(spans))
        scan = [start, *map(trials.point, cube)]
    with suppress(SearchFinished):
        trials.attempt(scan[: trials.budget], _SCAN_SEEDS)
        finalists = trials.ranking[:_FINALISTS]
        trials.attempt([point for point, _ in finalists])
        if len(trials.seeds) == 1 and not any(whole):
            for point, judgement in finalists:
                settled = judgement.residuals is not None and _least_squares(trials, point)
                if settled and trials.result().error < _GOOD_ERROR:
                    return
        if not few:
            _simplex(trials, 0.15)
            _simplex(trials, 0.04)
        while any(whole) and _step_whole_numbers(trials):
            pass


def _least_squares(trials: Trials, start: Point) -> bool:
    """Descend from a point by least squares. Returns whether it has found a smooth minimum."""
    from scipy.optimize import least_squares

    def residuals(*places: Floats) -> Floats:
        judgement = trials.attempt([start, *map(trials.point, places)])
        found: list[Any] = [getattr(trial, "residuals", ()) for trial in judgement]
        if len(set(map(len, found))) > 1:
            raise AnalysisError("a trial failed")
        return np.array(found[1:])

    def slopes(place: Floats) -> Floats:
        steps = np.where(place > 0.5, -_DERIVATIVE_STEP, _DERIVATIVE_STEP)
        here, *around = residuals(place, *(place + np.diag(steps)))
        return (np.array(around) - here).T / steps

    with suppress(AnalysisError), np.errstate(all="ignore"):  # the simplex copes with failures
        found = least_squares(
            lambda place: residuals(place)[0], trials.place(start), slopes, (0, 1), xtol=1e-5, ftol=1e-4
        )  # fmt: skip
        further = np.linalg.lstsq(found.jac, found.fun)[0]
        return bool(found.jac.any(axis=0).all() and np.abs(further).max() < _DERIVATIVE_STEP)
    return False


def _simplex(trials: Trials, size: float) -> None:
    """Refine the best point by Nelder and Mead's method, since counts and noise have no derivatives."""
    from scipy.optimize import minimize

    start = trials.place(trials.best)
    spans = trials.spans.values()
    sizes = [max(size, 1 / (s.high - s.low + 1)) if s.whole else size for s in spans]
    corners = np.vstack([start, start + np.diag(np.where(start > 0.5, -1, 1) * sizes)])
    precision = 1e-4 if len(trials.seeds) == 1 else 5e-3
    minimize(
        lambda place: getattr(trials.attempt([trials.point(place)])[0], "loss", 1e300),
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * len(start),
        options={"initial_simplex": corners, "xatol": precision, "fatol": math.inf},
    )


def _step_whole_numbers(trials: Trials) -> bool:
    """Tries one more and one less of each. Returns whether that helped."""
    best = trials.best
    trials.attempt(
        [
            (*best[:k], best[k] + step, *best[k + 1 :])
            for k, span in enumerate(trials.spans.values())
            for step in (-1, 1)
            if span.whole and span.low <= best[k] + step <= span.high
        ]
    )
    return trials.best != best
