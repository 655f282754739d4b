"""The options with which a model can be drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ViewOption:
    """A way to vary the picture that leaves the development alone: a switch, choice or number."""

    name: str
    label: str
    default: bool | str | float
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    on_screen: bool = False  # a switch that the window and the exports turn on unless told not to
