"""Run, Animate, Step and Stop: turns them into requests to the worker, and receives its frames."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from studio.app.document import Document
from studio.backend.session import Frame, Request
from studio.backend.worker import Worker
from studio.engine.core.errors import Cancelled, ModelError
from studio.engine.history.file_writes import ReplayDeclined
from studio.engine.simulation import Simulation

Outcome = Frame | ModelError | ReplayDeclined

_FRAME_SECONDS = 1 / 30
_CHANGE_DELAY_MS = 500


class Question:
    """The worker waits for its answer, unless it is stopped first."""

    def __init__(self) -> None:
        self.closed = threading.Event()
        self.agreed = False

    def answer(self, agreed: bool) -> None:
        self.agreed = agreed
        self.closed.set()


class Player(QObject):
    """Asks the engine for the current document's frames, and paces an animation."""

    shown = Signal(object, bool)  # the document, and whether its camera should follow gently
    failed = Signal(object, object)  # the document and its ModelError
    changed = Signal()  # busy, animating or progress
    accompanied = Signal(object)  # the companion's frame at the shown step, or why there is none
    would_repeat = Signal(list, object)  # files that a replay would write, and a `Question`
    _finished = Signal(object, object, object, int)
    _relayed = Signal(object)  # a function to call in the GUI thread

    def __init__(self, worker: Worker, parent: QObject) -> None:
        super().__init__(parent)
        self.document: Document | None = None
        self.companion: Document | None = None  # another document, kept at the same step
        self.animating = self.backward = self.looping = self.on_change = False
        # Who takes the Run and Step commands; a debugger does, while there are breakpoints.
        self.driver: Callable[[], Any] = lambda: self
        self.lists_columns = False
        self.speed = 1.0
        self.progress = 0.0
        self._waiting = False
        self._errands: dict[object, Callable[[BaseException], Any]] = {}  # how to fail each
        self._worker = worker
        self._ticket = 0  # counts requests
        self._oldest_wanted = 0
        self._asked: Request | None = None
        self._asked_at = 0.0
        self._stride = 1.0
        self._previewing = False
        self._tick = QTimer(self, singleShot=True)
        self._tick.timeout.connect(self._advance)
        self._change = QTimer(self, singleShot=True, interval=_CHANGE_DELAY_MS)
        self._change.timeout.connect(self.refresh)
        self._finished.connect(self._receive)
        self._relayed.connect(self._call)

    @property
    def busy(self) -> bool:
        return self._waiting or bool(self._errands)

    def attach(self, document: Document | None) -> None:
        self.stop()
        self.document, self._asked = document, None
        if document:
            document.session.confirm = self._may_repeat

    def run(self) -> None:
        self.pause()
        self._ask(None, afresh=True)

    def step(self, by: int = 1) -> None:
        """Quick presses add up, though their frames have not arrived yet."""
        frame = self.document and self.document.frame
        pending = (
            self._asked.position if self._waiting and self._asked and not self.animating else None
        )
        position = pending if pending is not None else frame.position if frame else 0
        self.seek(max((math.floor if by > 0 else math.ceil)(position) + by, 0))

    def seek(self, step: int) -> None:
        self.pause()
        self._ask(step, interrupt=False)

    def toggle_animation(self, backward: bool = False) -> None:
        """Either command pauses, but playing backwards also turns a forward animation round."""
        if not self.document or (self.animating and (self.backward or not backward)):
            self.pause()
            return
        frame = self.document.frame
        self.animating, self.backward = True, backward
        if backward:
            self._ask((frame.position or frame.length) if frame else None)
        else:
            self._ask(frame.position if frame and frame.position < frame.length else 0)

    def redraw(self) -> None:
        """Show the present step again, without taking up any edits of the text."""
        if self.document and self.document.frame and not self._waiting:
            self._show(self.document.frame.position)

    def _show(self, position: float) -> None:
        if self.document and (loaded := self.document.session.loaded):
            self._ask(position, text=loaded.source.text, interrupt=False)

    def stop(self) -> None:
        self._worker.drop_errands()
        self._worker.cancel()
        self._change.stop()
        errands, self._errands = self._errands, {}
        for failed in errands.values():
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
            patient = text is not None and time.monotonic() - self._asked_at < 1
            self._ask(heading_for, text=text, interrupt=not patient)
            self._previewing = text is not None

    def text_changed(self) -> None:
        if self.on_change:
            self._change.start()

    def perform(self, job: Callable[[], Any]) -> None:
        """Give the worker other work, such as an export."""
        self.stop()
        self._worker.submit(job)

    def inspect(
        self,
        function: Callable[[Simulation], Any],
        done: Callable[[Any], Any],
        failed: Callable[[BaseException], Any] = lambda error: None,
        key: object = None,
        alters: bool = False,
    ) -> None:
        """Call `function` on the worker with the shown simulation, and `done` here with its result.

        It waits for a request under way, and then sees that request's frame. Stop, or a request
        that interrupts, gives `failed` a `Cancelled`. A later call with the same `key` takes this
        one's place. With `alters`, the function may change the model or its step.
        """
        document, left_at = self.document, list[int]()
        if document is None:
            return failed(LookupError("no model is open"))

        def look() -> Any:
            simulation = document.session.shown()
            try:
                return function(simulation)
            finally:
                if alters:
                    left_at.append(simulation.index)
                    document.session.altered()

        def end(callback: Callable[[Any], Any], outcome: Any) -> None:
            callback(outcome)
            if left_at and not self._waiting:
                self._show(left_at[0])

        self.errand(look, partial(end, done), partial(end, failed), key)

    def errand(
        self,
        function: Callable[[], Any],
        done: Callable[[Any], Any],
        failed: Callable[[BaseException], Any] = lambda error: None,
        key: object = None,
    ) -> None:
        """Like `inspect`, for a function that needs no shown simulation."""
        key = object() if key is None else key

        def fail(error: BaseException) -> None:
            failed(error)

        def end(callback: Callable[[Any], Any], outcome: Any) -> None:
            if self._errands.get(key) is fail:
                del self._errands[key]
                callback(outcome)
                self.changed.emit()

        def job() -> None:
            try:
                ending = partial(end, done, function())
            except BaseException as error:
                ending = partial(end, fail, error)
            self._relayed.emit(ending)

        self._errands[key] = fail
        self._worker.add_errand(key, job)
        self.changed.emit()

    def _call(self, function: Callable[[], Any]) -> None:
        function()

    def check(self) -> None:
        self._worker.check()

    def pause(self) -> None:
        self.animating = False
        self._tick.stop()
        self.changed.emit()

    def _ask(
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
        ticket, companion = self._ticket, self.companion
        request = replace(
            document.request(position, text, afresh), lists_columns=self.lists_columns
        )
        # Only a short request is worth waiting for.
        interrupt = interrupt or (self._waiting and time.monotonic() - self._asked_at > 1)
        if interrupt:
            self._oldest_wanted = ticket
        if interrupt or not self._waiting:
            self._asked_at = time.monotonic()
        document.has_run, self._waiting, self.progress, self._asked = True, True, 0.0, request

        def report(fraction: float) -> None:
            self._worker.check()
            self.progress = fraction

        def job() -> None:
            outcome, beside = _attempt(document, request, report), None
            if companion and companion.session.loaded and isinstance(outcome, Frame):
                end = companion.frame.length if companion.frame else math.inf
                same = replace(
                    companion.session.loaded,
                    position=min(outcome.position, end),
                    view=request.view,
                    afresh=False,
                    lists_columns=False,
                )
                beside = _attempt(companion, same, report)
                if isinstance(beside, Frame):
                    outcome = replace(
                        outcome, outline=np.concatenate([outcome.outline, beside.outline])
                    )
            self._finished.emit(document, outcome, beside, ticket)

        self._worker.submit(job, interrupt)
        self.changed.emit()

    def _may_repeat(self, files: list[str]) -> bool:
        question = Question()
        self.would_repeat.emit(files, question)
        try:
            while not question.closed.wait(0.02):
                self._worker.check()
        finally:
            question.closed.set()
        return question.agreed

    def _receive(
        self, document: Document, outcome: Outcome, beside: Outcome | None, ticket: int
    ) -> None:
        if ticket < self._oldest_wanted or document is not self.document:
            return
        spent, self._asked_at = time.monotonic() - self._asked_at, time.monotonic()
        self._waiting = ticket != self._ticket
        if not isinstance(outcome, Frame):
            self.pause()
            if isinstance(outcome, ModelError):
                self.failed.emit(document, outcome)
            else:
                self.shown.emit(document, True)
            return
        # A drag is gradual already, and a gliding camera would take time from its next picture.
        gently = document.frame is not None and self._asked is not None and not self._asked.afresh
        gently &= not self._previewing
        document.frame = outcome
        self.shown.emit(document, gently)
        if beside:
            self.accompanied.emit(beside)
        if self.animating and not self._waiting:
            self._schedule(outcome, spent)
        self.changed.emit()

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
            self._ask(following, interrupt=False)


def _attempt(document: Document, request: Request, report: Callable[[float], None]) -> Outcome:
    try:
        return document.session.frame(request, report)
    except (ModelError, ReplayDeclined) as error:
        return error
    except Cancelled:
        raise
    except BaseException as error:
        return ModelError(f"Primordia failed on this model: {error!r}", path=request.source.path)
