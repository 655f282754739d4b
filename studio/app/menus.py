"""The commands of the File, Edit, Model, View, Window and Help menus. Other features add their own."""

from collections.abc import Callable
from functools import partial
from string import capwords
from typing import Any

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog, QMenu, QMessageBox, QWidget

from studio.app.command_table import Command, CommandTable, Entries
from studio.app.dock_layout import DockLayout
from studio.app.document import Document
from studio.app.exporter import Exporter
from studio.app.player import Player
from studio.app.reporter import Reporter
from studio.app.tabs import Tabs
from studio.app.viewport import Viewport
from studio.app.workspaces import WORKSPACES
from studio.engine.core.version import __version__
from studio.engine.kinds.registry import kind_named, kind_names, kind_title
from studio.render.camera import FRONT, OBLIQUE, SIDE, TOP

_Action = Callable[[], Any]
_always = partial(Command, needs_document=False)
_switch = partial(_always, switch=True)


def _on_front(tabs: Tabs, do: Callable[[Document], Any]) -> _Action:
    return lambda: tabs.front and do(tabs.front)


def file_menu(tabs: Tabs, exporter: Exporter, toggle_gallery: _Action, quit: _Action) -> Entries:
    on = partial(_on_front, tabs)

    def new(name: str) -> Command:
        key = "Ctrl+N" if name == kind_names()[0] else ""
        return _always(
            f"new_{name}",
            f"New {capwords(kind_title(name))} (.{name})",
            lambda: tabs.new(kind_named(name)),
            key,
        )

    def export(ending: str) -> _Action:
        return partial(exporter.open_dialog, ending)

    return [
        *map(new, kind_names()),
        _always("examples", "&Examples", toggle_gallery, "Ctrl+G", "view-grid-outline"),
        _always("open", "&Open…", tabs.ask_open, "Ctrl+O", "folder-open-outline"),
        None,
        Command("save", "&Save", on(tabs.save), "Ctrl+S", "content-save-outline"),
        Command("save_as", "Save &As…", on(partial(tabs.save, ask=True)), "Ctrl+Shift+S"),
        Command("save_all", "Save A&ll", tabs.save_all, "Ctrl+Alt+S"),
        Command("convert", "Convert to .&lpy…", on(tabs.convert)),
        None,
        Command("picture", "Export &Picture…", export(".png"), "Ctrl+E", "camera-outline"),
        Command("video", "Export &Video…", export(".mp4"), "Ctrl+Shift+E", "movie-open-outline"),
        Command("mesh", "Export &Mesh…", export(".glb")),
        Command("table_export", "Export &Table…", export(".csv")),
        Command("copy_picture", "Cop&y Picture", exporter.copy_picture, "Ctrl+Shift+C"),
        None,
        Command("close", "&Close", on(tabs.close_document), "Ctrl+W"),
        _always("quit", "&Quit", quit, "Ctrl+Q"),
    ]


def recent_files_menu(parent: QWidget, tabs: Tabs) -> QMenu:
    def fill() -> None:
        menu.clear()
        for path in tabs.recent:
            menu.addAction(str(path).replace("&", "&&"), partial(tabs.open, path))

    menu = QMenu("Open &Recent", parent)
    menu.aboutToShow.connect(fill)
    return menu


def edit_menu(tabs: Tabs, preferences: _Action) -> Entries:
    def on(do: Callable[[Document], Any]) -> _Action:
        """A command that needs the editor in sight."""

        def command() -> None:
            tabs.editor_wanted.emit()
            _on_front(tabs, do)()

        return command

    def in_sight(do: Callable[[Document], Any]) -> _Action:
        """A command for the text that is seen, or else for the model that the panels edit."""
        return lambda: (
            (document := tabs.current if tabs.isHidden() else tabs.front) and do(document)
        )

    find_previous = on(lambda d: d.finder.find_next(backward=True))
    return [
        Command("undo", "&Undo", in_sight(lambda d: d.active.undo()), "Ctrl+Z"),
        Command("redo", "&Redo", in_sight(lambda d: d.active.redo()), "Ctrl+Shift+Z"),
        None,
        Command("find", "&Find and Replace…", on(lambda d: d.finder.open()), "Ctrl+F"),
        Command("find_next", "Find &Next", on(lambda d: d.finder.find_next()), "F3"),
        Command("find_previous", "Find &Previous", find_previous, "Shift+F3"),
        None,
        Command(
            "comment",
            "Toggle &Comment",
            on(lambda d: d.active.toggle_comment(d.kind.comment_mark)),
            "Ctrl+/",
        ),
        Command("complete", "Complete &Word", on(lambda d: d.complete()), "Ctrl+Space"),
        None,
        Command(
            "split", "Split &View", on(lambda d: d.toggle_split()), "Ctrl+\\", "view-agenda-outline"
        ),
        Command("wrap", "Wrap or Unwrap Lon&g Lines", tabs.toggle_wrap, "Alt+Z"),
        Command("fold", "Fold or Unfold &Saved Block", on(lambda d: d.editor.toggle_fold())),
        Command("larger", "&Larger Text", partial(tabs.zoom, 1), "Ctrl+="),
        Command("smaller", "S&maller Text", partial(tabs.zoom, -1), "Ctrl+-"),
        None,
        _always("preferences", "Pr&eferences…", preferences, "Ctrl+,"),
    ]


