"""An open model."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QBoxLayout

from studio.app.banner import Banner
from studio.app.editor.helper_kind import HELPER
from studio.app.editor.pane import EditorPane
from studio.backend.client import SessionHandle
from studio.backend.crash_report import EngineLost
from studio.backend.replies import Figure, Frame, ModelText
from studio.engine.core.atomic_files import replacing
from studio.engine.core.encoding import Storage, decode
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.kinds.registry import kind_of
from studio.engine.language.source import Source, read_bytes
from studio.engine.model.kind import Kind
from studio.render.camera import Camera

_MOST_FIGURES = 100


class Failure(NamedTuple):
    """How a run has failed: the line of the model or else 0, and the error if there is one."""

    line: int
    error: ModelError | None = None


class Document(EditorPane):
    """A model or a helper file in a tab: its editor, its file, and the state of its run."""

    about_to_run = Signal()
    file_changed = Signal()  # its path, or whether it holds this text

    def __init__(self, kind: Kind, text: str, name: str) -> None:
        super().__init__(kind, text)
        self.name = name
        self.path: Path | None = None
        self.example: str | None = None  # the name of the example that this is a copy of
        self.seed = 0
        self.view: dict[str, Any] = {}
        self.session = SessionHandle()
        self.frame: Frame | None = None  # the last good picture
        self.figures: dict[int, Figure] = {}  # of Matplotlib, by key
        self.has_run = False
        self.failure: Failure | None = None  # of the last run
        self.edited_since_run = False  # kept up to date after a failure only
        self.editor.gutter.takes_breakpoints = not self.is_helper
        self.camera: Camera | None = None  # None until the user moves it
        self._panel_edits: set[frozenset[int]] = set()  # hashes of the text before and after each
        self._last_text = hash(text)
        self._storage = Storage()
        self._saved_text: str | None = self.editor.text()  # None if no file holds any of it
        self._saved_data: bytes | None = None
        self._recovered_is_older = False  # than the file, until the user keeps or discards it
        self._stamp: object = None  # of the file, when it was last looked at
        self._unchanged_polls = 0  # how many polls have found the same stamp
        self.banner = Banner()
        cast(QBoxLayout, self.layout()).insertWidget(0, self.banner)

    @classmethod
    def open(cls, path: Path) -> "Document":
        """Read a model's file. Raises ModelError or OSError."""
        kind, data = HELPER if path.suffix.lower() == ".py" else kind_of(path), read_bytes(path)
        text, storage = decode(data)
        document = cls(kind, text, path.name)
        document.path = document.editor.path = path
        document._storage, document._saved_data = storage, data
        return document

    @property
    def is_helper(self) -> bool:
        return self.kind is HELPER

    @property
    def modified(self) -> bool:
        return self.editor.text() != self._saved_text

    @property
    def title(self) -> str:
        return f"{self.name} •" if self.modified else self.name

    @property
    def source(self) -> Source:
        return Source(self.editor.text(), self.path, extension=self.kind.name)

    @property
    def file_digest(self) -> str:
        """A hash of the version of the file that the text is based on."""
        return hashlib.sha256(self._saved_data or b"").hexdigest()

    def edit_from_panel(self, text: str) -> None:
        """Replace the text as one undo step, whose undoing runs the model again."""
        edit = frozenset((hash(self.editor.text()), hash(text)))
        self._panel_edits.discard(edit)
        self.editor.replace_text(text)
        self._panel_edits.add(edit)

    def undid_panel_edit(self) -> bool:
        """Did the change just made undo or redo a panel's? Ask after each change."""
        before, self._last_text = self._last_text, hash(self.editor.text())
        return frozenset((before, self._last_text)) in self._panel_edits

    def model_text(self, preview: str | None = None, afresh: bool = False) -> ModelText:
        """The model to run: the editor's text, or else a preview of a panel's edit."""
        self.about_to_run.emit()
        source = self.source if preview is None else replace(self.source, text=preview)
        return ModelText(self.kind.name, source, self.seed, afresh)

    def show_error(self, error: ModelError) -> str:
        """Mark a run's error in the editor, and return its description for the Output panel."""
        origin, text = error.origin, _described(error)
        line, column = (error.line, error.column) if error.path in (None, self.path) else (1, 1)
        name, said = self.name, text
        if origin.path and origin.path != self.path:
            name, said = origin.path.name, f"in {origin.path.name}, line {origin.line}: {text}"
        self.failure, self.edited_since_run = Failure(line, error), False
        self.show_run([Diagnostic(said, line, column, "error", error.fix)], error.trace)
        if not self.active.hasFocus():
            self.active.go_to(line, column)
        callers = (
            f"\n  from {e.path.name if e.path else self.name}:{e.line}" for e in error.trace[-2::-1]
        )
        return f"{name}:{origin.line}: {text}" + "".join(dict.fromkeys(callers))

    def show_error_of_importer(self, error: ModelError) -> None:
        """Mark an error that a model's run has met in this file."""
        self.show_run([Diagnostic(_described(error), error.origin.line, 1, "error")], error.trace)

    def add_figure(self, figure: Figure) -> None:
        """Keep a new or changed figure. A replay may make one again, which is kept once."""
        if all(figure.png != other.png for other in self.figures.values()):
            self.figures[figure.key] = figure
            self.figures = dict(list(self.figures.items())[-_MOST_FIGURES:])

    def show_lost_engine(self, lost: EngineLost) -> str:
        """Like `show_error`, for a run that has ended its process."""
        if lost.line:
            return self.show_error(ModelError(lost.message, lost.line, path=lost.path))
        self.failure, self.edited_since_run = Failure(0), False
        self.show_run([])
        return f"{self.name}: {lost.message}"

    def save(self, path: Path) -> None:
        """Write the text to `path`. After an OSError, the old file and the text are as they were."""
        text, data, storage = self.editor.text(), self._saved_data, self._storage
        if data is None or self.modified:
            try:
                data = storage.encode(text)
            except UnicodeEncodeError:
                storage = Storage(newline=storage.newline)
                data = storage.encode(text.encode(errors="replace").decode())
        with replacing(path) as draft:
            draft.write_bytes(data)
        self.banner.hide()
        if storage != self._storage:
            self.banner.say(
                f"Saved as UTF-8, since {self._storage.encoding} lacks some of these characters."
            )
        self.path = self.editor.path = path
        self.name, self._storage = path.name, storage
        self._saved_text, self._saved_data = text, data
        self._recovered_is_older = False
        self.file_changed.emit()

    def changed_elsewhere(self) -> bool:
        """Would saving overwrite another program's work?"""
        if self._recovered_is_older:
            return True
        with suppress(OSError, ModelError):
            return self.path is not None and read_bytes(self.path) != self._saved_data
        return False

    def follow_file(self) -> None:
        """Reload the file if another program has changed it, or ask if the text has changed too."""
        if self.path is None:
            return
        try:
            status = self.path.stat()
            stamp: object = status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
        except OSError:
            stamp = "gone"
        # An editor may remove or empty a file on its way to saving it, so it has to hold still.
        if stamp != self._stamp:
            self._stamp, self._unchanged_polls = stamp, 0
            return
        self._unchanged_polls += 1
        if self._unchanged_polls == 1:
            self._compare_with_file(self.path)

    def _compare_with_file(self, path: Path) -> None:
        try:
            data = read_bytes(path)
            text, storage = decode(data)
        except (OSError, ModelError):
            self._saved_text = None
            self.banner.say("The file is gone or cannot be read. Save to keep this text.")
            self.file_changed.emit()
            return

        def adopt(reload: bool) -> None:
            self._saved_text, self._saved_data, self._storage = _as_edited(text), data, storage
            if reload:
                self.editor.replace_text(text)
            self.banner.hide()
            self.file_changed.emit()

        if data == self._saved_data:
            if self._saved_text is None:
                adopt(reload=False)
        elif not self.modified or _as_edited(text) == self.editor.text():
            adopt(reload=True)
        else:
            self.banner.say(
                "Another program has changed this file, and you have unsaved changes here.",
                {"Keep Mine": lambda: adopt(reload=False), "Reload": lambda: adopt(reload=True)},
            )

    def recover(self, text: str, based_on: str) -> None:
        """Offer text that was unsaved when the studio last ended, as an edit that can be undone."""
        before = self.editor.text()

        def answer(keep: bool) -> None:
            self._recovered_is_older = False
            if not keep:
                self.editor.replace_text(before)

        if text != before:
            self.editor.replace_text(text)
            note = "Recovered: this text was unsaved when Primordia last ended."
            if self.path and based_on != self.file_digest:
                note += " The file has been changed since."
                self._recovered_is_older = True
            self.banner.say(note, {"Keep": lambda: answer(True), "Discard": lambda: answer(False)})


def _described(error: ModelError) -> str:
    return error.message + (f" (while rewriting {error.module})" if error.module else "")


def _as_edited(text: str) -> str:
    """The text as the editor would hold it: Qt takes a paragraph separator for a line end."""
    return text.replace("\u2029", "\n")
