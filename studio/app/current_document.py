"""The document in the current tab, as the panels see it."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from studio.app.document import Document
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.backend.replies import Frame


class CurrentDocument(QObject):
    """Keeps the player and the viewport on the current tab's document, and reruns it when edited.

    A panel listens to its signals, and so need not follow each document as the tabs change.
    """

    changed = Signal(object)  # the document now current, or None
    edited = Signal(object)  # the document, whose text has changed
    frame_changed = Signal(object)  # the frame now shown, or None

    def __init__(self, tabs: Tabs, player: Player, viewport: Viewport) -> None:
        super().__init__(tabs)
        self._tabs, self._player, self._viewport = tabs, player, viewport
        tabs.currentChanged.connect(self._tab_changed)
        tabs.edited.connect(self._text_edited)
        tabs.fixed.connect(player.refresh)  # which does nothing before the first run
        player.shown.connect(self._show_frame)

    @property
    def document(self) -> Document | None:
        return self._tabs.current

    @property
    def frame(self) -> Frame | None:
        return self.document.frame if self.document else None

    def _tab_changed(self) -> None:
        if self.document is None or self.document is not self._player.document:
            self.follow_tab()  # a helper's tab leaves its model current

    def follow_tab(self) -> None:
        """Turn to the current tab. The document that is left keeps its camera."""
        previous, document, viewport = self._player.document, self.document, self._viewport
        if previous:
            previous.camera = viewport.user_camera
        self._player.attach(document)
        viewport.restore(self.frame, document.camera if document else None)
        self.changed.emit(document)
        self.frame_changed.emit(self.frame)

    def propose(self, text: str, done: bool) -> None:
        """Take a panel's edit: it is previewed during a drag, and written once it is `done`."""
        if document := self.document:
            if done:
                document.edit_from_panel(text)
            self._player.refresh(None if done else text)

    def set_seed(self, seed: int) -> None:
        if document := self.document:
            document.seed = seed
            self._player.refresh()

    def set_view_option(self, name: str, value: Any, done: bool) -> None:
        if document := self.document:
            document.view[name] = value
            self._player.refresh(None if done else document.editor.text())

    def _text_edited(self, document: Document) -> None:
        document.edited_since_run = True
        if document is self.document:
            self.edited.emit(document)
            self._player.text_changed()
            if document.undid_panel_edit():
                self._player.refresh()

    def _show_frame(self, document: Document, gently: bool) -> None:
        if document.failure:
            document.failure = None
            for helper in filter(lambda each: each.is_helper, self._tabs.documents):
                helper.show_run([])
        self._viewport.show_frame(document.frame, gently)
        document.show_run(document.frame.warnings if document.frame else [])
        self.frame_changed.emit(document.frame)
