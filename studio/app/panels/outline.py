"""The Outline panel."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from studio.app.editor.outline import Symbol, outline
from studio.app.tabs import Tabs


class OutlinePanel(QListWidget):
    """The sections, rules and functions of the text in front. A click goes to one."""

    def __init__(self, tabs: Tabs) -> None:
        super().__init__()
        self._tabs = tabs
        self._symbols: list[Symbol] = []
        self.setAccessibleName("Outline")
        self.setSpacing(2)
        self.itemClicked.connect(self._go_to)
        self.itemActivated.connect(self._go_to)
        tabs.currentChanged.connect(self._fill)
        tabs.edited.connect(self._fill)

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def _fill(self) -> None:
        if self.isVisible():
            document = self._tabs.front
            self._symbols = outline(document.kind, document.editor.text()) if document else []
            self.clear()
            self.addItems([" " + "    " * each.depth + each.title for each in self._symbols])

    def _go_to(self, item: QListWidgetItem) -> None:
        if document := self._tabs.front:
            document.active.show_line(self._symbols[self.row(item)].line)
