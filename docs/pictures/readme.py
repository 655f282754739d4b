"""The README's strip of examples, and its animation."""

from pathlib import Path

from PIL import Image

import studio
from studio import export

_HEIGHT = 330
# By row: each example, and its width.
_ROWS = (
    {"flower": 250, "fruit-tree": 360, "sunflower": 310, "crop-canopy": 340, "weeping-tree": 260},
    {"stomach": 270, "lung-lobe": 280, "microsorium": 360, "cell-sorting": 300, "colony": 310},
)
_PARAMETERS = {
    "stomach": {"liver": False},
    "sunflower": {"spirals": "none"},
}


def make(images: Path) -> None:
    strip = Image.new("RGB", (sum(_ROWS[0].values()), _HEIGHT * len(_ROWS)))
    for number, row in enumerate(_ROWS):
        left = 0
        for name, width in row.items():
            simulation = studio.load(name, _PARAMETERS.get(name))
            simulation.run()
            picture = export.picture(
                simulation, size=(width, _HEIGHT), legend=False, scale_bar=False
            )
            strip.paste(picture, (left, number * _HEIGHT))
            left += width
    strip.save(images / "strip.jpg", quality=88, optimize=True)
    export.save(
        studio.load("flower"),
        images / "growth.gif",
        size=(280, 340),
        fps=12,
        seconds=5,
        follow=True,
    )
