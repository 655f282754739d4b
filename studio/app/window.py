"""The main window: it joins the documents, the player, the viewport and the panels."""

import importlib
import pkgutil
import random
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSettings, QSignalBlocker, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QAction,
    QCloseEvent,
    QColor,
    QDragEnterEvent,
    QDropEvent,
    QImage,
    QResizeEvent,
)
from PySide6.QtWidgets import (
    QApplication,
    QColorDialog,
    QMainWindow,
    QMenu,
    QMessageBox,
    QProgressBar,
    QSpinBox,
    QToolButton,
    QWidget,
)

import studio
from studio import export
from studio.app import actions, theme, tools
from studio.app.brush import BrushTool
from studio.app.docks import Docks
from studio.app.document import Document
from studio.app.export_dialog import ExportDialog, perform
from studio.app.gallery import Gallery
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.timeline import SPEEDS, TimelineBar
from studio.app.viewport import Viewport
from studio.app.widgets import column, label, make
from studio.backend.session import Frame
from studio.backend.stdio import WorkerStdio
from studio.backend.worker import Worker
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.table import COUNT_PREFIX

_PLANT_DETAILS = ("spread", "total_length", "volume", "leaf_area", "tips")


def _headline(frame: Frame) -> dict[str, Any]:
    """The summary, without the details of a plant, which the Data panel has."""
    details = _PLANT_DETAILS if "total_length" in frame.summary else ()
    recorded = frame.samples[-1].recorded if frame.samples else {}
    return {
        name: value
        for name, value in frame.summary.items()
        if name in recorded or not (name in details or name.startswith(COUNT_PREFIX))
    }


