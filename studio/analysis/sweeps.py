"""Runs a model for many values of its parameters, over several seeds."""

import itertools
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from studio.analysis import contact_sheet, sampling
from studio.analysis.errors import AnalysisError
from studio.analysis.journal import Journal, Run
from studio.analysis.model_files import AnyModel, ModelSpec
from studio.analysis.runners import DEFAULT_TIMEOUT, open_runner
from studio.analysis.summaries import summary_table
from studio.analysis.worker_process import Job
from studio.engine.core.atomic_files import FileInUseError
from studio.engine.core.table import Table
from studio.engine.language.parameters import find_parameters
from studio.export.csv_files import write_csv

Vary = Mapping[str, Iterable[Any] | sampling.Span]
_MOST_PICTURES = 240
_MOST_SEEDS_SHOWN = 10
_SAVE_SECONDS = 2.0


def plan_runs(vary: Vary, seeds: int, seed: int, samples: int | None) -> list[Run]:
    """The runs to make: the seeds of the first point, then those of the next."""
    points = sampling.points(vary, samples, seed)
    if not 1 <= seeds * len(points) <= sampling.MOST_RUNS:
        raise AnalysisError(f"a sweep has from 1 to {sampling.MOST_RUNS:,} runs")
    runs = (Run(point, seed + offset) for point in points for offset in range(seeds))
    return list({run.key: run for run in runs}.values())


def runs_with_thumbnails(runs: Sequence[Run]) -> list[Run]:
    """The runs that get a thumbnail: every point, with as many seeds as there is room for."""
    seeds = sorted({run.seed for run in runs})
    room = max(_MOST_PICTURES * len(seeds) // len(runs), 1)
    last = seeds[: room if len(runs) == len(seeds) else min(room, _MOST_SEEDS_SHOWN)][-1]
    return [run for run in runs if run.seed <= last][: 10 * _MOST_PICTURES]


def table_of(runs: Sequence[Run], varied: Iterable[str]) -> Table:
    table: Table = {
        column_of(name): np.array([run.values[name] for run in runs]) for name in varied
    }
    table["seed"] = np.array([run.seed for run in runs], int)
    table |= summary_table([run.summary for run in runs], [*table, "error"])
    return table | {"error": np.array([run.error for run in runs], str)}


def column_of(parameter: str) -> str:
    return f"parameter_{parameter}" if parameter in ("seed", "error") else parameter


def output_paths(
    out: str | PathLike[str] | None, sheet: str | PathLike[str] | None
) -> list[Path | None]:
    """The absolute paths of the table and the sheet. Raises AnalysisError for one that will not do."""
    paths = [Path(name).absolute() if name else None for name in (out, sheet)]
    for path, endings in zip(paths, ([".csv"], contact_sheet.ENDINGS), strict=True):
        if path and path.suffix.lower() not in endings:
            raise AnalysisError(
                f"cannot write {path.name!r}: its name must end in {' or '.join(endings)}"
            )
        if path and not path.parent.is_dir():
            raise AnalysisError(f"cannot write {path.name!r}: there is no folder {path.parent}")
    return paths


def _write_table(table: Table, path: Path, is_last: bool, warn: Callable[[str], object]) -> None:
    """Write the CSV file. While a spreadsheet holds it, only the last table is kept, beside it."""
    try:
        write_csv(table, path)
    except FileInUseError:
        if is_last:
            names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
            write_csv(table, other := next(name for name in names if not name.exists()))
            warn(f"{path.name} is open in another program, so the whole table is in {other.name}")


def sweep(
    model: AnyModel,
    vary: Vary | None = None,
    *,
    seeds: int = 1,
    seed: int = 0,
    samples: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    steps: int | None = None,
    out: str | PathLike[str] | None = None,
    sheet: str | PathLike[str] | None = None,
    restart: bool = False,
    timeout: float | None = DEFAULT_TIMEOUT,
    jobs: int | None = None,
    scheduler: str | None = None,
    thumbnails: bool = False,
    progress: Callable[[Run, int, int], None] = lambda run, done, total: None,
    cancel: threading.Event | None = None,
    warn: Callable[[str], object] = warnings.warn,
) -> Table:
    """Make the runs, and return a row for each: the varied parameters, `seed`, the summary, `error`.

    With `out`, the table is written as it grows, and a second call makes only the missing runs.
    `progress` is given each run, found in `out` or just finished, and may raise to end the sweep.
    `warn` is told if the table had to go into another file.
    """
    model, vary, fixed = ModelSpec.of(model), dict(vary or {}), dict(parameters or {})
    if both := vary.keys() & fixed.keys():
        raise AnalysisError(f"{both.pop()} cannot be both varied and set")
    model.check([*vary, *fixed])
    for name, parameter in find_parameters(model.source).items():
        if isinstance(span := vary.get(name), sampling.Span):
            vary[name] = sampling.span_of(parameter, (span.low, span.high))
    plan = plan_runs(vary, seeds, seed, samples)
    shown = runs_with_thumbnails(plan) if sheet or thumbnails else []
    wants_picture = {run.key for run in shown}
    (path, sheet_path), journal = output_paths(out, sheet), None
    if path:
        identity = {
            "model": model.bundle(fixed.values()).fingerprint(),
            "varied": sorted(vary),
            "parameters": repr(sorted(fixed.items())),
            "steps": steps,
        }
        journal = Journal(path, identity, restart)
    done = journal.runs if journal else {}

    def is_settled(run: Run) -> bool:
        if run.error:
            return run.patience is None or run.patience >= (timeout or math.inf)
        return bool(run.picture) or run.key not in wants_picture

    def save(is_last: bool = False) -> Table:
        keys = dict.fromkeys([*(run.key for run in plan), *done])
        table = table_of([done[key] for key in keys if key in done], vary)
        if path:
            _write_table(table, path, is_last, warn)
        return table

    # Every point gets its first seed before any gets its second, so the picture fills in evenly.
    waiting = [run for run in plan if run.key not in done or not is_settled(done[run.key])]
    waiting.sort(key=lambda run: run.seed)
    work = [
        Job(fixed | run.values, run.seed, steps, timeout, wants_thumbnail=run.key in wants_picture)
        for run in waiting
    ]
    save()
    due, count = time.monotonic() + _SAVE_SECONDS, len(plan) - len(waiting)
    values = {value for job in work for value in job.parameters.values() if isinstance(value, str)}
    try:
        earlier = (done[run.key] for run in plan if run.key in done)
        for place, run in enumerate(filter(is_settled, earlier)):
            progress(run, place + 1, len(plan))
        with open_runner(model, jobs, scheduler, cancel, values) as perform:
            for place, outcome in perform(work):
                run = Run(
                    waiting[place].values, waiting[place].seed, outcome.value or {}, outcome.error,
                    outcome.picture, outcome.picture_error, timeout if outcome.timed_out else None,
                )  # fmt: skip
                if journal:
                    journal.add(run)
                done[run.key] = run
                count += 1
                progress(run, count, len(plan))
                if path and (now := time.monotonic()) > due:
                    save()
                    due = now + max(_SAVE_SECONDS, 20 * (time.monotonic() - now))
    finally:
        table = save(is_last=True)
    if sheet_path:
        contact_sheet.write_sheet([done[run.key] for run in shown], sheet_path)
    return table
