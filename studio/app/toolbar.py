"""The toolbar, and its field for the seed."""

import random

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QSizePolicy, QSpinBox, QToolBar, QToolButton, QWidget

from studio.app.command_table import CommandTable
from studio.app.document import Document
from studio.app.workspaces import WORKSPACES

_PLAYING = ("run", "animate", "step", "rewind")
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
        super().__init__("Toolbar", movable=False, iconSize=QSize(18, 18))
        self.setObjectName("Toolbar")

        def add(*ids: str) -> None:
            self.addActions([commands[id] for id in ids])

        add("examples", "open", "save")
        self.addSeparator()
        add(*_PLAYING, "stop")
        self.addSeparator()
        self.addWidget(seed)
        add("new_seed", "on_change")
        add("picture")
        self._commands = commands
        for id in _LABELLED:
            if isinstance(button := self.widgetForAction(commands[id]), QToolButton):
                button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.widgetForAction(commands["animate"]).setMinimumWidth(92)  # it also reads Pause

    def add_workspaces(self) -> None:
        """Add the buttons of the workspaces, at the right end."""
        gap, group = QWidget(), QActionGroup(self)
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(gap)
        for name, workspace in WORKSPACES.items():
            action = self._commands[f"workspace_{name.lower()}"]
            action.setCheckable(True)
            action.setToolTip(f"{workspace.purpose}  {action.shortcut().toString()}")
            self.addAction(group.addAction(action))
            self.widgetForAction(action).setObjectName("workspace")

    def show_workspace(self, name: str) -> None:
        self._commands[f"workspace_{name.lower()}"].setChecked(True)
