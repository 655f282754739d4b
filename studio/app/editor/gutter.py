"""The editor's margin: line numbers, faults, breakpoints and the profile."""

from dataclasses import dataclass

from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, Qt, Signal
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QInputDialog, QPlainTextEdit, QToolTip, QWidget

from studio.app import theme
from studio.app.editor.breakpoints import Breakpoints
from studio.app.widgets import tip
from studio.engine.core.errors import Diagnostic
from studio.engine.language.source import SAVED_BLOCK_TAG

_DOT_ROOM = 14


@dataclass(frozen=True)
class Note:
    """A figure from the profile, shown beside a line."""

    text: str
    details: str
    share: float = 0.0  # of the time, from 0 to 1
    warns: bool = False


class Gutter(QWidget):
    """The strip at the editor's left. A click sets a breakpoint, or folds the saved block."""

    fold_clicked = Signal()

    def __init__(self, editor: QPlainTextEdit, breakpoints: Breakpoints) -> None:
        super().__init__(editor)
        self._editor, self._breakpoints = editor, breakpoints
        self.diagnostics: list[Diagnostic] = []
        self.takes_breakpoints = True
        self.notes: dict[int, Note] = {}

    @property
    def folded(self) -> bool:
        """Whether the saved block is hidden. The document holds this, for both halves of a split."""
        return not self._editor.document().property("unfolded")

    @folded.setter
    def folded(self, folded: bool) -> None:
        self._editor.document().setProperty("unfolded", not folded)

    def _notes_width(self) -> int:
        metrics = self._editor.fontMetrics()
        return max((metrics.horizontalAdvance(n.text) + 10 for n in self.notes.values()), default=0)

    def wanted_width(self) -> int:
        digits = "9" * max(len(str(self._editor.blockCount())), 2)
        numbers = self._editor.fontMetrics().horizontalAdvance(digits)
        return self._notes_width() + _DOT_ROOM + numbers + 10

    def paintEvent(self, event: QPaintEvent) -> None:
        editor, colors = self._editor, theme.current()
        marks = {
            d.line: colors.error if d.severity == "error" else colors.warning
            for d in reversed(self.diagnostics)
        }
        block, height = editor.firstVisibleBlock(), editor.fontMetrics().height()
        conditions, left = self._breakpoints.conditions, self._notes_width()
        with QPainter(self) as painter:
            painter.setFont(editor.font())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(event.rect(), QColor(colors.base))
            while block.isValid() and block.isVisible():
                top = round(
                    editor.blockBoundingGeometry(block).translated(editor.contentOffset()).top()
                )
                if top > self.height():
                    break
                line = block.blockNumber() + 1
                if line in self.notes:
                    _paint_note(painter, QRect(0, top, left - 4, height), self.notes[line])
                if line in marks:
                    painter.fillRect(left, top, 3, height, QColor(marks[line]))
                if line in conditions:
                    painter.setPen(QPen(QColor(colors.error), 2))
                    painter.setBrush(QColor(colors.base if conditions[line] else colors.error))
                    painter.drawEllipse(QPointF(left + 9, top + height / 2), 3.6, 3.6)
                text = str(line)
                if block.text().startswith(SAVED_BLOCK_TAG):
                    text = "▸" if self.folded else "▾"
                painter.setPen(QColor(marks.get(line, colors.faint)))
                painter.drawText(
                    QRect(0, top, self.width() - 8, height), Qt.AlignmentFlag.AlignRight, text
                )
                block = block.next()

    def _line_at(self, point: QPoint) -> int:
        return self._editor.cursorForPosition(QPoint(0, point.y())).blockNumber() + 1

    def mousePressEvent(self, event: QMouseEvent) -> None:
        editor, line = self._editor, self._line_at(event.position().toPoint())
        if editor.document().findBlockByNumber(line - 1).text().startswith(SAVED_BLOCK_TAG):
            self.fold_clicked.emit()
        elif not self.takes_breakpoints:
            editor.setTextCursor(editor.cursorForPosition(QPoint(0, round(event.position().y()))))
        elif event.button() == Qt.MouseButton.LeftButton:
            self._breakpoints.toggle(line)
        else:
            self.ask_condition(line)

    def ask_condition(self, wanted: int) -> None:
        breakpoints = self._breakpoints
        if line := breakpoints.code_line(wanted):
            dialog = QInputDialog(self._editor)
            dialog.setWindowTitle("Breakpoint")
            dialog.setLabelText(
                f"Stop at line {line} if this is true, such as  size > 2 and step == 5"
            )
            dialog.setTextValue(breakpoints.conditions.get(line, ""))
            dialog.textValueSelected.connect(lambda condition: breakpoints.set(line, condition))
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.open()

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QHelpEvent) and self.takes_breakpoints):
            return super().event(event)
        line = self._line_at(event.pos())
        text = "Click for a breakpoint; right-click for one with a condition."
        if condition := self._breakpoints.conditions.get(line):
            text = f"Stops if {condition}"
        elif line in self.notes:
            text = self.notes[line].details
        QToolTip.showText(event.globalPos(), tip(text), self)
        return True


def _paint_note(painter: QPainter, box: QRect, note: Note) -> None:
    colors = theme.current()
    shade = theme.tint(colors.error, 70)
    painter.fillRect(box.x(), box.y() + 1, round(box.width() * note.share), box.height() - 2, shade)
    painter.setPen(QColor(colors.warning if note.warns else colors.text))
    painter.drawText(box, Qt.AlignmentFlag.AlignRight, note.text)
