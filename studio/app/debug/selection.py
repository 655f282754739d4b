"""Keeps the viewport's selection on the same modules or cells, or their relatives, at every step."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QTimer, Signal
from PySide6.QtGui import QMouseEvent

from studio.app.current_document import CurrentDocument
from studio.app.debug.markers import Markers
from studio.app.debug.parts import complaint, moved_line
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.engine.core.scene import Ints
from studio.engine.simulation import Simulation

_QUICK_RUN = 0.3  # seconds; a longer one is traced for the cursor only while it is inspected
_MOST_RINGS = 300
_NOTHING = np.zeros(0, int)


class Selection(QObject):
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
        self._run: Simulation | None = None
        self._step: int | None = None
        self._line: int | None = None  # whose work is lit in place of `rows`
        self._own_change = self._picks_again = False
        self._pressed, self._last_text = QPointF(), 0
        self.markers = Markers(viewport)
        viewport.installEventFilter(self)
        self._cursor_rests = QTimer(self, singleShot=True, interval=250)
        self._cursor_rests.timeout.connect(self._light_line)
        viewport.selection_changed.connect(self._selected)
        current.frame_changed.connect(self._frame_changed)

    def shut_down(self) -> None:
        self._cursor_rests.stop()

    @property
    def step(self) -> int | None:
        document = self._current.document
        return math.ceil(document.frame.position) if document and document.frame else None

    def choose(self, rows: Iterable[int], step: int | None = None) -> None:
        """Rows of the shown step; or of another, to which the timeline then goes."""
        chosen, step = np.unique(np.fromiter(rows, int)), self.step if step is None else step
        self.chosen = (step, chosen) if len(chosen) and step is not None else None
        self._line = None
        if step is None or step == self.step:
            self._arrive(chosen)
        else:
            self._player.seek(step)

    def light(self, rows: Iterable[int]) -> None:
        """For the moment, and without choosing them."""
        self._own_change = True
        try:
            self._viewport.select(rows)
        finally:
            self._own_change = False
        self._mark()

    def hold(self, rows: Iterable[int], of_shown_step: bool) -> None:
        """Light the rows of a stop, and let go of all that would light others."""
        self._cursor_rests.stop()
        self.choose(rows if of_shown_step else ())
        self.light(rows)

    def pick(self, row: int) -> None:
        """Between two steps the rows may be others, so a click there goes to the step first."""
        player, document = self._player, self._current.document
        if row >= 0 and document and document.frame and document.frame.position % 1:
            self._picks_again = True
            player.seek(math.ceil(document.frame.position))
        else:
            self.choose([row] if row >= 0 else [])

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            self._pressed = event.position()
        return False

    def _mark(self) -> None:
        """A few selected rows that draw nothing get a ring each."""
        viewport = self._viewport
        rows, step = viewport.selection, self.step
        self.markers.show_points(np.zeros((0, 3)))
        if not 0 < len(rows) <= _MOST_RINGS or self._player.animating:
            return
        ids = (batch.ids for batch in viewport.scene.batches if batch.ids is not None)
        if any(np.isin(rows, each).any() if len(rows) > 1 else rows[0] in each for each in ids):
            return

        def find(simulation: Simulation) -> Any:
            from studio.engine.debug.inspection import unseen_places

            return unseen_places(simulation, rows)

        def found(points: Any) -> None:
            if rows is viewport.selection and step == self.step:
                self.markers.show_points(points)

        self._player.inspect(find, found, key=self.markers)

    def go_to_line(self, line: int) -> None:
        """A line of the text that was run, wherever edits have moved it since."""
        document = self._current.document
        if document and self._run:
            self.editor_wanted.emit()
            document.editor.show_line(
                moved_line(self._run.timeline.model.source.text, document.editor.text(), line)
            )
            self._cursor_rests.stop()
            self._line = None

    def cursor_moved(self) -> None:
        document = self._current.document
        if document and document.editor.hasFocus() and self.follows_cursor:
            self._cursor_rests.start()

    def _selected(self, rows: Ints) -> None:
        if not self._own_change:
            self.choose(rows)

    def _arrive(self, rows: Ints) -> None:
        self.rows = rows
        if self._line is None:
            self.light(rows)
        self.changed.emit()

    def _frame_changed(self) -> None:
        document = self._current.document
        run, step = document.session.simulation if document else None, self.step
        if run is not self._run:
            self._run, self._step = run, step
            self.choose(())
        elif step != self._step and step is not None:
            self._step = step
            if self._line is not None:
                self._light_line()
            if self.chosen:
                self._follow(step, *self.chosen)
        if self._picks_again and document and document.frame and not document.frame.position % 1:
            self._picks_again = False
            self.pick(self._viewport.row_at(self._pressed))

    def _follow(self, step: int, chosen_step: int, rows: Ints) -> None:
        if step == chosen_step:
            return self._arrive(rows)
        self.light(())
        self.rows, chosen = _NOTHING, self.chosen

        def find(simulation: Simulation) -> tuple[int, Ints]:
            found = simulation.provenance().at(chosen_step).relatives(rows, simulation.index)
            return simulation.index, found

        def found(answer: tuple[int, Ints]) -> None:
            if answer[0] == self.step and chosen is self.chosen:
                self._arrive(answer[1])

        self._player.inspect(find, found, self._fail, key=self)

    def _fail(self, error: BaseException) -> None:
        self.chosen = None
        self.failed.emit(complaint(error))

    def _light_line(self) -> None:
        document, run = self._current.document, self._run
        if document is None or run is None or document.frame is None:
            return
        editor = document.editor
        line, ran = editor.textCursor().blockNumber() + 1, run.timeline.model.source.text
        cheap = run.timeline.seconds < _QUICK_RUN and not run.timeline.store.writes.files
        typing, self._last_text = self._last_text != hash(editor.text()), hash(editor.text())
        if (typing and ran != editor.text()) or not (cheap or self._is_inspected()):
            return self._lit(line, None)
        line = moved_line(editor.text(), ran, line)

        def work(simulation: Simulation) -> Ints | None:
            from studio.engine.debug.inspection import rows_of_rule

            return rows_of_rule(simulation, line)

        self._player.inspect(work, lambda rows: self._lit(line, rows), key=self._lit)

    def _lit(self, line: int, rows: Any) -> None:
        if rows is not None:
            self._line = line
            self.light(rows)
        elif self._line is not None:
            self._line = None
            self.light(self.rows)
