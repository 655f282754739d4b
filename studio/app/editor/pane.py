"""The editor with its helpers: checking as you type, completion, hover help and find."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QHelpEvent, QKeyEvent, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QCompleter, QSplitter, QToolTip, QWidget
from shiboken6 import isValid

from studio.app.editor import completion
from studio.app.editor.find_bar import FindBar
from studio.app.editor.highlighter import GrammarHighlighter, Highlighter
from studio.app.editor.notice_bar import NoticeBar
from studio.app.editor.style import EditorStyle
from studio.app.editor.text import TextEditor
from studio.app.widgets import column, tip
from studio.engine.core.errors import Diagnostic, Fix, TraceEntry
from studio.engine.language.source import Source
from studio.engine.model.kind import Kind

# Reading a long file, or asking Jedi, takes too long for the window's thread.
_reader = ThreadPoolExecutor(1, "editor")
_WORD = Qt.ItemDataRole.UserRole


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
    cursor_moved = Signal()
    copy_wanted = Signal(str, str)  # a kind, and the text to open as a new model of it
    fixed = Signal()  # a fix has been applied
    frame_chosen = Signal(object)  # a TraceEntry of the traceback

    def __init__(self, kind: Kind, text: str) -> None:
        super().__init__()
        self.kind = kind
        self.editor = self.active = TextEditor(text)  # the active one last had the focus
        self.second: TextEditor | None = None  # the lower half of a split view
        self.finder = FindBar(self.editor)
        highlighter = Highlighter if kind.is_python else GrammarHighlighter
        self.highlighter = highlighter(self.editor.document(), kind)
        self.bar = NoticeBar()
        self.bar.clicked.connect(self._go_to_notice)
        self.bar.fix_wanted.connect(self._apply_fix)
        self.bar.debugging_wanted.connect(self.debugging_wanted)
        self.bar.frame_chosen.connect(self.frame_chosen)
        self._style = EditorStyle()
        self._trace: Sequence[TraceEntry] = ()
        self.completer = QCompleter(self)
        self._variables: str | None = None  # as they were at the run's error
        self._text = self.editor.text()
        self._parsed: list[Diagnostic] = []
        self._from_run: list[Diagnostic] = []
        self._shown: Diagnostic | None = None
        self._words = QStandardItemModel(self)
        self._views = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.setLayout(layout := column(self._views, self.bar, self.finder, spacing=0))
        layout.setStretch(0, 1)
        self._add_view(self.editor)
        self.setFocusProxy(self.editor)
        self._check_timer = QTimer(self, singleShot=True, interval=400)
        self._check_timer.timeout.connect(self._check)
        self.completer.setModel(self._words)
        self.completer.setCompletionRole(_WORD)
        self.completer.setWidget(self.editor)
        self.completer.activated[str].connect(self._insert_completion)  # type: ignore[index]
        self.editor.textChanged.connect(self._text_changed)
        if popup := self.completer.popup():
            popup.installEventFilter(self)
        self._check_timer.start(0)

    @property
    def views(self) -> list[TextEditor]:
        return [self.editor, self.second] if self.second else [self.editor]

    def _add_view(self, view: TextEditor) -> None:
        self._views.addWidget(view)
        view.cursorPositionChanged.connect(self._show_notice)
        view.cursorPositionChanged.connect(self.cursor_moved)
        view.installEventFilter(self)
        view.viewport().installEventFilter(self)

    def _activate(self, view: TextEditor) -> None:
        self.active = self.finder.editor = view
        self.completer.setWidget(view)
        self.cursor_moved.emit()

    def toggle_split(self) -> None:
        """Open or close a second view of the text, below the first."""
        if second := self.second:
            self.second = None
            self._activate(self.editor)
            second.hide()
            second.deleteLater()
        else:
            second = self.second = TextEditor(self.editor)
            second.gutter.takes_breakpoints = self.editor.gutter.takes_breakpoints
            second.set_style(self._style)
            second.set_diagnostics(self.editor.diagnostics)
            self._add_view(second)
            self._views.setSizes([self.height()] * 2)
            second.setTextCursor(self.editor.textCursor())
            self._activate(second)
        self.active.setFocus()

    def set_style(self, style: EditorStyle) -> None:
        self._style = style
        for view in self.views:
            view.set_style(style)

    def restyle(self) -> None:
        self.highlighter.rehighlight()
        for view in self.views:
            view.decorate()

    def show_run(self, diagnostics: list[Diagnostic], trace: Sequence[TraceEntry] = ()) -> None:
        """Show the errors and warnings of the last run, until the text changes."""
        if diagnostics != self._from_run or trace != self._trace:
            self._from_run, self._variables, self._trace = diagnostics, None, trace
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
        for view in self.views:
            view.set_diagnostics(sorted(diagnostics, key=lambda d: d.severity != "error"))
        self._show_notice()

    def _show_notice(self) -> None:
        line, diagnostics = self.active.textCursor().blockNumber() + 1, self.editor.diagnostics
        self._shown = shown = next(
            (d for d in diagnostics if d.line == line), next(iter(diagnostics), None)
        )
        if shown is None:
            self.bar.hide()
            return
        said = shown if self._fix else replace(shown, fix=None)
        if shown in self._from_run:
            self.bar.say(said, self._variables, self._trace)
        else:
            self.bar.say(said, None, ())

    @property
    def _fix(self) -> Fix | None:
        """The fix of the notice, unless it was made for another text than the present one."""
        fix = self._shown.fix if self._shown else None
        return fix if fix and fix.original == self._text else None

    def _go_to_notice(self) -> None:
        if self._shown:
            self.active.go_to(self._shown.line, self._shown.column)
            self.active.setFocus()

    def _apply_fix(self) -> None:
        if (fix := self._fix) and fix.kind:
            self.copy_wanted.emit(fix.kind, fix.text)
        elif fix:
            self.editor.replace_text(fix.text)
            self.active.setFocus()
            self.fixed.emit()

    def _prefix(self) -> str:
        cursor = self.active.textCursor()
        return completion.prefix_at(cursor.block().text(), cursor.positionInBlock())

    def complete(self) -> None:
        cursor = self.active.textCursor()
        place = self.kind, self._text, cursor.blockNumber() + 1, cursor.positionInBlock()
        self._in_background(lambda: completion.completions(*place), self._show_completions)

    def _show_completions(self, signatures: dict[str, str]) -> None:
        view = self.active
        self._words.clear()
        for word, signature in signatures.items():
            self._words.appendRow(item := QStandardItem(signature))
            item.setData(word, _WORD)
        place = view.cursorRect().translated(view.viewportMargins().left(), 0)
        longest = max(map(view.fontMetrics().horizontalAdvance, signatures.values()), default=0)
        place.setWidth(min(max(longest + 36, 200), 520))
        if popup := self.completer.popup():
            popup.setFont(view.font())
            self.completer.complete(place)
            popup.setCurrentIndex(self.completer.completionModel().index(0, 0))

    def _insert_completion(self, word: str) -> None:
        if word.startswith(self._prefix()):
            self.active.insertPlainText(word[len(self._prefix()) :])

    def _show_call_help(self) -> None:
        """Show the signature of the function or module whose bracket has just been opened."""
        view, cursor = self.active, self.active.textCursor()
        place = (
            self.kind,
            self._text,
            cursor.blockNumber() + 1,
            max(cursor.positionInBlock() - 2, 0),
        )
        where = view.viewport().mapToGlobal(view.cursorRect().bottomLeft())
        self._in_background(
            lambda: completion.hover_help(*place).partition("\n\n")[0],
            lambda text: QToolTip.showText(where, tip(text, wrap=len(text) > 140), view),
        )

    def _hover(self, view: TextEditor, event: QHelpEvent) -> None:
        cursor, where = view.cursorForPosition(event.pos()), event.globalPos()
        line = cursor.blockNumber() + 1
        column = cursor.positionInBlock() - (view.cursorRect(cursor).x() > event.pos().x())
        place = self.kind, self._text, line, max(column, 0)
        notes = [d.message for d in self.editor.diagnostics if d.line == line]
        self._in_background(
            lambda: completion.hover_help(*place),
            lambda text: QToolTip.showText(
                where, tip("\n\n".join(filter(None, [*notes, text]))), self
            ),
        )

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and isinstance(view := watched.parent(), TextEditor):
            self._hover(view, event)
            return True
        if event.type() == QEvent.Type.FocusIn and isinstance(watched, TextEditor):
            self._activate(watched)
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            popup = self.completer.popup()
            if popup and popup.isVisible():
                if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Tab):
                    popup.hide()
                    self._insert_completion(popup.currentIndex().data(_WORD) or "")
                    return True
                if event.text().isidentifier() or event.key() == Qt.Key.Key_Backspace:
                    QTimer.singleShot(0, self, self.complete)
                elif event.text():
                    popup.hide()
            elif event.text() == "@" or (event.text() == "." and self._prefix()[:1].isalpha()):
                QTimer.singleShot(0, self, self.complete)
            if event.text() == "(":
                QTimer.singleShot(0, self, self._show_call_help)
            elif event.text() in (")", "\r", "\x1b"):
                QToolTip.hideText()
        return False
