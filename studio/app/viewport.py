"""The 3D view: a pyqtgraph view whose one item is the renderer that the exports use too."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from OpenGL import GL
from PIL import Image
from pyqtgraph.opengl import GLViewWidget
from pyqtgraph.opengl.GLGraphicsItem import GLGraphicsItem
from PySide6.QtCore import QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent

from studio.backend.replies import Frame
from studio.engine.core.scene import Floats, Ints, Scene
from studio.render.backdrop import Backdrop
from studio.render.camera import TOP, Camera, Direction, hull_points
from studio.render.quality import AT_REST, AdaptiveQuality, Quality
from studio.render.renderer import Renderer
from studio.render.text_overlay import draw_overlay, overlay_key, reserved_area

_ARROWS = {
    Qt.Key.Key_Left: (1, 0),
    Qt.Key.Key_Right: (-1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_GLIDE_SECONDS = 0.3
_QUICK_FRAME_SECONDS = 0.04
_CANVAS_RADIUS = 18  # The view shows so much around the origin while painting.
_MOST_SMOOTHED = 4_000_000  # pixels


class _SceneItem(GLGraphicsItem):
    """The item that draws the viewport's scene, at a quality that keeps a moving picture fluid."""

    def __init__(self) -> None:
        super().__init__()
        self.renderer: Renderer | None = None
        self.quality = AT_REST
        self._adaptive = AdaptiveQuality()
        self._overlay_key: object = None
        self._overlay: Image.Image | None = None

    def paint(self) -> None:
        view, started = self.view(), time.perf_counter()
        renderer = self.renderer = self.renderer or Renderer()
        scene, backdrop, size, moving = view.scene, view.shown_backdrop, view.pixels, view.moving
        self.quality = self._adaptive.quality(renderer.plan(scene).crowded) if moving else AT_REST
        # The pixels of a very fine screen need no more samples.
        if size[0] * size[1] > _MOST_SMOOTHED and self.quality.samples > 1:
            self.quality = replace(self.quality, samples=1)
        renderer.draw(scene, view.camera, backdrop, size, None, self.quality, view.selection)
        if self._overlay_key != (key := overlay_key(scene, view.camera, backdrop, size)):
            self._overlay_key = key
            self._overlay = draw_overlay(
                scene, view.camera, backdrop, size, "", view.devicePixelRatioF()
            )
        if self._overlay:
            renderer.draw_text_overlay(self._overlay)
        if moving:
            GL.glFinish()
            self._adaptive.record_frame_time(time.perf_counter() - started)


