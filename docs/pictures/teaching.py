"""The four tree architectures, bare."""

from pathlib import Path

from PIL import Image

import studio
from studio import export

_WIDTHS, _HEIGHT = {"scarrone": 300, "leeuwenberg": 340, "massart": 250, "troll": 400}, 320


def make(images: Path) -> None:
    sheet, left = Image.new("RGB", (sum(_WIDTHS.values()), _HEIGHT)), 0
    for name, width in _WIDTHS.items():
        simulation = studio.load(name, preset="Winter")
        simulation.run()
        sheet.paste(export.picture(simulation, size=(width, _HEIGHT), shadow=False), (left, 0))
        left += width
    sheet.save(images / "architectures.jpg", quality=88, optimize=True)
