"""Stepping through the inside of a run."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from studio.app.current_document import CurrentDocument
from studio.app.debug.common import error_text
from studio.app.debug.selection import Selection
from studio.app.document import Document
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.backend import requests
from studio.backend.replies import MoveResult
from studio.engine.core.errors import ModelError
from studio.engine.debug.stepping import Move, Position, Stop
from studio.engine.model.values import Variable
from studio.render.camera import outline


class Stepper(QObject):
    """Sends the debugger's moves to the engine, and shows each stop in the editor and viewport."""

    changed = Signal()
    stopped = Signal()

    def __init__(
        self,
        current: CurrentDocument,
        tabs: Tabs,
        player: Player,
        viewport: Viewport,
        selection: Selection,
    ) -> None:
        super().__init__(player)
        self.stop: Stop | None = None
        self.message = ""  # while there is no stop
        self.watches: list[str] = []
        self.watched: list[Variable] = []  # their values, between steps
        self._tabs, self._player = tabs, player
        self._viewport, self._selection = viewport, selection
        self._is_post_mortem = False  # the stop is at the error of an ordinary run
        self._queued: deque[Callable[[], None]] = deque(maxlen=8)
        self._moving = False
        self._awaits_frame = False  # that of the step at which a move has ended
        current.frame_changed.connect(self._frame_changed)
        current.changed.connect(self._reset)
        self._player.changed.connect(lambda: QTimer.singleShot(0, self, self._give_up_on_frame))

    def _start_position(self) -> Position:
        if self.stop:
            return self.stop.position
        step = self._selection.step
        return Position(0 if step is None else step + 1)

    def advance(self, kind: Any, until: str = "") -> None:
        """Move on from the stop, or from the shown step. Presses during a move are queued."""
        if self._moving:
            return self._queued.append(partial(self.advance, kind, until))
        start, stop, document = self._start_position(), self.stop, self._tabs.current
        frame = document.frame if document else None
        if kind == "go" and not stop and frame and frame.position >= frame.length:
            start = Position(0)
        elif kind != "go" and not start.step and not stop:
            start = Position(1)
        if stop and stop.failed and kind != "go":
            kind = "back"
        depth, phase = (len(stop.stack), stop.phase) if stop else (0, "")
        self.move(Move(kind, start, depth=depth, phase=phase, until=until))

    def run(self) -> None:
        self._player.cancel()
        self.move(Move("go", Position(0)), afresh=True)

    def step(self) -> None:
        if self._moving:
            return self._queued.append(self.step)
        start = self._start_position()
        self.move(Move("go", start, last_step=start.shown + 1))

    def move(self, move: Move, afresh: bool = False) -> None:
        document = self._tabs.current
        if document is None:
            return
        if self._player.animating:
            self._player.cancel()
        breakpoints = dict(document.editor.breakpoints.conditions)
        model = document.model_text(afresh=afresh)
        request = requests.MoveDebugger(model, move, breakpoints, tuple(self.watches))
        self._moving = True
        self._player.ask(request, self._move_ended, partial(self._move_failed, document), key=self)

    def _move_ended(self, result: MoveResult) -> None:
        found = result.stop
        self.stop, self.message = (found, "") if isinstance(found, Stop) else (None, found)
        self._is_post_mortem, self._awaits_frame = False, True
        self._player.seek(result.step)

    def _move_failed(self, document: Document, error: BaseException) -> None:
        self._reset()
        if isinstance(error, ModelError):
            self._player.failed.emit(document, error)
        else:
            self.message = error_text(error)
            self.changed.emit()

    def _reset(self) -> None:
        self.stop, self.message, self._is_post_mortem = None, "", False
        self._moving = self._awaits_frame = False
        self._queued.clear()
        self._mark_line()
        self.changed.emit()

    def _frame_changed(self) -> None:
        if self._awaits_frame:
            self._show()
        elif not self._moving:
            if self.stop:
                self._selection.highlight(self._selection.rows)
            self._reset()
        if not self.stop:
            self.evaluate()

    def _give_up_on_frame(self) -> None:
        """Show the stop without its frame, if the Stop command has cancelled that."""
        if self._awaits_frame and not self._player.busy:
            self._show()

    def leave(self) -> None:
        if self.stop:
            self._player.seek(self._selection.step or 0)

    def _show(self) -> None:
        self._moving = self._awaits_frame = False
        stop, document = self.stop, self._tabs.current
        if stop and document and document.frame:
            if (scene := stop.account.scene) is not None:
                frame = replace(document.frame, scene=scene, outline=outline(scene))
                self._viewport.show_frame(frame, gently=True)
            self._selection.highlight_stop(stop.rows, of_shown_step=scene is None)
        else:
            self._selection.highlight(self._selection.rows)
        self._mark_line()
        self.changed.emit()
        if stop or self.message:
            self.stopped.emit()
        if self._queued:
            self._queued.popleft()()

    def _mark_line(self) -> None:
        stop = self.stop
        for document in self._tabs.documents:
            here = stop and not stop.path and document is self._tabs.current
            document.editor.mark_stop(stop.line if stop and here else 0)

    def examine_error(self, document: Document, error: ModelError) -> None:
        """Show the variables at an error of an ordinary run."""
        if self._awaits_frame and self.stop:  # the step that is shown at the stop cannot be drawn
            return self._show()
        self._reset()

        def found(stop: Stop | None) -> None:
            if stop:
                self.stop, self._is_post_mortem = stop, True
                self.changed.emit()
                values = (
                    f"{v.name} = {v.text[:30]}{'…' if v.text[30:] else ''}"
                    for v in stop.variables[:6]
                )
                document.show_variables(",  ".join(values))

        request = requests.DescribeStop(document.model_text(), "error", tuple(self.watches))
        self._player.ask(request, found, key=self)

    @property
    def stop_place(self) -> requests.StopPlace | None:
        """How a request comes to the present stop again."""
        if self.stop is None:
            return None
        return "error" if self._is_post_mortem else self.stop.position

    def _evaluate_at_stop(self) -> None:
        document, stop, place = self._tabs.current, self.stop, self.stop_place

        def arrived(found: Stop | None) -> None:
            if found and stop and self.stop is stop:
                self.stop = replace(stop, watches=found.watches)
                self.changed.emit()

        if document and place:
            request = requests.DescribeStop(document.model_text(), place, tuple(self.watches))
            self._player.ask(request, arrived)

    def set_watches(self, watches: list[str]) -> None:
        self.watches = watches
        self.evaluate()

    def evaluate(self) -> None:
        """Bring the values of the watches up to date."""
        if self.stop:
            return self._evaluate_at_stop()
        watches = tuple(self.watches)

        def found(values: list[Variable]) -> None:
            self.watched = values
            self.changed.emit()

        if watches:
            unknown = [Variable(text, "") for text in watches]
            request = requests.EvaluateWatches(watches)
            self._player.ask(request, found, lambda error: found(unknown), key=self.evaluate)
        elif self.watched:
            found([])
