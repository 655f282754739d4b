"""The line at the foot of the window."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QStatusBar, QToolButton

from studio.app.document import Document
from studio.app.shortcuts import with_shortcut
from studio.app.widgets import label, make
from studio.backend.replies import Frame


class StatusLine(QStatusBar):
    """Shows a message or the main measures of the frame, and a progress bar during a run."""

    def __init__(self) -> None:
        super().__init__()
        self._label = label()
        self._label.setMinimumWidth(1)
        self._label.setIndent(8)
        self._progress = make(QProgressBar, textVisible=False, maximumWidth=160)
        self.addWidget(self._label, 1)
        self.output = make(QToolButton, toolTip="Show what the model has printed", visible=False)
        self.place = make(QToolButton, toolTip=with_shortcut("Go to a line or a rule", "Ctrl+L"))
        for part in (self._progress, self.output, self.place):
            self.addPermanentWidget(part)
        self.output.hide()
        self.setSizeGripEnabled(False)

    def show_cursor(self, document: Document | None) -> None:
        self.place.setVisible(document is not None)
        if document:
            cursor = document.active.textCursor()
            line, column = cursor.blockNumber() + 1, cursor.positionInBlock() + 1
            self.place.setText(f"Line {line}, column {column}")

    def show_output(self, text: str) -> None:
        """Show the last line of output that the user has not seen; none if `text` is empty."""
        last = text.strip().rpartition("\n")[2][:200]
        shown = self.fontMetrics().elidedText(last, Qt.TextElideMode.ElideRight, 340)
        self.output.setText(f"Output: {shown}".replace("&", "&&"))
        self.output.setVisible(bool(last))

    def text(self) -> str:
        return self._label.text()

    def say(self, text: str) -> None:
        self._label.setText(text)

    def show_frame(self, frame: Frame | None) -> None:
        parts = []
        if frame:
            for name, value in frame.headline.items():
                number = f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
                parts.append(f"{name.replace('_', ' ')} {number}")
            if frame.scene.extent is None and not frame.scene.overlay:
                parts.append("nothing is drawn at this step")
        self.say("   ·   ".join(parts))

    def show_progress(self, working: bool, fraction: float) -> None:
        """Show or hide the progress bar. At a fraction of 0, it shows only that work is going on."""
        self._progress.setVisible(working)
        self._progress.setRange(0, 100 if fraction else 0)
        self._progress.setValue(round(100 * fraction))
