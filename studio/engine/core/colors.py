"""Colours for data, with their legends: colour maps for amounts, and a palette for categories."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from studio.engine.core.material import Bytes3, clamped_rgb
from studio.engine.core.scene import Bytes, Legend
from studio.engine.core.spelling import did_you_mean

COLOR_MAPS = ("viridis", "plasma", "cividis", "coolwarm", "bark to leaf")  # that a view offers
CATEGORY_COLORS: tuple[Bytes3, ...] = (
    (86, 156, 96), (232, 170, 66), (94, 140, 200), (206, 92, 80), (156, 118, 190), (96, 186, 180),
    (196, 204, 96), (226, 146, 176), (150, 112, 80), (140, 150, 160), (60, 110, 130), (240, 210, 150),
)  # fmt: skip
# What `cmap` is given for a map that it does not have, or has several of.
_DEFINITIONS: dict[str, Any] = {
    "coolwarm": "matplotlib:coolwarm",
    "bark to leaf": ["#543824", "#846830", "#789638", "#70be4c", "#c8e678"],
    **{name: f"matlab:{name}" for name in ("jet", "hot", "gray")},
}


@cache
def color_table(color_map: str) -> Bytes:
    """The 256 colours of a map, from low to high, as a read-only array (256, 3)."""
    from cmap import Colormap

    fractions = Colormap(_DEFINITIONS.get(color_map, color_map)).lut(256)[:, :3]
    table = np.rint(255 * fractions).astype(np.uint8)
    table.setflags(write=False)
    return table


def opaque(colors: Any) -> Bytes:
    """RGB rows as RGBA."""
    colors = np.asarray(colors).reshape(-1, 3)
    return np.column_stack([colors, np.full(len(colors), 255)]).astype(np.uint8)


def rgb(color: Any) -> Bytes3:
    """A colour from three numbers up to 255, "#rrggbb" or its name."""
    if isinstance(color, str):
        from PIL import ImageColor

        try:
            color = ImageColor.getrgb(color)[:3]
        except ValueError:
            hint = did_you_mean(color, ImageColor.colormap)
            raise ValueError(f"there is no colour {color!r}{hint}") from None
    return clamped_rgb(color)


def by_amount(title: str, values: Any, color_map: str = "viridis") -> tuple[Bytes, Legend]:
    """A colour for each value, from a map that spans the lowest to the highest."""
    table = color_table(color_map)
    values = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
    low, high = float(values.min()), float(values.max())
    # Amounts that differ only by the solver's tolerance get one colour.
    spread = high - low if high - low > 1e-3 * abs(high) else np.inf
    fractions = (values - (low + high) / 2) / spread + 0.5
    rows = np.clip(fractions * 255 + 0.5, 0, 255).astype(int)
    return opaque(table)[rows], Legend(title, tuple(map(tuple, table.tolist())), span=(low, high))


def by_kind(
    title: str, kinds: Any, names: Sequence[str], colors: Sequence[Bytes3] = CATEGORY_COLORS
) -> tuple[Bytes, Legend]:
    """A colour for each of `kinds`, which index `names`. The colours repeat if there are too few."""
    shown = tuple(colors[kind % len(colors)] for kind in range(len(names)))
    return opaque(colors)[np.asarray(kinds) % len(colors)], Legend(title, shown, tuple(names))
