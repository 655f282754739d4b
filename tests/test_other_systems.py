"""Conditions of Windows and macOS, recreated on any system."""

import errno
import io
import locale
import os
import platform
import runpy
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import PureWindowsPath
from types import SimpleNamespace

import imageio_ffmpeg
import numpy as np
import psutil
import pytest
from packaging.requirements import Requirement
from PIL import Image, ImageSequence

import studio
from studio import analysis, cli, export
from studio.app import shortcuts, startup
from studio.app.manual.pages import ROOT
from studio.backend import crash_report
from studio.backend.replies import ModelText
from studio.engine.core import atomic_files, display, jit, kernel_cache, memory_cap, streams
from studio.engine.history import file_writes
from studio.engine.language.source import Source
from studio.engine.model.runtime import Runtime
from studio.export import gl_context
from studio.render import fonts, graphics_advice

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals or a script as a program")
BALL = "Axiom: ;(3) @O(1)\nderivation length: 1\n"
GREEK = "α = 1  # [0, 5]\nprint('β')\nAxiom: F(α)\nrecord(λ=2 * α)\n"


def python(code, *arguments, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, timeout=200)


def encoder(folder, code):
    """A program that stands in for ffmpeg."""
    (path := folder / "encoder").write_text(
        f"#!{sys.executable}\nimport os, signal, sys, time\n{code}"
    )
    path.chmod(0o755)
    return str(path)


@posix
def test_a_paused_export_loses_no_byte(tmp_path):
    pausing = """
count = len(os.read(0, 1000))
for _ in range(3):
    time.sleep(0.1)
    os.kill(os.getppid(), signal.SIGSTOP)
    time.sleep(0.05)
    os.kill(os.getppid(), signal.SIGCONT)
open(sys.argv[-1].removeprefix("file:"), "w").write(str(count + len(sys.stdin.buffer.read())))
"""
    code = f"import studio.export, sys; studio.export.save(studio.loads({BALL!r}), sys.argv[1], size=(400, 300), fps=2, seconds=1)"
    done = python(code, tmp_path / "a.mp4", IMAGEIO_FFMPEG_EXE=encoder(tmp_path, pausing))
    assert done.returncode == 0, done.stderr
    assert int((tmp_path / "a.mp4").read_text()) == 2 * 400 * 300 * 3


@pytest.mark.parametrize("name", ["a.mp4", "a.webm"])
def test_a_video_is_bt709_and_says_so(name, tmp_path):
    options = {"size": (64, 48), "background": (20, 200, 40), "look": "textbook"}
    export.save(studio.loads(BALL), tmp_path / name, fps=2, seconds=1, **options)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", tmp_path / name, "-f", "rawvideo", "-"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert b"yuv420p(tv, bt709" in done.stderr.partition(b"Output")[0]
    color = np.asarray(export.picture(studio.loads(BALL), **options))[0, 0, :3]
    # By BT.601 the luma would be 15 lower.
    assert done.stdout[0] == pytest.approx(16 + 219 / 255 * color @ [0.2126, 0.7152, 0.0722], abs=2)


@pytest.mark.parametrize("fps", [45, 60, 120])
def test_a_fast_gif_has_no_delay_that_browsers_lengthen(fps, tmp_path):
    simulation, path = studio.loads("Axiom: ;(3) F +(90) F\n"), tmp_path / "a.gif"
    export.save(simulation, path, size=(32, 24), fps=fps, seconds=0.4, motion="turntable")
    with Image.open(path) as gif:
        delays = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert min(delays) >= 20 and sum(delays) == pytest.approx(400, abs=20)


@posix
def test_the_encoder_gets_no_console_and_its_end_is_reported_as_on_windows(tmp_path, monkeypatch):
    flags, popen = [], subprocess.Popen

    class WindowsPipe(io.RawIOBase):
        def write(self, data):
            monkeypatch.setattr(sys, "platform", "win32")
            raise OSError(errno.EINVAL, "Invalid argument")

    def start(command, creationflags=0, **keywords):
        flags.append(creationflags)
        process = popen(command, **keywords)
        process.stdin.close()
        process.stdin = WindowsPipe()
        return process

    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", encoder(tmp_path, "sys.exit('no such codec')"))
    export.picture(simulation := studio.loads(BALL), size=(8, 8))  # loads the libraries
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 0x08000000, raising=False)
    monkeypatch.setattr(subprocess, "Popen", start)
    with pytest.raises(export.ExportError, match="no such codec"):
        export.save(simulation, tmp_path / "a.mp4", size=(32, 24), fps=2, seconds=1)
    assert flags == [0x08000000]


