"""Passes clicks in the viewport to a model that asks for them, as with `requestSelection`."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt

from studio.app.banner import Banner
from studio.app.current_document import CurrentDocument
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.backend.replies import Frame
from studio.backend.requests import RunCommand
from studio.engine.plantgl.viewer import SELECTION


class SelectionPrompt(Banner):
    """Shows the model's message while its run waits, and lets the run go on after the click.

    A click reaches the model as a command of the console would, so the run's history keeps it.
    """

    def __init__(self, current: CurrentDocument, player: Player, viewport: Viewport) -> None:
        super().__init__()
        self.note.setTextFormat(Qt.TextFormat.PlainText)
        self._current, self._player, self._viewport = current, player, viewport
        self._resume: Callable[[], None] | None = None  # while a run waits
        current.frame_changed.connect(self._show_frame)
        viewport.picked.connect(self._picked)

    def _show_frame(self, frame: Frame | None) -> None:
        player, request = self._player, frame.selection_request if frame else None
        if request is None or (player.animating and player.backward):
            self._end_wait()
            return
        goal = request.goal
        self._resume = player.toggle_animation if player.animating else partial(player.seek, goal)
        player.pause()
        self._viewport.setCursor(Qt.CursorShape.CrossCursor)
        message = " ".join(request.message.split())
        self.say(
            f"The model waits for a click on one of its parts. {message}",
            {"Go on without": partial(self._send, [])},
        )

    def _end_wait(self) -> None:
        if self._resume:
            self._resume = None
            self._viewport.unsetCursor()
            self.hide()

    def _picked(self, row: int) -> None:
        frame = self._current.frame
        if row >= 0 and frame and (self._resume or frame.takes_selection):
            self._send([row])

    def _send(self, rows: list[int]) -> None:
        resume = self._resume or (lambda: None)
        self._end_wait()
        self._player.ask(RunCommand(f"{SELECTION} = {rows}"), lambda reply: resume())
