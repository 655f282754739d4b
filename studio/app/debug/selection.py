"""The selected modules or cells."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QTimer, Signal
from PySide6.QtGui import QMouseEvent

from studio.app.current_document import CurrentDocument
from studio.app.debug.common import error_text, moved_line
from studio.app.debug.markers import Markers
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.backend import requests
from studio.backend.replies import Rows
from studio.engine.core.scene import Ints

_QUICK_RUN_SECONDS = 0.3  # A longer run is traced for the cursor only while Inspect is open.
_MOST_RINGS = 300
_NOTHING = np.zeros(0, int)


class Selection(QObject):
    """Keeps the selection on the same modules or cells, or their relatives, at every step.

    It also highlights what the rule at the editor's cursor made, and rings what draws nothing.
    """

    changed = Signal()  # `rows`, or the step that they belong to
    failed = Signal(str)
    editor_wanted = Signal()  # a line is about to be shown in it

    def __init__(
        self,
        current: CurrentDocument,
        player: Player,
        viewport: Viewport,
        is_inspected: Callable[[], bool],
    ) -> None:
        super().__init__(viewport)
        self.rows: Ints = _NOTHING  # at the shown step
        self.chosen: tuple[int, Ints] | None = None  # the step at which it was made, and the rows
        self.follows_cursor = False
        self._current, self._player, self._viewport = current, player, viewport
        self._is_inspected = is_inspected
        self._run_id: int | None = None
        self._step: int | None = None
        self._line: int | None = None  # the rule whose modules are highlighted in place of `rows`
        self._own_change = self._picks_again = False
        self._pressed, self._last_text = QPointF(), 0
        self.markers = Markers(viewport)
        viewport.installEventFilter(self)
        self._cursor_timer = QTimer(self, singleShot=True, interval=250)
        self._cursor_timer.timeout.connect(self._highlight_rule)
        viewport.selection_changed.connect(self._viewport_selected)
        current.frame_changed.connect(self._frame_changed)

    def shut_down(self) -> None:
        self._cursor_timer.stop()

    @property
    def step(self) -> int | None:
        frame = self._current.frame
        return frame.step if frame else None

    def choose(self, rows: Iterable[int], step: int | None = None) -> None:
        """Select rows of the shown step, or of another `step`, to which the timeline then goes."""
        chosen, step = np.unique(np.fromiter(rows, int)), self.step if step is None else step
        self.chosen = (step, chosen) if len(chosen) and step is not None else None
        self._line = None
        if step is None or step == self.step:
            self._set_rows(chosen)
        else:
            self._player.seek(step)

    def highlight(self, rows: Iterable[int]) -> None:
        """Highlight rows in the viewport, without changing what is selected."""
        self._own_change = True
        try:
            self._viewport.select(rows)
        finally:
            self._own_change = False
        self._place_markers()

    def highlight_stop(self, rows: Iterable[int], of_shown_step: bool) -> None:
        """Highlight the rows of a debugger's stop, and cancel whatever would highlight others."""
        self._cursor_timer.stop()
        self.choose(rows if of_shown_step else ())
        self.highlight(rows)

    def pick(self, row: int) -> None:
        """Select a clicked row. Between two steps the rows differ, so go to the later one first."""
        frame = self._current.frame
        if row >= 0 and frame and frame.position % 1:
            self._picks_again = True
            self._player.seek(frame.step)
        else:
            self.choose([row] if row >= 0 else [])

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            self._pressed = event.position()
        return False

    def _place_markers(self) -> None:
        """Draw a ring at each highlighted row, if they are few and none of them draws anything."""
        viewport = self._viewport
        rows, step = viewport.selection, self.step
        self.markers.show_points(np.zeros((0, 3)))
        if not 0 < len(rows) <= _MOST_RINGS or self._player.animating:
            return
        ids = (batch.ids for batch in viewport.scene.batches if batch.ids is not None)
        if any(np.isin(rows, each).any() if len(rows) > 1 else rows[0] in each for each in ids):
            return

        def found(points: Any) -> None:
            if rows is viewport.selection and step == self.step:
                self.markers.show_points(points)

        self._player.ask(requests.LocateRows(tuple(rows.tolist())), found, key=self.markers)

    def go_to_line(self, line: int) -> None:
        """Show a line of the text that was run, wherever edits have moved it since."""
        document = self._current.document
        if document and document.frame:
            ran = document.frame.record.model.source.text
            self.editor_wanted.emit()
            document.editor.show_line(moved_line(ran, document.editor.text(), line))
            self._cursor_timer.stop()
            self._line = None

    def cursor_moved(self) -> None:
        document = self._current.document
        if document and document.editor.hasFocus() and self.follows_cursor:
            self._cursor_timer.start()

    def _viewport_selected(self, rows: Ints) -> None:
        if not self._own_change:
            self.choose(rows)

    def _set_rows(self, rows: Ints) -> None:
        self.rows = rows
        if self._line is None:
            self.highlight(rows)
        self.changed.emit()

    def _frame_changed(self) -> None:
        document = self._current.document
        run_id, step = document.frame.run_id if document and document.frame else None, self.step
        if run_id != self._run_id:
            self._run_id, self._step = run_id, step
            self.choose(())
        elif step != self._step and step is not None:
            self._step = step
            if self._line is not None:
                self._highlight_rule()
            if self.chosen:
                self._select_relatives(step, *self.chosen)
        if self._picks_again and document and document.frame and not document.frame.position % 1:
            self._picks_again = False
            self.pick(self._viewport.row_at(self._pressed))

    def _select_relatives(self, step: int, chosen_step: int, rows: Ints) -> None:
        """Select, at `step`, the relatives of the rows that were chosen at `chosen_step`."""
        if step == chosen_step:
            return self._set_rows(rows)
        self.highlight(())
        self.rows, chosen = _NOTHING, self.chosen

        def found(relatives: Rows) -> None:
            if relatives.step == self.step and chosen is self.chosen:
                self._set_rows(relatives.rows)

        self._player.ask(requests.FindRelatives(Rows(chosen_step, rows)), found, self._fail, self)

    def _fail(self, error: BaseException) -> None:
        self.chosen = None
        self.failed.emit(error_text(error))

    def _highlight_rule(self) -> None:
        """Highlight what the rule at the cursor made, if tracing the run is cheap or wanted."""
        document, frame = self._current.document, self._current.frame
        if document is None or frame is None:
            return
        editor = document.editor
        line, ran = editor.textCursor().blockNumber() + 1, frame.record.model.source.text
        cheap = frame.seconds < _QUICK_RUN_SECONDS and not frame.record.files
        typing, self._last_text = self._last_text != hash(editor.text()), hash(editor.text())
        if (typing and ran != editor.text()) or not (cheap or self._is_inspected()):
            return self._show_rule_rows(line, None)
        line = moved_line(editor.text(), ran, line)
        show = partial(self._show_rule_rows, line)
        self._player.ask(requests.RowsOfRule(line), show, key=self._show_rule_rows)

    def _show_rule_rows(self, line: int, rows: Any) -> None:
        if rows is not None:
            self._line = line
            self.highlight(rows)
        elif self._line is not None:
            self._line = None
            self.highlight(self.rows)
