"""The Profile page, and its figures in the editor's gutter."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from studio.app import theme
from studio.app.current_document import CurrentDocument
from studio.app.debug.parts import code_font, complaint, counted, fit_in, moved_line
from studio.app.document import Document
from studio.app.editor.gutter import Note
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.widgets import button, column, label, make, row, tip
from studio.engine.debug.profile import Profile, profile
from studio.engine.model.probe import ProfileRow

_COLUMNS = "Line", "Rule or function", "Tried", "Applied", "Time", "Way"
_TIME = _COLUMNS.index("Time")
_INVITATION = "Counts and times each rule and function over a whole run."


class _Row(QTreeWidgetItem):
    def __init__(self, tally: ProfileRow) -> None:
        self.tally = tally
        way = _way(tally)
        self._keys = (
            tally.line,
            tally.text,
            tally.tried or 0,
            tally.applied or 0,
            tally.seconds or 0,
            way,
        )
        counts = ["" if count is None else f"{count:,}" for count in (tally.tried, tally.applied)]
        name = f"{tally.text}()" if tally.section == "function" else tally.text
        if tally.section in ("decomposition", "interpretation") or tally.section.startswith(
            "table"
        ):
            name += f"  ({'drawing' if tally.section == 'interpretation' else tally.section})"
        seconds = "" if tally.seconds is None else _duration(tally.seconds)
        super().__init__([str(tally.line or ""), name, *counts, seconds, way])
        self.setFont(1, code_font())
        self.setToolTip(1, tip(f"{name}\n{tally.section}"))
        self.setToolTip(len(_COLUMNS) - 1, tip(way))
        for place in (0, 2, 3, _TIME):
            self.setTextAlignment(
                place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )
        if tally.never_matched:
            self.setText(2, "never")
            for place in range(3):
                self.setForeground(place, QColor(theme.current().warning))

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        place = self.treeWidget().sortColumn()
        return isinstance(other, _Row) and self._keys[place] < other._keys[place]  # type: ignore[operator]


class ProfilePanel(QWidget):
    def __init__(self, current: CurrentDocument, tabs: Tabs, player: Player) -> None:
        super().__init__()
        self._tabs, self._player = tabs, player
        self._text = ""  # that was profiled
        self.status = fit_in(label(_INVITATION, faint=True))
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
        self.way = fit_in(label())
        self.way.setMargin(4)
        self.way.hide()
        self.setLayout(column(top, self.table, self.way, spacing=0))
        self.table.currentItemChanged.connect(self._go_to)
        current.changed.connect(self.clear)

    def clear(self) -> None:
        self.table.clear()
        self.status.setText(_INVITATION)
        for document in self._tabs.documents:
            document.editor.show_notes({})

    def measure(self) -> None:
        document, player = self._tabs.current, self._player
        if document is None:
            return
        request = document.request(None)

        def report(done: float) -> None:
            player.check()
            player.progress = done

        self.status.setText("Running…")
        player.errand(
            lambda: profile(document.session.prepare(request), report=report),
            partial(self._show, document, request.source.text),
            lambda error: self.status.setText(complaint(error)),
            key=self,
        )

    def _show(self, document: Document, text: str, found: Profile) -> None:
        self._text = text
        self.table.clear()
        self.table.addTopLevelItems([_Row(tally) for tally in found.tallies])
        self.status.setText(
            f"{counted(found.steps, 'step')} in {_duration(found.deriving)}, drawing in {_duration(found.drawing)}"
        )
        longest = max((tally.seconds or 0 for tally in found.tallies), default=0) or 1
        if text == document.editor.text():
            document.editor.show_notes({t.line: _note(t, longest) for t in found.tallies if t.line})

    def _go_to(self, item: QTreeWidgetItem | None) -> None:
        document = self._tabs.current
        self.way.setText(_way(item.tally) if isinstance(item, _Row) else "")
        self.way.setVisible(bool(self.way.text()))
        if document and isinstance(item, _Row) and item.tally.line:
            document.editor.go_to(moved_line(self._text, document.editor.text(), item.tally.line))


def _way(tally: ProfileRow) -> str:
    return f"{tally.way}, as {tally.reason}" if tally.reason else tally.way


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.2f} s"
        if seconds >= 0.9995
        else f"{1000 * seconds:.{1 + (seconds < 0.001)}f} ms"
    )


def _note(tally: ProfileRow, longest: float) -> Note:
    if tally.never_matched:
        return Note("never", "This rule never matched.", warns=True)
    count = (tally.tried if tally.applied is None else tally.applied) or 0
    short = (
        f"{count / 1e6:.1f}M"
        if count >= 1e6
        else f"{count // 1000}k"
        if count >= 1e4
        else str(count)
    )
    details = [
        f"{'called' if tally.section == 'function' else 'tried'} {counted(tally.tried or 0, 'time')}"
    ]
    details += [f"applied {tally.applied:,}"] if tally.applied is not None else []
    details += [_duration(tally.seconds)] if tally.seconds is not None else []
    return Note(
        f"{short}×", f"{', '.join(details)}\n{_way(tally)}".strip(), (tally.seconds or 0) / longest
    )
