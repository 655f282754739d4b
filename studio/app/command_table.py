"""The table of the window's commands, from which its menus and buttons are made."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QSettings
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QMenuBar

from studio.app import theme
from studio.app.shortcuts import shortcut, with_shortcut

_ACCENTED = ("run", "animate")


@dataclass(frozen=True)
class Command:
    """Something that the user can do from a menu, with its shortcut and icon."""

    id: str
    title: str
    do: Callable[..., Any]
    key: str = ""
    icon: str = ""
    switch: bool = False  # `do` takes the new state, which is saved in the settings under `id`
    needs_document: bool = True


Entries = Sequence[Command | None]  # None is a separator


class CommandTable:
    """Puts commands in the menu bar, and looks up the QAction of each by its id."""

    def __init__(self, menu_bar: QMenuBar) -> None:
        self.menus: dict[str, QMenu] = {}
        self._bar, self._parent = menu_bar, menu_bar.parentWidget()
        self._commands: dict[str, Command] = {}
        self._actions: dict[str, QAction] = {}

    def __getitem__(self, id: str) -> QAction:
        return self._actions[id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._actions)

    def add(self, title: str, entries: Entries, before: str = "") -> None:
        """Add to the end of a menu, or before the command `before`. A new menu goes before Help."""
        if title not in self.menus:
            menu = QMenu(title, self._parent)
            if help_menu := self.menus.get("&Help"):
                self._bar.insertMenu(help_menu.menuAction(), menu)
            else:
                self._bar.addMenu(menu)
            self.menus[title] = menu
        if before:
            self.menus[title].insertActions(self[before], self.register(entries))
        else:
            self.menus[title].addActions(self.register(entries))

    def add_submenu(self, title: str, submenu: QMenu, after: str) -> None:
        actions = self.menus[title].actions()
        self.menus[title].insertMenu(actions[actions.index(self[after]) + 1], submenu)

    def register(self, entries: Entries) -> list[QAction]:
        """Enter commands in the table, and return their actions, which are in no menu yet."""
        return [self._action(command) for command in entries]

    def _action(self, command: Command | None) -> QAction:
        action = QAction(self._parent)
        if command is None:
            action.setSeparator(True)
            return action
        action.setText(command.title)
        action.setShortcut(shortcut(command.key))
        action.setCheckable(command.switch)
        action.setToolTip(with_shortcut(action.iconText(), command.key))
        if command.switch:
            action.toggled.connect(command.do)
        else:
            action.triggered.connect(lambda checked=False: command.do())
        self._commands[command.id] = command
        self._actions[command.id] = action
        return action

    def available(self) -> list[tuple[str, QAction]]:
        """Every entry of the menus that can be chosen now, with the title of its menu."""
        found, menus = [], list(self.menus.values())
        for menu in menus:
            menu.aboutToShow.emit()  # some are filled only then
            for action in menu.actions():
                if action.isEnabled() and isinstance(submenu := action.menu(), QMenu):
                    menus.append(submenu)
                elif action.isEnabled() and not action.isSeparator():
                    found.append((menu.menuAction().iconText(), action))
        return found

    def enable(self, has_document: bool) -> None:
        for command in self._commands.values():
            self[command.id].setEnabled(has_document or not command.needs_document)

    def relabel(self, id: str, title: str, icon: str) -> None:
        """Give a command another title and icon."""
        if self._commands[id].title != title:
            self._commands[id] = replace(self._commands[id], title=title, icon=icon)
            self[id].setText(title)
            self._draw_icon(id)

    def restyle(self) -> None:
        """Draw the icons in the current theme's colours."""
        for id in self:
            self._draw_icon(id)

    def _draw_icon(self, id: str) -> None:
        if icon := self._commands[id].icon:
            self[id].setIcon(theme.icon(icon, accent=id in _ACCENTED))

    def switches(self) -> dict[str, bool]:
        return {id: self[id].isChecked() for id in self if self._commands[id].switch}

    def restore_switches(self, settings: QSettings) -> None:
        for id in self.switches():
            self[id].setChecked(settings.value(id) in (True, "true"))
