"""A colour picker that fits in a panel."""

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QLineEdit, QToolTip, QWidget

from studio.app.widgets import column, make, tip
from studio.engine.core.material import Bytes3
from studio.engine.core.spelling import closest

_HUE_WIDTH, _GAP = 16, 6


class _ColorField(QWidget):
    """A square of saturation and value, with a strip of hues at its right."""

    changed = Signal(bool)  # whether the gesture is over

    def __init__(self) -> None:
        super().__init__()
        self.hue = self.saturation = self.value = 0.0
        self._on_hues = False
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMinimumSize(110, 70)
        self.setCursor(Qt.CursorShape.CrossCursor)

    @property
    def color(self) -> QColor:
        return QColor.fromHsvF(self.hue, self.saturation, self.value)

    def _square(self) -> QRectF:
        return QRectF(0, 0, self.width() - _HUE_WIDTH - _GAP, self.height())

    def paintEvent(self, event: QPaintEvent) -> None:
        square, height = self._square(), self.height()
        strip = QRectF(square.right() + _GAP, 0, _HUE_WIDTH, height)
        across, down, hues = (
            QLinearGradient(0, 0, *end) for end in ((square.width(), 0), (0, height), (0, height))
        )
        across.setStops([(0, QColor("white")), (1, QColor.fromHsvF(self.hue, 1, 1))])
        down.setStops([(0, QColor(0, 0, 0, 0)), (1, QColor("black"))])
        hues.setStops([(k / 6, QColor.fromHsvF(k % 6 / 6, 1, 1)) for k in range(7)])
        with QPainter(self) as painter:
            painter.setOpacity(1 if self.isEnabled() else 0.25)
            for area, gradient in ((square, across), (square, down), (strip, hues)):
                painter.fillRect(area, gradient)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for ink, width in (("black", 3), ("white", 1.5)):
                painter.setPen(QPen(QColor(ink), width))
                spot = QPointF(self.saturation * square.width(), (1 - self.value) * height)
                painter.drawEllipse(spot, 5, 5)
                painter.drawRect(QRectF(strip.left() + 1, self.hue * height - 2, _HUE_WIDTH - 2, 4))

    def _take(self, event: QMouseEvent, done: bool) -> None:
        x = min(max(event.position().x() / self._square().width(), 0), 1)
        y = min(max(event.position().y() / self.height(), 0), 1)
        if self._on_hues:
            self.hue = min(y, 0.999)
        else:
            self.saturation, self.value = x, 1 - y
        self.update()
        self.changed.emit(done)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._on_hues = event.position().x() > self._square().right()
        self._take(event, False)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._take(event, False)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._take(event, True)


class ColorPicker(QWidget):
    """Picks a colour by dragging, or by its name or "#rrggbb"."""

    changed = Signal(object, bool)  # the colour, and whether the gesture is over

    def __init__(self) -> None:
        super().__init__()
        self.field = _ColorField()
        self.code = make(QLineEdit, accessibleName="Colour", toolTip="Such as #569c60 or olive")
        self.field.changed.connect(self._picked)
        self.code.editingFinished.connect(self._typed)
        self.setLayout(layout := column(self.field, self.code))
        layout.setStretch(0, 1)

    def show_color(self, color: Bytes3) -> None:
        shown, field = QColor(*color), self.field
        if shown.name() != field.color.name():  # or a grey would lose its hue
            field.hue = max(shown.hsvHueF(), 0)
            field.saturation, field.value = shown.hsvSaturationF(), shown.valueF()
            field.update()
        self.code.setText(shown.name())

    def _picked(self, done: bool) -> None:
        color = self.field.color
        self.code.setText(color.name())
        self.changed.emit((color.red(), color.green(), color.blue()), done)

    def _typed(self) -> None:
        if not self.code.isModified():
            return
        text = self.code.text().strip()
        if (color := QColor(text if QColor.isValidColorName(text) else f"#{text}")).isValid():
            self.show_color((color.red(), color.green(), color.blue()))
            self._picked(True)
        else:
            self.code.setText(self.field.color.name())
            meant = closest(text.lower(), QColor.colorNames())
            hint = f"Did you mean {meant}?" if meant else "Write a name such as olive, or #569c60."
            place = self.code.mapToGlobal(self.code.rect().center())
            QToolTip.showText(place, tip(f"There is no colour {text!r}. {hint}", wrap=False))
