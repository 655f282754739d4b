"""Small helpers for building widgets."""

import html
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

Widget = TypeVar("Widget", bound=QWidget)
Box = TypeVar("Box", bound=QBoxLayout)


def make(kind: type[Widget], *arguments: Any, **properties: Any) -> Widget:
    """Build a widget with any Qt properties as keywords; the type stubs allow only its own."""
    return kind(*arguments, **properties)


def label(text: str = "", faint: bool = False, wrap: bool = False) -> QLabel:
    """A label that never reads its text as markup, since the text may come from a model."""
    made = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    made.setObjectName("faint" if faint else "")
    return made


def tip(text: str) -> str:
    """Plain text, made safe for a tool tip."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def button(text: str, clicked: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.clicked.connect(lambda: clicked())
    return made


def _filled(layout: Box, items: tuple[QWidget | QLayout | None, ...], margin: int) -> Box:
    layout.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def row(*items: QWidget | QLayout | None, margin: int = 0) -> QHBoxLayout:
    """A horizontal layout of the items, in which None stands for a stretch."""
    return _filled(QHBoxLayout(), items, margin)


def column(*items: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    layout = _filled(QVBoxLayout(), items, margin)
    layout.setSpacing(spacing)
    return layout


class LazyPanel(QWidget, Generic[Widget]):
    """A holder that builds its panel when it is first shown or asked for, to start up sooner."""

    def __init__(self, build: Callable[[], Widget]) -> None:
        super().__init__()
        self._build, self._layout = build, column()
        self.setLayout(self._layout)

    @cached_property
    def panel(self) -> Widget:
        panel = self._build()
        self._layout.addWidget(panel)
        return panel

    def showEvent(self, event: QShowEvent) -> None:
        self.panel.show()
        self._layout.setGeometry(self.rect())


def message(
    parent: QWidget, text: str, buttons: QMessageBox.StandardButton = QMessageBox.StandardButton.Ok
) -> int:
    """Show a warning, and return the button that the user pressed."""
    box = QMessageBox(QMessageBox.Icon.Warning, "Primordia", text, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    answer = box.exec()
    box.deleteLater()
    return answer
