"""The layout in which rays go to a tracer: packets of 16, as in Embree's `RTCRayHit16`.

A buffer has the shape (packets, ROWS, LANES). A ray whose FAR is negative is not traced. A tracer
writes the triangle that a ray meets into its HIT, which is read as an integer and starts at -1.
"""

from typing import Any, Protocol

import numpy as np

from studio.engine.core.scene import Floats, Ints

LANES, ROWS = 16, 24
ORIGIN, DIRECTION, FAR, MASK, HIT = 0, 4, 8, 9, 17
# Beyond Embree's rows. WEIGHT is the light that the ray brings, negative on a face's back.
WEIGHT, TO_EDGE = 22, 23
_ALIGNMENT = 64


class Tracer(Protocol):
    """Finds what rays meet among fixed triangles. Several threads may use it at once."""

    def trace(self, rays: Floats, chosen: Ints, nearest: bool) -> None:
        """Trace the chosen packets. Without `nearest`, HIT tells only whether a ray is blocked."""


def aligned(count: int, dtype: Any) -> Any:
    """Zeros, at an address that Embree's widest instructions can load from."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype)


def new_buffer(packets: int) -> Floats:
    rays: Floats = aligned(packets * ROWS * LANES, np.float32).reshape(packets, ROWS, LANES)
    rays.view(np.int32)[:, MASK] = -1
    return rays
