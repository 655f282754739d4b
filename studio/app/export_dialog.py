"""The export dialog."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QLayout,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QSpinBox,
    QWidget,
)

from studio import export
from studio.app import theme
from studio.app.document import Document
from studio.app.export_preview import ExportPreview, preview_size
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.app.widgets import button, column, label, make, message, row
from studio.backend import requests
from studio.engine.core.errors import Cancelled, ModelError
from studio.engine.history.file_writes import ReplayDeclined
from studio.engine.language import bookmarks
from studio.export.formats import FORMATS, format_of
from studio.export.keyframes import KEYFRAME_WORD, saved_keyframes
from studio.export.options import CAPTIONS, MOTIONS, Category
from studio.export.series import even_steps, parse_steps
from studio.render.backdrop import LOOKS
from studio.render.text_overlay import reserved_area

_ZOOM_CHOICES = {"automatic": None, "fixed": False, "out with the growth": True}
_VIDEO_OPTIONS = ("fps", "seconds", "motion", "follow", "keyframes")
_ALONG_KEYFRAMES = "growth, along the keyframes"


class _Preset(NamedTuple):
    """The choices that suit one use of a picture or a video."""

    size: tuple[int, int]
    look: str
    category: Category
    ending: str  # unless the chosen format is of that category already


_PRESETS = {
    "Slide": _Preset((1920, 1080), "studio", Category.PICTURE, ".png"),
    "Paper column": _Preset((2008, 2008), "textbook", Category.PICTURE, ".png"),  # 85 mm at 600 dpi
    "Square video": _Preset((1080, 1080), "studio", Category.VIDEO, ".mp4"),
}


def _choices(*items: str) -> QComboBox:
    box = QComboBox()
    box.addItems(items)
    return box


def _format_choices() -> QComboBox:
    """The formats in groups. Vector drawings go with the pictures, and tables with the text."""
    box, previous = QComboBox(maxVisibleItems=20), Category.PICTURE
    for ending, format in FORMATS.items():
        if format.category not in (previous, Category.VECTOR, Category.TABLE):
            box.insertSeparator(box.count())
        box.addItem(format.title, ending)
        previous = format.category
    return box


class ExportDialog(QDialog):
    """Exports a picture, a video, a mesh or a table, with progress and Cancel."""

    def __init__(
        self,
        parent: QWidget,
        document: Document,
        player: Player,
        viewport: Viewport,
        folder: Path,
        beside: requests.Beside | None = None,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self._document, self._player, self._viewport = document, player, viewport
        self._beside = beside
        self._source = document.model_text().source
        self.file = make(
            QLineEdit, str(folder / f"{Path(document.name).stem}.png"), minimumWidth=260
        )
        self.note, self.status = label(faint=True, wrap=True), label(wrap=True)
        self.progress = QProgressBar(textVisible=False)
        self.start = button("Export", self._start)
        self.start.setDefault(True)
        self._make_fields()
        self._fields = QWidget()
        self._form = QFormLayout(self._fields)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._rows: list[tuple[Category, ...]] = []  # the formats for which each row is shown
        self._add_rows()
        buttons = row(None, button("Cancel", self.reject), self.start)
        self.preview = ExportPreview(player, self._preview_request)
        body = row(column(self._fields, None), column(self.preview, None))
        body.setSpacing(14)
        layout = column(body, self.note, self.status, self.progress, buttons, margin=12, spacing=10)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(layout)
        self._progress_timer = QTimer(self, interval=100)
        self._progress_timer.timeout.connect(self._show_progress)
        self.format.currentIndexChanged.connect(self._format_changed)
        self.file.textEdited.connect(self._file_changed)
        self.motion.currentIndexChanged.connect(self._show_rows)
        self.series.toggled.connect(self._show_rows)
        self.both.toggled.connect(self._show_rows)
        for box in (self.columns, self.rows, self.in_a_row):
            box.valueChanged.connect(self.preview.refresh)
        for choice in (self.look, self.caption):
            choice.currentIndexChanged.connect(self.preview.refresh)
        for switch in (self.legend, self.scale_bar, self.shadow):
            switch.toggled.connect(self.preview.refresh)
        self.steps.textChanged.connect(self.preview.refresh)
        self.choose(".png")
        self._show_state(working=False, text="")

    def _make_fields(self) -> None:
        frame, backdrop = self._document.frame, self._viewport.shown_backdrop
        self.format = _format_choices()
        self.columns, self.rows = (
            QSpinBox(minimum=1, maximum=32768, value=pixels) for pixels in (1280, 720)
        )
        self.look, self.caption = _choices(*LOOKS), _choices("none", *CAPTIONS)
        self.look.setCurrentText(backdrop.look)
        self.legend, self.scale_bar = QCheckBox("Le&gend"), QCheckBox("Scale &bar")
        self.legend.setChecked(backdrop.legend)
        named = bool(frame and frame.scene.hints.unit)
        self.scale_bar.setChecked(named if backdrop.scale_bar is None else backdrop.scale_bar)
        self.transparent = QCheckBox("&Transparent background")
        self.shadow = QCheckBox("Ground s&hadow")
        self.shadow.setChecked(backdrop.ground)
        self.both = make(QCheckBox, "Both r&uns, as they are shown", checked=bool(self._beside))
        self.presets = {name: button(name, partial(self._apply, name)) for name in _PRESETS}
        for preset in self.presets.values():
            preset.setAutoDefault(False)
        self.series = QCheckBox("Se&veral steps side by side, at one scale")
        self.steps = make(
            QLineEdit,
            ", ".join(map(str, even_steps(frame.length))) if frame else "",
            placeholderText="five, up to the end",
            toolTip="Such as 2, 4, 8; or 10:30:5 for every fifth step from 10 to 30",
            accessibleName="Steps",
        )
        self.in_a_row = make(QSpinBox, specialValueText="automatic", accessibleName="In a row")
        has_keyframes = bool(bookmarks.names(self._source, KEYFRAME_WORD))
        self.motion = _choices(_ALONG_KEYFRAMES, *MOTIONS) if has_keyframes else _choices(*MOTIONS)
        self.follow = _choices(*_ZOOM_CHOICES)
        self.follow.setToolTip(
            "Automatic zooms out if the model names its unit and grows over tenfold"
        )
        self.fps = QSpinBox(minimum=1, maximum=120, value=25)
        self.seconds = make(
            QDoubleSpinBox, maximum=3600, decimals=1, specialValueText="automatic", suffix=" s"
        )
        self.table = _choices(*self._document.kind.tables)

    def _add_rows(self) -> None:
        stills, video = (Category.PICTURE, Category.VECTOR), (Category.VIDEO,)
        seen = (*stills, *video)
        self._steps_row = row(self.steps, label("In a row"), self.in_a_row)
        size = row(self.columns, label("×"), self.rows, label("pixels", faint=True), None)
        rows: list[tuple[str, Any, tuple[Category, ...]]] = [
            ("Preset", row(*self.presets.values()), tuple(Category)),
            ("&Format", self.format, tuple(Category)),
            ("File", row(self.file, button("Browse…", self._browse)), tuple(Category)),
            ("Size", size, seen),
            ("L&ook", self.look, seen),
            ("&Caption", self.caption, seen),
            ("", row(self.legend, self.scale_bar, self.shadow, None), seen),
            ("", self.transparent, seen),
            ("Runs", self.both, (Category.PICTURE,) if self._beside else ()),
            ("Series", self.series, stills),
            ("Steps", self._steps_row, stills),
            ("&Motion", self.motion, video),
            ("&Zoom", self.follow, video),
            ("Frames a &second", self.fps, video),
            ("&Length", self.seconds, video),
            ("&Rows", self.table, (Category.TABLE,) if self.table.count() else ()),
        ]
        for title, field, categories in rows:
            self._form.addRow(title, field)
            self._rows.append(categories)

    @property
    def path(self) -> Path:
        return Path(self.file.text()).expanduser()

    @property
    def _category(self) -> Category:
        return FORMATS[self.format.currentData()].category

    @property
    def _pair(self) -> requests.Beside | None:
        """The other run, if the file is to hold it too."""
        fits = self._category is Category.PICTURE and not self.series.isChecked()
        return self._beside if fits and self.both.isChecked() else None

    def _apply(self, name: str) -> None:
        preset = _PRESETS[name]
        self.columns.setValue(preset.size[0])
        self.rows.setValue(preset.size[1])
        self.look.setCurrentText(preset.look)
        self.shadow.setChecked(preset.look != "textbook")
        if self._category is not preset.category:
            self.choose(preset.ending)

    def _preview_request(self) -> requests.RenderPicture | str:
        frame = self._document.frame
        if frame is None or frame.record.model.source.text != self._source.text:
            return "Run the model to see a preview."
        try:
            options = self._options()
        except (ModelError, export.ExportError) as error:
            return str(error)
        still = {name: value for name, value in options.items() if name not in _VIDEO_OPTIONS}
        still |= {"size": preview_size(*options["size"]), "transparent": False}
        return picture_request(self._document, self._viewport, still, self._pair)

    def choose(self, ending: str) -> None:
        self.format.setCurrentIndex(self.format.findData(ending))
        self._format_changed()

    def _format_changed(self) -> None:
        stem = self.path.stem.removesuffix("-####")
        self.file.setText(str(self.path.parent / (stem + self.format.currentData())))
        self._show_rows()

    def _file_changed(self, text: str) -> None:
        try:
            ending = format_of(Path(text))
        except export.ExportError:
            return
        with QSignalBlocker(self.format):
            self.format.setCurrentIndex(self.format.findData(ending))
        self._show_rows()

    def _show_rows(self) -> None:
        ending = self.format.currentData()
        for index, categories in enumerate(self._rows):
            self._form.setRowVisible(index, self._category in categories)
        if not self.series.isChecked():
            self._form.setRowVisible(self._steps_row, False)
        self.transparent.setEnabled(FORMATS[ending].transparent)
        self.shadow.setEnabled(self._category is not Category.VECTOR)
        self.follow.setEnabled(self.motion.currentText() in ("growth", "both"))
        self.both.setEnabled(not self.series.isChecked())
        notes = [FORMATS[ending].note]
        if self._beside and not self._pair:
            notes.append(
                f"Of the two runs that are shown, the file holds only {self._document.name}."
            )
        self.note.setText(" ".join(filter(None, notes)))
        self.note.setVisible(any(notes))
        self.preview.setVisible(self._form.isRowVisible(self.look))
        self.preview.refresh()

    def _browse(self) -> None:
        if name := QFileDialog.getSaveFileName(
            self, "Export", self.file.text(), options=QFileDialog.Option.DontConfirmOverwrite
        )[0]:
            self.file.setText(name)
            self._file_changed(name)

    def _options(self) -> dict[str, Any]:
        """The options for `export.save` that the form gives. Raises ExportError or ModelError."""
        options: dict[str, Any] = {
            "size": (self.columns.value(), self.rows.value()),
            "look": self.look.currentText(),
            "shadow": self.shadow.isChecked(),
            "legend": self.legend.isChecked(),
            "scale_bar": self.scale_bar.isChecked(),
            "transparent": self.transparent.isEnabled() and self.transparent.isChecked(),
            "caption": self.caption.currentText() if self.caption.currentIndex() else None,
        }
        if self._category is Category.VIDEO:
            options |= {"fps": self.fps.value(), "seconds": self.seconds.value() or None}
            if (motion := self.motion.currentText()) != _ALONG_KEYFRAMES:
                follow = _ZOOM_CHOICES[self.follow.currentText()]
                return options | {"motion": motion, "follow": follow, "keyframes": {}}
            # The simulation keeps the text that it was loaded from, which may have older ones.
            keyframes = {k: asdict(saved) for k, saved in saved_keyframes(self._source).items()}
            return options | {"keyframes": keyframes, "direction": None}
        if self._form.isRowVisible(self._steps_row):
            options["series"] = parse_steps(text) if (text := self.steps.text().strip()) else "auto"
            options["columns"] = self.in_a_row.value() or None
        if self._form.isRowVisible(self.table) and self.table.currentIndex():
            options["table"] = self.table.currentText()
        return options

    def _start(self) -> None:
        if self.path.name and not self.path.suffix and not self.path.is_dir():
            self._format_changed()
        self._file_changed(self.file.text())
        path, answers = self.path.absolute(), QMessageBox.StandardButton
        try:
            format_of(path)
            options = self._options()
        except (ModelError, export.ExportError) as error:
            self._finish(str(error))
            return
        question = f"{path.name} exists. Replace it?"
        if path.exists() and message(self, question, answers.Yes | answers.No) != answers.Yes:
            return
        self._show_state(working=True, text="Exporting…")
        shown = picture_request(self._document, self._viewport, options, self._pair)
        request = requests.Export(
            shown.model, shown.step, shown.view, shown.options, path, shown.beside
        )
        self._player.cancel()
        self._player.ask(request, lambda reply: self._finish(""), self._fail)

    def _show_progress(self) -> None:
        self.progress.setValue(round(100 * self._player.progress))

    def _fail(self, error: BaseException) -> None:
        self._finish(export_problem(error))

    def _show_state(self, working: bool, text: str) -> None:
        if working:
            self._progress_timer.start()
        else:
            self._progress_timer.stop()
        self._fields.setEnabled(not working)
        self.preview.setEnabled(not working)
        self.start.setEnabled(not working)
        self.progress.setValue(0)
        self.progress.setVisible(working)
        self.status.setText(text)
        self.status.setStyleSheet("" if working else f"color: {theme.current().error}")
        self.status.setVisible(bool(text))

    def _finish(self, problem: str) -> None:
        self._show_state(working=False, text=problem)
        if problem:
            self.file.setFocus()
        else:
            self.accept()

    def reject(self) -> None:
        if not self.start.isEnabled():
            self._player.stop()
        super().reject()


def picture_request(
    document: Document, viewport: Viewport, options: dict[str, Any], beside: requests.Beside | None
) -> requests.RenderPicture:
    """The request for what the viewport shows, with these export options."""
    frame, camera, backdrop = document.frame, viewport.camera, viewport.shown_backdrop
    shown: dict[str, Any] = {"_backdrop": backdrop}
    if frame:
        shown["_camera"] = camera
        if viewport.follows and beside:  # One camera for both halves keeps them at one scale.
            half = max(options["size"][0] // 2, 1), options["size"][1]
            room = reserved_area(frame.scene, backdrop, half, document.name)
            shown["_camera"] = camera.framing(frame.outline, half[0] / half[1], room=room)
        elif viewport.follows:
            shown["direction"] = camera.azimuth, camera.elevation
    step = frame.step if frame else None
    return requests.RenderPicture(
        document.model_text(), step, dict(document.view), shown | options, beside
    )


def export_problem(error: BaseException) -> str:
    """What to tell the user of an export that has not ended well."""
    if isinstance(error, Cancelled):
        return "The export was stopped."
    if isinstance(error, ModelError | ReplayDeclined | export.ExportError):
        return str(error)
    return f"The export failed: {error}"
