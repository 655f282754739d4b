"""The examples, as pictures to click."""

from collections.abc import Callable

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon, QKeyEvent
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget

from studio.app.widgets import button, column, label, make, row, tip
from studio.engine.language.description import describe
from studio.engine.language.source import Source
from studio.engine.library import RESOURCES, examples

THUMBNAIL = QSize(180, 135)
_FIRST_SUBJECTS = ("plants", "fractals", "filaments")


class Gallery(QWidget):
    chosen = Signal(str)
    dismissed = Signal()

    def __init__(self, parent: QWidget, open_file: Callable[[], None]) -> None:
        super().__init__(parent)
        self.setAutoFillBackground(True)
        title = label("Pick something to grow")
        title.setStyleSheet("font-size: 17pt")
        self.search = QLineEdit(placeholderText="Search the examples", clearButtonEnabled=True)
        self.search.textChanged.connect(self._filter)
        self.list = make(
            QListWidget,
            viewMode=QListWidget.ViewMode.IconMode,
            iconSize=THUMBNAIL,
            movement=QListWidget.Movement.Static,
        )
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setGridSize(THUMBNAIL + QSize(20, 56))
        self.list.setWordWrap(True)
        self.list.setStyleSheet("QListWidget { background: transparent; }")
        self.list.itemClicked.connect(self._choose)
        self.list.itemActivated.connect(self._choose)
        heading = row(
            title,
            None,
            self.search,
            button("Open a file…", open_file),
            button("Close", self.dismissed.emit),
        )
        self.setLayout(column(heading, self.list, margin=20, spacing=14))
        self.setFocusProxy(self.list)
        order = {subject: rank for rank, subject in enumerate(_FIRST_SUBJECTS)}
        for name, path in sorted(
            examples().items(), key=lambda entry: order.get(entry[1].parent.name, len(order))
        ):
            about = describe(Source.read(path))
            item = QListWidgetItem(
                QIcon(str(RESOURCES / "thumbnails" / f"{name}.jpg")), about.title
            )
            item.setData(
                Qt.ItemDataRole.UserRole,
                [name, f"{name} {path.parent.name} {about.title} {about.text}".lower()],
            )
            item.setToolTip(tip(about.text.partition("\n\n")[0].replace("\n", " ")))
            self.list.addItem(item)

    def _choose(self, item: QListWidgetItem) -> None:
        if self.isVisible():  # a click may also count as an activation
            self.chosen.emit(item.data(Qt.ItemDataRole.UserRole)[0])

    def _filter(self, text: str) -> None:
        for item in map(self.list.item, range(self.list.count())):
            item.setHidden(
                not all(
                    word in item.data(Qt.ItemDataRole.UserRole)[1] for word in text.lower().split()
                )
            )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismissed.emit()
