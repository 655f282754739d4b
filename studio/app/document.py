"""An open model: its editor, its file, and where its run stands."""

from pathlib import Path
from typing import Any

from studio.app.editor.pane import EditorPane
from studio.app.session import Frame, Request, Session
from studio.engine import limits
from studio.engine.kinds import Kind, kind_of
from studio.engine.language.source import Source, Storage, decode
from studio.export.files import replacing
from studio.render.camera import Camera


class Document(EditorPane):
    def __init__(self, kind: Kind, text: str, name: str) -> None:
        super().__init__(kind, text)
        self.name = name
        self.path: Path | None = None
        self.seed = 0
        self.view: dict[str, Any] = {}
        self.session = Session()
        self.frame: Frame | None = None  # the last good picture
        self.has_run = False
        self.camera: Camera | None = None  # None until the user moves it
        self._panel_edits: set[frozenset[int]] = set()  # hashes of the text before and after each
        self._last_text = hash(text)
        self._storage = Storage()
        self._saved: tuple[str, bytes | None] = text, None

    @classmethod
    def open(cls, path: Path) -> "Document":
        """Raises ModelError or OSError."""
        kind = kind_of(path)
        limits.FILE_BYTES.check(path.stat().st_size, None)
        data = path.read_bytes()
        text, storage = decode(data)
        document = cls(kind, text, path.name)
        document.path = document.editor.path = path
        document._storage, document._saved = storage, (document.editor.text(), data)
        return document

    @property
    def modified(self) -> bool:
        return self.editor.text() != self._saved[0]

    def edit_from_panel(self, text: str) -> None:
        edit = frozenset((hash(self.editor.text()), hash(text)))
        self._panel_edits.discard(edit)
        self.editor.replace_text(text)
        self._panel_edits.add(edit)

    def undid_panel_edit(self) -> bool:
        """Did the change just made undo or redo a panel's? Ask after each change."""
        before, self._last_text = self._last_text, hash(self.editor.text())
        return frozenset((before, self._last_text)) in self._panel_edits

    def request(
        self, position: float | None, text: str | None = None, afresh: bool = False
    ) -> Request:
        source = Source(self.editor.text() if text is None else text, self.path)
        return Request(self.kind, source, self.seed, position, dict(self.view), afresh)

    def save(self, path: Path) -> None:
        """Raises OSError, and then both the old file and the text are as they were."""
        text, data = self.editor.text(), self._saved[1]
        if data is None or self.modified:
            try:
                data = self._storage.encode(text)
            except UnicodeEncodeError:  # the text has outgrown its old code page
                self._storage = Storage(newline=self._storage.newline)
                data = self._storage.encode(text)
        with replacing(path) as draft:
            draft.write_bytes(data)
        self.path = self.editor.path = path
        self.name, self._saved = path.name, (text, data)
