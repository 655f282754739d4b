"""The chart that all the plots are drawn in."""

import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtWidgets import QFileDialog, QGraphicsTextItem, QWidget

from studio.app import theme
from studio.app.widgets import message
from studio.engine.core.atomic_files import replacing
from studio.engine.core.colors import CATEGORY_COLORS

PLOT_FORMATS = "PNG picture (*.png);;SVG drawing (*.svg)"
_COLORS = CATEGORY_COLORS[0], *CATEGORY_COLORS[2:]  # without the orange, which marks a selection
_LINES = pg.PlotCurveItem, pg.ErrorBarItem
_SAVED_SIZE = QSize(640, 400)
_SAVED_SHARPNESS = 3


def color(place: int, alpha: int = 255) -> QColor:
    return QColor(*_COLORS[place % len(_COLORS)], alpha)


def ask_to_save(
    parent: QWidget, suggestion: Path, formats: str, write: Callable[[Path], Any]
) -> None:
    """Ask for a file's name, add a missing extension, and call `write` with the path."""
    name, chosen = QFileDialog.getSaveFileName(parent, "Export", str(suggestion), formats)
    if name:
        if f"*{Path(name).suffix.lower()})" not in formats:
            name += (chosen or formats).partition("*")[2].partition(")")[0]
        try:
            write(Path(name))
        except OSError as error:
            message(parent, f"{name} cannot be written: {error.strerror or error}.")


class _PickingBox(pg.ViewBox):
    """A view box in which, with `picks`, the left button marks a rectangle or a point."""

    boxed = Signal(QRectF)
    clicked = Signal(QPointF)
    picks = False

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if not (self.picks and event.button() == Qt.MouseButton.LeftButton and axis is None):
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        self.updateScaleBox(event.buttonDownPos(), event.pos())
        if event.isFinish():
            self.rbScaleBox.hide()
            corners = map(self.mapToView, (event.buttonDownPos(), event.pos()))
            self.boxed.emit(QRectF(*corners).normalized())

    def mouseClickEvent(self, event: Any) -> None:
        if self.picks and event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self.clicked.emit(self.mapToView(event.pos()))


class _ChartAxis(pg.AxisItem):
    """An axis that writes plain numbers on a logarithmic scale, and only as many as fit."""

    def updateAutoSIPrefix(self) -> None:
        """Do nothing. With prefixes only turned off, pyqtgraph would still scale the numbers."""

    def logTickValues(self, low: float, high: float, size: float, even: Any) -> Any:
        room = size / max(high - low, 1e-12) / (22 if self.orientation == "left" else 50)
        if high - low < 1:
            ticks = pg.AxisItem.tickSpacing(self, 10**low, 10**high, size)
            step = ticks[0][0]
            values = np.arange(np.ceil(10**low / step), 10**high / step) * step
            return [(None, np.log10(values).tolist())]
        decades = np.arange(np.floor(low), high + 1, 1)
        if room < 3:
            return [(None, decades[decades % np.ceil(1 / room) == 0].tolist())]
        return [(None, (decades[:, None] + np.log10([1, 2, 5])).ravel().tolist())]

    def logTickStrings(self, values: Any, scale: float, spacing: Any) -> list[str]:
        return [f"{10.0**value:.5g}" for value in values]