def test_lettering_needs_no_font_of_the_system(tmp_path):
    code = """
from PIL import ImageFont
from studio.render.fonts import lettering
try:
    ImageFont.truetype("DejaVuSans.ttf")
except OSError:
    print(len({bytes(lettering(20).getmask(letter)) for letter in "µαλ°\\uffff"}))
"""
    nowhere = dict.fromkeys(("XDG_DATA_DIRS", "XDG_DATA_HOME"), str(tmp_path))
    assert python(code, **nowhere).stdout.strip() == b"5"
    assert "Bitstream" in fonts.FONT_FILE.with_name("LICENSE-DejaVu.txt").read_text("utf-8")


def test_a_figure_can_follow_an_export_without_egl(qapp):
    code = f"""
import studio.export
from studio.export import gl_context
gl_context._open_egl_context = lambda: 1 / 0
studio.export.picture(studio.loads({BALL!r}), size=(8, 8))
import matplotlib.pyplot as plt
print(type(plt.figure().canvas).__name__)
"""
    done = python(code, MPLBACKEND="qtagg")
    assert done.returncode == 0 and b"FigureCanvasQTAgg" in done.stdout, done.stderr


@pytest.fixture
def held(monkeypatch):
    """The names of the files that a spreadsheet holds open, so that Windows will not replace them."""
    names, replace = set(), os.replace

    def replace_unless_held(source, target):
        if os.path.basename(target) in names:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_held)
    return names


def test_a_sweep_goes_on_while_its_table_is_open(held, tmp_path, monkeypatch, capsys):
    (model := tmp_path / "m.lpy").write_text(GREEK, "utf-8")
    monkeypatch.setattr(analysis.sweeps, "_SAVE_SECONDS", 0)
    out = tmp_path / "runs.csv"
    with pytest.warns(UserWarning, match="runs.csv is open in another program.*runs-2.csv"):
        table = analysis.sweep(model, {"α": [1, 2, 3]}, out=out, jobs=1, progress=lambda *_: held.add(out.name))  # fmt: skip
    assert list(table["λ"]) == [2, 4, 6] == list(analysis.read_csv(tmp_path / "runs-2.csv")["λ"])
    command = ["sweep", str(model), "--vary", "α=1,2,3", "--out", str(out)]
    assert cli.main(command) == 0 and "table is in runs-3.csv" in capsys.readouterr().err
    held.clear()
    assert cli.main(command) == 0 and list(analysis.read_csv(out)["λ"]) == [2, 4, 6]


def test_an_export_says_that_its_file_is_open(held, tmp_path, capsys):
    (out := tmp_path / "a.csv").write_text("older")
    held.add(out.name)
    assert cli.main(["export", "bush", str(out), "--steps", "1"]) == 1
    assert "open in another program" in capsys.readouterr().err and out.read_text() == "older"


def test_greek_survives_output_in_cp1252(tmp_path):
    (model := tmp_path / "m.lpy").write_text(GREEK, "utf-8")
    code = """
import sys
from studio.cli import main
sys.exit(main(["run", sys.argv[1]]) or main(["sweep", sys.argv[1], "--out", sys.argv[2]]))
"""
    done = python(code, model, tmp_path / "a.csv", PYTHONIOENCODING="cp1252:surrogateescape")
    assert done.returncode == 0 and rb"\u03bb: 2" in done.stdout, done.stderr


def test_a_context_that_pyopengl_does_not_reach_is_refused(qapp, monkeypatch):
    from OpenGL import GL

    assert "(" in startup.require_opengl()
    monkeypatch.setattr(GL, "glGetString", lambda name: None)  # as with no context
    with pytest.raises(startup.StartupProblem, match="Qt's own software OpenGL"):
        startup.require_opengl()
    with pytest.raises(OSError, match="Qt's own software OpenGL"):
        gl_context._open_qt_context()


