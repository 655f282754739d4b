"""The Help panel."""

from html import escape
from itertools import groupby

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QTextBrowser, QWidget

from studio.app.widgets import column, make
from studio.engine.model.kind import HelpEntry, Kind


class HelpCard(QWidget):
    """A searchable list of the modules and keywords of the current kind of model."""

    def __init__(self) -> None:
        super().__init__()
        self._kind: Kind | None = None
        self.search = QLineEdit(
            placeholderText="Search modules and keywords", clearButtonEnabled=True
        )
        self.search.textChanged.connect(self._fill)
        self.entries = make(QTextBrowser, placeholderText="Nothing here has these words.")
        self.entries.setFrameShape(QTextBrowser.Shape.NoFrame)
        self.setLayout(column(self.search, self.entries, spacing=2))

    def show_kind(self, kind: Kind) -> None:
        if kind is not self._kind:
            self._kind = kind
            self._fill()

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def _fill(self) -> None:
        if not (self._kind and self.isVisible()):
            return
        words = self.search.text().lower().split()
        found = [entry for entry in self._kind.help if _has(entry, words)]
        rows = []
        for topic, entries in groupby(found, lambda entry: entry.topic):
            rows.append(f'<tr><td colspan="2"><b>{escape(topic)}</b></td></tr>')
            rows += map(_row, entries)
        table = f'<table width="100%" cellspacing="0" cellpadding="2">{"".join(rows)}</table>'
        self.entries.setHtml(table if rows else "")


def _has(entry: HelpEntry, words: list[str]) -> bool:
    text = " ".join([entry.signature, entry.text, entry.topic, *entry.names]).lower()
    return all(word in text for word in words)


def _row(entry: HelpEntry) -> str:
    also = f" Also written {', '.join(entry.names[1:])}" if entry.names[1:] else ""
    signature = f'<td width="35%"><code>{escape(entry.signature)}</code></td>'
    return f"<tr>{signature}<td>{escape(entry.text + also)}</td></tr>"
