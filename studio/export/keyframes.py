"""Cameras tied to steps, and the smooth path through them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.language import bookmarks
from studio.engine.language.cameras import SavedCamera, read_camera
from studio.engine.language.source import Source
from studio.export.errors import ExportError
from studio.render.camera import Camera, ReservedArea

KEYFRAME_WORD = "keyframe"
Keyframes = dict[int, SavedCamera]
CameraPath = Callable[[float], Camera]  # the camera at any step, or between two


def saved_keyframes(source: Source) -> Keyframes:
    """The keyframes in a model's text. Raises ModelError at the line of a faulty one."""
    found = {}
    for name in bookmarks.names(source, KEYFRAME_WORD):
        if not name.isdecimal() or str(int(name[:18])) != name:
            raise bookmarks.fault(
                source, KEYFRAME_WORD, name, 'must be named by its step, such as "12"'
            )
        found[int(name)] = read_camera(source, name, KEYFRAME_WORD)
    return dict(sorted(found.items()))


def given_keyframes(given: Mapping[int, Any], source: Source) -> Keyframes:
    """Keyframes from a caller: each a saved camera's name, an azimuth and an elevation, or a dict."""
    found = {}
    for step, value in given.items():
        if not isinstance(step, int | np.integer) or step < 0:
            raise ExportError(f"a keyframe stands at a step from 0, not at {step!r}")
        found[int(step)] = (
            read_camera(source, value)
            if isinstance(value, str)
            else _parse_keyframe(str(step), value)
        )
    return dict(sorted(found.items()))


def _parse_keyframe(name: str, value: Any) -> SavedCamera:
    """The camera for a pair or a dict. It is written as text and read back, for the same checks."""
    if not isinstance(value, Mapping):
        is_pair = np.shape(value) == (2,)
        value = dict(zip(("azimuth", "elevation"), value, strict=True)) if is_pair else {}
    plain = {key: np.asarray(own).tolist() for key, own in value.items()}
    try:
        return read_camera(
            Source(bookmarks.with_bookmark("", KEYFRAME_WORD, name, plain)), name, KEYFRAME_WORD
        )
    except ModelError as error:
        raise ExportError(error.message) from None


def camera_from_saved(
    saved: SavedCamera, points: Floats, aspect: float, turning: bool, reserved: ReservedArea | None
) -> Camera:
    """The renderer's camera for a saved one. One that is only a direction frames the points."""
    facing = saved.azimuth, saved.elevation, saved.orthographic
    if saved.target and saved.distance:
        return Camera(saved.target, saved.distance, *facing)
    return Camera(Camera.target, Camera.distance, *facing).framing(
        points, aspect, turning, reserved
    )


def camera_path(
    keyframes: Keyframes, points: Floats, aspect: float, reserved: ReservedArea | None = None
) -> CameraPath:
    turning = len({saved.azimuth for saved in keyframes.values()}) > 1
    return _smooth_path(
        {
            k: camera_from_saved(own, points, aspect, turning, reserved)
            for k, own in keyframes.items()
        }
    )


def following_path(framings: list[Camera]) -> CameraPath:
    """A path that backs away evenly, given for each step a camera that frames the growth so far."""
    rows = np.array([(*camera.target, camera.distance, *camera.shift) for camera in framings])
    rows[:, 3] = np.maximum.accumulate(rows[:, 3])
    # Later framings hold this step too, so their mean loses nothing, and evens out spurts.
    ahead = 1 + len(rows) // 15
    rows = np.pad(rows, ((0, ahead - 1), (0, 0)), "edge")
    windows = sliding_window_view(rows, ahead, axis=0)
    nearness = np.broadcast_to(1 / windows[:, 3:4], windows.shape)
    means = np.average(windows, axis=2, weights=nearness).tolist()
    return _smooth_path(
        {
            step: replace(framings[0], target=(x, y, z), distance=distance, shift=(right, up))
            for step, (x, y, z, distance, right, up) in enumerate(means)
        }
    )


def _smooth_path(keyed: dict[int, Camera]) -> CameraPath:
    """A path through cameras at steps. It starts and ends gently, and never overshoots."""
    from scipy.interpolate import PchipInterpolator

    steps, cameras = list(keyed), list(keyed.values())
    # Zooming looks even when the distance changes by equal factors.
    rows = [(*c.target, math.log(c.distance), c.azimuth, c.elevation, *c.shift) for c in cameras]
    curve = PchipInterpolator([steps[0] - 1, *steps, steps[-1] + 1], [rows[0], *rows, rows[-1]])

    def at(step: float) -> Camera:
        step = min(max(step, steps[0]), steps[-1])
        x, y, z, zoom, azimuth, elevation, right, up = curve(step).tolist()
        passed = cameras[np.searchsorted(steps, step, "right") - 1]
        return Camera(
            (x, y, z), math.exp(zoom), azimuth, elevation, passed.orthographic, (right, up)
        )

    return at
