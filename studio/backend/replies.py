"""What the engine answers to the window, besides the debugger's own records and plain arrays."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from studio.engine.core.errors import Diagnostic
from studio.engine.core.scene import Floats, Ints, Scene
from studio.engine.core.table import Table
from studio.engine.debug.console import ConsoleResult
from studio.engine.debug.stepping import Stop
from studio.engine.language.source import Source
from studio.engine.model.sample import Sample
from studio.engine.model.view_option import ViewOption
from studio.render.camera import Direction
from studio.render.render_plan import RenderPlan

BORN, CHANGED = 1, 2  # what a step has done to a row


@dataclass(frozen=True)
class ModelText:
    """A model as the editor holds it."""

    kind: str
    source: Source
    seed: int = 0
    afresh: bool = False  # load again even if the text is the same, for its helper files' sake


@dataclass(frozen=True)
class RunRecord:
    """How a run came to its shown step. From this, a new process can repeat it."""

    stages: tuple[tuple[int, ModelText], ...]  # each text, with the step from which it holds
    step: int
    trunk_path: Path | None = None  # the file that an unsaved branch runs beside
    commands: tuple[tuple[int, str], ...] = ()  # those of the console that changed it, by step
    files: tuple[tuple[int, tuple[str, ...]], ...] = ()  # those that each step has written

    @property
    def model(self) -> ModelText:
        """The document's own text, as it was run."""
        return self.stages[-1][1]

    @property
    def branch_step(self) -> int:
        """The step from which the document's own text holds; 0 unless it is a branch."""
        return self.stages[-1][0]


@dataclass(frozen=True)
class SampleLog:
    """A run's samples with their steps, in the order in which they were taken.

    A reply leaves out the first `skipped`, which the window has. A log that loses any sample
    gets another `epoch`.
    """

    epoch: int = 0
    entries: tuple[tuple[int, Sample], ...] = ()
    skipped: int = 0

    def after(self, earlier: "SampleLog") -> "SampleLog":
        """The whole log, given the one that the window held when it asked."""
        return replace(self, entries=earlier.entries[: self.skipped] + self.entries, skipped=0)


@dataclass(frozen=True)
class SelectionRequest:
    """The model's next step waits for a click on one of its parts."""

    message: str
    goal: int  # the step that the run was heading for


@dataclass(frozen=True)
class Frame:
    """The picture at a step or between two, with all that the window shows beside it."""

    scene: Scene
    position: float
    time: float
    smooth: bool  # whether there is motion between the steps
    summary: dict[str, Any]
    headline: dict[str, Any]  # the part of the summary for the status line
    outline: Floats
    direction: Direction
    record: RunRecord
    length: int = 0
    plan: RenderPlan | None = None
    warnings: list[Diagnostic] = field(default_factory=list)
    options: tuple[ViewOption, ...] = ()
    sample_log: SampleLog = SampleLog()
    run_id: int = 0  # changes when the model is loaded anew
    seconds: float = 0.0  # that the steps up to here took
    selection_request: SelectionRequest | None = None
    takes_selection: bool = False  # whether any click goes to the model's next step

    @property
    def step(self) -> int:
        """The step that is shown or, between two, the later one."""
        return math.ceil(self.position)

    @cached_property
    def samples(self) -> tuple[Sample, ...]:
        """Those of every step so far, including later ones already seen."""
        by_step = dict(self.sample_log.entries)
        return tuple(by_step[step] for step in sorted(by_step))


@dataclass(frozen=True)
class Frames:
    """A run's frame and, if another run is shown beside it, that one's frame or its error."""

    own: Frame
    beside: Frame | Exception | None = None


@dataclass(frozen=True)
class Rows:
    """Rows of the table of one step."""

    step: int
    rows: Ints


@dataclass(frozen=True)
class Tables:
    """The tables of the shown step, by name. The main one has the name ""."""

    tables: dict[str, Table]
    last_step: int
    run_id: int


@dataclass(frozen=True)
class MoveResult:
    """Where a move of the debugger has ended: at a stop, or else with a message."""

    stop: Stop | str
    step: int


@dataclass(frozen=True)
class CommandResult:
    """What a command of the console printed, and the run's step if it has changed or moved it."""

    result: ConsoleResult
    step: int | None = None


@dataclass(frozen=True)
class Completions:
    """The word before the cursor, and what it may become."""

    word: str = ""
    candidates: tuple[str, ...] = ()


@dataclass(frozen=True)
class Figure:
    """A figure that the model has made with Matplotlib. A later one with its `key` replaces it."""

    key: int
    title: str
    png: bytes
