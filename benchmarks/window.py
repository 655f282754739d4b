"""How quickly the real window starts and answers, at 1280x720. It needs a display.

xvfb-run -s "-screen 0 1280x720x24" python benchmarks/window.py
"""

import os
import queue
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

WORKLOADS = Path(__file__).resolve().parent / "workloads"
PLANT = """angle = 30  # [10, 60]
leaf = 0.5  # [0.1, 1.0]
Axiom: A(1.0)
derivation length: 10
def Start():
    print("derived")
production:
A(s) --> I(s) /(94) [+(angle) A(0.8 * s)] [-(angle) /(30) A(0.75 * s)]
interpretation:
I(s) --> ;(1) _(0.06 * s) F(s)
A(s) --> ;(2) ~l(leaf)
"""
_ALLOCATING = """Axiom:
    for k in range(2000): nproduce A(ParameterSet(age=0, past=[]))
derivation length: 1000000
production:
A(p):
    produce A(ParameterSet(age=p.age + 1, past=[p.age] * 3))
interpretation:
A(p) --> F
"""
BUSY = {
    "runs pure Python": _ALLOCATING,
    "holds the interpreter": "9**9**9\n",
    "floods the output": "while True: print('x' * 80)\n",
}
MILLION = "Axiom: A\nderivation length: 20\nproduction:\nA --> F [+(20) A] /(90) [-(25) A]\n"
# The real command, ended as soon as the window has been painted and the event loop is idle.
_START = """
import os, sys, time
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
def run(application):
    def check():
        shown = [w for w in application.topLevelWindows() if w.isExposed()]
        if shown:
            application.processEvents()
            print(time.time(), time.process_time(), file=sys.__stdout__, flush=True)
            os._exit(0)
    timer = QTimer(application, timeout=check)
    timer.start(0)
    return real()
real, QApplication.exec = QApplication.exec, run
from studio.cli import main
main([])
"""


def start_up(home: str) -> None:
    """The best of several starts, so that Python's bytecode is cached as in an installation."""
    places = dict.fromkeys(("XDG_CONFIG_HOME", "XDG_STATE_HOME", "PYTHONPYCACHEPREFIX"), home)
    places["PYTHONDONTWRITEBYTECODE"] = ""

    def seconds(code: str) -> tuple[float, float]:
        start = time.time()
        printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | places)
        end, processor = map(float, printed.split())
        return end - start, processor

    wall, processor = min(seconds(_START) for _ in range(3))
    print(f"from the command to a usable window: {wall:.2f} s, {processor:.2f} s of CPU (target 2)")
    wall, processor = min(
        seconds("import time, studio; print(time.time(), time.process_time())") for _ in range(3)
    )
    print(
        f"starting Python and importing studio: {wall:.2f} s, {processor:.2f} s of CPU (target 0.3)"
    )


