"""For each model of the guides, some of its steps side by side."""

from pathlib import Path

import numpy as np

import studio
from studio import export
from studio.app.manual.pages import pages

_SIZE = 1000, 340
# By the start of a model's name.
_OPTIONS = {
    "herb": {"size": (1000, 440)},
    "strand": {"columns": 1, "direction": (0, 0), "shadow": False},
    "gland": {"direction": (0, 10)},
    "shrub": {"size": (1000, 400)},
    "microbes": {"view": {"legend": False}},
    "sheet-1": {"view": {"labels": True}},
}


def make(images: Path) -> None:
    guides = [page for path, page in pages().items() if path.parent.name == "guides"]
    for model in (listing for page in guides for listing in page.listings if listing.kind):
        simulation = studio.loads(model.text, model.kind)
        simulation.run()
        first = simulation.index // 4
        steps = np.unique(np.linspace(first, simulation.index, 4).round().astype(int)).tolist()
        options = {"size": _SIZE, "series": steps, "columns": len(steps)}
        for start, own in _OPTIONS.items():
            if model.name.startswith(start):
                options |= own
        path = images / "guides" / f"{Path(model.name).stem}.jpg"
        export.picture(simulation, **options).save(path, quality=85, optimize=True)
