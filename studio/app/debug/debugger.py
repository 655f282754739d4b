"""The Debug menu, and the docks that hold the debugger's panels."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QSettings, Qt, SignalInstance
from PySide6.QtWidgets import QStackedWidget, QTabBar, QWidget

from studio.app.command_table import Command, CommandTable, Entries
from studio.app.current_document import CurrentDocument
from studio.app.debug.selection import Selection
from studio.app.docks import Docks
from studio.app.document import Document
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.app.widgets import LazyPanel, make
from studio.engine.core.errors import ModelError

if TYPE_CHECKING:
    from studio.app.debug.stepper import Stepper

_HEIGHT = 215
_FOLLOWS_CURSOR = "light_rule"


class Debugger(QObject):
    """Adds the Debug menu and the Inspect and Debug panels, and brings up the page that is needed.

    The stepper and the pages are imported and built when first used, to keep start-up short.
    """

    def __init__(
        self,
        current: CurrentDocument,
        tabs: Tabs,
        player: Player,
        viewport: Viewport,
        commands: CommandTable,
        docks: Docks,
        settings: QSettings,
        theme_changed: SignalInstance,
        closing: SignalInstance,
    ) -> None:
        super().__init__(player)
        self._current, self._tabs, self._player, self._viewport = current, tabs, player, viewport
        self._commands, self._docks, self._settings = commands, docks, settings
        self._theme_changed, self._closing = theme_changed, closing
        self._inspect = LazyPanel(self._build_inspector)
        self._pages = {
            "Step": LazyPanel(self._build_step_page),
            "String": LazyPanel(self._build_string_page),
            "Lineage": LazyPanel(self._build_lineage_page),
            "Profile": LazyPanel(self._build_profile_page),
            "Console": LazyPanel(self._build_console_page),
        }
        self.selection = Selection(current, player, viewport, self._inspect.isVisible)
        docks.add("Inspect", self._inspect, "right")
        self._build_dock()
        commands.add("&Debug", self._menu_entries())
        if not settings.contains(_FOLLOWS_CURSOR):
            settings.setValue(_FOLLOWS_CURSOR, True)
        player.driver = self._driver
        player.failed.connect(self._failed)
        viewport.picked.connect(self._picked)
        current.changed.connect(self._attach)
        self.selection.editor_wanted.connect(self._show_model)
        closing.connect(self.selection.shut_down)

    def _build_inspector(self) -> QWidget:
        from studio.app.debug.inspector import Inspector

        return Inspector(self._tabs, self._player, self.selection, self._move)

    def _build_step_page(self) -> QWidget:
        from studio.app.debug.step_panel import StepPanel

        panel = StepPanel(self._commands, self.stepper)
        self._theme_changed.connect(panel.redraw)
        return panel

    def _build_string_page(self) -> QWidget:
        from studio.app.debug.string_panel import StringPanel

        panel = StringPanel(self._current, self._player, self._viewport, self.selection)
        self._closing.connect(panel.shut_down)
        return panel

    def _build_lineage_page(self) -> QWidget:
        from studio.app.debug.lineage_panel import LineagePanel

        panel = LineagePanel(self._current, self._player, self._viewport, self.selection)
        self._theme_changed.connect(panel.restyle)
        self._closing.connect(panel.shut_down)
        return panel

    def _build_profile_page(self) -> QWidget:
        from studio.app.debug.profile_panel import ProfilePanel

        return ProfilePanel(self._current, self._tabs, self._player)

    def _build_console_page(self) -> QWidget:
        from studio.app.debug.console_panel import ConsolePanel

        return ConsolePanel(self._current, self._player, self.stepper, self._settings)

    def _build_dock(self) -> None:
        """Add the Debug dock. Its pages' tabs are in the title bar, as it has no height to spare."""
        stack = QStackedWidget()
        self._page_bar = make(QTabBar, drawBase=False, accessibleName="Debug pages")
        for name, page in self._pages.items():
            stack.addWidget(page)
            self._page_bar.addTab(name)
        self._page_bar.currentChanged.connect(stack.setCurrentIndex)
        self._docks.add("Debug", stack, "bottom", _HEIGHT, heading=self._page_bar)

    def _menu_entries(self) -> Entries:
        def advance(kind: str) -> Callable[[], None]:
            return lambda: self.stepper.advance(kind)

        def at_cursor(do: Callable[[Document, int], Any]) -> Callable[[], None]:
            def command() -> None:
                if (document := self._tabs.front) and not document.is_helper:
                    do(document, document.active.textCursor().blockNumber() + 1)

            return command

        toggle = at_cursor(lambda document, line: document.editor.breakpoints.toggle(line))
        condition = at_cursor(lambda document, line: document.editor.gutter.ask_condition(line))
        clear = at_cursor(lambda document, line: document.editor.breakpoints.clear())
        why_not = at_cursor(lambda document, line: self.show("Inspect").ask_why_not(line))
        follow = partial(setattr, self.selection, "follows_cursor")
        return [
            Command("next_match", "Next &Match", advance("moment"), "F10", "debug-step-over"),
            Command("next_line", "Next &Line", advance("line"), "Ctrl+F10", "debug-step-into"),
            Command(
                "step_over", "Next Line, &Over Calls", advance("over"), "Ctrl+F11", "arrow-down"
            ),
            Command("next_phase", "Next P&hase", advance("phase"), "Ctrl+F7", "page-last"),
            Command("stop_back", "&Back", advance("back"), "Ctrl+Shift+F10", "undo-variant"),
            Command("continue", "&Continue", advance("go"), "Ctrl+F5", "play-outline"),
            Command("leave", "Le&ave the Step", lambda: self.stepper.leave(), "Ctrl+Shift+F5"),
            Command("run_until", "Run &Until…", lambda: self.show("Step").until.setFocus()),
            None,
            Command("breakpoint", "&Toggle Breakpoint", toggle, "F2"),
            Command("condition", "Breakpoint with Co&ndition…", condition, "Shift+F2"),
            Command("clear_breakpoints", "&Remove All Breakpoints", clear),
            None,
            Command("inspect", "&Inspect", partial(self.show, "Inspect"), "Ctrl+I"),
            Command("why_not", "&Why Not This Rule?", why_not, "Ctrl+Shift+I"),
            Command(
                _FOLLOWS_CURSOR, "Light Up What the Rule at the Cursor Ma&de", follow, switch=True
            ),
            None,
            Command("string", "&String", partial(self.show, "String")),
            Command("lineage", "Lin&eage", partial(self.show, "Lineage")),
            Command("profile", "&Profile", lambda: self.show("Profile").measure()),
            Command("console", "P&ython Console", lambda: self.show("Console").setFocus(), "F12"),
        ]

    @cached_property
    def stepper(self) -> "Stepper":
        from studio.app.debug.stepper import Stepper

        stepper = Stepper(self._current, self._tabs, self._player, self._viewport, self.selection)
        stepper.stopped.connect(self._stopped)
        return stepper

    def show(self, name: str) -> Any:
        """Bring up Inspect or a page of Debug, and return its panel."""
        if name == "Inspect":
            self._docks.reveal(name)
            return self._inspect.panel
        self._page_bar.setCurrentIndex(list(self._pages).index(name))
        self._docks.reveal("Debug")
        return self._pages[name].panel

    def _show_model(self) -> None:
        if document := self._tabs.current:
            self._tabs.setCurrentWidget(document)
            self._docks.reveal("Model")

    def _stopped(self) -> None:
        self._tabs.setCurrentWidget(self._tabs.current or self._tabs.currentWidget())
        if not any(self._pages[name].isVisible() for name in ("String", "Console")):
            self._show_stop()

    def _show_stop(self) -> None:
        self.show("Step")

    def _move(self, move: Any) -> None:
        self.stepper.move(move)

    def _driver(self) -> Any:
        """What takes the Run and Step commands: the stepper while there are breakpoints."""
        document = self._tabs.current
        stops = document and document.editor.breakpoints.conditions
        return self.stepper if stops else self._player

    def _failed(self, document: Document, error: ModelError) -> None:
        self.stepper.examine_error(document, error)

    def _attach(self, document: Document | None) -> None:
        if document:
            once = Qt.ConnectionType.UniqueConnection
            document.editor.cursorPositionChanged.connect(self.selection.cursor_moved, once)
            document.debugging_wanted.connect(self._show_stop, once)

    def _picked(self, row: int) -> None:
        self.selection.pick(row)
        if row >= 0:
            self.show("Inspect")
