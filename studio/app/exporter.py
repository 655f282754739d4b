"""The File menu's exports."""

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QApplication

from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.backend.requests import Beside


class Exporter(QObject):
    """Opens the export dialog for the current document, or copies its picture."""

    reported = Signal(str)  # a message for the status line

    def __init__(self, tabs: Tabs, player: Player, viewport: Viewport) -> None:
        super().__init__(viewport)
        self._tabs, self._player, self._viewport = tabs, player, viewport

    def _beside(self) -> Beside | None:
        """The run that is shown side by side with the current one."""
        tabs, own, other = self._tabs, self._tabs.current, self._player.companion
        if not (own and other):
            return None
        session = self._player.backend.track(other.session)
        return Beside(session, (own.name, other.name), tabs.indexOf(other) < tabs.indexOf(own))

    def open_dialog(self, ending: str) -> None:
        from studio.app.export_dialog import ExportDialog  # which start-up need not wait for

        if document := self._tabs.current:
            parent, folder = self._viewport.window(), self._tabs.folder
            dialog = ExportDialog(
                parent, document, self._player, self._viewport, folder, self._beside()
            )
            dialog.choose(ending)
            dialog.accepted.connect(lambda: self.reported.emit(f"Exported {dialog.path}"))
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.open()

    def copy_picture(self) -> None:
        from studio.app.export_dialog import export_problem, picture_request
        from studio.app.export_preview import image_of

        beside = self._beside()
        size = (4 if beside else 2) * self._viewport.width(), 2 * self._viewport.height()

        def copy(data: bytes) -> None:
            QApplication.clipboard().setImage(image_of(data, size))
            self.reported.emit("The picture is on the clipboard.")

        if document := self._tabs.current:
            request = picture_request(document, self._viewport, {"size": size}, beside)
            self._player.cancel()
            self._player.ask(request, copy, lambda error: self.reported.emit(export_problem(error)))
