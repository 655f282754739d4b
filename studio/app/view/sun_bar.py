"""The View menu's switch for the sun, and the slider for its hour on the viewport."""

from PySide6.QtCore import QEvent, QObject, QSignalBlocker, Qt
from PySide6.QtWidgets import QCheckBox, QFrame, QLabel, QSlider, QWidget

from studio.app.command_table import Command, CommandTable
from studio.app.current_document import CurrentDocument
from studio.app.widgets import make, row

_TICKS_AN_HOUR = 12
_WIDTH, _MARGIN = 380, 10


class SunBar(QFrame):
    """Sets the view options `sun`, `hour` and `color`. It is shown while the sun is."""

    def __init__(self, viewport: QWidget, current: CurrentDocument, commands: CommandTable) -> None:
        super().__init__(viewport)
        self._viewport, self._current = viewport, current
        self.setObjectName("bar")
        self.time = QLabel()
        self.slider = make(
            QSlider, Qt.Orientation.Horizontal, maximum=24 * _TICKS_AN_HOUR, pageStep=_TICKS_AN_HOUR
        )
        self.slider.setAccessibleName("Hour")
        self.slider.setToolTip("Solar time. The View panel has the latitude and the day.")
        self.colored = QCheckBox("Colour by light")
        self.setLayout(row(self.time, self.slider, self.colored, margin=6))
        self.slider.valueChanged.connect(self._move_sun)
        self.slider.sliderReleased.connect(self._move_sun)
        self.colored.toggled.connect(self._color)
        commands.add("&View", [Command("sun", "S&un", self._toggle)], before="orthographic")
        self._switch = commands["sun"]
        self._switch.setCheckable(True)
        commands.menus["&View"].aboutToShow.connect(self.refresh)
        current.frame_changed.connect(self.refresh)
        viewport.installEventFilter(self)
        self.hide()

    def refresh(self) -> None:
        document = self._current.document
        options = document.frame.options if document and document.frame else ()
        view = {option.name: option.default for option in options}
        self._switch.setEnabled("sun" in view)
        view |= document.view if document and "sun" in view else {}
        self._switch.setChecked(shown := bool(view.get("sun")))
        self.setVisible(shown)
        if shown:
            with QSignalBlocker(self.slider), QSignalBlocker(self.colored):
                if not self.slider.isSliderDown():
                    self.slider.setValue(round(float(view["hour"]) * _TICKS_AN_HOUR))
                self.colored.setChecked(view["color"] == self._light_column())
            self._show_time()
            self._place()

    def _light_column(self) -> str:
        """The measured light, which takes a longer name if the model has a `light` of its own."""
        frame = self._current.frame
        choices = next((o.choices for o in frame.options if o.name == "color"), ()) if frame else ()
        return "measured_light" if "measured_light" in choices else "light"

    def _toggle(self) -> None:
        self._current.set_view_option("sun", self.isHidden(), True)

    def _move_sun(self) -> None:
        self._show_time()
        hour = round(self.slider.value() / _TICKS_AN_HOUR, 2)  # which the View panel shows
        self._current.set_view_option("hour", hour, not self.slider.isSliderDown())

    def _color(self, by_light: bool) -> None:
        self._current.set_view_option("color", self._light_column() if by_light else "model", True)

    def _show_time(self) -> None:
        hours, minutes = divmod(self.slider.value() * 60 // _TICKS_AN_HOUR, 60)
        self.time.setText(f"{hours:02}:{minutes:02}")

    def _place(self) -> None:
        room = self._viewport.width()
        self.resize(min(_WIDTH, room - 2 * _MARGIN), self.sizeHint().height())
        self.move((room - self.width()) // 2, _MARGIN)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False
