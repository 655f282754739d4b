"""The checks of an installed window, for check.py. Each yields whether something holds, and what."""

import json
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from window_driver import WindowDriver, eventually, is_running, open_window

Findings = Iterator[tuple[object, str]]

# Places in the Write workspace, on a screen of 1280x720.
_SCREEN, _TOOLBAR, _VIEWPORT = (0, 0, 1280, 680), (0, 24, 1280, 58), (680, 70, 1190, 300)
_PANEL, _TABS, _EDITOR, _OUTPUT = (680, 440, 1280, 650), (700, 433), (300, 500), (900, 600)
_MANUAL, _BELOW_TOOLBAR = (0, 100, 360, 650), (0, 60, 1280, 650)
_RED, _GREEN = 0, 1
_WHEEL_DOWN = 5  # Over a bar of tabs, it brings up the next one.

_CRASHES_ONCE = """import ctypes, pathlib
if not (marker := pathlib.Path(__file__).with_name("crashed")).exists():
    marker.touch()
    ctypes.string_at(0)
Axiom: ;(3) @O(1)
"""
# The sum holds the interpreter, so that the engine cannot notice the window's end by itself.
_NEVER_ENDS = """import pathlib, subprocess
subprocess.Popen(["sleep", "600"])
pathlib.Path(__file__).with_name("stuck").touch()
sum(range(10**15))
Axiom: F
"""


def ordinary_use(
    command: Sequence[str], installation: Path, folder: Path, variables: dict[str, str]
) -> Findings:
    """Run a model, open each part of the window, and quit."""
    shutil.copy(Path(__file__).with_name("probe.lpy"), folder)
    (words := folder / "words.lpy").write_text("Axiom: ;(3) @O(1)\nimport math\nmath.rad")
    variables = variables | {"LD_LIBRARY_PATH": str(folder / "own-libraries")}
    with open_window(command, folder, ["words.lpy", "probe.lpy"], variables) as window:
        window.press("F5")
        yield (ran := eventually((folder / "probe.json").exists, 120)), "a model runs"
        if ran:
            yield from _processes(window, installation, folder, variables["LD_LIBRARY_PATH"])
        yield _shows_ball(window), "the window's picture"
        yield from _icons_and_gallery(window)
        window.press("ctrl+w")  # A panel would ask before it replays a model that writes files.
        window.focus("words.lpy")
        yield _completes(window, words), "completion"
        window.press("F5")
        yield _shows_ball(window), "the completed model runs"
        yield from _panels(window)
        window.press("alt+h t")
        yield eventually(lambda: window.shades(_MANUAL, _RED) > 100), "the tutorial, with its lily"
        started = window.descendants()
        window.press("ctrl+q")
        eventually(lambda: window.process.poll() is not None)
        yield _all_end(started), "no process outlives a closed window"
        status, complaints = window.process.poll(), (folder / "stderr").read_text()
        yield status == 0, f"the window closes with status {status}"
        yield not complaints, f"nothing on stderr {complaints}"


def crash_and_kill(command: Sequence[str], folder: Path, variables: dict[str, str]) -> Findings:
    """Crash the engine and run again, then kill the window under a model that is stuck."""
    (model := folder / "crash.lpy").write_text(_CRASHES_ONCE)
    (folder / "stuck.lpy").write_text(_NEVER_ENDS)
    with open_window(command, folder, ["stuck.lpy", "crash.lpy"], variables) as window:
        window.press("alt+w p o")  # Window, Panels, Output
        before = window.descendants()
        window.press("F5")
        eventually((folder / "crashed").exists, 120)
        eventually(lambda: any(_is_engine(p) and p not in before for p in window.descendants()))
        window.press("F5")
        yield _shows_ball(window), "after a native crash, the next Run works"
        output = _output(window, model)
        reported = re.search(r"\b4\b.*segmentation fault", output)
        yield reported, f"the crash is reported at its line: {output}"
        window.press("ctrl+w")
        window.focus("stuck.lpy")
        window.press("F5")
        stuck = eventually((folder / "stuck").exists)
        started = window.descendants()
        window.process.kill()
        yield stuck and _all_end(started), f"none of {len(started)} outlives a killed window"
        yield not any(folder.glob("primordia-traceback-*")), "nor does its temporary file"


