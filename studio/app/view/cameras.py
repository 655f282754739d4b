"""The menu of the cameras that a model has saved."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QLineEdit, QMenu, QWidget

from studio.app.command_table import CommandTable
from studio.app.current_document import CurrentDocument
from studio.app.viewport import Viewport
from studio.app.widgets import column, label, message
from studio.engine.core.errors import ModelError
from studio.engine.language import bookmarks
from studio.engine.language.cameras import DEFAULT, SavedCamera, read_camera, with_camera
from studio.engine.language.source import Source
from studio.render.camera import Camera


def saved_form(camera: Camera) -> SavedCamera:
    """The camera as a model's text holds it. The legend's shift is not saved, so the target takes it up."""
    target = camera.panned(-camera.shift[0], -camera.shift[1]).target
    return SavedCamera(
        camera.azimuth, camera.elevation, target, camera.distance, camera.orthographic
    )


class SaveCameraDialog(QDialog):
    """Asks for the name under which the camera is saved in the model's text."""

    def __init__(self, parent: QWidget, name: str, framed: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save the Camera")
        self.name = QLineEdit(name)
        self.name.selectAll()
        self.framed = QCheckBox("Save only the direction, and keep the whole model in view")
        self.framed.setChecked(framed)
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
    """The View menu's list of saved cameras, read from the text each time that it opens."""

    def __init__(
        self, parent: QWidget, current: CurrentDocument, viewport: Viewport, commands: CommandTable
    ) -> None:
        super().__init__("Saved &Cameras", parent)
        self._parent, self._current, self._viewport = parent, current, viewport
        self._orthographic = commands["orthographic"]
        self._removal = QMenu("&Delete", parent)
        self.aboutToShow.connect(self._fill)
        current.changed.connect(lambda document: self.setEnabled(document is not None))
        commands.add_submenu("&View", self, after="oblique")

    @property
    def _source(self) -> Source:
        document = self._current.document
        return Source(document.editor.text() if document else "")

    def _fill(self) -> None:
        self.clear()
        self._removal.clear()
        for name in bookmarks.names(self._source, "camera"):
            self.addAction(name.replace("&", "&&"), partial(self._go_to, name))
            self._removal.addAction(name.replace("&", "&&"), partial(self._remove, name))
        self.addSeparator()
        self.addAction("&Save This Camera…", self._ask)
        self.addMenu(self._removal).setEnabled(not self._removal.isEmpty())

    def _go_to(self, name: str) -> None:
        viewport = self._viewport
        try:
            saved = read_camera(self._source, name)
        except ModelError as error:
            message(self._parent, f"Line {error.line}: {error.message}.")
            return
        self._orthographic.setChecked(saved.orthographic)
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
        free = next(name for name in names if name not in taken)
        dialog = SaveCameraDialog(self._parent, free, framed=self._viewport.follows)
        if dialog.exec():
            saved = saved_form(self._viewport.camera)
            if dialog.framed.isChecked():
                saved = replace(saved, target=None, distance=None)
            text = with_camera(self._source.text, dialog.name.text().strip(), saved)
            self._current.propose(text, True)
        dialog.deleteLater()

    def _remove(self, name: str) -> None:
        self._current.propose(
            bookmarks.with_bookmark(self._source.text, "camera", name, None), True
        )
