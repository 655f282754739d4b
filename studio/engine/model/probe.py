"""What a kind of model gives the debugger. Its folder has a module `probe` with a class `PROBE`."""

import importlib
import importlib.util
import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from studio.engine.core.scene import Floats, Ints, Scene
from studio.engine.model.lineage import Lineage
from studio.engine.model.listing import Listing
from studio.engine.simulation import Simulation

S = TypeVar("S", bound=Simulation)
Facts = list[tuple[str, str]]


@dataclass(frozen=True)
class RuleText:
    """A rule's place in the model's own file."""

    line: int
    last_line: int
    section: str
    text: str


@dataclass(frozen=True)
class Explanation:
    """What happens at a moment, in words and in the picture of the step before."""

    title: str
    facts: Facts = field(default_factory=list)
    scene: Scene | None = None  # to be shown in place of that picture


class Moment(Protocol):
    """A place inside a step at which the debugger can stop: a match, an attempt, an event."""

    @property
    def phase(self) -> str: ...

    @property
    def line(self) -> int:
        """In the compiled text; 0 if it has none."""

    def rows(self) -> Sequence[int]:
        """Those of the shown table that it is about."""

    def variables(self) -> dict[str, Any]: ...

    def account(self) -> Explanation:
        """It may run the rule to see what comes of it, so the step cannot go on afterwards."""


Watch = Callable[[Moment], None]


class Recorder(Protocol):
    def recording(self) -> AbstractContextManager[None]:
        """Adds the one step that is taken inside to the lineage."""


@dataclass
class ProfileRow:
    """A line of the profile."""

    line: int
    section: str
    text: str
    tried: int | None = None
    applied: int | None = None
    seconds: float | None = None
    way: str = ""  # how a run without a tracer applies it
    reason: str = ""  # what keeps it off a faster way

    @property
    def never_matched(self) -> bool:
        return bool(self.line) and not self.tried

    def add(self, tried: int | None, applied: int | None, seconds: float | None) -> None:
        if tried is not None:
            self.tried = (self.tried or 0) + tried
        if applied is not None:
            self.applied = (self.applied or 0) + applied
        if seconds is not None:
            self.seconds = (self.seconds or 0.0) + seconds


class Probe(ABC, Generic[S]):
    def __init__(self, simulation: S) -> None:
        self.simulation = simulation

    @abstractmethod
    def rules(self) -> list[RuleText]: ...

    @abstractmethod
    def recorder(self, lineage: Lineage) -> Recorder:
        """Records step 0, at which the simulation stands."""

    @abstractmethod
    def watching(self, watch: Watch, drawing: bool) -> AbstractContextManager[None]:
        """Inside, `watch` is called just before each moment of a step, or of `draw`."""

    def draw(self) -> None:
        """Run the model's drawing code, to no effect."""
        simulation = self.simulation
        with simulation._looking():
            simulation._draw(simulation._full_view({}))

    @abstractmethod
    def moment_lines(self) -> set[int]:
        """The lines of the compiled text at which moments stop, in place of Python's lines."""

    @abstractmethod
    def describe(self, row: int) -> tuple[str, dict[str, Any]]:
        """A row's name, and its parameters."""

    @abstractmethod
    def why_not(self, row: int, rule: RuleText) -> str:
        """What the next step will do with this row and this rule. It runs as a trial."""

    @abstractmethod
    def tallying(self, tallies: dict[int, ProfileRow]) -> AbstractContextManager[None]:
        """Counts and times the rules inside, by their lines. It is entered anew for each step."""

    def note_ways(self, tallies: dict[int, ProfileRow]) -> None:
        """Fill in how the run just made, without a tracer, applied each rule."""

    def rule_code(self) -> dict[CodeType, int]:
        """Functions whose calls `tallying` does not see, each with the line of its rule."""
        return {}

    def places(self) -> Floats | None:
        """Where each row is in the picture, for a kind whose rows need not draw anything."""
        return None

    def running(self) -> AbstractContextManager[None]:
        """The model's functions may be called inside."""
        return self.simulation._runtime.active()

    def listing(self) -> Listing | None:
        """The state, if it is a string."""
        return None

    def drawn_by(self) -> dict[int, Ints]:
        """For each line that only draws, the rows that it draws."""
        return {}

    def frame_variables(self, frame: FrameType) -> dict[str, Any]:
        return {name: value for name, value in frame.f_locals.items() if not name.startswith("__")}

    def origin(self, line: int) -> tuple[Path | None, int]:
        """For a line of the compiled text: its file, unless that is the model's, and line."""
        return None, line

    def line_text(self, line: int) -> str:
        lines = self.simulation._source.text.split("\n")
        return lines[line - 1].strip() if 0 < line <= len(lines) else ""

    def rule_at(self, line: int) -> RuleText | None:
        """The innermost, where one holds others."""
        holding = [rule for rule in self.rules() if rule.line <= line <= rule.last_line]
        return max(holding, key=lambda rule: rule.line, default=None)


def probe_of(simulation: Simulation) -> Probe[Any]:
    for kind in type(simulation).__mro__:
        name = kind.__module__.rpartition(".")[0] + ".probe"
        if name.startswith("studio.") and importlib.util.find_spec(name):
            probe: Probe[Any] = importlib.import_module(name).PROBE(simulation)
            return probe
    raise TypeError(f"{type(simulation).__name__} cannot be debugged")


def no_parents(count: int) -> Ints:
    return np.full(count, -1, np.int32)


class _Nowhere(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


@contextmanager
def muted() -> Iterator[None]:
    """For running again what has already had its say."""
    with redirect_stdout(_Nowhere()):
        yield
