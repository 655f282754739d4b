"""The Sweep panel."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFormLayout, QLineEdit, QProgressBar, QSplitter, QTabWidget, QWidget

from studio.analysis import AnalysisError, Span, contact_sheet, sampling, sweeps, write_csv
from studio.analysis.journal import Run
from studio.analysis.model_files import ModelSpec
from studio.analysis.runners import DEFAULT_TIMEOUT, cores
from studio.app.analysis.fields import Checklist, Choice, FileField, menu_button, spin_box
from studio.app.analysis.morphospace import Morphospace
from studio.app.analysis.sweep_plot import plot_sweep
from studio.app.analysis.task import BackgroundTask, model_spec
from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.panels.chart import PLOT_FORMATS, Chart, ask_to_save
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.widgets import button, column, label, make, row
from studio.backend.replies import ModelText, RunRecord
from studio.engine.core.table import Table
from studio.engine.kinds.registry import kind_named
from studio.engine.language.parameters import Parameter, find_parameters, with_value
from studio.engine.language.source import Source

_GRID, _CUBE = "Every combination", "Latin hypercube"
_HELP = {
    _GRID: "Give a list, such as 1, 2, 5, or a range, such as 0:1:5 for five values from 0 to 1.",
    _CUBE: "Give ranges, such as 0:1, to draw the points from. Lists are combined with them.",
}


class _OpenedRun(Document):
    """A sweep's run, opened in a tab. Until it is saved, its helper files are the original's."""

    home: Path | None = None

    def model_text(self, preview: str | None = None, afresh: bool = False) -> ModelText:
        model = super().model_text(preview, afresh)
        return replace(model, source=replace(model.source, path=self.path or self.home))


def _suggested_values(parameter: Parameter, cube: bool) -> str:
    value = parameter.value
    if isinstance(value, bool) or parameter.choices:
        return ", ".join(map(str, parameter.choices or (False, True)))
    if value is None or isinstance(value, str):
        return value or ""
    low, high = sampling.usual_ends(parameter)
    if cube:
        return f"{low}:{high}"
    if isinstance(value, int) and isinstance(low + high, int):
        return ", ".join(dict.fromkeys(str(round(low + (high - low) * k / 3)) for k in range(4)))
    return f"{low}:{high}:4"


class SweepPanel(QWidget):
    """Lets the user choose what to vary, and shows the runs of the sweep as they arrive."""

    analysis_wanted = Signal(object)  # the table, for the Data panel

    def __init__(self, current: CurrentDocument, tabs: Tabs, player: Player) -> None:
        super().__init__()
        self._tabs, self._player = tabs, player
        self._parameters_by_name: dict[str, Parameter] = {}
        self._swept: tuple[ModelSpec, str] | None = None  # with its name
        self._plan: list[Run] = []
        self._done: dict[str, Run] = {}
        self._opened: Document | None = None
        self._owner: Document | None = None  # whose sweep the results are
        self._scratch = tempfile.TemporaryDirectory(prefix="primordia-")
        self._stopped: object = None  # the sweep that Start would resume
        self.task = BackgroundTask(self)
        self.start = button("Start", self._start_or_stop)
        self.status = label(wrap=True)
        self.progress = make(QProgressBar, textVisible=False, visible=False)
        self.pages = QTabWidget(documentMode=True)
        self.pages.addTab(self._build_setup(), "Set Up")
        self.pages.addTab(self._build_results(), "Results")
        foot = row(self.status, self.start)
        foot.setStretch(0, 1)
        self.setLayout(column(self.pages, self.progress, foot, margin=4))
        self._redraw_timer = QTimer(self, singleShot=True, interval=400)
        self._redraw_timer.timeout.connect(self.redraw)
        self.task.progressed.connect(self._run_finished)
        self._notes: list[str] = []  # of the sweep under way
        self.task.ended.connect(self._end)
        current.changed.connect(self._show_owner)
        current.changed.connect(self._read_model)
        current.edited.connect(self._read_model)

    def shut_down(self) -> None:
        self.task.close()
        self._scratch.cleanup()

    def _build_setup(self) -> QWidget:
        self.parameters = Checklist(
            "This model has no parameters, but its seeds can be swept.", self._show_run_count
        )
        self.method, self._help = Choice("Method", self._read_model), label(faint=True, wrap=True)
        self.samples, self.seeds = (
            spin_box("Points", 20, 1, 100_000),
            spin_box("Seeds", 3, 1, 100_000),
        )
        self.seeds.setToolTip("Runs of each point, counting up from the toolbar's seed")
        self.timeout = spin_box(
            "Time limit", int(DEFAULT_TIMEOUT), 0, 10**6, suffix=" s a run", specialValueText="none"
        )
        hint = "none; with one, it can resume another day"
        self.out = FileField(hint, "Table (*.csv)", self._tabs, saving=True)
        self.scheduler = make(
            QLineEdit, placeholderText=f"none; use this computer’s {cores()} cores"
        )
        form = self._form = QFormLayout()
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for title, field in {
            "Method": self.method,
            "Points": self.samples,
            "Seeds": self.seeds,
            "Time limit": self.timeout,
            "Results file": self.out,
            "Dask scheduler": self.scheduler,
        }.items():
            form.addRow(title, field)
        for box in (self.samples, self.seeds):
            box.valueChanged.connect(lambda: self._show_run_count())
        page = QWidget()
        page.setLayout(column(self._help, self.parameters, form, margin=4))
        return page

    def _build_results(self) -> QWidget:
        self.grid, self.chart = Morphospace(), Chart()
        self.grid.chosen.connect(self._open)
        self.up, self.across = Choice("Measure", self.redraw), Choice("Parameter", self.redraw)
        self._export_button, self.exports = menu_button(
            "Export",
            {
                "To the Data Panel": lambda: self.analysis_wanted.emit(self.table()),
                "Table as CSV…": lambda: self._save(
                    "Table (*.csv)", lambda path: write_csv(self.table(), path)
                ),
                "Plot as PNG or SVG…": lambda: self._save(PLOT_FORMATS, self.chart.save),
                "Contact Sheet…": lambda: self._save("PNG picture (*.png)", self._write_sheet),
            },
        )
        self._export_button.setEnabled(False)
        lower, page = QWidget(), QSplitter(Qt.Orientation.Vertical)
        options = row(label("Mean ± SD of"), self.up, label("by"), self.across, self._export_button)
        options.setStretch(1, 1)
        options.setStretch(3, 1)
        lower.setLayout(column(options, self.chart, spacing=3))
        page.addWidget(self.grid)
        page.addWidget(lower)
        page.setSizes([300, 200])
        return page

    def _show_owner(self) -> None:
        """Show the results only with the model that they belong to, or with one of their runs."""
        document = self._tabs.current
        own = self._swept is None or document is self._owner or isinstance(document, _OpenedRun)
        self.pages.setTabText(
            1,
            "Results"
            if own or not self._swept
            else f"Results of {self._swept[1]}".replace("&", "&&"),
        )
        if self.task.running:
            return
        self.start.setText("Resume" if own and self._stopped else "Start")
        if not own:
            self.pages.setCurrentIndex(0)

    def showEvent(self, event: QShowEvent) -> None:
        self._read_model()

    def _read_model(self) -> None:
        if not self.isVisible():
            return
        document, method = self._tabs.current, self.method.offer(_HELP)
        self._parameters_by_name = find_parameters(document.source) if document else {}
        self.parameters.offer(
            [
                (n, _suggested_values(p, method == _CUBE), p.help)
                for n, p in self._parameters_by_name.items()
            ]
        )
        record = document.session.record if document else None
        fork = (
            f" In this branch, values and seeds hold from step {record.branch_step} on."
            if record and record.branch_step
            else ""
        )
        self._help.setText(f"Tick the parameters to vary. {_HELP[method]}{fork}")
        self._form.setRowVisible(self.samples, method == _CUBE)
        if self.pages.currentIndex() == 0:
            self._show_run_count()

    def _sweep_arguments(self) -> dict[str, Any]:
        """Read the form, and return what the runs are planned from. Raises AnalysisError."""
        document, cube = self._tabs.current, self.method.currentText() == _CUBE
        if document is None:
            raise AnalysisError("open a model to sweep it")
        vary = {
            n: sampling.parse_values(self._parameters_by_name[n], text)
            for n, text in self.parameters.ticked().items()
        }
        for name, values in vary.items():
            if isinstance(values, Span) and not cube:
                raise AnalysisError(
                    f"say how many values {name} takes: {values.low:g}:{values.high:g}:5"
                )
        samples = self.samples.value() if cube else None
        return {
            "vary": vary,
            "seeds": self.seeds.value(),
            "seed": document.seed,
            "samples": samples,
        }

    def _show_run_count(self) -> None:
        if not self.task.running:
            try:
                request = self._sweep_arguments()
                count = sampling.point_count(request["vary"], request["samples"]) * request["seeds"]
                self.status.setText("1 run" if count == 1 else f"{count:,} runs")
            except AnalysisError as error:
                self.status.setText(str(error))

    def _start_or_stop(self) -> None:
        document = self._tabs.current
        if self.task.running or document is None:
            self.task.cancelled.set()
            return
        try:
            request = self._sweep_arguments()
            self._plan, self._done = sweeps.plan_runs(**request), {}
        except AnalysisError as error:
            self.status.setText(str(error))
            return
        model = model_spec(document)
        self._swept, out = (model, document.name), self.out.path()
        self._owner = document
        self._notes.clear()
        self._show_owner()
        request |= {
            "timeout": self.timeout.value() or None,
            "out": out or Path(self._scratch.name, "sweep.csv"),
            "restart": not out and self._stopped != (model, list(request["vary"])),
            "scheduler": self.scheduler.text().strip() or None,
            "warn": self._notes.append,
            "progress": lambda run, done, total: self.task.progressed.emit(run),
        }
        self.grid.lay_out(sweeps.runs_with_thumbnails(self._plan))
        self.task.start(
            lambda: sweeps.sweep(model, thumbnails=True, cancel=self.task.cancelled, **request)
        )
        self.start.setText("Stop")
        self.progress.setRange(0, len(self._plan))
        self.progress.show()
        self.pages.setCurrentIndex(1)
        self._show_progress()
        self.redraw()

    def _run_finished(self, run: Run) -> None:
        self._done[run.key] = run
        self.grid.show_run(run)
        if not self._redraw_timer.isActive():
            self._redraw_timer.start()

    def _show_progress(self, ending: str = "") -> None:
        faults = [run.error for run in self._done.values() if run.error]
        failed = f", of which {len(faults):,} failed: {faults[0][:150]}" if faults else ""
        if others := len(set(faults[1:]) - set(faults[:1])):
            failed += f", and {others:,} other {'reason' if others == 1 else 'reasons'}"
        self.progress.setValue(len(self._done))
        self.status.setText(f"{len(self._done):,} of {len(self._plan):,} runs{failed}{ending}")

    def _end(self, table: Table | None, problem: str) -> None:
        stopped = table is None and not problem
        self._stopped = None
        if stopped and self._swept:
            self._stopped = self._swept[0], list(self._plan[0].values)
        self.start.setText("Resume" if stopped else "Start")
        self.progress.hide()
        self.redraw()
        ending = "Click one to open it." if table else "Stopped."
        self._show_progress(". ".join(["", *self._notes, ending]))
        if problem:
            self.status.setText(problem)
            self.pages.setCurrentIndex(1 if self._done else 0)

    def table(self) -> Table:
        runs = [self._done[run.key] for run in self._plan if run.key in self._done]
        return sweeps.table_of(runs, self._plan[0].values if self._plan else ())

    def redraw(self) -> None:
        self._redraw_timer.stop()
        if self.task.running:
            self._show_progress()
        table = self.table()
        names = list(table)
        varied, measures = names[: names.index("seed")], names[names.index("seed") + 1 : -1]
        self._export_button.setEnabled(bool(self._done))
        x = self.across.offer(varied or ["seed"], self._most_varied_first(table, varied))
        y = self.up.offer(measures, self._most_varied_first(table, measures))
        if y:
            plot_sweep(self.chart, table, x, y, varied)
        else:
            self.chart.begin()

    @staticmethod
    def _most_varied_first(table: Table, names: list[str]) -> list[str]:
        """The columns, by how many different values they have among the successful runs."""
        succeeded = table["error"] == ""
        return sorted(
            names,
            key=lambda name: (len(set(table[name][succeeded])), name == "height"),
            reverse=True,
        )

    def _save(self, formats: str, write: Any) -> None:
        ask_to_save(self, self._tabs.folder / "sweep", formats, write)

    def _write_sheet(self, path: Path) -> None:
        contact_sheet.write_sheet(
            [self._done.get(run.key, run) for run in sweeps.runs_with_thumbnails(self._plan)], path
        )

    def _open(self, run: Run) -> None:
        """Open a run in a tab of its own, which the next click replaces unless it was changed."""
        if self._swept is None:
            return
        (model, name), tabs, earlier = self._swept, self._tabs, self._opened
        text = model.source.text
        for parameter, value in run.values.items():
            text = with_value(text, parameter, value)
        stem = Path(name).stem.removesuffix("-run")
        document = self._opened = _OpenedRun(
            kind_named(model.kind), text, f"{stem}-run.{model.kind}"
        )
        document.home, document.seed = model.source.path, run.seed
        if model.trunk:
            steps = [0, *(stage.until for stage in model.trunk)]
            texts = [
                ModelText(model.kind, Source(s.text, document.home), s.seed) for s in model.trunk
            ]
            stages = tuple(zip(steps, [*texts, document.model_text()], strict=True))
            document.session.record = RunRecord(stages, steps[-1], document.home)
        tabs.add(document)
        if earlier and earlier in tabs.documents and not (earlier.modified or earlier.path):
            tabs.close_document(earlier)
        self._player.run()
        self.grid.setFocus()
