"""The materials of one drawing: the palette's, then any that modules make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from studio.engine.core.material import Material, clamped_rgb
from studio.engine.core.scene import Floats
from studio.engine.plantgl.appearance import interpolated
from studio.engine.plantgl.arrays import blend_hues


@dataclass(frozen=True)
class TextureStyle:
    """How a texture is laid on: its scale, shift, turn and tint."""

    scale: tuple[float, ...] = (1, 1)
    shift: tuple[float, ...] = (0, 0)
    turn: tuple[float, ...] = (0, 0.5, 0.5)  # degrees, and the centre
    tint: Material | None = None

    def apply(self, uvs: Floats) -> Floats:
        angle, centre = np.radians(self.turn[0]), np.array(self.turn[1:])
        rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        return ((uvs - centre) @ rotation + centre) * self.scale + self.shift


class MaterialTable:
    """The materials and texture styles of one drawing, to which the kernel refers by index."""

    def __init__(self, palette: Sequence[Material], repainted: Mapping[int, Material]) -> None:
        size = max(len(palette), max(repainted, default=0) + 1)
        self.palette = [
            repainted.get(i) or (palette[i] if i < len(palette) else Material())
            for i in range(size)
        ]
        self.materials = list(self.palette)
        self.has_texture = any(material.texture for material in self.palette)
        self.textures = [TextureStyle()]  # indexed by the kernel's count of texture modules
        self._indices: dict[Material, int] = {}

    def custom(self, material: Material) -> int:
        """The index of a material that is not from the palette, which is added if it is new."""
        if material not in self._indices:
            self._indices[material] = len(self.materials)
            self.materials.append(material)
            self.has_texture |= material.texture is not None
        return self._indices[material]

    def of_channels(self, values: Sequence[float]) -> int:
        clear = max(0, min(255, int(values[3]))) if len(values) > 3 else 0
        return self.custom(Material(clamped_rgb(values[:3]), 1.0, transparency=clear / 255))

    def indexed(self, index: float) -> Material:
        return self.palette[int(index)] if 0 <= index < len(self.palette) else Material()

    def mixed(self, first: float, second: float, fraction: float = 0.5) -> Material:
        return interpolated(self.indexed(first), self.indexed(second), fraction)

    def tinted(self, material: int, texture: int) -> int:
        """The index of a material under the tint of a texture style."""
        own, tint = self.materials[material], self.textures[texture].tint
        if tint and own.texture:
            return self.custom(replace(own, ambient=tint.color, diffuse=1.0))
        return material

    def restyle(self, previous: int, name: str, values: tuple[float, ...]) -> None:
        """Add the style that a texture module makes of an earlier one."""
        style = self.textures[previous]
        match name, values:
            case "TextureScale", (u, *rest):
                style = replace(style, scale=(u, rest[0] if rest else u))
            case "TextureUScale", (u, *_):
                style = replace(style, scale=(u, style.scale[1]))
            case "TextureVScale", (v, *_):
                style = replace(style, scale=(style.scale[0], v))
            case "TextureTranslation", (u, v, *_):
                style = replace(style, shift=(u, v))
            case "TextureRotation", (_, *_):
                style = replace(style, turn=(*values, 0.5, 0.5)[:3])
            case "TextureTransformation", _ if len(values) >= 7:
                style = replace(style, scale=values[:2], shift=values[2:4], turn=values[4:7])
            case "TextureBaseColor", (index,):
                style = replace(style, tint=self.indexed(index))
            case "TextureBaseColor", (_, _, _, *_):
                style = replace(style, tint=self.materials[self.of_channels(values)])
            case "InterpolateTextureBaseColors", (first, second, *rest):
                ends = self.indexed(first).color, self.indexed(second).color
                tint = blend_hues(*ends, rest[0] if rest else 0.5)
                style = replace(style, tint=Material.of_color(tint))
        self.textures.append(style)
