"""The tabs of the open documents."""

import os
from dataclasses import replace
from functools import partial
from itertools import chain, count
from pathlib import Path

from PySide6.QtCore import QCoreApplication, QEvent, QObject, QSettings, QTimer, Signal
from PySide6.QtGui import QAction, QFileOpenEvent, QFontMetricsF
from PySide6.QtWidgets import (
    QFileDialog,
    QMenu,
    QMessageBox,
    QTabBar,
    QTabWidget,
    QToolButton,
    QWidget,
)

from studio.app.document import Document
from studio.app.editor.helper_kind import HELPER
from studio.app.editor.style import FONT_SIZES, EditorStyle
from studio.app.widgets import close_button, make, message, row, tip
from studio.engine.core.atomic_files import replacing
from studio.engine.core.errors import ModelError, TraceEntry
from studio.engine.kinds.registry import kind_named, kind_names, kind_of
from studio.engine.language.source import Source
from studio.engine.loading import examples
from studio.engine.model.kind import Kind

_RECENT_FILES = 10
# Files are polled, as notifications miss network folders and editors that replace the file.
_WATCH_MS = 400
_MARGINS = 66  # The gutter and the scroll bar take so many pixels of the editor's width.


def file_patterns() -> list[str]:
    """The names of the files that a tab can hold."""
    endings = [*kind_names(), HELPER.name]
    return [f"*.{ending}" for name in endings for ending in (name, name.upper())]


class _FileRequests(QObject):
    """Opens the files that the system sends to the application as events."""

    def __init__(self, tabs: "Tabs") -> None:
        super().__init__(tabs)
        self._tabs = tabs

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and event.file():
            self._tabs.open(Path(event.file()))
            return True
        return False