@pytest.mark.parametrize(
    ("system", "release", "word"),
    [
        ("win32", {"ID": ""}, "card's maker"),
        ("darwin", {"ID": ""}, "macOS"),
        ("linux", {"ID": "pop", "ID_LIKE": "ubuntu debian"}, "apt install"),
        ("linux", {"ID": "rocky", "ID_LIKE": "rhel centos fedora"}, "dnf install"),
        ("linux", {"ID": "arch"}, "pacman"),
        ("linux", {"ID": "nixos"}, "Mesa"),
    ],
)
def test_the_advice_is_for_this_system(system, release, word, monkeypatch):
    for opener in ("_open_egl_context", "_open_qt_context"):
        monkeypatch.setattr(gl_context, opener, lambda: 1 / 0)
    monkeypatch.setattr(platform, "freedesktop_os_release", lambda: release)
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(export.ExportError, match=word) as raised, gl_context.offscreen_context():
        pass
    for advice in (str(raised.value), graphics_advice.library_advice("libEGL", "1")):
        assert ("apt" in advice) == (word == "apt install")


@pytest.mark.parametrize(
    ("key", "on_macos"),
    [("Ctrl+Space", "Meta+Space"), ("Ctrl+Tab", "Meta+Tab"), ("Alt+3", "Ctrl+Alt+3"), ("Ctrl+S", "Ctrl+S")],
)  # fmt: skip
def test_no_shortcut_is_one_that_macos_keeps(key, on_macos, qapp, monkeypatch):
    from PySide6.QtWidgets import QMainWindow

    from studio.app.command_table import Command, CommandTable

    window = QMainWindow()
    for system, expected in (("linux", key), ("darwin", on_macos)):
        monkeypatch.setattr(shortcuts.sys, "platform", system)
        (action,) = CommandTable(window.menuBar()).register([Command("a", "A", print, key)])
        assert action.shortcut().toString() == expected


@pytest.mark.parametrize("system", ["macos-intel", "macos-arm", "windows"])
def test_only_an_intel_mac_is_held_to_its_last_wheel_of_numba(system):
    check = runpy.run_path(str(ROOT / "packaging" / "check_wheels.py"))
    wanted = map(Requirement, check["requirements"](check["SYSTEMS"][system], "3.13"))
    numba = [each.specifier for each in wanted if each.name == "numba"]
    assert all("0.62.1" in each for each in numba)
    assert all("0.63.0" in each for each in numba) == (system != "macos-intel")


@pytest.mark.parametrize(
    ("event", "written"),
    [
        (("subprocess.Popen", None, "caribu leaves.can", None, None), "caribu leaves.can"),
        (("_winapi.CopyFile2", "old.csv", "new.csv", 0), "new.csv"),
    ],
)
def test_a_model_may_start_programs_and_copy_files_as_windows_does(event, written):
    file_writes.watch_for([])
    runtime = Runtime(Source(""), {}, 0)
    with runtime.active():
        exec(f"import sys; sys.audit(*{event!r})", runtime.namespace)
    assert runtime.written == [written]


@pytest.mark.parametrize("read_only", [False, True])
def test_numba_never_tries_a_read_only_installation(read_only, tmp_path, monkeypatch):
    import numba
    import platformdirs

    (source := tmp_path / "installed" / "kernels.py").parent.mkdir()
    source.write_text("def double(x):\n    return 2 * x\n")
    beside, user = source.parent / "__pycache__", tmp_path / "user"
    plain_open, refused = os.open, []

    def open_unless_refused(path, *arguments, **keywords):
        if read_only and str(path).startswith(str(beside)):
            refused.append(path)
            assert len(refused) < 100, "tempfile would go on for hours"
            raise PermissionError(errno.EACCES, "Access is denied")
        return plain_open(path, *arguments, **keywords)

    monkeypatch.setattr(os, "open", open_unless_refused)
    monkeypatch.setattr(
        tempfile, "_os", SimpleNamespace(**{"O_TEMPORARY": 0} | vars(os) | {"name": "nt"})
    )
    monkeypatch.setattr(tempfile, "TemporaryFile", tempfile.NamedTemporaryFile)
    monkeypatch.setattr(kernel_cache, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(kernel_cache, "_BESIDE_CODE", beside)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: user)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    kernel = jit.Kernel(runpy.run_path(str(source))["double"])
    assert kernel.compiled.stats.cache_path.startswith(str(user if read_only else beside))


