"""The light that triangles intercept, found by rasterising them as each source sees them."""

import math
from collections.abc import Iterable

import numpy as np

from studio.engine.core.jit import Kernel
from studio.engine.core.scene import Floats, Ints

_PIXELS, _MOST_PIXELS = 300, 8000  # across the scene


def intercepted_light(
    corners: Floats, ids: Ints, sources: Iterable[tuple[Floats, float]], pixel: float | None
) -> dict[int, float]:
    """By the ids of triangles (f, 3, 3): their lit area as each source sees it, times its irradiance.

    A source is an irradiance after three unit vectors, of which the last is the light's direction.
    """
    if not np.isfinite(size := np.ptp(corners, axis=(0, 1)).max()):
        raise ValueError("a point of the scene is not finite")
    pixel = pixel or size / _PIXELS or 1.0
    if not pixel * _MOST_PIXELS >= size:
        least = size / _MOST_PIXELS
        raise ValueError(f"screenresolution must be at least {least:.3g} for this scene")
    ids, owners = np.unique(ids, return_inverse=True)
    caught = np.zeros(len(ids))
    for axes, irradiance in sources:
        local = corners @ axes.T / pixel
        local -= local.min(axis=(0, 1)) - 0.5  # pixels are sampled at their middles
        shape = (local.max(axis=(0, 1))[:2].astype(int) + 1).tolist()
        seen = np.full(shape, -1)
        _rasterize(local, owners, np.full(shape, np.inf), seen)
        caught += np.bincount(seen[seen >= 0], minlength=len(ids)) * pixel**2 * irradiance
    return dict(zip(ids[caught > 0].tolist(), caught[caught > 0].tolist(), strict=True))


@Kernel
def _rasterize(corners: Floats, owners: Ints, depths: Floats, seen: Ints) -> None:
    """Leave at each pixel of `seen` the owner of the nearest triangle."""
    for row in range(len(corners)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = corners[row, 0], corners[row, 1], corners[row, 2]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0:
            continue
        for x in range(math.ceil(min(ax, bx, cx)), int(max(ax, bx, cx)) + 1):
            for y in range(math.ceil(min(ay, by, cy)), int(max(ay, by, cy)) + 1):
                b = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) / area
                c = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) / area
                depth = az + b * (bz - az) + c * (cz - az)
                if min(b, c, 1 - b - c) > -1e-9 and depth < depths[x, y]:
                    depths[x, y], seen[x, y] = depth, owners[row]
