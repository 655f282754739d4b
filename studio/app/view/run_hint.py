"""The hint in an empty viewport."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QVBoxLayout, QWidget

from studio.app.current_document import CurrentDocument
from studio.app.player import Player


class RunHint(QLabel):
    """Says what to do while the viewport is blank because its model has not been run."""

    def __init__(self, viewport: QWidget, current: CurrentDocument, player: Player) -> None:
        super().__init__("Press Run (F5) to grow this model")
        self._current, self._player = current, player
        self.setObjectName("faint")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        QVBoxLayout(viewport).addWidget(self, alignment=Qt.AlignmentFlag.AlignCenter)
        current.frame_changed.connect(self._refresh)
        player.changed.connect(self._refresh)

    def _refresh(self) -> None:
        document = self._current.document
        self.setVisible(bool(document and not document.frame and not self._player.busy))
