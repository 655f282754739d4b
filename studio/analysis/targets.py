"""What a fit aims at. A target measures each run, in the run's process, and judges them together."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from studio.analysis import silhouettes
from studio.analysis.errors import AnalysisError, unknown
from studio.analysis.expressions import evaluate
from studio.engine.core.csv_file import CsvFile
from studio.engine.core.scene import Floats
from studio.engine.core.table import COUNT_PREFIX
from studio.engine.simulation import Simulation

_CLOCKS = re.compile(r"(time|t|day|hour|h|minute|week|month|year|age|step)s?")
_SMALLEST_SCALE = 0.02  # of a column's largest value, so that values near 0 do not rule the fit


@dataclass(frozen=True)
class Judgement:
    """How far the runs of one trial are from the target."""

    loss: float  # what the search makes small
    error: float  # what the user is told, as a fraction
    predicted: Any  # what the model gave, in the form of the target
    residuals: Floats | None = None  # where the loss is their norm
    notes: tuple[str, ...] = ()


class Target(ABC):
    """What a fit aims at."""

    meaning = "root mean square of the relative differences"

    @abstractmethod
    def observe(self, simulation: Simulation, steps: int | None) -> Any:
        """Run the simulation, and measure it."""

    @abstractmethod
    def judge(self, observations: Sequence[Any]) -> Judgement:
        """Compare with the target what was observed in one run for each seed."""


def _by_residuals(relative: Floats, predicted: Any, notes: tuple[str, ...] = ()) -> Judgement:
    if not np.isfinite(relative).all():
        raise AnalysisError("a measure of the model is not a finite number")
    residuals = relative / np.sqrt(len(relative))
    error = float(np.linalg.norm(residuals))
    return Judgement(error, error, predicted, residuals, notes)


@dataclass(frozen=True)
class Values(Target):
    """Values of the final summary. A key may be a formula, such as `tip_cells / cells`."""

    wanted: Mapping[str, float]

    def __post_init__(self) -> None:
        if not self.wanted or not np.isfinite(list(self.wanted.values())).all():
            raise AnalysisError("a target needs one finite value or more")

    @classmethod
    def parse(cls, texts: Mapping[str, str]) -> "Values":
        wanted = {}
        for name, text in texts.items():
            try:
                wanted[name] = float(text)
            except ValueError:
                raise AnalysisError(f"the target for {name} is a number, not {text!r}") from None
        return cls(wanted)

    def observe(self, simulation: Simulation, steps: int | None) -> dict[str, float]:
        simulation.run(steps)
        words = [*self.wanted, *re.findall(r"\w+", " ".join(self.wanted))]
        absent = {word: 0 for word in words if re.fullmatch(rf"{COUNT_PREFIX}[^\s/]+", word)}
        summary = absent | simulation.summary()
        return {formula: float(evaluate(formula, summary)) for formula in self.wanted}

    def judge(self, observations: Sequence[Any]) -> Judgement:
        means = {name: float(np.mean([run[name] for run in observations])) for name in self.wanted}
        relative = [(means[name] - goal) / (abs(goal) or 1) for name, goal in self.wanted.items()]
        return _by_residuals(np.array(relative), means)


def _normal_name(name: str) -> str:
    """A column's name without its unit, case and punctuation: `C_0 (mm)` is `c0`."""
    return re.sub(r"\s*[(\[].*[)\]]\s*$|[\s_.]", "", name).lower()