class Window(QMainWindow):
    document_changed = Signal(object)  # another tab, or None
    frame_changed = Signal(object)  # the frame now shown, or None
    theme_changed = Signal()
    closing = Signal()
    _copied = Signal(object)
    _said = Signal(str)

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.settings = settings
        self.tools: dict[str, Any] = {}  # what each tool's `install` returned
        self.worker = Worker()
        self._console = WorkerStdio(self.worker)
        self.player = Player(self.worker, self)
        self.tabs, self.viewport, self.timeline = Tabs(settings), Viewport(), TimelineBar()
        self.docks = Docks(self, self.tabs)
        self.seed = make(
            QSpinBox,
            maximum=2**31 - 1,
            keyboardTracking=False,
            prefix="Seed ",
            toolTip="The seed of the random numbers",
        )
        self.status, self.progress = (
            label(),
            make(QProgressBar, textVisible=False, maximumWidth=160),
        )
        self.brush = BrushTool(self.viewport)
        self.commands: dict[str, QAction] = {}
        self._table: list[actions.Command] = []
        centre = QWidget()
        centre.setLayout(layout := column(self.viewport, self.timeline, spacing=0))
        layout.setStretch(0, 1)
        self.setCentralWidget(centre)
        self.status.setMinimumWidth(1)
        self.status.setIndent(8)
        self.seed.setFixedWidth(105)
        self.statusBar().addWidget(self.status, 1)
        self.statusBar().addPermanentWidget(self.progress)
        self._build_menus()
        self._build_toolbar()
        self.gallery = Gallery(self, self.tabs.ask_open)
        self._connect()
        self.setAcceptDrops(True)
        for found in pkgutil.iter_modules(tools.__path__):
            self.tools[found.name] = importlib.import_module(
                f"{tools.__name__}.{found.name}"
            ).install(self)
        self._restore()
        self._switch_document()

    def _build_menus(self) -> None:
        self.menus: dict[str, QMenu] = {}
        for title, commands in actions.menus(self).items():
            self.add_commands(title, commands)
        recent = QMenu("Open &Recent", self)
        recent.aboutToShow.connect(partial(self._fill_recent, recent))
        actions_of_file = self.menus["&File"].actions()
        following = actions_of_file[actions_of_file.index(self.commands["open"]) + 1]
        self.menus["&File"].insertMenu(following, recent)
        self.menus["&View"].addMenu(self.docks.menu)

    def add_commands(
        self, title: str, commands: Sequence[actions.Command | None], before: str = ""
    ) -> None:
        """At the end of the menu, or before the command with that id. A new menu goes before Help."""
        if title not in self.menus:
            self.menus[title] = QMenu(title, self)
            last = self.menus.get("&Help")
            if last and title != "&Help":
                self.menuBar().insertMenu(last.menuAction(), self.menus[title])
            else:
                self.menuBar().addMenu(self.menus[title])
        for command in commands:
            action = self._action(command) if command else QAction(self)
            action.setSeparator(command is None)
            if before:
                self.menus[title].insertAction(self.commands[before], action)
            else:
                self.menus[title].addAction(action)

    def _action(self, command: actions.Command) -> QAction:
        action = self.commands[command.id] = QAction(command.title, self)
        action.setShortcut(command.key)
        action.setCheckable(command.switch)
        action.setToolTip(f"{action.iconText()}  {command.key}".strip())
        if command.switch:
            action.toggled.connect(command.do)
        else:
            action.triggered.connect(lambda checked=False: command.do())
        self._table.append(command)
        return action

    def _fill_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in self.tabs.recent:
            menu.addAction(str(path).replace("&", "&&"), partial(self.tabs.open, path))

    def _build_toolbar(self) -> None:
        bar = self.toolbar = self.addToolBar("Toolbar")
        bar.setObjectName("Toolbar")
        bar.setMovable(False)
        bar.setIconSize(QSize(20, 20))
        for name in actions.TOOLBAR:
            if name is None:
                bar.addSeparator()
                continue
            bar.addAction(self.commands[name])
            if name in actions.LABELLED and isinstance(
                tool := bar.widgetForAction(self.commands[name]), QToolButton
            ):
                tool.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
                tool.setMinimumWidth(92 if name == "animate" else 0)
        bar.insertWidget(self.commands["on_change"], self.seed)
        bar.insertAction(self.commands["on_change"], self.commands["new_seed"])
        self.brush.add_to(bar)
        self.timeline.loop.setDefaultAction(self.commands["loop"])

    def _connect(self) -> None:
        self.tabs.currentChanged.connect(self._switch_document)
        self.tabs.edited.connect(self._text_edited)
        self.tabs.saved.connect(self._retitle)
        self.player.shown.connect(self._show_frame)
        self.player.failed.connect(self._show_error)
        self.player.changed.connect(self._show_activity)
        self.timeline.slider.valueChanged.connect(self.player.seek)
        self.timeline.speed.currentIndexChanged.connect(
            lambda index: setattr(self.player, "speed", SPEEDS[index])
        )
        self.seed.valueChanged.connect(self._seed_changed)
        self.viewport.failed.connect(self.status.setText)
        self.docks.view.changed.connect(self._view_changed)
        for panel in self.docks.editing:
            panel.proposed.connect(self.propose)
        self.brush.proposed.connect(self.propose)
        self.brush.started.connect(partial(self.player.seek, 0))
        self.gallery.chosen.connect(self.grow_example)
        self.gallery.dismissed.connect(self.gallery.hide)
        self._copied.connect(lambda image: QApplication.clipboard().setImage(image))
        self._said.connect(self.status.setText)
        self._poll = QTimer(self, interval=100)
        self._poll.timeout.connect(self._collect)
        self._poll.start()

    def _restore(self) -> None:
        self.resize(1280, 720)
        self.set_dark(False)
        self.docks.arrange()
        for key, restore in (("geometry", self.restoreGeometry), ("layout", self.restoreState)):
            if isinstance(stored := self.settings.value(key), QByteArray):
                restore(stored)
        for command in self._table:
            if command.switch:
                self.commands[command.id].setChecked(
                    self.settings.value(command.id) in (True, "true")
                )

    def reset_layout(self) -> None:
        self.docks.arrange()

    def set_dark(self, dark: bool) -> None:
        theme.apply(theme.DARK if dark else theme.LIGHT)
        self.setStyleSheet(theme.style_sheet())
        for command in self._table:
            if command.icon:
                self.commands[command.id].setIcon(
                    theme.icon(command.icon, accent=command.id in ("run", "animate"))
                )
        for document in self.tabs.documents:
            document.highlighter.rehighlight()
            document.editor.decorate()
        self.theme_changed.emit()

    def toggle_gallery(self) -> None:
        self.gallery.setVisible(self.gallery.isHidden())
        self._place_gallery()

    def _place_gallery(self) -> None:
        top = self.menuBar().sizeHint().height() + self.toolbar.sizeHint().height()
        self.gallery.setGeometry(0, top, self.width(), self.height() - top)
        if not self.gallery.isHidden():
            self.gallery.raise_()
            self.gallery.setFocus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        QTimer.singleShot(0, self, self._place_gallery)  # after Qt has raised the docks' tab bars

    def grow_example(self, name: str) -> None:
        self.tabs.open_example(name)
        self.player.toggle_animation()

    def _switch_document(self) -> None:
        previous, document = self.player.document, self.tabs.current
        if previous:
            previous.camera = None if self.viewport.follows else self.viewport.camera
        self.player.attach(document)
        self.gallery.setVisible(document is None)
        self._place_gallery()
        self.viewport.restore(*((document.frame, document.camera) if document else (None, None)))
        with QSignalBlocker(self.seed):
            self.seed.setValue(document.seed if document else 0)
        self.seed.setEnabled(document is not None)
        for command in self._table:
            self.commands[command.id].setEnabled(document is not None or not command.needs_document)
        self.docks.show_text(document)
        self.brush.attach(document)
        self.document_changed.emit(document)
        self._describe_frame(document)
        self._retitle()
        self._show_activity()

    def _retitle(self) -> None:
        document = self.tabs.current
        self.setWindowTitle(
            f"{document.name}{' •' * document.modified} – Primordia" if document else "Primordia"
        )

    def _text_edited(self, document: Document) -> None:
        if document is self.tabs.current:
            self.docks.show_text(document)
            self.brush.attach(document)
            self._retitle()
            self.player.text_changed()
            if document.undid_panel_edit():
                self.player.refresh()

    def propose(self, text: str, done: bool) -> None:
        """A panel's edit: previewed during the drag, and written at its end."""
        if document := self.tabs.current:
            if done:
                document.edit_from_panel(text)
            self.player.refresh(None if done else text)

    def new_seed(self) -> None:
        # The module's own generator belongs to whichever model is running.
        self.seed.setValue(
            (self.seed.value() + random.SystemRandom().randrange(1, 10_000)) % 10_000
        )

    def _seed_changed(self, seed: int) -> None:
        if document := self.tabs.current:
            document.seed = seed
            self.player.refresh()

    def _view_changed(self, name: str, value: Any, done: bool) -> None:
        if document := self.tabs.current:
            document.view[name] = value
            self.player.refresh(None if done else document.editor.text())

    def _show_frame(self, document: Document, gently: bool) -> None:
        self.viewport.show_frame(document.frame, gently)
        document.show_run(document.frame.warnings if document.frame else [])
        self._describe_frame(document)

    def _describe_frame(self, document: Document | None) -> None:
        frame = document.frame if document else None
        self.timeline.show_frame(frame)
        self.docks.plots.show_frame(frame)
        self.docks.show_view_options(document)
        parts = [
            f"{name.replace('_', ' ')} {value:,}"
            if isinstance(value, int)
            else f"{name.replace('_', ' ')} {value:.4g}"
            for name, value in (_headline(frame) if frame else {}).items()
        ]
        if frame and frame.scene.extent is None and not frame.scene.overlay:
            parts.append("nothing is drawn at this step")
        self.status.setText("   ·   ".join(parts))
        self.frame_changed.emit(frame)

    def _show_error(self, document: Document, error: ModelError) -> None:
        own = error.path in (None, document.path)
        text = (
            error.message + (f" (while rewriting {error.module})" if error.module else "")
            if own
            else str(error)
        )
        document.show_run(
            [Diagnostic(text, *((error.line, error.column) if own else (1, 1)), "error")]
        )
        if own and not document.editor.hasFocus():
            document.editor.go_to(error.line, error.column)
        self._collect()
        self.docks.print(f"{document.name}:{error.line}: {text}\n" if own else f"{text}\n")
        self.status.setText("The model has an error; the picture is the last good one.")

    def _show_activity(self) -> None:
        player, animate = self.player, self.commands["animate"]
        self.viewport.is_awaiting = player.busy
        self.commands["stop"].setEnabled(player.busy or player.animating)
        if animate.text() != (title := "P&ause" if player.animating else "&Animate"):
            animate.setText(title)
            animate.setIcon(theme.icon("pause" if player.animating else "play", accent=True))

    def _collect(self) -> None:
        if text := self._console.take():
            self.docks.print(text)
        self.progress.setVisible(self.player.busy and not self.player.animating)
        self.progress.setRange(0, 100 if self.player.progress else 0)
        self.progress.setValue(round(100 * self.player.progress))

    def export(self, ending: str) -> None:
        if document := self.tabs.current:
            dialog = ExportDialog(self, document, self.player, self.viewport, self.tabs.folder)
            dialog.choose(ending)
            dialog.accepted.connect(lambda: self.status.setText(f"Exported {dialog.path}"))
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.open()

    def copy_picture(self) -> None:
        size = 2 * self.viewport.width(), 2 * self.viewport.height()

        def copy(simulation: Any, **options: Any) -> None:
            data = export.picture(simulation, size=size, **options).tobytes()
            self._copied.emit(QImage(data, *size, 3 * size[0], QImage.Format.Format_RGB888).copy())

        if document := self.tabs.current:
            perform(
                document,
                self.player,
                self.viewport,
                copy,
                lambda percent: None,
                lambda problem: self._said.emit(problem or "The picture is on the clipboard."),
            )

    def choose_background(self) -> None:
        color = QColorDialog.getColor(
            QColor(*self.viewport.stage.background or (0, 0, 0)), self, "Background"
        )
        if color.isValid():
            self.viewport.set_stage(background=(color.red(), color.green(), color.blue()))

    def show_help(self) -> None:
        self.docks.reveal("Help")
        self.docks.help.search.setFocus()

    def show_about(self) -> None:
        QMessageBox.about(
            self,
            "Primordia",
            f"Primordia {studio.__version__}\nA studio for modelling how living things grow.\nMIT licence.",
        )

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        for url in event.mimeData().urls():
            self.tabs.open(Path(url.toLocalFile()))

    def remember(self) -> None:
        """Put the layout and the switches in the settings, which are written only if they change."""
        values: dict[str, object] = {"geometry": self.saveGeometry(), "layout": self.saveState()}
        values |= {c.id: self.commands[c.id].isChecked() for c in self._table if c.switch}
        for key, value in values.items():
            if self.settings.value(key) != value:
                self.settings.setValue(key, value)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not all(map(self.tabs.may_discard, self.tabs.documents)):
            event.ignore()
            return
        self.closing.emit()
        self.remember()
        self.settings.sync()
        self._poll.stop()
        self.player.stop()
        self.worker.close()
        self._console.close()
        self.viewport.release()
