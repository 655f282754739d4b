"""The tutorial's three models, side by side."""

from pathlib import Path

from PIL import Image

import studio
from studio import export
from studio.app.manual.pages import ROOT, pages

_SIZE = 426, 400


def make(images: Path) -> None:
    models = [each for each in pages()[ROOT / "docs" / "tutorial.md"].listings if each.kind]
    sheet = Image.new("RGB", (_SIZE[0] * len(models), _SIZE[1]))
    for place, model in enumerate(models):
        simulation = studio.loads(model.text)
        simulation.run()
        sheet.paste(export.picture(simulation, size=_SIZE), (place * _SIZE[0], 0))
    sheet.save(images / "tutorial.png", optimize=True)
