"""Colour maps (`.map`), materials (`.mat`), and the colours of a model that has neither."""

from collections.abc import Sequence
from pathlib import Path

from studio.engine.core.material import DEFAULT_PALETTE, Material, blend, clamped_rgb
from studio.engine.language.source import read_bytes

SIZE = 256
_RECORD = 15  # index, transparency, ambient, diffuse, emission, specular, shininess
_STEM, _LEAF = Material.of_color((125, 92, 48)), Material.of_color((74, 160, 52))


def read_colors(path: Path) -> list[Material]:
    """The 256 materials of a file of either sort. Raises ValueError if it is neither."""
    data = read_bytes(path)
    if path.suffix.lower() != ".mat" and len(data) == 3 * SIZE:
        return [Material.of_color(clamped_rgb(data[at : at + 3])) for at in range(0, len(data), 3)]
    if not data or len(data) % _RECORD or path.suffix.lower() == ".map":
        raise ValueError(
            f"{path.name} has {len(data)} bytes, but a colour map has {3 * SIZE}, "
            f"and each material {_RECORD}"
        )
    materials = [Material.of_color((255, 255, 255))] * SIZE
    for record in (data[at : at + _RECORD] for at in range(0, len(data), _RECORD)):
        colors = [record[at : at + 3] for at in (2, 5, 8, 11)]
        materials[record[0]] = material_of(colors, record[14], record[1] / 255)
    return materials


def material_of(colors: Sequence[Sequence[float]], exponent: float, clear: float) -> Material:
    """OpenGL's material: its ambient, diffuse, emitted and specular colours, from 0 to 255."""
    ambient, diffuse, emission, specular = colors
    color = clamped_rgb(own + around / 2 for own, around in zip(diffuse, ambient, strict=True))
    # The renderer's lights are wider than OpenGL's points, and would bleach the colour.
    gloss = clamped_rgb(channel / 2 for channel in specular)
    return Material(color, 1.0, gloss, clamped_rgb(emission), min(exponent / 128, 1), clear)


def default_colors(is_shaded_by_steps: bool) -> list[Material]:
    """L-Py's colours, over and over. For the book's `'`, they go from brown to green instead."""
    if is_shaded_by_steps:
        return [blend(_STEM, _LEAF, min(max(index - 1, 0) / 6, 1)) for index in range(SIZE)]
    cycle = DEFAULT_PALETTE[1:]
    return [DEFAULT_PALETTE[0], *(cycle[index % len(cycle)] for index in range(SIZE - 1))]
