"""The View menu's looks, and its switches for the ground shadow, the legend and the scale bar."""

from functools import partial

from PySide6.QtCore import QSettings
from PySide6.QtGui import QActionGroup

from studio.app import theme
from studio.app.command_table import Command, CommandTable
from studio.app.viewport import Viewport
from studio.render.backdrop import LOOKS

_SWITCHES = {"ground": "Grou&nd Shadow", "legend": "L&egend", "scale_bar": "Scale Bar"}


class LooksMenu:
    """Adds the looks and switches to the View menu, and keeps their ticks true to the viewport."""

    def __init__(self, viewport: Viewport, commands: CommandTable, settings: QSettings) -> None:
        self._viewport, self._commands, self._settings = viewport, commands, settings
        always = partial(Command, needs_document=False)
        looks = [
            always(f"look_{name}", f"{name.title()} Look", partial(self.choose, name), f"Ctrl+{n}")
            for n, name in enumerate(LOOKS, 7)
        ]
        switches = [
            always(name, title, partial(self._toggle, name)) for name, title in _SWITCHES.items()
        ]
        commands.add("&View", [*looks, None, *switches], before="orthographic")
        group = QActionGroup(viewport)
        for command in (*looks, *switches):
            commands[command.id].setCheckable(True)
        for command in looks:
            group.addAction(commands[command.id])
        commands.menus["&View"].aboutToShow.connect(self._update_ticks)

    def choose(self, look: str) -> None:
        self._viewport.set_backdrop(look=look, background=LOOKS[look])
        self._update_ticks()

    def follow_theme(self) -> None:
        self.choose(theme.current().look)

    def restore(self) -> None:
        if isinstance(look := self._settings.value("look"), str) and look in LOOKS:
            self.choose(look)

    def save(self) -> None:
        self._settings.setValue("look", self._viewport.backdrop.look)

    def _is_on(self, name: str) -> bool:
        """Whether a switch is on. The scale bar's default is whether the model names its unit."""
        wanted = getattr(self._viewport.backdrop, name)
        return bool(self._viewport.scene.hints.unit) if wanted is None else wanted

    def _toggle(self, name: str) -> None:
        self._viewport.set_backdrop(**{name: not self._is_on(name)})
        self._update_ticks()

    def _update_ticks(self) -> None:
        self._commands[f"look_{self._viewport.backdrop.look}"].setChecked(True)
        for name in _SWITCHES:
            self._commands[name].setChecked(self._is_on(name))
