"""The searchable card of a kind's modules and keywords."""

from PySide6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from studio.app.widgets import column, make
from studio.engine.kinds import Kind


class HelpCard(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._kind: Kind | None = None
        self.search = QLineEdit(
            placeholderText="Search modules and keywords", clearButtonEnabled=True
        )
        self.search.textChanged.connect(self._filter)
        self.entries = make(
            QTreeWidget,
            columnCount=3,
            rootIsDecorated=False,
            headerHidden=True,
            uniformRowHeights=True,
        )
        self.entries.setColumnWidth(0, 200)
        self.entries.setColumnWidth(1, 420)
        self.setLayout(column(self.search, self.entries, spacing=2))

    def show_kind(self, kind: Kind) -> None:
        if kind is not self._kind:
            self._kind = kind
            self.entries.clear()
            for entry in kind.help:
                also = ", ".join([entry.topic, *entry.names[1:]])
                self.entries.addTopLevelItem(QTreeWidgetItem([entry.signature, entry.text, also]))
            self._filter()

    def _filter(self) -> None:
        words = self.search.text().lower().split()
        for row in range(self.entries.topLevelItemCount()):
            if item := self.entries.topLevelItem(row):
                text = " ".join(item.text(k) for k in range(3)).lower()
                item.setHidden(not all(word in text for word in words))
