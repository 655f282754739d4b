"""The Figures panel."""

from pathlib import Path

from PySide6.QtCore import QRect, QSignalBlocker, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QComboBox, QWidget

from studio.app.document import Document
from studio.app.panels.chart import ask_to_save
from studio.app.widgets import button, column, row
from studio.backend.replies import Figure
from studio.engine.core.atomic_files import replacing

_HINT = "The figures that the model makes with Matplotlib appear here."


class _Picture(QWidget):
    """A picture, as large as fits."""

    def __init__(self) -> None:
        super().__init__()
        self.pixmap = QPixmap()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.pixmap.isNull():
                painter.setPen(self.palette().placeholderText().color())
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, _HINT)
                return
            ratio = self.devicePixelRatioF()
            fitted = self.pixmap.scaled(
                self.size() * ratio,
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            place = QRect(self.rect().topLeft(), fitted.size() / ratio)
            place.moveCenter(self.rect().center())
            painter.drawPixmap(place, fitted)


class FigurePanel(QWidget):
    """Shows the Matplotlib figures of the current document's run, one at a time."""

    def __init__(self) -> None:
        super().__init__()
        self._figures: list[Figure] = []
        self._suggestion = Path("figure.png")
        self.choice, self.picture = QComboBox(), _Picture()
        self.choice.setAccessibleName("Figure")
        self.choice.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.choice.currentIndexChanged.connect(self._show_chosen)
        self.save = button("Save…", self._save)
        top = row(self.choice, self.save)
        top.setStretch(0, 1)
        layout = column(top, self.picture, margin=4, spacing=4)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.show_document(None)

    def show_document(self, document: Document | None) -> None:
        """Show its newest figure, or keep to the chosen one if there is no new one."""
        before, chosen = [figure.key for figure in self._figures], self.choice.currentIndex()
        self._figures = list(document.figures.values()) if document else []
        if document:
            self._suggestion = Path(document.path or document.name).with_suffix(".png")
        with QSignalBlocker(self.choice):
            self.choice.clear()
            for number, figure in enumerate(self._figures, 1):
                self.choice.addItem(f"Figure {number}: {figure.title}".removesuffix(": "))
            same = before == [figure.key for figure in self._figures]
            self.choice.setCurrentIndex(chosen if same else len(self._figures) - 1)
        for control in (self.choice, self.save):
            control.setVisible(bool(self._figures))
        self._show_chosen()

    def _show_chosen(self) -> None:
        self.picture.pixmap = QPixmap()
        if self._figures:
            self.picture.pixmap.loadFromData(self._figures[self.choice.currentIndex()].png)
        self.picture.update()

    def _save(self) -> None:
        png = self._figures[self.choice.currentIndex()].png

        def write(path: Path) -> None:
            with replacing(path) as draft:
                draft.write_bytes(png)

        ask_to_save(self, self._suggestion, "PNG picture (*.png)", write)
