"""Draws a function, a curve or a patch, and lets its control points be dragged."""

import math
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from studio.app import theme
from studio.engine.core.scene import Floats
from studio.engine.plantgl.saved_block import SavedShape
from studio.render.camera import Camera

_GRAB_PIXELS = 10
_FEWEST_POINTS = 4
_AXIS_ROOM = 36, 18  # for the numbers at the left and at the foot


def _ticks(low: float, high: float, most: float) -> Floats:
    """Round numbers between two values."""
    rough = (high - low) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(k for k in (1, 2, 5, 10) if k * power >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _points_field(shape: SavedShape) -> str:
    """The name of the geometry's attribute that holds its control points."""
    return next(iter(shape.geometry.FIELDS))


class Sketch:
    """A shape with editable points, seen from a direction and fitted into a rectangle."""

    def __init__(self, shape: SavedShape, camera: Camera) -> None:
        self.shape, self.camera = shape, camera
        self.is_patch = shape.kind == "NurbsPatch"
        self.points: Floats = getattr(shape.geometry, _points_field(shape)).to_array()
        self._centre, self._scale, self._middle = np.zeros(2), np.ones(2), np.zeros(2)

    @property
    def _axes(self) -> Floats:
        return self.camera.axes[:2] if self.is_patch else np.eye(2)

    def _flat(self, points: Floats) -> Floats:
        return points[..., : self._axes.shape[1]] @ self._axes.T

    def fit(self, area: QRectF) -> None:
        flat = self._flat(self.points).reshape(-1, 2)
        if self.shape.kind == "Function":
            flat = np.vstack([flat, (flat[0, 0], 0), (flat[0, 0], 1)])
        scale = (
            0.8 * np.array([area.width(), area.height()]) / np.maximum(np.ptp(flat, axis=0), 1e-3)
        )
        self._scale = (scale if self.shape.kind == "Function" else scale.min()) * np.array([1, -1])
        self._centre = (flat.min(axis=0) + flat.max(axis=0)) / 2
        self._middle = np.array([area.center().x(), area.center().y()])

    def on_screen(self, points: Floats) -> Floats:
        return (self._flat(points) - self._centre) * self._scale + self._middle

    def shift(self, pixels: Floats) -> Floats:
        return (pixels / self._scale) @ self._axes

    def _lines(self) -> list[Floats]:
        geometry = self.shape.geometry.deepcopy()
        if self.is_patch:
            geometry.ctrlPointMatrix, geometry.ustride, geometry.vstride = self.points, 13, 13
            mesh = geometry.pieces()[0].mesh.vertices.reshape(13, 13, 3)
            return [*mesh[::2], *mesh.transpose(1, 0, 2)[::2]]
        if len(self.points) != len(getattr(geometry, _points_field(self.shape))):
            geometry = type(geometry)(self.points)
        setattr(geometry, _points_field(self.shape), self.points)
        return [
            geometry.polynomial().projected(np.linspace(geometry.firstKnot, geometry.lastKnot, 200))
        ]

    def draw_axes(self, painter: QPainter, area: QRectF) -> None:
        """Draw a grid over the area, with its numbers beside it; for a patch, name the axes."""
        colors, align = theme.current(), Qt.AlignmentFlag
        if self.is_patch:
            painter.setPen(QColor(colors.faint))
            reach = np.abs(self.points[..., :3]).max() / 2
            for name, (x, y) in zip("xyz", self.on_screen(reach * np.eye(3)), strict=True):
                painter.drawText(QPointF(x + 5, y - 5), f"{name} = {reach:.2g}")
            return
        corners = np.array([(area.left(), area.bottom()), (area.right(), area.top())])
        low, high = (corners - self._middle) / self._scale + self._centre
        for axis, most in enumerate((area.width() / 55, area.height() / 26)):
            for value in _ticks(low[axis], high[axis], most):
                at = self.on_screen(np.full(2, value))[axis]
                painter.setPen(theme.tint(colors.faint, 40 if value else 150))
                if axis:
                    painter.drawLine(QPointF(area.left(), at), QPointF(area.right(), at))
                    box, side = QRectF(0, at - 8, area.left() - 4, 16), align.AlignRight
                else:
                    painter.drawLine(QPointF(at, area.top()), QPointF(at, area.bottom()))
                    box, side = QRectF(at - 30, area.bottom() + 1, 60, 16), align.AlignHCenter
                painter.setPen(QColor(colors.faint))
                painter.drawText(box, side | align.AlignVCenter, f"{value:.4g}")

    def draw(self, painter: QPainter, handles: bool) -> None:
        colors = theme.current()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

        def stroke(
            lines: Any, color: str, width: float, style: Qt.PenStyle = Qt.PenStyle.SolidLine
        ) -> None:
            painter.setPen(QPen(QColor(color), width, style))
            for line in lines:
                painter.drawPolyline(
                    QPolygonF([QPointF(x, y) for x, y in self.on_screen(np.array(line, float))])
                )

        if handles:
            if self.is_patch:
                reach = 3 * np.abs(self.points).max()
                stroke([(-axis, axis) for axis in np.eye(3) * reach], colors.line, 1)
            nets = (
                [*self.points, *self.points.transpose(1, 0, 2)] if self.is_patch else [self.points]
            )
            stroke(nets, colors.faint, 1, Qt.PenStyle.DotLine)
        stroke(self._lines(), colors.accent, 1 if self.is_patch else 2)
        painter.setPen(QPen(QColor(colors.text), 1.3))
        painter.setBrush(QColor(colors.base))
        if handles:
            for x, y in self.on_screen(self.points).reshape(-1, 2):
                painter.drawEllipse(QPointF(x, y), 4, 4)


class ShapeCanvas(QWidget):
    """The widget in which a shape's control points are dragged, added and removed."""

    changed = Signal(object, bool)  # the points, and whether the gesture is over
    selection_changed = Signal()  # another point is selected, or the selected one has moved

    def __init__(self) -> None:
        super().__init__()
        self.sketch: Sketch | None = None
        self._held: tuple[Any, ...] | None = None
        self._pointer = np.zeros(2)
        self.selected: tuple[Any, ...] | None = None  # the index of a control point
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMinimumSize(140, 90)

    def show_shape(self, shape: SavedShape | None) -> None:
        self.sketch = (
            Sketch(shape, self.sketch.camera if self.sketch else Camera()) if shape else None
        )
        counts = self.sketch.points.shape[:-1] if self.sketch else ()
        kept = (
            self.selected
            if self.selected and len(self.selected) == len(counts)
            else (0,) * len(counts)
        )
        self.selected = (
            tuple(min(at, count - 1) for at, count in zip(kept, counts, strict=True)) or None
        )
        self.selection_changed.emit()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.current().base))
            if self.sketch:
                left, foot = (0, 0) if self.sketch.is_patch else _AXIS_ROOM
                area = QRectF(self.rect()).adjusted(left, 4, -4, -foot)
                if self._held is None:
                    self.sketch.fit(area)
                self.sketch.draw_axes(painter, area)
                self.sketch.draw(painter, handles=True)
                if self.selected:
                    painter.setBrush(QColor(theme.current().accent))
                    place = self.sketch.on_screen(self.sketch.points[self.selected])
                    painter.drawEllipse(QPointF(*place), 5, 5)

    def coordinate_range(self, axis: int) -> tuple[float, float]:
        """What a coordinate of the selected point may be.

        A function's ends keep their x, and its points keep their order.
        """
        if axis or not (self.sketch and self.selected and self.sketch.shape.kind == "Function"):
            return -1e6, 1e6
        at, xs = self.selected[0], self.sketch.points[:, 0]
        return (xs[at - 1], xs[at + 1]) if 0 < at < len(xs) - 1 else (xs[at], xs[at])

    def set_coordinate(self, axis: int, value: float) -> None:
        """Give the selected point a coordinate that has been typed."""
        if self.sketch and self.selected:
            self.sketch.points[self.selected][axis] = np.clip(value, *self.coordinate_range(axis))
            self._finish(self.sketch, self.sketch.points)

    def _nearest(self, sketch: Sketch, event: QMouseEvent) -> tuple[tuple[Any, ...], bool]:
        """The closest control point, and whether the pointer is on it."""
        self._pointer = np.array([event.position().x(), event.position().y()])
        distances = np.linalg.norm(sketch.on_screen(sketch.points) - self._pointer, axis=-1)
        return np.unravel_index(distances.argmin(), distances.shape), bool(
            distances.min() <= _GRAB_PIXELS
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not (sketch := self.sketch):
            return
        index, on_it = self._nearest(sketch, event)
        if on_it and event.button() == Qt.MouseButton.LeftButton:
            self._held = self.selected = index
            self.selection_changed.emit()
            self.update()
        elif on_it:
            axis = self._axis(sketch, event)
            is_end = sketch.shape.kind == "Function" and index[0] in (0, len(sketch.points) - 1)
            if sketch.points.shape[axis] > _FEWEST_POINTS and not is_end:
                self._finish(sketch, np.delete(sketch.points, index[axis], axis))

    def _axis(self, sketch: Sketch, event: QMouseEvent) -> int:
        """The axis along which points are added or removed: a patch's rows, or with Shift columns."""
        return int(sketch.is_patch and bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if not (sketch := self.sketch):
            return
        self._nearest(sketch, event)
        axis = self._axis(sketch, event)
        points = np.moveaxis(sketch.points, axis, 0)
        middles = (points[1:] + points[:-1]) / 2
        distances = np.linalg.norm(sketch.on_screen(middles) - self._pointer, axis=-1)
        gap = int(distances.reshape(len(middles), -1).min(axis=1).argmin())
        sketch.points = np.moveaxis(np.insert(points, gap + 1, middles[gap], 0), 0, axis)
        if not sketch.is_patch:
            self._move(sketch, (gap + 1,), self._pointer - sketch.on_screen(middles[gap]))
        self._finish(sketch, sketch.points)

    def _move(self, sketch: Sketch, index: tuple[Any, ...], pixels: Floats) -> None:
        self.selected, point, shift = index, sketch.points[index], sketch.shift(pixels)
        point[1 : len(shift)] += shift[1:]
        point[0] = np.clip(point[0] + shift[0], *self.coordinate_range(0))
        self.selection_changed.emit()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        pointer = np.array([event.position().x(), event.position().y()])
        moved, self._pointer = pointer - self._pointer, pointer
        if self.sketch and self._held is not None:
            self._move(self.sketch, self._held, moved)
            self.changed.emit(self.sketch.points.tolist(), False)
        elif self.sketch and self.sketch.is_patch:
            self.sketch.camera = self.sketch.camera.orbited(-moved[0], moved[1])
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self.sketch and self._held is not None:
            self._finish(self.sketch, self.sketch.points)

    def _finish(self, sketch: Sketch, points: Floats) -> None:
        self._held = None
        if not np.array_equal(
            points, getattr(sketch.shape.geometry, _points_field(sketch.shape)).to_array()
        ):
            self.changed.emit(points.tolist(), True)
        self.update()
