"""The Console page: Python among the model's names, run on the worker."""

import codeop
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile
from typing import Any

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QColor, QKeyEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from studio.app import theme
from studio.app.current_document import CurrentDocument
from studio.app.debug.parts import code_font, complaint
from studio.app.debug.stepper import Stepper
from studio.app.player import Player
from studio.app.widgets import column, label, make, row
from studio.engine.debug.console import Console, ConsoleResult, completions
from studio.engine.simulation import Simulation

_HISTORY, _REMEMBERED = "console_history", 200
_GREETING = (
    "sim is the simulation, and the model's own names are here too.\n"
    "Tab completes, Up recalls, and Stop ends a command that takes too long."
)


class _Prompt(QPlainTextEdit):
    """Enter submits a complete statement; a block ends with an empty line."""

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
        self.blockCountChanged.connect(self._fit)
        self._fit()

    def _fit(self) -> None:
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

    def _enter(self, goes_on: bool) -> None:
        text, before = self.toPlainText(), self.before_cursor()
        with suppress(SyntaxError, ValueError, OverflowError):
            goes_on |= codeop.compile_command(text, symbol="exec") is None and bool(before.strip())
        if goes_on or (before[:1].isspace() and before.strip() and self.blockCount() > 1):
            indent = len(before) - len(before.lstrip()) + 4 * before.rstrip().endswith(":")
            self.insertPlainText("\n" + " " * indent)
        elif text := text.strip():
            self.history[:] = [*(old for old in self.history if old != text), text][-_REMEMBERED:]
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
    def __init__(
        self, current: CurrentDocument, player: Player, stepper: Stepper, settings: QSettings
    ) -> None:
        super().__init__()
        self._current, self._player, self._stepper = current, player, stepper
        self._settings, self._shell = settings, Console()
        stored = settings.value(_HISTORY)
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
            cursor.insertText("\n" * (not cursor.atStart()) + text, style)
            self.log.verticalScrollBar().setValue(self.log.verticalScrollBar().maximum())

    def _reply(self, reply: ConsoleResult) -> None:
        self._write(reply.output)
        self._write(reply.error, theme.current().error)

    def _on_worker(
        self, function: Callable[[Simulation], Any], done: Callable[[Any], None]
    ) -> None:
        """A model that has no picture yet is loaded first."""
        player, document = self._player, self._current.document

        def failed(error: BaseException) -> None:
            self._reply(ConsoleResult("", complaint(error)))

        if document and document.frame is None:
            request = document.request(0)
            player.errand(lambda: function(document.session.prepare(request)), done, failed)
        else:
            player.inspect(function, done, failed)

    def _run(self, text: str) -> None:
        self._settings.setValue(_HISTORY, "\f".join(self.prompt.history))
        self._write(">>> " + text.replace("\n", "\n... "), theme.current().faint)
        if self._stepper.stop:
            replies: list[ConsoleResult] = []
            self._stepper.visit(
                lambda names: replies.append(self._shell.run_at_stop(names, text)),
                lambda: self._reply(replies[0] if replies else ConsoleResult("", "Stopped.")),
            )
            return

        def run(simulation: Simulation) -> tuple[ConsoleResult, int | None]:
            before = simulation.index, simulation.timeline.store.era
            reply = self._shell.run(simulation, text)
            changed = before != (simulation.index, simulation.timeline.store.era)
            return reply, simulation.index if changed else None

        def done(outcome: tuple[ConsoleResult, int | None]) -> None:
            self._reply(outcome[0])
            if outcome[1] is not None:
                self._player.seek(outcome[1])

        self._on_worker(run, done)

    def _complete(self) -> None:
        line = self.prompt.before_cursor()

        def offer(found: tuple[str, list[str]]) -> None:
            word, words = found
            if words and line == self.prompt.before_cursor():
                columns = takewhile(
                    lambda letters: len(set(letters)) == 1, zip(*words, strict=False)
                )
                shared = "".join(letters[0] for letters in columns)[len(word) :]
                self.prompt.insertPlainText(shared)
                if len(words) > 1 and not shared:
                    self._write(
                        "  ".join(w.rpartition(".")[2] for w in words[:200]), theme.current().faint
                    )

        if self._stepper.stop:
            answers = []
            self._stepper.visit(
                lambda names: answers.append(completions(names, line)),
                lambda: offer(answers[0] if answers else ("", [])),
            )
        else:
            self._on_worker(
                lambda simulation: completions(self._shell.scope(simulation), line), offer
            )
