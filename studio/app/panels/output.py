"""The Output panel."""

from PySide6.QtGui import QTextCursor, QTextDocument
from PySide6.QtWidgets import QPlainTextDocumentLayout, QPlainTextEdit, QWidget

_MOST_LINES, _MOST_AT_ONCE = 3000, 60_000


class OutputPanel(QPlainTextEdit):
    """What the current tab's model has printed. Each tab has a log of its own."""

    def __init__(self) -> None:
        super().__init__(readOnly=True, placeholderText="What the model prints appears here.")
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self._logs: dict[QWidget | None, QTextDocument] = {}
        self._warnings = ""
        self._shown: QWidget | None = None
        self.show_document(None)

    def _log(self, document: QWidget | None) -> QTextDocument:
        if document not in self._logs:
            log = self._logs[document] = QTextDocument(self)
            log.setDocumentLayout(QPlainTextDocumentLayout(log))
            log.setMaximumBlockCount(_MOST_LINES)
            log.setPlainText(self._warnings)
        return self._logs[document]

    def show_document(self, document: QWidget | None) -> None:
        self._shown = document
        self.setDocument(self._log(document))
        self.moveCursor(QTextCursor.MoveOperation.End)

    def forget(self, document: QWidget) -> None:
        """Drop the log of a tab that has been closed."""
        if log := self._logs.pop(document, None):
            log.deleteLater()

    def print(self, text: str, document: QWidget | None) -> None:
        cursor = QTextCursor(self._log(document))
        cursor.movePosition(QTextCursor.MoveOperation.End)
        cursor.insertText(text[-_MOST_AT_ONCE:])
        if document is self._shown:
            self.setTextCursor(cursor)

    def warn(self, text: str) -> None:
        """Print a warning of the studio's own, which every tab shows."""
        self._warnings += text
        for document in self._logs:
            self.print(text, document)
