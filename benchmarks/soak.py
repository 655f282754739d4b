"""Works the real window at random, and watches for growth in what it and the engine hold (Linux).

xvfb-run -a python benchmarks/soak.py [ACTIONS [CRASHES]]

One tab stays open throughout. After each round the others are closed, and the counts are taken.
The actions are followed by rounds in which models crash, hang or exit.
"""

import ctypes
import gc
import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil
from PySide6.QtCore import QEvent, QSettings, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from studio.app.startup import application
from studio.backend.client import Backend
from studio.backend.requests import RunCommand

EXAMPLES = ("bush", "stochastic-bush", "algae", "unfolding-flower", "cell-grid", "disc")
_ROUND = 50
_WARM_UP = 2  # rounds, in which libraries load and kernels compile
# How much a count may rise. The allocator and Qt's caches make the first two wander.
SLACK = {"memory, MB": 15, "Python objects": 1500, "engine's memory, MB": 40}
CRASHES = (
    "import ctypes; ctypes.string_at(0)",
    "import os; os._exit(3)",
    "import os; os.kill(os.getpid(), 9)",
    "import subprocess, os; subprocess.Popen(['sleep', '600']); os.abort()",
    "print('stuck'); 9**9**9",
)
_CRASHES_IN_A_ROUND = 10
_LARGE = "Axiom: A\nderivation length: 11\nproduction:\nA --> F [+A] /(90) [-A]\n"  # crosses in shared memory
_COUNT_SIMULATIONS = "import gc; gc.collect(); sum(type(o) is type(sim) for o in gc.get_objects())"


def _settle(window: Any) -> None:
    while True:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if not (window.player.busy or window.backend.busy):
            return
        time.sleep(0.002)


def _rest(window: Any) -> None:
    """Until the picture is no longer a draft."""
    _settle(window)
    while window.viewport.moving:
        time.sleep(0.01)
        _settle(window)
    window.viewport.repaint()


def work(window: Any, examples: Sequence[str], actions: int, chance: random.Random) -> None:
    tabs, player = window.tabs, window.player

    def edit(ending: str) -> None:
        editor = tabs.current.editor
        editor.replace_text(ending + editor.text())
        player.run()
        _settle(window)
        editor.undo()

    def reopen() -> None:
        if tabs.currentIndex():
            tabs.close_document(tabs.current)
        tabs.open_example(chance.choice(examples))

    def seek() -> None:
        player.seek(chance.randrange(5))

    def switch() -> None:
        tabs.setCurrentIndex(chance.randrange(tabs.count()))

    choices: list[Callable[[], Any]] = [
        *[player.run, seek, switch] * 3,
        player.step,
        player.toggle_animation,
        window.seed.randomize,
        reopen,
        lambda: edit(f"# {chance.random()}\n"),
        lambda: edit("1 / 0\n"),
    ]
    for name in examples:
        tabs.open_example(name)
        player.run()
        _rest(window)
    for _ in range(actions):
        chance.choice(choices)()
        if chance.random() < 0.8:  # or else the next action interrupts this one
            _settle(window)
        window.viewport.repaint()
    for document in tabs.documents[1:]:
        tabs.close_document(document)
    window.seed.setValue(0)
    player.run()
    _settle(window)


def crash(window: Any, times: int) -> None:
    """Lose the engine so many times, each time after a large picture, and run again."""
    editor, player, losses = window.tabs.current.editor, window.player, []
    text = editor.text()
    player.lost.connect(losses.append)
    for number in range(times):
        editor.replace_text(_LARGE)
        player.run()
        _rest(window)
        editor.replace_text(CRASHES[number % len(CRASHES)])
        window.docks.output.clear()
        player.run()
        while len(losses) <= number:
            QApplication.processEvents()
            time.sleep(0.002)
            if player.busy and "stuck" in window.docks.output.toPlainText():
                player.stop()
    player.lost.disconnect(losses.append)
    editor.replace_text(text)
    editor.document().clearUndoRedoStacks()
    player.run()
    _settle(window)


def _tour(window: Any) -> None:
    """The renderer makes each of its buffers when a picture first needs it."""
    for name in EXAMPLES:
        document = window.tabs.open_example(name)
        for step in range(6):
            window.player.seek(step)
            _rest(window)
        window.tabs.close_document(document)


