"""The pop-up in which a command or a place is found by typing."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QHeaderView,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from studio.app import theme
from studio.app.widgets import column, make

_MOVES = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


class Choice(NamedTuple):
    """A row of the pop-up, and what choosing it does."""

    title: str
    detail: str
    do: Callable[[], Any]


def matching(choices: Sequence[Choice], typed: str) -> list[Choice]:
    """The choices that have all the typed words, with those that start with them first."""
    typed = typed.lower().strip()
    found = [c for c in choices if all(w in f"{c.title} {c.detail}".lower() for w in typed.split())]
    return sorted(found, key=lambda c: not c.title.strip().lower().startswith(typed))


class QuickPick(QFrame):
    """A search field over a list. `search` gives the choices for what has been typed."""

    def __init__(self, parent: QWidget, hint: str, search: Callable[[str], list[Choice]]) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setObjectName("popup")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._search, self._choices = search, list[Choice]()
        self.field = QLineEdit(placeholderText=hint)
        self.list = make(QTreeWidget, columnCount=2, headerHidden=True, rootIsDecorated=False)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setStyleSheet("QTreeView::item { padding: 3px }")
        self.list.header().setStretchLastSection(False)
        self.list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.list.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.setLayout(column(self.field, self.list, margin=8))
        self.field.textChanged.connect(self._fill)
        self.field.returnPressed.connect(self._choose)
        self.list.itemClicked.connect(self._choose)
        self._fill("")
        self.resize(520, 340)
        window = parent.window()
        self.move(window.mapToGlobal(QPoint((window.width() - self.width()) // 2, 64)))
        self.show()
        self.field.setFocus()

    def _fill(self, typed: str) -> None:
        self._choices = self._search(typed)
        self.list.clear()
        for place, choice in enumerate(self._choices):
            item = QTreeWidgetItem(self.list, [choice.title, choice.detail])
            item.setForeground(1, QColor(theme.current().faint))
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            if place == 0:
                self.list.setCurrentItem(item)

    def _choose(self) -> None:
        if self._choices:
            chosen = self._choices[self.list.currentIndex().row()]
            self.close()
            chosen.do()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _MOVES:
            QApplication.sendEvent(self.list, event)
            event.accept()
        else:
            super().keyPressEvent(event)
