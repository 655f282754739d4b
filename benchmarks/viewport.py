"""Times orbiting a million segments in the real viewport, at 1280x720. It needs a display.

xvfb-run -s "-screen 0 1280x720x24" python benchmarks/viewport.py
"""

import tempfile
import time
from pathlib import Path

from OpenGL import GL
from PySide6.QtCore import QPoint, QSettings, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from studio.app.startup import application
from studio.backend.client import Backend
from studio.render import cpu_segments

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


def orbit(window, frame, moves=30):
    """A drag in a viewport of the full size. Each move is drawn and shown before the next."""
    from studio.app.viewport import Viewport

    cpu_segments.load_kernel().result()
    viewport, shown = Viewport(), []
    viewport.setParent(window, Qt.WindowType.Window)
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
    samples, count = viewport.quality.samples**2, len(shown)
    until(lambda: not viewport.moving)
    until(lambda: len(shown) > count)
    figures = (
        f"{sum(len(batch.ids) for batch in frame.scene.batches):,} segments: "
        f"{moves / (last - first):.1f} frames a second (target 15), "
        f"{1000 * (last_cpu - first_cpu) / moves:.0f} ms of CPU a frame, {samples:.2g} samples a pixel; "
        f"full quality {shown[-1][0] - last:.2f} s after the last move"
    )
    viewport.release()
    viewport.close()
    return figures


def main():
    application()
    from studio.app.window import Window

    with tempfile.TemporaryDirectory() as folder, Backend() as backend:
        window = Window(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat), backend)
        window.show()
        for name, text in CROWDS.items():
            print(f"orbiting a {name} of {orbit(window, grow(window, folder, text))}", flush=True)
        window.viewport.makeCurrent()
        print("drawn by", GL.glGetString(GL.GL_RENDERER).decode())
        window.tabs.clear()
        window.close()


if __name__ == "__main__":
    main()
