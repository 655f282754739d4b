"""The options with which a model can be drawn."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from studio.engine.core.colors import COLOR_MAPS

View = dict[str, Any]  # a value for each option, by its name


@dataclass(frozen=True)
class ViewOption:
    """A way to vary the picture that leaves the development alone: a switch, choice or number."""

    name: str
    label: str
    default: bool | str | float
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    on_screen: bool = False  # a switch that the window and the exports turn on unless told not to


COLOR = ViewOption("color", "Colour by", "model", ("model",))  # or any column of the table
COLOR_MAP = ViewOption("color_map", "Colour map", "viridis", tuple(COLOR_MAPS))
LEGEND = ViewOption("legend", "Legend", True)


def with_common_options(own: Iterable[ViewOption]) -> tuple[ViewOption, ...]:
    """A kind's options among those of every model. Its own `color` replaces the common one."""
    options = {option.name: option for option in (COLOR, COLOR_MAP, *own)}
    return tuple((options | {LEGEND.name: LEGEND}).values())
