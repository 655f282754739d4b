"""Widgets and words that the debugger's panels share."""

from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QFont, QFontDatabase, QKeyEvent, QMouseEvent, QPalette, QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QHeaderView,
    QLabel,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from studio.app.current_document import CurrentDocument
from studio.app.player import Player
from studio.app.widgets import tip
from studio.engine.core.errors import Cancelled, ModelError

if TYPE_CHECKING:
    from studio.engine.model.values import Variable


def code_font() -> QFont:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPointSizeF(QApplication.font().pointSizeF())
    return font


def complaint(error: BaseException) -> str:
    if isinstance(error, Cancelled):
        return "Stopped."
    if isinstance(error, ModelError):
        where = f"Line {error.line}: " if error.line > 1 else ""
        return where + (error.message if where else error.message[:1].upper() + error.message[1:])
    if type(error) is LookupError:
        return "Run the model first."
    return str(error) or type(error).__name__


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def moved_line(old: str, new: str, line: int) -> int:
    """Where a line of the old text is after an edit."""
    if old != new:
        matcher = SequenceMatcher(None, old.split("\n"), new.split("\n"), autojunk=False)
        for _, first, end, new_first, new_end in matcher.get_opcodes():
            if first < line <= end:
                return min(new_first + line - first, max(new_end, new_first + 1))
    return line


def fit_in(label: QLabel) -> QLabel:
    """A long word must not widen the panel."""
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.setWordWrap(True)
    return label


class Link(QLabel):
    def __init__(self, text: str, follow: Callable[[], Any], hint: str, code: bool = True) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText)
        self._follow = follow
        fit_in(self)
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


class ValueTree(QTreeWidget):
    """What was unfolded stays so when new values come."""

    def __init__(self, name: str) -> None:
        super().__init__(columnCount=2)
        self.setUniformRowHeights(True)
        self.setIndentation(14)
        self.setStyleSheet("QTreeView::item { padding-right: 12px }")
        self.setHeaderHidden(True)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.setFont(code_font())
        self.setAccessibleName(name)
        self._unfolded: set[str] = set()
        self.itemExpanded.connect(lambda item: self._unfolded.add(item.whatsThis(0)))
        self.itemCollapsed.connect(lambda item: self._unfolded.discard(item.whatsThis(0)))

    def show_values(self, values: Sequence["Variable"]) -> None:
        self.clear()
        self._add(self.invisibleRootItem(), values)

    def _add(self, parent: QTreeWidgetItem, values: Sequence["Variable"]) -> None:
        for value in values:
            item = QTreeWidgetItem(parent, [value.name, value.text])
            item.setWhatsThis(0, f"{parent.whatsThis(0)}.{value.name}")
            item.setToolTip(1, tip(value.text))
            self._add(item, value.parts)
            item.setExpanded(item.whatsThis(0) in self._unfolded)


class FollowingPanel(QWidget):
    """Shows the present step, but only while it is seen and the picture is at rest."""

    def __init__(self, current: CurrentDocument, player: Player) -> None:
        super().__init__()
        self._player, self._stale = player, True
        self._soon = QTimer(self, singleShot=True, interval=120)
        self._soon.timeout.connect(self._catch_up)
        current.frame_changed.connect(self._outdate)

    def shut_down(self) -> None:
        self._soon.stop()

    def _outdate(self) -> None:
        self._stale = True
        self._soon.start()

    def showEvent(self, event: QShowEvent) -> None:
        self._catch_up()

    def _catch_up(self) -> None:
        if self._stale and self.isVisible():
            if self._player.animating:
                self._soon.start()
            else:
                self._stale = False
                self.refresh()

    def refresh(self) -> None:
        raise NotImplementedError
