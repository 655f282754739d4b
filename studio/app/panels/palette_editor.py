"""The editor of the palette: the materials that `;(index)` selects."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QFileDialog, QListWidget, QListWidgetItem, QMenu, QPushButton, QWidget

from studio.app.panels.base import TextPanel
from studio.app.panels.color_picker import ColorPicker
from studio.app.panels.controls import Controls
from studio.app.widgets import Reflow, button, column, message, row
from studio.engine.core.colors import color_table
from studio.engine.core.material import Bytes3, Material, blend
from studio.engine.language.parameters import Parameter
from studio.engine.plantgl.saved_block import full_palette, with_materials

_SWATCH = 22
_GRADIENT = "gradient"
_MAPS = ("viridis", "plasma", "inferno", "magma", "cividis", "turbo")


def _swatch(index: int, material: Material) -> QIcon:
    picture = QPixmap(2 * _SWATCH, 2 * _SWATCH)
    picture.fill(QColor(*material.color))
    with QPainter(picture) as painter:
        if material.texture:
            painter.drawPixmap(picture.rect(), QPixmap(str(material.texture)))
        font = painter.font()
        font.setPixelSize(20)
        painter.setFont(font)
        painter.setPen(
            QColor("black" if np.dot(material.color, (0.3, 0.6, 0.1)) > 140 else "white")
        )
        painter.drawText(picture.rect(), Qt.AlignmentFlag.AlignCenter, str(index))
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)
    return icon


class PaletteEditor(TextPanel):
    """The palette as swatches, whose colour, texture and finish can be edited."""

    def __init__(self) -> None:
        super().__init__()
        self._palette: dict[int, Material] = {}
        self.swatches = QListWidget()
        self.swatches.setViewMode(QListWidget.ViewMode.IconMode)
        self.swatches.setMovement(QListWidget.Movement.Static)
        self.swatches.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.swatches.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.swatches.setIconSize(QSize(_SWATCH, _SWATCH))
        self.swatches.setGridSize(QSize(_SWATCH + 6, _SWATCH + 6))
        self.swatches.setAccessibleName("Colours")
        self.swatches.setToolTip("A module ;(n) draws in colour n")
        self.swatches.itemSelectionChanged.connect(self._show_material)
        self.picker = ColorPicker()
        self.picker.changed.connect(self.set_color)
        self.finish = Controls("Select a colour to edit it.", margin=2)
        self.finish.changed.connect(self._finish_changed)
        fills, fill, side = QMenu(self), QPushButton("Fill"), QWidget()
        for name in (_GRADIENT, *_MAPS):
            fills.addAction(name, partial(self.fill, name))
        fill.setMenu(fills)
        fill.setToolTip("Fill the range between two selected colours")
        side.setLayout(column(self.swatches, row(fill, button("Texture…", self._choose_texture))))
        self.setLayout(column(Reflow((side, 6), (self.picker, 4), (self.finish, 6))))

    def reread(self) -> None:
        palette = full_palette(self.source)
        if palette != self._palette:
            self._palette = palette
            while self.swatches.count() < max(28, max(palette) + 8):
                self.swatches.addItem(QListWidgetItem())
            for index in range(self.swatches.count()):
                self.swatches.item(index).setIcon(_swatch(index, self._material(index)))
            if not self._selected():
                self.swatches.setCurrentRow(1)  # the turtle's colour at the start
            self._show_material()

    def _material(self, index: int) -> Material:
        return self._palette.get(index, Material())

    def _selected(self) -> list[int]:
        return sorted(index.row() for index in self.swatches.selectedIndexes())

    def _show_material(self) -> None:
        values: dict[str, float] = {}
        self.picker.setEnabled(bool(self._selected()))
        if selected := self._selected():
            material = self._material(selected[0])
            self.picker.show_color(material.color)
            values = {
                "gloss": max(material.specular) / 255,
                "glow": max(material.emission) / 255,
                "transparency": material.transparency,
            }
        self.finish.show_parameters(
            [
                Parameter(name, round(float(value), 2), limits=(0.0, 1.0))
                for name, value in values.items()
            ]
        )

    def _write(self, materials: dict[int, Material], done: bool = True) -> None:
        try:
            self.proposed.emit(with_materials(self.source, materials), done)
        except ValueError as error:
            message(self, f"The colours cannot be saved: {error}.")

    def _change(self, done: bool = True, **fields: Any) -> None:
        self._write(
            {index: replace(self._material(index), **fields) for index in self._selected()}, done
        )

    def _finish_changed(self, name: str, value: float, done: bool) -> None:
        grey = (round(255 * value),) * 3
        if name == "gloss":
            self._change(done, specular=grey)
        elif name == "glow":
            self._change(done, emission=grey)
        else:
            self._change(done, transparency=value)

    def set_color(self, color: Bytes3, done: bool = True) -> None:
        self._change(done, **_colored(color))

    def _choose_texture(self) -> None:
        folder = str(self.source.path.parent) if self.source.path else ""
        if self._selected() and (
            name := QFileDialog.getOpenFileName(
                self, "Texture", folder, "Pictures (*.png *.jpg *.jpeg)"
            )[0]
        ):
            self._change(texture=Path(name))

    def fill(self, ramp: str) -> None:
        """Fill the range between the selected colours with a gradient or a colour map."""
        selected = self._selected()
        if len(selected) < 2:
            message(
                self, "Select the two ends of the range first: click one, and Ctrl-click the other."
            )
            return
        indices = range(selected[0], selected[-1] + 1)
        fractions = np.linspace(0, 1, len(indices)).tolist()
        if ramp == _GRADIENT:
            looks = [
                blend(self._material(indices[0]), self._material(indices[-1]), f) for f in fractions
            ]
        else:
            table = color_table(ramp).tolist()
            looks = [Material.of_color(tuple(table[round(255 * f)])) for f in fractions]
        self._write(
            {
                index: replace(look, **_colored(look.color))
                for index, look in zip(indices, looks, strict=True)
            }
        )


def _colored(color: Bytes3) -> dict[str, Any]:
    return {"ambient": color, "diffuse": 1.0, "texture": None}
