"""The Preferences dialog, and the limits that it keeps in the settings."""

import os
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFontComboBox,
    QFormLayout,
    QSpinBox,
    QWidget,
)

from studio.app.command_table import CommandTable
from studio.app.editor.style import FONT_SIZES, INDENTS
from studio.app.tabs import Tabs
from studio.app.widgets import button, column, heading, label, make, row
from studio.backend import requests
from studio.backend.client import Backend, Job, SessionHandle
from studio.engine.core import limits

_LIMITS = {
    "Modules": limits.MODULES,
    "Cells": limits.CELLS,
    "Lattice sites": limits.SITES,
    "Triangles": limits.TRIANGLES,
    "Memory, in MB": limits.MEMORY_MEGABYTES,
}
_MOST = 2**31 - 1


def _set_limit(backend: Backend, limit: limits.Limit, value: int) -> None:
    """Set it in the running engine, and here for the processes that are started later."""
    os.environ[limit.variable] = str(value)
    request = requests.SetLimit(limit.variable, value)
    backend.enqueue(Job(SessionHandle().ref(), request, lambda outcome: None), limit)


def restore_limits(settings: QSettings, backend: Backend) -> None:
    """Put the saved limits in force, except for those that the environment sets."""
    for limit in _LIMITS.values():
        stored = str(settings.value(f"limits/{limit.variable}", ""))
        if stored.isdecimal() and not os.environ.get(limit.variable):
            _set_limit(backend, limit, int(stored))


class PreferencesDialog(QDialog):
    """The theme, the editor's font and indentation, and the limits. A change holds at once."""

    def __init__(
        self,
        parent: QWidget,
        settings: QSettings,
        tabs: Tabs,
        commands: CommandTable,
        backend: Backend,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Preferences")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._settings, self._tabs, self._backend = settings, tabs, backend
        self._form = QFormLayout()
        self._form.setHorizontalSpacing(16)
        self._add_appearance(commands)
        self._add_limits()
        note = label("A model that goes beyond a limit stops with an error.", faint=True)
        self.setLayout(column(self._form, note, row(None, button("Close", self.accept)), margin=16))

    def _add_appearance(self, commands: CommandTable) -> None:
        style = self._tabs.editor_style
        self.theme, self.indent, self.family = QComboBox(), QComboBox(), QFontComboBox()
        self.theme.addItems(["Light", "Dark"])
        self.theme.setCurrentIndex(commands["dark"].isChecked())
        self.theme.currentIndexChanged.connect(lambda at: commands["dark"].setChecked(at == 1))
        self.family.setFontFilters(QFontComboBox.FontFilter.MonospacedFonts)
        self.family.setCurrentFont(style.font())
        self.family.currentFontChanged.connect(lambda font: self._restyle(family=font.family()))
        self.points = make(QSpinBox, minimum=FONT_SIZES[0], maximum=FONT_SIZES[-1], suffix=" pt")
        self.points.setValue(style.font().pointSize())
        self.points.valueChanged.connect(lambda size: self._restyle(size=size))
        self.indent.addItems(list(INDENTS))
        self.indent.setCurrentText(style.indent)
        self.indent.setToolTip("A text that is indented already keeps its own way")
        self.indent.currentTextChanged.connect(lambda indent: self._restyle(indent=indent))
        wrap = make(QCheckBox, "Wrap long lines", checked=style.wrap)
        wrap.toggled.connect(commands["wrap"].trigger)
        self._form.addRow(heading("Appearance"))
        self._form.addRow("&Theme", self.theme)
        self._form.addRow("Font", row(self.family, self.points))
        self._form.addRow("&Indent", self.indent)
        self._form.addRow("", wrap)

    def _restyle(self, **changes: object) -> None:
        self._tabs.set_editor_style(replace(self._tabs.editor_style, **changes))  # type: ignore[arg-type]

    def _add_limits(self) -> None:
        self._form.addRow(heading("Limits"))
        self.limits: dict[str, QSpinBox] = {}
        for title, limit in _LIMITS.items():
            box = self.limits[title] = make(
                QSpinBox, minimum=min(limit.default, 1), maximum=_MOST, keyboardTracking=False
            )
            box.setGroupSeparatorShown(True)
            box.setSpecialValueText("" if limit.default else "half of this computer’s")
            box.setValue(min(limit.value, _MOST))
            box.valueChanged.connect(partial(self._save_limit, limit))
            self._form.addRow(title, box)

    def _save_limit(self, limit: limits.Limit, value: int) -> None:
        self._settings.setValue(f"limits/{limit.variable}", value)
        _set_limit(self._backend, limit, value)
