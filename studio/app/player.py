"""Run, Animate, Step and Stop, and every other request that the window makes of the engine."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from studio.app.document import Document
from studio.backend.client import STOP_GRACE_SECONDS, SUPERSEDED_GRACE_SECONDS, Backend, Job
from studio.backend.crash_report import EngineLost
from studio.backend.replies import Frame, Frames, SampleLog
from studio.backend.requests import Request, ShowFrame
from studio.engine.core.errors import Cancelled, ModelError
from studio.engine.history.file_writes import ReplayDeclined
from studio.render import render_plan

Reply = TypeVar("Reply")

_FRAME_SECONDS = 1 / 30
_CHANGE_DELAY_MS = 500
_OVERDUE_SECONDS = 1.0  # A request older than this is interrupted by any new one.


@dataclass(frozen=True)
class Question:
    """Whether a replay may write files again. The engine waits for the answer, unless it is stopped."""

    files: tuple[str, ...]
    answer: Callable[[bool], None]
    is_withdrawn: Callable[[], bool]


@dataclass(frozen=True)
class _Asked:
    """A request for a frame, with what is needed to take its reply."""

    ticket: int
    document: Document
    samples: SampleLog  # that its session held
    companion: Document | None
    companion_samples: SampleLog


class Player(QObject):
    """Asks the engine for the current document's frames, and paces an animation."""

    shown = Signal(object, bool)  # the document, and whether its camera should follow gently
    failed = Signal(object, object)  # the document and its ModelError
    lost = Signal(object)  # an EngineLost
    changed = Signal()  # busy, animating or progress
    accompanied = Signal(object)  # the companion's frame at the shown step, or why there is none
    would_repeat = Signal(object)  # a Question
    figure_made = Signal(object)  # a ShowFigure
    _relayed = Signal(object)  # a function to call in the GUI thread

    def __init__(self, backend: Backend, parent: QObject) -> None:
        super().__init__(parent)
        self.backend = backend
        self.document: Document | None = None
        self.companion: Document | None = None  # another document, kept at the same step
        self.animating = self.backward = self.looping = self.on_change = False
        # Who takes the Run and Step commands; a debugger does, while there are breakpoints.
        self.driver: Callable[[], Any] = lambda: self
        self.lists_columns = False
        self.speed = 1.0
        self._waiting = False  # for a frame
        self._pending: dict[object, Callable[[BaseException], Any]] = {}  # how to fail each `ask`
        self._ticket = 0  # counts the requests for frames
        self._oldest_wanted = 0
        self._asked: ShowFrame | None = None
        self._asked_at = 0.0
        self._stride = 1.0
        self._previewing = False
        self._tick = QTimer(self, singleShot=True)
        self._tick.timeout.connect(self._advance)
        self._change = QTimer(self, singleShot=True, interval=_CHANGE_DELAY_MS)
        self._change.timeout.connect(self.refresh)
        self._relayed.connect(self._call, Qt.ConnectionType.QueuedConnection)
        backend.on_lost, backend.on_confirm = self._in_gui_thread(self.lost.emit), self._confirm
        backend.on_figure = self._in_gui_thread(self.figure_made.emit)

    @property
    def busy(self) -> bool:
        return self._waiting or bool(self._pending)

    @property
    def progress(self) -> float:
        """The fraction that is done of the job under way; 0 if that is not known."""
        job = self.backend.running
        return job.progress if job else 0.0

    @property
    def _is_overdue(self) -> bool:
        return time.monotonic() - self._asked_at > _OVERDUE_SECONDS

    def attach(self, document: Document | None) -> None:
        self.cancel()
        self.document, self._asked = document, None

    def shut_down(self) -> None:
        """Stop, and take nothing more from the backend, which may outlast this object."""
        self.stop()
        self.backend.on_lost = lambda error: None
        self.backend.on_figure = lambda message: None
        self.backend.on_confirm = lambda job, files: None

    def run(self) -> None:
        self.pause()
        self._request_frame(None, afresh=True)

    def step(self, by: int = 1) -> None:
        """Go so many steps on. Quick presses add up, though their frames have not arrived yet."""
        frame = self.document and self.document.frame
        pending = (
            self._asked.position if self._waiting and self._asked and not self.animating else None
        )
        position = pending if pending is not None else frame.position if frame else 0
        self.seek(max((math.floor if by > 0 else math.ceil)(position) + by, 0))

    def seek(self, step: int) -> None:
        self.pause()
        self._request_frame(step, interrupt=False)

    def toggle_animation(self, backward: bool = False) -> None:
        """Start or pause the animation. With `backward`, a forward one turns round instead."""
        if not self.document or (self.animating and (self.backward or not backward)):
            self.pause()
            return
        frame = self.document.frame
        self.animating, self.backward = True, backward
        if backward:
            self._request_frame((frame.position or frame.length) if frame else None)
        else:
            self._request_frame(frame.position if frame and frame.position < frame.length else 0)

    def redraw(self) -> None:
        """Show the present step again, without taking up any edits of the text."""
        document = self.document
        if document and document.frame and document.session.record and not self._waiting:
            text = document.session.record.model.source.text
            self._request_frame(document.frame.position, text=text, interrupt=False)

    def stop(self) -> None:
        """The Stop command. A model that has not yielded within a second loses its process."""
        self.cancel(STOP_GRACE_SECONDS)

    def cancel(self, grace: float = SUPERSEDED_GRACE_SECONDS) -> None:
        """End all that has been asked for, to make way for something else."""
        self.backend.cancel(grace)
        self._change.stop()
        pending, self._pending = self._pending, {}
        for failed in pending.values():
            failed(Cancelled())
        self._ticket += 1
        self._oldest_wanted, self._waiting = self._ticket, False
        self.pause()

    def refresh(self, text: str | None = None) -> None:
        """Show the present step of a changed model. A `text` is a preview during a drag."""
        document = self.document
        self._change.stop()
        if document and document.has_run:
            frame, asked = document.frame, self._asked
            heading_for = asked.position if self._waiting and asked else None
            if not self._waiting and frame and frame.position != frame.length:
                heading_for = frame.position
            # A preview lets the one before it finish, or a drag would never show a picture.
            self._request_frame(heading_for, text=text, interrupt=text is None or self._is_overdue)
            self._previewing = text is not None

    def text_changed(self) -> None:
        if self.on_change:
            self._change.start()

    def ask(
        self,
        request: Request[Reply],
        done: Callable[[Reply], Any],
        failed: Callable[[BaseException], Any] = lambda error: None,
        key: object = None,
    ) -> None:
        """Send a request about the current document, and call `done` or `failed` with the outcome.

        It waits for a frame under way, and so sees that frame's step. Stop, or a new frame that
        interrupts, gives `failed` a `Cancelled`. A later call with the same `key` takes this one's
        place, and then neither is called.
        """
        if self.document is None:
            return failed(LookupError("no model is open"))
        key = object() if key is None else key

        def fail(error: BaseException) -> None:  # a new object, by which `finished` knows its call
            failed(error)

        def finished(outcome: Any) -> None:
            if self._pending.get(key) is fail:
                del self._pending[key]
                if isinstance(outcome, BaseException):
                    failed(outcome)
                else:
                    done(outcome)
                self.changed.emit()

        self._pending[key] = fail
        session = self.backend.track(self.document.session)
        self.backend.enqueue(Job(session, request, self._in_gui_thread(finished)), key)
        self.changed.emit()

    def _in_gui_thread(self, function: Callable[[Any], object]) -> Callable[[Any], None]:
        def relay(argument: Any) -> None:
            with suppress(RuntimeError):  # the window has been closed meanwhile
                self._relayed.emit(partial(function, argument))

        return relay

    def _call(self, function: Callable[[], Any]) -> None:
        function()

    def _confirm(self, job: Job, files: tuple[str, ...]) -> None:
        backend = self.backend
        question = Question(files, partial(backend.answer, job), lambda: backend.running is not job)
        self._in_gui_thread(self.would_repeat.emit)(question)

    def pause(self) -> None:
        self.animating = False
        self._tick.stop()
        self.changed.emit()

    def _request_frame(
        self,
        position: float | None,
        text: str | None = None,
        afresh: bool = False,
        interrupt: bool = True,
    ) -> None:
        document = self.document
        if document is None:
            return
        self._tick.stop()
        self._ticket, self._previewing = self._ticket + 1, False
        companion = self.companion
        request = ShowFrame(
            document.model_text(text, afresh),
            position,
            dict(document.view),
            self.lists_columns,
            self.backend.track(companion.session) if companion else None,
        )
        interrupt = interrupt or (self._waiting and self._is_overdue)
        if interrupt:
            self._oldest_wanted = self._ticket
        if interrupt or not self._waiting:
            self._asked_at = time.monotonic()
        document.has_run, self._waiting, self._asked = True, True, request
        beside = companion.session.samples if companion else SampleLog()
        asked = _Asked(self._ticket, document, document.session.samples, companion, beside)
        finished = self._in_gui_thread(partial(self._receive, asked))
        self.backend.submit(Job(self.backend.track(document.session), request, finished), interrupt)
        self.changed.emit()

    def _receive(self, asked: _Asked, outcome: Frames | BaseException) -> None:
        document = asked.document
        if asked.ticket < self._oldest_wanted or document is not self.document:
            return
        spent, self._asked_at = time.monotonic() - self._asked_at, time.monotonic()
        self._waiting = asked.ticket != self._ticket
        if isinstance(outcome, BaseException):
            return self._fail(document, outcome)
        # A drag is gradual already, and a gliding camera would take time from its next picture.
        gently = document.frame is not None and not self._previewing
        gently &= self._asked is not None and not self._asked.model.afresh
        document.frame = frame = _accepted(document, outcome.own, asked.samples)
        self.shown.emit(document, gently)
        if (beside := outcome.beside) and asked.companion and asked.companion is self.companion:
            if isinstance(beside, Frame):
                beside = _accepted(asked.companion, beside, asked.companion_samples)
            self.accompanied.emit(beside)
        if self.animating and not self._waiting:
            self._schedule(frame, spent)
        self.changed.emit()

    def _fail(self, document: Document, error: BaseException) -> None:
        self.pause()
        if isinstance(error, ReplayDeclined):
            self.shown.emit(document, True)
        elif isinstance(error, ModelError):
            self.failed.emit(document, error)
        elif not isinstance(error, EngineLost | Cancelled):
            message = f"Primordia failed on this model: {error}"
            self.failed.emit(document, ModelError(message, path=document.path))

    def _is_over(self, frame: Frame) -> bool:
        return frame.position <= 0 if self.backward else frame.position >= frame.length

    def _schedule(self, frame: Frame, spent: float) -> None:
        steps_per_second = self.speed * min(max(frame.length / 8, 2), 25)
        if self._is_over(frame) and not self.looping:
            self.pause()
            return
        self._stride = min(max(spent, _FRAME_SECONDS) * steps_per_second, 1) if frame.smooth else 1
        wait = 1.0 if self._is_over(frame) else self._stride / steps_per_second - spent
        self._tick.start(max(1, round(1000 * wait)))

    def _advance(self) -> None:
        if self.document and (frame := self.document.frame):
            here = frame.position
            if self._is_over(frame):
                following: float = frame.length if self.backward else 0
            elif self.backward:
                following = max(here - self._stride, math.ceil(here) - 1)
            else:
                following = min(here + self._stride, math.floor(here) + 1)
            self._request_frame(following, interrupt=False)


def _accepted(document: Document, frame: Frame, samples: SampleLog) -> Frame:
    """The frame, complete and ready to draw."""
    render_plan.prepare(frame.scene, frame.plan)
    return document.session.accept(frame, samples)