class Viewport(GLViewWidget):
    """Shows a frame in 3D. Its camera follows the growing model until the user moves it."""

    failed = Signal(str)
    painted = Signal(float, float, bool)  # a point in the plane z = 0, and whether the stroke ends
    picked = Signal(int)  # the row of the table under a click, or -1
    menu_wanted = Signal(object)  # the place of a right click, on the screen
    selection_changed = Signal(object)
    camera_changed = Signal(object)
    backdrop_changed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.selection: Ints = np.empty(0, int)
        self._camera = Camera()
        self._pressed: QPointF | None = None  # until the pointer moves away
        self.scene, self.backdrop = Scene(), Backdrop()
        self.follows = True  # until the user moves the camera
        self.painting = False
        self._orthographic = False  # the user's choice, which a model's hints may override
        self._changed_since_paint = False
        self._direction: Direction | None = None  # one that the user chose from the menu
        self._frame: Frame | None = None
        self._seen: Floats = np.empty((0, 3))  # the outline of the development so far
        self._goal, self._glided_at = self.camera, 0.0
        self._pointer = QPointF()
        self._item = _SceneItem()
        self._glide = QTimer(self, interval=16)
        self._glide.timeout.connect(self._glide_step)
        self._rest = QTimer(self, singleShot=True, interval=200)
        self._rest.timeout.connect(self._come_to_rest)
        self._awaits_frame, self._awaited_since = False, 0.0
        self.addItem(self._item)
        self.setMinimumSize(260, 180)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Viewport")

    @property
    def camera(self) -> Camera:
        return self._camera

    @camera.setter
    def camera(self, camera: Camera) -> None:
        if camera != self._camera:
            self._camera = camera
            self.camera_changed.emit(camera)

    @property
    def user_camera(self) -> Camera | None:
        """The camera if the user has placed it, or None while it follows the model."""
        return None if self.follows else self.camera

    def select(self, rows: Iterable[int]) -> None:
        """Highlight the elements that show these rows of the table, and no others."""
        chosen = np.asarray(rows if isinstance(rows, np.ndarray) else list(rows), int)
        if chosen.size:  # `unique` imports numpy.ma, which start-up need not wait for
            chosen = np.unique(chosen[chosen >= 0])
        if not np.array_equal(chosen, self.selection):
            self.selection = chosen
            self.selection_changed.emit(chosen)
            self.update()

    def row_at(self, point: QPointF) -> int:
        """The row of the table that is drawn at a point of the widget or close to it, or -1."""
        if not self._item.renderer:
            return -1
        ratio = self.devicePixelRatioF()
        place = int(point.x() * ratio), self.pixels[1] - 1 - int(point.y() * ratio)
        self.makeCurrent()
        try:
            return self._item.renderer.pick(self.scene, self.camera, self.pixels, place)
        finally:
            self.doneCurrent()

    @property
    def pixels(self) -> tuple[int, int]:
        ratio = self.devicePixelRatioF()
        return max(round(self.width() * ratio), 1), max(round(self.height() * ratio), 1)

    @property
    def quality(self) -> Quality:
        """The quality of the last picture."""
        return self._item.quality

    @property
    def moving(self) -> bool:
        return self._rest.isActive()

    def _mark_moving(self) -> None:
        """Note that something has changed and more may follow, so pictures are drafts for a moment."""
        self._changed_since_paint = True
        self._rest.start()

    @property
    def shown_backdrop(self) -> Backdrop:
        """The user's backdrop, with what the model's hints override."""
        hints = self.scene.hints
        return replace(
            self.backdrop,
            background=hints.background or self.backdrop.background,
            grid=self.backdrop.grid or bool(hints.grid),
        )

    def set_backdrop(self, **changes: Any) -> None:
        self.backdrop = replace(self.backdrop, **changes)
        self.backdrop_changed.emit(self.backdrop)
        self._frame_model(gently=False, turn=False)
        self.update()

    def restore(self, frame: Frame | None, camera: Camera | None) -> None:
        """Show another document's frame, from its own camera if the user has placed one."""
        self._direction, self.follows = None, camera is None
        self.camera = camera or self.camera
        self._glide.stop()
        self.select(())
        self.show_frame(frame, gently=False)

    def show_frame(self, frame: Frame | None, gently: bool) -> None:
        """Show a frame. With `gently` the camera glides, and keeps all the growth so far in view."""
        developing = bool(
            gently and frame and self._frame and frame.position != self._frame.position
        )
        was_empty = not len(self._seen)
        self._frame, self.scene = frame, frame.scene if frame else Scene()
        points = frame.outline if frame else np.empty((0, 3))
        self._seen = hull_points(np.concatenate([self._seen, points])) if developing else points
        self._frame_model(
            gently and not was_empty,
            turn=not developing or len(self._seen) == 0 or self._is_largest_yet(),
        )
        self._mark_moving()
        self.update()

    def _is_largest_yet(self) -> bool:
        """Is the present frame the largest so far? Then it is the one to choose the direction by."""
        own = self._frame.outline if self._frame else self._seen[:0]
        return (
            bool(len(own)) and np.ptp(own, axis=0).max() >= 0.999 * np.ptp(self._seen, axis=0).max()
        )

    def _frame_model(self, gently: bool, turn: bool = True) -> None:
        """Frame the model, unless the user has placed the camera. `turn` allows a new direction."""
        if not (self.follows and self._frame):
            return
        direction = self._direction or (
            self._frame.direction if turn else (self._goal.azimuth, self._goal.elevation)
        )
        camera = replace(self.camera, orthographic=self._orthographic)
        self._goal = camera.facing(direction).framing(
            self._seen,
            self.pixels[0] / self.pixels[1],
            room=reserved_area(self.scene, self.backdrop, (self.width(), max(self.height(), 1))),
        )
        self._goal = self._goal if self._direction else self._goal.with_hints(self.scene.hints)
        if not gently:
            self.camera = self._goal
        elif not self._glide.isActive():
            self._glided_at = time.monotonic()
            self._glide.start()

    def await_frame(self, awaited: bool) -> None:
        """Note whether a run is under way, whose picture will replace this one."""
        if awaited and not self._awaits_frame:
            self._awaited_since = time.monotonic()
        self._awaits_frame = awaited

    def _glide_step(self) -> None:
        if self._awaits_frame and time.monotonic() - self._awaited_since < _QUICK_FRAME_SECONDS:
            return  # painting the old frame now would hold up the new one
        elapsed, self._glided_at = time.monotonic() - self._glided_at, time.monotonic()
        before, goal = self.camera, self._goal
        self.camera = before.towards(goal, 1 - np.exp(-min(elapsed, 0.1) / _GLIDE_SECONDS * 2))
        if (
            np.abs(self.camera.view - goal.view).max()
            < 2e-3 * min(goal.distance, 1) + 1e-4 * goal.distance
        ):
            self.camera = goal
            self._glide.stop()
        self._mark_moving()
        self.update()

    def fit(self, direction: Direction | None = None) -> None:
        """Frame the model, and go on following it."""
        own = None if self.follows else (self.camera.azimuth, self.camera.elevation)
        self._direction, self.follows = direction or own or self._direction, True
        self._seen = self._frame.outline if self._frame else self._seen
        self._frame_model(gently=False)
        self.update()

    def set_painting(self, painting: bool) -> None:
        """While painting, the view is from above and holds still, with room around the origin."""
        self.painting = painting
        if painting:
            canvas = np.array(
                [(-_CANVAS_RADIUS, -_CANVAS_RADIUS, 0), (_CANVAS_RADIUS, _CANVAS_RADIUS, 0)], float
            )
            self.move_to(self.camera.facing(TOP).framing(canvas, self.width() / self.height()))
        else:
            self.fit()

    def set_orthographic(self, orthographic: bool) -> None:
        self._orthographic = orthographic
        self.camera = replace(self.camera, orthographic=orthographic)
        self._frame_model(gently=False, turn=False)
        self.update()

    def move_to(self, camera: Camera) -> None:
        """Take that camera, and stop following the model."""
        self.camera, self.follows = camera, False
        self._glide.stop()
        self._mark_moving()
        self.update()

    def _from_centre(self, point: QPointF) -> tuple[float, float]:
        return (point.x() - self.width() / 2) / self.height(), 0.5 - point.y() / self.height()

    def _paint_at(self, event: QMouseEvent, done: bool) -> bool:
        if not (self.painting and Qt.MouseButton.LeftButton in (event.buttons() | event.button())):
            return False
        self.move_to(self.camera)
        place = np.subtract(self._from_centre(event.position()), self.camera.shift)
        x, y, _ = self.camera.target + self.camera.offset(*place)
        self.painted.emit(x, y, done)
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pointer = self._pressed = event.position()
        self._paint_at(event, False)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        clicked = self._pressed is not None and event.button() == Qt.MouseButton.LeftButton
        if self._pressed is not None and event.button() == Qt.MouseButton.RightButton:
            self.menu_wanted.emit(event.globalPosition().toPoint())  # a drag would have panned
        self._pressed = None
        if not self._paint_at(event, True) and clicked:
            self.picked.emit(self.row_at(event.position()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved, self._pointer = event.position() - self._pointer, event.position()
        if self._paint_at(event, False) or not event.buttons():
            return
        if self._pressed is not None and (self._pointer - self._pressed).manhattanLength() < 4:
            return  # a click may tremble
        self._pressed = None
        if event.buttons() == Qt.MouseButton.LeftButton and not event.modifiers():
            self.move_to(self.camera.orbited(-0.4 * moved.x(), 0.4 * moved.y()))
        else:
            self.move_to(self.camera.panned(-moved.x() / self.height(), moved.y() / self.height()))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if not self.painting:
            self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.move_to(
            self.camera.zoomed(
                0.999 ** event.angleDelta().y(), *self._from_centre(event.position())
            )
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _ARROWS:
            x, y = _ARROWS[key]
            panning = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self.move_to(
                self.camera.panned(x / 20, y / 20) if panning else self.camera.orbited(5 * x, 5 * y)
            )
        elif event.text() in ("+", "=", "-"):
            self.move_to(self.camera.zoomed(1.15 if event.text() == "-" else 1 / 1.15))
        else:
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        event.ignore()

    def resizeGL(self, width: int, height: int) -> None:
        self._mark_moving()
        self._frame_model(gently=False, turn=False)

    def _come_to_rest(self) -> None:
        """Draw in full quality, unless a run will soon replace the picture: that takes time."""
        if self._awaits_frame:
            self._rest.start()
        else:
            self.update()

    def paintGL(self) -> None:
        # pyqtgraph would turn an item's exception into a warning and a blank view.
        try:
            self._item.paint()
        except Exception as error:
            self.failed.emit(f"The picture cannot be drawn: {error}")
        if self._changed_since_paint and self.moving:  # a slow draft must not use up the moment
            self._rest.start()
        self._changed_since_paint = False

    def release(self) -> None:
        if self._item.renderer:
            self.makeCurrent()
            self._item.renderer.release()
            self._item.renderer = None
            self.doneCurrent()
