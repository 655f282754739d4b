"""`animate` and `record` of an `Lsystem`, which plot each step as they derive it."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from studio.engine.kinds.lsystem.lpy import plotter
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.plantgl.viewer import Sequencer


def _play(model: Any, string: Lstring, steps: range, shown: Callable[[int], object]) -> Lstring:
    """Plot a string and each step after it, and call `shown` with the number of each."""
    context = model.context()
    context.animating = True
    try:
        type(model).plot(model, string)
        shown(steps.start)
        for step in steps:
            string = model.derive(string, step, 1)
            if context.frame_displayed:
                with plotter.continuing():
                    type(model).plot(model, string, True)
            shown(step + 1)
            if context.stop_requested:
                break
    finally:
        context.animating = False
    return string


def _span(model: Any, string: Any, numbers: tuple[int, ...]) -> tuple[Lstring, range]:
    """The string and the steps for no numbers, `(count)` or `(first, count)`."""
    first, count = numbers if len(numbers) > 1 else (0, *(numbers or (model.derivationLength,)))
    start = model.axiom if string is None else Lstring(string, model.context())
    return start, range(first, first + count)


def animate(model: Any, *arguments: Any) -> Lstring:
    """Show each step: `animate([string,] [seconds, [[first,] steps]])`. Gives the last string."""
    context = model.context()
    string, arguments = _leading_string(arguments)
    if arguments:
        context.animation_timestep = arguments[0]
    timer = Sequencer()

    def wait(step: int) -> None:
        timer.timestep = context.animation_timestep if context.frame_displayed else 0
        timer.touch()

    return _play(model, *_span(model, string, arguments[1:]), wait)


def record(model: Any, prefix: str | PathLike[str], *arguments: Any, suffix: str = "png") -> None:
    """Write a numbered picture of each step: `record(prefix, [string,] [[first,] steps])`."""
    if arguments and isinstance(arguments[-1], str):
        arguments, suffix = arguments[:-1], arguments[-1]
    string, steps = _span(model, *_leading_string(arguments))
    digits = len(str(steps.stop))

    def save(step: int) -> None:
        plotter.current().save(f"{prefix}{step:0{digits}}.{suffix}", suffix)

    with plotter.unseen():
        _play(model, string, steps, save)


def _leading_string(arguments: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    given = arguments and isinstance(arguments[0], Lstring | str | list)
    return (arguments[0], arguments[1:]) if given else (None, arguments)
