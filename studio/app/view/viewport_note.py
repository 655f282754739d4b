"""The note on the viewport."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QLabel, QVBoxLayout, QWidget

from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.player import Player
from studio.app.tabs import Tabs

_WORKING_MS = 400  # A run that ends sooner needs no note.
_WORKING = "Growing…\nThe first run of a kind of model takes longer, while its code is compiled."
_WIDTH = 440


class ViewportNote(QLabel):
    """Says why the viewport is blank, or why its picture is old. A click goes to the line."""

    def __init__(
        self, viewport: QWidget, current: CurrentDocument, tabs: Tabs, player: Player
    ) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self._viewport, self._current, self._tabs, self._player = viewport, current, tabs, player
        self._line = 0
        self.setObjectName("note")
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hide()
        self._holder = QVBoxLayout(viewport)
        self._holder.addWidget(self)
        self._working = QTimer(self, singleShot=True, interval=_WORKING_MS)
        self._working.timeout.connect(lambda: self._say(_WORKING))
        for signal in (current.frame_changed, current.edited, player.changed, player.failed):
            signal.connect(self.refresh)
        tabs.currentChanged.connect(self.refresh)

    def refresh(self) -> None:
        document, player = self._current.document, self._player
        running = document and player.busy and (not document.failure or document.edited_since_run)
        if document and running and not document.frame:
            if not (self._working.isActive() or self.text() == _WORKING):
                self._say("")
                self._working.start()
            return
        self._working.stop()
        silent = player.animating or (document and running and document.failure)
        self._say(*(self._note(document) if document and not silent else ("", 0)))

    def _note(self, document: Document) -> tuple[str, int]:
        """What to say, and the line that it concerns or 0."""
        frame, failure = document.frame, document.failure
        blank = not frame or (frame.scene.extent is None and not frame.scene.overlay)
        if failure and document.edited_since_run:
            return f"Press Run (F5) to {'try again' if blank else 'update this picture'}.", 0
        if failure:
            kept = "" if blank else " This is the last good picture."
            if not failure.line:
                return f"The model’s process has ended.{kept}", 0
            place, origin = f"line {failure.line}", failure.error and failure.error.origin
            if origin and origin.path and origin.path != document.path:
                place = f"line {origin.line} of {origin.path.name}"
            elif self._tabs.front is not document:
                place += f" of {document.name}"
            return f"The model has an error at {place}.{kept}", failure.line
        if frame is None:
            return "Press Run (F5) to grow this model.", 0
        if not blank:
            return "", 0
        nothing = f"Nothing is drawn at step {frame.step}."
        if frame.position < frame.length:
            return nothing, 0
        if reason := next(iter(frame.warnings or document.editor.diagnostics), None):
            return f"{nothing}\nLine {reason.line}: {reason.message[:300]}", reason.line
        return nothing, 0

    def _say(self, text: str, line: int = 0) -> None:
        if text == self.text():
            return
        self._line, frame, align = line, self._current.frame, Qt.AlignmentFlag
        self.setText(text)
        self.setVisible(bool(text))
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents, not line)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.ensurePolished()
        longest = max(map(self.fontMetrics().horizontalAdvance, text.split("\n")))
        width = min(longest + 36, _WIDTH, self._viewport.width() - 20)
        self.setFixedSize(
            width,
            self.fontMetrics()
            .boundingRect(0, 0, width - 30, 0, Qt.TextFlag.TextWordWrap, text)
            .height()
            + 18,
        )
        over_picture = frame is not None and frame.scene.extent is not None
        place = align.AlignBottom if over_picture else align.AlignVCenter
        self._holder.setAlignment(self, place | align.AlignHCenter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if document := self._current.document:
            self._tabs.show_place(document, self._line)
            self._tabs.show_error_in_file(document)
