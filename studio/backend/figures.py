"""Sends the figures that a model makes with Matplotlib to the window, as pictures.

Matplotlib is optional, and nothing here imports it before a model has.
"""

import importlib
import io
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from typing import Any
from weakref import WeakKeyDictionary

from studio.backend.replies import Figure

_BACKEND = "studio.backend.matplotlib_backend"
_DOTS_PER_INCH = 150
# A model may ask for any of these, whose windows cannot live in the worker thread.
_WINDOW_BACKENDS = frozenset(
    f"matplotlib.backends.backend_{name}"
    for name in ("qtagg", "qt5agg", "tkagg", "gtk3agg", "gtk4agg", "wxagg", "macosx")
)

_send: Callable[[Figure | None], None] | None = None
_keys: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
_numbers = itertools.count(1)


class _BackendFinder:
    """Imports our backend in place of any that opens windows."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in _WINDOW_BACKENDS:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> object:
        return importlib.import_module(_BACKEND)

    def exec_module(self, module: object) -> None:
        """It has been run already."""


def install() -> None:
    """Have Matplotlib use our backend, if a model ever imports it."""
    os.environ["MPLBACKEND"] = f"module://{_BACKEND}"
    sys.meta_path.insert(0, _BackendFinder())


def _open_managers() -> dict[int, Any]:
    """Pyplot's own table of its open figures."""
    helpers = sys.modules.get("matplotlib._pylab_helpers")
    return helpers.Gcf.figs if helpers else {}


@contextmanager
def sent_to(send: Callable[[Figure | None], None]) -> Iterator[None]:
    """Send each figure that is shown inside, and at the end each open one that has changed.

    None is sent when a model is loaded anew, and its earlier figures no longer hold.
    """
    global _send
    _send = send
    try:
        yield
        show_open()
    finally:
        _send = None


@contextmanager
def set_aside() -> Iterator[None]:
    """For steps that run a second time: they get figures of their own, which nobody sees."""
    kept = dict(_open_managers())
    _open_managers().clear()
    try:
        yield
    finally:
        _open_managers().clear()
        _open_managers().update(kept)


def start_afresh() -> None:
    """Close the figures of the last run, so that the next does not draw over them."""
    _open_managers().clear()
    if _send:
        _send(None)


def show_open() -> None:
    for manager in list(_open_managers().values()):
        show(manager.canvas.figure)


def show(figure: Any) -> None:
    """Send a figure, unless it is empty or has not changed since it was last sent."""
    if _send is None or not figure.get_axes() or figure.stale_callback is _note_change:
        return
    key, png = _keys.setdefault(figure, next(_numbers)), io.BytesIO()
    try:
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
    except Exception as error:
        print(f"A figure cannot be drawn: {type(error).__name__}: {error}", file=sys.stderr)
    else:
        titles = figure.get_label(), figure.get_suptitle(), figure.get_axes()[0].get_title()
        _send(Figure(key, next(filter(None, titles), ""), png.getvalue()))
    figure.stale_callback = _note_change


def _note_change(figure: Any, stale: bool) -> None:
    """A figure has this callback from when it is sent until it changes. `savefig` would reset `stale`."""
    figure.stale_callback = None
