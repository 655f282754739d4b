"""The cameras that a model has saved."""

import math
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Point, Scene
from studio.engine.language import bookmarks
from studio.engine.language.source import Source

DEFAULT = "default"  # the camera that a model opens with


@dataclass(frozen=True)
class SavedCamera:
    """A view of a model. Without a target and a distance it is only a direction, and follows growth."""

    azimuth: float
    elevation: float
    target: Point | None = None
    distance: float | None = None
    orthographic: bool = False


def _finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100


def read_camera(source: Source, name: str, word: str = "camera") -> SavedCamera:
    """A saved camera or keyframe. Raises ModelError at the line of a faulty one."""
    values = bookmarks.read(source, word, name)
    target, distance = values.get("target"), values.get("distance")
    known = [field.name for field in fields(SavedCamera)]
    if unknown := values.keys() - known:
        problem = f"has no {min(unknown)}; it takes {', '.join(known)}"
    elif not (_finite(values.get("azimuth")) and _finite(values.get("elevation"))):
        problem = "needs an azimuth and an elevation, in degrees"
    elif not isinstance(values.get("orthographic", False), bool):
        problem = "takes orthographic=True or orthographic=False"
    elif target is None and distance is None:
        return SavedCamera(**values)
    elif not (isinstance(target, tuple | list) and len(target) == 3 and all(map(_finite, target))):
        problem = "needs target=(x, y, z) beside its distance"
    elif not _finite(distance) or values["distance"] <= 0:
        problem = "needs a distance above 0 beside its target"
    else:
        return SavedCamera(**{**values, "target": tuple(target)})
    raise bookmarks.fault(source, word, name, problem)


def with_camera(text: str, name: str, camera: SavedCamera, word: str = "camera") -> str:
    """The text with the camera saved under that name."""
    values = {"azimuth": round(camera.azimuth, 2), "elevation": round(camera.elevation, 2)}
    placed: dict[str, Any] = {}
    if camera.target and camera.distance:
        digits = 4 - math.floor(math.log10(camera.distance))
        placed["target"] = tuple(round(float(c), digits) + 0 for c in camera.target)
        placed["distance"] = round(float(camera.distance), digits)
    if camera.orthographic:
        placed["orthographic"] = True
    return bookmarks.with_bookmark(
        text, word, name, {k: float(v) for k, v in values.items()} | placed
    )


@lru_cache(maxsize=8)
def default_camera(source: Source) -> SavedCamera | None:
    """The camera that a model opens with. A faulty one counts as none: it is only a comment."""
    try:
        return (
            read_camera(source, DEFAULT) if DEFAULT in bookmarks.names(source, "camera") else None
        )
    except ModelError:
        return None


def with_default_camera(scene: Scene, source: Source) -> Scene:
    """The scene, with the default camera in its hints unless the model's code has set one."""
    camera = default_camera(source)
    if camera is None or scene.hints.eye:
        return scene
    azimuth, elevation = math.radians(camera.azimuth), math.radians(camera.elevation)
    hints = replace(
        scene.hints,
        direction=(camera.azimuth, camera.elevation),
        orthographic=camera.orthographic or scene.hints.orthographic,
    )
    if camera.target and camera.distance:
        level = camera.distance * math.cos(elevation)
        x, y, z = camera.target
        eye = (
            x + level * math.cos(azimuth),
            y + level * math.sin(azimuth),
            z + camera.distance * math.sin(elevation),
        )
        hints = replace(hints, eye=eye, target=camera.target)
    return replace(scene, hints=hints)
