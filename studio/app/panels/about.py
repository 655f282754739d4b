"""The About panel."""

from collections.abc import Callable
from html import escape

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QMenu, QPushButton, QTextEdit, QWidget

from studio.app.widgets import button, column, make
from studio.engine.language.description import describe
from studio.engine.language.source import Source


class AboutPanel(QWidget):
    """A model's description, which stands in for the editor, with the menu of the open tabs."""

    def __init__(self, open_tabs: QMenu, edit: Callable[[], None]) -> None:
        super().__init__()
        self._source, self._html = Source(""), ""
        self._tabs = make(QPushButton, toolTip="The open tabs", minimumWidth=1)
        self._tabs.setMenu(open_tabs)
        self.text = QTextEdit(readOnly=True, placeholderText="A model's docstring appears here.")
        self.text.setStyleSheet("QTextEdit { border: 0; background: transparent }")
        self.setLayout(column(self._tabs, self.text, button("Edit the Model", edit), margin=10))

    def show_model(self, name: str, source: Source) -> None:
        self._source = source
        self._tabs.setText(name.replace("&", "&&"))
        if self.isVisible():
            self._fill()

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def _fill(self) -> None:
        about = describe(self._source)
        html = f"<h2>{escape(about.title)}</h2>" if about.title else ""
        for part in filter(None, about.text.split("\n\n")):
            html += f"<p style='line-height: 125%'>{escape(part)}</p>"
        if html != self._html:
            self._html = html
            self.text.setHtml(html)
