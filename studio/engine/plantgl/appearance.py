"""Materials, textures and colour maps."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from studio.engine.core import material
from studio.engine.core.colors import color_table
from studio.engine.plantgl.arrays import Color3, Color4, Index3, RealArray, blend_hues
from studio.engine.plantgl.matrices import Matrix2
from studio.engine.plantgl.objects import Fields, SceneObject, same
from studio.engine.plantgl.vectors import Vector2

_COLOR_MAPS = ("jet", "hot", "gray", "viridis")


def _bytes(color: Any) -> material.Bytes3:
    return material.clamped_rgb(color[:3])


def _limited_diffuse(ambient: Any, diffuse: float) -> float:
    """The diffuse factor, lowered as in PlantGL until no channel of the colour passes 255."""
    return 255 / max(ambient) if max(ambient) * diffuse > 255 else diffuse


def interpolated(a: material.Material, b: material.Material, t: float) -> material.Material:
    """PlantGL's blend of two materials: each colour by its hue, and each number on its own."""
    t = min(max(t, 0), 1)
    ambient, specular, emission = (
        blend_hues(getattr(a, name), getattr(b, name), t)
        for name in ("ambient", "specular", "emission")
    )
    # Rounding keeps the number of a drawing's materials small.
    diffuse, shininess, transparency = (
        round(getattr(a, name) * (1 - t) + getattr(b, name) * t, 2)
        for name in ("diffuse", "shininess", "transparency")
    )
    diffuse = _limited_diffuse(ambient, diffuse)
    return material.Material(ambient, diffuse, specular, emission, shininess, transparency)


@lru_cache(maxsize=1024)  # Each drawing asks for the whole palette.
def _look(
    ambient: Any,
    specular: Any,
    emission: Any,
    diffuse: float,
    shininess: float,
    clear: float,
    name: str,
) -> material.Material:
    return material.Material(
        _bytes(ambient), diffuse, _bytes(specular), _bytes(emission), shininess, clear, name=name
    )


class Appearance(SceneObject):
    """The base of materials and textures."""

    def look(self) -> material.Material:
        raise NotImplementedError

    def isTexture(self) -> bool:
        return self.look().texture is not None


class Material(Appearance):
    """The colours and the finish of a surface. Its name may come before the other arguments."""

    FIELDS: ClassVar[Fields] = {
        "ambient": (Color3, (80, 80, 80)), "diffuse": (float, 2.0), "specular": (Color3, (0, 0, 0)),
        "emission": (Color3, (0, 0, 0)), "shininess": (float, 0.2), "transparency": (float, 0.0),
    }  # fmt: skip
    DEFAULT_MATERIAL: ClassVar["Material"]

    def __init__(self, *values: Any, **named: Any) -> None:
        if values and isinstance(values[0], str):
            named["name"], values = values[0], values[1:]
        super().__init__(*values, **named)
        self.diffuse: float = _limited_diffuse(self.ambient, self.diffuse)

    @classmethod
    def of(cls, look: material.Material) -> "Appearance":
        if look.texture:
            tint = (*look.color, round(255 * look.transparency))
            return Texture2D(look.name, ImageTexture(str(look.texture)), baseColor=tint)
        if _limited_diffuse(look.ambient, look.diffuse) < look.diffuse:  # keep the hue as drawn
            look = replace(look, ambient=look.color, diffuse=1.0)
        return cls(look.name, *(getattr(look, field) for field in cls.FIELDS))

    def look(self) -> material.Material:
        colors = tuple(self.ambient), tuple(self.specular), tuple(self.emission)
        return _look(*colors, self.diffuse, self.shininess, self.transparency, self.name)

    def diffuseColor(self) -> Color3:
        return Color3(self.look().color)

    def interpolate(self, other: "Material", t: float = 0.5) -> Appearance:
        return Material.of(interpolated(self.look(), other.look(), t))


Material.DEFAULT_MATERIAL = Material()


