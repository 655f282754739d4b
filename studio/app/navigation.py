"""Finding one's way: the command palette, going to a line or a rule, and the side panels."""

import re
from functools import partial

from PySide6.QtWidgets import QWidget

from studio.app.command_table import Command, CommandTable
from studio.app.docks import Docks
from studio.app.document import Document
from studio.app.editor.outline import outline
from studio.app.panels.files import FilePanel
from studio.app.panels.outline import OutlinePanel
from studio.app.quick_pick import Choice, QuickPick, matching
from studio.app.tabs import Tabs
from studio.app.widgets import LazyPanel

_SIDE_PANEL_WIDTH = 190


class Navigation:
    """Adds the Go menu, and the Files and Outline panels."""

    def __init__(self, parent: QWidget, tabs: Tabs, commands: CommandTable, docks: Docks) -> None:
        self._parent, self._tabs, self._commands, self._docks = parent, tabs, commands, docks
        self.files = LazyPanel(partial(FilePanel, tabs))
        self.outline = LazyPanel(partial(OutlinePanel, tabs))
        docks.add("Files", self.files, "beside", _SIDE_PANEL_WIDTH)
        docks.add("Outline", self.outline, "beside", _SIDE_PANEL_WIDTH)
        entries = [
            Command(
                "palette", "&Command…", self._pick_command, "Ctrl+Shift+P", needs_document=False
            ),
            Command("go_to", "&Line or Rule…", self._pick_place, "Ctrl+L"),
            None,
            Command(
                "outline",
                "&Outline",
                partial(self._toggle, "Outline"),
                "Ctrl+Shift+O",
                "format-list-text",
            ),
            Command(
                "files",
                "&Files",
                partial(self._toggle, "Files"),
                "Ctrl+Shift+F",
                "file-tree-outline",
            ),
            None,
            Command("next_tab", "&Next Tab", partial(tabs.cycle, 1), "Ctrl+Tab"),
            Command("previous_tab", "&Previous Tab", partial(tabs.cycle, -1), "Ctrl+Shift+Tab"),
        ]
        commands.add("&Go", entries)
        commands.menus["&Go"].addMenu(tabs.menu)
        tabs.add_buttons(commands["files"], commands["outline"], commands["split"])

    def _toggle(self, title: str) -> None:
        if self._docks.by_title[title].isHidden():
            self._docks.reveal("Model")
            self._docks.reveal(title)
        else:
            self._docks.hide(title)

    def _pick_command(self) -> None:
        choices = [
            Choice(action.iconText(), f"{action.shortcut().toString()}   {menu}", action.trigger)
            for menu, action in self._commands.available()
        ]
        QuickPick(self._parent, "Type a command", partial(matching, choices))

    def _pick_place(self) -> None:
        if (document := self._tabs.front) is None:
            return
        symbols = [
            Choice(
                "    " * s.depth + s.title, f"line {s.line}", partial(self._go, document, s.line)
            )
            for s in outline(document.kind, document.editor.text())
        ]

        def search(typed: str) -> list[Choice]:
            if not (found := re.fullmatch(r"\s*(\d{1,9})(?:[:, ]+(\d{1,9})?)?", typed)):
                return matching(symbols, typed)
            line = min(max(int(found[1]), 1), document.editor.blockCount())
            go = partial(self._go, document, line, max(int(found[2] or 1), 1))
            return [Choice(f"Line {line}", "", go)]

        QuickPick(self._parent, "Type a line's number, or the name of a rule or function", search)

    def _go(self, document: Document, line: int, column: int = 1) -> None:
        self._tabs.show_place(document, line, column)
