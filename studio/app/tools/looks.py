"""The View menu's looks, and its switches for the ground shadow, the legend and the scale bar."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup

from studio.app import theme
from studio.app.actions import Command
from studio.render.backdrop import LOOKS

if TYPE_CHECKING:
    from studio.app.window import Window

_SWITCHES = {"ground": "Grou&nd Shadow", "legend": "L&egend", "scale_bar": "Scale Bar"}


class Looks:
    def __init__(self, window: "Window") -> None:
        self._window, self._viewport = window, window.viewport
        always = partial(Command, needs_document=False)
        looks = [
            always(
                f"look_{name}", f"{name.title()} Look", partial(self.choose, name), f"Ctrl+{key}"
            )
            for key, name in enumerate(LOOKS, 7)
        ]
        switches = [
            always(name, title, partial(self._flip, name)) for name, title in _SWITCHES.items()
        ]
        window.add_commands("&View", [*looks, None, *switches], before="orthographic")
        group = QActionGroup(window)
        for command in (*looks, *switches):
            window.commands[command.id].setCheckable(True)
        for command in looks:
            group.addAction(window.commands[command.id])
        stored = window.settings.value("look")
        if stored in LOOKS:  # after the window has restored its theme, which chooses a look too
            once = Qt.ConnectionType.SingleShotConnection
            window.document_changed.connect(lambda: self.choose(stored), once)
        window.theme_changed.connect(lambda: self.choose(theme.current().look))
        window.menus["&View"].aboutToShow.connect(self._tick)
        window.closing.connect(lambda: window.settings.setValue("look", self._viewport.stage.look))

    def choose(self, look: str) -> None:
        self._viewport.set_stage(look=look, background=LOOKS[look])
        self._tick()

    def _is_on(self, name: str) -> bool:
        wanted = getattr(self._viewport.stage, name)
        return bool(self._viewport.scene.hints.unit) if wanted is None else wanted

    def _flip(self, name: str) -> None:
        self._viewport.set_stage(**{name: not self._is_on(name)})
        self._tick()

    def _tick(self) -> None:
        self._window.commands[f"look_{self._viewport.stage.look}"].setChecked(True)
        for name in _SWITCHES:
            self._window.commands[name].setChecked(self._is_on(name))


def install(window: "Window") -> Looks:
    return Looks(window)
