"""Camera keyframes: marks on the timeline, which the view follows and the videos use."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, Qt, QVariantAnimation
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QMenu, QSlider, QStyle, QWidget

from studio.app import theme
from studio.app.command_table import Command, CommandTable
from studio.app.current_document import CurrentDocument
from studio.app.player import Player
from studio.app.shortcuts import with_shortcut
from studio.app.status_line import StatusLine
from studio.app.timeline import TimelineBar
from studio.app.view.cameras import saved_form
from studio.app.viewport import Viewport
from studio.backend.replies import Frame
from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.language import bookmarks
from studio.engine.language.cameras import with_camera
from studio.export.keyframes import KEYFRAME_WORD, Keyframes, camera_path, saved_keyframes
from studio.render.camera import hull_points

_RADIUS = 5


class KeyframeMarks(QWidget):
    """Diamonds under the timeline's slider, one at each keyframe. A click goes to its step."""

    def __init__(self, slider: QSlider, tool: "KeyframeTool") -> None:
        super().__init__(slider.parentWidget())
        self._slider, self._tool = slider, tool
        self.setToolTip("Camera keyframes: click one to go there, or right-click to remove it")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        slider.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Move, QEvent.Type.Resize):
            box = self._slider.geometry()
            self.setGeometry(box.left(), box.bottom() - _RADIUS, box.width(), 2 * _RADIUS + 2)
        return False

    def place_of(self, step: int) -> QPoint:
        slider = self._slider
        handle = slider.style().pixelMetric(QStyle.PixelMetric.PM_SliderLength, None, slider)
        along = QStyle.sliderPositionFromValue(0, slider.maximum(), step, slider.width() - handle)
        return QPoint(along + handle // 2, _RADIUS + 1)

    @property
    def _steps(self) -> list[int]:
        last = self._slider.maximum() if self._slider.isEnabled() else -1
        return [step for step in self._tool.keyframes if step <= last]

    def _step_at(self, x: float) -> int | None:
        gaps = {step: abs(self.place_of(step).x() - x) for step in self._steps}
        return min((s for s in gaps if gaps[s] <= 2 * _RADIUS), key=gaps.__getitem__, default=None)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.current().number))
            for step in self._steps:
                centre = QPointF(self.place_of(step))
                ways = ((1, 0), (0, 1), (-1, 0), (0, -1))
                painter.drawPolygon([centre + QPointF(*way) * _RADIUS for way in ways])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        step = self._step_at(event.position().x())
        if step is not None and event.button() == Qt.MouseButton.LeftButton:
            self._tool.go_to(step)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if (step := self._step_at(event.x())) is not None:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.addAction(f"Remove the Keyframe at Step {step}", partial(self._tool.remove, step))
            menu.popup(event.globalPos())


