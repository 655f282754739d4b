"""The Profile page, and its figures in the editor's gutter."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from studio.app import theme
from studio.app.current_document import CurrentDocument
from studio.app.debug.common import error_text, moved_line, plural
from studio.app.document import Document
from studio.app.editor.gutter import Note
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.widgets import button, code_font, column, label, make, row, tip, wrapping
from studio.backend import requests
from studio.engine.debug.profile import Profile
from studio.engine.model.probe import ProfileRow

_COLUMNS = "Line", "Rule or function", "Tried", "Applied", "Time", "Way"
_TIME = _COLUMNS.index("Time")
_HINT = "Counts and times each rule and function over a whole run."


class _ProfileItem(QTreeWidgetItem):
    """One rule or function in the table. It sorts by its numbers, not by their text."""

    def __init__(self, entry: ProfileRow) -> None:
        self.entry = entry
        way = _method_text(entry)
        self.sort_keys = (
            entry.line,
            entry.text,
            entry.tried or 0,
            entry.applied or 0,
            entry.seconds or 0,
            way,
        )
        counts = ["" if count is None else f"{count:,}" for count in (entry.tried, entry.applied)]
        name = f"{entry.text}()" if entry.section == "function" else entry.text
        if entry.section == "interpretation":
            name += "  (drawing)"
        elif entry.section == "decomposition" or entry.section.startswith("table"):
            name += f"  ({entry.section})"
        seconds = "" if entry.seconds is None else _duration(entry.seconds)
        super().__init__([str(entry.line or ""), name, *counts, seconds, way])
        self.setFont(1, code_font())
        self.setToolTip(1, tip(f"{name}\n{entry.section}"))
        self.setToolTip(len(_COLUMNS) - 1, tip(way))
        for place in (0, 2, 3, _TIME):
            self.setTextAlignment(
                place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )
        if entry.never_matched:
            self.setText(2, "never")
            for place in range(3):
                self.setForeground(place, QColor(theme.current().warning))

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        place = self.treeWidget().sortColumn()
        return isinstance(other, _ProfileItem) and self.sort_keys[place] < other.sort_keys[place]  # type: ignore[operator]


class ProfilePanel(QWidget):
    """Profiles a whole run, and lists the counts and the time of each rule and function."""

    def __init__(self, current: CurrentDocument, tabs: Tabs, player: Player) -> None:
        super().__init__()
        self._tabs, self._player = tabs, player
        self._text = ""  # that was profiled
        self.status = wrapping(label(_HINT, faint=True))
        self.table = make(
            QTreeWidget, rootIsDecorated=False, sortingEnabled=True, accessibleName="Profile"
        )
        self.table.setHeaderLabels(_COLUMNS)
        self.table.sortByColumn(_TIME, Qt.SortOrder.DescendingOrder)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setSectionResizeMode(1, QHeaderView.ResizeMode.Interactive)
        self.table.setColumnWidth(1, 190)
        top = row(
            button("Profile", self.measure), button("Clear", self.clear), self.status, margin=4
        )
        top.setStretch(2, 1)
        top.setSpacing(8)
        self.method = wrapping(label())
        self.method.setMargin(4)
        self.method.hide()
        self.setLayout(column(top, self.table, self.method, spacing=0))
        self.table.currentItemChanged.connect(self._go_to)
        current.changed.connect(self.clear)

    def clear(self) -> None:
        self.table.clear()
        self.status.setText(_HINT)
        for document in self._tabs.documents:
            document.editor.show_notes({})

    def measure(self) -> None:
        document, player = self._tabs.current, self._player
        if document is None:
            return
        model = document.model_text()
        self.status.setText("Running…")
        player.ask(
            requests.MeasureProfile(model),
            partial(self._show, document, model.source.text),
            lambda error: self.status.setText(error_text(error)),
            key=self,
        )

    def _show(self, document: Document, text: str, found: Profile) -> None:
        self._text = text
        self.table.clear()
        self.table.addTopLevelItems([_ProfileItem(entry) for entry in found.tallies])
        self.status.setText(
            f"{plural(found.steps, 'step')} in {_duration(found.deriving)}, drawing in {_duration(found.drawing)}"
        )
        longest = max((entry.seconds or 0 for entry in found.tallies), default=0) or 1
        if text == document.editor.text():
            document.editor.show_notes(
                {t.line: _gutter_note(t, longest) for t in found.tallies if t.line}
            )

    def _go_to(self, item: QTreeWidgetItem | None) -> None:
        document = self._tabs.current
        self.method.setText(_method_text(item.entry) if isinstance(item, _ProfileItem) else "")
        self.method.setVisible(bool(self.method.text()))
        if document and isinstance(item, _ProfileItem) and item.entry.line:
            document.editor.go_to(moved_line(self._text, document.editor.text(), item.entry.line))


def _method_text(entry: ProfileRow) -> str:
    """How the rule is run, with the reason if there is one."""
    return f"{entry.way}, as {entry.reason}" if entry.reason else entry.way


def _duration(seconds: float) -> str:
    if seconds >= 0.9995:
        return f"{seconds:.2f} s"
    return f"{1000 * seconds:.2f} ms" if seconds < 0.001 else f"{1000 * seconds:.1f} ms"


def _short_count(count: int) -> str:
    if count >= 1_000_000:
        return f"{count / 1e6:.1f}M"
    return f"{count // 1000}k" if count >= 10_000 else str(count)


def _gutter_note(entry: ProfileRow, longest: float) -> Note:
    if entry.never_matched:
        return Note("never", "This rule never matched.", warns=True)
    count = (entry.tried if entry.applied is None else entry.applied) or 0
    verb = "called" if entry.section == "function" else "tried"
    details = f"{verb} {plural(entry.tried or 0, 'time')}"
    if entry.applied is not None:
        details += f", applied {entry.applied:,}"
    if entry.seconds is not None:
        details += f", {_duration(entry.seconds)}"
    details = f"{details}\n{_method_text(entry)}".strip()
    return Note(f"{_short_count(count)}×", details, (entry.seconds or 0) / longest)
