"""Where `Lsystem.plot` sends its scenes: to the `Viewer`, or to an object that a script registers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from studio.engine.core import display
from studio.engine.plantgl import Scene, viewer


class _Plotter:
    """Passes each call to the registered plotter if that has the method, and else to the viewer."""

    def __init__(self) -> None:
        self.registered: Any = None
        self.continues = False

    def plot(self, scene: Scene) -> None:
        if hasattr(self.registered, "plot"):
            self.registered.plot(scene)
            viewer.viewer_state().displayed = scene
        else:
            viewer.show(scene, self.continues)

    def save(self, filename: str, format: str) -> None:
        getattr(self.registered, "save", viewer.Viewer.saveSnapshot)(filename, format)

    def selection(self) -> list[int]:
        if hasattr(self.registered, "selection"):
            return list(self.registered.selection() or ())
        return viewer.Viewer.selection

    def waitSelection(self, message: str) -> int | None:
        return getattr(self.registered, "waitSelection", viewer.Viewer.waitSelection)(message)


_plotter = _Plotter()


def current() -> _Plotter:
    return _plotter


def registerPlotter(plotter: Any) -> None:
    """Use an object's `plot`, `save`, `selection` and `waitSelection` in place of the viewer's."""
    _plotter.registered = plotter


def cleanPlotter() -> None:
    """Undo `registerPlotter`."""
    _plotter.registered = None


@contextmanager
def continuing() -> Iterator[None]:
    """What is plotted in here is the next picture of an animation."""
    outer, _plotter.continues = _plotter.continues, True
    try:
        yield
    finally:
        _plotter.continues = outer


@contextmanager
def unseen() -> Iterator[None]:
    """What is plotted in here can be saved, but appears in no window."""
    installed = display.installed()
    window, installed.window = installed.window, display.NoWindow()
    try:
        yield
    finally:
        installed.window = window
