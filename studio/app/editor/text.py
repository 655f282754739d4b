"""The editing widget: line numbers, brackets, indentation, and the folded INITIALISATION block."""

import re
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QMouseEvent,
    QResizeEvent,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
    QTextFormat,
)
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit

from studio.app import theme
from studio.app.editor.breakpoints import Breakpoints
from studio.app.editor.gutter import Gutter, Note
from studio.app.editor.style import INDENTS, EditorStyle
from studio.engine.core.errors import Diagnostic
from studio.engine.language.source import SAVED_BLOCK_TAG

_PAIRS = {"(": ")", "[": "]", "{": "}"}
_BRACKET_REACH = 4000
_KEEP = QTextCursor.MoveMode.KeepAnchor


def _qt_length(text: str) -> int:
    """The length as Qt counts it."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def _shared_length(first: str, second: str) -> int:
    differences = (at for at, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differences, min(len(first), len(second)))


class TextEditor(QPlainTextEdit):
    """A plain-text editor for a model, which marks its errors and the debugger's line."""

    def __init__(self, text: "str | TextEditor") -> None:
        """Given another editor in place of a text, it is a second view of that one's."""
        super().__init__()
        if isinstance(text, str):
            self.setPlainText(text)
            self.breakpoints = Breakpoints(self.document())
        else:
            self.setDocument(text.document())
            self.breakpoints = text.breakpoints
        self.path: Path | None = None
        self.diagnostics: list[Diagnostic] = []
        self.stop_line = 0
        self.gutter = Gutter(self, self.breakpoints)
        self._indent = INDENTS[EditorStyle.indent]
        self._user_moves = False  # whether a key or a click is being handled
        self.setAccessibleName("Model text")
        self.setAcceptDrops(False)  # so that a dropped file reaches the window
        self.updateRequest.connect(lambda: self.gutter.update())
        self.breakpoints.changed.connect(self.gutter.update)
        self.gutter.fold_clicked.connect(self.toggle_fold)
        self.blockCountChanged.connect(self._lines_changed)
        self.cursorPositionChanged.connect(self._cursor_moved)
        self._lines_changed()

    def set_style(self, style: EditorStyle) -> None:
        modes = QPlainTextEdit.LineWrapMode
        self._indent = INDENTS[style.indent]
        self.setFont(style.font())
        self.setLineWrapMode(modes.WidgetWidth if style.wrap else modes.NoWrap)
        self._lines_changed()

    def text(self) -> str:
        """The whole text. Unlike toPlainText, this keeps no-break spaces."""
        return self.document().toRawText().replace("\u2029", "\n")

    def replace_text(self, new: str) -> None:
        """Make the smallest edit that gives this text, as one undo step."""
        old = self.text()
        start = _shared_length(old, new)
        same = _shared_length(old[start:][::-1], new[start:][::-1])
        own, scroll = self.textCursor().position(), self.verticalScrollBar().value()
        folded, at_start = self.gutter.folded, _qt_length(old[:start])
        cursor = QTextCursor(self.document())
        cursor.beginEditBlock()
        cursor.setPosition(at_start)
        cursor.setPosition(_qt_length(old[: len(old) - same]), _KEEP)
        cursor.insertText(new[start : len(new) - same])
        cursor.endEditBlock()
        if own == at_start:
            cursor.setPosition(own)
            self.setTextCursor(cursor)
        self.set_folded(folded)
        self.verticalScrollBar().setValue(scroll)

    def set_diagnostics(self, diagnostics: list[Diagnostic]) -> None:
        self.diagnostics = self.gutter.diagnostics = diagnostics
        self.decorate()

    def go_to(self, line: int, column: int = 1) -> None:
        self.setTextCursor(self._cursor_at(line, column))
        self.ensureCursorVisible()

    def show_line(self, line: int) -> None:
        """Select the line, and scroll it to the middle of the view."""
        cursor = self._cursor_at(line, 1)
        cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock)
        indent = len(cursor.block().text()) - len(cursor.block().text().lstrip())
        cursor.setPosition(cursor.block().position() + indent, _KEEP)
        self.setTextCursor(cursor)
        self.centerCursor()
        self.horizontalScrollBar().setValue(0)
        self.setFocus()

    def mark_stop(self, line: int) -> None:
        """Highlight the line at which the debugger has stopped; 0 for none."""
        if line != self.stop_line:
            self.stop_line = line
            self.decorate()
        if line:
            bar = self.verticalScrollBar()
            page = self.viewport().height() // self.fontMetrics().height()
            row = self._cursor_at(line, 1).block().firstLineNumber() + 1  # lines may be wrapped
            if not bar.value() < row < bar.value() + page:
                bar.setValue(row - page // 2)

    def show_notes(self, notes: dict[int, Note]) -> None:
        if notes != self.gutter.notes:
            self.gutter.notes = notes
            self._lines_changed()

    def _cursor_at(self, line: int, column: int) -> QTextCursor:
        block = self.document().findBlockByNumber(min(max(line, 1), self.blockCount()) - 1)
        cursor = QTextCursor(block)
        cursor.setPosition(block.position() + _qt_length(block.text()[: column - 1]))
        return cursor

    def toggle_fold(self) -> None:
        self.set_folded(not self.gutter.folded)

    def set_folded(self, folded: bool) -> None:
        """Hide or show the saved block, below its first line."""
        self.gutter.folded, hidden = folded, False
        block = self.document().firstBlock()
        while block.isValid():
            if block.isVisible() == hidden:
                block.setVisible(not hidden)
                self.document().markContentsDirty(block.position(), block.length())
            hidden = hidden or (folded and block.text().startswith(SAVED_BLOCK_TAG))
            block = block.next()

    def _lines_changed(self) -> None:
        self.set_folded(self.gutter.folded)
        digit = self.fontMetrics().horizontalAdvance("9")
        self.setTabStopDistance(4 * digit)
        self.setViewportMargins(self.gutter.wanted_width(), 0, 0, 0)
        self.gutter.setGeometry(0, 0, self.viewportMargins().left(), self.height())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.gutter.setGeometry(0, 0, self.viewportMargins().left(), self.height())

    def _cursor_moved(self) -> None:
        if self._user_moves and self._leave_saved_block():
            return
        # Nothing is selected or edited unseen.
        cursor = self.textCursor()
        if not self.document().findBlock(cursor.selectionEnd()).isVisible():
            self.set_folded(False)
        self.decorate()

    def _leave_saved_block(self) -> bool:
        """Move a cursor that is in the folded block to the end of the model, where typing belongs."""
        cursor = self.textCursor()
        block = cursor.block()
        if cursor.hasSelection() or not self.gutter.folded:
            return False
        while block.isValid() and not block.isVisible():
            block = block.previous()
        if not (block.text().startswith(SAVED_BLOCK_TAG) and block.position()):
            return False
        cursor.setPosition(block.position() - 1)
        self.setTextCursor(cursor)
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._user_moves = True
        super().mousePressEvent(event)
        self._user_moves = False

    def decorate(self) -> None:
        """Redraw the marks for the cursor's line, the stop, errors and matching brackets."""
        colors, selections = theme.current(), []

        def add(cursor: QTextCursor, style: QTextCharFormat) -> None:
            selection = QTextEdit.ExtraSelection()
            selection.cursor, selection.format = cursor, style
            selections.append(selection)

        def shaded(color: str, alpha: int, whole_line: bool = False) -> QTextCharFormat:
            style = QTextCharFormat()
            style.setBackground(theme.tint(color, alpha))
            style.setProperty(QTextFormat.Property.FullWidthSelection, whole_line)
            return style

        here = self.textCursor()
        here.clearSelection()
        add(here, shaded(colors.faint, 22, True))
        if self.stop_line:
            add(self._cursor_at(self.stop_line, 1), shaded(colors.warning, 70, True))
        for diagnostic in self.diagnostics[:200]:
            cursor, style = self._cursor_at(diagnostic.line, diagnostic.column), QTextCharFormat()
            is_error = diagnostic.severity == "error"
            if is_error:
                add(QTextCursor(cursor), shaded(colors.error, 35, True))
            ends = QTextCursor.MoveOperation
            if cursor.atBlockEnd():
                cursor.movePosition(ends.StartOfBlock, _KEEP)
            else:
                cursor.movePosition(ends.EndOfBlock if is_error else ends.EndOfWord, _KEEP)
            style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
            style.setUnderlineColor(QColor(colors.error if is_error else colors.warning))
            add(cursor, style)
        for position in self.matching_brackets():
            cursor = QTextCursor(self.document())
            cursor.setPosition(position)
            cursor.setPosition(position + 1, _KEEP)
            add(cursor, shaded(colors.accent, 80))
        self.setExtraSelections(selections)
        self.gutter.update()

    def matching_brackets(self) -> tuple[int, ...]:
        at, here = self.document().characterAt, self.textCursor().position()
        for start in (here - 1, here):
            for pair in _PAIRS.items():
                if start >= 0 and at(start) in pair:
                    step, depth = (1 if at(start) == pair[0] else -1), 0
                    for other in range(start, max(start + step * _BRACKET_REACH, -1), step):
                        depth += (at(other) == pair[0]) - (at(other) == pair[1])
                        if depth == 0:
                            return start, other
        return ()

    def _indent_unit(self) -> str:
        found = re.search(r":[ \t]*\n([ \t]+)\S", self.text().partition(SAVED_BLOCK_TAG)[0])
        return found[1] if found else self._indent

    def _selected_blocks(self) -> list[QTextBlock]:
        cursor = self.textCursor()
        blocks = [self.document().findBlock(cursor.selectionStart())]
        while blocks[-1].next().isValid() and blocks[-1].next().position() < cursor.selectionEnd():
            blocks.append(blocks[-1].next())
        return blocks

    def _edit_lines(self, pattern: str, replacement: str) -> None:
        """Replace the start of each selected line, as one undo step."""
        cursor = QTextCursor(self.document())
        cursor.beginEditBlock()
        for block in self._selected_blocks():
            if block.text().strip() and (found := re.match(pattern, block.text())):
                cursor.setPosition(block.position())
                cursor.setPosition(block.position() + found.end(), _KEEP)
                cursor.insertText(found.expand(replacement))
        cursor.endEditBlock()

    def toggle_comment(self, mark: str = "#") -> None:
        lines = [block.text() for block in self._selected_blocks() if block.text().strip()]
        if all(line.lstrip().startswith(mark) for line in lines):
            self._edit_lines(rf"(\s*){mark} ?", r"\1")
        else:
            margin = min(len(line) - len(line.lstrip()) for line in lines)
            self._edit_lines(rf"(\s{{{margin}}})", rf"\1{mark} ")

    def _indent_before(self, cursor: QTextCursor) -> int:
        """How many spaces lie between the cursor and the level of indentation before it."""
        before = cursor.block().text()[: cursor.positionInBlock()]
        if cursor.hasSelection() or not before or before.strip(" "):
            return 0
        return (len(before) - 1) % len(self._indent_unit()) + 1

    def keyPressEvent(self, event: QKeyEvent) -> None:
        cursor, key = self.textCursor(), event.key()
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            before = cursor.block().text()[: cursor.positionInBlock()]
            indent = before[: len(before) - len(before.lstrip())]
            # A section's rules start in the first column, though its heading ends in a colon.
            opens = before.rstrip().endswith(":") and not re.fullmatch(
                r"(?!else|try|finally|except|class|if|for|while|with|elif|def)[a-z]{4,}( \w+)?:\s*",
                before,
            )
            if opens:
                indent += self._indent_unit()
            elif re.match(r"\s+(produce|return)\b", before):  # which ends its block
                indent = indent.removesuffix(self._indent_unit())
            self.insertPlainText("\n" + indent)
            self.ensureCursorVisible()
        elif key == Qt.Key.Key_Backspace and (count := self._indent_before(cursor)):
            cursor.setPosition(cursor.position() - count, _KEEP)
            cursor.removeSelectedText()
        elif key == Qt.Key.Key_Backtab:
            self._edit_lines(rf"\t| {{1,{len(self._indent_unit())}}}", "")
        elif key == Qt.Key.Key_Tab and cursor.hasSelection():
            self._edit_lines("", self._indent_unit())
        elif key == Qt.Key.Key_Tab:
            self.insertPlainText(self._indent_unit())
        else:
            self._user_moves = True
            super().keyPressEvent(event)
            self._user_moves = False
