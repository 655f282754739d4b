"""The open documents, and the File menu's work."""

from pathlib import Path

from PySide6.QtCore import QSettings, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QTabBar, QTabWidget, QToolButton

from studio.app.document import Document
from studio.app.widgets import make, message, tip
from studio.engine.errors import ModelError
from studio.engine.kinds import Kind, kind_names, kind_of
from studio.engine.language.source import Source
from studio.engine.library import examples

_RECENT_FILES = 10


class Tabs(QTabWidget):
    edited = Signal(object)
    saved = Signal()

    def __init__(self, settings: QSettings) -> None:
        super().__init__(documentMode=True, movable=True)
        self._settings = settings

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
        return [Path(line) for line in str(self._settings.value("recent", "")).splitlines()]

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        own = self.current and self.current.path
        return (own or next(iter(self.recent), Path.home() / "model")).parent

    def _remember(self, path: Path) -> None:
        paths = list(dict.fromkeys([path, *self.recent]))[:_RECENT_FILES]
        self._settings.setValue("recent", "\n".join(map(str, paths)))

    def _add(self, document: Document) -> Document:
        document.edited.connect(self._edited)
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

    def _retitle(self) -> None:
        for index, document in enumerate(self.documents):
            self.setTabText(index, document.name.replace("&", "&&") + " •" * document.modified)
            self.setTabToolTip(index, tip(str(document.path or "Not saved yet")))

    def new(self, kind: Kind) -> Document:
        return self._add(Document(kind, kind.template, f"untitled.{kind.name}"))

    def open_example(self, name: str) -> Document:
        """As a copy, so that saving asks for a place."""
        path = examples()[name]
        return self._add(Document(kind_of(path), Source.read(path).text, path.name))

    def open(self, path: Path) -> Document | None:
        path = path.resolve()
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
        self._remember(path)
        return self._add(document)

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
            answers = QMessageBox.StandardButton
            if (
                path.name != Path(name).name
                and path.exists()
                and message(self, f"{path.name} exists. Replace it?", answers.Yes | answers.No)
                != answers.Yes
            ):
                return False
        try:
            document.save(path)
        except OSError as error:
            message(self, f"{path} cannot be saved: {error.strerror}. Your text is still here.")
            return False
        self._remember(path)
        self._retitle()
        self.saved.emit()
        return True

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

    def close_document(self, document: Document) -> None:
        if self.may_discard(document):
            self.removeTab(self.indexOf(document))
            document.deleteLater()
