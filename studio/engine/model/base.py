"""`Model`, which each kind implements, and `Host`, which is what a model may ask of its run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import CodeType
from typing import Any, Protocol

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.material import Material
from studio.engine.core.scene import Floats, Scene
from studio.engine.core.table import Table
from studio.engine.language.source import Source
from studio.engine.model.runtime import Runtime
from studio.engine.model.view_option import View, ViewOption, with_common_options


@dataclass(frozen=True)
class Inputs:
    """All that decides a model's development."""

    source: Source
    parameters: Mapping[str, Any]
    seed: int


class Host(Protocol):
    """The run that a model belongs to. In a branch, it outlasts the model."""

    runtime: Runtime
    goal: int  # the step that the present run or seek is heading for
    palette: Mapping[int, Material]  # indexed materials to draw with, in place of the saved ones
    tracks_rows: bool  # whether to keep each row's identity, where that slows the steps down

    @property
    def model(self) -> "Model":
        """The model that holds at the present step."""

    @property
    def length(self) -> int:
        """The step at which the run ends: the model's `length`, unless it has stopped itself."""

    def step(self) -> None: ...

    def stop(self) -> None:
        """End the run at the step that is being built. Only a model's first stop counts."""

    def warn(self, message: str, line: int = 1) -> None: ...

    def sandbox(self) -> AbstractContextManager[None]:
        """The model's code may run in here, and the development goes on as if it had not."""

    def track_rows(self) -> None:
        """Set `tracks_rows`, and come to this step again from the start."""


class Morpher(Protocol):
    """Draws gradual growth between two steps of a model that has no motion of its own."""

    def pose(self) -> Any:
        """What `plan` needs to know of the present step."""

    def plan(self, before: Any, after: Any, origins: Sequence[int]) -> Any:
        """The way between two poses. `origins` has the earlier row of each later one, or -1."""

    def at(self, plan: Any, fraction: float) -> AbstractContextManager[object]:
        """Drawings made in here show that point of the way."""


class Model(ABC):
    """One kind's model: it starts, advances, and shows its state as a table and a scene.

    The abstract methods are all that a kind needs. They run with the model's runtime active. Going
    back needs no code, since a checkpoint restores every attribute that `_timeless` does not name.
    """

    _timeless: tuple[str, ...] = ("host",)
    code: Sequence[CodeType] = ()  # all the model's Python, compiled
    _text_warnings: Sequence[Diagnostic] = ()  # for a kind that finds them as it starts
    traces_births = False  # for a kind whose state does not know when each row was born

    def __init__(self, host: Host, inputs: Inputs) -> None:
        self.host, self.runtime = host, host.runtime
        self.inputs, self.source = inputs, inputs.source
        self.index = 0  # the number of steps taken, which the host counts
        self.length = 0  # the step at which the text says to end

    @abstractmethod
    def start(self) -> None:
        """Run the model's code in the fresh runtime, build step 0 and set `length`."""

    @abstractmethod
    def advance(self) -> None:
        """Build step `index + 1`. After a fault, the state of `index` must still draw."""

    def lint(self) -> Sequence[Diagnostic]:
        """The warnings about the text. This is called only if someone asks for them."""
        return self._text_warnings

    @property
    @abstractmethod
    def state(self) -> Any:
        """What the rules rewrite: a string of modules, a map of cells, a lattice."""

    @abstractmethod
    def counts(self) -> dict[str, Any]:
        """The kind's part of the summary."""

    @abstractmethod
    def table(self, name: str | None) -> Table | None:
        """The main table, or the one of that name; None if there is no such table."""

    @abstractmethod
    def draw(self, view: View) -> Scene: ...

    # Time, and the pictures between two steps.

    def time_at(self, step: float) -> float:
        return float(step)

    @property
    def time(self) -> float:
        return self.time_at(self.index)

    @property
    def smooth(self) -> bool:
        """Whether `draw_between` shows motion of the model's own."""
        return False

    def morpher(self, view: View) -> Morpher | None:
        """What supplies motion between the steps, if this view asks for it."""
        return None

    def draw_between(self, fraction: float, view: View) -> Scene:
        """The picture on the way here: just after the previous step at 0, this step at 1."""
        return self.draw(view)

    def state_between(self, fraction: float) -> AbstractContextManager[None]:
        """For a kind whose table has other rows on the way to a step: have those meanwhile."""
        return nullcontext()

    # Drawing.

    def own_view_options(self) -> tuple[ViewOption, ...]:
        return ()

    @property
    def view_options(self) -> tuple[ViewOption, ...]:
        return with_common_options(self.own_view_options())

    def default_view(self) -> View:
        return {option.name: option.default for option in self.view_options}

    def needs_tracked_rows(self, view: View) -> bool:
        """Must the run be repeated with `Host.tracks_rows`, before this view can be drawn?"""
        return False

    def drawing_may_alter(self) -> bool:
        """Might the model's drawing code change its objects? Such changes are then undone."""
        return False

    def drawing_globals(self, parameters: Mapping[str, Any]) -> dict[str, Any] | None:
        """The globals that follow from these parameters; None unless drawing alone reads them."""
        return None

    def why_empty(self, scene: Scene) -> list[Diagnostic]:
        """Why this scene of the present step shows nothing, likeliest first; empty if it shows something."""
        return []

    def forget_drawing(self) -> None:  # noqa: B027
        """Drop what was drawn or measured of the present state, since it no longer holds."""

    # Tables and plots.

    def may_have_column(self, name: str) -> bool:
        """Might the table have this column at some step, even if it lacks it now?"""
        return False

    @property
    def light_column(self) -> str | None:
        """The name under which a picture can be coloured by `light`, in a kind that has it."""
        return None

    def light(self, scene: Scene, view: View) -> Floats:
        """For each row, the light on what it draws in this scene."""
        raise NotImplementedError

    def profiles(self) -> Table:
        """Values along the organism, for the plots."""
        return {}

    def state_text(self) -> str | None:
        """The state as it would be written in a model, for a kind that has such a form."""
        return None

    # History.

    def comparable_state(self) -> Any:
        """The state, as sequences, arrays and objects that are equal in equal runs."""
        return ()

    def continue_from(self, other: Any) -> None:
        """Take over the state of a model of another text, whose globals and step are in place."""
        raise ModelError("this kind of model cannot branch")


ModelFactory = Callable[[Host, Inputs], Model]
