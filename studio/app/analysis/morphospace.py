"""The thumbnails of a sweep, in a grid."""

import math
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPen, QPixmap, QResizeEvent
from PySide6.QtWidgets import QFrame, QStyle, QStyledItemDelegate, QTableWidget, QTableWidgetItem

from studio.analysis.contact_sheet import arrange_thumbnails, caption
from studio.analysis.journal import Run
from studio.analysis.worker_process import THUMBNAIL_SIZE
from studio.app import theme
from studio.app.widgets import tip

_SMALLEST, _GAP = 88, 3
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
_PICTURE, _STATE = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1


class _TileDelegate(QStyledItemDelegate):
    """Paints a run's thumbnail, or why it has none, above its caption."""

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        if index.data() is None:
            return
        colors, cell = theme.current(), option.rect.adjusted(_GAP, _GAP, -_GAP, 0)
        square = QRect(cell.x(), cell.y(), cell.width(), cell.width())
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        if picture := index.data(_PICTURE):
            painter.drawPixmap(square, picture)
        else:
            painter.fillRect(square, QColor(colors.window))
            painter.setPen(QColor(colors.error))
            painter.drawText(square, _CENTRED, index.data(_STATE) or "")
        if option.state & (QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_MouseOver):
            painter.setPen(QPen(QColor(colors.accent), 2))
            painter.drawRect(square)
        painter.setPen(QColor(colors.text))
        # The value, at the end, matters more than the name.
        lines = index.data().split("\n")
        fitted = (
            option.fontMetrics.elidedText(line, Qt.TextElideMode.ElideLeft, cell.width())
            for line in lines
        )
        painter.drawText(
            cell.adjusted(0, square.height() + 1, 0, 0),
            Qt.AlignmentFlag.AlignHCenter,
            "\n".join(fitted),
        )
        painter.restore()


class Morphospace(QTableWidget):
    """A grid with a thumbnail for each run of a sweep. A click on one chooses that run."""

    chosen = Signal(object)  # a Run

    def __init__(self) -> None:
        super().__init__()
        self._runs: list[Run] = []
        self._tiles: dict[str, QTableWidgetItem] = {}
        self._lines = 1
        self.setItemDelegate(_TileDelegate(self))
        self.setShowGrid(False)
        self.setMouseTracking(True)
        self.setTabKeyNavigation(False)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        # A bar that came and went would resize the tiles without end.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.horizontalHeader().hide()
        self.verticalHeader().hide()
        self.cellClicked.connect(self._choose)

    def lay_out(self, runs: Sequence[Run]) -> None:
        self._runs, columns = arrange_thumbnails(runs)
        with_seed = len({run.seed for run in runs}) > 1
        self._tiles = {}
        self.clear()
        self.setColumnCount(columns)
        self.setRowCount(math.ceil(len(runs) / columns))
        for place, run in enumerate(self._runs):
            lines = caption(run, with_seed)
            self._lines = len(lines)
            tile = self._tiles[run.key] = QTableWidgetItem("\n".join(lines))
            self.setItem(place // columns, place % columns, tile)
        self._fit_tiles()

    def show_run(self, run: Run) -> None:
        if tile := self._tiles.get(run.key):
            if run.picture:
                (picture := QPixmap()).loadFromData(run.picture)
                tile.setData(_PICTURE, picture)
            tile.setData(_STATE, "failed" if run.error else "no picture")
            note = run.error or run.picture_error or "Click to open this run"
            tile.setToolTip(tip("\n".join([*caption(run, True), note])))

    def _choose(self, row: int, column: int) -> None:
        if 0 <= (place := row * self.columnCount() + column) < len(self._runs):
            self.chosen.emit(self._runs[place])

    def _fit_tiles(self) -> None:
        width = self.viewport().width() // max(self.columnCount(), 1)
        width = min(max(width, _SMALLEST), THUMBNAIL_SIZE)
        self.horizontalHeader().setDefaultSectionSize(width)
        self.verticalHeader().setDefaultSectionSize(
            width + self._lines * self.fontMetrics().height() + _GAP
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_tiles()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space):
            self._choose(self.currentRow(), self.currentColumn())
        else:
            super().keyPressEvent(event)
