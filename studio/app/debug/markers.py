"""Rings in the viewport around selected modules that draw nothing, such as an apex."""

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from studio.app.viewport import Viewport
from studio.engine.core.scene import Floats

_COLOR, _RADIUS = "#f26b00", 7


class Markers(QWidget):
    """A transparent layer over the viewport, which draws a ring at each of some 3D points."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(viewport)
        self._viewport = viewport
        self.points: Floats = np.zeros((0, 3))
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()
        viewport.installEventFilter(self)
        viewport.camera_changed.connect(lambda: self.update())

    def show_points(self, points: Floats) -> None:
        self.points = points
        self.resize(self._viewport.size())
        self.setVisible(bool(len(points)))
        self.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(self._viewport.size())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        camera, width, height = self._viewport.camera, self.width(), self.height()
        matrix = camera.projection(width / height, None) @ camera.view
        placed = np.column_stack([self.points, np.ones(len(self.points))]) @ matrix.T
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for color, thickness in (("white", 5), (_COLOR, 2.5)):
                painter.setPen(QPen(QColor(color), thickness))
                for x, y, _, w in placed[placed[:, 3] > 0].tolist():
                    centre = QPointF((1 + x / w) * width / 2, (1 - y / w) * height / 2)
                    painter.drawEllipse(centre, _RADIUS, _RADIUS)
