"""The stomach on the six days of the paper's table."""

from pathlib import Path

from PIL import Image

import studio
from studio import export

_SIZE = 250, 290


def make(images: Path) -> None:
    simulation, days = studio.load("stomach", {"liver": False}), (28, 35, 70, 84, 140, 252)
    strip = Image.new("RGB", (_SIZE[0] * len(days), _SIZE[1]))
    for place, day in enumerate(days):
        simulation.run((day - 21) // 7)
        strip.paste(export.picture(simulation, size=_SIZE), (place * _SIZE[0], 0))
    strip.save(images / "stomach.png")
