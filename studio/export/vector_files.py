"""Writes SVG and PDF, with outlines, strokes and text that stay sharp and can be edited."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.atomic_files import replacing
from studio.engine.core.material import Bytes3
from studio.engine.core.scene import Floats, Scene
from studio.export.errors import ExportError
from studio.export.options import Options
from studio.export.vector_figure import VectorPath, face_on, figure
from studio.render.fonts import FONT_FILE
from studio.render.text_overlay import draw_text

# Viewers blend each edge with the background, which shows as a seam unless neighbours overlap.
_OVERLAP = 0.3
_SHAPES_AT_ONCE = 2000


@dataclass(frozen=True)
class _TextMark:
    """A line of text on the page."""

    text: str
    x: float
    baseline: float
    align: str  # l, m or r: which part of the text is at x
    color: tuple[int, ...]
    font: Any


class _VectorPen:
    """A stand-in for Pillow's `ImageDraw`, which keeps what the text overlay draws as vectors."""

    def __init__(self, marks: list[VectorPath | _TextMark]) -> None:
        self._marks = marks

    def text(
        self, xy: Sequence[float], text: str, fill: Any, font: Any, anchor: str = "la"
    ) -> None:
        if text := re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text).rstrip():
            drop = font.getbbox(text, anchor=anchor)[1] - font.getbbox(text, anchor="ls")[1]
            self._marks.append(_TextMark(text, xy[0], xy[1] + drop, anchor[0], _rgba(fill), font))

    def rectangle(self, box: Sequence[float], fill: Any) -> None:
        """A box that, as in Pillow, includes its last row and column of pixels."""
        self.rounded_rectangle(np.add(box, (0, 0, 1, 1)).tolist(), 0, fill)

    def rounded_rectangle(self, box: Sequence[float], radius: float, fill: Any) -> None:
        left, top, right, bottom = np.add(box, np.multiply(radius, (1, 1, -1, -1)))
        centres = np.array([(right, bottom), (left, bottom), (left, top), (right, top)])
        turns = np.pi / 2 * (np.arange(4)[:, None] + np.linspace(0, 1, 7 if radius else 1))
        outline = centres[:, None] + radius * np.stack([np.cos(turns), np.sin(turns)], axis=2)
        self._marks.append(VectorPath("fill", _rgba(fill), [outline.reshape(-1, 2)]))


def _rgba(color: Sequence[int]) -> tuple[int, ...]:
    return (*map(int, color), 255)[:4]


def _marks(scene: Scene, options: Options, caption: str) -> Iterator[VectorPath | _TextMark]:
    if scene.extent is None and not scene.overlay:
        raise ExportError("the model draws nothing at this step")
    hints = replace(scene.hints, direction=scene.hints.direction or face_on(scene))
    camera = replace(options, orthographic=True, shadow=False).still_camera(
        replace(scene, hints=hints)
    )
    backdrop = options.backdrop_for(scene)
    marks: list[VectorPath | _TextMark] = []
    if backdrop.background:
        _VectorPen(marks).rounded_rectangle((0, 0, *options.size), 0, backdrop.background)
    marks += figure(scene, camera, options.size, lambda done: options.progress(0.7 * done))
    draw_text(_VectorPen(marks), scene, camera, backdrop, options.size, caption)
    for done, mark in enumerate(marks):
        if done % _SHAPES_AT_ONCE == 0:
            options.progress(0.7 + 0.3 * done / len(marks))
        yield mark


def _path_data(paths: list[Floats], first: str, following: str, last: str) -> str:
    text = "".join(
        (first + following * (len(path) - 1) + last) % tuple(path.ravel().tolist())
        for path in paths
        if len(path)
    )
    return re.sub(r"\.?0+(?![\d.])", "", text)


def _hex(color: Bytes3 | tuple[int, ...]) -> str:
    return "#" + bytes(color[:3]).hex()


def _svg_element(mark: VectorPath | _TextMark) -> str:
    color, alpha = _hex(mark.color), mark.color[3]
    opacity = f' opacity="{alpha / 255:.3g}"' if alpha < 255 else ""
    if isinstance(mark, _TextMark):
        anchor = {"l": "start", "m": "middle", "r": "end"}[mark.align]
        return (
            f'<text x="{mark.x:.2f}" y="{mark.baseline:.2f}" font-size="{mark.font.size:g}" '
            f'text-anchor="{anchor}" fill="{color}"{opacity}>{escape(mark.text)}</text>'
        )
    if mark.kind == "fill":
        style = f'fill="{color}" stroke="{color}"' if alpha == 255 else f'fill="{color}"'
    else:
        style = f'fill="none" stroke="{color}" stroke-width="{mark.width:g}"'
        if mark.kind == "round":
            style += ' stroke-linecap="round"'
    data = _path_data(mark.paths, "M%.3f %.3f", "L%.3f %.3f", "Z" if mark.kind == "fill" else "")
    return f'<path {style}{opacity} d="{data}"/>'


def write_svg(scene: Scene, path: Path, options: Options, caption: str) -> None:
    width, height = options.size
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<svg xmlns="http://www.w3.org/2000/svg" '
            f'width="{width}" height="{height}" viewBox="0 0 {width} {height}">\n'
            f'<g stroke-width="{_OVERLAP}" stroke-linejoin="round" '
            'font-family="DejaVu Sans, Verdana, sans-serif">\n'
        )
        file.writelines(_svg_element(mark) + "\n" for mark in _marks(scene, options, caption))
        file.write("</g>\n</svg>\n")


def _register_font() -> str:
    """Have ReportLab embed the font, and return its name."""
    from reportlab.pdfbase import pdfmetrics, ttfonts

    if FONT_FILE.stem not in pdfmetrics.getRegisteredFontNames():
        pdfmetrics.registerFont(ttfonts.TTFont(FONT_FILE.stem, str(FONT_FILE)))
    return FONT_FILE.stem


def write_pdf(scene: Scene, path: Path, options: Options, caption: str) -> None:
    """Write one page, with a point for each pixel."""
    from reportlab.pdfgen.canvas import Canvas

    with replacing(path) as draft:
        page = Canvas(
            str(draft),
            options.size,
            bottomup=False,
            pageCompression=True,
            initialFontName=_register_font(),
        )
        page.setCreator("Primordia")
        page.setTitle(path.stem)
        page.setAuthor("")
        page.setLineJoin(1)
        aligned = {"l": page.drawString, "m": page.drawCentredString, "r": page.drawRightString}
        alpha = 255
        for mark in _marks(scene, options, caption):
            color = "{:.4f} {:.4f} {:.4f}".format(*(channel / 255 for channel in mark.color))
            page.addLiteral(f"{color} rg {color} RG")
            if alpha != mark.color[3]:
                alpha = mark.color[3]
                page.setFillAlpha(alpha / 255)
                page.setStrokeAlpha(alpha / 255)
            if isinstance(mark, _TextMark):
                page.setFont(_register_font(), mark.font.size)
                aligned[mark.align](mark.x, mark.baseline, mark.text)
                continue
            filled = mark.kind == "fill"
            data = _path_data(mark.paths, "%.3f %.3f m ", "%.3f %.3f l ", "h " if filled else "")
            paint = "S" if not filled else "B" if alpha == 255 else "f"
            page.addLiteral(
                f"{mark.width or _OVERLAP:g} w {int(mark.kind == 'round')} J {data}{paint}"
            )
        page.save()
