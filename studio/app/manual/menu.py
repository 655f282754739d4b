"""The Help menu's entries for the manual."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from PySide6.QtCore import SignalInstance

from studio.app.command_table import Command, CommandTable
from studio.app.docks import Docks
from studio.app.document import Document
from studio.app.tabs import Tabs
from studio.app.widgets import LazyPanel
from studio.engine.kinds.registry import kind_named, kind_names

if TYPE_CHECKING:
    from studio.app.manual.pages import CodeBlock
    from studio.app.manual.reader import ManualReader

_WIDTH = 370


class ManualMenu:
    """Adds Tutorial and Manual to the Help menu. The reader is built when it is first wanted."""

    def __init__(
        self,
        tabs: Tabs,
        commands: CommandTable,
        docks: Docks,
        theme_changed: SignalInstance,
    ) -> None:
        self._tabs, self._docks, self._theme_changed = tabs, docks, theme_changed
        docks.add("Manual", LazyPanel(lambda: self.reader), "beside", _WIDTH)
        always = partial(Command, needs_document=False)
        entries = [
            always("tutorial", "&Tutorial", partial(self._show, "docs/tutorial.md")),
            always("manual", "M&anual", partial(self._show, "docs/window.md"), "Shift+F1"),
        ]
        commands.add("&Help", entries, before="help")

    @cached_property
    def reader(self) -> "ManualReader":
        from studio.app.manual.reader import ManualReader

        reader = ManualReader()
        reader.model_chosen.connect(self._open)
        self._theme_changed.connect(reader.restyle)
        return reader

    def _show(self, page: str) -> None:
        """Dock the manual beside the editor, in which there is a new model if there was none."""
        if not self._tabs.count():
            self._tabs.new(kind_named(kind_names()[0]))
        self._tabs.editor_wanted.emit()
        self.reader.show_page(page)
        self._docks.reveal("Manual")

    def _open(self, block: "CodeBlock") -> None:
        self._tabs.add(Document(kind_named(block.kind or ""), block.text, block.name))
        self._tabs.editor_wanted.emit()
