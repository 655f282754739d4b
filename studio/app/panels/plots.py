"""The Plots panel."""

from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QToolButton, QWidget

from studio.app import theme
from studio.app.panels.chart import PLOT_FORMATS, Chart, ask_to_save
from studio.app.panels.time_plot import plot_over_time
from studio.app.widgets import column, label, make, row
from studio.backend.replies import Frame
from studio.engine.core.colors import color_table
from studio.engine.model.sample import Sample

_COLUMNS = 400
_RECORDED = "Recorded values"
_ALONG, _THROUGH = " along the string", " in space and time"


class PlotPanel(QWidget):
    """Plots the recorded values, or a module parameter along the string and through time."""

    def __init__(self) -> None:
        super().__init__()
        self.choice, self.plot = QComboBox(), Chart()
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._note = label(faint=True)
        self._frame: Frame | None = None
        self._note.setMinimumWidth(1)
        self.log = make(QCheckBox, "Log", toolTip="A logarithmic scale of values")
        export = make(QToolButton, text="Export…", toolTip="Save the plot as PNG or SVG")
        top = row(self.choice, self._note, self.log, export)
        top.setStretch(1, 1)
        self.setLayout(column(top, self.plot, margin=2, spacing=2))
        export.clicked.connect(
            lambda: ask_to_save(self, Path.home() / "plot", PLOT_FORMATS, self.plot.save)
        )
        self.log.toggled.connect(self._redraw)
        self.choice.currentTextChanged.connect(self._redraw)

    def show_frame(self, frame: Frame | None) -> None:
        self._frame = frame
        self._redraw()

    def showEvent(self, event: QShowEvent) -> None:
        self._redraw()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self._redraw()

    def _offer(self, samples: tuple[Sample, ...]) -> str:
        """List the plots that these samples allow, and return the chosen one."""
        names = dict.fromkeys(name for sample in samples for name in sample.profiles)
        choices = [name + how for name in names for how in (_ALONG, _THROUGH)]
        if any(sample.observed for sample in samples):
            choices.insert(0, _RECORDED)  # the comparison is what such a model is for
        elif any(sample.recorded for sample in samples):
            choices.append(_RECORDED)
        if choices != [self.choice.itemText(place) for place in range(self.choice.count())]:
            chosen = self.choice.currentText()
            self.choice.blockSignals(True)
            self.choice.clear()
            self.choice.addItems(choices)
            self.choice.setCurrentText(chosen)
            self.choice.blockSignals(False)
        return self.choice.currentText()

    def _redraw(self) -> None:
        if not self.isVisible():
            return
        frame, colors = self._frame, theme.current()
        chosen = self._offer(frame.samples if frame else ())
        self.log.setEnabled(not chosen.endswith(_THROUGH))
        self.plot.begin(log_y=self.log.isChecked() and self.log.isEnabled())
        if not (frame and chosen):
            self._note.setText("Call record(name=value), or write continuous rules.")
        elif chosen == _RECORDED:
            self._plot_recorded(frame)
        elif chosen.endswith(_ALONG):
            sample = frame.samples[min(frame.step, len(frame.samples) - 1)]
            values = sample.profiles.get(chosen.removesuffix(_ALONG), np.zeros(0))
            self.plot.line(np.linspace(0, 1, len(values)), values, colors.accent)
            self._note.setText(f"from first module to last, at time {sample.time:.4g}")
        else:
            self._plot_space_time(frame, chosen.removesuffix(_THROUGH))

    def _plot_recorded(self, frame: Frame) -> None:
        times = [sample.time for sample in frame.samples]
        observed = frame.samples[-1].observed
        recorded = dict.fromkeys(name for sample in frame.samples for name in sample.recorded)
        curves = {
            name: [float(sample.recorded.get(name, np.nan)) for sample in frame.samples]
            for name in recorded
        }
        plot_over_time(self.plot, times, curves, frame.time, observed)
        self._note.setText("against time; dots are measurements" if observed else "against time")

    def _plot_space_time(self, frame: Frame, name: str) -> None:
        profiles = [sample.profiles.get(name, np.full(1, np.nan)) for sample in frame.samples]
        picture: Any = np.array([p[np.arange(_COLUMNS) * len(p) // _COLUMNS] for p in profiles])
        low, high = float(np.nanmin(picture)), float(np.nanmax(picture))
        image = pg.ImageItem(
            picture, axisOrder="col-major", levels=(low, high if high > low else low + 1)
        )
        image.setLookupTable(color_table("viridis"))
        start = frame.samples[0].time
        step = frame.samples[1].time - start if len(profiles) > 1 else 1
        image.setRect(QRectF(start - step / 2, 0, step * len(profiles), 1))
        self.plot.addItem(image)
        self.plot.addLine(x=frame.time, pen="w")
        self._note.setText(f"time across, string upwards; dark {low:.3g}, bright {high:.3g}")
