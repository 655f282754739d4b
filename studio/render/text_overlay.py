"""Text over the picture: labels, the legend, the caption and the scale bar."""

import math
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from studio.engine.core.scene import Labels, Legend, Scene
from studio.render.backdrop import Backdrop
from studio.render.camera import Camera, ReservedArea, facing_flat
from studio.render.fonts import lettering

Size = tuple[int, int]

_MOST_LABELS = 1500
_LEAST_CONTRAST = 120  # between the sums of two colours' channels
_MOST_SWATCHES = 16
# In pixels of a picture 720 high.
_EDGE, _SWATCH, _ROW, _RAMP, _FOOT = 18, 15, 21, 140, 52
_SMALL, _LARGE = 15, 22
_TO_SCREEN = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1.0]])


def text_unit(size: Size, density: float = 1.0) -> float:
    """The scale of text. It grows with the picture, but stays legible in all but a thumbnail.

    `density` is the pixels along one of a plain screen's.
    """
    short = min(size[1], 1.2 * size[0])
    return max(short / 720, min(0.75 * density, short / 240))


def _has_scale_bar(scene: Scene, backdrop: Backdrop) -> bool:
    wanted = bool(scene.hints.unit) if backdrop.scale_bar is None else backdrop.scale_bar
    return wanted and scene.extent is not None


def _caption(scene: Scene, caption: str) -> str:
    return "  ·  ".join(filter(None, (scene.hints.caption, caption)))


def _has_foot(scene: Scene, backdrop: Backdrop, caption: str) -> bool:
    return bool(_caption(scene, caption)) or _has_scale_bar(scene, backdrop)


def reserved_area(scene: Scene, backdrop: Backdrop, size: Size, caption: str = "") -> ReservedArea:
    """What `Camera.framing` must leave free for the text, and for the shadow."""
    unit = text_unit(size)
    legend = _legends_size(_legends(scene, backdrop), unit)
    foot = _FOOT * unit if _has_foot(scene, backdrop, caption) else 0.0
    shadow = backdrop.ground and backdrop.look != "textbook" and not facing_flat(scene)
    return ReservedArea(legend[0] / size[1], legend[1] / size[1], foot / size[1], shadow)


def _has_labels(scene: Scene) -> bool:
    return any(isinstance(batch, Labels) for batch in (*scene.batches, *scene.overlay))


def overlay_key(scene: Scene, camera: Camera, backdrop: Backdrop, size: Size) -> object:
    """A value that changes whenever the text must be drawn again."""
    placed = (scene, camera) if _has_labels(scene) or _has_scale_bar(scene, backdrop) else None
    return scene.legend, scene.field_legend, scene.hints.caption, backdrop, size, placed


def draw_overlay(
    scene: Scene,
    camera: Camera,
    backdrop: Backdrop,
    size: Size,
    caption: str = "",
    density: float = 1.0,
) -> Image.Image | None:
    """A transparent picture of the text, or None if there is nothing to write."""
    if not (_has_labels(scene) or _legends(scene, backdrop) or _has_foot(scene, backdrop, caption)):
        return None
    sheet = Image.new("RGBA", size, (*backdrop.ink, 0))
    draw_text(ImageDraw.Draw(sheet), scene, camera, backdrop, size, caption, density)
    return sheet


def draw_text(
    pen: Any,
    scene: Scene,
    camera: Camera,
    backdrop: Backdrop,
    size: Size,
    caption: str = "",
    density: float = 1.0,
) -> None:
    """Draw all the text with `text`, `rectangle` and `rounded_rectangle` of an `ImageDraw`."""
    unit = text_unit(size, density)
    to_clip = camera.projection(size[0] / size[1], scene.extent) @ camera.view
    for batches, matrix in ((scene.batches, to_clip), (scene.overlay, _TO_SCREEN)):
        for batch in batches:
            if isinstance(batch, Labels):
                _draw_labels(
                    pen, batch, scene, matrix, size, unit, backdrop if matrix is to_clip else None
                )
    if legends := _legends(scene, backdrop):
        _draw_legends(pen, legends, backdrop, unit)
    right = size[0] - _EDGE * unit
    if _has_scale_bar(scene, backdrop):
        right = _draw_scale_bar(pen, scene, camera, backdrop, size, unit) - _EDGE * unit
    if text := _caption(scene, caption):
        fit = min(1, (right - _EDGE * unit) / lettering(round(_LARGE * unit)).getlength(text))
        place = _EDGE * unit, size[1] - _EDGE * unit
        pen.text(place, text, backdrop.ink, lettering(int(_LARGE * unit * fit)), "ls")


