"""The one table of commands, from which the menus and the toolbar are built."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from studio.app.document import Document
from studio.engine.kinds.registry import kind_named, kind_names
from studio.render.camera import FRONT, OBLIQUE, SIDE, TOP

if TYPE_CHECKING:
    from studio.app.window import Window


@dataclass(frozen=True)
class Command:
    id: str
    title: str
    do: Callable[..., Any]
    key: str = ""
    icon: str = ""
    switch: bool = False  # `do` takes its new state, which is remembered
    needs_document: bool = True


# None is a separator.
TOOLBAR = (
    "examples",
    "open",
    "save",
    None,
    "run",
    "animate",
    "step",
    "rewind",
    "stop",
    None,
    "on_change",
    None,
    "fit",
    "picture",
    "video",
)
LABELLED = ("examples", "run", "animate", "step", "rewind", "stop")


def menus(window: "Window") -> dict[str, list[Command | None]]:
    tabs, player, viewport = window.tabs, window.player, window.viewport
    always = partial(Command, needs_document=False)
    switch = partial(always, switch=True)

    def on(do: Callable[[Document], Any]) -> Callable[[], Any]:
        return lambda: tabs.current and do(tabs.current)

    def new(name: str) -> Command:
        key = "Ctrl+N" if name == kind_names()[0] else ""
        return always(f"new_{name}", f"New .{name} model", lambda: tabs.new(kind_named(name)), key)

    return {
        "&File": [
            *map(new, kind_names()),
            always("examples", "&Examples", window.toggle_gallery, "Ctrl+G", "view-grid-outline"),
            always("open", "&Open…", tabs.ask_open, "Ctrl+O", "folder-open-outline"),
            None,
            Command("save", "&Save", on(tabs.save), "Ctrl+S", "content-save-outline"),
            Command("save_as", "Save &As…", on(partial(tabs.save, ask=True)), "Ctrl+Shift+S"),
            Command("save_all", "Save A&ll", tabs.save_all, "Ctrl+Alt+S"),
            None,
            Command(
                "picture",
                "Export &Picture…",
                partial(window.export, ".png"),
                "Ctrl+E",
                "camera-outline",
            ),
            Command(
                "video",
                "Export &Video…",
                partial(window.export, ".mp4"),
                "Ctrl+Shift+E",
                "movie-open-outline",
            ),
            Command("mesh", "Export &Mesh…", partial(window.export, ".glb")),
            Command("table_export", "Export &Table…", partial(window.export, ".csv")),
            Command("copy_picture", "Cop&y Picture", window.copy_picture, "Ctrl+Shift+C"),
            None,
            Command("close", "&Close", on(tabs.close_document), "Ctrl+W"),
            always("quit", "&Quit", window.close, "Ctrl+Q"),
        ],
        "&Edit": [
            Command("undo", "&Undo", on(lambda d: d.editor.undo()), "Ctrl+Z"),
            Command("redo", "&Redo", on(lambda d: d.editor.redo()), "Ctrl+Shift+Z"),
            None,
            Command("find", "&Find and Replace…", on(lambda d: d.finder.open()), "Ctrl+F"),
            Command("find_next", "Find &Next", on(lambda d: d.finder.find_next()), "F3"),
            Command(
                "find_previous",
                "Find &Previous",
                on(lambda d: d.finder.find_next(True)),
                "Shift+F3",
            ),
            None,
            Command(
                "comment", "Toggle &Comment", on(lambda d: d.editor.toggle_comment()), "Ctrl+/"
            ),
            Command("complete", "Complete &Word", on(lambda d: d.complete()), "Ctrl+Space"),
            Command(
                "fold",
                "Fold or Unfold &Saved Block",
                on(lambda d: d.editor.set_folded(not d.editor.folded)),
            ),
            Command("larger", "&Larger Text", on(lambda d: d.editor.zoom(1)), "Ctrl+="),
            Command("smaller", "S&maller Text", on(lambda d: d.editor.zoom(-1)), "Ctrl+-"),
        ],
        "&Model": [
            Command("run", "&Run", lambda: player.driver().run(), "F5", "fast-forward"),
            Command("animate", "&Animate", player.toggle_animation, "F6", "play"),
            Command("step", "&Step", lambda: player.driver().step(), "F7", "step-forward"),
            Command("back", "Step &Back", partial(player.step, -1), "Shift+F7"),
            Command("rewind", "Re&wind", partial(player.seek, 0), "F8", "skip-backward"),
            Command("stop", "S&top", player.stop, "Shift+F5", "stop"),
            None,
            switch("loop", "&Loop", partial(setattr, player, "looping"), "", "repeat"),
            switch(
                "on_change",
                "Run on &Change",
                partial(setattr, player, "on_change"),
                "F9",
                "lightning-bolt-outline",
            ),
            Command("new_seed", "&New Seed", window.new_seed, "F4", "dice-5-outline"),
        ],
        "&View": [
            Command("fit", "&Fit", viewport.fit, "Ctrl+0", "fit-to-screen-outline"),
            Command("front", "F&ront", partial(viewport.fit, FRONT), "Ctrl+1"),
            Command("side", "&Side", partial(viewport.fit, SIDE), "Ctrl+2"),
            Command("top", "&Top", partial(viewport.fit, TOP), "Ctrl+3"),
            Command("oblique", "T&hree-Quarter", partial(viewport.fit, OBLIQUE), "Ctrl+4"),
            None,
            switch("orthographic", "&Orthographic", viewport.set_orthographic, "Ctrl+5"),
            switch("grid", "&Grid", lambda shown: viewport.set_stage(grid=shown)),
            switch("axes", "&Axes", lambda shown: viewport.set_stage(axes=shown)),
            always("background", "&Background…", window.choose_background),
            switch("dark", "&Dark Theme", window.set_dark),
            None,
            always("reset_layout", "Reset &Layout", window.reset_layout),
        ],
        "&Help": [
            always("help", "&Modules and Keywords", window.show_help, "F1"),
            always("about", "&About Primordia", window.show_about),
        ],
    }
