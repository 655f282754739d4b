"""The gallery of examples."""

import unicodedata
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QKeyEvent, QPainter, QPainterPath, QPen, QShowEvent
from PySide6.QtWidgets import (
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QStyle,
    QStyledItemDelegate,
    QWidget,
)

from studio.app import theme
from studio.app.widgets import button, column, label, make, row, tip
from studio.engine.core.resources import RESOURCES
from studio.engine.language.description import describe
from studio.engine.language.source import Source
from studio.engine.loading import examples

_PICTURE, _CARD, _HEADING_HEIGHT = QSize(192, 144), QSize(206, 196), 38
_NAME, _SUBJECT, _WORDS = (Qt.ItemDataRole.UserRole + k for k in range(3))
# Folders of examples, in the order shown. Any other follows under its own name.
_SUBJECTS = {
    "plants": "Plants",
    "trees": "Tree architecture",
    "physiology": "Light, sugar and weight",
    "phyllotaxis": "Phyllotaxis",
    "book": "The book's classics",
    "filaments": "Filaments and rules",
    "fractals": "Curves and fractals",
    "continuous": "Continuous time",
    "organs": "Organs",
    "cell-layers": "Cell layers",
    "lattices": "Lattices",
}
_FIRST = ("flower", "leafy-axis", "equisetum", "sunflower", "microsorium", "coral")


def _search_form(text: str) -> str:
    """The text without case or accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _title(text: str) -> QWidget:
    made = label(text)
    made.setStyleSheet(f"font-weight: bold; font-size: {1.25 * made.font().pointSizeF()}pt")
    return made


class _CardDelegate(QStyledItemDelegate):
    """Paints an example's picture and title. An item without a name is a heading, a row wide."""

    def __init__(self, view: QListWidget) -> None:
        super().__init__(view)
        self._view = view

    def sizeHint(self, option: Any, index: Any) -> QSize:
        width = self._view.width() - self._view.verticalScrollBar().sizeHint().width()
        return _CARD if index.data(_NAME) else QSize(width - 12, _HEADING_HEIGHT)

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        colors, box, align = theme.current(), option.rect, Qt.AlignmentFlag
        painter.save()
        painter.setRenderHints(painter.RenderHint.Antialiasing)
        painter.setPen(QColor(colors.text))
        if not index.data(_NAME):
            font = painter.font()
            font.setPointSizeF(1.25 * font.pointSizeF())
            font.setBold(True)
            painter.setFont(font)
            painter.drawText(box.adjusted(4, 0, 0, -6), align.AlignBottom, index.data())
        else:
            picture = QRect(box.left() + 3, box.top() + 3, _PICTURE.width(), _PICTURE.height())
            below = QRect(picture.left() + 2, picture.bottom() + 6, picture.width(), 40)
            painter.drawText(below, align.AlignTop | Qt.TextFlag.TextWordWrap, index.data())
            frame = QPainterPath()
            frame.addRoundedRect(picture, 7, 7)
            painter.setClipPath(frame)
            index.data(Qt.ItemDataRole.DecorationRole).paint(painter, picture)
            painter.setClipping(False)
            state = QStyle.StateFlag
            highlighted = option.state & (state.State_MouseOver | state.State_Selected)
            pen = QPen(QColor(colors.accent), 2) if highlighted else QPen(QColor(colors.line), 1)
            painter.strokePath(frame, pen)
        painter.restore()


