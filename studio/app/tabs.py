"""The tabs of the open documents."""

import os
from pathlib import Path

from PySide6.QtCore import QCoreApplication, QEvent, QObject, QSettings, Qt, QTimer, Signal
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QFileDialog, QMessageBox, QTabBar, QTabWidget, QToolButton

from studio.app.document import Document
from studio.app.widgets import make, message, tip
from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_names, kind_of
from studio.engine.language.source import Source
from studio.engine.loading import examples
from studio.engine.model.kind import Kind

_RECENT_FILES = 10
# Files are polled, as notifications miss network folders and editors that replace the file.
_WATCH_MS = 400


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

    def __init__(self, settings: QSettings) -> None:
        super().__init__(documentMode=True, movable=True)
        self._settings = settings
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self._follow_files)
        self._watch.start()

    @property
    def documents(self) -> list[Document]:
        return [
            page for page in map(self.widget, range(self.count())) if isinstance(page, Document)
        ]

    @property
    def current(self) -> Document | None:
        page = self.currentWidget()
        return page if isinstance(page, Document) else None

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
        document.edited.connect(self._edited)
        document.file_changed.connect(self._retitle)
        document.file_changed.connect(self.saved)
        document.about_to_run.connect(self.about_to_run)
        self.setCurrentIndex(self.addTab(document, ""))
        close = make(QToolButton, text="×", toolTip="Close", focusPolicy=Qt.FocusPolicy.NoFocus)
        close.setStyleSheet("padding: 0")
        close.clicked.connect(lambda: self.close_document(document))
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
        return self.add(Document(kind, kind.template, f"untitled.{kind.name}"))

    def open_example(self, name: str) -> Document:
        """Open a copy of an example, so that saving asks for a place."""
        path = examples()[name]
        document = Document(kind_of(path), Source.read(path).text, path.name)
        document.example = name
        return self.add(document)

    def open(self, path: Path) -> Document | None:
        path = Path(os.path.realpath(path))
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
        patterns = " ".join(f"*.{name} *.{name.upper()}" for name in kind_names())
        for name in QFileDialog.getOpenFileNames(
            self, "Open", str(self.folder), f"Models ({patterns})"
        )[0]:
            self.open(Path(name))

    def save(self, document: Document, ask: bool = False) -> bool:
        path, ending = document.path, f".{document.kind.name}"
        if ask or path is None:
            name = QFileDialog.getSaveFileName(
                self, "Save", str(self.folder / document.name), f"{document.kind.title} (*{ending})"
            )[0]
            if not name:
                return False
            path = Path(name if name.lower().endswith(ending) else name + ending).resolve()
            unasked = path.name != Path(name).name and path.exists()
            if unasked and not self._confirm(f"{path.name} exists. Replace it?"):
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

    def save_all(self) -> bool:
        return all(self.save(document) for document in self.documents if document.modified)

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
            document.session.close()
            document.deleteLater()
