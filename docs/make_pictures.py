"""Remakes the gallery's thumbnails and all the manual's pictures.

    make_pictures.py [NAME ...]

A name is an example, for its thumbnail, or a module of docs/pictures, each of which has a function
`make(images)`. Screenshots need a display, or xvfb-run.
"""

import importlib
import pkgutil
import sys
from pathlib import Path

import studio
from studio import export
from studio.engine.core.resources import RESOURCES

DOCS = Path(__file__).parent


def thumbnail(name: str) -> None:
    simulation = studio.load(name)
    simulation.run()
    path = RESOURCES / "thumbnails" / f"{name}.jpg"
    # Made large and reduced, since a small export keeps its labels at a size that can be read.
    picture = export.picture(simulation, size=(768, 576), legend=False, scale_bar=False)
    picture.reduce(2).save(path, quality=86, optimize=True)


def main(names: list[str]) -> None:
    topics = [module.name for module in pkgutil.iter_modules([str(DOCS / "pictures")])]
    known = [*studio.examples(), *topics]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"{unknown[0]} is neither an example nor one of {', '.join(topics)}")
    for name in names or dict.fromkeys(known):
        print(name, flush=True)
        if name in studio.examples():
            thumbnail(name)
        if name in topics:
            importlib.import_module(f"pictures.{name}").make(DOCS / "images")


if __name__ == "__main__":
    main(sys.argv[1:])
