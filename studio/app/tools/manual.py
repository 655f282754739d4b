"""The Help menu's manual."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from studio.app.actions import Command
from studio.app.document import Document
from studio.engine.kinds.registry import kind_named

if TYPE_CHECKING:
    from studio.app.manual.pages import CodeBlock
    from studio.app.manual.reader import Reader
    from studio.app.window import Window


class Manual:
    def __init__(self, window: "Window") -> None:
        self._window = window

    @cached_property
    def reader(self) -> "Reader":
        from studio.app.manual.reader import Reader

        reader = Reader(self._window)
        reader.model_chosen.connect(self._open)
        self._window.theme_changed.connect(reader.restyle)
        self._window.closing.connect(reader.close)
        return reader

    def show(self, page: str) -> None:
        self.reader.show_page(page)

    def _open(self, listing: "CodeBlock") -> None:
        self._window.tabs.add(Document(kind_named(listing.kind or ""), listing.text, listing.name))
        self._window.raise_()
        self._window.activateWindow()


def install(window: "Window") -> Manual:
    manual, always = Manual(window), partial(Command, needs_document=False)
    commands = [
        always("tutorial", "&Tutorial", partial(manual.show, "docs/tutorial.md")),
        always("manual", "M&anual", partial(manual.show, "docs/window.md"), "Shift+F1"),
    ]
    window.add_commands("&Help", commands, before="help")
    return manual
