"""The editor with its helpers: checking as you type, completion, hover help and find."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

from PySide6.QtCore import QEvent, QObject, QStringListModel, Qt, QTimer, Signal
from PySide6.QtGui import QHelpEvent, QKeyEvent
from PySide6.QtWidgets import QCompleter, QFrame, QToolTip, QWidget
from shiboken6 import isValid

from studio.app.editor import completion
from studio.app.editor.find_bar import FindBar
from studio.app.editor.highlighter import Highlighter
from studio.app.editor.text import TextEditor
from studio.app.widgets import button, column, label, make, row, tip
from studio.engine.core.errors import Diagnostic
from studio.engine.language.source import Source
from studio.engine.model.kind import Kind

# Reading a long file, or asking Jedi, takes too long for the window's thread.
_reader = ThreadPoolExecutor(1, "editor")


class _AnswerRelay(QObject):
    """Passes the reader's answers to the window's thread.

    The pane itself cannot, as it may be deleted while an answer is being sent.
    """

    sent = Signal(object, object, object, str)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._deliver)

    def _deliver(
        self, pane: "EditorPane", then: Callable[[Any], None], answer: Any, text: str
    ) -> None:
        if isValid(pane) and text == pane.editor.text():
            then(answer)


_relay = cache(_AnswerRelay)


class EditorPane(QWidget):
    """The editor, with a bar for its errors and warnings, and the find bar."""

    edited = Signal()
    debugging_wanted = Signal()

    def __init__(self, kind: Kind, text: str) -> None:
        super().__init__()
        self.kind = kind
        self.editor = TextEditor(text)
        self.finder = FindBar(self.editor)
        self.highlighter = Highlighter(self.editor.document(), kind)
        self.notice, self.variables = label(wrap=True), label(wrap=True)
        self.fix_button = button("", self._apply_fix)
        self.debug_button = button("Inspect the Variables", self.debugging_wanted.emit)
        self.completer = QCompleter(self)
        self._variables: str | None = None  # as they were at the run's error
        self._text = self.editor.text()
        self._parsed: list[Diagnostic] = []
        self._from_run: list[Diagnostic] = []
        self._shown: Diagnostic | None = None
        self._words = QStringListModel(self)
        self._bar = make(QFrame, objectName="notice")
        self._bar.setLayout(
            column(
                self.notice, self.variables, row(self.fix_button, self.debug_button, None), margin=8
            )
        )
        self._bar.hide()
        self.setLayout(column(self.editor, self._bar, self.finder, spacing=0))
        self.setFocusProxy(self.editor)
        self._check_timer = QTimer(self, singleShot=True, interval=400)
        self._check_timer.timeout.connect(self._check)
        self.completer.setModel(self._words)
        self.completer.setWidget(self.editor)
        self.completer.activated[str].connect(self._insert_completion)  # type: ignore[index]
        self.editor.textChanged.connect(self._text_changed)
        self.editor.cursorPositionChanged.connect(self._show_notice)
        self.editor.installEventFilter(self)
        self.editor.viewport().installEventFilter(self)
        if popup := self.completer.popup():
            popup.installEventFilter(self)
        self._check_timer.start(0)

    def restyle(self) -> None:
        self.highlighter.rehighlight()
        self.editor.decorate()

    def show_run(self, diagnostics: list[Diagnostic]) -> None:
        """Show the errors and warnings of the last run, until the text changes."""
        if diagnostics != self._from_run:
            self._from_run, self._variables = diagnostics, None
            self._update_diagnostics()

    def show_variables(self, variables: str) -> None:
        """Show the variables at the error of the last run."""
        self._variables = variables
        self._show_notice()

    def _in_background(self, question: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Call `question` in the reader's thread, and `then` here unless the text has changed."""
        text, relay = self._text, _relay()

        def done(future: Future[Any]) -> None:
            relay.sent.emit(self, then, future.result(), text)

        _reader.submit(question).add_done_callback(done)

    def _text_changed(self) -> None:
        # Highlighting and folding signal a change too.
        if (text := self.editor.text()) != self._text:
            self._text, self._from_run = text, []
            self.editor.show_notes({})
            self.editor.mark_stop(0)
            self._check_timer.start(400)
            self.edited.emit()

    def _check(self) -> None:
        kind, source = self.kind, Source(self._text, self.editor.path)
        self._in_background(lambda: kind.diagnose(source), self._checked)

    def _checked(self, diagnostics: list[Diagnostic]) -> None:
        self._parsed = diagnostics
        self._update_diagnostics()

    def _update_diagnostics(self) -> None:
        known = {(d.line, d.severity) for d in self._parsed}
        diagnostics = self._parsed + [
            d for d in self._from_run if (d.line, d.severity) not in known
        ]
        self.editor.set_diagnostics(sorted(diagnostics, key=lambda d: d.severity != "error"))
        self._show_notice()

    def _show_notice(self) -> None:
        line, diagnostics = self.editor.textCursor().blockNumber() + 1, self.editor.diagnostics
        self._shown = shown = next(
            (d for d in diagnostics if d.line == line), next(iter(diagnostics), None)
        )
        self._bar.setVisible(shown is not None)
        if shown:
            stopped = self._variables is not None and shown in self._from_run
            self.notice.setText(f"Line {shown.line}: {shown.message[:500]}")
            self.variables.setText(self._variables or "")
            self.variables.setVisible(stopped and bool(self._variables))
            self.debug_button.setVisible(stopped)
            self.fix_button.setVisible(shown.fix is not None)
            self.fix_button.setText(shown.fix.label if shown.fix else "")
            self._bar.setProperty("error", shown.severity == "error")
            self._bar.style().polish(self._bar)

    def _apply_fix(self) -> None:
        if self._shown and self._shown.fix and not self._check_timer.isActive():
            self.editor.replace_text(self._shown.fix.text)

    def _prefix(self) -> str:
        cursor = self.editor.textCursor()
        return completion.prefix_at(cursor.block().text(), cursor.positionInBlock())

    def complete(self) -> None:
        cursor = self.editor.textCursor()
        place = self.kind, self._text, cursor.blockNumber() + 1, cursor.positionInBlock()
        self._in_background(lambda: completion.completions(*place), self._show_completions)

    def _show_completions(self, words: list[str]) -> None:
        self._words.setStringList(words)
        place = self.editor.cursorRect().translated(self.editor.viewportMargins().left(), 0)
        place.setWidth(240)
        self.completer.complete(place)
        if popup := self.completer.popup():
            popup.setCurrentIndex(self.completer.completionModel().index(0, 0))

    def _insert_completion(self, word: str) -> None:
        if word.startswith(self._prefix()):
            self.editor.insertPlainText(word[len(self._prefix()) :])

    def _hover(self, event: QHelpEvent) -> None:
        cursor, where = self.editor.cursorForPosition(event.pos()), event.globalPos()
        line = cursor.blockNumber() + 1
        column = cursor.positionInBlock() - (self.editor.cursorRect(cursor).x() > event.pos().x())
        place = self.kind, self._text, line, max(column, 0)
        notes = [d.message for d in self.editor.diagnostics if d.line == line]
        self._in_background(
            lambda: completion.hover_help(*place),
            lambda text: QToolTip.showText(
                where, tip("\n\n".join(filter(None, [*notes, text]))), self
            ),
        )

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and watched is self.editor.viewport():
            self._hover(event)
            return True
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            popup = self.completer.popup()
            if popup and popup.isVisible():
                if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Tab):
                    popup.hide()
                    self._insert_completion(popup.currentIndex().data() or "")
                    return True
                if event.text().isidentifier() or event.key() == Qt.Key.Key_Backspace:
                    QTimer.singleShot(0, self, self.complete)
                elif event.text():
                    popup.hide()
            elif event.text() == "@" or (event.text() == "." and self._prefix()[:1].isalpha()):
                QTimer.singleShot(0, self, self.complete)
        return False
