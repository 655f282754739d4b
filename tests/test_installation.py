"""Quick checks of what packaging/check.py tries in full."""

import configparser
import io
import os
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import studio
from studio import export
from studio.app import startup
from studio.cli import main
from studio.commands import desktop, doctor

linux = pytest.mark.skipif(sys.platform != "linux", reason="about Linux")
DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
WITHOUT_GL = """
import sys

class NoGraphics:
    def find_spec(self, name, *_):
        if name.partition(".")[0] in ("OpenGL", "PySide6"):
            raise ImportError("libEGL.so.1: cannot open shared object file: No such file")

sys.meta_path.insert(0, NoGraphics())
from studio.cli import main
"""


def python(code, **variables):
    bare = {name: value for name, value in os.environ.items() if name not in DISPLAYS}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=bare | variables, capture_output=True, text=True, timeout=200
    )


@linux
def test_with_no_graphics_library_models_run_and_the_rest_says_what_is_missing(tmp_path):
    calls = [["run", name, "--steps", "1"] for name in ("bush", "honeycomb", "disc")]
    calls += [
        ["export", "bush", str(tmp_path / name), "--steps", "1"] for name in ("a.obj", "a.png")
    ]
    done = python(
        f"{WITHOUT_GL}\nprint([main(call) for call in {calls}])\n"
        "import os; os.environ['QT_QPA_PLATFORM'] = 'xcb'; main([])",
        XDG_CURRENT_DESKTOP="",
    )
    assert done.stdout.endswith("[0, 0, 0, 0, 1]\n") and done.returncode == 1
    assert "drawing needs OpenGL 3.3" in done.stderr and "sudo apt install libegl1." in done.stderr
    assert "Traceback" not in done.stderr


@linux
def test_a_display_that_qt_cannot_open_is_no_abort():
    done = python(
        "from studio.cli import main; main([])", QT_QPA_PLATFORM="none", XDG_CURRENT_DESKTOP=""
    )
    assert done.returncode == 1 and "cannot open the display (QT_QPA_PLATFORM=none)" in done.stderr


@pytest.mark.parametrize(
    ("library", "package"),
    [("libxcb-cursor.so.0", "libxcb-cursor0"), ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0"), ("libglib-2.0.so.0", "libglib2.0-0")],
)  # fmt: skip
def test_a_missing_library_names_its_package(library, package):
    problem = startup._missing_library(f"{library}: cannot open shared object file")
    assert library in problem.cause and f"apt install {package}." in problem.remedy


@linux
def test_doctor_names_each_failure_with_its_remedy(qapp, monkeypatch, capsys):
    monkeypatch.setenv("MESA_GL_VERSION_OVERRIDE", "2.1")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", shutil.which("false"))
    assert main(["doctor"]) == 1
    lines = capsys.readouterr().out.splitlines()
    states = {line[7:22].strip(): line[:7].strip() for line in lines[2:] if line[:7].strip()}
    assert {states[name] for name in ("Python", "Compiler", "Engine", "Qt", "Display")} == {"ok"}
    assert states["OpenGL"] == states["Video encoder"] == "FAILED" and "Rendering" in states
    assert "graphics driver" in " ".join(lines) and "IMAGEIO_FFMPEG_EXE" in " ".join(lines)


def test_doctor_outlives_a_check_that_crashes(monkeypatch):
    crash = [sys.executable, "-c", "import os; os._exit(11)"]
    monkeypatch.setattr(doctor, "own_command", lambda: crash)
    state, found, remedy = doctor._check_in_subprocess("OpenGL")
    assert state == "FAILED" and "status 11" in found and "driver" in remedy


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.modules['studio.backend.server'] = None", "could not start. ModuleNotFoundError"),
        ("import studio.backend.handlers as h; h.handle = lambda *_: os._exit(3)", "exit code 3"),
        ("import studio.backend.handlers as h; h.handle = lambda *_: 1 / 0", "ZeroDivisionError"),
    ],
)
def test_doctor_says_why_the_engine_gives_no_answer(fault, cause, tmp_path, monkeypatch):
    in_the_engine = f"import os, sys\nif '--multiprocessing-fork' in sys.argv:\n    {fault}\n"
    (tmp_path / "sitecustomize.py").write_text(in_the_engine)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    state, found, remedy = doctor._check_in_subprocess("Engine")
    assert state == "FAILED" and cause in found and "doctor" not in found
    assert startup.REINSTALL in remedy


@pytest.mark.parametrize("cap", ["plenty", "1"])
def test_doctor_names_a_memory_cap_that_the_engine_cannot_start_with(cap, monkeypatch):
    monkeypatch.setenv("PRIMORDIA_MAX_MEMORY_MB", cap)
    state, found, _ = doctor._check_in_subprocess("Engine")
    assert state == "FAILED" and "PRIMORDIA_MAX_MEMORY_MB" in found


@linux
def test_the_desktop_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(desktop, "own_command", lambda: ["/my apps/100%/primordia"])
    assert main(["desktop"]) == 0
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(tmp_path / "applications" / "primordia.desktop")
    assert shlex.split(entry["Desktop Entry"]["Exec"]) == ["/my apps/100%%/primordia", "%F"]
    assert "text/x-mapl;" in entry["Desktop Entry"]["MimeType"]
    if shutil.which("update-mime-database"):
        assert "text/x-lattice:*.lattice" in (tmp_path / "mime" / "globs2").read_text()
    assert len(list(tmp_path.rglob("primordia.*"))) == 3
    assert main(["desktop", "--remove"]) == 0 and not list(tmp_path.rglob("primordia.*"))


def test_a_notebook_shows_the_picture(monkeypatch):
    simulation = studio.loads("Axiom: ;(3) @O(1)")
    red, green, _ = np.asarray(Image.open(io.BytesIO(simulation._repr_png_())), int)[240, 320]
    assert red > green + 50

    def fail(*_, **__):
        raise export.ExportError("drawing needs OpenGL")

    monkeypatch.setattr(export, "picture", fail)
    with pytest.warns(UserWarning, match="needs OpenGL"):
        assert simulation._repr_png_() is None