def _gl_objects(viewport: Any) -> int:
    from OpenGL import GL

    viewport.grabFramebuffer()
    viewport.makeCurrent()
    count = 0
    for sort in ("Buffer", "Texture", "VertexArray", "Framebuffer", "Renderbuffer"):
        newest = int(getattr(GL, f"glGen{sort}s")(1))
        getattr(GL, f"glDelete{sort}s")(*([[newest]] if sort == "Texture" else [1, [newest]]))
        count += sum(map(bool, map(getattr(GL, f"glIs{sort}"), range(1, newest + 2000))))
    count += sum(bool(GL.glIsProgram(name)) for name in range(1, 2000))
    viewport.doneCurrent()
    return count


def _qt_objects(window: Any) -> int:
    """`findChildren` would give each a Python wrapper, and keep it for as long as the window."""
    lines: list[None] = []
    previous = qInstallMessageHandler(lambda *_: lines.append(None))
    window.dumpObjectTree()
    qInstallMessageHandler(previous)
    return len(lines)


def census(window: Any) -> dict[str, int]:
    from studio.app.document import Document
    from studio.app.editor import pane
    from studio.engine.simulation import Simulation

    pane._reader.submit(int).result()  # a check under way still holds its closed tab
    _rest(window)
    gl_objects = _gl_objects(window.viewport)
    while gc.collect():  # freeing a widget may release more
        pass
    ctypes.CDLL(None).malloc_trim(0)
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    types = [type(thing) for thing in gc.get_objects()]
    return {
        "memory, MB": pages * os.sysconf("SC_PAGE_SIZE") // 10**6,
        "Python objects": len(types),
        "threads": len(os.listdir("/proc/self/task")),
        "files": _open_files(),
        "GL objects": gl_objects,
        "Qt objects": _qt_objects(window),
        "documents": sum(Document in sort.__mro__ for sort in types),
        "simulations in the window": sum(Simulation in sort.__mro__ for sort in types),
        "processes": len(psutil.Process().children(recursive=True)) + _orphans(),
        "shared blocks": Path("/proc/self/maps").read_text().count("/dev/shm/primordia-"),
        "temporary files": sum(
            len(list(Path(folder).glob("primordia-*")))
            for folder in ("/dev/shm", tempfile.gettempdir())
        ),
    }


def _open_files() -> int:
    """The files that stay open. The check of the engine's memory opens others for a moment."""
    counts = []
    for _ in range(5):
        counts.append(len(os.listdir("/proc/self/fd")))
        time.sleep(0.02)
    return min(counts)


def _orphans() -> int:
    return sum(p.info["cmdline"] == ["sleep", "600"] for p in psutil.process_iter(["cmdline"]))


def engine_census(window: Any) -> dict[str, int]:
    replies: list[Any] = []
    window.player.ask(RunCommand(_COUNT_SIMULATIONS), replies.append)
    _settle(window)
    engine = psutil.Process(window.backend.pid)
    return {
        "engine's memory, MB": engine.memory_info().rss // 10**6,
        "engine's threads": engine.num_threads(),
        "engine's files": engine.num_fds(),
        "simulations": int(replies[0].result.output),
    }


def _growth(rounds: Iterable[tuple[str, dict[str, int]]]) -> list[str]:
    """Prints each round's counts, and returns the names of those that have grown."""
    counts = []
    for title, found in rounds:
        counts.append(found)
        print(title, *(f"{name} {n:,};" for name, n in found.items()), flush=True)
    return [name for name, n in counts[-1].items() if n > counts[0][name] + SLACK.get(name, 0)]


def _work_rounds(window: Any, actions: int) -> Iterator[tuple[str, dict[str, int]]]:
    chance = random.Random(0)
    for done in range(-_WARM_UP * _ROUND + _ROUND, actions + 1, _ROUND):
        work(window, EXAMPLES, _ROUND, chance)
        if done >= 0:
            yield f"{done:4} actions:", census(window) | engine_census(window)


def _crash_rounds(window: Any, crashes: int) -> Iterator[tuple[str, dict[str, int]]]:
    for done in range(0, crashes + 1, _CRASHES_IN_A_ROUND):  # the first is the warm-up
        crash(window, _CRASHES_IN_A_ROUND)
        yield f"{done:4} crashes:", census(window)


def main(actions: int = 500, crashes: int = 50) -> int:
    application()
    from studio.app.window import Window

    with tempfile.TemporaryDirectory() as folder, Backend() as backend:
        window = Window(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat), backend)
        window.restore_tabs(Path(folder))
        window.show()
        window.tabs.open_example("bush")
        _tour(window)
        grown = _growth(_work_rounds(window, actions)) + _growth(_crash_rounds(window, crashes))
        window.close()
    print(f"Grown: {', '.join(grown) or 'nothing'}")
    return bool(grown)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