class Tabs(QTabWidget):
    """The open documents, one in each tab, with opening, saving and closing."""

    edited = Signal(object)
    saved = Signal()
    about_to_run = Signal()
    closed = Signal(object)
    cursor_moved = Signal()
    fixed = Signal()
    editor_wanted = Signal()  # the user has asked for a text, so the editor must be seen

    def __init__(self, settings: QSettings) -> None:
        super().__init__(documentMode=True, movable=True)
        self._settings = settings
        self._model: Document | None = None
        self.editor_style = EditorStyle.read(settings)
        self.menu = QMenu("Open &Tabs", self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.currentChanged.connect(self._remember_model)
        self.tabBar().setDrawBase(False)
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self._follow_files)
        self._watch.start()

    @property
    def documents(self) -> list[Document]:
        return [
            page for page in map(self.widget, range(self.count())) if isinstance(page, Document)
        ]

    @property
    def front(self) -> Document | None:
        """The document whose text is shown, which may be a helper file."""
        page = self.currentWidget()
        return page if isinstance(page, Document) else None

    @property
    def current(self) -> Document | None:
        """The model that is run and drawn: the one in front, or else the last that was."""
        front = self.front
        return self._model if front and front.is_helper else front

    def _remember_model(self) -> None:
        models = [document for document in self.documents if not document.is_helper]
        self._model = self.current if self.current in models else next(iter(models), None)

    def add_buttons(self, *actions: QAction) -> None:
        """Put buttons in the corner of the tab bar, with one for the list of the tabs."""
        buttons = [QToolButton() for _ in actions]
        for made, action in zip(buttons, actions, strict=True):
            made.setDefaultAction(action)
        listing = make(QToolButton, text="▾", toolTip="The open tabs", objectName="plain")
        listing.setMenu(self.menu)
        listing.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        corner = QWidget()
        corner.setLayout(layout := row(listing, *buttons, margin=1))
        layout.setSpacing(0)
        self.setCornerWidget(corner)

    def _fill_menu(self) -> None:
        self.menu.clear()
        for index, document in enumerate(self.documents):
            action = self.menu.addAction(
                self.tabText(index), partial(self.setCurrentWidget, document)
            )
            action.setCheckable(True)
            action.setChecked(document is self.front)

    def cycle(self, by: int) -> None:
        self.setCurrentIndex((self.currentIndex() + by) % max(self.count(), 1))

    def set_editor_style(self, style: EditorStyle) -> None:
        self.editor_style = style
        style.write(self._settings)
        for document in self.documents:
            document.set_style(style)

    def zoom(self, points: int) -> None:
        if (size := self.editor_style.font().pointSize() + points) in FONT_SIZES:
            self.set_editor_style(replace(self.editor_style, size=size))

    def toggle_wrap(self) -> None:
        self.set_editor_style(replace(self.editor_style, wrap=not self.editor_style.wrap))

    def width_for(self, columns: int) -> int:
        """The width in pixels at which the editor shows so many columns."""
        letter = QFontMetricsF(self.editor_style.font()).horizontalAdvance("m")
        return round(columns * letter) + _MARGINS

    def show_place(self, document: Document, line: int, column: int = 1) -> None:
        """Bring a document to the front, with its cursor there."""
        self.setCurrentWidget(document)
        self.editor_wanted.emit()
        document.active.go_to(line, column)
        document.active.centerCursor()
        document.active.setFocus()

    def _show_frame(self, entry: TraceEntry) -> None:
        if document := self.open(entry.path) if entry.path else self.current:
            self.show_place(document, entry.line)

    def show_error_in_file(self, model: Document) -> None:
        """Open the helper file in which the model's run has failed, at that line."""
        error = model.failure.error if model.failure else None
        path = error.origin.path if error else None
        if (
            error
            and path
            and path.suffix.lower() == ".py"
            and path.is_file()
            and (helper := self.open(path))
        ):
            helper.show_error_of_importer(error)
            self.show_place(helper, error.origin.line)

    @property
    def recent(self) -> list[Path]:
        paths = map(Path, str(self._settings.value("recent", "")).splitlines())
        return [path for path in paths if path.is_absolute() and "\0" not in str(path)]

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        own = self.current and self.current.path
        return (own or next(iter(self.recent), Path.home() / "model")).parent

    def _add_to_recent(self, path: Path) -> None:
        paths = list(dict.fromkeys([path, *self.recent]))[:_RECENT_FILES]
        self._settings.setValue("recent", "\n".join(map(str, paths)))

    def add(self, document: Document) -> Document:
        document.set_style(self.editor_style)
        document.cursor_moved.connect(self.cursor_moved)
        document.fixed.connect(self.fixed)
        document.copy_wanted.connect(partial(self._open_copy, document))
        document.frame_chosen.connect(self._show_frame)
        document.edited.connect(self._edited)
        document.file_changed.connect(self._retitle)
        document.file_changed.connect(self.saved)
        document.about_to_run.connect(self.about_to_run)
        self.setCurrentIndex(self.addTab(document, ""))
        close = close_button(partial(self.close_document, document))
        self.tabBar().setTabButton(self.currentIndex(), QTabBar.ButtonPosition.RightSide, close)
        self._retitle()
        document.setFocus()
        return document

    def _edited(self) -> None:
        self._retitle()
        self.edited.emit(self.sender())

    def _follow_files(self) -> None:
        for document in self.documents:
            document.follow_file()

    def _retitle(self) -> None:
        for index, document in enumerate(self.documents):
            self.setTabText(index, document.title.replace("&", "&&"))
            self.setTabToolTip(index, tip(str(document.path or "Not saved yet")))

    def new(self, kind: Kind) -> Document:
        self.editor_wanted.emit()
        return self.add(Document(kind, kind.template, self.unused_name(f"untitled.{kind.name}")))

    def _open_copy(self, original: Document, kind: str, text: str) -> None:
        name = self.unused_name(f"{Path(original.name).stem}.{kind}")
        self.add(Document(kind_named(kind), text, name))

    def convert(self, document: Document) -> None:
        """Open a `.lpy` version of a model. That of a file is saved, so that it finds the side files."""
        if not (to_lpy := document.kind.to_lpy):
            message(self, "Only a .l model can be converted to .lpy.")
            return
        try:
            text, path = to_lpy(document.source, None), document.path
            if path is None:
                self._open_copy(document, "lpy", text)
            elif path := self._ask_path(kind_named("lpy"), path.with_suffix(".lpy")):
                with replacing(path) as draft:
                    draft.write_text(to_lpy(document.source, path.parent), encoding="utf-8")
                self.open(path)
        except ModelError as error:
            document.show_error(error)
            message(self, f"The model cannot be converted. Line {error.line}: {error.message}.")
        except OSError as error:
            message(self, f"{path} cannot be saved: {error.strerror}.")

    def unused_name(self, name: str) -> str:
        """The name, with a number added if a tab has it already."""
        taken, path = {document.name for document in self.documents}, Path(name)
        numbered = (f"{path.stem}-{number}{path.suffix}" for number in count(2))
        return next(each for each in chain([name], numbered) if each not in taken)

    def open_example(self, name: str) -> Document:
        """Open a copy of an example, so that saving asks for a place."""
        path = examples()[name]
        document = Document(kind_of(path), Source.read(path).text, path.name)
        document.example = name
        return self.add(document)

    def open(self, path: Path) -> Document | None:
        path = Path(os.path.realpath(path))
        self.editor_wanted.emit()
        for document in self.documents:
            if document.path == path:
                self.setCurrentWidget(document)
                return document
        try:
            document = Document.open(path)
        except (OSError, ModelError) as error:
            reason = error.message if isinstance(error, ModelError) else error.strerror
            message(self, f"{path} cannot be opened: {reason}.")
            return None
        self._add_to_recent(path)
        return self.add(document)

    def open_named(self, name: str) -> None:
        """Open the file of that name, or else the example, reusing an untouched copy of it."""
        if name not in examples() or Path(name).is_file():
            self.open(Path(name))
            return
        copies = (d for d in self.documents if d.example == name and not (d.path or d.modified))
        self.setCurrentWidget(next(copies, None) or self.open_example(name))

    def accept_system_requests(self) -> None:
        """Open files that are double-clicked on macOS, which sends them as events."""
        if application := QCoreApplication.instance():
            application.installEventFilter(_FileRequests(self))

    def ask_open(self) -> None:
        patterns = " ".join(file_patterns())
        for name in QFileDialog.getOpenFileNames(
            self, "Open", str(self.folder), f"Models and helpers ({patterns})"
        )[0]:
            self.open(Path(name))

    def _ask_path(self, kind: Kind, suggested: Path) -> Path | None:
        """Where to save a model of this kind; None if the user cancels."""
        ending = f".{kind.name}"
        name = QFileDialog.getSaveFileName(
            self, "Save", str(suggested), f"{kind.title} (*{ending})"
        )[0]
        if not name:
            return None
        path = Path(name if name.lower().endswith(ending) else name + ending).resolve()
        unasked = path.name != Path(name).name and path.exists()
        return None if unasked and not self._confirm(f"{path.name} exists. Replace it?") else path

    def save(self, document: Document, ask: bool = False) -> bool:
        path = document.path
        if ask or path is None:
            self.setCurrentWidget(document)  # Save All must show which text it asks about
            if not (path := self._ask_path(document.kind, self.folder / document.name)):
                return False
        elif document.changed_elsewhere() and not self._confirm(
            f"Another program has changed {path.name}. Replace its version with yours?"
        ):
            return False
        try:
            document.save(path)
        except OSError as error:
            message(
                self,
                f"{path} cannot be saved: {error.strerror}.\n\nNothing is lost: the file is as it "
                "was, and your text is still here. File → Save As can put it elsewhere.",
            )
            return False
        self._add_to_recent(path)
        return True

    def _confirm(self, question: str) -> bool:
        answers = QMessageBox.StandardButton
        return message(self, question, answers.Yes | answers.No) == answers.Yes

    def save_all(self) -> None:
        """Save each changed file, and then ask for the names of new ones until the user cancels."""
        changed = [document for document in self.documents if document.modified]
        for document in sorted(changed, key=lambda each: each.path is None):
            if not self.save(document) and document.path is None:
                return

    def save_helpers(self) -> bool:
        """Save the helper files that have changed, since a run reads them from the disk."""
        return all(self.save(d) for d in self.documents if d.is_helper and d.modified)

    def may_discard(self, document: Document) -> bool:
        if not document.modified:
            return True
        self.setCurrentWidget(document)
        answers = QMessageBox.StandardButton
        answer = message(
            self,
            f"Save the changes to {document.name}?",
            answers.Save | answers.Discard | answers.Cancel,
        )
        return answer == answers.Discard or (answer == answers.Save and self.save(document))

    def document_of(self, session: int | None) -> Document | None:
        """The open document with that session's run."""
        return next((each for each in self.documents if each.session.id == session), None)

    def close_document(self, document: Document) -> None:
        if self.may_discard(document):
            self.removeTab(self.indexOf(document))
            if document is self._model:  # closed from behind a helper's tab
                self.currentChanged.emit(self.currentIndex())
            self.closed.emit(document)
            document.session.close()
            document.deleteLater()
