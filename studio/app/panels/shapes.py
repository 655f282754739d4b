"""The Curves panel."""

import keyword
from functools import partial
from typing import Any

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QInputDialog, QListWidget, QListWidgetItem, QMenu, QPushButton

from studio.app.panels.base import TextPanel
from studio.app.panels.shape_canvas import ShapeCanvas, Sketch
from studio.app.widgets import column, label, make, message
from studio.engine.plantgl import saved_block
from studio.render.camera import Camera

_THUMBNAIL = QSize(56, 40)
_KINDS: dict[saved_block.ShapeKind, str] = {
    "Function": "Function",
    "Curve2D": "Curve",
    "NurbsPatch": "Patch",
}
_HINT = "Drag a point. Double-click adds one, and right-click removes one."
_PATCH_HINT = (
    "Drag a point, or drag beside it to turn the view. "
    "Double-click adds a row and right-click removes one; with Shift, a column."
)


def _thumbnail(shape: saved_block.SavedShape) -> QIcon:
    picture = QPixmap(_THUMBNAIL * 2)
    picture.fill(Qt.GlobalColor.transparent)
    sketch = Sketch(shape, Camera())
    sketch.fit(QRectF(picture.rect()))
    with QPainter(picture) as painter:
        sketch.draw(painter, handles=False)
    return QIcon(picture)


class ShapePanel(TextPanel):
    """Lists and edits the functions, curves and patches of the model's INITIALISATION block."""

    def __init__(self) -> None:
        super().__init__()
        self._shapes: list[saved_block.SavedShape] = []
        self._block: str | None = None
        self.list = make(
            QListWidget,
            viewMode=QListWidget.ViewMode.IconMode,
            iconSize=_THUMBNAIL,
            movement=QListWidget.Movement.Static,
        )
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setFixedHeight(130)
        self.list.currentRowChanged.connect(self._show)
        self.canvas = ShapeCanvas()
        self.canvas.changed.connect(self._changed)
        self._hint = label(faint=True, wrap=True)
        menu, new = QMenu(self), QPushButton("New")
        for kind, title in _KINDS.items():
            menu.addAction(f"{title}…", partial(self._ask_name, kind))
        new.setMenu(menu)
        layout = column(self.list, self.canvas, column(self._hint, new, margin=8), spacing=2)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def reread(self) -> None:
        if (block := self.source.saved_block.lstrip()) == self._block:
            return
        self._block, self._shapes = block, saved_block.read_shapes(self.source)
        row = self.list.currentRow()
        with QSignalBlocker(self.list):
            self.list.clear()
            for shape in self._shapes:
                self.list.addItem(QListWidgetItem(_thumbnail(shape), shape.name))
            self.list.setCurrentRow(min(max(row, 0), len(self._shapes) - 1))
        self._show(self.list.currentRow())

    def _show(self, row: int) -> None:
        shape = self._shapes[row] if row >= 0 else None
        self.canvas.show_shape(shape)
        if shape is None:
            self._hint.setText(
                "Draw a function, curve or patch, and use it by its name in the model."
            )
        else:
            self._hint.setText(_PATCH_HINT if shape.kind == "NurbsPatch" else _HINT)

    def _changed(self, points: Any, done: bool) -> None:
        name = self._shapes[self.list.currentRow()].name
        self.proposed.emit(saved_block.with_points(self.source, name, points), done)

    def _ask_name(self, kind: saved_block.ShapeKind) -> None:
        name, accepted = QInputDialog.getText(
            self, f"New {_KINDS[kind].lower()}", "Its name in the model:"
        )
        if accepted:
            self.add(name.strip(), kind)

    def add(self, name: str, kind: saved_block.ShapeKind) -> None:
        taken = ("pgl", "context", *(shape.name for shape in self._shapes))
        try:
            if not name.isidentifier() or keyword.iskeyword(name) or name in taken:
                raise ValueError("it needs a Python name that is not in use")
            self.proposed.emit(saved_block.with_new_shape(self.source, name, kind), True)
        except ValueError as error:
            message(self, f"The shape cannot be added: {error}.")
        self.list.setCurrentRow(self.list.count() - 1)
