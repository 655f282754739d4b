"""Works the real window at random, and watches for growth in what the process holds (Linux).

xvfb-run -a python benchmarks/soak.py [ACTIONS]

One tab stays open throughout. After each round the others are closed, and the counts are taken.
"""

import ctypes
import gc
import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, QSettings, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from studio.app.startup import application

EXAMPLES = ("bush", "stochastic-bush", "algae", "unfolding-flower", "cell-grid", "disc")
_ROUND = 50
_WARM_UP = 2  # rounds, in which libraries load and kernels compile
# How much a count may rise. The allocator and Qt's caches make the first two wander.
SLACK = {"memory, MB": 15, "Python objects": 1500}


def _settle(window: Any) -> None:
    while True:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if not (window.player.busy or window.worker.busy):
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
        "files": len(os.listdir("/proc/self/fd")),
        "GL objects": gl_objects,
        "Qt objects": _qt_objects(window),
        "documents": sum(Document in sort.__mro__ for sort in types),
        "simulations": sum(Simulation in sort.__mro__ for sort in types),
    }


def main(actions: int) -> int:
    application()
    from studio.app.window import Window

    with tempfile.TemporaryDirectory() as folder:
        window = Window(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.open_workspace(Path(folder))
        window.show()
        window.tabs.open_example("bush")
        _tour(window)
        chance, counts = random.Random(0), []
        for done in range(-_WARM_UP * _ROUND + _ROUND, actions + 1, _ROUND):
            work(window, EXAMPLES, _ROUND, chance)
            if done >= 0:
                counts.append(census(window))
                print(
                    f"{done:4}", *(f"{name} {n:,};" for name, n in counts[-1].items()), flush=True
                )
        window.close()
    grown = [name for name, n in counts[-1].items() if n > counts[0][name] + SLACK.get(name, 0)]
    print(f"Grown: {', '.join(grown) or 'nothing'}")
    return bool(grown)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 500))
