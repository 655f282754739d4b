"""The Curves panel."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QDoubleSpinBox,
    QInputDialog,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QMessageBox,
    QPushButton,
    QWidget,
)

from studio.app.panels import shape_edits
from studio.app.panels.base import TextPanel
from studio.app.panels.shape_canvas import ShapeCanvas, Sketch
from studio.app.widgets import Reflow, column, label, make, message, row
from studio.engine.plantgl import saved_block
from studio.render.camera import Camera

_THUMBNAIL = QSize(36, 24)
_KINDS: dict[saved_block.ShapeKind, str] = {
    "Function": "Function",
    "Curve2D": "Curve",
    "NurbsPatch": "Patch",
}
_HINT = "Drag a point. Double-click adds one, and right-click removes one."
_EMPTY = "Draw a function, curve or patch, and use it by its name in the model."
_NO_SHAPES = "This kind of model has no drawn curves. Write a function with def in its text."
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
        self.list = make(QListWidget, iconSize=_THUMBNAIL, accessibleName="Shapes")
        self.list.currentRowChanged.connect(self._show)
        self.list.itemDoubleClicked.connect(lambda: self._ask_new_name())
        self.canvas = ShapeCanvas()
        self.canvas.changed.connect(self._changed)
        self.canvas.selection_changed.connect(self._show_point)
        self._hint = label(faint=True, wrap=True)
        self.coordinates = [self._coordinate_field(axis) for axis in range(3)]
        self._new, self._edit = QPushButton("New"), QPushButton("Edit")
        self._new.setMenu(new := QMenu(self))
        for kind, title in _KINDS.items():
            new.addAction(f"{title}…", partial(self._ask_name, kind))
        self._edit.setMenu(edit := QMenu(self))
        edit.addAction("&Rename…", self._ask_new_name)
        edit.addAction("D&uplicate", self.duplicate)
        edit.addAction("&Delete", self.delete)
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.list.addActions(edit.actions())
        side, drawing = QWidget(), QWidget()
        side.setLayout(column(self.list, row(self._new, self._edit)))
        drawing.setLayout(
            layout := column(self.canvas, row(*self.coordinates, None), self._hint, spacing=4)
        )
        layout.setStretch(0, 1)
        self.setLayout(column(Reflow((side, 1), (drawing, 3))))

    def _coordinate_field(self, axis: int) -> QDoubleSpinBox:
        name = "xyz"[axis]
        field = make(QDoubleSpinBox, decimals=4, singleStep=0.05, keyboardTracking=False)
        field.setPrefix(f"{name}  ")
        field.setAccessibleName(name)
        field.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        field.setFixedWidth(84)
        field.valueChanged.connect(partial(self.canvas.set_coordinate, axis))
        return field

    def _show_point(self) -> None:
        sketch, selected = self.canvas.sketch, self.canvas.selected
        for axis, field in enumerate(self.coordinates):
            shown = sketch is not None and (axis < 2 or sketch.is_patch)
            field.setVisible(shown)
            if shown and sketch and selected:
                with QSignalBlocker(field):
                    field.setRange(*self.canvas.coordinate_range(axis))
                    field.setValue(sketch.points[selected][axis])
                field.setEnabled(field.minimum() < field.maximum())

    @property
    def _takes_shapes(self) -> bool:
        return self.kind is None or self.kind.syntax_trees is not None

    def reread(self) -> None:
        block = self.source.saved_block.lstrip() if self._takes_shapes else _NO_SHAPES
        if block == self._block:
            return
        self._block = block
        self._shapes = saved_block.read_shapes(self.source) if self._takes_shapes else []
        self._new.setEnabled(self._takes_shapes)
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
        self._edit.setEnabled(shape is not None)
        if shape is None:
            self._hint.setText(_EMPTY if self._takes_shapes else _NO_SHAPES)
        else:
            self._hint.setText(_PATCH_HINT if shape.kind == "NurbsPatch" else _HINT)

    def _changed(self, points: Any, done: bool) -> None:
        name = self._shapes[self.list.currentRow()].name
        self.proposed.emit(saved_block.with_points(self.source, name, points), done)

    def _ask_name(self, kind: saved_block.ShapeKind) -> None:
        noun = _KINDS[kind].lower()
        name, accepted = QInputDialog.getText(
            self, f"New {noun}", "Its name in the model:", text=self._unused_name(noun, 1)
        )
        if accepted:
            self.add(name.strip(), kind)

    def _unused_name(self, stem: str, first: int) -> str:
        names = (f"{stem}_{number}" for number in count(first))
        return next(name for name in names if name not in self.source.text)

    def _propose(self, verb: str, edit: Callable[[], str]) -> None:
        try:
            self.proposed.emit(edit(), True)
        except ValueError as error:
            message(self, f"The shape cannot be {verb}: {error}.")

    def _select(self, name: str) -> None:
        for item in self.list.findItems(name, Qt.MatchFlag.MatchCaseSensitive):
            self.list.setCurrentItem(item)

    @property
    def _selected(self) -> saved_block.SavedShape | None:
        return self.canvas.sketch.shape if self.canvas.sketch else None

    def add(self, name: str, kind: saved_block.ShapeKind) -> None:
        def added() -> str:
            shape_edits.check_name(self.source, name)
            return saved_block.with_new_shape(self.source, name, kind)

        self._propose("added", added)
        self._select(name)

    def _ask_new_name(self) -> None:
        if shape := self._selected:
            name, agreed = QInputDialog.getText(
                self, "Rename", "Its new name, in the model's text too:", text=shape.name
            )
            if agreed and name.strip() != shape.name:
                self.rename(name.strip())

    def rename(self, name: str) -> None:
        if shape := self._selected:
            self._propose(
                "renamed", partial(shape_edits.renamed, self.source, self.kind, shape.name, name)
            )

    def duplicate(self) -> None:
        if shape := self._selected:
            name = self._unused_name(shape.name, 2)
            self._propose("copied", partial(shape_edits.duplicated, self.source, shape, name))
            self._select(name)

    def delete(self) -> None:
        if not (shape := self._selected):
            return
        try:
            uses = shape_edits.uses(self.source, self.kind, shape.name)
            doubt = f"Line {self.source.position(uses[0][0])[0]} uses" if uses else ""
        except ValueError:
            doubt = "The model has an error, and may use"
        if doubt:
            answers = QMessageBox.StandardButton
            question = f"{doubt} {shape.name}. Delete it all the same?"
            if message(self, question, answers.Yes | answers.No) != answers.Yes:
                return
        self._propose("deleted", partial(shape_edits.deleted, self.source, shape.name))
