"""The pictures of the page on exports."""

from pathlib import Path

import studio
import studio.export


def make(images: Path) -> None:
    studio.export.save(
        studio.load("flower"), images / "series.png", series="auto", size=(1100, 520)
    )
