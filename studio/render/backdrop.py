"""What surrounds a model: the background, the ground grid and the axes."""

import math
from dataclasses import dataclass

import numpy as np

from studio.engine.core.material import Bytes3
from studio.engine.core.scene import Bounds, Lines

PAPER: Bytes3 = (250, 250, 247)
NIGHT: Bytes3 = (30, 33, 38)
# Each look, with the background that goes with it.
LOOKS: dict[str, Bytes3] = {"studio": PAPER, "textbook": (255, 255, 255), "dark": NIGHT}


@dataclass(frozen=True)
class Backdrop:
    """The settings for all that a picture shows besides the model."""

    background: Bytes3 | None = PAPER  # None is transparent
    grid: bool = False
    axes: bool = False
    look: str = "studio"
    ground: bool = True  # the shadow under a model that is not flat
    legend: bool = True
    scale_bar: bool | None = None  # None shows it if the model names its unit

    @property
    def ink(self) -> Bytes3:
        """A colour for text that shows on the background."""
        return (45, 48, 52) if sum(self.background or LOOKS[self.look]) > 330 else (226, 229, 233)


def bounds_with_guides(backdrop: Backdrop, bounds: Bounds | None, distance: float) -> Bounds | None:
    """The bounds, widened so that the grid and axes stay visible around a small or distant model."""
    if not (backdrop.grid or backdrop.axes):
        return bounds
    least = 2.0 ** math.floor(math.log2(distance / 8))
    (x0, y0, z0), (x1, y1, z1) = bounds or ((0, 0, 0), (0, 0, 0))
    return (min(x0, -least), min(y0, -least), z0), (max(x1, least), max(y1, least), z1)


def guides(backdrop: Backdrop, bounds: Bounds | None) -> list[Lines]:
    """The lines of the ground grid and of the axes."""
    low, high = np.array(bounds or ((-1, -1, 0), (1, 1, 1)), float)
    reach = max(np.abs([low[:2], high[:2]]).max(), (high[2] - low[2]) / 2, 1e-9)
    lines = []
    if backdrop.grid:
        unit = 10 ** math.floor(math.log10(reach / 2))
        spacing = unit * min(k for k in (1, 2, 5) if reach / (unit * k) <= 8)
        count = math.ceil(reach / spacing)
        ticks, edge = np.arange(-count, count + 1) * spacing, count * spacing
        ends = [((t, -edge, 0), (t, edge, 0)) for t in ticks] + [
            ((-edge, t, 0), (edge, t, 0)) for t in ticks
        ]
        lines.append(_lines(ends, [(*backdrop.ink, 45)] * len(ends), 1.0))
    if backdrop.axes:
        tips = [((0, 0, 0), tuple(tip)) for tip in np.eye(3) * reach]
        lines.append(
            _lines(tips, [(214, 69, 65, 255), (76, 160, 70, 255), (60, 115, 220, 255)], 2.0)
        )
    return lines


def _lines(ends: object, colors: object, width: float) -> Lines:
    points = np.array(ends, float)
    zeros = np.zeros(len(points), int)
    return Lines(
        starts=points[:, 0],
        ends=points[:, 1],
        ids=zeros - 1,
        materials=zeros,
        colors=np.array(colors, np.uint8),
        width=width,
    )
