"""Arranges the panels around the viewport, and keeps an arrangement for each workspace."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QByteArray, QObject, QSettings, Qt, QTimer, Signal
from PySide6.QtWidgets import QDockWidget, QMainWindow, QMenu, QTabBar, QTabWidget, QWidget

from studio.app.widgets import close_button, label, row
from studio.app.workspaces import HOMES, WORKSPACES

_AREA = Qt.DockWidgetArea
_SIDES = {
    "left": _AREA.LeftDockWidgetArea,
    "right": _AREA.RightDockWidgetArea,
    "bottom": _AREA.BottomDockWidgetArea,
}
_BESIDE = "beside"  # the side of panels that stand to the left of the editor
_LEAST_VIEWPORT, _LEAST_EDITOR = 430, 380


class DockLayout(QObject):
    """The window's docks. Each workspace remembers how the user has arranged them."""

    switched = Signal(str)  # the name of the workspace
    panel_shown = Signal(str, bool)  # its title, and whether it has come to the front or left it

    def __init__(self, window: QMainWindow, editor_width: Callable[[int], int]) -> None:
        """`editor_width` gives the pixels that so many columns of text need."""
        super().__init__(window)
        self._window, self._editor_width = window, editor_width
        self.by_title: dict[str, QDockWidget] = {}
        self.menu = QMenu("&Panels", window)
        self.workspace = next(iter(WORKSPACES))
        self._panels: dict[str, QWidget] = {}
        self._sides: dict[str, str] = {}
        self._sizes: dict[str, int] = {}
        self._titles: dict[str, QWidget] = {}  # the title bars that only name their panel
        self._states: dict[str, QByteArray] = {}  # of the workspaces that have been left
        self._all_titles = False
        self._sync_timer = QTimer(self, singleShot=True, interval=0)
        self._sync_timer.timeout.connect(self._sync)
        window.setTabPosition(_AREA.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        window.setDocumentMode(True)
        window.setDockNestingEnabled(True)
        window.setAnimated(False)

    def add(
        self,
        title: str,
        panel: QWidget,
        side: str = "bottom",
        size: int = 0,
        heading: QWidget | None = None,
    ) -> QDockWidget:
        """Add a panel, which is hidden in the workspaces that do not list it until `reveal`.

        `size` is the height that it needs at the bottom, or its width "beside" the editor.
        A `heading` takes the place of its name in the title bar.
        """
        dock = self.by_title[title] = QDockWidget(title, self._window)
        dock.setObjectName(title)
        dock.setWidget(body := QWidget())
        body.setLayout(row(panel))
        policy = panel.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        panel.setSizePolicy(policy)
        panel.hide()
        self._panels[title] = panel
        self._sides[title], self._sizes[title] = side, size
        bar, close = QWidget(), close_button(partial(self.hide, title))
        bar.setLayout(layout := row(heading or label(title), None, close))
        layout.setContentsMargins(0 if heading else 10, 0 if heading else 4, 4, 0 if heading else 4)
        holder = QWidget()  # Qt gives a title bar its room even while it is hidden
        holder.setLayout(row(bar))
        dock.setTitleBarWidget(holder)
        if heading is None:
            self._titles[title] = bar
        for signal in (dock.visibilityChanged, dock.topLevelChanged, dock.dockLocationChanged):
            signal.connect(self._dock_changed)
        entry = self.menu.addAction(self._with_mnemonic(title))
        entry.setCheckable(True)
        entry.triggered.connect(lambda: self._show(title) if panel.isHidden() else self.hide(title))
        self.menu.aboutToShow.connect(lambda: entry.setChecked(not dock.isHidden()))
        return dock

    def _with_mnemonic(self, title: str) -> str:
        """The title for the menu, with the first of its letters that no earlier one has taken."""
        taken = {entry.text().partition("&")[2][:1].lower() for entry in self.menu.actions()}
        at = next((at for at, letter in enumerate(title.lower()) if letter not in taken), 0)
        return f"{title[:at]}&{title[at:]}"

    def _dock_changed(self) -> None:
        self._sync_timer.start()

    def show_all_titles(self, shown: bool) -> None:
        """Give every panel a title bar, by which it can be moved."""
        self._all_titles = shown
        self._update_titles()

    def _sync(self) -> None:
        """Show only the panels that are in front, so that the others do no work.

        Qt keeps a dock that is behind a tab visible, and moves it out of the window.
        """
        self._update_titles()
        if layout := self._window.layout():
            layout.activate()
        for title, dock in self.by_title.items():
            in_front = not dock.isHidden() and (dock.isFloating() or dock.geometry().right() >= 0)
            if (panel := self._panels[title]).isHidden() == in_front:
                panel.setVisible(in_front)
                self.panel_shown.emit(title, in_front)

    def _update_titles(self) -> None:
        """Hide the title bars that would repeat a tab, or say what is plain to see."""
        for title, bar in self._titles.items():
            dock = self.by_title[title]
            tabbed = any(not other.isHidden() for other in self._window.tabifiedDockWidgets(dock))
            named = tabbed or title in ("Model", "About")
            bar.setVisible(self._all_titles or dock.isFloating() or not named)

    def switch(self, name: str) -> None:
        """Go to a workspace, as the user has left it."""
        if name != self.workspace:
            self._states[self.workspace], self.workspace = self._window.saveState(), name
            self._enter()
        self.switched.emit(name)

    def _enter(self) -> None:
        state = self._states.pop(self.workspace, None)
        self._hide_tab_bars()
        if state is None or not self._window.restoreState(state):
            self.arrange()
        self._sync()

    def _hide_tab_bars(self) -> None:
        """Qt leaves stray tab bars behind. It shows again those that it uses."""
        direct = Qt.FindChildOption.FindDirectChildrenOnly
        for bar in self._window.findChildren(QTabBar, options=direct):
            bar.hide()

    def arrange(self) -> None:
        """Put the panels where the present workspace has them at a first start."""
        window, size, workspace = self._window, self._window.size(), WORKSPACES[self.workspace]
        listed = [title for titles in workspace.panels.values() for title in titles]
        groups = {side: list(workspace.panels.get(side, ())) for side in (*_SIDES, _BESIDE)}
        for title, side in self._sides.items():
            self.by_title[title].setFloating(False)
            window.removeDockWidget(self.by_title[title])
            if title not in listed:
                fits = side == _BESIDE or (side != "left" and side in workspace.panels)
                groups[side if fits else workspace.spare_side].append(title)
        under_editor = _SIDES["bottom" if workspace.wide_bottom else "left"]
        window.setCorner(Qt.Corner.BottomLeftCorner, under_editor)
        window.setCorner(Qt.Corner.BottomRightCorner, _SIDES["right"])
        for title in groups.pop(_BESIDE):
            window.addDockWidget(_SIDES["left"], self.by_title[title], Qt.Orientation.Horizontal)
        for side, titles in groups.items():
            docks = [self.by_title[title] for title in titles]
            for dock in docks:
                window.addDockWidget(_SIDES[side], dock, Qt.Orientation.Horizontal)
                if dock is not docks[0]:
                    window.tabifyDockWidget(docks[0], dock)
        first = {side: self.by_title[titles[0]] for side, titles in workspace.panels.items()}
        for title in listed:
            self.by_title[title].show()
        for dock in first.values():
            dock.raise_()
        self._hide_tab_bars()
        self._update_titles()
        window.resize(size)  # it grows while the docks are stacked
        if layout := window.layout():
            layout.activate()  # or Qt would go on sizing the docks by their contents
        sizes = {
            "left": self._usual_editor_width(),
            "right": workspace.right_width,
            "bottom": workspace.bottom_height,
        }
        for side, dock in first.items():
            across = Qt.Orientation.Vertical if side == "bottom" else Qt.Orientation.Horizontal
            window.resizeDocks([dock], [sizes[side]], across)
        self._sync_timer.start()

    def _usual_editor_width(self) -> int:
        return self._editor_width(WORKSPACES[self.workspace].columns)

    def reveal(self, title: str) -> None:
        """Bring a panel to the front, in its own workspace if it has one and is not in this."""
        if self.by_title[title].isHidden() and title in HOMES:
            self.switch(HOMES[title])
        self._show(title)

    def _show(self, title: str) -> None:
        dock, size = self.by_title[title], self._sizes[title]
        has_editor = "Model" in WORKSPACES[self.workspace].panels["left"]
        if self._sides[title] == _BESIDE and not has_editor:
            self.switch(HOMES["Model"])
        was_hidden, beside = dock.isHidden(), self._sides[title] == _BESIDE
        area = self._window.dockWidgetArea(dock)
        if beside and was_hidden:
            for other, side in self._sides.items():  # there is room for one
                if side == _BESIDE and not self.by_title[other].isFloating():
                    self.by_title[other].hide()
        dock.show()
        dock.raise_()
        self._sync()
        if beside and was_hidden and area == _SIDES["left"]:
            self._share_with_editor(dock, size)
        elif area == _SIDES["bottom"] and (was_hidden or dock.height() < size):
            height = max(size, WORKSPACES[self.workspace].bottom_height)
            self._window.resizeDocks([dock], [height], Qt.Orientation.Vertical)

    def _share_with_editor(self, dock: QDockWidget, width: int) -> None:
        docks, widths = [dock], [width]
        if not (editor := self.by_title["Model"]).isHidden():
            room = max(self._window.width() - width - _LEAST_VIEWPORT, _LEAST_EDITOR)
            docks.append(editor)
            widths.append(min(self._usual_editor_width(), room))
        self._window.resizeDocks(docks, widths, Qt.Orientation.Horizontal)

    def hide(self, title: str) -> None:
        self.by_title[title].hide()
        if self._sides[title] == _BESIDE:
            editor, width = self.by_title["Model"], self._usual_editor_width()
            self._window.resizeDocks([editor], [width], Qt.Orientation.Horizontal)

    def saved(self) -> dict[str, object]:
        """The settings that `restore` reads. The present arrangement has the key "layout"."""
        others = {f"layout_{name.lower()}": state for name, state in self._states.items()}
        return {"workspace": self.workspace, "layout": self._window.saveState(), **others}

    def restore(self, settings: QSettings) -> None:
        """Bring back the arrangements. One from before there were workspaces becomes the first's."""
        if (name := str(settings.value("workspace"))) in WORKSPACES:
            self.workspace = name
        for name in WORKSPACES:
            key = "layout" if name == self.workspace else f"layout_{name.lower()}"
            if isinstance(state := settings.value(key), QByteArray):
                self._states[name] = state
        if self.workspace in self._states:
            self.arrange()  # for the panels that the saved arrangement does not know
        self._enter()
        self.switched.emit(self.workspace)
