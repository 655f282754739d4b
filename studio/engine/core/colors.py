"""Colours for data: ramps for amounts and one set for kinds, with their legends."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from studio.engine.core.material import Bytes3
from studio.engine.core.scene import Bytes, Legend

VIRIDIS: tuple[Bytes3, ...] = (
    (68, 1, 84),
    (59, 82, 139),
    (33, 145, 140),
    (94, 201, 98),
    (253, 231, 37),
)
# Evenly spaced samples; all but the last are the maps of these names in Matplotlib.
RAMPS: dict[str, tuple[Bytes3, ...]] = {
    "viridis": VIRIDIS,
    "plasma": ((13, 8, 135), (126, 3, 168), (204, 71, 120), (248, 149, 64), (240, 249, 33)),
    "cividis": ((0, 34, 78), (67, 78, 108), (125, 124, 120), (188, 174, 108), (254, 232, 56)),
    "coolwarm": ((59, 76, 192), (141, 176, 254), (221, 220, 220), (244, 152, 122), (180, 4, 38)),
    "bark to leaf": ((84, 56, 36), (132, 104, 48), (120, 150, 56), (112, 190, 76), (200, 230, 120)),
}
DISTINCT: tuple[Bytes3, ...] = (
    (86, 156, 96), (232, 170, 66), (94, 140, 200), (206, 92, 80), (156, 118, 190), (96, 186, 180),
    (196, 204, 96), (226, 146, 176), (150, 112, 80), (140, 150, 160), (60, 110, 130), (240, 210, 150),
)  # fmt: skip


def opaque(colors: Any) -> Bytes:
    colors = np.asarray(colors).reshape(-1, 3)
    return np.column_stack([colors, np.full(len(colors), 255)]).astype(np.uint8)


def rgb(color: Any) -> Bytes3:
    """From three numbers up to 255, "#rrggbb" or a colour's name."""
    if isinstance(color, str):
        from PIL import ImageColor

        color = ImageColor.getrgb(color)[:3]
    red, green, blue = (min(max(int(channel), 0), 255) for channel in color)
    return red, green, blue


def by_amount(title: str, values: Any, color_map: str = "viridis") -> tuple[Bytes, Legend]:
    stops = RAMPS[color_map]
    values = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
    low, high = float(values.min()), float(values.max())
    # Amounts that differ only by the solver's tolerance get one colour.
    spread = high - low if high - low > 1e-3 * abs(high) else np.inf
    ramp = np.linspace(0, 1, 256)
    table = opaque(
        np.stack(
            [np.interp(ramp, np.linspace(0, 1, len(stops)), c) for c in zip(*stops, strict=True)],
            1,
        )
    )
    places = (values - (low + high) / 2) / spread + 0.5
    return table[np.clip(places * 255, 0, 255).astype(int)], Legend(title, stops, span=(low, high))


def by_kind(
    title: str, kinds: Any, names: Sequence[str], colors: Sequence[Bytes3] = DISTINCT
) -> tuple[Bytes, Legend]:
    """`kinds` index `names`; the colours repeat if there are too few."""
    shown = tuple(colors[kind % len(colors)] for kind in range(len(names)))
    return opaque(colors)[np.asarray(kinds) % len(colors)], Legend(title, shown, tuple(names))
