"""Starts Qt and OpenGL, and says what to do where they fail. It can be imported without them."""

import ctypes
import importlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from studio.engine.core.resources import RESOURCES
from studio.render.graphics_advice import library_advice, opengl_advice

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

ICON = RESOURCES / "desktop" / "primordia.png"
REINSTALL = "Install Primordia again, in a new virtual environment."


class StartupProblem(Exception):
    """Something that this machine lacks, and how to remedy that."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy


def load_qt() -> str:
    """Import Qt and return its version, or raise StartupProblem."""
    try:
        for name in ("QtWidgets", "QtOpenGLWidgets"):
            importlib.import_module(f"PySide6.{name}")
    except ImportError as error:
        raise _missing_library(str(error)) or StartupProblem(
            f"Qt cannot be loaded: {error}", REINSTALL
        ) from None
    from PySide6.QtCore import qVersion

    return str(qVersion())


def application(give_up: Callable[[StartupProblem], NoReturn] | None = None) -> "QApplication":
    """The QApplication, made if need be.

    If it cannot open the display, Qt aborts the process, unless `give_up` ends it first.
    """
    from PySide6.QtCore import Qt, QtMsgType, qInstallMessageHandler
    from PySide6.QtGui import QIcon, QSurfaceFormat
    from PySide6.QtWidgets import QApplication

    from studio.export.gl_context import qt_surface, surface_format

    def on_qt_message(level: QtMsgType, context: object, text: str) -> None:
        if level == QtMsgType.QtFatalMsg and give_up:
            give_up(_display_problem())

    if not isinstance(running := QApplication.instance(), QApplication):
        # Without shared contexts, floating a dock would destroy the viewport's.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_ShareOpenGLContexts)
        QSurfaceFormat.setDefaultFormat(surface_format())
        QApplication.setDesktopFileName("primordia")
        qInstallMessageHandler(on_qt_message if give_up else None)
        running = QApplication(["primordia"])
        qInstallMessageHandler(None)
        running.setStyle("Fusion")
        running.setWindowIcon(QIcon(str(ICON)))
    qt_surface()
    return running


def require_opengl() -> str:
    """Return OpenGL's version and renderer, or raise StartupProblem. The application must exist."""
    from PySide6.QtGui import QOpenGLContext, QSurfaceFormat

    from studio.export.gl_context import pyopengl_shares, qt_surface

    context, surface = QOpenGLContext(), qt_surface()[1]
    if not context.create():
        context.setFormat(QSurfaceFormat())  # to learn what there is instead
        context.create()
    found = "none"
    if context.isValid() and context.makeCurrent(surface):
        renderer = context.functions().glGetString(0x1F01)
        is_usable = pyopengl_shares(context)
        context.doneCurrent()
        version = context.format().majorVersion(), context.format().minorVersion()
        found = f"{version[0]}.{version[1]} ({renderer})"
        if not is_usable:
            found = f"only Qt's own software OpenGL {found}, with which Primordia cannot draw"
        elif version >= (3, 3):
            return found
    raise StartupProblem(
        f"The window needs OpenGL 3.3, and this display offers {found}.", opengl_advice()
    )


def _display_problem() -> StartupProblem:
    from PySide6.QtCore import QLibraryInfo

    if sys.platform == "linux":
        plugins = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath))
        try:
            ctypes.CDLL(str(plugins / "platforms" / "libqxcb.so"))
        except OSError as error:
            if problem := _missing_library(str(error)):
                return problem
    names = ("QT_QPA_PLATFORM", "QT_PLUGIN_PATH", "DISPLAY", "WAYLAND_DISPLAY")
    given = ", ".join(f"{name}={os.environ[name]}" for name in names if os.environ.get(name))
    remotely = ", or log in with ssh -X" if sys.platform == "linux" else ""
    return StartupProblem(
        f"Qt cannot open the display{f' ({given})' if given else ''}.",
        f"Start Primordia in a desktop session{remotely}. Unset any QT_ variable that another "
        "program has set.",
    )


def _missing_library(loader_message: str) -> StartupProblem | None:
    found = re.search(r"(lib[\w.+-]+?)\.so\.(\d+): cannot open shared object", loader_message)
    if not found:
        return None
    stem, version = found.groups()
    return StartupProblem(
        f"Qt needs the system library {stem}.so.{version}, which is missing.",
        library_advice(stem, version),
    )


def own_command() -> list[str]:
    """The command line that starts this installation's `primordia`."""
    frozen = getattr(sys, "frozen", False)
    return [sys.executable] if frozen else [sys.executable, "-P", "-m", "studio"]
