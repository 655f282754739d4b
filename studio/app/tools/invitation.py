"""Says what to do in a viewport that is blank because its model has not been run."""

from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QVBoxLayout

if TYPE_CHECKING:
    from studio.app.window import Window


def install(window: "Window") -> QLabel:
    label = QLabel("Press Run (F5) to grow this model")
    label.setObjectName("faint")
    label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
    QVBoxLayout(window.viewport).addWidget(label, alignment=Qt.AlignmentFlag.AlignCenter)

    def refresh() -> None:
        document = window.tabs.current
        label.setVisible(bool(document and not document.frame and not window.player.busy))

    for signal in (window.document_changed, window.frame_changed, window.player.changed):
        signal.connect(refresh)
    return label