def test_the_viewer_leaves_no_library_a_stdin_that_a_thread_reads():
    code = """
import os, sys
from studio.app.viewer import process
process.load_qt = lambda: os._exit(7 if os.read(0, 1) == b"" else 8)
process.main("")
"""
    assert subprocess.run([sys.executable, "-c", code], input=b"a call").returncode == 7


def test_a_new_file_is_written_though_a_virus_scanner_holds_it(held, tmp_path, monkeypatch):
    held.add("new.txt")
    scanner_lets_go = SimpleNamespace(sleep=lambda seconds: seconds and held.clear())
    monkeypatch.setattr(atomic_files, "time", scanner_lets_go)
    with atomic_files.replacing(tmp_path / "new.txt") as draft:
        draft.write_text("whole")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_an_interrupted_sweep_says_where_its_table_is(held, tmp_path, monkeypatch, capsys):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    (model := tmp_path / "m.lpy").write_text(GREEK, "utf-8")
    command = ["sweep", str(model), "--out", str(tmp_path / "runs.csv")]
    assert cli.main(command) == 0
    held.add("runs.csv")
    monkeypatch.setattr("studio.analysis.runners._as_finished", interrupt)
    assert cli.main([*command, "--seeds", "2"]) == 130
    assert "table is in runs-2.csv" in capsys.readouterr().err


def test_a_command_needs_no_streams_as_under_pythonw(tmp_path):
    code = """
import sys
from studio.cli import main
sys.stdin = sys.stdout = sys.stderr = None
sys.exit(main(["export", "bush", sys.argv[1], "--steps", "1"]))
"""
    assert python(code, tmp_path / "a.csv").returncode == 0 and (tmp_path / "a.csv").stat().st_size


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_childs_complaint_keeps_its_accents(encoding, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    assert streams.last_line("a\r\nno épi.stl\r\n".encode(encoding)) == "no épi.stl"


def test_a_crash_names_the_helper_in_a_windows_folder_with_accents(monkeypatch):
    class WindowsPath(PureWindowsPath):
        def absolute(self):
            return self

    monkeypatch.setattr(crash_report, "Path", WindowsPath)
    source = Source("Axiom: F", WindowsPath(r"C:\Users\Émile\m.lpy"))
    frames = r"""
  File "C:\Users\\xc9mile\helper.py", line 4 in crash
  File "C:\Users\\xc9mile\m.lpy", line 1 in <module>
"""
    found = crash_report.located(crash_report.EngineLost("lost"), frames, ModelText("lpy", source))
    assert (found.message, found.line) == ("lost, in helper.py at line 4", 1)


def test_the_memory_of_a_models_children_counts_on_macos(monkeypatch):
    def refuse(process):
        raise psutil.AccessDenied

    monkeypatch.setattr(psutil.Process, "memory_full_info", refuse)
    code = "held = b'x' * 50_000_000; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        child.stdout.readline()
        held = memory_cap._held_by_children(os.getpid(), second=-1)
        child.communicate(b"\n")
    assert held > 50_000_000


@pytest.fixture
def first_picture_on_macos(qapp, monkeypatch):
    """A list that gets the environment of each application that would be made."""
    environments = []

    class Application:
        instance = staticmethod(lambda: None)

        def __init__(self, arguments):
            environments.append(dict(os.environ))

    monkeypatch.setattr("PySide6.QtWidgets.QApplication", Application)
    monkeypatch.setattr(gl_context, "qt_surface", gl_context.qt_surface.__wrapped__)
    monkeypatch.setattr(gl_context, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    return environments


def test_macos_refuses_a_first_picture_in_a_thread_and_does_not_abort(first_picture_on_macos):
    with ThreadPoolExecutor(1) as thread:
        drawing = thread.submit(export.picture, studio.loads(BALL), size=(8, 8))
    with pytest.raises(export.ExportError, match=r"^on macOS.*main thread$"):
        drawing.result()
    assert not first_picture_on_macos


def test_only_a_process_without_windows_stays_out_of_the_dock(first_picture_on_macos, monkeypatch):
    monkeypatch.setattr(display.installed(), "window", object())
    gl_context.qt_surface()
    display.open_no_windows()  # as a sweep's workers do
    gl_context.qt_surface()
    hidden = "QT_MAC_DISABLE_FOREGROUND_APPLICATION_TRANSFORM"
    assert [hidden in environment for environment in first_picture_on_macos] == [False, True]
