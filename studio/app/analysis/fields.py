"""Inputs that the Data, Sweep and Fit panels share."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFrame,
    QGridLayout,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QScrollArea,
    QSpinBox,
    QToolButton,
    QWidget,
)

from studio.app.tabs import Tabs
from studio.app.widgets import column, label, make, row, tip


class Choice(QComboBox):
    """A combo box that remembers the user's choice while its options come and go."""

    def __init__(self, name: str, changed: Callable[[], Any], editable: bool = False) -> None:
        super().__init__(editable=editable)
        self.setAccessibleName(name)
        self.setToolTip(name)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self._wanted: str | None = None
        self._offered = ""
        self._changed = changed
        self.textActivated.connect(self.choose)
        if field := self.lineEdit():
            field.editingFinished.connect(self._typed)

    def _typed(self) -> None:
        if self.currentText() != self._offered:
            self.choose(self.currentText())

    def choose(self, text: str) -> None:
        self._wanted = text
        self.setCurrentText(text)
        self._changed()

    def reset(self) -> None:
        self._wanted = None

    def offer(self, options: Iterable[str], preferred: Iterable[str] = ()) -> str:
        """List the options, and return the chosen one: the user's, a preferred one or the first."""
        listed = list(options)
        if listed != [self.itemText(place) for place in range(self.count())]:
            self.clear()
            self.addItems(listed)
            self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        field = self.lineEdit()
        if self._wanted is not None and (field or self._wanted in listed):
            chosen = self._wanted
        else:
            chosen = next((text for text in (*preferred, *listed) if text in listed), "")
        typing = field and field.hasFocus() and field.isModified()
        if not typing:
            self.setCurrentText(chosen)
        self._offered = chosen
        return chosen


def check_box(text: str, changed: Callable[[], Any], help: str = "") -> QCheckBox:
    box = make(QCheckBox, text, toolTip=help)
    box.toggled.connect(lambda: changed())
    return box


def spin_box(name: str, value: int, low: int, high: int, **more: Any) -> QSpinBox:
    return make(QSpinBox, minimum=low, maximum=high, value=value, accessibleName=name, **more)


def menu_button(text: str, entries: dict[str, Callable[[], Any]]) -> tuple[QToolButton, QMenu]:
    made = make(
        QToolButton, text=f"{text}  ", popupMode=QToolButton.ToolButtonPopupMode.InstantPopup
    )
    made.setMenu(menu := QMenu(made))
    for title, action in entries.items():
        menu.addAction(title, action)
    return made, menu


def result_box() -> QPlainTextEdit:
    """A read-only text box, from which results can be copied."""
    return make(
        QPlainTextEdit, readOnly=True, frameShape=QFrame.Shape.NoFrame, accessibleName="Result"
    )


class Checklist(QScrollArea):
    """A list of names to tick, each with a text field. Both outlast a change of the list."""

    def __init__(self, empty: str, changed: Callable[[], Any] = lambda: None) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows: dict[str, tuple[QCheckBox, QLineEdit]] = {}
        self._empty, self._changed = empty, changed
        self._offered: Sequence[tuple[str, str, str]] | None = None

    def offer(self, entries: Sequence[tuple[str, str, str]]) -> None:
        """List the entries: each is a name, the default of its field, and a tool tip."""
        if entries == self._offered:
            return
        self._offered, old, self.rows = entries, self.rows, {}
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        for place, (name, default, help) in enumerate(entries):
            tick = check_box(name.replace("&", "&&"), self._changed, tip(help))
            field = make(QLineEdit, placeholderText=default, accessibleName=name, toolTip=tip(help))
            if name in old:
                with QSignalBlocker(tick):
                    tick.setChecked(old[name][0].isChecked())
                field.setText(old[name][1].text())
            field.textEdited.connect(lambda text, tick=tick: tick.setChecked(True))
            field.textChanged.connect(lambda: self._changed())
            grid.addWidget(tick, place, 0)
            grid.addWidget(field, place, 1)
            self.rows[name] = tick, field
        page = QWidget()
        page.setLayout(column(grid if entries else label(self._empty, True, True), None, margin=2))
        self.setWidget(page)

    def ticked(self) -> dict[str, str]:
        return {
            name: field.text().strip() or field.placeholderText()
            for name, (tick, field) in self.rows.items()
            if tick.isChecked()
        }


class FileField(QWidget):
    """A field for a file's name, with a button to browse for it."""

    def __init__(self, hint: str, formats: str, tabs: Tabs, saving: bool = False) -> None:
        super().__init__()
        self._formats, self._tabs, self._saving = formats, tabs, saving
        self.text = make(QLineEdit, placeholderText=hint)
        browse = make(
            QToolButton, text="…", toolTip="Choose a file", accessibleName="Choose a file"
        )
        browse.clicked.connect(self._browse)
        self.setFocusProxy(self.text)
        self.setLayout(row(self.text, browse))

    def path(self) -> Path | None:
        """The path, if one is given. A relative one starts from the model's folder."""
        name = self.text.text().strip()
        return self._tabs.folder / os.path.expanduser(name) if name else None

    def _browse(self) -> None:
        ask = QFileDialog.getSaveFileName if self._saving else QFileDialog.getOpenFileName
        start = str(self.path() or self._tabs.folder)
        # A results file that exists is resumed, not replaced.
        options = QFileDialog.Option.DontConfirmOverwrite
        if name := ask(self, "Choose a file", start, self._formats, options=options)[0]:
            self.text.setText(name)
