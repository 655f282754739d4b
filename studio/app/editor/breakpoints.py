"""The breakpoints in an editor."""

import re

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QTextCursor, QTextDocument

_NO_CODE = re.compile(
    r"\s*(def .*:|else:|production:|decomposition:|interpretation:|continuous:"
    r"|decomposition|homomorphism.*)?\s*(#(?!\(.*->).*|//.*|/\*.*)?"
)


class Breakpoints(QObject):
    """The lines at which the debugger stops. Each follows its line while the text is edited."""

    changed = Signal()

    def __init__(self, document: QTextDocument) -> None:
        super().__init__(document)
        self._document = document
        self._marks: list[tuple[QTextCursor, str]] = []

    @property
    def conditions(self) -> dict[int, str]:
        """The condition of each line that has a breakpoint; an empty one always stops."""
        return {cursor.blockNumber() + 1: condition for cursor, condition in self._marks}

    def code_line(self, line: int) -> int | None:
        """That line or, for a gap, a comment or a heading, the next with code."""
        block = self._document.findBlockByNumber(line - 1)
        while block.isValid() and _NO_CODE.fullmatch(block.text()):
            block = block.next()
        return block.blockNumber() + 1 if block.isValid() else None

    def set(self, line: int, condition: str | None) -> None:
        """Put a breakpoint on the line or, if `condition` is None, remove it."""
        self._marks = [mark for mark in self._marks if mark[0].blockNumber() + 1 != line]
        if condition is not None:
            cursor = QTextCursor(self._document.findBlockByNumber(line - 1))
            self._marks.append((cursor, condition.strip()))
        self.changed.emit()

    def toggle(self, line: int) -> None:
        if target := line if line in self.conditions else self.code_line(line):
            self.set(target, None if target in self.conditions else "")

    def clear(self) -> None:
        self._marks = []
        self.changed.emit()
