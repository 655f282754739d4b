"""The Debug menu, and the Inspect and Debug panels. Each page is built when it is first seen."""

from collections.abc import Callable
from functools import cached_property, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedWidget, QTabBar, QToolButton, QWidget

from studio.app.actions import Command
from studio.app.debug.selection import Selection
from studio.app.document import Document
from studio.app.widgets import column, make, row
from studio.engine.core.errors import ModelError

if TYPE_CHECKING:
    from studio.app.debug.stepper import Stepper
    from studio.app.window import Window

_WIDTH, _HEIGHT = 322, 215
_FOLLOWS_CURSOR = "light_rule"


class _Page(QWidget):
    def __init__(self, module: str, name: str, arguments: Callable[[], tuple[Any, ...]]) -> None:
        super().__init__()
        self._recipe, self._box = (module, name, arguments), column()
        self.setLayout(self._box)

    @cached_property
    def panel(self) -> Any:
        module, name, arguments = self._recipe
        panel = getattr(import_module(f"studio.app.debug.{module}"), name)(*arguments())
        self._box.addWidget(panel)
        return panel

    def showEvent(self, event: QShowEvent) -> None:
        self.panel.show()
        self._box.setGeometry(self.rect())


class Debugger(QObject):
    def __init__(self, window: "Window") -> None:
        super().__init__(window)
        self._window = window
        self.selection = selection = Selection(window, lambda: self._inspect.isVisible())
        self._inspect = _Page("inspector", "Inspector", lambda: (window, selection, self._move))
        self._pages = {
            "Step": _Page("step_panel", "StepPanel", lambda: (window, self.stepper)),
            "String": _Page("string_panel", "StringPanel", lambda: (window, selection)),
            "Lineage": _Page("lineage_panel", "LineagePanel", lambda: (window, selection)),
            "Profile": _Page("profile_panel", "ProfilePanel", lambda: (window,)),
            "Console": _Page("console_panel", "ConsolePanel", lambda: (window, self.stepper)),
        }
        window.docks.add("Inspect", self._inspect, "right")
        self._build_dock()
        window.add_commands("&Debug", self._commands())
        if not window.settings.contains(_FOLLOWS_CURSOR):
            window.settings.setValue(_FOLLOWS_CURSOR, True)
        window.player.driver = self._driver
        window.viewport.picked.connect(self._picked)
        window.document_changed.connect(self._attach)
        window.player.failed.connect(self._failed)

    def _build_dock(self) -> None:
        """The pages' tabs stand in the title bar, as the panel has no height to spare."""
        stack, title = QStackedWidget(), QWidget()
        self._tabs = make(QTabBar, drawBase=False, accessibleName="Debug pages")
        for name, page in self._pages.items():
            stack.addWidget(page)
            self._tabs.addTab(name)
        self._tabs.currentChanged.connect(stack.setCurrentIndex)
        close = make(QToolButton, text="×", toolTip="Close", focusPolicy=Qt.FocusPolicy.NoFocus)
        title.setLayout(row(self._tabs, None, close))
        dock = self._window.docks.add("Debug", stack, "bottom", _HEIGHT)
        dock.setTitleBarWidget(title)
        close.clicked.connect(dock.close)

    def _commands(self) -> list[Command | None]:
        def advance(kind: str) -> Callable[[], None]:
            return lambda: self.stepper.advance(kind)

        def at_cursor(do: Callable[[Document, int], Any]) -> Callable[[], None]:
            def command() -> None:
                if document := self._window.tabs.current:
                    do(document, document.editor.textCursor().blockNumber() + 1)

            return command

        toggle = at_cursor(lambda document, line: document.editor.breakpoints.toggle(line))
        condition = at_cursor(lambda document, line: document.editor.gutter.ask_condition(line))
        clear = at_cursor(lambda document, line: document.editor.breakpoints.clear())
        why_not = at_cursor(lambda document, line: self.show("Inspect").ask_why_not(line))
        follow = partial(setattr, self.selection, "follows_cursor")
        self.selection.follows_cursor = False  # until the window restores the switch
        return [
            Command("next_match", "Next &Match", advance("moment"), "F10", "debug-step-over"),
            Command("next_line", "Next &Line", advance("line"), "Ctrl+F10", "debug-step-into"),
            Command(
                "step_over",
                "Next Line, &Over Calls",
                advance("over"),
                "Ctrl+F11",
                "arrow-down",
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

        stepper = Stepper(self._window, self.selection)
        stepper.stopped.connect(self._stopped)
        return stepper

    def show(self, name: str) -> Any:
        """Bring up Inspect or a page of Debug, and return its panel."""
        if name == "Inspect":
            dock = self._window.docks.by_title[name]
            narrow = dock.isHidden() and self._window.docks.by_title["Parameters"].width() < _WIDTH
            self._window.docks.reveal(name)
            if narrow:  # for the names of the tabs beside it
                self._window.resizeDocks([dock], [_WIDTH], Qt.Orientation.Horizontal)
            return self._inspect.panel
        self._tabs.setCurrentIndex(list(self._pages).index(name))
        self._window.docks.reveal("Debug")
        return self._pages[name].panel

    def _stopped(self) -> None:
        if not any(self._pages[name].isVisible() for name in ("String", "Console")):
            self._show_stop()

    def _show_stop(self) -> None:
        self.show("Step")

    def _move(self, move: Any) -> None:
        self.stepper.move(move)

    def _driver(self) -> Any:
        document = self._window.tabs.current
        stops = document and document.editor.breakpoints.conditions
        return self.stepper if stops else self._window.player

    def _failed(self, document: Document, error: ModelError) -> None:
        self.stepper.examine(document, error)

    def _attach(self, document: Document | None) -> None:
        if document:
            once = Qt.ConnectionType.UniqueConnection
            document.editor.cursorPositionChanged.connect(self.selection.cursor_moved, once)
            document.debugging_wanted.connect(self._show_stop, once)

    def _picked(self, row: int) -> None:
        self.selection.pick(row)
        if row >= 0:
            self.show("Inspect")


def install(window: "Window") -> Debugger:
    return Debugger(window)
