"""The function that answers each request. They run in the engine's worker thread."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from studio.backend import replies, requests
from studio.backend.replies import Frame, ModelText
from studio.backend.requests import Request, SessionRef, StopPlace
from studio.backend.session import Session
from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.table import Table
from studio.engine.debug import inspection, stepping
from studio.engine.debug.console import Console, ConsoleResult, completions
from studio.engine.debug.family_tree import FamilyTree, family_tree
from studio.engine.debug.profile import Profile, profile
from studio.engine.debug.stepping import DebugOptions, Move, Scope, Stop
from studio.engine.history import store
from studio.engine.history.file_writes import ReplayDeclined
from studio.engine.model.listing import Listing
from studio.engine.model.values import Variable
from studio.engine.simulation import Simulation

if TYPE_CHECKING:
    from PIL.Image import Image

T = TypeVar("T")


class Sessions:
    """The sessions of the open documents, by their ids."""

    def __init__(self) -> None:
        self._open: dict[int, Session] = {}
        self._closed: set[int] = set()

    def get(self, ref: SessionRef) -> Session:
        return self._open.get(ref.id) or self.add(ref.id, Session(ref.record))

    def add(self, session_id: int, session: Session) -> Session:
        self._open[session_id] = session
        if session_id in self._closed:  # by the main thread, while this job was on its way
            self.close(session_id)
        return session

    def close(self, session_id: int) -> None:
        self._closed.add(session_id)
        self._open.pop(session_id, None)


@dataclass(frozen=True)
class Call:
    """What a handler is given besides its request."""

    ref: SessionRef
    sessions: Sessions
    console: Console
    report: Callable[..., None]  # may be given the fraction done; raises if the job is cancelled
    confirm: Callable[[list[str]], bool]  # may a replay write these files again?

    def session_of(self, ref: SessionRef) -> Session:
        session = self.sessions.get(ref)
        session.confirm = self.confirm
        return session

    @cached_property
    def session(self) -> Session:
        return self.session_of(self.ref)

    @property
    def shown(self) -> Simulation:
        return self.session.shown()


def handle(request: Request[T], call: Call) -> T:
    """The reply to a request. An error of the model is kept for a post-mortem, and raised."""
    try:
        reply: T = HANDLERS[type(request)](request, call)
    except ModelError as error:
        if isinstance(request, requests.ShowFrame | requests.MoveDebugger):
            call.session.last_error = error
        raise
    return reply


def _show_frame(request: requests.ShowFrame, call: Call) -> replies.Frames:
    call.session.last_error = None
    own = call.session.frame(request, call.ref.samples_held, call.report)
    other = request.beside
    if other is None or other.record is None:
        return replies.Frames(own)
    session = call.session_of(other)
    beside: Frame | Exception
    try:
        session.prepare(other.record.model)
        position = min(own.position, session.length)
        same = requests.ShowFrame(other.record.model, position, request.view)
        beside = session.frame(same, other.samples_held, call.report)
    except (ModelError, ReplayDeclined) as error:
        return replies.Frames(own, error)
    both = np.concatenate([own.outline, beside.outline])
    return replies.Frames(replace(own, outline=both), beside)


def _ready_to_export(
    request: requests.Export | requests.RenderPicture, call: Call
) -> tuple[Simulation, dict[str, Any]]:
    simulation = call.session.prepare(request.model)
    simulation.timeline.run(request.step, call.report)
    view = call.session.view(request.view)
    return simulation, {**request.options, "view": view, "progress": call.report}


def _picture(request: requests.Export | requests.RenderPicture, call: Call) -> "Image":
    from studio import export
    from studio.export.options import Options
    from studio.export.side_by_side import side_by_side

    simulation, options = _ready_to_export(request, call)
    beside = request.beside
    if beside is None or beside.session.record is None:
        return export.picture(simulation, **options)
    session = call.session_of(beside.session)
    other = session.prepare(beside.session.record.model)
    other.seek(min(simulation.index, session.length))
    runs = [
        (beside.names[0], simulation, Options(**options)),
        (beside.names[1], other, replace(Options(**options), view=session.view(request.view))),
    ]
    return side_by_side(runs[::-1] if beside.on_the_left else runs)


def _export(request: requests.Export, call: Call) -> None:
    from studio import export
    from studio.export.pictures import save_image

    if request.beside:
        try:
            return save_image(_picture(request, call), request.path)
        except OSError as error:
            raise export.ExportError(f"cannot write {request.path}: {error.strerror}") from error
    simulation, options = _ready_to_export(request, call)
    export.save(simulation, request.path, **options)


def _render_picture(request: requests.RenderPicture, call: Call) -> bytes:
    return _picture(request, call).tobytes()


def _branch(request: requests.Branch, call: Call) -> replies.RunRecord:
    return call.sessions.add(request.new_session, call.session.branched()).record()


def _set_limit(request: requests.SetLimit, call: Call) -> None:
    os.environ[request.variable] = str(request.value)


def _trim_history(request: requests.TrimHistory, call: Call) -> None:
    store.thin()


def _last_step(simulation: Simulation) -> int:
    return max(simulation.length, simulation.index)


def _get_tables(request: requests.GetTables, call: Call) -> replies.Tables:
    simulation = call.shown
    tables = {"": simulation.table()}
    for name in simulation.timeline.kind.tables[1:]:
        with suppress(ValueError):  # not every model of a kind has all its tables
            tables[name] = simulation.table(name)
    return replies.Tables(tables, _last_step(simulation), call.session.run_id)


def _measure_every_step(request: requests.MeasureEveryStep, call: Call) -> Table:
    from studio.analysis.summaries import over_time

    simulation = call.shown
    return over_time(simulation, _last_step(simulation), call.report)


def _describe_row(request: requests.DescribeRow, call: Call) -> inspection.RowDetails:
    return inspection.row_details(call.shown, request.row)


def _trace_row(request: requests.TraceRow, call: Call) -> inspection.RowHistory:
    return inspection.row_history(call.shown, request.row)


def _why_not(request: requests.WhyNot, call: Call) -> str:
    return inspection.why_not(call.shown, request.row, request.line)


def _locate_rows(request: requests.LocateRows, call: Call) -> Floats:
    return inspection.unseen_places(call.shown, np.array(request.rows, int))


def _rows_of_rule(request: requests.RowsOfRule, call: Call) -> Ints | None:
    return inspection.rows_of_rule(call.shown, request.line)


def _find_relatives(request: requests.FindRelatives, call: Call) -> replies.Rows:
    simulation = call.shown
    step = simulation.index if request.step is None else request.step
    provenance = simulation.provenance().at(request.of.step)
    return replies.Rows(step, provenance.relatives(request.of.rows, step))


def _get_family_tree(request: requests.GetFamilyTree, call: Call) -> FamilyTree:
    return family_tree(call.shown.provenance())


def _get_listing(request: object, call: Call) -> Listing | None:
    return call.shown.timeline.probe().listing()


def _find_in_listing(request: requests.FindInListing, call: Call) -> Ints:
    listing = _get_listing(request, call)
    return listing.find(request.text) if listing else np.zeros(0, int)


def _get_changes(request: requests.GetChanges, call: Call) -> Ints:
    found = call.shown.provenance()
    made, changed = found.birth == found.step, found.changed == found.step
    return np.select([made, changed], [replies.BORN, replies.CHANGED]).astype(np.int8)


def _move_debugger(request: requests.MoveDebugger, call: Call) -> replies.MoveResult:
    session = call.session

    def after_step() -> None:
        call.report()
        session.take_sample()

    simulation = session.prepare(request.model)
    options = DebugOptions(request.breakpoints, request.watches, after_step=after_step)
    return replies.MoveResult(stepping.move(simulation, request.move, options), simulation.index)


def _visit(
    session: Session, model: ModelText, stop: StopPlace, options: DebugOptions
) -> Stop | None:
    """Come to a stop again."""
    if stop != "error":
        found = stepping.move(session.prepare(model), Move("stay", stop, stop.step), options)
        return found if isinstance(found, Stop) else None
    if error := session.last_error:
        filename = session.placed(model).source.filename
        return stepping.post_mortem(session.simulation, error, filename, options)
    return None


def _at_stop(
    session: Session, model: ModelText, stop: StopPlace, use: Callable[[Scope], T]
) -> T | None:
    """What `use` makes of the names at a stop; None if the model no longer comes to it."""
    results: list[T] = []
    with suppress(ModelError):
        _visit(session, model, stop, DebugOptions(at_stop=lambda names: results.append(use(names))))
    return results[0] if results else None


def _describe_stop(request: requests.DescribeStop, call: Call) -> Stop | None:
    return _visit(call.session, request.model, request.stop, DebugOptions(watches=request.watches))


def _evaluate_watches(request: requests.EvaluateWatches, call: Call) -> list[Variable]:
    return stepping.evaluate_between_steps(call.shown, request.watches)


def _between_steps(model: ModelText | None, call: Call) -> Simulation:
    return call.session.prepare(model) if model else call.shown


def _run_command(request: requests.RunCommand, call: Call) -> replies.CommandResult:
    if request.model and request.stop:
        run = partial(call.console.run_at_stop, text=request.text)
        gone = ConsoleResult("", "The model no longer comes to this stop.")
        return replies.CommandResult(
            _at_stop(call.session, request.model, request.stop, run) or gone
        )
    simulation = _between_steps(request.model, call)
    step, era = simulation.index, simulation.timeline.store.era
    result = call.console.run(simulation, request.text)
    if altered := era != simulation.timeline.store.era:
        call.session.note_command(step, request.text)
    moved = altered or step != simulation.index
    return replies.CommandResult(result, simulation.index if moved else None)


def _complete_command(request: requests.CompleteCommand, call: Call) -> replies.Completions:
    def complete(names: Scope) -> replies.Completions:
        word, candidates = completions(names, request.line)
        return replies.Completions(word, tuple(candidates))

    if request.model and request.stop:
        return (
            _at_stop(call.session, request.model, request.stop, complete) or replies.Completions()
        )
    return complete(call.console.scope(_between_steps(request.model, call)))


def _measure_profile(request: requests.MeasureProfile, call: Call) -> Profile:
    return profile(call.session.prepare(request.model), call.report)


HANDLERS: dict[type, Callable[[Any, Call], Any]] = {
    requests.ShowFrame: _show_frame,
    requests.Export: _export,
    requests.RenderPicture: _render_picture,
    requests.Branch: _branch,
    requests.SetLimit: _set_limit,
    requests.TrimHistory: _trim_history,
    requests.GetTables: _get_tables,
    requests.MeasureEveryStep: _measure_every_step,
    requests.DescribeRow: _describe_row,
    requests.TraceRow: _trace_row,
    requests.WhyNot: _why_not,
    requests.LocateRows: _locate_rows,
    requests.RowsOfRule: _rows_of_rule,
    requests.FindRelatives: _find_relatives,
    requests.GetFamilyTree: _get_family_tree,
    requests.GetListing: _get_listing,
    requests.FindInListing: _find_in_listing,
    requests.GetChanges: _get_changes,
    requests.MoveDebugger: _move_debugger,
    requests.DescribeStop: _describe_stop,
    requests.EvaluateWatches: _evaluate_watches,
    requests.RunCommand: _run_command,
    requests.CompleteCommand: _complete_command,
    requests.MeasureProfile: _measure_profile,
}