class ImageTexture(Appearance):
    """A picture in a file. Its name may come before the other arguments."""

    FIELDS: ClassVar[Fields] = {
        "filename": (str, ""), "repeatS": (bool, True), "repeatT": (bool, True), "mipmaping": (bool, True),
    }  # fmt: skip

    def __init__(self, *values: Any, **named: Any) -> None:
        filename_follows = "filename" in named or (len(values) > 1 and isinstance(values[1], str))
        if values and isinstance(values[0], str) and filename_follows:
            named["name"], values = values[0], values[1:]
        super().__init__(*values, **named)

    def look(self) -> material.Material:
        file = Path(self.filename).absolute()
        return material.Material((255, 255, 255), 1.0, texture=file, name=self.name)


class Texture2DTransformation(SceneObject):
    """The scale, shift and rotation of a texture."""

    FIELDS: ClassVar[Fields] = {
        "scale": (Vector2, (1, 1)), "translation": (Vector2, (0, 0)),
        "rotationCenter": (Vector2, (0.5, 0.5)), "rotationAngle": (float, 0),
    }  # fmt: skip

    def moved(self, uvs: Any) -> Any:
        """Texture coordinates, scaled, then turned about the centre, then shifted."""
        centre, turn = np.array(self.rotationCenter), Matrix2.rotation(self.rotationAngle).array
        return (uvs * self.scale - centre) @ turn.T + centre + self.translation


class Texture2D(Appearance):
    """A picture with a base colour. Its name may come before the other arguments."""

    FIELDS: ClassVar[Fields] = {
        "image": (same, None), "transformation": (same, None), "baseColor": (Color4, (255, 255, 255, 0)),
    }  # fmt: skip

    def __init__(self, *values: Any, **named: Any) -> None:
        if values and isinstance(values[0], str):
            named["name"], values = values[0], values[1:]
        super().__init__(*values, **named)

    def look(self) -> material.Material:
        return material.Material(
            _bytes(self.baseColor), 1.0, transparency=self.baseColor[3] / 255,
            texture=self.image.look().texture, name=self.name,
        )  # fmt: skip


class MonoSpectral(Appearance):
    """The shares of light that a surface reflects and lets through. It is drawn grey."""

    FIELDS: ClassVar[Fields] = {"reflectance": (float, 0.8), "transmittance": (float, 0.0)}

    def look(self) -> material.Material:
        grey = _bytes([255 * self.reflectance] * 3)
        return material.Material(grey, 1.0, transparency=self.transmittance, name=self.name)


class MultiSpectral(Appearance):
    """Those shares for several bands, of which `filter` picks the three that are drawn."""

    FIELDS: ClassVar[Fields] = {
        "reflectance": (RealArray, ()), "transmittance": (RealArray, ()), "filter": (Index3, (1, 1, 1)),
    }  # fmt: skip

    def look(self) -> material.Material:
        bands = np.take(self.reflectance or [0], self.filter, mode="clip")
        return material.Material(_bytes(255 * bands), 1.0, name=self.name)


class PglColorMap:
    """A function from a range of values to colours. A name that ends in `_r` reverses the map."""

    def __init__(self, minvalue: float = 0, maxvalue: float = 1, name: str = "jet") -> None:
        if name.removesuffix("_r") not in _COLOR_MAPS:
            raise ValueError(
                f"Primordia has the colour maps {', '.join(_COLOR_MAPS)}, not {name!r}"
            )
        self.minvalue, self.maxvalue = minvalue, maxvalue
        table = color_table(name.removesuffix("_r"))
        self._table = table[::-1] if name.endswith("_r") else table

    def __call__(self, value: float) -> Any:
        stops = np.linspace(self.minvalue, self.maxvalue, len(self._table))
        return Color4([np.interp(value, stops, channel) for channel in self._table.T])


class PglMaterialMap(PglColorMap):
    """A function from a range of values to materials."""

    def __init__(
        self, minvalue: float = 0, maxvalue: float = 1, name: str = "jet", ambientlevel: float = 0.5
    ) -> None:
        super().__init__(minvalue, maxvalue, name)
        self.ambientlevel = ambientlevel

    def __call__(self, value: float) -> Material:
        ambient = [channel * self.ambientlevel for channel in super().__call__(value)]
        return Material(ambient, 1 / self.ambientlevel)
