"""The timeline under the viewport."""

from PySide6.QtCore import QPointF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QComboBox, QSlider, QStyle, QToolButton, QWidget

from studio.app import theme
from studio.app.widgets import label, make, row
from studio.backend.replies import Frame

_SPEEDS = (0.25, 0.5, 1, 2, 4, 8)
_HANDLE = 14
_ROOM_FOR_EXTRAS = 520  # In a narrower bar the slider needs the room of the added buttons.


class _StepSlider(QSlider):
    """A slider on which a click goes straight to its step. A triangle marks where a branch begins."""

    fork = 0

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            x, span = round(event.position().x()) - _HANDLE // 2, self.width() - _HANDLE
            self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), x, span))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.fork:
            x = _HANDLE / 2 + (self.width() - _HANDLE) * self.fork / max(self.maximum(), 1)
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(theme.current().warning))
                painter.drawPolygon([QPointF(x - 5, 0), QPointF(x + 5, 0), QPointF(x, 7)])


class TimelineBar(QWidget):
    """Shows the present step, with a slider to go to another and the controls for playing."""

    speed_changed = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.slider = make(
            _StepSlider,
            Qt.Orientation.Horizontal,
            pageStep=1,
            accessibleName="Step",
            minimumHeight=26,
        )
        self.speed = make(QComboBox, toolTip="Speed of the animation")
        self.speed.addItems([f"{speed:g}×" for speed in _SPEEDS])
        self.speed.setCurrentIndex(_SPEEDS.index(1))
        self.speed.currentIndexChanged.connect(lambda at: self.speed_changed.emit(_SPEEDS[at]))
        self.loop, self.play = QToolButton(), QToolButton()
        self.place = label()
        self.place.setMinimumWidth(self.fontMetrics().horizontalAdvance("Step 000 of 000"))
        self._buttons, self._extras = row(), QWidget()
        self._buttons.setSpacing(0)
        self._extras.setLayout(self._buttons)
        self.setLayout(
            row(self.play, self.place, self.slider, self._extras, self.speed, self.loop, margin=4)
        )
        self.slider.setMinimumWidth(40)
        self.setMinimumWidth(300)
        self.show_frame(None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._extras.setVisible(self.width() >= _ROOM_FOR_EXTRAS)

    def add_button(self, action: QAction) -> None:
        self._buttons.addWidget(button := QToolButton())
        button.setDefaultAction(action)

    def mark_fork(self, step: int) -> None:
        self.slider.fork = step
        self.slider.setToolTip(f"This run branches off at step {step}" if step else "")
        self.slider.update()

    def show_frame(self, frame: Frame | None) -> None:
        step = frame.step if frame else 0
        clock = f", time {frame.time:.4g}" if frame and frame.time != frame.position else ""
        self.place.setText(f"Step {step} of {frame.length}{clock}" if frame else "No steps yet")
        self.slider.setEnabled(frame is not None)
        if not self.slider.isSliderDown():
            with QSignalBlocker(self.slider):
                self.slider.setMaximum(min(max(frame.length, step), 2**31 - 1) if frame else 1)
                self.slider.setValue(step)
