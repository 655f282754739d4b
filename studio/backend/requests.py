"""All that the window can ask of the engine. `handlers` has the function that answers each.

A request concerns one document's run. One without a `model` is about the shown step of that run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from studio.backend.replies import (
    CommandResult,
    Completions,
    Frames,
    ModelText,
    MoveResult,
    Rows,
    RunRecord,
    Tables,
)
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.table import Table
from studio.engine.debug.family_tree import FamilyTree
from studio.engine.debug.inspection import RowDetails, RowHistory
from studio.engine.debug.profile import Profile
from studio.engine.debug.stepping import Move, Position, Stop
from studio.engine.model.listing import Listing
from studio.engine.model.values import Variable

Reply = TypeVar("Reply")
# A stop to come to again: a position inside a step, or the place of the run's last error.
StopPlace = Position | Literal["error"]


class Request(Generic[Reply]):
    """The base of every request. Its parameter is the type of the reply."""


@dataclass(frozen=True)
class SessionRef:
    """Names a document's run, and says what the window has of it."""

    id: int
    record: RunRecord | None = None  # for a process that does not know the run
    samples_held: tuple[int, int] = (0, 0)  # the epoch and the length of the window's log


@dataclass(frozen=True)
class SetLimit(Request[None]):
    """Change one of the caps on all runs, by the name of its environment variable."""

    variable: str
    value: int


# Pictures.


@dataclass(frozen=True)
class ShowFrame(Request[Frames]):
    """Go to a step, a place between two, or with None to the end, and draw it."""

    model: ModelText
    position: float | None
    view: Mapping[str, Any] = field(default_factory=dict)
    lists_columns: bool = False  # offer the table's columns to colour by, which takes time
    beside: SessionRef | None = None  # another run, to be drawn at the same step


@dataclass(frozen=True)
class Beside:
    """Another run, to be drawn in one picture with the document's own."""

    session: SessionRef
    names: tuple[str, str]  # the own run's, and the other's
    on_the_left: bool


@dataclass(frozen=True)
class Export(Request[None]):
    """Write a file, with the keywords of `studio.export.save`."""

    model: ModelText
    step: int | None
    view: Mapping[str, Any]
    options: Mapping[str, Any]
    path: Path
    beside: Beside | None = None  # for a PNG or JPEG picture of one step


@dataclass(frozen=True)
class RenderPicture(Request[bytes]):
    """Render with the keywords of `studio.export.picture`. The reply is rows of RGB bytes."""

    model: ModelText
    step: int | None
    view: Mapping[str, Any]
    options: Mapping[str, Any]
    beside: Beside | None = None


# History.


@dataclass(frozen=True)
class Branch(Request[RunRecord]):
    """Start a new session, which shares this run up to the shown step."""

    new_session: int


@dataclass(frozen=True)
class TrimHistory(Request[None]):
    """Drop checkpoints and pictures until the history is within its budget."""


# Measurements.


@dataclass(frozen=True)
class GetTables(Request[Tables]):
    """All the tables."""


@dataclass(frozen=True)
class MeasureEveryStep(Request[Table]):
    """The summary at each step, from a second run."""


# Rows, and where they came from.


@dataclass(frozen=True)
class DescribeRow(Request[RowDetails]):
    """The name and parameters of a module or cell."""

    row: int


@dataclass(frozen=True)
class TraceRow(Request[RowHistory]):
    """The rules that made and that draw a module or cell."""

    row: int


@dataclass(frozen=True)
class WhyNot(Request[str]):
    """What the next step does with a row and the rule at a line."""

    row: int
    line: int


@dataclass(frozen=True)
class LocateRows(Request[Floats]):
    """The places of rows that draw nothing."""

    rows: tuple[int, ...]


@dataclass(frozen=True)
class RowsOfRule(Request[Ints | None]):
    """The rows made or drawn at a line; None if it is outside the rules."""

    line: int


@dataclass(frozen=True, eq=False)
class FindRelatives(Request[Rows]):
    """The ancestors or descendants of some rows at another step; with None, at the shown step."""

    of: Rows
    step: int | None = None


@dataclass(frozen=True)
class GetFamilyTree(Request[FamilyTree]):
    """The descent of all the rows."""


@dataclass(frozen=True)
class GetListing(Request[Listing | None]):
    """The string; None for a kind that has none."""


@dataclass(frozen=True)
class FindInListing(Request[Ints]):
    """The modules of the string with this name, or with this in their text."""

    text: str


@dataclass(frozen=True)
class GetChanges(Request[Ints]):
    """What the last step did to each row: `BORN`, `CHANGED` or 0."""


# The debugger.


@dataclass(frozen=True)
class MoveDebugger(Request[MoveResult]):
    """Make a move. `breakpoints` has each line's condition, or ""."""

    model: ModelText
    move: Move
    breakpoints: Mapping[int, str] = field(default_factory=dict)
    watches: tuple[str, ...] = ()


@dataclass(frozen=True)
class DescribeStop(Request[Stop | None]):
    """The variables and watches at a stop; None if there is no such place in the model's code."""

    model: ModelText
    stop: StopPlace
    watches: tuple[str, ...] = ()


@dataclass(frozen=True)
class EvaluateWatches(Request[list[Variable]]):
    """The values of watch expressions between steps."""

    watches: tuple[str, ...]


@dataclass(frozen=True)
class RunCommand(Request[CommandResult]):
    """Run a command of the console: at the shown step, in a `model` loaded for it, or at a stop in that."""

    text: str
    model: ModelText | None = None
    stop: StopPlace | None = None


@dataclass(frozen=True)
class CompleteCommand(Request[Completions]):
    """Complete the end of a line of the console, among the names that `RunCommand` would see."""

    line: str
    model: ModelText | None = None
    stop: StopPlace | None = None


@dataclass(frozen=True)
class MeasureProfile(Request[Profile]):
    """Count and time the rules and functions over a whole run."""

    model: ModelText