def _draw_labels(
    pen: Any,
    batch: Labels,
    scene: Scene,
    matrix: Any,
    size: Size,
    unit: float,
    backdrop: Backdrop | None,
) -> None:
    """With a `backdrop`, a label beside a point gets a plate, as it has the colour of its stem."""
    height = batch.size * unit
    font, anchor = lettering(round(height)), "mm" if batch.centered else "ls"
    clip = batch.positions @ matrix[:, :3].T + matrix[:, 3]
    for row in np.flatnonzero((np.abs(clip[:, :2]) <= clip[:, 3:]).all(axis=1))[:_MOST_LABELS]:
        x, y = (clip[row, :2] / clip[row, 3] * (1, -1) + 1) / 2 * size
        own = scene.materials[batch.materials[row]].color
        color = own if batch.colors is None else tuple(batch.colors[row])
        for number, line in enumerate(batch.texts[row].split("\n")):
            base = y + 1.2 * number * height
            if backdrop and backdrop.background and not batch.centered and line.strip():
                box = (
                    x - unit,
                    base - 0.9 * height,
                    x + font.getlength(line) + unit,
                    base + 0.25 * height,
                )
                pen.rounded_rectangle(box, 2 * unit, (*backdrop.background, 235))
                if abs(sum(map(int, color[:3])) - sum(backdrop.background)) < _LEAST_CONTRAST:
                    color = backdrop.ink
            pen.text((x, base), line, color, font, anchor)


def _round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max((k for k in (2, 5) if k * power <= value), default=1)


def _draw_scale_bar(
    pen: Any, scene: Scene, camera: Camera, backdrop: Backdrop, size: Size, unit: float
) -> float:
    """Draw the bar, and return its left end. In perspective it is true at the model's centre."""
    per_pixel = camera.height_at(np.mean(scene.extent or (), axis=0)) / size[1]
    length = _round_down(min(170 * unit, size[0] / 3) * per_pixel)
    right, bottom = round(size[0] - _EDGE * unit), round(size[1] - _EDGE * unit)
    left, top = right - round(length / per_pixel), bottom - max(round(3.5 * unit), 1)
    pen.rectangle((left, top, max(right - 1, left), bottom - 1), backdrop.ink)
    text, font = f"{length:g} {scene.hints.unit}".strip(), lettering(round(_SMALL * unit))
    half = font.getlength(text) / 2
    middle = min((left + right) / 2, right - half)
    pen.text((middle, top - 6 * unit), text, backdrop.ink, font, "ms")
    return min(left, middle - half)


def _legends(scene: Scene, backdrop: Backdrop) -> list[Legend]:
    """The legends that are shown, from the top down."""
    return [each for each in (scene.field_legend, scene.legend) if each and backdrop.legend]


def _legend_entries(legend: Legend) -> list[tuple[float, str]]:
    """Each text beside the colours, with how far down it is from their top."""
    if legend.span is None:
        names = list(legend.names[: len(legend.colors)])
        if len(names) > _MOST_SWATCHES:
            names[_MOST_SWATCHES:] = [f"and {len(names) - _MOST_SWATCHES} more"]
        return [(k * _ROW + _SWATCH / 2, name) for k, name in enumerate(names)]
    low, high = legend.span
    digits = next((d for d in range(4, 16) if f"{low:.{d}g}" != f"{high:.{d}g}"), 4)
    return [(6, f"{high:.{digits}g}"), (_RAMP - 6, f"{low:.{digits}g}")]


def _legend_top(legend: Legend) -> float:
    return _EDGE + 24 if legend.title else _EDGE


def _legend_size(legend: Legend, unit: float) -> tuple[float, float]:
    font, entries = lettering(round(_SMALL * unit)), _legend_entries(legend)
    widths = [(_SWATCH + 8) * unit + font.getlength(text) for _, text in entries]
    depth = max((down for down, _ in entries), default=0)
    width = max([font.getlength(legend.title), *widths])
    return width + (_EDGE + 8) * unit, (_legend_top(legend) + depth + 16) * unit


def _legends_size(legends: list[Legend], unit: float) -> tuple[float, float]:
    """The width and height of legends that stand one below another."""
    sizes = [_legend_size(legend, unit) for legend in legends]
    return max((width for width, _ in sizes), default=0), sum(height for _, height in sizes)


def _draw_legends(pen: Any, legends: list[Legend], backdrop: Backdrop, unit: float) -> None:
    if backdrop.background:  # it shows only where the user has moved the model underneath
        box = 10 * unit, 10 * unit, *_legends_size(legends, unit)
        pen.rounded_rectangle(box, 5 * unit, (*backdrop.background, 215))
    for place, legend in enumerate(legends):
        _draw_legend(pen, legend, backdrop, unit, _legends_size(legends[:place], unit)[1])


def _draw_legend(pen: Any, legend: Legend, backdrop: Backdrop, unit: float, start: float) -> None:
    font, left = lettering(round(_SMALL * unit)), _EDGE * unit
    top, right = start + _legend_top(legend) * unit, left + _SWATCH * unit
    pen.text((left, start + (_EDGE - 2) * unit), legend.title, backdrop.ink, font, "la")
    for down, text in _legend_entries(legend):
        pen.text((right + 8 * unit, top + down * unit), text, backdrop.ink, font, "lm")
    if legend.span is None:
        for k, color in enumerate(legend.colors[: min(len(legend.names), _MOST_SWATCHES)]):
            y = top + k * _ROW * unit
            pen.rounded_rectangle((left, y, right, y + _SWATCH * unit), 3 * unit, color)
        return
    levels, stops = np.linspace(1, 0, round(_RAMP * unit)), np.linspace(0, 1, len(legend.colors))
    shades = np.array(
        [np.interp(levels, stops, channel) for channel in np.transpose(legend.colors)]
    )
    for y, shade in enumerate(shades.T.round().astype(int).tolist()):
        pen.rectangle((left, top + y, right, top + y + 1), tuple(shade))
