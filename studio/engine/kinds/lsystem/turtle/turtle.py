"""The turtle that draws strings, and that models command under the names of PlantGL's PglTurtle."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from studio.engine import plantgl
from studio.engine.core.material import DEFAULT_PALETTE
from studio.engine.core.material import Material as Look
from studio.engine.core.scene import Floats, Scene
from studio.engine.kinds.lsystem.strings.packed import Packed, SignatureTable, pack
from studio.engine.kinds.lsystem.turtle import kernel as k
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.materials import MaterialTable
from studio.engine.kinds.lsystem.turtle.shape_placement import leaf
from studio.engine.kinds.lsystem.turtle.walk import Walk
from studio.engine.plantgl.appearance import Appearance, Material
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.vectors import Vector3

# Each of these methods does what the module does.
_COMMANDS = {
    "F": "F", "f": "f", "nF": "nF", "push": "[", "pop": "]", "left": "+", "right": "-", "down": "&",
    "up": "^", "rollL": "/", "rollR": "\\", "iRollL": "iRollL", "iRollR": "iRollR", "turnAround": "|",
    "rollToVert": "@v", "rollToHorizontal": "@h", "setHead": "@R", "eulerAngles": "EulerAngles",
    "move": "@M", "shift": "MoveRel", "lineTo": "LineTo", "lineRel": "LineRel", "oLineTo": "OLineTo",
    "oLineRel": "OLineRel", "pinpoint": "Pinpoint", "pinpointRel": "PinpointRel", "setWidth": "_",
    "incWidth": "_", "decWidth": "!", "setColor": "SetColor", "incColor": ";", "decColor": ",",
    "setCustomAppearance": "SetColor", "interpolateColors": "InterpolateColors", "scale": "@D",
    "setScale": "@D", "multScale": "@Di", "divScale": "@Dd", "sphere": "@O", "circle": "@o", "box": "@B",
    "quad": "@b", "label": "@L", "surface": "surface", "customGeometry": "@g", "pglShape": "@g",
    "frame": "Frame", "arrow": "Arrow", "startGC": "@Gc", "stopGC": "@Ge", "startPolygon": "{",
    "polygonPoint": ".", "stopPolygon": "}", "setCrossSection": "SetContour", "setGuide": "SetGuide",
    "clearGuide": "EndGuide", "setPositionOnGuide": "PositionOnGuide", "sweep": "Sweep",
    "setSectionResolution": "SectionResolution", "setTropism": "@Tp", "setElasticity": "@Ts",
    "setTextureScale": "TextureScale", "setTextureUScale": "TextureUScale",
    "setTextureVScale": "TextureVScale", "setTextureTranslation": "TextureTranslation",
    "setTextureRotation": "TextureRotation", "setTextureBaseColor": "TextureBaseColor",
}  # fmt: skip
_SETTINGS = {
    "DefaultStep": k.STEP, "AngleIncrement": k.ANGLE, "WidthIncrement": k.WIDTH_STEP,
    "ColorIncrement": k.COLOR_STEP, "ScaleMultiplier": k.SCALE_STEP,
}  # fmt: skip
_VECTORS = {
    "getPosition": k.POSITION,
    "getHeading": k.HEADING,
    "getLeft": k.LEFT,
    "getUp": k.UP,
    "getTropism": k.TROPISM,
}
_MOST_MATERIALS = 65_536


class Turtle:
    """PlantGL's turtle. It queues a model's calls as modules, and walks them when a result is needed."""

    def __init__(self) -> None:
        self.repainted: Mapping[int, Look] = {}  # takes the place of materials of the colour map
        self._signatures = SignatureTable()
        self._surfaces: dict[str, Geometry] = {"l": leaf()}
        self._settings = np.array([1.0, 60.0, 1.0, 1.0, 0.5, True])
        self.start()

    @property
    def strict(self) -> bool:
        """Whether a `]` without its `[` is an error."""
        return bool(self._settings[k.STRICT])

    @strict.setter
    def strict(self, strict: bool) -> None:
        self._settings[k.STRICT] = strict

    @cached_property
    def _appearances(self) -> list[Appearance]:
        return [Material.of(look) for look in DEFAULT_PALETTE]

    def __deepcopy__(self, memo: object) -> "Turtle":
        return self

    def start(self, geometry: bool = True, places: Floats | None = None) -> None:
        """Begin a new drawing. Without `geometry` it only moves, to answer queries.

        The rows of `places` that are NaN get the position at which the turtle first meets that id.
        """
        self._geometry, self._places = geometry, places
        self._current_walk: Walk | None = None
        self._commands: list[tuple[Any, ...]] = []
        self._owners: list[int] = []
        self._id = -1
        self._extras: list[dict[str, Any]] = [{}]

    reset = start

    def _walk(self) -> Walk:
        """The drawing, with every command so far carried out."""
        if self._current_walk is None:
            own = "_appearances" in vars(self)
            looks = [a.look() for a in self._appearances] if own else DEFAULT_PALETTE
            self._current_walk = Walk(
                MaterialTable(looks, self.repainted), self._geometry, self._places
            )
        if self._commands:
            packed, owners = pack(self._commands, self._signatures), self._owners
            self._commands, self._owners = [], []
            try:
                self._current_walk.take(packed, owners, self._settings, self._surfaces)
            except TurtleError as error:
                raise TurtleError(f"a call to the turtle failed: {error}") from None
        return self._current_walk

    def interpret(self, packed: Packed, owners: Any = ()) -> dict[int, list[float]]:
        """Draw modules, under the ids `owners` or else their own places.

        Returns the start of the turtle's state at each query among them.
        """
        return self._walk().take(packed, owners, self._settings, self._surfaces)

    def finish(self) -> Scene:
        if self._walk().state[k.TUBE]:
            self.stopGC()
        return self._walk().scene()

    def __getattr__(self, name: str) -> Any:
        if name in _COMMANDS:
            return lambda *arguments: self._queue((_COMMANDS[name], *arguments))
        if name in _VECTORS:
            return lambda: Vector3(*self._walk().state[_VECTORS[name] : _VECTORS[name] + 3])
        if name[:3] == "get" and name[3:] in _SETTINGS:
            return lambda: float(self._settings[_SETTINGS[name[3:]]])
        if name[:3] == "set" and name[3:] in _SETTINGS:
            return lambda value: self._adjust(_SETTINGS[name[3:]], value)
        if not name.startswith("_") and name in self._parameters():
            return self._parameters()[name]
        raise AttributeError(f"Primordia's turtle has no {name!r}")

    def __dir__(self) -> list[str]:
        settings = [verb + name for verb in ("get", "set") for name in _SETTINGS]
        return [*super().__dir__(), *_COMMANDS, *_VECTORS, *settings]

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and len(vars(self).get("_extras", ())) > 1 and name in self._parameters():
            self.add_parameter(name, value)
        else:
            object.__setattr__(self, name, value)

    def _parameters(self) -> dict[str, Any]:
        return self._extras[int(self._walk().state[k.EXTRAS])] if self._extras[1:] else {}

    @property
    def _pystack(self) -> list[dict[str, Any]]:
        """The added parameters at each open bracket, under PlantGL's name for them."""
        return [self._extras[int(index)] for index in self._walk().saved(k.EXTRAS)]

    def _set_parameters(self, parameters: dict[str, Any]) -> None:
        self._walk().state[k.EXTRAS] = len(self._extras)
        self._extras.append(parameters)

    def add_parameter(self, name: str, value: Any = None) -> None:
        """Give the turtle an attribute that `]` restores like the rest of its state."""
        self._set_parameters({**self._parameters(), name: value})

    def remove_parameter(self, name: str) -> None:
        self._set_parameters({key: own for key, own in self._parameters().items() if key != name})

    def clear_parameters(self) -> None:
        self._set_parameters({})

    def _queue(self, module: tuple[Any, ...]) -> "Turtle":
        self._commands.append(module)
        self._owners.append(self._id)
        return self

    def _adjust(self, setting: int, value: float) -> None:
        if self._commands:
            self._walk()
        self._settings[setting] = abs(value)

    def stop(self) -> None:
        self.stopGC()

    def getWidth(self) -> float:
        return float(self._walk().state[k.WIDTH])

    def getColor(self) -> int:
        return int(self._walk().state[k.COLOR])

    def getScale(self) -> Vector3:
        return Vector3(1, 1, 1) * float(self._walk().state[k.SCALE])

    def emptyStack(self) -> bool:
        return self._walk().depth == 0

    def getId(self) -> int:
        return self._id

    def setId(self, identity: int) -> None:
        vars(self)["_id"] = identity if identity < 2**31 else -1  # `__setattr__` is slow

    def getScene(self) -> plantgl.Scene:
        return plantgl.Scene.of(self._walk().scene())

    def getColorList(self) -> list[Appearance]:
        return list(self._appearances)

    def getColorListSize(self) -> int:
        return len(self._appearances)

    def setColorList(self, appearances: list[Appearance]) -> None:
        self._appearances = list(appearances)

    def clearColorList(self) -> None:
        self._appearances = []

    def getMaterial(self, index: int) -> Appearance:
        if index >= _MOST_MATERIALS:
            raise ValueError(f"a colour map has at most {_MOST_MATERIALS:,} places, so no {index}")
        self._appearances += [Material() for _ in range(index + 1 - len(self._appearances))]
        return self._appearances[index]

    def setMaterial(self, index: int, appearance: Appearance) -> None:
        if not isinstance(appearance, Appearance):
            raise TypeError(f"expected a material or a texture, not {type(appearance).__name__}")
        self.getMaterial(index)
        self._appearances[index] = appearance

    def appendMaterial(self, appearance: Appearance) -> None:
        self.setMaterial(len(self._appearances), appearance)

    def setColorAt(self, index: int, *color: Any) -> None:
        self.setMaterial(index, Material(color[0] if len(color) == 1 else color))

    def appendColor(self, *color: Any) -> None:
        self.setColorAt(len(self._appearances), *color)

    def setSurface(self, name: str, geometry: Geometry) -> None:
        self._surfaces[name] = geometry

    def getSurface(self, name: str) -> Geometry | None:
        return self._surfaces.get(name)

    def getSurfaceList(self) -> dict[str, Geometry]:
        return dict(self._surfaces)

    def removeSurface(self, name: str) -> None:
        self._surfaces.pop(name, None)