@dataclass(frozen=True)
class Series(Target):
    """Measurements over time. The model's summary is interpolated between its steps."""

    times: Floats
    columns: Mapping[str, Floats]  # by the measures that they give; NaN is a gap
    by_step: bool = False
    # Why columns could not be read. It matters only if the model has such a measure.
    faults: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, measured: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> "Series":
        """A series from the times and values of each measure, as a model gives them to `observe`."""
        if not measured:
            raise AnalysisError(
                "the model has no measurements of its own: it never calls observe()"
            )
        times = np.concatenate([np.asarray(own, float) for own, _ in measured.values()])
        owners = np.repeat(list(measured), [np.size(own) for own, _ in measured.values()])
        values = np.concatenate([np.asarray(own, float) for _, own in measured.values()])
        return cls(times, {name: np.where(owners == name, values, np.nan) for name in measured})

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        rename: Mapping[str, str] | None = None,
        decimal: str | None = None,
    ) -> "Series":
        """Read a CSV file. The clock is a column such as `time`, `day` or `step`, or else the first.

        `rename` gives the measure for a column whose name is not one, or `time` or `step`.
        """
        file, rename = CsvFile(Path(path), decimal, AnalysisError), dict(rename or {})
        for name in rename:
            if _normal_name(name) not in map(_normal_name, file.names):
                raise file.fault(str(unknown("column", name, file.names)))
        renamed = {_normal_name(name): measure for name, measure in rename.items()}
        meant = {name: renamed.get(_normal_name(name), name) for name in file.names}
        clocks = [name for name in meant if _CLOCKS.fullmatch(_normal_name(meant[name]))]
        clock = min(clocks or file.names, key=lambda name: _normal_name(meant[name]) != "time")
        times = file.numbers(clock)
        for (line, _), time in zip(file.cells(clock), times, strict=True):
            if np.isnan(time):
                raise file.fault(f"this row has no value under {clock!r}", line)
        by_step = _normal_name(meant.pop(clock)) in ("step", "steps")
        columns, faults = dict[str, Floats](), dict[str, str]()
        for name, measure in meant.items():
            if measure in columns and _normal_name(name) not in renamed:
                continue
            try:
                columns[measure] = file.numbers(name)
            except AnalysisError as error:
                faults[measure] = str(error)
        return cls(times, columns, by_step, faults)

    def observe(self, simulation: Simulation, steps: int | None) -> dict[str, Floats]:
        """The model's values at the measured times, which may lie past the model's end.

        They are NaN before a value is recorded, and after `steps`.
        """
        clock = float if self.by_step else simulation.time_at
        slack = 1e-9 * (clock(1) - clock(0))
        if self.times.min() < clock(0) - slack:
            raise AnalysisError(
                f"the measurements start at {self.times.min():g}, before the model does, at {clock(0):g}"
            )
        seen: dict[float, dict[str, Any]] = {}
        while True:
            step, end = simulation.index, simulation.length
            nearby = (self.times > clock(step - 1) + slack) & (self.times < clock(step + 1) - slack)
            if nearby.any():
                seen[clock(step)] = simulation.summary()
            if clock(step) >= self.times.max() - slack or step == steps:
                break
            simulation.run(step + 1)
            if simulation.index == simulation.length < end:  # it has stopped itself
                break
        seen[clock(simulation.index)] = simulation.summary()
        curves = self._interpolate(seen)
        late = (simulation.index == steps) & (self.times > clock(simulation.index) + slack)
        return {name: np.where(late, np.nan, values) for name, values in curves.items()}

    def _interpolate(self, seen: dict[float, dict[str, Any]]) -> dict[str, Floats]:
        keys = dict.fromkeys(key for summary in seen.values() for key in summary)
        lenient = {_normal_name(key): key for key in keys}
        curves = {}
        for name in (*self.faults, *self.columns):
            counted = name.startswith(COUNT_PREFIX)
            if not (key := name if name in keys or counted else lenient.get(_normal_name(name))):
                continue
            if name in self.faults:
                raise AnalysisError(self.faults[name])
            known = {t: s.get(key, 0) for t, s in seen.items() if key in s or counted}
            values = np.array(list(known.values()), float)
            if not np.isfinite(values).all():
                raise AnalysisError(f"the model's {key} is not a finite number")
            curves[name] = np.interp(self.times + 1e-12, list(known), values, left=np.nan)
        if not curves:
            raise AnalysisError(
                f"no column ({', '.join([*self.columns, *self.faults])}) is a measure of the model "
                f"({', '.join(keys)}); rename one, or say which it is (--column NAME=MEASURE)"
            )
        return curves

    def judge(self, observations: Sequence[Any]) -> Judgement:
        used = [name for name in self.columns if all(name in run for run in observations)]
        means = {name: np.mean([run[name] for run in observations], axis=0) for name in used}
        parts = []
        for name in used:
            sizes = np.abs(self.columns[name])
            floor = _SMALLEST_SCALE * np.nanmax(sizes, initial=0) or 1
            parts.append((means[name] - self.columns[name]) / np.maximum(sizes, floor))
        relative = np.concatenate(parts or [[]])
        if np.isnan(relative).all():
            raise AnalysisError("the model has no value at any time that was measured")
        unused = [name for name in (*self.columns, *self.faults) if name not in used]
        note = f"Not used, as the model has no such measure: {', '.join(unused)}."
        return _by_residuals(relative[~np.isnan(relative)], means, (note,) if unused else ())


class Silhouette(Target):
    """The outline in a picture, whatever its place, size and rotation."""

    meaning = "share of the area that does not overlap"

    def __init__(self, path: str | PathLike[str], direction: tuple[float, float] | None = None):
        """`direction` is the azimuth and elevation from which the model is seen."""
        self.mask = silhouettes.mask_of_picture(Path(path))
        self._form, self._direction = silhouettes.polar(self.mask), direction

    def observe(self, simulation: Simulation, steps: int | None) -> tuple[Floats, Any]:
        simulation.run(steps)
        mask = silhouettes.mask_of_scene(simulation.scene().upright, self._direction)
        return silhouettes.polar(mask), mask

    def judge(self, observations: Sequence[Any]) -> Judgement:
        forms, masks = zip(*observations, strict=True)
        misses = [silhouettes.mismatch(self._form, form) for form in forms]
        among = [silhouettes.mismatch(a, b) for a, b in itertools.combinations(forms[:16], 2)]
        # The energy score. The mean miss alone would favour whichever values vary least.
        error = float(np.mean(misses))
        return Judgement(error - float(np.mean(among or 0)) / 2, error, masks[np.argmin(misses)])
