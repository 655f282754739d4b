"""The Trace panel: makes an organ model from measured shapes, and shows them over it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import (
    QFileDialog,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QProgressBar,
    QSlider,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from studio.analysis.errors import AnalysisError
from studio.analysis.tracing.shape_files import FORMATS, VOLUMES, VolumeOptions
from studio.app.analysis.fields import check_box, result_box
from studio.app.analysis.task import BackgroundTask
from studio.app.analysis.trace_job import TraceRequest, TraceResult, read_data, run_trace
from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.app.widgets import Reflow, button, column, label, make, row, tip
from studio.engine.core.material import Material
from studio.engine.core.scene import Mesh, TriangleMesh
from studio.engine.kinds.registry import kind_named

_DATA = Material((70, 140, 230), 1.0, transparency=0.6, name="data")
_EMPTY = '"""A traced organ\n\nAdd a shape in the Trace panel, and press Trace.\n"""\n'


def _numbers(text: str, what: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        numbers = [np.nan]
    if len(numbers) not in counts or not np.isfinite(numbers).all():
        raise AnalysisError(f"{what}, not {text!r}")
    return numbers


class TracePanel(QWidget):
    """Lists shapes with their ages, traces them into a tab, and draws them translucent over it."""

    def __init__(
        self, current: CurrentDocument, tabs: Tabs, player: Player, viewport: Viewport
    ) -> None:
        super().__init__()
        self._current, self._tabs, self._player, self._viewport = current, tabs, player, viewport
        self._meshes: dict[float, TriangleMesh] = {}
        self._shown_over: Document | None = None
        self._written: tuple[Document, str, str] | None = None  # the last tab, its name and text
        self.task = BackgroundTask(self)
        self.shapes = make(QTableWidget, 0, 2, accessibleName="Shapes")
        self.shapes.setHorizontalHeaderLabels(["Shape", "Age"])
        self.shapes.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.shapes.setColumnWidth(1, 60)
        self.shapes.verticalHeader().hide()
        self.shapes.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.detail = make(
            QSlider,
            Qt.Orientation.Horizontal,
            minimum=1,
            maximum=10,
            value=5,
            pageStep=1,
            accessibleName="Detail",
        )
        self.detail.setToolTip("From the shortest model to the closest fit")
        level = label("5")
        self.detail.valueChanged.connect(lambda value: level.setText(str(value)))
        self.voxel = make(QLineEdit, placeholderText="x, y, z; from the file")
        self.label = make(QLineEdit, placeholderText="all but 0; or 3, or > 120")
        self._form = QFormLayout()
        self._form.addRow("Detail", row(self.detail, level))
        self._form.addRow("Voxel size", self.voxel)
        self._form.addRow("Label", self.label)
        self.start = button("Trace", self._start_or_cancel)
        self.progress = make(QProgressBar, textVisible=False, maximum=0, visible=False)
        self.show_data = check_box(
            "Show the data",
            self._data_toggled,
            "Over the model in this tab; with several ages, the nearest",
        )
        self.report = result_box()
        self.report.setPlaceholderText(
            "Add a closed mesh or a segmented TIFF stack, or one for each age, and press Trace."
        )
        files, tracing = QWidget(), QWidget()
        buttons = row(button("Add…", self._ask), button("Remove", self._remove), None)
        files.setLayout(column(self.shapes, buttons, self._form))
        tracing.setLayout(column(row(self.start, self.show_data, None), self.progress, self.report))
        self.setLayout(column(Reflow((files, 1), (tracing, 1))))
        self.task.ended.connect(self._end)
        current.frame_changed.connect(self._draw_data)
        self._update_form()

    @property
    def files(self) -> list[Path]:
        items = (self.shapes.item(place, 0) for place in range(self.shapes.rowCount()))
        return [Path(item.data(Qt.ItemDataRole.UserRole)) for item in items if item]

    def _ages(self) -> list[str]:
        items = (self.shapes.item(place, 1) for place in range(self.shapes.rowCount()))
        return [item.text() for item in items if item]

    def open_empty_tab(self) -> None:
        """Open a tab, which the first tracing fills."""
        document = self._tabs.add(Document(kind_named("lpy"), _EMPTY, "traced.lpy"))
        self._written = document, "", _EMPTY

    def add(self, files: list[Path]) -> None:
        for file in files:
            name, ages = QTableWidgetItem(file.name), self._ages()
            name.setData(Qt.ItemDataRole.UserRole, str(file.absolute()))
            name.setToolTip(tip(str(file)))
            name.setFlags(name.flags() & ~Qt.ItemFlag.ItemIsEditable)
            age = max((int(age) + 1 for age in ages if age.isdecimal()), default=0)
            self.shapes.insertRow(len(ages))
            self.shapes.setItem(len(ages), 0, name)
            self.shapes.setItem(len(ages), 1, QTableWidgetItem(str(age)))
        self._update_form()

    def _ask(self) -> None:
        formats = f"Shapes ({' '.join(f'*{suffix}' for suffix in FORMATS)})"
        names = QFileDialog.getOpenFileNames(self, "Add shapes", str(self._tabs.folder), formats)[0]
        self.add([Path(name) for name in names])

    def _remove(self) -> None:
        chosen = {index.row() for index in self.shapes.selectedIndexes()}
        for place in sorted(chosen or {self.shapes.rowCount() - 1}, reverse=True):
            self.shapes.removeRow(place)
        self._update_form()

    @property
    def _has_volume(self) -> bool:
        return any(file.suffix.lower() in VOLUMES for file in self.files)

    def _update_form(self) -> None:
        for field in (self.voxel, self.label):
            self._form.setRowVisible(field, self._has_volume)
        self.start.setText("Cancel" if self.task.running else "Trace")
        self.start.setEnabled(self.task.running or bool(self.files))
        self.show_data.setEnabled(not self.task.running and bool(self.files or self._meshes))
        self.progress.setVisible(self.task.running)

    def _request(self) -> TraceRequest:
        times = [_numbers(age, "an age is a number", (1,))[0] for age in self._ages()]
        reading = VolumeOptions()
        if self._has_volume:
            voxel = _numbers(self.voxel.text(), "a voxel's size is one number or three", (0, 1, 3))
            text = self.label.text().strip()
            problem = "the label is a whole number, or > and a threshold"
            values = _numbers(text.removeprefix(">"), problem, (1,) if text else (0,))
            reading = VolumeOptions(voxel or None)
            if text.startswith(">"):
                reading = replace(reading, threshold=values[0])
            elif text and values[0] % 1:
                raise AnalysisError(f"{problem}, not {text!r}")
            elif text:
                reading = replace(reading, label=int(values[0]))
        return TraceRequest(self.files, times, self.detail.value(), reading)

    def _start_or_cancel(self) -> None:
        if self.task.running:
            self.task.cancelled.set()
        else:
            self._begin(is_tracing=True)

    def _begin(self, is_tracing: bool) -> None:
        try:
            request = self._request()
        except AnalysisError as error:
            self._end(None, str(error))
            return
        if is_tracing:
            self.report.setPlainText("Tracing…")
        self.task.start(
            partial(run_trace, request, self.task.cancelled)
            if is_tracing
            else partial(read_data, request)
        )
        self._update_form()

    def _end(self, result: TraceResult | None, problem: str) -> None:
        self._update_form()
        if result is None:
            self.report.setPlainText(
                f"{problem[:1].upper()}{problem[1:]}." if problem else "Cancelled."
            )
            return
        self._meshes = result.meshes
        if result.text:
            self.report.setPlainText(result.report)
            self._shown_over = self._write(result.name, result.text)
            with QSignalBlocker(self.show_data):
                self.show_data.setChecked(True)
            self._player.run()
        self._draw_data()

    def _write(self, name: str, text: str) -> Document:
        """Put the model in the tab of the last tracing if the user has left that as it was."""
        document, last_name, last_text = self._written or (None, "", "")
        is_same = last_name == name or last_text == _EMPTY
        if (
            is_same
            and document
            and document in self._tabs.documents
            and document.editor.text() == last_text
        ):
            self._tabs.setCurrentWidget(document)
        else:
            # It starts empty, so that closing the tab asks whether to save the model.
            document = self._tabs.add(Document(kind_named("lpy"), "", self._tabs.unused_name(name)))
        document.edit_from_panel(text)
        self._written = document, name, text
        return document

    def _data_toggled(self) -> None:
        if self.show_data.isChecked() and self.files:
            self._shown_over = self._current.document
            self._begin(is_tracing=False)
        else:
            self._draw_data()

    def _draw_data(self) -> None:
        """Give the viewport the frame's scene with the data in it. No export or measure sees them."""
        if not (frame := self._current.frame):
            return
        scene = frame.scene
        if (
            self.show_data.isChecked()
            and self._meshes
            and self._current.document is self._shown_over
        ):
            mesh = self._meshes[min(self._meshes, key=lambda age: abs(age - frame.time))]
            none = np.full(len(mesh.vertices), -1, np.int32)
            data = Mesh(geometry=mesh, ids=none, materials=0 * none + len(scene.materials))
            scene = replace(
                scene, batches=(*scene.batches, data), materials=(*scene.materials, _DATA)
            )
        if self._viewport.scene is not scene:
            self._viewport.scene = scene
            self._viewport.update()
