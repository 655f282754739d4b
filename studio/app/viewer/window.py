"""The viewer's window: the studio's viewport, with a line of text and two buttons under it."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel, QMainWindow

from studio import export
from studio.app.viewport import Viewport
from studio.app.widgets import button
from studio.backend.replies import Frame, RunRecord
from studio.engine.core.display import Size
from studio.engine.core.scene import Scene
from studio.render.camera import natural_direction, outline

_HINT = "Drag to turn, scroll to zoom, double-click to fit."
_FILE_TYPES = "Pictures (*.png *.jpg *.svg *.pdf);;Meshes (*.glb *.obj *.ply *.stl)"


class ViewerWindow(QMainWindow):
    """Shows the scenes that a script sends. Each call is answered through `replied`."""

    called = Signal(str, object)  # a method's name and its arguments, from any thread
    replied = Signal(object)

    def __init__(self, script: str) -> None:
        super().__init__()
        self.setWindowTitle(f"{script} – Primordia viewer" if script else "Primordia viewer")
        self.viewport, self.note = Viewport(), QLabel(_HINT)
        self.note.setTextFormat(Qt.TextFormat.PlainText)
        self.note.setMinimumWidth(1)
        self.note.setMargin(4)
        self.skip = button("Skip", lambda: self._answer(None))
        self._size: Size | None = None
        self._count = 0
        self._waiting = False
        self.setCentralWidget(self.viewport)
        self.statusBar().addWidget(self.note, 1)
        self.statusBar().addPermanentWidget(self.skip)
        self.statusBar().addPermanentWidget(button("Save…", self._save))
        self.skip.hide()
        self.called.connect(self._call)
        self.viewport.picked.connect(self._picked)
        self.viewport.failed.connect(self.note.setText)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> None:
        result = None
        try:
            result = getattr(self, method)(*arguments)
        except Exception as error:
            self.note.setText(f"The scene cannot be shown: {error}")
        if not self._waiting:
            self.replied.emit(result)

    def show_scene(self, scene: Scene, size: Size, continues: bool) -> None:
        if size != self._size:
            self._size = size
            self.resize(size[0], size[1] + self.statusBar().sizeHint().height())
        self.show()
        self._count += 1
        seen = outline(scene), natural_direction(scene)
        frame = Frame(scene, self._count, 0, False, {}, {}, *seen, RunRecord((), 0))
        self.viewport.show_frame(frame, gently=continues)
        self.viewport.repaint()  # before the reply, so that no picture of an animation is skipped
        self.note.setText(_HINT if scene.bounds else "The scene is empty.")

    def take_selection(self) -> list[int]:
        rows = self.viewport.selection.tolist()
        self.viewport.select(())
        return rows

    def wait_for_selection(self, message: str) -> None:
        self._waiting = True
        self.note.setText(" ".join(message.split()) or "Click a part of the model.")
        self.viewport.setCursor(Qt.CursorShape.CrossCursor)
        self.skip.show()

    def script_ended(self) -> None:
        if not self.isVisible():
            QApplication.quit()
        elif self._waiting:
            self._answer(None)

    def _picked(self, row: int) -> None:
        if not self._waiting:
            self.viewport.select([row])
        elif row >= 0:
            self._answer(row)

    def _answer(self, row: int | None) -> None:
        self._waiting = False
        self.note.setText(_HINT)
        self.viewport.unsetCursor()
        self.skip.hide()
        self.replied.emit(row)

    def _save(self) -> None:
        name = QFileDialog.getSaveFileName(self, "Save the scene", "scene.png", _FILE_TYPES)[0]
        if name:
            self.save_as(Path(name))

    def save_as(self, path: Path) -> None:
        """Write the picture as it is seen, or the shapes."""
        view = self.viewport
        # The export makes a context of its own, and so needs a thread in which none is current.
        with ThreadPoolExecutor(1) as thread:
            options = {"size": view.pixels, "_camera": view.camera}
            saving = thread.submit(export.save, view.scene, path, **options)
        self.note.setText(str(saving.exception() or f"Saved {path.name}."))
