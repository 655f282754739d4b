"""The Console page."""

import codeop
from collections.abc import Callable
from contextlib import suppress
from os.path import commonprefix

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QColor, QKeyEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from studio.app import theme
from studio.app.current_document import CurrentDocument
from studio.app.debug.common import error_text
from studio.app.debug.stepper import Stepper
from studio.app.player import Player
from studio.app.widgets import code_font, column, label, make, row
from studio.backend import requests
from studio.backend.replies import CommandResult, Completions, ModelText
from studio.engine.debug.console import ConsoleResult

_HISTORY_SETTING, _HISTORY_LENGTH = "console_history", 200
_GREETING = (
    "sim is the simulation, and the model's own names are here too.\n"
    "Tab completes, Up recalls, and Stop ends a command that takes too long."
)


class _Prompt(QPlainTextEdit):
    """The input field. Enter submits a complete statement; a block ends with an empty line."""

    def __init__(
        self, history: list[str], submit: Callable[[str], None], complete: Callable[[], None]
    ) -> None:
        super().__init__()
        self.history, self._submit, self._complete = history, submit, complete
        self._recalled, self._draft = len(history), ""
        self.setFont(code_font())
        self.setAccessibleName("Console input")
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.blockCountChanged.connect(self._fit_height)
        self._fit_height()

    def _fit_height(self) -> None:
        self.setFixedHeight(min(self.blockCount(), 6) * self.fontMetrics().lineSpacing() + 12)

    def before_cursor(self) -> str:
        cursor = self.textCursor()
        return cursor.block().text()[: cursor.positionInBlock()]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, line, before = event.key(), self.textCursor().blockNumber(), self.before_cursor()
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._enter(bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        elif key == Qt.Key.Key_Tab and before.strip():
            self._complete()
        elif key == Qt.Key.Key_Tab:
            self.insertPlainText("    ")
        elif key == Qt.Key.Key_Up and line == 0:
            self._recall(-1)
        elif key == Qt.Key.Key_Down and line == self.blockCount() - 1:
            self._recall(1)
        else:
            super().keyPressEvent(event)

    def _enter(self, continues: bool) -> None:
        text, before = self.toPlainText(), self.before_cursor()
        with suppress(SyntaxError, ValueError, OverflowError):
            continues |= codeop.compile_command(text, symbol="exec") is None and bool(
                before.strip()
            )
        if continues or (before[:1].isspace() and before.strip() and self.blockCount() > 1):
            indent = len(before) - len(before.lstrip())
            if before.rstrip().endswith(":"):
                indent += 4
            self.insertPlainText("\n" + " " * indent)
        elif text := text.strip():
            self.history[:] = [*(old for old in self.history if old != text), text][
                -_HISTORY_LENGTH:
            ]
            self._recalled = len(self.history)
            self.clear()
            self._submit(text)

    def _recall(self, by: int) -> None:
        if self._recalled == len(self.history):
            self._draft = self.toPlainText()
        self._recalled = min(max(self._recalled + by, 0), len(self.history))
        self.setPlainText([*self.history, self._draft][self._recalled])
        self.moveCursor(QTextCursor.MoveOperation.End)


class ConsolePanel(QWidget):
    """A Python console that runs in the engine, with the model's names or those at a stop."""

    def __init__(
        self, current: CurrentDocument, player: Player, stepper: Stepper, settings: QSettings
    ) -> None:
        super().__init__()
        self._current, self._player, self._stepper = current, player, stepper
        self._settings = settings
        stored = settings.value(_HISTORY_SETTING)
        history = stored.split("\f") if stored and isinstance(stored, str) else []
        self.log = make(
            QPlainTextEdit, readOnly=True, maximumBlockCount=3000, placeholderText=_GREETING
        )
        self.log.setFont(code_font())
        self.log.setAccessibleName("Console output")
        self.prompt, sign = _Prompt(history, self._run, self._complete), label(" >>>", faint=True)
        sign.setFont(code_font())
        self.setLayout(column(self.log, row(sign, self.prompt), spacing=2))
        self.setFocusProxy(self.prompt)

    def _write(self, text: str, color: str | None = None) -> None:
        if text := text.rstrip("\n"):
            style, cursor = QTextCharFormat(), QTextCursor(self.log.document())
            if color:
                style.setForeground(QColor(color))
            cursor.movePosition(QTextCursor.MoveOperation.End)
            cursor.insertText(text if cursor.atStart() else f"\n{text}", style)
            self.log.verticalScrollBar().setValue(self.log.verticalScrollBar().maximum())

    def _reply(self, reply: ConsoleResult) -> None:
        self._write(reply.output)
        self._write(reply.error, theme.current().error)

    def _fail(self, error: BaseException) -> None:
        self._reply(ConsoleResult("", error_text(error)))

    def _model_to_load(self) -> ModelText | None:
        """The model that a command needs at a stop or before any run; None for the shown step."""
        document = self._current.document
        if document and (document.frame is None or self._stepper.stop):
            return document.model_text()
        return None

    def _run(self, text: str) -> None:
        self._settings.setValue(_HISTORY_SETTING, "\f".join(self.prompt.history))
        self._write(">>> " + text.replace("\n", "\n... "), theme.current().faint)

        def done(reply: CommandResult) -> None:
            self._reply(reply.result)
            if reply.step is not None:
                self._player.seek(reply.step)

        request = requests.RunCommand(text, self._model_to_load(), self._stepper.stop_place)
        self._player.ask(request, done, self._fail)

    def _complete(self) -> None:
        line = self.prompt.before_cursor()

        def offer(found: Completions) -> None:
            word, words = found.word, found.candidates
            if words and line == self.prompt.before_cursor():
                shared = commonprefix(words)[len(word) :]  # noqa: RUF071 (these are not paths)
                self.prompt.insertPlainText(shared)
                if len(words) > 1 and not shared:
                    self._write(
                        "  ".join(w.rpartition(".")[2] for w in words[:200]), theme.current().faint
                    )

        request = requests.CompleteCommand(line, self._model_to_load(), self._stepper.stop_place)
        self._player.ask(request, offer, self._fail)
