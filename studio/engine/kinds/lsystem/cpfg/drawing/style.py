"""How a drawing looks: the view's choices, with defaults that suit the model for the rest."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from studio.engine.core.material import Material
from studio.engine.core.scene import Bounds, Ints, ViewHints
from studio.engine.kinds.lsystem.cpfg.side_files.colors import default_colors
from studio.engine.kinds.lsystem.cpfg.side_files.surfaces import Surface, plain_leaf
from studio.engine.kinds.lsystem.cpfg.side_files.view import View

_NARROWING = 0.7  # about 1/√2, by which two branches together are as thick as their parent


@dataclass
class Style:
    """The view and the colours of one model."""

    view: View
    materials: Sequence[Material]  # from its files
    has_materials: bool  # and not only a colour map
    is_book: bool
    written: Collection[
        tuple[str, int]
    ] = ()  # the modules in its text, with their numbers of arguments

    @property
    def _narrows_by_default(self) -> bool:
        """Does it use the book's plain `!`, for which the book gives no step?"""
        return self.is_book and self.view.width_step is None and ("!", 0) in self.written

    @property
    def first_width(self) -> float:
        if self.view.width is not None:
            return self.view.width
        return 0.5 if self._narrows_by_default else 1

    @property
    def width_factor(self) -> float:
        return _NARROWING if self._narrows_by_default else 1

    @property
    def line_style(self) -> str:
        """The view's, or else "pixel". For a grammar of the book that sets widths, it is "guess"."""
        sets_widths = any(name in ("!", "#") for name, _ in self.written)
        return self.view.line_style or ("guess" if self.is_book and sets_widths else "pixel")

    @property
    def is_tapered(self) -> bool:
        return self.view.is_tapered and self.line_style in ("cylinder", "polygon")

    @property
    def draws_past_cut(self) -> bool:
        return self.view.draws_past_cut and not self.is_book

    @property
    def first_color(self) -> float:
        if self.view.color is not None:
            return self.view.color
        return 128 if self.materials else 1

    @property
    def surfaces(self) -> dict[str, Surface]:
        return self.view.surfaces | ({"": _LEAF} if self.is_book else {})

    def palette(self, repainted: Mapping[int, Material]) -> list[Material]:
        view = self.view
        palette = list(self.materials) or default_colors(("'", 0) in self.written)
        if self.materials and not (self.has_materials or view.is_lit):
            palette = [replace(material, lit=False) for material in palette]
        own = {index: Material.of_color(color) for index, color in view.colors.items()}
        return [repainted.get(index) or own.get(index, each) for index, each in enumerate(palette)]

    def hints(self) -> ViewHints:
        view, background, direction = self.view, None, None
        if self.materials:
            first = self.materials[0]
            background = first.emission if self.has_materials else first.color
        if view.eye and any(way := np.subtract(view.eye, view.target)):
            x, y, z = way.tolist()
            direction = (
                math.degrees(math.atan2(x, z)),
                math.degrees(math.atan2(y, math.hypot(x, z))),
            )
        box: Bounds | None = None
        if view.box and view.is_parallel is not False:
            (left, right), (low, high), (back, front) = view.box
            box = (back, left, low), (front, right, high)
        background = view.colors.get(0, background)
        return ViewHints(
            background=background,
            orthographic=view.is_parallel,
            direction=direction,
            box=box,
            y_up=True,
        )


class MaterialList:
    """The materials of one drawing: the palette's, and then those with a texture."""

    def __init__(self, style: Style, repainted: Mapping[int, Material]) -> None:
        self.materials = style.palette(repainted)
        self._size, self._textures = len(self.materials), style.view.textures

    def indices(self, colors: Ints, textures: Ints | None = None) -> Ints:
        colors = np.asarray(colors, np.int32) % self._size
        if textures is None or not self._textures:
            return colors
        textures = np.where(textures <= len(self._textures), textures, 0).astype(np.int32)
        pairs, which = np.unique(textures * self._size + colors, return_inverse=True)
        return np.array([self._textured(*divmod(p, self._size)) for p in pairs.tolist()], np.int32)[
            which
        ]

    def _textured(self, number: int, color: int) -> int:
        if not number:
            return color
        texture = self._textures[number - 1]
        plain = (
            Material.of_color((255, 255, 255), lit=False)
            if texture.is_decal
            else self.materials[color]
        )
        return self.add(replace(plain, texture=texture.path))

    def add(self, material: Material) -> int:
        self.materials.append(material)
        return len(self.materials) - 1


_LEAF = plain_leaf()
