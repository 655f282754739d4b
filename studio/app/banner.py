"""The banner above the editor."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtWidgets import QFrame, QPushButton

from studio.app.widgets import button, column, label, row


class Banner(QFrame):
    """A message with buttons, which waits for an answer without blocking the window."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.note = label(wrap=True)
        self.buttons: dict[str, QPushButton] = {}
        self._row = row(None)
        self.setLayout(column(self.note, self._row, margin=8))
        self.hide()

    def say(self, note: str, answers: Mapping[str, Callable[[], Any]] | None = None) -> None:
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        self.buttons = {
            title: button(title, partial(self._answer, do))
            for title, do in (answers or {"OK": lambda: None}).items()
        }
        for place, made in enumerate(self.buttons.values()):
            self._row.insertWidget(place, made)
        self.note.setText(note)
        self.show()

    def _answer(self, do: Callable[[], Any]) -> None:
        self.hide()
        do()