class Bench:
    """A real window, and the measurements that are taken of it."""

    def __init__(self, folder: Path) -> None:
        from PySide6.QtCore import QSettings

        from studio.app.startup import application

        self.application, self.folder = application(), folder
        from studio.app.window import Window
        from studio.backend.client import Backend

        self.backend = Backend()
        self.window = Window(
            QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat), self.backend
        )
        self.window.show()
        # The figures are for a warm studio.
        self.run("warm.lpy", "from studio.engine.core.jit import STRING_KERNELS as k; k.load()")
        self.settle()

    def until(self, condition: Callable[[], Any]) -> None:
        while not condition():
            self.application.processEvents()
            time.sleep(0.001)

    def settle(self) -> None:
        self.until(lambda: not (self.window.player.busy or self.window.viewport.moving))
        self.application.processEvents()

    def run(self, name: str, text: str) -> Any:
        (self.folder / name).write_text(text)
        document = self.window.tabs.open(self.folder / name)
        self.window.player.run()
        return document

    def to_picture(self, action: Callable[[], Any]) -> tuple[float, float]:
        """Milliseconds until the new frame has reached the window, and until it is on the screen."""
        window, times = self.window, list[float]()
        viewport, old = window.viewport, window.viewport._frame

        def arrived() -> None:
            times[:1] = times[:1] or [time.perf_counter()]

        def swapped() -> None:
            if viewport._frame is not old:
                times.append(time.perf_counter())

        window.current.frame_changed.connect(arrived)
        viewport.frameSwapped.connect(swapped)
        start = time.perf_counter()
        action()
        self.until(lambda: len(times) > 1)
        window.current.frame_changed.disconnect(arrived)
        viewport.frameSwapped.disconnect(swapped)
        return 1000 * (times[0] - start), 1000 * (times[1] - start)

    def sliders(self) -> None:
        document = self.run("plant.lpy", PLANT)
        self.settle()
        for name in ("angle", "leaf"):
            slider = self.window.docks.parameters.controls.controls[name].slider
            self.window.reporter.poll()
            self.window.docks.output.clear()
            slider.setSliderDown(True)
            times = [self.to_picture(lambda s=slider: s.setValue(s.value() + 1)) for _ in range(12)]
            slider.setSliderDown(False)
            self.settle()
            self.window.reporter.poll()
            derived = self.window.docks.output.toPlainText().count("derived")
            print(
                f"slider of {name}, {document.frame.summary['modules']:,} modules: {_medians(times)} "
                f"(target 60); {derived} derivations in {len(times)} moves"
            )

    def seeks(self) -> None:
        document = self.run("pipe.lpy", (WORKLOADS / "pipe.lpy").read_text())
        self.settle()
        slider, steps = self.window.timeline.slider, list(range(document.frame.length + 1))
        slider.setSliderDown(True)
        for step in steps:
            self.to_picture(lambda step=step: slider.setValue(step))
        steps = random.Random(0).sample(steps[:-1], len(steps) - 1)
        times = [self.to_picture(lambda step=step: slider.setValue(step)) for step in steps]
        slider.setSliderDown(False)
        print(f"scrubbing the seen steps of pipe: {_medians(times)} (target 50)")

    def crossing(self) -> None:
        """From the request for a kept picture until the window's process has all of its arrays."""
        from studio.backend.client import Job, SessionHandle
        from studio.backend.replies import ModelText
        from studio.backend.requests import ShowFrame
        from studio.engine.language.source import Source

        session, replies, held = SessionHandle(), queue.SimpleQueue[Any](), []

        def fetch() -> tuple[float, int]:
            start = time.perf_counter()
            request = ShowFrame(ModelText("lpy", Source(MILLION)), 20)
            self.backend.submit(Job(self.backend.track(session), request, replies.put))
            held.append(replies.get().own)
            spent = 1000 * (time.perf_counter() - start)
            del held[:-1]  # as the window holds one frame until it has the next
            return spent, sum(len(batch.ids) for batch in held[0].scene.batches)

        segments = fetch()[1]  # derives and draws
        first = fetch()[0]
        times = [fetch()[0] for _ in range(12)]
        session.close()
        print(
            f"{segments:,} segments cross between the processes in a median of "
            f"{statistics.median(times):.0f} ms, at most {max(times):.0f} (target 30); "
            f"into a new block of shared memory, in {first:.0f}"
        )

    def input(self, model: str, orbiting: bool = False) -> None:
        """A thread posts keys at times that it fixes beforehand; every tenth may turn the view."""
        from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt
        from PySide6.QtGui import QKeyEvent

        document = self.run(f"{model} {orbiting}.lpy", PLANT)
        self.settle()
        document.editor.replace_text(BUSY[model] + "# ")
        self.window.player.run()
        due, delays, loop, count = list[float](), list[float](), QEventLoop(), 100

        class Typist(QObject):
            def customEvent(inner, event: QEvent) -> None:
                orbits = orbiting and len(delays) % 10 == 9
                key, text = (Qt.Key.Key_Left, "") if orbits else (Qt.Key.Key_X, "x")
                press = QKeyEvent(QEvent.Type.KeyPress, key, Qt.KeyboardModifier.NoModifier, text)
                self.application.sendEvent(
                    self.window.viewport if orbits else document.editor, press
                )
                delays.append(1000 * (time.perf_counter() - due[len(delays)]))
                if len(delays) == count:
                    loop.quit()

        def post() -> None:
            for moment in due:
                time.sleep(max(moment - time.perf_counter(), 0))
                self.application.postEvent(typist, QEvent(QEvent.Type.User))

        typist, start = Typist(), time.perf_counter() + 0.5
        document.editor.moveCursor(document.editor.textCursor().MoveOperation.End)
        due += [start + 0.053 * k for k in range(count)]
        threading.Thread(target=post).start()
        loop.exec()
        assert self.window.player.busy, "the model has to outlast the keys"
        self.window.player.stop()
        self.until(lambda: not self.backend.busy)
        within = sum(delay < 50 for delay in delays) / count
        activity = "typing and orbiting" if orbiting else "typing"
        print(
            f"{activity} while a model {model}: "
            f"{within:.0%} of keys handled within 50 ms (target 95%), "
            f"median {statistics.median(delays):.0f} ms, slowest {max(delays):.0f} ms"
        )

    def close(self) -> None:
        self.window.tabs.clear()
        self.window.close()
        self.backend.close()


def _medians(times: list[tuple[float, float]]) -> str:
    scenes, screens = zip(*times, strict=True)
    return (
        f"on screen after a median of {statistics.median(screens):.0f} ms, "
        f"at most {max(screens):.0f}; the scene is ready after {statistics.median(scenes):.0f}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        start_up(folder)
        bench = Bench(Path(folder))
        try:
            bench.sliders()
            bench.seeks()
            bench.crossing()
            for model in BUSY:
                bench.input(model)
            bench.input("runs pure Python", orbiting=True)
        finally:
            bench.close()


if __name__ == "__main__":
    main()