def _processes(window: WindowDriver, installation: Path, folder: Path, path: str) -> Findings:
    """What probe.lpy has found, and what the system knows. `path` is the user's LD_LIBRARY_PATH."""
    found = json.loads((folder / "probe.json").read_text())
    own, engine = psutil.Process(window.process.pid), psutil.Process(found["pid"])
    yield engine.parent() == own, "it runs in the window's child"
    yield Path(found["package"]).is_relative_to(installation), "the child has the installed package"
    qt = [file for file in _mapped_files(own) if file.name.startswith("libQt6Core")]
    yield qt and qt[0].is_relative_to(installation), "the window has the installed Qt"
    bundled = {file.name for file in installation.glob("_internal/lib*.so*")}
    for name, process in (("window", own), ("child", engine)):
        files = [file for file in _mapped_files(process) if file.name in bundled]
        strays = " ".join(str(file) for file in files if not file.is_relative_to(installation))
        if bundled:
            # The loader reads the variable as the process starts, and that is the value kept here.
            searched = str(installation) in process.environ().get("LD_LIBRARY_PATH", "")
            yield searched and not strays, f"the {name} loads the bundle's libraries {strays}"
    guards = [child for child in own.children() if "primordia-guard" in child.cmdline()]
    paths = [guard.environ().get("LD_LIBRARY_PATH") for guard in guards]
    yield paths == [path], "the guard has the user's library path"
    yield found["library path"] == path, "so has a program that a model starts"
    yield found["examples"], "the examples and their thumbnails"
    yield found["manual"], "the manual's pages and pictures"


def _icons_and_gallery(window: WindowDriver) -> Findings:
    icon = window.output_of("xprop", "-id", window.focus("probe.lpy"), "32c", "_NET_WM_ICON")
    yield len(set(icon.split(","))) > 20, "the window's icon"
    yield window.shades(_TOOLBAR, _GREEN) > 3, "the toolbar's icons"
    window.press("ctrl+g")
    yield eventually(lambda: window.shades(_SCREEN, _GREEN) > 500), "the gallery's green plants"
    window.changes(_VIEWPORT, partial(window.press, "Escape"))


def _panels(window: WindowDriver) -> Findings:
    """Bring up each panel. One that cannot be built also writes its traceback to stderr."""
    for title in ("Colours", "Curves", "View", "Output", "Help"):
        yield window.changes(_PANEL, partial(window.click, _TABS, _WHEEL_DOWN)), f"panel: {title}"
    for title, keys in (
        ("Plots", "alt+w p l"),
        ("Figures", "alt+w p f"),
        ("Outline", "ctrl+shift+o"),
        ("Files", "ctrl+shift+f"),
        ("Inspect", "ctrl+i"),
        ("Data", "ctrl+shift+d"),
        ("Console", "F12"),
        ("Step", "alt+d u"),
        ("String", "alt+d s"),
        ("Lineage", "alt+d e"),
        ("Profile", "alt+d p"),
        ("Sweep", "ctrl+shift+w"),
    ):
        yield window.changes(_BELOW_TOOLBAR, partial(window.press, keys)), f"panel: {title}"
    window.press("alt+2")


def _shows_ball(window: WindowDriver) -> bool:
    return eventually(lambda: window.shades(_VIEWPORT, _RED) > 20)


def _completes(window: WindowDriver, model: Path) -> bool:
    window.click(_EDITOR)
    before = set(window.visible())
    window.press("ctrl+End ctrl+space")
    eventually(lambda: set(window.visible()) - before)
    window.press("Return ctrl+s")
    return eventually(lambda: "math.radians" in model.read_text(), 10)


def _output(window: WindowDriver, model: Path) -> str:
    """The text of the Output panel, which is read by pasting it over the model and saving that."""
    before = model.read_text()
    window.click(_OUTPUT)
    window.press("ctrl+a ctrl+c")
    window.click(_EDITOR)
    window.press("ctrl+a ctrl+v ctrl+s")
    return model.read_text().strip() if eventually(lambda: model.read_text() != before, 10) else ""


def _is_engine(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return "--multiprocessing-fork" in process.cmdline()
    return False


def _mapped_files(process: psutil.Process) -> list[Path]:
    return [Path(region.path) for region in process.memory_maps()]


def _all_end(processes: list[psutil.Process]) -> bool:
    """Whether they end by themselves. Any that does not is killed."""
    ended = eventually(lambda: not any(map(is_running, processes)), 15)
    for process in filter(is_running, processes):
        process.kill()
    return ended
