"""The main window. It builds the parts of the studio, and wires them together."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QResizeEvent
from PySide6.QtWidgets import QMainWindow, QWidget

from studio.app import menus, theme
from studio.app.analysis.menu import AnalysisMenu
from studio.app.command_table import CommandTable
from studio.app.current_document import CurrentDocument
from studio.app.debug.debugger import Debugger
from studio.app.docks import Docks
from studio.app.document import Document
from studio.app.exporter import Exporter
from studio.app.gallery import Gallery
from studio.app.history.branches import Branches
from studio.app.history.menu import HistoryMenu
from studio.app.manual.menu import ManualMenu
from studio.app.native_window import hide_while_covered, make_native
from studio.app.panels.figures import FigurePanel
from studio.app.player import Player
from studio.app.status_line import StatusLine
from studio.app.tabs import Tabs
from studio.app.timeline import TimelineBar
from studio.app.toolbar import SeedBox, Toolbar
from studio.app.view.brush import BrushTool
from studio.app.view.cameras import CameraMenu
from studio.app.view.keyframes import KeyframeTool
from studio.app.view.looks import LooksMenu
from studio.app.view.run_hint import RunHint
from studio.app.viewport import Viewport
from studio.app.widgets import column
from studio.app.workspace import Workspace
from studio.backend.client import Backend
from studio.backend.crash_report import EngineLost
from studio.backend.messages import ShowFigure
from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_names


class Window(QMainWindow):
    """The main window. No part knows it: each is handed the other parts that it needs."""

    theme_changed = Signal()
    closing = Signal()

    def __init__(self, settings: QSettings, backend: Backend) -> None:
        super().__init__()
        self.settings, self.backend = settings, backend
        self._build_parts()
        self._build_menus()
        self._connect()
        self._build_features()
        self._restore_settings()
        self.setAcceptDrops(True)
        self.current.follow_tab()

    def _build_parts(self) -> None:
        self.player = Player(self.backend, self)
        self.tabs = Tabs(self.settings)
        self.viewport = Viewport()
        self.timeline = TimelineBar()
        self.current = CurrentDocument(self.tabs, self.player, self.viewport)
        self.docks = Docks(self, self.tabs)
        self.figures = FigurePanel()
        self.docks.add("Figures", self.figures, "bottom", 340)
        self.seed = SeedBox()
        self.status = StatusLine()
        self.brush = BrushTool(self.viewport)
        self.exporter = Exporter(self.tabs, self.player, self.viewport)
        centre = QWidget()
        self._centre_layout = column(self.viewport, self.timeline, spacing=0)
        self._centre_layout.setStretch(0, 1)
        centre.setLayout(self._centre_layout)
        self.setCentralWidget(centre)
        self.setStatusBar(self.status)

    def _build_menus(self) -> None:
        commands = self.commands = CommandTable(self.menuBar())
        tabs = self.tabs
        commands.add("&File", menus.file_menu(tabs, self.exporter, self.toggle_gallery, self.close))
        commands.add("&Edit", menus.edit_menu(tabs))
        commands.add("&Model", menus.model_menu(self.player, self.seed.randomize))
        commands.add("&View", menus.view_menu(self.viewport, self.set_dark, self.docks.arrange))
        commands.add("&Help", menus.help_menu(self, self.docks.search_help))
        commands.add_submenu("&File", menus.recent_files_menu(self, tabs), after="open")
        commands.menus["&View"].addMenu(self.docks.menu)
        self.toolbar = Toolbar(commands, self.seed)
        self.addToolBar(self.toolbar)
        self.brush.add_to(self.toolbar)
        self.timeline.loop.setDefaultAction(commands["loop"])
        self.gallery = Gallery(self, tabs.ask_open)
        self.gallery.add_button("New model", commands[f"new_{kind_names()[0]}"].trigger)
        self.gallery.add_button("Tutorial", lambda: commands["tutorial"].trigger())

    def _connect(self) -> None:
        """Connect the parts. This precedes the features, so that they find the window up to date."""
        current, player = self.current, self.player
        current.changed.connect(self._show_document)
        current.edited.connect(self._show_text)
        for part in (self.timeline, self.docks.plots, self.status):
            current.frame_changed.connect(part.show_frame)
        current.frame_changed.connect(lambda: self.docks.show_view_options(current.document))
        self.tabs.saved.connect(self._retitle)
        player.failed.connect(self._show_error)
        player.lost.connect(self._show_lost_engine)
        player.figure_made.connect(self._show_figure)
        player.changed.connect(self._show_activity)
        self.timeline.slider.valueChanged.connect(player.seek)
        self.timeline.speed_changed.connect(partial(setattr, player, "speed"))
        self.seed.valueChanged.connect(current.set_seed)
        self.viewport.failed.connect(self.status.say)
        self.exporter.reported.connect(self.status.say)
        self.docks.view.changed.connect(current.set_view_option)
        for panel in self.docks.editing:
            panel.proposed.connect(current.propose)
        self.brush.proposed.connect(current.propose)
        self.brush.started.connect(partial(player.seek, 0))
        self.gallery.chosen.connect(self._grow_example)
        self.gallery.dismissed.connect(self.gallery.hide)
        self._poll_timer = QTimer(self, interval=100)
        self._poll_timer.timeout.connect(self.poll_backend)
        self._poll_timer.start()

    def _build_features(self) -> None:
        """Build the features, which add their own commands and panels, in the order of the menus."""
        current, tabs, player, viewport = self.current, self.tabs, self.player, self.viewport
        commands, docks, timeline, status = self.commands, self.docks, self.timeline, self.status
        settings, themed, closing = self.settings, self.theme_changed, self.closing
        self.analysis = AnalysisMenu(
            self, current, tabs, player, viewport, commands, docks, themed, closing
        )
        self.branches = Branches(current, tabs, player, viewport, commands, timeline, status)
        self.cameras = CameraMenu(self, current, viewport, commands)
        self.debugger = Debugger(
            current, tabs, player, viewport, commands, docks, settings, themed, closing
        )
        self.history = HistoryMenu(self, player, commands, timeline, settings)
        self.run_hint = RunHint(viewport, current, player)
        self.keyframes = KeyframeTool(self, current, player, viewport, commands, timeline, status)
        self.looks = LooksMenu(viewport, commands, settings)
        self.manual = ManualMenu(self, tabs, commands, themed, closing)
        self._centre_layout.insertWidget(0, self.branches, stretch=1)  # it has taken the viewport
        if make_native(viewport):
            hide_while_covered(self.branches, self.gallery)
        docks.by_title["View"].visibilityChanged.connect(self._list_columns)
        themed.connect(self.looks.follow_theme)
        closing.connect(self.looks.save)
        closing.connect(self.branches.release)

    def _restore_settings(self) -> None:
        self.resize(1280, 720)
        self.set_dark(False)
        self.docks.arrange()
        for key, restore in (("geometry", self.restoreGeometry), ("layout", self.restoreState)):
            if isinstance(stored := self.settings.value(key), QByteArray):
                restore(stored)
        self.commands.restore_switches(self.settings)
        self.looks.restore()  # after the theme, which chooses a look too

    def save_settings(self) -> None:
        """Put the layout and the switches in the settings, which are written only if they change."""
        values = {"geometry": self.saveGeometry(), "layout": self.saveState()}
        for key, value in (values | self.commands.switches()).items():
            if self.settings.value(key) != value:
                self.settings.setValue(key, value)

    def open_workspace(self, folder: Path) -> Workspace:
        """Bring back the tabs of the last session, and keep a journal of this one in `folder`."""
        workspace = Workspace(folder, self.tabs, self.settings, warn=self.docks.print)
        workspace.autosaving.connect(self.save_settings)
        self.closing.connect(workspace.close)
        self.seed.show_document(self.current.document)
        return workspace

    def set_dark(self, dark: bool) -> None:
        theme.apply(theme.DARK if dark else theme.LIGHT)
        self.setStyleSheet(theme.style_sheet())
        self.commands.restyle()
        for document in self.tabs.documents:
            document.restyle()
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

    def _grow_example(self, name: str) -> None:
        self.tabs.open_example(name)
        self.player.toggle_animation()

    def _list_columns(self, wanted: bool) -> None:
        """Have frames list the columns to colour by. That is slow, so only for a visible View panel."""
        self.player.lists_columns = wanted
        if wanted:
            self.player.redraw()

    def _show_document(self, document: Document | None) -> None:
        self.gallery.setVisible(document is None)
        self._place_gallery()
        self.seed.show_document(document)
        self.figures.show_document(document)
        self.commands.enable(has_document=document is not None)
        self._show_text(document)
        self._show_activity()

    def _show_text(self, document: Document | None) -> None:
        self.docks.show_text(document)
        self.brush.attach(document)
        self._retitle()

    def _retitle(self) -> None:
        document = self.current.document
        self.setWindowTitle(f"{document.title} – Primordia" if document else "Primordia")

    def _show_error(self, document: Document, error: ModelError) -> None:
        description = document.show_error(error)
        self.poll_backend()  # what the model printed comes before its error
        self.docks.print(f"{description}\n")
        kept = "; the picture is the last good one" if document.frame else ""
        self.status.say(f"The model has an error{kept}.")

    def _show_lost_engine(self, lost: EngineLost) -> None:
        document = self.tabs.document_of(lost.session)
        description = document.show_lost_engine(lost) if document else lost.sentence
        self.poll_backend()
        self.docks.print(f"{description}\n")
        self.status.say(f"{lost.sentence} Your text is safe, and Run works as before.")

    def _show_figure(self, made: ShowFigure) -> None:
        if (document := self.tabs.document_of(made.session)) is None:
            return
        if made.figure is None:
            document.figures.clear()
        else:
            if not document.figures and document is self.current.document:
                self.docks.reveal("Figures")
            document.add_figure(made.figure)
        if document is self.current.document:
            self.figures.show_document(document)

    def _show_activity(self) -> None:
        player = self.player
        self.viewport.awaits_frame = player.busy
        self.commands["stop"].setEnabled(player.busy or player.animating)
        title, icon = ("P&ause", "pause") if player.animating else ("&Animate", "play")
        self.commands.relabel("animate", title, icon)

    def poll_backend(self) -> None:
        """Show what the model has printed, and how far the engine has come."""
        if text := self.backend.output.take():
            self.docks.print(text)
        player = self.player
        self.status.show_progress(player.busy and not player.animating, player.progress)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        QTimer.singleShot(0, self, self._place_gallery)  # after Qt has raised the docks' tab bars

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        for url in event.mimeData().urls():
            self.tabs.open(Path(url.toLocalFile()))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not all(map(self.tabs.may_discard, self.tabs.documents)):
            event.ignore()
            return
        self.closing.emit()
        self.save_settings()
        self.settings.sync()
        self._poll_timer.stop()
        self.player.shut_down()
        self.viewport.release()
