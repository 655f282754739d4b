"""Colours for data: one ramp for amounts and one set for kinds, with their legends."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from studio.engine.material import Bytes3
from studio.engine.scene import Bytes, Legend

VIRIDIS: tuple[Bytes3, ...] = (
    (68, 1, 84),
    (59, 82, 139),
    (33, 145, 140),
    (94, 201, 98),
    (253, 231, 37),
)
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


def by_amount(title: str, values: Any) -> tuple[Bytes, Legend]:
    values = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
    low, high = float(values.min()), float(values.max())
    # Amounts that differ only by the solver's tolerance get one colour.
    spread = high - low if high - low > 1e-3 * abs(high) else np.inf
    ramp = np.linspace(0, 1, 256)
    table = opaque(
        np.stack(
            [
                np.interp(ramp, np.linspace(0, 1, len(VIRIDIS)), c)
                for c in zip(*VIRIDIS, strict=True)
            ],
            1,
        )
    )
    places = (values - (low + high) / 2) / spread + 0.5
    return table[np.clip(places * 255, 0, 255).astype(int)], Legend(
        title, VIRIDIS, span=(low, high)
    )


def by_kind(
    title: str, kinds: Any, names: Sequence[str], colors: Sequence[Bytes3] = DISTINCT
) -> tuple[Bytes, Legend]:
    """`kinds` index `names`; the colours repeat if there are too few."""
    shown = tuple(colors[kind % len(colors)] for kind in range(len(names)))
    return opaque(colors)[np.asarray(kinds) % len(colors)], Legend(title, shown, tuple(names))
