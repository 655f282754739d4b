"""Exports a picture or a video, with progress and Cancel."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QSpinBox,
    QWidget,
)

from studio import export
from studio.app.document import Document
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.app.widgets import button, column, label, make, message, row
from studio.engine.errors import ModelError
from studio.export.options import CAPTIONS, MOTIONS

# Each format has the end of its file's name.
FORMATS = {
    "PNG picture": ".png", "JPEG picture": ".jpg", "MP4 video": ".mp4", "WebM video": ".webm",
    "GIF animation": ".gif", "Numbered PNG frames": "-####.png",
}  # fmt: skip


def _choices(*items: str) -> QComboBox:
    box = QComboBox()
    box.addItems(items)
    return box


class ExportDialog(QDialog):
    _progressed = Signal(int)
    _ended = Signal(str)  # what went wrong, if anything

    def __init__(
        self,
        parent: QWidget,
        document: Document,
        player: Player,
        viewport: Viewport,
        folder: Path,
        video: bool,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self._document, self._player, self._viewport = document, player, viewport
        self.format, self.motion, self.caption = (
            _choices(*FORMATS),
            _choices(*MOTIONS),
            _choices("none", *CAPTIONS),
        )
        self.file = make(
            QLineEdit, str(folder / f"{Path(document.name).stem}.png"), minimumWidth=320
        )
        self.columns, self.rows = (
            QSpinBox(minimum=1, maximum=32768, value=pixels) for pixels in (1280, 720)
        )
        self.fps = QSpinBox(minimum=1, maximum=120, value=25)
        self.seconds = make(
            QDoubleSpinBox, maximum=3600, decimals=1, specialValueText="automatic", suffix=" s"
        )
        self.transparent = QCheckBox("Transparent background")
        self.progress, self.status = QProgressBar(textVisible=False), label(wrap=True)
        self.start = button("Export", self._start)
        self.start.setDefault(True)
        self._fields = QWidget()
        self._form = form = QFormLayout(self._fields)
        form.addRow("&Format", self.format)
        form.addRow("File", row(self.file, button("Browse…", self._browse)))
        form.addRow(
            "Size", row(self.columns, label("×"), self.rows, label("pixels", faint=True), None)
        )
        for title, field in (
            ("&Motion", self.motion),
            ("Frames a &second", self.fps),
            ("&Length", self.seconds),
            ("&Caption", self.caption),
            ("", self.transparent),
        ):
            form.addRow(title, field)
        self.setLayout(
            column(
                self._fields,
                None,
                self.progress,
                self.status,
                row(None, button("Cancel", self.reject), self.start),
                margin=12,
            )
        )
        self._progressed.connect(self.progress.setValue)
        self._ended.connect(self._finish)
        self.format.currentTextChanged.connect(self._format_changed)
        self.file.textEdited.connect(self._file_changed)
        self.format.setCurrentText("MP4 video" if video else "PNG picture")
        self._format_changed()

    @property
    def path(self) -> Path:
        return Path(self.file.text()).expanduser()

    def _format_changed(self) -> None:
        ending = FORMATS[self.format.currentText()]
        if not self.file.hasFocus():
            self.file.setText(
                str(self.path.parent / (self.path.stem.removesuffix("-####") + ending))
            )
        for field in (self.motion, self.fps, self.seconds):
            self._form.setRowVisible(field, ending not in (".png", ".jpg"))
        self.transparent.setEnabled(ending.endswith(".png"))

    def _file_changed(self, text: str) -> None:
        for title, ending in FORMATS.items():
            if text.lower().endswith(ending):
                self.format.setCurrentText(title)

    def _browse(self) -> None:
        if name := QFileDialog.getSaveFileName(
            self, "Export", self.file.text(), options=QFileDialog.Option.DontConfirmOverwrite
        )[0]:
            self.file.setText(name)
            self._file_changed(name)

    def _start(self) -> None:
        path, answers = self.path, QMessageBox.StandardButton
        if (
            path.exists()
            and message(self, f"{path.name} exists. Replace it?", answers.Yes | answers.No)
            != answers.Yes
        ):
            return
        options = {
            "size": (self.columns.value(), self.rows.value()),
            "transparent": self.transparent.isEnabled() and self.transparent.isChecked(),
            "caption": self.caption.currentText() if self.caption.currentIndex() else None,
            "motion": self.motion.currentText(), "fps": self.fps.value(), "seconds": self.seconds.value() or None,
        }  # fmt: skip
        self._set_working(True)
        self.status.setText("Exporting…")
        path = path.absolute()
        perform(
            self._document,
            self._player,
            self._viewport,
            lambda sim, **shown: export.save(sim, path, **shown, **options),
            self._progressed.emit,
            self._ended.emit,
        )

    def _set_working(self, working: bool) -> None:
        self._fields.setEnabled(not working)
        self.start.setEnabled(not working)
        self.progress.setValue(0)

    def _finish(self, problem: str) -> None:
        self._set_working(False)
        self.status.setText(problem)
        if not problem:
            self.accept()

    def reject(self) -> None:
        self._player.stop()
        super().reject()


def perform(
    document: Document, player: Player, viewport: Viewport, action: Callable[..., Any],
    progressed: Callable[[int], None], ended: Callable[[str], None],
) -> None:  # fmt: skip
    """In the worker, call `action` with the simulation and the export options that give the present view."""
    frame = document.frame
    request = document.request(math.ceil(frame.position) if frame else None)
    camera, stage, follows = viewport.camera, viewport.shown_stage, viewport.follows

    def report(fraction: float) -> None:
        player.check()
        progressed(round(100 * fraction))

    def job() -> None:
        try:
            simulation = document.session.prepare(request)
            step = None if request.position is None else int(request.position)
            simulation._run(step, player.check)
            seen = {"direction": (camera.azimuth, camera.elevation)} if follows else {}
            shown = {"_camera": camera, **seen} if frame else {}
            action(
                simulation,
                view=document.session.view(request),
                progress=report,
                _stage=stage,
                **shown,
            )
        except (ModelError, export.ExportError) as error:
            ended(str(error))
        except Exception as error:
            ended(f"The export failed: {error!r}")
        else:
            ended("")

    player.perform(job)