def model_menu(player: Player, tabs: Tabs, reporter: Reporter, new_seed: _Action) -> Entries:
    set_on_change = partial(setattr, player, "on_change")
    return [
        Command(
            "run",
            "&Run",
            lambda: tabs.save_helpers() and player.driver().run(),
            "F5",
            "fast-forward",
        ),
        Command("animate", "&Animate", player.toggle_animation, "F6", "play"),
        Command("step", "&Step", lambda: player.driver().step(), "F7", "step-forward"),
        Command("back", "Step &Back", partial(player.step, -1), "Shift+F7"),
        Command("rewind", "Re&wind", partial(player.seek, 0), "F8", "skip-backward"),
        Command("stop", "S&top", reporter.stop, "Shift+F5", "stop"),
        None,
        _switch("loop", "&Loop", partial(setattr, player, "looping"), "", "repeat"),
        _switch("on_change", "Run on &Change", set_on_change, "F9", "lightning-bolt-outline"),
        Command("new_seed", "&New Seed", new_seed, "F4", "dice-5-outline"),
        None,
        _always("restart", "Restart &Engine", reporter.restart_engine),
    ]


def workspace_menu(switch: Callable[[str], None], layout: DockLayout) -> Entries:
    return [
        *(
            _always(f"workspace_{name.lower()}", f"&{name}", partial(switch, name), f"Alt+{number}")
            for number, name in enumerate(WORKSPACES, 1)
        ),
        None,
        _switch("titles", "Show All &Title Bars", layout.show_all_titles),
        _always("reset_layout", "Reset &Layout", layout.arrange),
    ]


def viewport_menu(viewport: Viewport, commands: CommandTable) -> QMenu:
    """The viewport's context menu."""
    menu = QMenu(viewport.window())
    for group in (
        ("fit", "front", "side", "top", "oblique"),
        ("orthographic", "grid", "axes", "background"),
        ("copy_picture", "picture", "video"),
    ):
        menu.addActions([commands[id] for id in group])
        menu.addSeparator()
    return menu


def view_menu(viewport: Viewport, set_dark: Callable[[bool], None]) -> Entries:
    def choose_background() -> None:
        start = QColor(*viewport.backdrop.background or (0, 0, 0))
        color = QColorDialog.getColor(start, viewport.window(), "Background")
        if color.isValid():
            viewport.set_backdrop(background=(color.red(), color.green(), color.blue()))

    return [
        Command("fit", "&Fit", viewport.fit, "Ctrl+0", "fit-to-screen-outline"),
        Command("front", "F&ront", partial(viewport.fit, FRONT), "Ctrl+1"),
        Command("side", "&Side", partial(viewport.fit, SIDE), "Ctrl+2"),
        Command("top", "&Top", partial(viewport.fit, TOP), "Ctrl+3"),
        Command("oblique", "T&hree-Quarter", partial(viewport.fit, OBLIQUE), "Ctrl+4"),
        None,
        _switch("orthographic", "&Orthographic", viewport.set_orthographic, "Ctrl+5"),
        _switch("grid", "&Grid", lambda shown: viewport.set_backdrop(grid=shown)),
        _switch("axes", "&Axes", lambda shown: viewport.set_backdrop(axes=shown)),
        _always("background", "&Background…", choose_background),
        _switch("dark", "&Dark Theme", set_dark),
    ]


def help_menu(parent: QWidget, show_help: _Action) -> Entries:
    about = f"Primordia {__version__}\nA studio for modelling how living things grow.\nMIT licence."
    return [
        _always("help", "&Modules and Keywords", show_help, "F1"),
        _always("about", "&About Primordia", lambda: QMessageBox.about(parent, "Primordia", about)),
    ]
