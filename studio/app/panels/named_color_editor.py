"""The editor of the colours that a model names in its text."""

import keyword

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QInputDialog, QListWidget, QListWidgetItem, QWidget

from studio.app.panels.base import TextPanel
from studio.app.panels.color_picker import ColorPicker
from studio.app.widgets import Reflow, button, column, label, make, message
from studio.engine.core.colors import CATEGORY_COLORS
from studio.engine.core.material import Bytes3


class NamedColorEditor(TextPanel):
    """Lists a model's named colours, with a picker for the selected one."""

    def __init__(self) -> None:
        super().__init__()
        self._colors: dict[str, Bytes3] = {}
        self.list, self.picker = make(QListWidget, accessibleName="Colours"), ColorPicker()
        self._help, side = label(faint=True, wrap=True), QWidget()
        side.setLayout(column(self.list, self._help, button("Add…", self._ask_name)))
        self.list.currentRowChanged.connect(self._show_color)
        self.picker.changed.connect(self._picked)
        self.setLayout(column(Reflow((side, 1), (self.picker, 1))))

    def reread(self) -> None:
        named = self.kind.named_colors if self.kind else None
        colors = named.read(self.source.text) if named else {}
        computed = "The model computes its colours, so change them in its text."
        self._help.setText(named.help if named and colors else computed)
        if colors != self._colors:
            self._colors, row = colors, self.list.currentRow()
            with QSignalBlocker(self.list):
                self.list.clear()
                for name, color in colors.items():
                    swatch = QPixmap(32, 32)
                    swatch.fill(QColor(*color))
                    icon = QIcon(swatch)
                    icon.addPixmap(swatch, QIcon.Mode.Selected)  # or Qt would tint it
                    self.list.addItem(QListWidgetItem(icon, name))
                self.list.setCurrentRow(min(max(row, 0), len(colors) - 1))
        self._show_color()

    def _show_color(self) -> None:
        self.picker.setEnabled(bool(self._colors))
        if item := self.list.currentItem():
            self.picker.show_color(self._colors[item.text()])

    def _picked(self, color: Bytes3, done: bool) -> None:
        self._write(self.list.currentItem().text(), color, done)

    def _write(self, name: str, color: Bytes3, done: bool = True) -> None:
        if self.kind and (named := self.kind.named_colors):
            try:
                self.proposed.emit(named.with_color(self.source.text, name, color), done)
            except ValueError as error:
                message(self, f"The colour cannot be saved: {error}.")

    def _ask_name(self) -> None:
        name, agreed = QInputDialog.getText(self, "New Colour", "Its name in the model:")
        if not agreed:
            return
        if (
            not (name := name.strip()).isidentifier()
            or keyword.iskeyword(name)
            or name in self._colors
        ):
            message(self, "The colour cannot be added: it needs a Python name that is not in use.")
            return
        self._write(name, CATEGORY_COLORS[len(self._colors) % len(CATEGORY_COLORS)])
        self.list.setCurrentRow(self.list.count() - 1)
