"""The Parameters panel."""

from functools import partial

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QInputDialog, QMenu, QToolButton, QWidget

from studio.app.panels.base import TextPanel
from studio.app.panels.controls import Controls
from studio.app.widgets import column, make, message, row
from studio.engine.core.errors import ModelError
from studio.engine.language import bookmarks, presets
from studio.engine.language.parameters import Value, find_parameters, with_value


class ParameterPanel(TextPanel):
    """A control for each of the model's parameters, and its presets."""

    def __init__(self) -> None:
        super().__init__()
        self.controls = Controls(
            "A line such as\n\nangle = 30  # [0, 90] Help\n\nbecomes a slider here."
        )
        self.controls.changed.connect(self._changed)
        self.presets = make(QComboBox, accessibleName="Preset", minimumContentsLength=8)
        self.presets.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.presets.textActivated.connect(self._apply)
        menu = QMenu(self)
        menu.addAction("&Save These Values…", self._ask_name)
        self.removal = menu.addMenu("&Delete")
        more = make(QToolButton, text="Presets ", toolTip="Save or delete a preset")
        more.setMenu(menu)
        more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._bar = QWidget()
        self._bar.setLayout(bar := row(self.presets, None, more))
        bar.setStretch(0, 100)
        bar.setContentsMargins(10, 4, 6, 0)
        self.setLayout(column(self._bar, self.controls, spacing=0))

    def reread(self) -> None:
        parameters = list(find_parameters(self.source).values())
        self.controls.show_parameters(parameters)
        names = bookmarks.names(self.source, "preset")
        in_use = presets.preset_in_use(self.source)
        with QSignalBlocker(self.presets):
            self.presets.clear()
            self.presets.setPlaceholderText("Choose a preset")
            self.presets.addItems(names)
            self.presets.setCurrentIndex(-1 if in_use is None else names.index(in_use))
        self.presets.setEnabled(bool(names))
        self.presets.setVisible(bool(names))
        for action in self.removal.actions():
            self.removal.removeAction(action)
            action.deleteLater()  # it may be the one that caused this edit
        for name in names:
            self.removal.addAction(name.replace("&", "&&"), partial(self._remove, name))
        self.removal.setEnabled(bool(names))
        self._bar.setVisible(bool(parameters or names))

    def _changed(self, name: str, value: Value, done: bool) -> None:
        if name in find_parameters(self.source):
            self.proposed.emit(with_value(self.source.text, name, value), done)

    def _apply(self, name: str) -> None:
        try:
            self.proposed.emit(presets.with_preset_applied(self.source, name), True)
        except ModelError as error:
            self.reread()
            message(self, f"Line {error.line}: {error.message}.")

    def _ask_name(self) -> None:
        name, agreed = QInputDialog.getText(self, "Save a Preset", "Name for these values:")
        if agreed and name.strip():
            self.proposed.emit(presets.with_preset_saved(self.source, name.strip()), True)

    def _remove(self, name: str) -> None:
        self.proposed.emit(bookmarks.with_bookmark(self.source.text, "preset", name, None), True)
