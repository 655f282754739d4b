"""Widgets and helpers for text that the debugger's panels share."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from studio.app.current_document import CurrentDocument
from studio.app.player import Player
from studio.app.widgets import code_font, tip
from studio.backend.crash_report import EngineLost
from studio.engine.core.errors import Cancelled, ModelError

if TYPE_CHECKING:
    from studio.engine.model.values import Variable


def error_text(error: BaseException) -> str:
    """What a panel says when its request to the engine has failed."""
    if isinstance(error, Cancelled):
        return "Stopped."
    if isinstance(error, ModelError | EngineLost):
        if error.line and error.line > 1:
            return f"Line {error.line}: {error.message}"
        return error.message[:1].upper() + error.message[1:]
    if type(error) is LookupError:
        return "Run the model first."
    return str(error) or type(error).__name__


def plural(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def moved_line(old: str, new: str, line: int) -> int:
    """Where a line of the old text is after an edit."""
    if old != new:
        matcher = SequenceMatcher(None, old.split("\n"), new.split("\n"), autojunk=False)
        for _, first, end, new_first, new_end in matcher.get_opcodes():
            if first < line <= end:
                return min(new_first + line - first, max(new_end, new_first + 1))
    return line


class ValueTree(QTreeWidget):
    """A tree of variables and their values. Expanded items stay so when new values come."""

    def __init__(self, name: str) -> None:
        super().__init__(columnCount=2)
        self.setUniformRowHeights(True)
        self.setIndentation(14)
        self.setStyleSheet("QTreeView::item { padding-right: 12px }")
        self.setHeaderHidden(True)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.setFont(code_font())
        self.setAccessibleName(name)
        self._expanded: set[str] = set()
        self.itemExpanded.connect(lambda item: self._expanded.add(item.whatsThis(0)))
        self.itemCollapsed.connect(lambda item: self._expanded.discard(item.whatsThis(0)))

    def show_values(self, values: Sequence["Variable"]) -> None:
        self.clear()
        self._add(self.invisibleRootItem(), values)

    def _add(self, parent: QTreeWidgetItem, values: Sequence["Variable"]) -> None:
        for value in values:
            item = QTreeWidgetItem(parent, [value.name, value.text])
            item.setWhatsThis(0, f"{parent.whatsThis(0)}.{value.name}")
            item.setToolTip(1, tip(value.text))
            self._add(item, value.parts)
            item.setExpanded(item.whatsThis(0) in self._expanded)


class FramePanel(QWidget):
    """A panel about the shown frame. It refreshes only while visible and not animating."""

    def __init__(self, current: CurrentDocument, player: Player) -> None:
        super().__init__()
        self._player, self._stale = player, True
        self._timer = QTimer(self, singleShot=True, interval=120)
        self._timer.timeout.connect(self._refresh_if_stale)
        current.frame_changed.connect(self._mark_stale)

    def shut_down(self) -> None:
        self._timer.stop()

    def _mark_stale(self) -> None:
        self._stale = True
        self._timer.start()

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh_if_stale()

    def _refresh_if_stale(self) -> None:
        if self._stale and self.isVisible():
            if self._player.animating:
                self._timer.start()
            else:
                self._stale = False
                self.refresh()

    def refresh(self) -> None:
        raise NotImplementedError
