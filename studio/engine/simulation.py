"""The one interface behind which every kind of model runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from studio.engine.errors import Diagnostic
from studio.engine.language.parameters import open_to
from studio.engine.language.runtime import Runtime
from studio.engine.language.source import Source
from studio.engine.material import Material
from studio.engine.scene import Scene

Table = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class ViewOption:
    """A way to vary the picture that leaves the development alone: a switch, choice or number."""

    name: str
    label: str
    default: bool | str | float
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    on_screen: bool = False  # a switch that the window and the exports turn on unless told not to


@dataclass(frozen=True)
class Sample:
    """What the plots show of one step."""

    time: float
    recorded: dict[str, Any]
    profiles: Table  # parameters along the string


class Simulation(ABC):
    """A model under way. The same text, parameters and seed give the same state at each step.

    A kind implements the abstract methods, which all run with the model's runtime active.
    """

    _runtime: Runtime
    _index: int
    _sound: bool  # False once a step has been interrupted
    _scene: tuple[dict[str, Any], Scene] | None  # the last picture, with its view options

    def __init__(self, source: Source, parameters: Mapping[str, Any], seed: int) -> None:
        self._source = open_to(source, parameters)
        self._parameters = dict(parameters)
        self._seed = seed
        self._palette: Mapping[int, Material] | None = None
        self._stopped_at: int | None = None
        self._length = 0
        self._warnings: dict[Diagnostic, None] = {}
        self._restart()

    @property
    def index(self) -> int:
        """The number of steps taken."""
        return self._index

    @property
    def length(self) -> int:
        """The step at which the model ends."""
        return self._length if self._stopped_at is None else self._stopped_at

    @property
    def time(self) -> float:
        """Model time; the step, for a model without a clock."""
        return self.time_at(self._index)

    def time_at(self, step: float) -> float:
        """Model time at a step, or between two."""
        return float(step)

    @property
    @abstractmethod
    def state(self) -> Any:
        """What the rules rewrite: a string of modules, a map of cells, a lattice."""

    @property
    def warnings(self) -> list[Diagnostic]:
        """What the run has had to say so far, each with `.message` and `.line`."""
        return list(self._warnings)

    @property
    def smooth(self) -> bool:
        """Whether `scene_between` shows motion."""
        return False

    @property
    def view_options(self) -> tuple[ViewOption, ...]:
        """The keywords that `scene` takes."""
        return ()

    def step(self) -> None:
        """Take one step."""
        if not self._sound:
            self.seek(self._index)
        self._sound = False
        self._scene = None
        with self._runtime.active():
            self._advance()
        self._index += 1
        self._sound = True

    def run(self, steps: int | None = None) -> None:
        """Go to the model's end, or to step `steps`. A model that stops itself ends the run."""
        self._run(steps, lambda: None)

    def _run(self, steps: int | None, after_step: Callable[[], None]) -> None:
        if steps is not None and steps < self._index:
            self.seek(steps)
        if not self._sound:
            self.seek(self._index)
        with self._runtime.active():
            while self._index < (self.length if steps is None else steps):
                self.step()
                after_step()
                if self._index == self._stopped_at:
                    break

    def seek(self, step: int) -> None:
        """Go to any step, backwards too."""
        if step < 0:
            raise ValueError(f"steps count from 0, so there is no step {step}")
        if step < self._index or not self._sound:
            self._restart()
        with self._runtime.active():
            while self._index < step:
                self.step()

    def summary(self) -> dict[str, Any]:
        """The kind's counts, and what the model passed to `record`."""
        with self._runtime.aside():
            counts = self._counts()
            return {**counts, **self._runtime.recorded}

    def table(self, name: str | None = None) -> Table:
        """Arrays of equal length, with a row for each module or cell."""
        with self._runtime.aside():
            table = self._table(name)
        if table is None:
            raise ValueError(f"this kind of model has no table {name!r}")
        return table

    def sample(self) -> Sample:
        return Sample(self.time, dict(self._runtime.recorded), self._profiles())

    def _profiles(self) -> Table:
        return {}

    def scene(self, **view: Any) -> Scene:
        """The picture of this step."""
        view = self._full_view(view)
        if self._scene is None or self._scene[0] != view:
            with self._runtime.aside():
                self._scene = view, self._draw(view)
        return self._scene[1]

    def scene_between(self, fraction: float, **view: Any) -> Scene:
        """The picture on the way here: just after the previous step at 0, this step at 1."""
        if fraction >= 1 or self._index == 0 or not self.smooth:
            return self.scene(**view)
        view = self._full_view(view)
        with self._runtime.aside():
            return self._draw_between(max(fraction, 0.0), view)

    def recolor(self, palette: Mapping[int, Material]) -> None:
        """Draw with these indexed materials in place of the saved ones, without deriving again."""
        self._palette = dict(palette)
        self._scene = None

    @abstractmethod
    def _start(self) -> None:
        """Run the model's code in the fresh `_runtime`, build step 0 and set `_length`."""

    @abstractmethod
    def _advance(self) -> None:
        """Build step `_index + 1`. After a fault, the state of `_index` must still draw."""

    @abstractmethod
    def _counts(self) -> dict[str, Any]: ...

    @abstractmethod
    def _table(self, name: str | None) -> Table | None: ...

    @abstractmethod
    def _draw(self, view: dict[str, Any]) -> Scene: ...

    def _draw_between(self, fraction: float, view: dict[str, Any]) -> Scene:
        return self._draw(view)

    def _stop(self, step: int) -> None:
        """End the run at this step. Only a model's first stop counts."""
        if self._stopped_at is None:
            self._stopped_at = step

    def _altered(self) -> None:
        """Say that the state was changed from outside, as from a console."""
        self._scene = None

    def _warn(self, message: str, line: int = 1) -> None:
        self._warnings[Diagnostic(message, line)] = None

    def _restart(self) -> None:
        # An interrupted step may have changed the model's globals, so only a replay is exact.
        self._sound = False
        self._index = 0
        self._scene = None
        self._runtime = Runtime(self._source, self._parameters, self._seed)
        with self._runtime.active():
            self._start()
        self._sound = True

    def _full_view(self, view: dict[str, Any]) -> dict[str, Any]:
        options = {option.name: option for option in self.view_options}
        for name, value in view.items():
            if name not in options:
                raise ValueError(
                    f"no view option {name!r}; there are: {', '.join(options) or 'none'}"
                )
            if (choices := options[name].choices) and value not in choices:
                raise ValueError(f"{name} is one of {', '.join(choices)}, not {value!r}")
        return {name: view.get(name, option.default) for name, option in options.items()}
