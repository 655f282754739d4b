"""The bar under the viewport: where the development stands, and how it plays."""

import math

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox, QSlider, QToolButton, QWidget

from studio.app.session import Frame
from studio.app.widgets import label, make, row

SPEEDS = (0.25, 0.5, 1, 2, 4, 8)


class Timeline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.slider = make(QSlider, Qt.Orientation.Horizontal, pageStep=1, accessibleName="Step")
        self.speed = make(QComboBox, toolTip="Speed of the animation")
        self.speed.addItems([f"{speed:g}×" for speed in SPEEDS])
        self.speed.setCurrentIndex(SPEEDS.index(1))
        self.loop = QToolButton()
        self.place = label()
        self.place.setMinimumWidth(self.fontMetrics().horizontalAdvance("Step 000 of 000"))
        self.setLayout(row(self.place, self.slider, self.speed, self.loop, margin=6))
        self.show_frame(None)

    def show_frame(self, frame: Frame | None) -> None:
        step = math.ceil(frame.position) if frame else 0
        clock = f", time {frame.time:.4g}" if frame and frame.time != frame.position else ""
        self.place.setText(f"Step {step} of {frame.length}{clock}" if frame else "Press Run")
        self.slider.setEnabled(frame is not None)
        if not self.slider.isSliderDown():
            with QSignalBlocker(self.slider):
                self.slider.setMaximum(min(max(frame.length, step), 2**31 - 1) if frame else 1)
                self.slider.setValue(step)
