"""The toolbar's brush, for kinds of model whose start can be painted."""

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QToolBar

from studio.app.document import Document
from studio.app.viewport import Viewport
from studio.engine.language.source import Source

_STROKE_SPACING = 0.4


class BrushTool(QObject):
    """Turns strokes in the viewport into edits of the text, by the kind's `paint`."""

    proposed = Signal(str, bool)
    started = Signal()

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(viewport)
        self.switch = QAction("Paint", self, checkable=True, toolTip="Paint the embryo")
        self.choice = QComboBox()
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._viewport = viewport
        self._document: Document | None = None
        self._stroke: tuple[str, float, float] | None = None  # the text so far, and the last point
        self.switch.toggled.connect(self._switched)
        viewport.painted.connect(self._dab)

    def add_to(self, bar: QToolBar) -> None:
        bar.addAction(self.switch)
        self._choice_slot = bar.addWidget(self.choice)
        self._choice_slot.setVisible(False)

    def attach(self, document: Document | None) -> None:
        brushes = document.kind.brushes(Source(document.editor.text())) if document else []
        if document is not self._document or not brushes:
            self.switch.setChecked(False)
        self._document = document
        self.switch.setVisible(bool(brushes))
        if brushes != [self.choice.itemText(row) for row in range(self.choice.count())]:
            self.choice.clear()
            self.choice.addItems(brushes)

    def _switched(self, on: bool) -> None:
        self._choice_slot.setVisible(on)
        self._viewport.set_painting(on)
        self._viewport.setCursor(Qt.CursorShape.CrossCursor if on else Qt.CursorShape.ArrowCursor)
        if on:
            self.started.emit()

    def _dab(self, x: float, y: float, done: bool) -> None:
        if not (document := self._document):
            return
        text, x0, y0 = self._stroke or (document.editor.text(), x, y)
        dabs = min(int(max(abs(x - x0), abs(y - y0)) / _STROKE_SPACING), 200) + 1
        for dab in range(1, dabs + 1):
            point = x0 + (x - x0) * dab / dabs, y0 + (y - y0) * dab / dabs
            text = document.kind.paint(Source(text), *point, self.choice.currentIndex())
        self._stroke = None if done else (text, x, y)
        self.proposed.emit(text, done)
