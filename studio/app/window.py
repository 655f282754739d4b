"""The main window. It builds the parts of the studio, and wires them together."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QSize, QTimer, Signal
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
from studio.app.install_offer import InstallOffer
from studio.app.manual.menu import ManualMenu
from studio.app.native_window import hide_while_covered, make_native, repaint_when_uncovered
from studio.app.navigation import Navigation
from studio.app.panels.figures import FigurePanel
from studio.app.player import Player
from studio.app.preferences import PreferencesDialog, restore_limits
from studio.app.reporter import Reporter
from studio.app.selection_prompt import SelectionPrompt
from studio.app.status_line import StatusLine
from studio.app.tab_journal import TabJournal
from studio.app.tabs import Tabs
from studio.app.timeline import TimelineBar
from studio.app.toolbar import SeedBox, Toolbar
from studio.app.view.brush import BrushTool
from studio.app.view.cameras import CameraMenu
from studio.app.view.keyframes import KeyframeTool
from studio.app.view.looks import LooksMenu
from studio.app.view.orientation import OrientationWidget
from studio.app.view.sun_bar import SunBar
from studio.app.view.viewport_note import ViewportNote
from studio.app.viewport import Viewport
from studio.app.widgets import column
from studio.backend.client import Backend
from studio.backend.messages import ShowFigure
from studio.engine.kinds.registry import kind_names

_FIRST_SIZE = QSize(1280, 720)
_TITLE_BAR = QSize(0, 40)  # The desktop adds about so much to the window.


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
        self.reporter = Reporter(self.current, self.tabs, self.player, self.docks, self.status)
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
        commands.add("&Edit", menus.edit_menu(tabs, self._show_preferences))
        commands.add(
            "&Model", menus.model_menu(self.player, tabs, self.reporter, self.seed.randomize)
        )
        commands.add("&View", menus.view_menu(self.viewport, self.set_dark))
        commands.add("&Window", menus.workspace_menu(self._switch_workspace, self.docks))
        commands.add("&Help", menus.help_menu(self, self.docks.search_help))
        commands.add_submenu("&File", menus.recent_files_menu(self, tabs), after="open")
        commands.menus["&Window"].insertMenu(commands["titles"], self.docks.menu)
        self.toolbar = Toolbar(commands, self.seed)
        self.addToolBar(self.toolbar)
        self.brush.add_to(self.toolbar)
        self.toolbar.add_workspaces()
        self.timeline.play.setDefaultAction(commands["animate"])
        self.timeline.loop.setDefaultAction(commands["loop"])
        self.gallery = Gallery(self, tabs.ask_open)
        self.gallery.add_start(
            "Tutorial",
            "Grow a tree from one rule, in ten minutes",
            lambda: commands["tutorial"].trigger(),
        )
        for name in kind_names():
            new = commands[f"new_{name}"]
            self.gallery.add_start(
                new.text().partition(" (")[0], f"Write your own .{name} model", new.trigger
            )

    def _connect(self) -> None:
        """Connect the parts. This precedes the features, so that they find the window up to date."""
        current, player = self.current, self.player
        current.changed.connect(self._show_document)
        current.edited.connect(self._show_text)
        for part in (self.timeline, self.docks.plots, self.status):
            current.frame_changed.connect(part.show_frame)
        current.frame_changed.connect(self._show_view_options)
        self.tabs.editor_wanted.connect(self._show_editor)
        for signal in (self.tabs.currentChanged, self.tabs.cursor_moved):
            signal.connect(self._show_cursor)
        self.docks.panel_shown.connect(self._show_cursor)
        self.status.place.clicked.connect(lambda: self.commands["go_to"].trigger())
        self.docks.switched.connect(self.toolbar.show_workspace)
        self.viewport.menu_wanted.connect(menus.viewport_menu(self.viewport, self.commands).popup)
        self.tabs.saved.connect(self._retitle)
        player.figure_made.connect(self._show_figure)
        player.changed.connect(self._show_activity)
        self.timeline.slider.valueChanged.connect(player.seek)
        self.timeline.speed_changed.connect(partial(setattr, player, "speed"))
        self.seed.valueChanged.connect(current.set_seed)
        self.viewport.failed.connect(self.status.say)
        self.exporter.reported.connect(self.status.say)
        for options in (self.docks.view, self.docks.colors.by_data):
            options.changed.connect(current.set_view_option)
        for panel in self.docks.editing:
            panel.proposed.connect(current.propose)
        self.brush.proposed.connect(current.propose)
        self.brush.started.connect(partial(player.seek, 0))
        self.gallery.chosen.connect(self._grow_example)
        self.gallery.dismissed.connect(self.gallery.hide)

    def _build_features(self) -> None:
        """Build the features, which add their own commands and panels, in the order of the menus."""
        current, tabs, player, viewport = self.current, self.tabs, self.player, self.viewport
        commands, docks, timeline, status = self.commands, self.docks, self.timeline, self.status
        settings, themed, closing = self.settings, self.theme_changed, self.closing
        self.navigation = Navigation(self, tabs, commands, docks)
        self.analysis = AnalysisMenu(
            self, current, tabs, player, viewport, commands, docks, themed, closing
        )
        self.branches = Branches(current, tabs, player, viewport, commands, timeline, status)
        self.cameras = CameraMenu(self, current, viewport, commands)
        self.debugger = Debugger(
            current, tabs, player, viewport, commands, docks, settings, themed, closing
        )
        self.history = HistoryMenu(self, player, commands, timeline, settings)
        self.note = ViewportNote(viewport, current, tabs, player)
        self.orientation = OrientationWidget(viewport)
        self.keyframes = KeyframeTool(self, current, player, viewport, commands, timeline, status)
        self.looks = LooksMenu(viewport, commands, settings)
        self.sun = SunBar(viewport, current, commands)
        self.manual = ManualMenu(tabs, commands, docks, themed)
        self._centre_layout.insertWidget(0, self.branches, stretch=1)  # it has taken the viewport
        self.install_offer = InstallOffer(current, player)
        self.selection_prompt = SelectionPrompt(current, player, viewport)
        for banner in (self.install_offer, self.selection_prompt):
            self._centre_layout.insertWidget(0, banner)
        closing.connect(self.install_offer.cancel)
        if make_native(viewport):
            repaint_when_uncovered(self)
            hide_while_covered(self.branches, self.gallery)
        docks.panel_shown.connect(self._list_columns)
        closing.connect(self.reporter.shut_down)
        themed.connect(self.looks.follow_theme)
        closing.connect(self.looks.save)
        closing.connect(self.branches.release)

    def _restore_settings(self) -> None:
        self.resize(_FIRST_SIZE.boundedTo(self.screen().availableSize() - _TITLE_BAR))
        self.set_dark(False)
        if isinstance(geometry := self.settings.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.docks.restore(self.settings)
        restore_limits(self.settings, self.backend)
        self.commands.restore_switches(self.settings)
        self.looks.restore()  # after the theme, which chooses a look too

    def save_settings(self) -> None:
        """Put the layout and the switches in the settings, which are written only if they change."""
        values = {"geometry": self.saveGeometry(), **self.docks.saved()}
        for key, value in (values | self.commands.switches()).items():
            if self.settings.value(key) != value:
                self.settings.setValue(key, value)

    def restore_tabs(self, folder: Path) -> TabJournal:
        """Bring back the tabs of the last session, and keep a journal of this one in `folder`."""
        journal = TabJournal(folder, self.tabs, self.settings, warn=self._warn)
        journal.autosaving.connect(self.save_settings)
        self.closing.connect(journal.close)
        self.seed.show_document(self.current.document)
        return journal

    def _warn(self, text: str) -> None:
        self.docks.output.warn(text)
        self.status.show_output(text)

    def _show_preferences(self) -> None:
        PreferencesDialog(self, self.settings, self.tabs, self.commands, self.backend).open()

    def _switch_workspace(self, name: str) -> None:
        self.docks.switch(name)
        if document := self.tabs.front:
            self.gallery.hide()
            document.setFocus()

    def _show_editor(self) -> None:
        self.docks.reveal("Model")
        self.gallery.setVisible(not self.tabs.count())

    def _show_cursor(self) -> None:
        self.status.show_cursor(None if self.tabs.isHidden() else self.tabs.front)

    def _show_view_options(self) -> None:
        for options in (self.docks.view, self.docks.colors.by_data):
            options.show_document(self.current.document)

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

    def _list_columns(self) -> None:
        """Have frames list the columns to colour by. That is slow, so only for a visible panel."""
        document, had = self.current.document, self.player.lists_columns
        self.player.lists_columns = not (
            self.docks.view.isHidden() and self.docks.colors.isHidden()
        )
        if self.player.lists_columns and not had and document and not document.failure:
            self.player.redraw()

    def _show_document(self, document: Document | None) -> None:
        self.gallery.setVisible(not self.tabs.count())
        self._place_gallery()
        self.seed.show_document(document)
        self.figures.show_document(document)
        self.commands.enable(has_document=self.tabs.count() > 0)
        self._show_text(document)
        self._show_activity()

    def _show_text(self, document: Document | None) -> None:
        self.docks.show_text(document)
        self.brush.attach(document)
        self._retitle()

    def _retitle(self) -> None:
        document = self.current.document
        self.setWindowTitle(f"{document.title} – Primordia" if document else "Primordia")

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
        self.viewport.await_frame(player.busy)
        self.commands["stop"].setEnabled(player.busy or player.animating)
        title, icon = ("P&ause", "pause") if player.animating else ("&Animate", "play")
        self.commands.relabel("animate", title, icon)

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
        self.player.shut_down()
        self.viewport.release()
