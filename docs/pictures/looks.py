"""One model in each look, for pictures.md."""

from pathlib import Path

from PIL import Image

import studio
from studio import export
from studio.render.backdrop import LOOKS

_SIZE = 400, 520


def make(images: Path) -> None:
    simulation = studio.load("flower")
    simulation.run()
    strip = Image.new("RGB", (_SIZE[0] * len(LOOKS), _SIZE[1]))
    for place, look in enumerate(LOOKS):
        strip.paste(export.picture(simulation, size=_SIZE, look=look), (place * _SIZE[0], 0))
    strip.save(images / "looks.png")
