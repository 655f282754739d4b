"""The menu of the cameras that a model has saved."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QLineEdit, QMenu

from studio.app.widgets import column, label, message
from studio.engine.core.errors import ModelError
from studio.engine.language import bookmarks
from studio.engine.language.cameras import DEFAULT, SavedCamera, read_camera, with_camera
from studio.engine.language.source import Source
from studio.render.camera import Camera

if TYPE_CHECKING:
    from studio.app.window import Window


class SaveDialog(QDialog):
    def __init__(self, window: "Window", name: str) -> None:
        super().__init__(window)
        self.setWindowTitle("Save the Camera")
        self.name = QLineEdit(name)
        self.name.selectAll()
        self.framed = QCheckBox("Save only the direction, and keep the whole model in view")
        self.framed.setChecked(window.viewport.follows)
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Save | choices.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.name.textChanged.connect(
            lambda text: buttons.button(choices.Save).setEnabled(bool(text.strip()))
        )
        note = label(f"The model opens and exports with the camera named “{DEFAULT}”.", faint=True)
        self.setLayout(column(label("Name"), self.name, note, self.framed, buttons, margin=14))


class CameraMenu(QMenu):
    def __init__(self, window: "Window") -> None:
        super().__init__("Saved &Cameras", window)
        self._window = window
        self._removal = QMenu("&Delete", window)
        self.aboutToShow.connect(self._fill)
        window.document_changed.connect(lambda document: self.setEnabled(document is not None))

    @property
    def _source(self) -> Source:
        document = self._window.tabs.current
        return Source(document.editor.text() if document else "")

    def _fill(self) -> None:
        self.clear()
        self._removal.clear()
        for name in bookmarks.names(self._source, "camera"):
            self.addAction(name.replace("&", "&&"), partial(self._look, name))
            self._removal.addAction(name.replace("&", "&&"), partial(self._remove, name))
        self.addSeparator()
        self.addAction("&Save This Camera…", self._ask)
        self.addMenu(self._removal).setEnabled(not self._removal.isEmpty())

    def _look(self, name: str) -> None:
        viewport = self._window.viewport
        try:
            saved = read_camera(self._source, name)
        except ModelError as error:
            message(self._window, f"Line {error.line}: {error.message}.")
            return
        self._window.commands["orthographic"].setChecked(saved.orthographic)
        viewport.set_orthographic(saved.orthographic)
        if saved.target and saved.distance:
            viewport.move_to(
                Camera(
                    saved.target, saved.distance, saved.azimuth, saved.elevation, saved.orthographic
                )
            )
        else:
            viewport.fit((saved.azimuth, saved.elevation))

    def _ask(self) -> None:
        taken = bookmarks.names(self._source, "camera")
        names = [DEFAULT, *(f"view {number}" for number in range(1, len(taken) + 1))]
        dialog = SaveDialog(self._window, next(name for name in names if name not in taken))
        if dialog.exec():
            camera = self._window.viewport.camera
            saved = SavedCamera(camera.azimuth, camera.elevation, orthographic=camera.orthographic)
            if not dialog.framed.isChecked():
                # The legend's shift is not saved, so the target takes it up.
                target = camera.panned(-camera.shift[0], -camera.shift[1]).target
                saved = replace(saved, target=target, distance=camera.distance)
            text = with_camera(self._source.text, dialog.name.text().strip(), saved)
            self._window.propose(text, True)
        dialog.deleteLater()

    def _remove(self, name: str) -> None:
        self._window.propose(bookmarks.written(self._source.text, "camera", name, None), True)


def install(window: "Window") -> CameraMenu:
    menu, view = CameraMenu(window), window.menus["&View"]
    entries = view.actions()
    view.insertMenu(entries[entries.index(window.commands["oblique"]) + 1], menu)
    return menu
