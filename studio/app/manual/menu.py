"""The Help menu's entries for the manual."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from PySide6.QtCore import SignalInstance
from PySide6.QtWidgets import QWidget

from studio.app.command_table import Command, CommandTable
from studio.app.document import Document
from studio.app.tabs import Tabs
from studio.engine.kinds.registry import kind_named

if TYPE_CHECKING:
    from studio.app.manual.pages import CodeBlock
    from studio.app.manual.reader import ManualReader


class ManualMenu:
    """Adds Tutorial and Manual to the Help menu. The reader is built when it is first wanted."""

    def __init__(
        self,
        parent: QWidget,
        tabs: Tabs,
        commands: CommandTable,
        theme_changed: SignalInstance,
        closing: SignalInstance,
    ) -> None:
        self._parent, self._tabs = parent, tabs
        self._theme_changed, self._closing = theme_changed, closing
        always = partial(Command, needs_document=False)
        entries = [
            always("tutorial", "&Tutorial", lambda: self.reader.show_page("docs/tutorial.md")),
            always(
                "manual", "M&anual", lambda: self.reader.show_page("docs/window.md"), "Shift+F1"
            ),
        ]
        commands.add("&Help", entries, before="help")

    @cached_property
    def reader(self) -> "ManualReader":
        from studio.app.manual.reader import ManualReader

        reader = ManualReader(self._parent)
        reader.model_chosen.connect(self._open)
        self._theme_changed.connect(reader.restyle)
        self._closing.connect(reader.close)
        return reader

    def _open(self, block: "CodeBlock") -> None:
        self._tabs.add(Document(kind_named(block.kind or ""), block.text, block.name))
        self._parent.raise_()
        self._parent.activateWindow()
