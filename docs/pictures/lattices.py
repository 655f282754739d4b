"""The pictures of fields.md and breeding.md."""

from pathlib import Path

from pictures.screenshots import settle, studio_window
from PIL import Image

import studio
from studio import export

_SHOWN = ("colony", "tumour", "fern-morphogen")
_SIZE = 440, 360


def _fields(images: Path) -> None:
    strip = Image.new("RGB", (len(_SHOWN) * _SIZE[0], _SIZE[1]))
    for place, name in enumerate(_SHOWN):
        simulation = studio.load(name)
        simulation.run()
        strip.paste(export.picture(simulation, size=_SIZE), (place * _SIZE[0], 0))
    strip.save(images / "fields.png", optimize=True)


def make(images: Path) -> None:
    _fields(images)
    with studio_window() as window:
        window.tabs.open_example("tree")
        window.commands["breed"].trigger()
        breed = window.analysis.breed
        for choice in (2, 6, 4, None):
            while "Growing" in breed.status.text():
                settle(window, 0.2)
            if choice is not None:
                breed.tiles[choice].click()
        breed.grab().save(str(images / "breed.png"))
