"""Lays out the thumbnails of a sweep, and writes them as a labelled contact sheet."""

import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw

from studio.analysis.journal import Run
from studio.analysis.worker_process import THUMBNAIL_SIZE
from studio.engine.core.atomic_files import replacing
from studio.export.pictures import pillow_format
from studio.render.backdrop import PAPER
from studio.render.fonts import lettering

ENDINGS = (".png", ".jpg", ".jpeg")
_MOST_COLUMNS = 12
_GAP, _LINE = 8, 17


def value_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def caption(run: Run, with_seed: bool) -> list[str]:
    lines = [f"{name} = {value_text(value)}" for name, value in run.values.items()]
    if with_seed or not lines:
        lines.append(f"seed {run.seed}")
    return lines


def arrange_thumbnails(runs: Sequence[Run]) -> tuple[list[Run], int]:
    """The runs in reading order, and how many make a row.

    A few points take a row each, with their seeds across. Otherwise the parameter with the most
    values goes across and the others down, and each seed has such a block to itself.
    """
    seeds = len({run.seed for run in runs})
    if 1 < len(runs) / seeds < seeds:
        return list(runs), seeds
    levels = {
        name: list(dict.fromkeys(run.values[name] for run in runs)) for name in runs[0].values
    }
    names = sorted(levels, key=lambda name: len(levels[name]))
    if math.prod(map(len, levels.values())) * seeds != len(runs):  # not a grid
        ordered = sorted(runs, key=lambda run: run.seed)
    else:
        ordered = sorted(
            runs, key=lambda run: (run.seed, [levels[n].index(run.values[n]) for n in names])
        )
        if names and 1 < (across := len(levels[names[-1]])) <= _MOST_COLUMNS:
            return ordered, across
    return ordered, min(math.ceil(math.sqrt(1.5 * len(runs))), len(runs), _MOST_COLUMNS)


def write_sheet(runs: Sequence[Run], path: Path) -> None:
    ordered, columns = arrange_thumbnails(runs)
    with_seed = len({run.seed for run in runs}) > 1
    width = THUMBNAIL_SIZE + _GAP
    height = width + 4 + _LINE * len(caption(ordered[0], with_seed))
    size = columns * width + _GAP, math.ceil(len(runs) / columns) * height + _GAP
    sheet = Image.new("RGB", size, "white")
    pen, font = ImageDraw.Draw(sheet), lettering(13)
    for place, run in enumerate(ordered):
        x, y = place % columns * width + _GAP, place // columns * height + _GAP
        middle = x + THUMBNAIL_SIZE // 2
        if run.picture:
            sheet.paste(Image.open(io.BytesIO(run.picture)), (x, y))
        else:
            pen.rectangle((x, y, x + THUMBNAIL_SIZE - 1, y + THUMBNAIL_SIZE - 1), PAPER)
            problem = textwrap.fill(run.error or run.picture_error, 26, max_lines=9)
            pen.text(
                (middle, y + THUMBNAIL_SIZE // 2), problem, "#c5382f", font, "mm", align="center"
            )
        for row, line in enumerate(caption(run, with_seed)):
            pen.text((middle, y + THUMBNAIL_SIZE + 3 + row * _LINE), line, "#23272b", font, "ma")
    with replacing(path) as draft:
        sheet.save(draft, pillow_format(path), quality=95)
