"""The tracer that uses Embree.

The `embreex` package brings the library. Its own calls trace one ray at a time, so packets go to
Embree's C interface instead.
"""

import ctypes
import importlib
import weakref
from ctypes import c_int, c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel
from studio.engine.core.scene import Floats, Ints
from studio.engine.environment.packets import FAR, HIT, LANES, ROWS, aligned

_TRIANGLES, _INDEX_BUFFER, _VERTEX_BUFFER, _UINT3, _FLOAT3 = 0, 0, 1, 0x5003, 0x9003
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "rtcNewDevice": (c_void_p, c_void_p),
    "rtcGetDeviceError": (c_int, c_void_p),
    "rtcNewScene": (c_void_p, c_void_p),
    "rtcNewGeometry": (c_void_p, c_void_p, c_int),
    "rtcSetNewGeometryBuffer": (c_void_p, c_void_p, c_int, c_uint, c_int, c_size_t, c_size_t),
    "rtcCommitGeometry": (None, c_void_p),
    "rtcAttachGeometry": (c_uint, c_void_p, c_void_p),
    "rtcReleaseGeometry": (None, c_void_p),
    "rtcCommitScene": (None, c_void_p),
    "rtcReleaseScene": (None, c_void_p),
    # Kernels pass addresses as integers.
    "rtcOccluded16": (None, c_size_t, c_size_t, c_size_t, c_size_t),
    "rtcIntersect16": (None, c_size_t, c_size_t, c_size_t, c_size_t),
}


@cache
def embree() -> tuple[Any, int] | None:
    """The library and a device; None where `embreex` is missing or does not load."""
    try:
        # Importing it loads the libraries that Embree itself needs.
        folder = Path(str(importlib.import_module("embreex.rtcore_scene").__file__)).parent
        places = folder, folder / ".dylibs", folder.with_name("embreex.libs")
        library = ctypes.CDLL(str(next(p for place in places for p in place.glob("*embree4*"))))
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (ImportError, OSError, StopIteration, AttributeError):
        return None
    device = library.rtcNewDevice(None)
    return (library, device) if device else None


class EmbreeTracer:
    """A `Tracer` for triangles (f, 3, 3)."""

    def __init__(self, corners: Floats, library: Any, device: int) -> None:
        self._library, self._scene = library, library.rtcNewScene(device)
        # At exit, another thread may still be tracing the scene.
        weakref.finalize(self, library.rtcReleaseScene, self._scene).atexit = False
        geometry = library.rtcNewGeometry(device, _TRIANGLES)
        vertices = np.ascontiguousarray(corners, np.float32).reshape(-1, 3)
        faces = np.arange(len(vertices), dtype=np.uint32).reshape(-1, 3)
        for role, form, rows in (_VERTEX_BUFFER, _FLOAT3, vertices), (_INDEX_BUFFER, _UINT3, faces):
            if address := library.rtcSetNewGeometryBuffer(geometry, role, 0, form, 12, len(rows)):
                ctypes.memmove(address, rows.ctypes.data, rows.nbytes)
        library.rtcCommitGeometry(geometry)
        library.rtcAttachGeometry(self._scene, geometry)
        library.rtcReleaseGeometry(geometry)
        library.rtcCommitScene(self._scene)
        if code := library.rtcGetDeviceError(device):
            raise MemoryError(f"Embree cannot take {len(faces):,} triangles (its error {code})")

    def trace(self, rays: Floats, chosen: Ints, nearest: bool) -> None:
        function = self._library.rtcIntersect16 if nearest else self._library.rtcOccluded16
        valid = aligned(LANES, np.int32)
        _trace(function, self._scene, rays, rays.view(np.int32), chosen, valid)


@Kernel
def _trace(function: Any, scene: int, rays: Any, words: Any, chosen: Any, valid: Any) -> None:
    for packet in chosen:
        for lane in range(LANES):
            valid[lane] = -1 if rays[packet, FAR, lane] >= 0 else 0
        address = np.uint64(rays.ctypes.data) + np.uint64(packet * ROWS * LANES * 4)
        function(np.uint64(valid.ctypes.data), np.uint64(scene), address, np.uint64(0))
        for lane in range(LANES):
            if valid[lane] and rays[packet, FAR, lane] < 0:  # how Embree marks a blocked ray
                words[packet, HIT, lane] = 0
