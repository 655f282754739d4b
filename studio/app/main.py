"""Starts the studio, and sees to it that the process ends."""

import atexit
import ctypes
import faulthandler
import os
import shutil
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any, NoReturn

import platformdirs

from studio.app.startup import StartupProblem, application, load_qt, require_opengl
from studio.backend.client import Backend
from studio.engine.core.errors import ModelError

_STILL_WORKS = "'primordia doctor' checks the installation, and 'primordia run' needs no window."
_MESSAGE_PROGRAMS = (
    ("zenity", "--error", "--no-markup", "--title=Primordia", "--text"),
    ("kdialog", "--title=Primordia", "--error"),
    ("xmessage", "-center"),
)


def main(models: list[str]) -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the journal has any unsaved text
    with suppress(RuntimeError, ValueError, OSError):  # there may be no stderr
        faulthandler.enable()
    try:
        backend = Backend()  # first, so that the engine starts while the window opens
    except ModelError as error:
        _exit_with_problem(StartupProblem(f"{error.message}.", "Correct it, and start again."))
    with backend:
        status = _run_window(models, backend)
    atexit.register(_exit_if_daemons_run, status)
    return status


def _run_window(models: list[str], backend: Backend) -> int:
    try:
        load_qt()
    except StartupProblem as problem:
        _exit_with_problem(problem)
    app = application(_exit_with_problem)
    try:
        require_opengl()
        _window = _open_window(models, backend)  # the name keeps it alive
    except StartupProblem as problem:
        _show_problem(problem)
        return 1
    except Exception as error:
        traceback.print_exc()
        _show_problem(
            StartupProblem(f"The window cannot be opened: {error!r}", "Run 'primordia doctor'.")
        )
        return 1
    return app.exec()


def _open_window(models: list[str], backend: Backend) -> Any:
    from PySide6.QtCore import QSettings

    from studio.app.tab_journal import repair_settings
    from studio.app.window import Window

    window = Window(repair_settings(QSettings("primordia", "primordia")), backend)
    window.restore_tabs(platformdirs.user_state_path("primordia", appauthor=False) / "unsaved")
    window.show()
    for model in models:
        window.tabs.open_named(model)
    if sys.platform == "darwin":
        window.tabs.accept_system_requests()
    return window


def _exit_if_daemons_run(status: int) -> None:
    """Skip the interpreter's teardown, which might crash under a thread that is compiling."""
    if any(thread.daemon for thread in threading.enumerate()):
        _exit_now(status)


def _exit_now(status: int) -> NoReturn:
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


def _print_problem(problem: StartupProblem) -> str:
    text = f"{problem.cause}\n\n{problem.remedy}\n\n{_STILL_WORKS}"
    print("primordia:", text.replace("\n\n", "\n"), file=sys.stderr, flush=True)
    return text


def _show_problem(problem: StartupProblem) -> None:
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QApplication, QMessageBox

    text = _print_problem(problem)
    if QApplication.platformName() not in ("offscreen", "minimal"):  # where nobody could close it
        box = QMessageBox(QMessageBox.Icon.Critical, "Primordia cannot start", text)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        box.exec()


def _exit_with_problem(problem: StartupProblem) -> NoReturn:
    """Report a problem without Qt, in a dialog too for someone who has no terminal, and exit."""
    text = _print_problem(problem)
    if sys.platform == "win32":
        ctypes.windll.user32.MessageBoxW(None, text, "Primordia cannot start", 0x10)
    elif os.environ.get("XDG_CURRENT_DESKTOP") and not os.isatty(2):
        for program in _MESSAGE_PROGRAMS:
            if shutil.which(program[0]):
                subprocess.Popen(
                    [*program, text], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                )
                break
    _exit_now(1)