class Chart(pg.PlotWidget):
    """A plot in the theme's colours, in which points can be picked, and which saves as PNG or SVG."""

    def __init__(self, picks: bool = False) -> None:
        box = _PickingBox(enableMenu=False)
        axes = {side: _ChartAxis(side, maxTickLength=4) for side in ("left", "bottom")}
        super().__init__(viewBox=box, axisItems=axes, enableMenu=False)
        self.box, box.picks = box, picks
        self._logs = False, False
        self._entries: list[str] = []
        self._legend = QGraphicsTextItem(self.plotItem)  # above the plot, where it hides no data
        self._legend.setPos(40, 0)
        self.plotItem.geometryChanged.connect(self._update_legend)
        self.setMinimumHeight(60)
        self.begin()

    def begin(self, x: str = "", y: str = "", log_x: bool = False, log_y: bool = False) -> None:
        """Empty the chart, and name its axes."""
        colors = theme.current()
        self.clear()
        self.setBackground(colors.base)
        self._legend.setDefaultTextColor(QColor(colors.text))
        self._entries = []
        self._update_legend()
        self._logs = log_x, log_y
        for side, title, log in (("bottom", x, log_x), ("left", y, log_y)):
            axis = self.getAxis(side)
            axis.setPen(colors.faint)
            axis.setTextPen(colors.text)
            axis.setLabel(html.escape(title) or None)
            axis.setLogMode(log)
            axis.setStyle(maxTickLevel=1, tickLength=4)
        self.getAxis("bottom").setHeight(self.fontMetrics().height() * (2 if x else 1) + 10)
        self.enableAutoRange()

    def _update_legend(self) -> None:
        self._legend.setTextWidth(self.plotItem.width() - 40)
        self._legend.setHtml(" &nbsp; ".join(self._entries))
        top = self._legend.boundingRect().height() if self._entries else 8
        self.plotItem.layout.setContentsMargins(2, top, 10, 2)

    def _add(self, item: Any, sign: str, ink: Any, name: str) -> Any:
        self.addItem(item)
        if name:
            words = html.escape(name).replace(" ", "&nbsp;")
            self._entries.append(
                f"<span style='color: {pg.mkColor(ink).name()}'>{sign}</span>&nbsp;{words}"
            )
            self._update_legend()
        return item

    def placed(self, x: Any, y: Any) -> Any:
        """The values in the plot's own coordinates, as two rows. NaN where a log has no place."""
        with np.errstate(all="ignore"):
            rows = [
                np.log10(v) if log else v
                for v, log in zip(np.array([x, y], float), self._logs, strict=True)
            ]
        return np.where(np.isfinite(rows).all(axis=0), rows, np.nan)

    def line(self, x: Any, y: Any, ink: Any, name: str = "") -> Any:
        pen = pg.mkPen(ink, width=2)
        curve = pg.PlotCurveItem(*self.placed(x, y), pen=pen, connect="finite", antialias=True)
        return self._add(curve, "━", ink, name)

    def dots(self, x: Any, y: Any, ink: Any, name: str = "", size: int = 7, rim: Any = None) -> Any:
        places = self.placed(x, y)
        dots = pg.ScatterPlotItem(*places[:, ~np.isnan(places[0])], brush=ink, pen=rim, size=size)
        return self._add(dots, "●", ink, name)

    def bars(self, edges: Any, heights: Any, ink: Any, name: str = "") -> Any:
        gap = theme.current().base if len(edges) < 100 else ink
        bars = pg.BarGraphItem(x0=edges[:-1], x1=edges[1:], height=heights, brush=ink, pen=gap)
        return self._add(bars, "■", ink, name)

    def save(self, path: Path) -> None:
        """Write a PNG or SVG file, at one size however small the panel. Raises OSError."""
        size, scene = self.size(), self.scene()
        self.resize(_SAVED_SIZE)
        self.plotItem.hideButtons()
        drawn = [item for item in scene.items() if hasattr(item, "setExportMode")]
        for item in drawn:
            item.setExportMode(True, {"antialias": True})
        try:
            self.grab()  # the axes learn their widths by being painted
            self.plotItem.layout.activate()
            with replacing(path) as draft:
                self._write(draft)
        finally:
            for item in drawn:
                item.setExportMode(False)
            self.plotItem.showButtons()
            self.resize(size)

    @contextmanager
    def _thickened(self, factor: float) -> Iterator[None]:
        """Widen the pens for a while: they count the device's pixels, and a sharp picture has more."""
        pens = [item.opts["pen"] for item in self.plotItem.items if isinstance(item, _LINES)]
        widths = [pen.widthF() for pen in pens]
        try:
            for pen in pens:
                pen.setWidthF(pen.widthF() * factor)
            yield
        finally:
            for pen, width in zip(pens, widths, strict=True):
                pen.setWidthF(width)

    def _write(self, path: Path) -> None:
        from PySide6.QtSvg import QSvgGenerator

        page = QRect(0, 0, _SAVED_SIZE.width(), _SAVED_SIZE.height())
        device: Any
        if path.suffix.lower() == ".svg":
            device = QSvgGenerator()
            device.setFileName(str(path))
            device.setSize(page.size())
            device.setViewBox(page)
            device.setResolution(self.logicalDpiX())
        else:
            device = QImage(page.size() * _SAVED_SHARPNESS, QImage.Format.Format_RGB32)
            device.setDevicePixelRatio(_SAVED_SHARPNESS)
        with QPainter(device) as painter, self._thickened(device.devicePixelRatioF()):
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(page, QColor(theme.current().base))
            self.scene().prepareForPaint()
            self.scene().render(painter, page, self.plotItem.sceneBoundingRect())
        if isinstance(device, QImage) and not device.save(str(path)):
            raise OSError("the picture could not be saved")
