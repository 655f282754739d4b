"""The Fit window."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDialog, QFormLayout, QLineEdit, QProgressBar, QStackedWidget, QWidget

from studio.analysis import AnalysisError, fitting, sampling
from studio.analysis.targets import Series, Silhouette, Target, Values
from studio.analysis.trials import Fit
from studio.app import theme
from studio.app.analysis.fields import Checklist, Choice, FileField, result_box, spin_box
from studio.app.analysis.task import BackgroundTask, model_spec
from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.panels.chart import Chart, color
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.widgets import button, column, label, make, row
from studio.engine.language.parameters import Parameter, find_parameters

_VALUES, _TABLE, _PICTURE = "Values of the summary", "Measurements over time", "A silhouette"
_OWN = "The model’s own measurements"
_DECIMALS = {"as the file shows": None, "point": ".", "comma": ","}


def _page(note: str, fields: dict[str, QWidget]) -> QWidget:
    page, form = QWidget(), QFormLayout()
    for title, field in fields.items():
        form.addRow(title, field)
    page.setLayout(column(label(note, faint=True, wrap=True), form, None))
    return page


class FitWindow(QDialog):
    """Lets the user choose parameters and a target, and shows the search as it goes."""

    def __init__(
        self, parent: QWidget, current: CurrentDocument, tabs: Tabs, player: Player
    ) -> None:
        super().__init__(parent)
        self._tabs, self._player = tabs, player
        self._parameters_by_name: dict[str, Parameter] = {}
        self._fitted_document: Document | None = None
        self._target: Target | None = None
        self.best: Fit | None = None
        self.task = BackgroundTask(self)
        self.match, self.history, self.report = Chart(), Chart(), result_box()
        self.report.setPlaceholderText(
            "Tick the parameters to search, choose a target, and press Start."
        )
        self.report.setFixedHeight(130)
        self.progress = make(QProgressBar, textVisible=False)
        self.start = button("Start", self._start_or_cancel)
        self.apply = button("Apply", self._apply)
        self.apply.setToolTip("Write the best values into the model’s text")
        self.apply.setEnabled(False)
        self.match.hide()
        buttons = row(self.progress, self.start, self.apply, button("Close", self.close))
        right = column(self.match, self.history, self.report, buttons)
        right.setStretch(0, 3)
        right.setStretch(1, 2)
        self.setLayout(row(self._build_setup(), right, margin=10))
        self.start.setDefault(True)
        self.resize(860, 560)
        self.task.progressed.connect(self._show_best)
        self.task.ended.connect(self._end)
        self.finished.connect(lambda: self.task.cancelled.set())
        current.frame_changed.connect(self._read_model)
        current.edited.connect(self._read_model)
        self.redraw()

    def _build_setup(self) -> QWidget:
        tabs = self._tabs
        self.parameters = Checklist("This model has no numeric parameter, such as  angle = 30.")
        self.kind = Choice("Target", self._read_model)
        self.values = Checklist("Run the model, and its summary will be listed here.")
        self.table = FileField("a CSV file", "Tables (*.csv *.tsv *.txt)", tabs)
        self.columns = make(QLineEdit, placeholderText="renamed, such as L=length")
        self.decimal = Choice("Decimal mark", lambda: None)
        self.decimal.offer(_DECIMALS)
        self.picture = FileField(
            "a scan or photograph", "Pictures (*.png *.jpg *.jpeg *.tif *.tiff *.bmp *.webp)", tabs
        )
        self._pages = {
            _VALUES: self.values,
            _TABLE: _page(
                "A column of times or steps, and columns named like measures of the summary.",
                {"File": self.table, "Columns": self.columns, "Decimal mark": self.decimal},
            ),
            _PICTURE: _page(
                "One shape on a plain background. Its place, size and rotation do not matter.",
                {"Picture": self.picture},
            ),
            _OWN: _page("What the model passes to observe(), as the Plots panel shows it.", {}),
        }
        self._stack = QStackedWidget()
        for page in self._pages.values():
            self._stack.addWidget(page)
        self.seeds = spin_box("Seeds", fitting.DEFAULT_SEEDS, 1, 1000)
        self.seeds.setToolTip("A stochastic model is averaged over these")
        self.trials = spin_box(
            "Trials", 0, 0, 100_000, specialValueText="automatic", toolTip="The most points to try"
        )
        side = make(QWidget, minimumWidth=330, maximumWidth=330)
        layout = column(
            label("Parameters to search, from low:high"),
            self.parameters,
            label("Target"),
            self.kind,
            self._stack,
            row(label("Seeds"), self.seeds, None, label("Trials"), self.trials),
        )
        layout.setStretch(1, 1)
        layout.setStretch(4, 1)
        side.setLayout(layout)
        return side

    def showEvent(self, event: QShowEvent) -> None:
        self._read_model()

    def _read_model(self) -> None:
        if not self.isVisible():
            return
        document = self._tabs.current
        frame = document.frame if document else None
        self.setWindowTitle(f"Fit {document.name}" if document else "Fit")
        found = find_parameters(document.source) if document else {}
        self._parameters_by_name = {
            name: p for name, p in found.items() if type(p.value) in (int, float)
        }
        ranges = {
            name: "{}:{}".format(*sampling.usual_ends(p))
            for name, p in self._parameters_by_name.items()
        }
        self.parameters.offer(
            [(name, ranges[name], p.help) for name, p in self._parameters_by_name.items()]
        )
        summary = frame.summary if frame else {}
        self.values.offer([(name, f"{value:.6g}", "") for name, value in summary.items()])
        targets = [_VALUES, _TABLE, _PICTURE]
        if frame and frame.samples[-1].observed:
            targets.append(_OWN)
        kind = self.kind.offer(targets, preferred=[_OWN])
        self._stack.setCurrentWidget(self._pages[kind])

    def _chosen_target(self, document: Document) -> Target:
        kind = self.kind.currentText()
        if kind == _OWN and document.frame:
            return Series.of(document.frame.samples[-1].observed)
        if kind == _VALUES:
            if not (wanted := self.values.ticked()):
                raise AnalysisError("tick a measure under Target, and type the value to aim at")
            return Values.parse(wanted)
        if not (path := (self.picture if kind == _PICTURE else self.table).path()):
            raise AnalysisError("choose the target’s file")
        if kind == _PICTURE:
            return Silhouette(path)
        pairs = (pair.partition("=") for pair in self.columns.text().split(",") if pair.strip())
        rename = {name.strip(): measure.strip() for name, _, measure in pairs}
        return Series.read(path, rename, _DECIMALS[self.decimal.currentText()])

    def _prepare_search(self, document: Document) -> Callable[[], Fit]:
        """Read the form, and return the function that searches. Raises AnalysisError."""
        spans = {
            n: sampling.parse_span(self._parameters_by_name[n], text)
            for n, text in self.parameters.ticked().items()
        }
        if not spans:
            raise AnalysisError("tick a parameter to search")
        target = self._target = self._chosen_target(document)
        model = model_spec(document)
        seeds, seed, trials = self.seeds.value(), document.seed, self.trials.value() or None
        return lambda: fitting.fit(
            model,
            {name: (span.low, span.high) for name, span in spans.items()},
            target,
            seeds=seeds,
            seed=seed,
            trials=trials,
            progress=self.task.progressed.emit,
            cancel=self.task.cancelled,
        )

    def _start_or_cancel(self) -> None:
        document = self._tabs.current
        if self.task.running or document is None:
            self.task.cancelled.set()
            return
        try:
            self.task.start(self._prepare_search(document))
        except AnalysisError as error:
            self.report.setPlainText(str(error))
            return
        self._fitted_document, self.best = document, None
        self.start.setText("Cancel")
        self.apply.setEnabled(False)
        self.progress.setRange(0, 0)
        self.report.setPlainText("Starting the first runs…")
        self.redraw()

    def _show_best(self, best: Fit) -> None:
        self.best = best
        self.apply.setEnabled(True)
        self.progress.setRange(0, 100)
        self.progress.setValue(round(100 * best.fraction))
        lines = [str(best)]
        if isinstance(self._target, Values):
            lines += [
                f"{n} is {best.predicted[n]:.5g}, for {goal:.5g}"
                for n, goal in self._target.wanted.items()
            ]
        self.report.setPlainText("\n".join(lines))
        self.redraw()

    def _end(self, best: Fit | None, problem: str) -> None:
        self.start.setText("Start")
        self.progress.setRange(0, 100)
        if best:
            self._show_best(best)
        elif self.best:
            self.report.appendPlainText(problem or "Cancelled: these are the best values so far.")
        else:
            self.report.setPlainText(problem or "Cancelled.")

    def redraw(self) -> None:
        best, target = self.best, self._target
        self.history.begin("trial", "error, %", log_y=True)
        self.history.setToolTip(f"The error is the {target.meaning}" if target else "")
        self.match.setVisible(isinstance(target, Series | Silhouette))
        self.match.begin()
        if best is None:
            return
        errors = 100 * np.array(best.history)
        trials = np.arange(1, len(errors) + 1)
        self.history.dots(trials, errors, color(1, 170), size=5)
        self.history.line(trials, np.fmin.accumulate(errors), color(0))
        self.match.box.setAspectLocked(isinstance(target, Silhouette))
        for side in ("left", "bottom"):
            self.match.showAxis(side, isinstance(target, Series))
        if isinstance(target, Series):
            self.match.begin("step" if target.by_step else "time", "dots measured, lines the model")
            order = np.argsort(target.times)
            for place, (name, values) in enumerate(best.predicted.items()):
                self.match.line(target.times[order], values[order], color(place), name)
                self.match.dots(
                    target.times, target.columns[name], color(place), rim=theme.current().text
                )
        elif isinstance(target, Silhouette):
            self._silhouette(target.mask, "picture", 0)
            self._silhouette(best.predicted, "model", 1)
            self.match.setRange(QRectF(-0.55, -0.66, 2.3, 1.18), padding=0)

    def _silhouette(self, mask: np.ndarray, title: str, place: int) -> None:
        pixels = mask[::-1, :, None] * np.array(color(1 - place).getRgb(), np.uint8)
        image = pg.ImageItem(pixels, axisOrder="row-major", levels=(0, 255))
        height, width = np.array(mask.shape) / max(mask.shape)
        image.setRect(QRectF(1.2 * place - width / 2, -height / 2, width, height))
        name = pg.TextItem(title, theme.current().text, anchor=(0.5, 0))
        name.setPos(1.2 * place, -0.52)
        self.match.addItem(image)
        self.match.addItem(name)

    def _apply(self) -> None:
        tabs, document = self._tabs, self._fitted_document
        if self.best is None or document is None or document not in tabs.documents:
            self.report.appendPlainText("The model has been closed.")
            return
        tabs.setCurrentWidget(document)
        text = document.editor.text()
        if gone := self.best.values.keys() - find_parameters(document.source).keys():
            self.report.appendPlainText(f"The model no longer has {', '.join(gone)}.")
            return
        document.edit_from_panel(self.best.applied(text))
        self._player.run()
