"""The widget that shows a string of modules."""

from collections.abc import Iterator

import numpy as np
from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea

from studio.app import theme
from studio.app.widgets import code_font
from studio.backend.replies import BORN
from studio.engine.core.scene import Ints
from studio.engine.model.listing import Listing

_MARGIN = 16  # for the arrows that fold
_DEEPEST = 14  # indentation stops here, to leave room for the modules
_NOTHING = np.zeros(0, int)


class StringView(QAbstractScrollArea):
    """The string, indented by branch and foldable. Only the lines in sight are turned into text."""

    chosen = Signal(object)  # rows

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QAbstractScrollArea.Shape.NoFrame)
        self.setFont(code_font())
        self.setAccessibleName("String")
        self.listing: Listing | None = None
        self.selected = self.found = _NOTHING  # sorted
        self.changes: Ints | None = None  # BORN, CHANGED or 0 for each row
        self._starts = self._lines = _NOTHING  # of every line; the lines that no fold hides
        self._folds: dict[int, int] = {}  # from each `[` to its last row
        self._letters = 0

    def show_listing(self, listing: Listing | None) -> None:
        self.listing, self.changes, self.found, self._folds = listing, None, _NOTHING, {}
        self._letters = 0
        self._break_lines()

    def _break_lines(self) -> None:
        letters = max(self.viewport().width() // self.fontMetrics().horizontalAdvance("0") - 24, 20)
        if letters // 8 != self._letters // 8:
            self._letters = letters
            self._starts = self.listing.line_starts(letters) if self.listing else _NOTHING
        self._hide_folded()

    def _hide_folded(self) -> None:
        self._lines = np.arange(len(self._starts))
        if self._folds:
            edges = np.zeros(len(self._starts) + 1, int)
            np.add.at(edges, np.searchsorted(self._starts, list(self._folds), "right"), 1)
            np.add.at(edges, np.searchsorted(self._starts, list(self._folds.values()), "right"), -1)
            self._lines = np.flatnonzero(np.cumsum(edges)[:-1] == 0)
        page = max(self.viewport().height() // self.fontMetrics().height(), 1)
        self.verticalScrollBar().setRange(0, max(len(self._lines) - page, 0))
        self.verticalScrollBar().setPageStep(page)
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._break_lines()

    def toggle_fold(self, row: int) -> None:
        if self.listing and self.listing.turns[row] > 0:
            if self._folds.pop(row, None) is None:
                self._folds[row] = self.listing.closing(row)
            self._hide_folded()

    def fold_all(self, folded: bool) -> None:
        """Fold all the branches of the main axis, or unfold everything."""
        self._folds = {}
        if folded and (listing := self.listing):
            opens = np.flatnonzero((listing.turns > 0) & (listing.depths == 1))
            closes = np.append(np.flatnonzero(listing.depths <= 0), len(listing) - 1)
            ends = closes[np.searchsorted(closes[:-1], opens)]
            self._folds = dict(zip(opens.tolist(), ends.tolist(), strict=True))
        self._hide_folded()

    def reveal(self, row: int) -> None:
        """Unfold and scroll, so that the row is in sight."""
        if not self.listing or row >= len(self.listing):
            return
        if around := [first for first, last in self._folds.items() if first < row < last]:
            self._folds = {
                first: last for first, last in self._folds.items() if first not in around
            }
            self._hide_folded()
        line = np.searchsorted(self._lines, np.searchsorted(self._starts, row, "right")) - 1
        bar = self.verticalScrollBar()
        if not bar.value() <= line < bar.value() + bar.pageStep():
            bar.setValue(int(line) - bar.pageStep() // 2)
        self.viewport().update()

    def boxes(self) -> Iterator[tuple[int, str, QRect]]:
        """Each module in sight, with its text and place."""
        listing, metrics, bar = self.listing, self.fontMetrics(), self.verticalScrollBar()
        height, space = metrics.height(), metrics.horizontalAdvance(" ")
        for place, line in enumerate(self._lines[bar.value() :][: bar.pageStep() + 1].tolist()):
            assert listing
            row = int(self._starts[line])
            end = int(self._starts[line + 1]) if line + 1 < len(self._starts) else len(listing)
            depth = max(int(listing.depths[row] - listing.turns[row]), 0)
            if listing.turns[row] <= 0:  # a line that opens no branch is indented under its `[`
                depth += 1
            x = _MARGIN + space * (min(depth, _DEEPEST) + int(listing.depths[row] > 0) - 1)
            x -= self.horizontalScrollBar().value()
            rows = np.arange(row, row + 1 if row in self._folds else min(end, row + 400))
            for module, text in enumerate(listing.texts(rows), row):
                if module in self._folds:
                    text = f"[ … {self._folds[module] - module - 1:,} ]"
                width = metrics.horizontalAdvance(text)
                yield module, text, QRect(x, place * height, width, height)
                x += width + space

    def paintEvent(self, event: QPaintEvent) -> None:
        colors, widest = theme.current(), 0
        with QPainter(self.viewport()) as painter:
            painter.fillRect(event.rect(), QColor(colors.base))
            for row, text, box in self.boxes():
                assert self.listing
                widest = max(widest, box.right())
                change = 0 if self.changes is None else self.changes[row]
                if _contains(self.selected, row):
                    painter.fillRect(box.adjusted(-2, 0, 2, 0), theme.tint(colors.number, 110))
                elif change:
                    shade = colors.accent if change == BORN else colors.warning
                    painter.fillRect(box.adjusted(-2, 1, 2, -1), theme.tint(shade, 45))
                if _contains(self.found, row):
                    painter.fillRect(
                        box.x(), box.bottom() - 1, box.width(), 2, QColor(colors.error)
                    )
                turn = self.listing.turns[row]
                painter.setPen(QColor(colors.faint if turn else colors.text))
                painter.drawText(box, Qt.AlignmentFlag.AlignLeft, text)
                if turn > 0:
                    arrow = "▸" if row in self._folds else "▾"
                    margin = QRect(0, box.y(), _MARGIN, box.height())
                    painter.drawText(margin, Qt.AlignmentFlag.AlignCenter, arrow)
        bar = self.horizontalScrollBar()
        bar.setPageStep(self.viewport().width())
        bar.setRange(0, max(widest + bar.value() - self.viewport().width(), bar.value()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = event.position().toPoint()
        line = [
            (row, box) for row, _, box in self.boxes() if box.top() <= point.y() <= box.bottom()
        ]
        hit = [row for row, box in line if box.adjusted(-3, 0, 3, 0).contains(point)]
        if hit:
            self._choose(hit[0])
        elif line and point.x() < line[0][1].x():
            self.toggle_fold(line[0][0])
        else:
            self.chosen.emit(())

    def _choose(self, row: int) -> None:
        """Select a module or, for a `[`, its whole branch."""
        if listing := self.listing:
            self.chosen.emit(
                range(row, (listing.closing(row) if listing.turns[row] > 0 else row) + 1)
            )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        by = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(Qt.Key(event.key()))
        here = int(self.selected[0]) if len(self.selected) else -1
        if by and self.listing:
            self._choose(min(max(here + by, 0), len(self.listing) - 1))
        elif event.key() == Qt.Key.Key_Space and here >= 0:
            self.toggle_fold(here)
        else:
            super().keyPressEvent(event)


def _contains(rows: Ints, row: int) -> bool:
    place = np.searchsorted(rows, row)
    return bool(place < len(rows) and rows[place] == row)
