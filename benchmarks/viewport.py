"""Times the real viewport: orbiting a million segments, and from a slider's move to the picture.

It needs a display; without one, run it under `xvfb-run`. `--json` prints the figures for a program.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from OpenGL import GL
from PySide6.QtCore import QPoint, QSettings, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from studio.app.main import application
from studio.render import crowds

SIZE = 1280, 720
CROWDS = {
    "tree": """
Axiom: ;(1) _(0.01) F(2) A
derivation length: 12
production:
A --> _(0.01) F(0.5) [&(19) F(0.5) A] /(94.74) [&(19) F(0.5) A] /(132.63) [&(19) F(0.5) A]
F(l) --> F(l * 1.109)
_(w) --> _(w * 1.732)
""",
    "bush": """
Axiom: ;(2) F
derivation length: 6
production:
F --> FF [&(28)F-(20)F/(70)F] /(120) [&(28)F+(20)F] /(120) [&(28)F+(20)F/(70)F]
""",
}
PLANT = """
angle = 32  # [20, 50] Branching angle
Axiom: ;(1) A(1)
derivation length: 6
production:
A(s) --> _(0.09 * s * s) F(s) [&(angle) A(0.75 * s)] /(95) [&(angle) A(0.7 * s)] /(130) [&(angle / 2) A(0.8 * s)] [;(2) &(60) ~l(0.3)] [;(2) /(180) &(60) ~l(0.3)]
interpretation:
A(s) --> F(s) ;(2) [&(40) ~l(0.3)] [^(40) ~l(0.3)] [+(40) ~l(0.3)]
"""  # noqa: E501


def until(condition):
    while not condition():
        QApplication.processEvents()
        time.sleep(0.001)


def grow(window, folder, text):
    path = Path(tempfile.mkstemp(".lpy", dir=folder)[1])
    path.write_text(text)
    document = window.tabs.open(path)
    window.player.run()
    until(lambda: document.frame and not (window.player.busy or window.viewport.moving))
    return document.frame


def orbit(frame, moves=30):
    """A drag in a viewport of the full size. Each move is drawn and shown before the next."""
    from studio.app.viewport import Viewport

    crowds.loading().result()
    viewport, shown = Viewport(), []
    viewport.frameSwapped.connect(lambda: shown.append((time.perf_counter(), time.process_time())))
    viewport.resize(*SIZE)
    viewport.show()
    viewport.show_frame(frame, gently=False)
    until(lambda: shown and not viewport.moving)
    QTest.mousePress(viewport, Qt.MouseButton.LeftButton, pos=QPoint(100, 300))
    for move in range(moves + 1):
        count = len(shown)
        QTest.mouseMove(viewport, QPoint(110 + 20 * move, 300))
        until(lambda count=count: len(shown) > count)
    QTest.mouseRelease(viewport, Qt.MouseButton.LeftButton)
    (first, first_cpu), (last, last_cpu) = shown[-moves - 1], shown[-1]
    figures = {
        "segments": sum(len(batch.ids) for batch in frame.scene.batches),
        "frames a second": moves / (last - first),
        "CPU ms a frame": 1000 * (last_cpu - first_cpu) / moves,
        "samples a pixel": viewport.quality.samples**2,
    }
    count = len(shown)
    until(lambda: not viewport.moving)
    rested = time.perf_counter()
    until(lambda: len(shown) > count)
    figures["ms for the picture at rest"] = 1000 * (shown[-1][0] - rested)
    viewport.release()
    viewport.close()
    return figures


def slide(window, frame, moves=20):
    viewport, shown, delays, costs = window.viewport, [], [], []
    viewport.frameSwapped.connect(lambda: shown.append(viewport.scene))
    slider = window.docks.parameters.controls.controls["angle"].slider
    slider.setSliderDown(True)
    for move in range(moves):
        before, start, cpu = viewport.scene, time.perf_counter(), time.process_time()
        shown.clear()
        slider.setValue(slider.maximum() * (move + 1) // (moves + 3))
        until(lambda before=before: shown and shown[-1] is not before)
        delays.append(time.perf_counter() - start)
        costs.append(time.process_time() - cpu)
    return {
        "modules": frame.summary["modules"],
        "median ms": 1000 * statistics.median(delays),
        "slowest ms": 1000 * max(delays),
        "median CPU ms": 1000 * statistics.median(costs),
    }


def measure():
    application()
    from studio.app.window import Window

    with tempfile.TemporaryDirectory() as folder:
        window = Window(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(*SIZE)
        window.show()
        figures = {
            f"orbit {name}": orbit(grow(window, folder, text)) for name, text in CROWDS.items()
        }
        figures["slider"] = slide(window, grow(window, folder, PLANT))
        window.viewport.makeCurrent()
        figures["OpenGL"] = {"renderer": GL.glGetString(GL.GL_RENDERER).decode()}
        window.tabs.clear()
        window.close()
    return figures


if __name__ == "__main__":
    measured = measure()
    if "--json" in sys.argv:
        print(json.dumps(measured))
    else:
        for title, row in measured.items():
            parts = (f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in row.items())
            print(f"{title}: {', '.join(parts)}")
