"""The sun in the viewport, for light.md, and a tree through its harvest, for mechanics.md."""

from pathlib import Path

from pictures.screenshots import settle, studio_window
from PIL import Image

import studio
from studio import export

_SIZE = 400, 340


def make(images: Path) -> None:
    simulation, steps = studio.load("fruit-tree", {"steps": 18}), (8, 16, 18)
    strip = Image.new("RGB", (_SIZE[0] * len(steps), _SIZE[1]))
    for place, step in enumerate(steps):
        simulation.seek(step)
        strip.paste(export.picture(simulation, size=_SIZE, scale_bar=False), (place * _SIZE[0], 0))
    strip.save(images / "fruit-tree.jpg", quality=88)
    with studio_window() as window:
        window.tabs.open_example("pipe-model")
        window.player.run()
        settle(window)
        window.commands["sun"].trigger()
        settle(window)
        window.sun.colored.click()
        window.sun.slider.setValue(13 * window.sun.slider.pageStep())
        settle(window)
        window.grab(window.centralWidget().geometry()).save(str(images / "sun.png"))