class KeyframeTool:
    """Sets and removes the keyframes in the model's text, and moves the camera along them."""

    def __init__(
        self,
        parent: QWidget,
        current: CurrentDocument,
        player: Player,
        viewport: Viewport,
        commands: CommandTable,
        timeline: TimelineBar,
        status: StatusLine,
    ) -> None:
        self._current, self._player, self._viewport = current, player, viewport
        self._commands, self._status = commands, status
        self.keyframes: Keyframes = {}
        self._position: float | None = None
        self._shown_at = 0.0
        self._grown: Floats = np.empty((0, 3))  # for keyframes that give only a direction
        self._glide = QVariantAnimation(parent)
        self._glide.valueChanged.connect(self._move_camera)
        entries = [
            Command("keyframe", "Set &Keyframe", self.set_here, "Ctrl+K", "rhombus-outline"),
            Command("keyframe_remove", "&Remove Keyframe", lambda: self.remove(self._step)),
            Command(
                "keyframe_clear", "Remove &All Keyframes", lambda: self.remove(*self.keyframes)
            ),
            Command("keyframe_free", "Move the Camera &Freely", lambda free: None, switch=True),
        ]
        menu = QMenu("Camera &Keyframes", parent)
        menu.addActions(commands.register(entries))
        commands.menus["&View"].addMenu(menu)
        commands["keyframe"].setToolTip(
            with_shortcut("Keep this camera at this step, for videos", "Ctrl+K")
        )
        timeline.add_button(commands["keyframe"])
        self.marks = KeyframeMarks(timeline.slider, self)
        current.changed.connect(self._document_changed)
        current.edited.connect(self._read_keyframes)
        current.frame_changed.connect(self._frame_changed)

    @property
    def _step(self) -> int | None:
        return self._current.frame.step if self._current.frame else None

    def _document_changed(self) -> None:
        self._glide.stop()
        self._grown = self._current.frame.outline if self._current.frame else np.empty((0, 3))
        self._position = self._current.frame.position if self._current.frame else None
        self._read_keyframes()

    def _read_keyframes(self) -> None:
        document = self._current.document
        try:
            self.keyframes = saved_keyframes(document.source) if document else {}
        except ModelError as error:
            self.keyframes = {}
            self._status.say(f"Line {error.line}: {error.message}")
        self._refresh()

    def _refresh(self) -> None:
        self.marks.setVisible(bool(self.keyframes))
        self.marks.update()
        commands = self._commands
        commands["keyframe"].setEnabled(self._current.frame is not None)
        commands["keyframe_remove"].setEnabled(self._step in self.keyframes)
        commands["keyframe_clear"].setEnabled(bool(self.keyframes))

    def _frame_changed(self, frame: Frame | None) -> None:
        self._refresh()
        if frame:
            # The last step starts afresh, since an edit may have made the model smaller.
            earlier = [self._grown] if frame.position < frame.length else []
            self._grown = hull_points(np.concatenate([*earlier, frame.outline]))
        before, self._position = self._position, frame.position if frame else None
        is_free = self._commands["keyframe_free"].isChecked()
        # A lone keyframe is no path yet, and would pull the camera back while the next is sought.
        if before == self._position or len(self.keyframes) < 2 or is_free:
            return
        waited, self._shown_at = time.monotonic() - self._shown_at, time.monotonic()
        self._glide.stop()
        if self._player.animating and frame and before == frame.position - 1:
            # A model that jumps from step to step leaves the time between them to the camera.
            self._glide.setKeyValues([(0, float(frame.position - 1)), (1, float(frame.position))])
            self._glide.setDuration(round(1000 * min(waited, 1)))
            self._glide.start()
        else:
            self._move_camera(self._position)

    def _move_camera(self, position: float | None) -> None:
        viewport = self._viewport
        if self._current.frame and self.keyframes and position is not None:
            aspect = viewport.width() / viewport.height()
            viewport.move_to(camera_path(self.keyframes, self._grown, aspect)(position))

    def go_to(self, step: int) -> None:
        self._player.seek(step)
        self._move_camera(step)

    def set_here(self) -> None:
        document, step = self._current.document, self._step
        if document is None or step is None:
            return
        saved = saved_form(self._viewport.camera)
        # Videos turn by the difference in azimuth, so take the short way from the nearest other.
        others = self.keyframes.keys() - {step}
        if others:
            near = self.keyframes[min(others, key=lambda other: (other > step, abs(other - step)))]
            turns = round((saved.azimuth - near.azimuth) / 360)
            saved = replace(saved, azimuth=saved.azimuth - 360 * turns)
        document.edit_from_panel(
            with_camera(document.editor.text(), str(step), saved, KEYFRAME_WORD)
        )
        advice = "" if others else " Go to another step, move the camera and set the next."
        self._status.say(f"The camera is kept at step {step}.{advice}")

    def remove(self, *steps: int | None) -> None:
        if document := self._current.document:
            text = document.editor.text()
            for step in steps:
                text = bookmarks.with_bookmark(text, KEYFRAME_WORD, str(step), None)
            document.edit_from_panel(text)
