"""The orientation widget in the viewport's corner."""

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from studio.app.viewport import Viewport
from studio.engine.core.scene import Floats
from studio.render.camera import FRONT, SIDE, TOP, Camera

_SIZE, _ARM, _BALL = 68, 24, 7
# The ends of the axes: +x, +y, +z, then the opposite ones. Each has the view from that end.
_ENDS = np.vstack([np.eye(3), -np.eye(3)])
_VIEWS = (FRONT, (90, 0), TOP, (180, 0), SIDE, (-90, -90))
_COLORS = ("#d0584c", "#4c9a55", "#4f82cc")


class OrientationWidget(QWidget):
    """Shows the directions of x, y and z. A click on the end of an axis looks along it."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(viewport)
        self._viewport, self._direction = viewport, (0.0, 0.0)
        self.setFixedSize(_SIZE, _SIZE)
        self.setAccessibleName("Orientation")
        self.setToolTip("Click an axis to look along it")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        viewport.camera_changed.connect(self._follow)
        viewport.installEventFilter(self)

    def _follow(self, camera: Camera) -> None:
        if self._direction != (direction := (camera.azimuth, camera.elevation)):
            self._direction = direction
            self.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.move(self._viewport.width() - _SIZE - 4, 4)
        return False

    def ends(self) -> Floats:
        """For each end of an axis: its place in the widget, and how near it is to the eye."""
        return _ENDS @ self._viewport.camera.axes.T * (_ARM, -_ARM, 1) + (_SIZE / 2, _SIZE / 2, 0)

    def paintEvent(self, event: QPaintEvent) -> None:
        ends = self.ends()
        # The model's own axis that lies along each of the world's.
        axes = (2, 0, 1) if self._viewport.scene.hints.is_turned else (0, 1, 2)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            font = painter.font()
            font.setPixelSize(10)
            painter.setFont(font)
            for end in np.argsort(ends[:, 2]):
                place, color = QPointF(*ends[end, :2]), QColor(_COLORS[axes[end % 3]])
                positive = end < 3
                color.setAlpha(255 if positive else 80)
                if positive:
                    painter.setPen(QPen(color, 1.6))
                    painter.drawLine(QPointF(_SIZE / 2, _SIZE / 2), place)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(color)
                radius = _BALL if positive else 4
                painter.drawEllipse(place, radius, radius)
                if positive:
                    painter.setPen(QColor("white"))
                    box = QRectF(place.x() - _BALL, place.y() - _BALL - 1, 2 * _BALL, 2 * _BALL)
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, "xyz"[axes[end]])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        ends = self.ends()
        distances = np.linalg.norm(
            ends[:, :2] - (event.position().x(), event.position().y()), axis=1
        )
        if distances.min() <= _BALL + 3:
            self._viewport.fit(_VIEWS[int(np.argmin(distances - ends[:, 2]))])
