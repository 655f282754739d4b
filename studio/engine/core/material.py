"""How surfaces look."""

from dataclasses import dataclass
from pathlib import Path

Bytes3 = tuple[int, int, int]


@dataclass(frozen=True)
class Material:
    """L-Py's material, with channels from 0 to 255. Its colour is `ambient` times `diffuse`."""

    ambient: Bytes3 = (80, 80, 80)
    diffuse: float = 2.0
    specular: Bytes3 = (0, 0, 0)
    emission: Bytes3 = (0, 0, 0)
    shininess: float = 0.2
    transparency: float = 0.0
    texture: Path | None = None
    name: str = ""
    lit: bool = True  # False shows the colour as it is, whatever the light

    @classmethod
    def of_color(cls, color: Bytes3, *, lit: bool = True) -> "Material":
        return cls(ambient=color, diffuse=1.0, lit=lit)

    @property
    def color(self) -> Bytes3:
        red, green, blue = (min(255, round(c * self.diffuse)) for c in self.ambient)
        return red, green, blue