class Gallery(QWidget):
    """The examples as pictures to click, by subject and searchable. It covers the window."""

    chosen = Signal(str)
    dismissed = Signal()

    def __init__(self, parent: QWidget, open_file: Callable[[], None]) -> None:
        super().__init__(parent)
        self.setAutoFillBackground(True)
        title = label("Pick something to grow")
        title.setStyleSheet("font-size: 17pt")
        self.search = QLineEdit(placeholderText="Search the examples", clearButtonEnabled=True)
        self.search.setFixedWidth(240)
        self.search.textChanged.connect(self._searched)
        self.search.returnPressed.connect(self._choose_first)
        self.subjects = make(QListWidget, accessibleName="Subjects")
        self.subjects.setFixedWidth(170)
        self.subjects.setStyleSheet(
            "QListWidget { background: palette(window); } QListWidget::item { padding: 6px; }"
        )
        self.list = make(QListWidget, accessibleName="Examples", mouseTracking=True)
        self.list.setFlow(QListWidget.Flow.LeftToRight)
        self.list.setWrapping(True)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.verticalScrollBar().setSingleStep(24)
        self.list.setItemDelegate(_CardDelegate(self.list))
        self.list.setStyleSheet("QListWidget { background: palette(window); }")
        self.list.itemClicked.connect(self._choose)
        self.list.itemActivated.connect(self._choose)
        self.list.installEventFilter(self)
        self.nothing = label("No example matches that.", faint=True)
        self._items: list[QListWidgetItem] = []
        self._fill()
        self.subjects.currentRowChanged.connect(self._filter)
        self._heading = row(
            title,
            None,
            self.search,
            button("Open a file…", open_file),
            button("Close", self.dismissed.emit),
        )
        self._starts = row()
        self._start_here = QWidget()
        self._start_here.setLayout(starts := column(_title("Start here"), self._starts))
        starts.setContentsMargins(4, 4, 18, 0)
        body = row(self.subjects, column(self._start_here, self.nothing, self.list))
        self.setLayout(column(self._heading, body, margin=20, spacing=14))
        self.subjects.setCurrentRow(0)
        self.setFocusProxy(self.list)

    def add_start(self, title: str, detail: str, start: Callable[[], None]) -> None:
        """Add a way to begin, under "Start here"."""
        card = make(QPushButton, accessibleName=title, minimumHeight=70)
        card.clicked.connect(lambda: start())
        name = label(title)
        name.setStyleSheet("font-weight: bold")
        card.setLayout(
            column(name, label(detail, faint=True, wrap=True), None, margin=10, spacing=2)
        )
        self._starts.addWidget(card, 1)

    def showEvent(self, event: QShowEvent) -> None:
        self.search.clear()

    def _fill(self) -> None:
        paths = examples()
        found = dict.fromkeys(path.parent.name for path in paths.values())
        self.subjects.addItem("All")
        for folder in [folder for folder in _SUBJECTS | found if folder in found]:
            subject = _SUBJECTS.get(folder, folder.replace("-", " ").capitalize())
            self.subjects.addItem(subject)
            self._add(subject, subject).setFlags(Qt.ItemFlag.NoItemFlags)
            names = [name for name, path in paths.items() if path.parent.name == folder]
            for name in sorted(names, key=[*_FIRST, *names].index):
                about = describe(Source.read(paths[name]))
                item = self._add(about.title, subject)
                item.setIcon(QIcon(str(RESOURCES / "thumbnails" / f"{name}.jpg")))
                item.setData(_NAME, name)
                item.setData(
                    _WORDS,
                    _search_form(
                        f"{paths[name].name} {folder} {subject} {about.title} {about.text}"
                    ),
                )
                item.setToolTip(tip(about.text.partition("\n\n")[0].replace("\n", " ")))

    def _add(self, text: str, subject: str) -> QListWidgetItem:
        self._items.append(item := QListWidgetItem(text, self.list))
        item.setData(_SUBJECT, subject)
        return item

    def _choose(self, item: QListWidgetItem) -> None:
        if self.isVisible() and item.data(_NAME):  # a click may also count as an activation
            self.chosen.emit(item.data(_NAME))

    def _choose_first(self) -> None:
        if shown := [item for item in self._items if item.data(_NAME) and not item.isHidden()]:
            wanted = self.search.text().strip().lower()
            self._choose(min(shown, key=lambda item: item.data(_NAME) != wanted))

    def _searched(self) -> None:
        self.subjects.setCurrentRow(0)
        self._filter()

    def _filter(self) -> None:
        words = _search_form(self.search.text()).split()
        subject = self.subjects.currentItem().text() if self.subjects.currentRow() > 0 else None
        for item in self._items:
            matches = all(word in (item.data(_WORDS) or "") for word in words)
            item.setHidden(not matches or subject not in (None, item.data(_SUBJECT)))
        self._start_here.setVisible(not words and subject is None)
        self.nothing.setVisible(all(item.isHidden() for item in self._items))
        self.list.scrollToTop()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Start a search when the user types among the pictures."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            commands = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
            if event.text().isalnum() and not event.modifiers() & commands:
                self.search.setFocus()
                self.search.setText(event.text())
                return True
        return False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismissed.emit()
        elif event.key() == Qt.Key.Key_Down:
            self.list.setFocus()
