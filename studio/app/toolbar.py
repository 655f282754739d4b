"""The toolbar, and its field for the seed."""

import random

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtWidgets import QSpinBox, QToolBar, QToolButton

from studio.app.command_table import CommandTable
from studio.app.document import Document

_PLAYING = ("run", "animate", "step", "rewind", "stop")
_LABELLED = ("examples", *_PLAYING)


class SeedBox(QSpinBox):
    """The field for the current document's seed."""

    def __init__(self) -> None:
        super().__init__(maximum=2**31 - 1, prefix="Seed ")
        self.setKeyboardTracking(False)
        self.setToolTip("The seed of the random numbers")
        self.setFixedWidth(105)

    def show_document(self, document: Document | None) -> None:
        with QSignalBlocker(self):
            self.setValue(document.seed if document else 0)
        self.setEnabled(document is not None)

    def randomize(self) -> None:
        self.setValue((self.value() + random.randrange(1, 10_000)) % 10_000)


class Toolbar(QToolBar):
    """The row of buttons for the commands that are used most."""

    def __init__(self, commands: CommandTable, seed: SeedBox) -> None:
        super().__init__("Toolbar", movable=False, iconSize=QSize(20, 20))
        self.setObjectName("Toolbar")

        def add(*ids: str) -> None:
            self.addActions([commands[id] for id in ids])

        add("examples", "open", "save")
        self.addSeparator()
        add(*_PLAYING)
        self.addSeparator()
        self.addWidget(seed)
        add("new_seed", "on_change")
        self.addSeparator()
        add("fit", "picture", "video")
        for id in _LABELLED:
            if isinstance(button := self.widgetForAction(commands[id]), QToolButton):
                button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.widgetForAction(commands["animate"]).setMinimumWidth(92)  # it also reads Pause
