"""Text over the picture: labels, the legend and a caption."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from studio.engine.scene import Labels, Legend, Scene
from studio.render.camera import Camera
from studio.render.stage import Stage

_MOST_LABELS = 1500
_MOST_SWATCHES = 16


@lru_cache(maxsize=32)
def _font(pixels: int) -> Any:
    try:
        return ImageFont.truetype("DejaVuSans.ttf", max(pixels, 6))
    except OSError:
        return ImageFont.load_default(max(pixels, 6))


def lettering(
    scene: Scene, camera: Camera, stage: Stage, size: tuple[int, int], caption: str = ""
) -> Image.Image | None:
    """A transparent sheet to lay over the picture, or None if there is nothing to write."""
    to_screen = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1.0]])
    to_clip = camera.projection(size[0] / size[1], scene.extent) @ camera.view
    layers = ((scene.batches, to_clip), (scene.overlay, to_screen))
    labels = [(b, matrix) for batches, matrix in layers for b in batches if isinstance(b, Labels)]
    if not (labels or scene.legend or caption):
        return None
    sheet = Image.new("RGBA", size, (*stage.ink, 0))
    pen, unit = ImageDraw.Draw(sheet), max(size[1] / 720, 0.7)
    for batch, matrix in labels:
        clip = batch.positions @ matrix[:, :3].T + matrix[:, 3]
        seen = np.flatnonzero((np.abs(clip[:, :2]) <= clip[:, 3:]).all(axis=1))
        for row in seen[:_MOST_LABELS]:
            x, y = (clip[row, :2] / clip[row, 3] * (1, -1) + 1) / 2 * size
            color = (
                scene.materials[batch.materials[row]].color
                if batch.colors is None
                else tuple(batch.colors[row])
            )
            for number, line in enumerate(batch.texts[row].split("\n")):
                place = x, y + 1.2 * number * batch.size * unit
                pen.text(
                    place,
                    line,
                    color,
                    _font(round(batch.size * unit)),
                    "mm" if batch.centered else "ls",
                )
    if scene.legend:
        _legend(pen, scene.legend, stage, unit)
    if caption:
        pen.text(
            (20 * unit, size[1] - 20 * unit), caption, stage.ink, _font(round(24 * unit)), "ls"
        )
    return sheet


def _legend(pen: ImageDraw.ImageDraw, legend: Legend, stage: Stage, unit: float) -> None:
    font, left, top, row = _font(round(15 * unit)), 18 * unit, 42 * unit, 21 * unit
    pen.text((left, 16 * unit), legend.title, stage.ink, font)
    if legend.span is None:
        for k, (color, name) in enumerate(
            zip(legend.colors[:_MOST_SWATCHES], legend.names, strict=False)
        ):
            pen.rounded_rectangle(
                (left, top + k * row, left + 15 * unit, top + k * row + 15 * unit), 3 * unit, color
            )
            pen.text((left + 23 * unit, top + k * row + 8 * unit), name, stage.ink, font, "lm")
        return
    height, stops = round(140 * unit), np.linspace(1, 0, len(legend.colors))[::-1]
    for y in range(height):
        shade = tuple(
            round(np.interp(1 - y / height, stops, channel))
            for channel in zip(*legend.colors, strict=True)
        )
        pen.rectangle((left, top + y, left + 15 * unit, top + y + 1), shade)
    for level, value in (
        (top + 6 * unit, legend.span[1]),
        (top + height - 6 * unit, legend.span[0]),
    ):
        pen.text((left + 23 * unit, level), f"{value:.4g}", stage.ink, font, "lm")
