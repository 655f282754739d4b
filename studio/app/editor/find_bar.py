"""The find and replace bar."""

import re

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QTextCursor, QTextDocument
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from studio.app.editor.text import TextEditor
from studio.app.widgets import button, column, label, make, row


class FindBar(QWidget):
    """The bar under the editor that finds and replaces text."""

    def __init__(self, editor: TextEditor) -> None:
        super().__init__()
        self.editor = editor
        self.wanted = QLineEdit(placeholderText="Find")
        self.replacement = QLineEdit(placeholderText="Replace with")
        self._match_case, self._count = (
            make(QCheckBox, "Aa", toolTip="Match case"),
            label(faint=True),
        )
        self.wanted.returnPressed.connect(self.find_next)
        self.wanted.textEdited.connect(lambda: self.find_next(stay=True))
        self.replacement.returnPressed.connect(self.replace)
        finding = row(
            self.wanted,
            self._count,
            self._match_case,
            button("Next", self.find_next),
            button("Close", self.dismiss),
        )
        replacing = row(
            self.replacement, button("Replace", self.replace), button("All", self.replace_all)
        )
        self.setLayout(column(finding, replacing, margin=6, spacing=4))
        self.hide()

    def open(self) -> None:
        self.wanted.setText(self.editor.textCursor().selectedText() or self.wanted.text())
        self.show()
        self.wanted.selectAll()
        self.wanted.setFocus()

    def dismiss(self) -> None:
        self.hide()
        self.editor.setFocus()

    def _pattern(self) -> re.Pattern[str]:
        return re.compile(
            re.escape(self.wanted.text()) or "(?!)",
            0 if self._match_case.isChecked() else re.IGNORECASE,
        )

    def find_next(self, backward: bool = False, stay: bool = False) -> None:
        """Select the next match, wrapping round. With `stay`, the selected one may be kept."""
        flags, document = QTextDocument.FindFlag(0), self.editor.document()
        if self._match_case.isChecked():
            flags |= QTextDocument.FindFlag.FindCaseSensitively
        if backward:
            flags |= QTextDocument.FindFlag.FindBackward
        start = self.editor.textCursor()
        if stay:
            start.setPosition(start.selectionStart())
        found = document.find(self.wanted.text(), start, flags)
        if found.isNull():
            start.movePosition(
                QTextCursor.MoveOperation.End if backward else QTextCursor.MoveOperation.Start
            )
            found = document.find(self.wanted.text(), start, flags)
        if not found.isNull():
            self.editor.setTextCursor(found)
        self._count.setText(f"{len(self._pattern().findall(self.editor.text()))} found")

    def replace(self) -> None:
        if self._pattern().fullmatch(self.editor.textCursor().selectedText()):
            self.editor.insertPlainText(self.replacement.text())
        self.find_next()

    def replace_all(self) -> None:
        text, count = self._pattern().subn(
            lambda found: self.replacement.text(), self.editor.text()
        )
        self.editor.replace_text(text)
        self._count.setText(f"{count} replaced")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismiss()
