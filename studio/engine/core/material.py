"""Materials, which say how a surface looks, and the default palette of them."""

from collections.abc import Iterable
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


# L-Py's default colours: grey, then brown, green, red, yellow, blue and purple.
_DEFAULT_AMBIENTS = (65, 45, 15), (30, 60, 10), (60, 0, 0), (60, 60, 15), (0, 0, 60), (60, 0, 60)
DEFAULT_PALETTE = (Material(), *(Material(ambient, 3.0) for ambient in _DEFAULT_AMBIENTS))


def clamped_rgb(channels: Iterable[float]) -> Bytes3:
    """Three numbers as whole ones from 0 to 255."""
    red, green, blue = [0 if c < 0 else 255 if c > 255 else c for c in map(int, channels)]
    return red, green, blue


def blend(first: Material, second: Material, fraction: float) -> Material:
    """The material at a fraction of the way from one to another, without a texture."""

    def mix(a: float, b: float) -> float:
        return a + (b - a) * fraction

    def channels(a: Bytes3, b: Bytes3) -> Bytes3:
        return clamped_rgb(map(round, map(mix, a, b)))

    return Material(
        channels(first.color, second.color), 1.0, channels(first.specular, second.specular),
        channels(first.emission, second.emission), round(mix(first.shininess, second.shininess), 2),
        round(mix(first.transparency, second.transparency), 2),
    )  # fmt: skip
