"""The preview in the export dialog."""

from collections.abc import Callable

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QLabel
from shiboken6 import isValid

from studio.app.player import Player
from studio.backend.requests import RenderPicture
from studio.engine.core.errors import Cancelled

_BOX = QSize(340, 300)
_DELAY_MS = 250


def preview_size(width: int, height: int) -> tuple[int, int]:
    """The size at which to render a preview: twice its own, so that text keeps its proportion."""
    size = QSize(width, height).scaled(_BOX * 2, Qt.AspectRatioMode.KeepAspectRatio)
    return max(size.width(), 2), max(size.height(), 2)


def image_of(data: bytes, size: tuple[int, int]) -> QImage:
    """The reply to a `RenderPicture`, as an image."""
    return QImage(data, *size, 3 * size[0], QImage.Format.Format_RGB888).copy()


class ExportPreview(QLabel):
    """A small picture from the exporter itself. `request` gives what to render, or why not."""

    def __init__(self, player: Player, request: Callable[[], RenderPicture | str]) -> None:
        super().__init__("Drawing the preview…", textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self._player, self._request = player, request
        self.setObjectName("faint")
        self.setAccessibleName("Preview")
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFixedSize(_BOX)
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._render)

    def refresh(self) -> None:
        self._timer.start()

    def _render(self) -> None:
        if not (self.isVisible() and self.isEnabled()):
            return
        if isinstance(request := self._request(), str):
            self.setText(request)
            return

        def show(data: bytes) -> None:
            if isValid(self):
                ratio, image = self.devicePixelRatioF(), image_of(data, request.options["size"])
                smooth = Qt.TransformationMode.SmoothTransformation
                image = image.scaled(_BOX * ratio, Qt.AspectRatioMode.KeepAspectRatio, smooth)
                image.setDevicePixelRatio(ratio)
                self.setPixmap(QPixmap.fromImage(image))

        def fail(error: BaseException) -> None:
            if isValid(self) and not isinstance(error, Cancelled):
                self.setText(f"There is no preview: {error}")

        self._player.ask(request, show, fail, key=ExportPreview)
