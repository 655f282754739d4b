"""A sortable view of a table's rows, for millions of them."""

from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QFrame, QTableView

from studio.app import theme
from studio.engine.core.scene import Ints
from studio.engine.core.table import Table
from studio.export.csv_files import csv_text

_ROLE, _ALIGN = Qt.ItemDataRole, Qt.AlignmentFlag
_TOP = QModelIndex()


def cell_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value + 0:.6g}"
    return str(value)


class _TableModel(QAbstractTableModel):
    """Gives Qt the cells of some rows of a table, in a sorted order."""

    def __init__(self) -> None:
        super().__init__()
        self.table: Table = {}
        self.names: list[str] = []
        self.rows: Ints = np.zeros(0, int)  # in the order shown
        self.selected = np.zeros(0, bool)  # for each row of the table
        self._order: tuple[str, bool] = "", False

    def fill(self, table: Table, rows: Ints, selected: Any) -> None:
        self.beginResetModel()
        self.table, self.names, self.selected = table, list(table), selected
        self.rows = self._sorted(rows)
        self.endResetModel()

    def _sorted(self, rows: Ints) -> Ints:
        name, falling = self._order
        if name not in self.table:
            return rows
        values = self.table[name][rows]
        ranks = np.unique(values, return_inverse=True)[1] * (-1 if falling else 1)
        return rows[np.lexsort((ranks, values != values))]  # gaps go last either way

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        name = self.names[column] if 0 <= column < len(self.names) else ""
        self._order = name, order == Qt.SortOrder.DescendingOrder
        self.fill(self.table, np.sort(self.rows), self.selected)

    def rowCount(self, parent: Any = _TOP) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = _TOP) -> int:
        return len(self.names)

    def data(self, index: Any, role: int = _ROLE.DisplayRole) -> Any:
        row, column = self.rows[index.row()], self.table[self.names[index.column()]]
        if role == _ROLE.DisplayRole:
            return cell_text(column[row])
        if role == _ROLE.TextAlignmentRole and column.dtype.kind in "iuf":
            return _ALIGN.AlignRight | _ALIGN.AlignVCenter
        if role == _ROLE.BackgroundRole and self.selected[row]:
            return QColor(theme.current().selection)
        return None

    def headerData(self, place: int, side: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        if role != _ROLE.DisplayRole:
            return None
        return self.names[place] if side == Qt.Orientation.Horizontal else str(self.rows[place])


class TableView(QTableView):
    """A table of NumPy columns, whose rows can be sorted, selected and copied."""

    picked = Signal(object)  # rows of the table

    def __init__(self) -> None:
        super().__init__(wordWrap=False)
        self._rows = _TableModel()
        self.setModel(self._rows)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.horizontalHeader().setSortIndicatorClearable(True)
        # Otherwise the header asks of every row whether it is selected.
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setResizeContentsPrecision(30)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.setSortingEnabled(True)
        self.selectionModel().selectionChanged.connect(
            lambda: self.picked.emit(self._selected_rows())
        )

    def _selected_rows(self) -> Ints:
        ranges: Any = self.selectionModel().selection()
        parts = [self._rows.rows[part.top() : part.bottom() + 1] for part in ranges]
        return np.concatenate(parts) if parts else np.zeros(0, int)

    def fill(self, table: Table, rows: Ints, selected: Any) -> None:
        other = list(table) != self._rows.names or not len(self._rows.rows)
        self._rows.fill(table, rows, selected)
        if other:
            self.resizeColumnsToContents()

    def highlight(self, selected: Any) -> None:
        self._rows.selected = selected
        if not np.array_equal(np.sort(self._selected_rows()), np.flatnonzero(selected)):
            with QSignalBlocker(self):
                self.clearSelection()
            if (shown := selected[self._rows.rows]).any():
                self.scrollTo(self._rows.index(int(shown.argmax()), max(self.columnAt(0), 0)))
        self.viewport().update()

    def shown(self) -> Table:
        """The rows that are listed, in their order on the screen."""
        return {name: values[self._rows.rows] for name, values in self._rows.table.items()}

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows = self._rows.rows[self._rows.selected[self._rows.rows]]
            table = {name: values[rows] for name, values in self._rows.table.items()}
            QApplication.clipboard().setText(csv_text(table, "\t"))
        else:
            super().keyPressEvent(event)
