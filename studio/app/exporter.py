"""The File menu's exports."""

from typing import Any

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from studio import export
from studio.app.export_dialog import ExportDialog, export_on_worker
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport


class Exporter(QObject):
    """Opens the export dialog for the current document, or copies its picture."""

    reported = Signal(str)  # a message for the status line
    _copied = Signal(object)  # a QImage, from the worker's thread

    def __init__(self, tabs: Tabs, player: Player, viewport: Viewport) -> None:
        super().__init__(viewport)
        self._tabs, self._player, self._viewport = tabs, player, viewport
        self._copied.connect(lambda image: QApplication.clipboard().setImage(image))

    def open_dialog(self, ending: str) -> None:
        if document := self._tabs.current:
            parent, folder = self._viewport.window(), self._tabs.folder
            dialog = ExportDialog(parent, document, self._player, self._viewport, folder)
            dialog.choose(ending)
            dialog.accepted.connect(lambda: self.reported.emit(f"Exported {dialog.path}"))
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.open()

    def copy_picture(self) -> None:
        size = 2 * self._viewport.width(), 2 * self._viewport.height()

        def copy(simulation: Any, **options: Any) -> None:
            data = export.picture(simulation, size=size, **options).tobytes()
            self._copied.emit(QImage(data, *size, 3 * size[0], QImage.Format.Format_RGB888).copy())

        def ended(problem: str) -> None:
            self.reported.emit(problem or "The picture is on the clipboard.")

        if document := self._tabs.current:
            export_on_worker(
                document, self._player, self._viewport, copy, lambda percent: None, ended
            )
