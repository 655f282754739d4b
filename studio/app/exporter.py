"""The File menu's exports."""

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from studio.app.export_dialog import ExportDialog, export_problem, present_view
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.backend import requests


class Exporter(QObject):
    """Opens the export dialog for the current document, or copies its picture."""

    reported = Signal(str)  # a message for the status line

    def __init__(self, tabs: Tabs, player: Player, viewport: Viewport) -> None:
        super().__init__(viewport)
        self._tabs, self._player, self._viewport = tabs, player, viewport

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

        def copy(data: bytes) -> None:
            image = QImage(data, *size, 3 * size[0], QImage.Format.Format_RGB888).copy()
            QApplication.clipboard().setImage(image)
            self.reported.emit("The picture is on the clipboard.")

        if document := self._tabs.current:
            step, view, shown = present_view(document, self._viewport)
            request = requests.RenderPicture(
                document.model_text(), step, view, shown | {"size": size}
            )
            self._player.cancel()
            self._player.ask(request, copy, lambda error: self.reported.emit(export_problem(error)))
