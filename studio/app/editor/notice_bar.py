"""The bar under the editor that explains an error or a warning."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame

from studio.app.widgets import Link, button, column, label, row, wrapping
from studio.engine.core.errors import Diagnostic, TraceEntry

_MOST_FRAMES = 6


class NoticeBar(QFrame):
    """A message with its fix and, for an error of a run, the variables and the traceback."""

    clicked = Signal()
    fix_wanted = Signal()
    debugging_wanted = Signal()
    frame_chosen = Signal(object)  # a TraceEntry

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip("Click to go to the line")
        self.message, self.variables = wrapping(label()), wrapping(label(faint=True))
        self.fix_button = button("", self.fix_wanted.emit)
        self.debug_button = button("Inspect the Variables", self.debugging_wanted.emit)
        self.links: list[Link] = []
        self._trace: Sequence[TraceEntry] = ()
        self._frames = column(spacing=1)
        buttons = row(self.fix_button, self.debug_button, None)
        self.setLayout(column(self.message, self._frames, self.variables, buttons, margin=8))
        self.hide()

    def say(self, shown: Diagnostic, variables: str | None, trace: Sequence[TraceEntry]) -> None:
        """`variables` is None unless the debugger can go to the place."""
        self.message.setText(f"Line {shown.line}: {shown.message[:500]}")
        self.variables.setText(variables or "")
        self.variables.setVisible(bool(variables))
        self.debug_button.setVisible(variables is not None)
        self.fix_button.setVisible(shown.fix is not None)
        self.fix_button.setText(shown.fix.label.replace("&", "&&") if shown.fix else "")
        if trace != self._trace:
            self._show_trace(trace)
        self.setProperty("error", shown.severity == "error")
        self.style().polish(self)
        self.show()

    def _show_trace(self, trace: Sequence[TraceEntry]) -> None:
        for link in self.links:
            link.hide()
            link.deleteLater()
        self._trace, self.links = trace, []
        entries = list(dict.fromkeys(trace))  # a recursion repeats its frames
        del entries[1 : max(len(entries) - _MOST_FRAMES + 1, 1)]
        for entry in entries if len(entries) > 1 else ():
            place = f"{entry.path.name}, line {entry.line}" if entry.path else f"line {entry.line}"
            text = f"{place}, in {entry.name}" if entry.name else place
            self.links.append(Link(text, partial(self.frame_chosen.emit, entry), "Go there", False))
            self._frames.addWidget(self.links[-1])

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit()
