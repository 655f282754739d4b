"""`Probe`: what a kind of model gives the debugger."""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, Generic, Protocol, TypeVar, cast

import numpy as np

from studio.engine.core.scene import Floats, Ints, Scene
from studio.engine.model.base import Host, Model
from studio.engine.model.lineage import Lineage
from studio.engine.model.listing import Listing

M = TypeVar("M", bound=Model)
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
        """Its line in the compiled text; 0 if it has none."""

    def rows(self) -> Sequence[int]:
        """The rows of the shown table that it is about."""

    def variables(self) -> dict[str, Any]: ...

    def account(self) -> Explanation:
        """What happens here. This may run the rule, so the step cannot go on afterwards."""


Watch = Callable[[Moment], None]


class Recorder(Protocol):
    """Writes the steps of a run into a `Lineage`."""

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


class Probe(ABC, Generic[M]):
    """The debugger's access to the rules and rows of one run."""

    def __init__(self, host: Host) -> None:
        self.host = host

    @property
    def model(self) -> M:
        """The model of the present step. In a branch, a step may replace it."""
        return cast(M, self.host.model)

    @abstractmethod
    def rules(self) -> list[RuleText]: ...

    @abstractmethod
    def recorder(self, lineage: Lineage) -> Recorder:
        """Records step 0, at which the run stands."""

    @abstractmethod
    def watching(self, watch: Watch, drawing: bool) -> AbstractContextManager[None]:
        """Inside, `watch` is called just before each moment of a step, or of `draw`."""

    def draw(self) -> None:
        """Run the model's drawing code, to no effect."""
        with self.host.sandbox():
            self.model.draw(self.model.default_view())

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
        return self.host.runtime.active()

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

    def produces_at(self, line: int) -> bool:
        """Does a statement at this line give a rule's successor?"""
        return False

    def line_text(self, line: int) -> str:
        lines = self.model.source.text.split("\n")
        return lines[line - 1].strip() if 0 < line <= len(lines) else ""

    def rule_at(self, line: int) -> RuleText | None:
        """The rule around a line: the innermost, where one holds others."""
        holding = [rule for rule in self.rules() if rule.line <= line <= rule.last_line]
        return max(holding, key=lambda rule: rule.line, default=None)


def no_parents(count: int) -> Ints:
    return np.full(count, -1, np.int32)


class _NullOutput(io.TextIOBase):
    """A text stream that discards what it is given."""

    def write(self, text: str) -> int:
        return len(text)


@contextmanager
def muted() -> Iterator[None]:
    """Discards what is printed, for steps that run a second time."""
    with redirect_stdout(_NullOutput()):
        yield
