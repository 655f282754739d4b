"""`primordia doctor`: checks the installation.

Each check has a process of its own, since a bad driver may crash it.
"""

import argparse
import importlib
import json
import os
import platform
import queue
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NoReturn

from studio.app.startup import (
    REINSTALL,
    StartupProblem,
    application,
    load_qt,
    own_command,
    require_opengl,
)
from studio.engine.core.child_processes import no_console
from studio.engine.core.errors import ModelError
from studio.engine.core.streams import last_line
from studio.engine.core.version import __version__
from studio.engine.language.source import Source
from studio.engine.loading import loads
from studio.render.graphics_advice import opengl_advice

_PACKAGES = (
    "numpy", "scipy", "numba", "PIL", "skimage", "trimesh", "reportlab", "jedi", "cmap",
    "mapbox_earcut", "psutil",
)  # fmt: skip
_TIMEOUT_SECONDS = 120
_TEST_MODEL = "Axiom: ;(3) @O(1)"
# A state, what was found, and what to do about it.
_Finding = tuple[str, str, str]


def register(commands: Any) -> None:
    parser = commands.add_parser("doctor", help="check the installation, and name remedies")
    parser.add_argument("--only", choices=_CHECKS, help=argparse.SUPPRESS)
    parser.set_defaults(action=_doctor)


def _doctor(options: argparse.Namespace) -> int:
    if options.only:
        _check_here(options.only)
    print(f"Primordia {__version__} on {platform.platform()}\n", flush=True)
    states: dict[str, str] = {}
    with ThreadPoolExecutor(3) as pool:
        findings = pool.map(_check_in_subprocess, _CHECKS)
        for name, (state, found, remedy) in zip(_CHECKS, findings, strict=True):
            if states.get(needed := _NEEDS.get(name, ""), "ok") != "ok":
                state, found, remedy = "-", f"not checked; see {needed}", ""
            states[name] = state
            print(f"{state:7}{name:15}{found}", flush=True)
            if remedy:
                print(textwrap.indent(textwrap.fill(remedy, 78, break_on_hyphens=False), " " * 22))
    return int("FAILED" in states.values())


def _check_in_subprocess(name: str) -> _Finding:
    try:
        done = subprocess.run(
            [*own_command(), "doctor", "--only", name],
            capture_output=True,
            timeout=_TIMEOUT_SECONDS,
            creationflags=no_console(),
        )
        state, found, remedy = json.loads(done.stdout.splitlines()[-1])
    except subprocess.TimeoutExpired:
        found = f"no answer in {_TIMEOUT_SECONDS} s"
    except (IndexError, ValueError):
        found = f"the check crashed with status {done.returncode}. {last_line(done.stderr)}"
    else:
        if name == "Engine" and state == "FAILED" and (cause := last_line(done.stderr)):
            found = f"{found}. {cause}"  # a process that cannot start says why only there
        return state, found, remedy
    graphical = name in ("Display", "OpenGL", "Rendering")
    return "FAILED", found, opengl_advice() if graphical else REINSTALL


def _check_here(name: str) -> NoReturn:
    try:
        _report_and_exit("ok", _CHECKS[name]())
    except StartupProblem as problem:
        _fail(problem)


def _report_and_exit(state: str, found: str, remedy: str = "") -> NoReturn:
    print("\n" + json.dumps([state, found, remedy]), flush=True)
    os._exit(0)


def _fail(problem: StartupProblem) -> NoReturn:
    _report_and_exit("FAILED", problem.cause, problem.remedy)


def _python() -> str:
    if sys.maxsize < 2**32:
        _report_and_exit("FAILED", "a 32-bit Python", "Install a 64-bit Python, 3.11 or newer.")
    for name in _PACKAGES:
        try:
            importlib.import_module(name)
        except Exception as error:
            _report_and_exit("FAILED", f"{name} cannot be imported: {error}", REINSTALL)
    return f"{platform.python_version()} ({sys.executable})"


