"""Small helpers for building widgets."""

import html
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import (
    QFont,
    QFontDatabase,
    QKeyEvent,
    QMouseEvent,
    QPalette,
    QResizeEvent,
    QShowEvent,
)
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QToolButton,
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


def heading(text: str) -> QLabel:
    made = label(text)
    made.setObjectName("heading")
    return made


def code_font() -> QFont:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPointSizeF(QApplication.font().pointSizeF())
    return font


def tip(text: str, wrap: bool = True) -> str:
    """Plain text, made safe for a tool tip."""
    spaces = "pre-wrap" if wrap else "pre"
    return f"<p style='white-space: {spaces}'>{html.escape(text)}</p>" if text else ""


def button(text: str, clicked: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.clicked.connect(lambda: clicked())
    return made


def close_button(clicked: Callable[[], Any]) -> QToolButton:
    made = make(QToolButton, text="×", toolTip="Close", focusPolicy=Qt.FocusPolicy.NoFocus)
    made.setStyleSheet("padding: 0")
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


def wrapping(label: QLabel) -> QLabel:
    """Let a label wrap, and keep its long words from widening the panel."""
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.setWordWrap(True)
    return label


class Link(QLabel):
    """A label that calls `follow` when it is clicked, or when Enter is pressed on it."""

    def __init__(self, text: str, follow: Callable[[], Any], hint: str, code: bool = True) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText)
        self._follow = follow
        wrapping(self)
        self.setFont(code_font() if code else self.font())
        self.setForegroundRole(QPalette.ColorRole.Link)
        self.setStyleSheet("QLabel:hover, QLabel:focus { background: palette(highlight); }")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip(tip(hint))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._follow()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space):
            self._follow()
        else:
            super().keyPressEvent(event)


class Reflow(QWidget):
    """Parts that stand side by side in a wide panel, and one above the other in a tall one."""

    def __init__(self, *parts: tuple[QWidget, int]) -> None:
        """Each part comes with its share of the room."""
        super().__init__()
        self._box = QBoxLayout(QBoxLayout.Direction.LeftToRight, self)
        self._box.setContentsMargins(8, 8, 8, 8)
        self._box.setSpacing(8)
        self._box.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        for part, share in parts:
            self._box.addWidget(part, share)
        self.setMinimumSize(240, 150)

    def resizeEvent(self, event: QResizeEvent) -> None:
        ways = QBoxLayout.Direction
        self._box.setDirection(
            ways.LeftToRight if self.width() > self.height() else ways.TopToBottom
        )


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
