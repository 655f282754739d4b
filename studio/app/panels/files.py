"""The Files panel."""

from pathlib import Path

from PySide6.QtCore import QModelIndex
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFileSystemModel, QInputDialog, QTreeView, QWidget

from studio.app.tabs import Tabs, file_patterns
from studio.app.widgets import button, column, label, make, message


class FilePanel(QWidget):
    """The models and helper files in the current model's folder. A click opens one in a tab."""

    def __init__(self, tabs: Tabs) -> None:
        super().__init__()
        self._tabs = tabs
        self._folder: Path | None = None
        self.files = QFileSystemModel(self)
        self.files.setNameFilters(file_patterns())
        self.files.setNameFilterDisables(False)
        self.tree = make(QTreeView, headerHidden=True, indentation=12, accessibleName="Files")
        self.tree.setModel(self.files)
        for detail in range(1, self.files.columnCount()):
            self.tree.hideColumn(detail)
        self.tree.clicked.connect(self._open)
        self.tree.activated.connect(self._open)
        self._note = label("Save the model to see the files beside it.", faint=True, wrap=True)
        self._new = button("New Helper File…", self._ask_name)
        layout = column(column(self._note, margin=8), self.tree, column(self._new, margin=8))
        self.setLayout(layout)
        tabs.currentChanged.connect(self._follow)
        tabs.saved.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def _follow(self) -> None:
        document = self._tabs.current or self._tabs.front
        folder = self._folder = document.path.parent if document and document.path else None
        self._note.setText(folder.name if folder else "Save the model to see the files beside it.")
        self.tree.setVisible(folder is not None)
        self._new.setEnabled(folder is not None)
        if folder and self.isVisible():
            self.tree.setRootIndex(self.files.setRootPath(str(folder)))

    def _open(self, index: QModelIndex) -> None:
        if not self.files.isDir(index):
            self._tabs.open(Path(self.files.filePath(index)))

    def _ask_name(self) -> None:
        name, agreed = QInputDialog.getText(self, "New Helper File", "The name to import it by:")
        if not (agreed and self._folder):
            return
        if not (name := name.strip().removesuffix(".py")).isidentifier():
            message(self, f"A model cannot import “{name}”. Use letters, digits and underscores.")
            return
        try:
            (path := self._folder / f"{name}.py").open("a").close()
        except OSError as error:
            message(self, f"{name}.py cannot be made: {error.strerror}.")
        else:
            self._tabs.open(path)
