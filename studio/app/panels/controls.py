"""A column of sliders, spin boxes, switches and choices."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QGridLayout,
    QLineEdit,
    QScrollArea,
    QSlider,
    QWidget,
)

from studio.app.widgets import column, label, make, row, tip
from studio.engine.language.parameters import Parameter, Value

_MOST_CONTROLS = 200
_COLUMN_WIDTH = 270


class _SpinBox(QDoubleSpinBox):
    """A spin box that writes no trailing zeros."""

    def textFromValue(self, value: float) -> str:
        text = f"{value:.{self.decimals()}f}"
        if "." in text:
            text = text.rstrip("0").removesuffix(".")
        return text.replace(".", self.locale().decimalPoint())


class Control(QWidget):
    """The widget for one parameter: a switch, a choice, a text, or a number with its slider."""

    changed = Signal(str, object, bool)  # name, value, and whether the gesture is over

    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        self._parameter = parameter
        self._range: tuple[float, float] = (0, 0)
        self.slider: QSlider | None = None
        self.field: Any
        name, value = parameter.name, parameter.value
        if isinstance(value, bool):
            self.field = QCheckBox()
            self.field.toggled.connect(self._set)
        elif parameter.choices:
            self.field = QComboBox()
            self.field.addItems([str(choice) for choice in parameter.choices])
            self.field.currentIndexChanged.connect(
                lambda index: self._set(parameter.choices[index])
            )
        elif isinstance(value, str):
            self.field = QLineEdit()
            self.field.editingFinished.connect(lambda: self._set(self.field.text()))
        else:
            self._build_number_field(parameter)
        self.field.setAccessibleName(name)
        layout = column(row(label(parameter.title or name), None, self.field), spacing=2)
        if self.slider:
            layout.addWidget(self.slider)
        if parameter.help and self.slider:
            layout.addWidget(label(parameter.help, faint=True, wrap=True))
        layout.addStretch(1)
        self.setLayout(layout)
        self.setToolTip(tip(parameter.help))

    def _build_number_field(self, parameter: Parameter) -> None:
        numbers = (parameter.value, *(parameter.limits or ()))
        self._whole = all(isinstance(number, int) for number in numbers)
        self.field = make(
            _SpinBox,
            keyboardTracking=False,
            decimals=0 if self._whole else 12,
            minimum=-1e15,
            maximum=1e15,
        )
        self.field.setFixedWidth(84)
        self.field.valueChanged.connect(lambda number: self._set(self._typed(number)))
        if parameter.limits or parameter.usual_range:
            self.slider = slider = make(QSlider, Qt.Orientation.Horizontal)

            def moved(done: bool) -> None:
                low, high = self._range
                number = low + (high - low) * slider.value() / slider.maximum()
                typed = self._typed(round(number, self._decimals))
                with QSignalBlocker(self.field):
                    self.field.setValue(typed)
                self.changed.emit(parameter.name, typed, done)

            slider.valueChanged.connect(lambda: moved(not slider.isSliderDown()))
            slider.sliderReleased.connect(lambda: moved(True))
        self._set_range(parameter)

    def _set_range(self, parameter: Parameter) -> None:
        """Give the slider its ends, and the field a step that suits them."""
        size = abs(float(parameter.value or 0)) * 10
        self._range = low, high = parameter.limits or parameter.usual_range or (0, size)
        span = high - low or 10
        self._decimals = (
            0 if self._whole else max(parameter.decimals or 0, 2 - math.floor(math.log10(span)), 1)
        )
        self.field.setSingleStep(10.0**-self._decimals)
        if self.slider:
            ticks = min(max(round(span * 10**self._decimals), 1), 100_000)
            with QSignalBlocker(self.slider):
                self.slider.setMaximum(ticks)
                self.slider.setPageStep(max(ticks // 10, 1))

    def follow_range(self, parameter: Parameter) -> None:
        """Take the range around a new value, unless this control has set it within the old range."""
        if self.slider and parameter.usual_range and not self.slider.isSliderDown():
            shown, (low, high) = self.field.value(), self._range
            if shown != parameter.value or not low <= shown <= high:
                self._set_range(parameter)

    def _typed(self, number: float) -> Value:
        return round(number) if self._whole else float(number)

    def _set(self, value: Value) -> None:
        self.changed.emit(self._parameter.name, value, True)

    def show_value(self, value: Any) -> None:
        with QSignalBlocker(self.field):
            if isinstance(self.field, QCheckBox):
                self.field.setChecked(value)
            elif isinstance(self.field, QComboBox):
                self.field.setCurrentIndex(self.field.findText(str(value)))
            elif isinstance(self.field, QLineEdit):
                self.field.setText(value)
            else:
                self.field.setValue(max(-1e15, min(value, 1e15)))
        if self.slider and not self.slider.isSliderDown():
            low, high = self._range
            fraction = (self.field.value() - low) / (high - low or 1)
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(min(max(fraction, 0), 1) * self.slider.maximum()))


class Controls(QScrollArea):
    """A Control for each parameter, under the headings of categories, in as many columns as fit."""

    changed = Signal(str, object, bool)

    def __init__(self, when_empty: str, margin: int = 10) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.controls: dict[str, Control] = {}
        self._when_empty, self._margin = when_empty, margin
        self._layout_key: object = None
        self._items: list[QWidget] = []
        self._columns, self._fits_height = 1, False
        self.show_parameters([])

    def show_parameters(self, parameters: Sequence[Parameter]) -> None:
        """Show these parameters. While only values change, the widgets stay and keep the focus."""
        parameters = [p for p in parameters if p.value is not None][:_MOST_CONTROLS]
        key = [
            (
                replace(p, value=None, span=(0, 0), usual_range=None),
                type(p.value),
                not p.usual_range,
            )
            for p in parameters
        ]
        if key != self._layout_key:
            self._layout_key, self.controls = key, {p.name: Control(p) for p in parameters}
            page, items, category = QWidget(), list[QWidget](), ""
            for parameter in parameters:
                if parameter.category not in (category, ""):
                    category = parameter.category
                    items.append(label(category.upper(), faint=True))
                items.append(self.controls[parameter.name])
                self.controls[parameter.name].changed.connect(self.changed)
            if not items:
                items.append(label(self._when_empty, faint=True, wrap=True))
            self._items, self._grid = items, QGridLayout()
            self._grid.setHorizontalSpacing(22)
            self._grid.setVerticalSpacing(self._margin)
            page.setLayout(column(self._grid, None, margin=self._margin))
            self._place_items()
            if old := self.takeWidget():
                old.deleteLater()
            self.setWidget(page)
        for parameter in parameters:
            self.controls[parameter.name].follow_range(parameter)
            self.controls[parameter.name].show_value(parameter.value)

    def fit_height(self) -> None:
        """Take just the height of the controls, and never scroll."""
        self._fits_height = True
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._place_items()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._columns != (columns := min(max(self.width() // _COLUMN_WIDTH, 1), 4)):
            self._columns = columns
            self._place_items()

    def _place_items(self) -> None:
        place, columns = 0, self._columns
        for item in self._items:
            self._grid.removeWidget(item)
        for item in self._items:
            span = 1 if isinstance(item, Control) else columns
            place += -place % span  # a heading starts a row
            self._grid.addWidget(item, place // columns, place % columns, 1, span)
            place += span
        for index in range(max(self._grid.columnCount(), columns)):
            self._grid.setColumnStretch(index, int(index < columns))
        if self._fits_height:
            tallest = max(item.sizeHint().height() for item in self._items) if self.controls else 24
            self.setFixedHeight(math.ceil(place / columns) * (tallest + 10) + 8)