def _compiler() -> str:
    import numba

    numba.njit(lambda x: x + 1)(1)
    return f"Numba {numba.__version__}"


def _engine() -> str:
    """Start the engine's process as the window does, and have it run a model."""
    from studio.backend.client import Backend, Job, SessionHandle
    from studio.backend.replies import ModelText
    from studio.backend.requests import ShowFrame

    remedy = (
        "Check that the temporary folder can be written to, and that no limit or security "
        f"program keeps Primordia from starting processes. Otherwise: {REINSTALL}"
    )
    replies: queue.SimpleQueue[object] = queue.SimpleQueue()
    request = ShowFrame(ModelText("lpy", Source(_TEST_MODEL)), position=None)
    try:
        with Backend() as backend:
            backend.submit(Job(SessionHandle().ref(), request, replies.put))
            reply = replies.get()
    except ModelError as error:  # a wrong value in an environment variable
        raise StartupProblem(error.message, "Correct it, or unset it.") from None
    except OSError as error:
        raise StartupProblem(f"its process cannot be started: {error}", remedy) from None
    if isinstance(reply, BaseException):
        raise StartupProblem(str(reply).partition("; 'primordia doctor'")[0], remedy)
    return "its process started, and ran a test model"


def _display() -> str:
    from studio.export.gl_context import has_display

    if not has_display():
        _report_and_exit(
            "none",
            "neither DISPLAY nor WAYLAND_DISPLAY is set",
            "Only the window needs one. Start it in a desktop session, or under ssh -X.",
        )
    app = application(_fail)
    screen = app.primaryScreen()
    size, density = screen.size(), screen.devicePixelRatio()
    return f"{app.platformName()}, {size.width()}x{size.height()} at density {density:g}"


def _opengl() -> str:
    _display()
    return require_opengl()


def _rendering() -> str:
    import numpy as np

    from studio.export import ExportError, picture

    try:
        image = picture(loads(_TEST_MODEL), size=(32, 32))
    except ExportError as error:
        _report_and_exit("FAILED", str(error).partition(". ")[0], opengl_advice())
    red, green, blue = np.asarray(image, int)[16, 16, :3]
    if red < max(green, blue) + 30:
        _report_and_exit("FAILED", "a test picture came out wrong", opengl_advice())
    return "drew a test picture without a window"


def _encoder() -> str:
    import imageio_ffmpeg

    remedy = (
        "Reinstall the package imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE to an ffmpeg "
        "that has libx264 and libvpx."
    )
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
        for codec, name in (("libx264", "test.mp4"), ("libvpx-vp9", "test.webm")):
            with tempfile.TemporaryDirectory() as folder:
                frames = "-loglevel error -f rawvideo -pix_fmt rgb24 -s 16x16 -i - -pix_fmt yuv420p"
                command = [program, *frames.split(), "-c:v", codec, str(Path(folder, name))]
                subprocess.run(
                    command, input=bytes(768), capture_output=True, creationflags=no_console()
                )
                if not Path(folder, name).exists() or not Path(folder, name).stat().st_size:
                    _report_and_exit("FAILED", f"{program} cannot encode with {codec}", remedy)
    except (OSError, RuntimeError) as error:
        _report_and_exit("FAILED", f"ffmpeg cannot be started: {error}", remedy)
    return f"ffmpeg {imageio_ffmpeg.get_ffmpeg_version()} wrote MP4 and WebM"


_CHECKS: dict[str, Callable[[], str]] = {
    "Python": _python,
    "Compiler": _compiler,
    "Engine": _engine,
    "Qt": load_qt,
    "Display": _display,
    "OpenGL": _opengl,
    "Rendering": _rendering,
    "Video encoder": _encoder,
}
_NEEDS = {"Compiler": "Python", "Engine": "Python", "Display": "Qt", "OpenGL": "Display"}
