"""The view file (`.v`): the turtle's defaults, the camera, and the names of the other side files."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from studio.engine.core.errors import ModelError
from studio.engine.core.material import Bytes3, Material, clamped_rgb
from studio.engine.core.scene import TriangleMesh
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lsystem.cpfg.placed_text import Place
from studio.engine.kinds.lsystem.cpfg.preprocessor import preprocess
from studio.engine.kinds.lsystem.cpfg.side_files.background import read_background
from studio.engine.kinds.lsystem.cpfg.side_files.curves import Contour, Function, function_set
from studio.engine.kinds.lsystem.cpfg.side_files.numbers import numbers_in
from studio.engine.kinds.lsystem.cpfg.side_files.surfaces import (
    Surface,
    read_patches,
    read_triangles,
)
from studio.engine.language.source import Source

T = TypeVar("T")

# The commands that set one number, with its attribute.
_NUMBERS = {
    "angle increment": "angle", "initial color": "color", "color increment": "color_step",
    "line width increment": "width_step", "initial scale": "scale", "scale multiplier": "scale_step",
    "initial elasticity": "elasticity", "elasticity increment": "elasticity_step",
    "contour sides": "sides",
}  # fmt: skip
_VECTORS = {
    "viewpoint": "eye", "view reference point": "target", "tropism direction": "tropism_direction",
}  # fmt: skip
_SWITCHES = {
    "tapered lines": "is_tapered", "twist of cylinders": "is_twisted",
    "interpretation past %": "draws_past_cut",
}  # fmt: skip
_OTHERS = (
    "angle factor", "initial line width", "line style", "polygonization level", "projection",
    "render mode", "shade mode", "box", "color", "tropism", "torque", "function", "function set",
    "contour", "curve", "surface", "line", "tsurface", "texture", "background scene",
)  # fmt: skip
# These tune cpfg's window and OpenGL. Primordia frames and lights a model by itself.
WINDOW_COMMANDS = (
    "twist", "front distance", "back distance", "scale factor", "viewing angle", "min zoom",
    "max zoom", "generate on view change", "z buffer", "cue range", "antialiasing", "light",
    "light direction", "diffuse reflection", "surface ambient", "surface diffuse", "ambient light",
    "background color", "shadow map", "concave polygons", "font", "winfont", "interpretation step",
    "rayshade objects", "rayshade scale", "ps linecap", "environment display",
)  # fmt: skip
COMMANDS = (*_NUMBERS, *_VECTORS, *_SWITCHES, *_OTHERS, *WINDOW_COMMANDS)
# The most numbers that a command takes. A second colour is for the backs of surfaces.
_COUNTS = {
    **dict.fromkeys((*_NUMBERS, "angle factor", "initial line width", "polygonization level"), 1),
    **dict.fromkeys(_VECTORS, 3), "initial color": 2, "color increment": 2, "color": 4, "box": 6,
}  # fmt: skip
_LINE_STYLES = ("pixel", "polygon", "cylinder")
# A mode may be given by its number in this order, from 1.
_RENDER_MODES = ("wireframe", "filled", "flat", "interpolated", "shaded", "fast", "shadows")
_LIT_MODES = ("flat", "shaded", "shadows")
_MOST_SIDES = 255


class Tropism(NamedTuple):
    """A `tropism:` or a `torque:`."""

    direction: tuple[float, ...]  # as long as its intensity
    angle: float
    elasticity: float
    step: float
    is_torque: bool


class Texture(NamedTuple):
    """A `texture:`."""

    path: Path
    ratio: float
    spans_surface: bool  # it is laid over a whole surface, and not over each patch
    is_decal: bool


def command_of(line: str) -> str | None:
    """The view command that a line starts with."""
    head, colon, _ = line.partition(":")
    name = " ".join(head.lower().replace("colour", "color").split())
    return name if colon and name in COMMANDS else None


@dataclass
class View:
    """What the view commands have set. None leaves a choice to the drawing."""

    _timeless = True

    folder: Path = Path()
    names_files: bool = False
    angle: float = 45
    color: float | None = None
    color_step: float = 1
    width: float | None = None
    width_step: float | None = None
    line_style: str | None = None
    scale: float = 1
    scale_step: float = 1
    sides: float = 8
    elasticity: float = 0
    elasticity_step: float = 0
    tropism_direction: tuple[float, ...] = (0, 1, 0)
    is_tapered: bool = True
    is_twisted: bool = False
    draws_past_cut: bool = True
    is_lit: bool | None = None
    is_parallel: bool | None = None
    eye: tuple[float, ...] | None = None
    target: tuple[float, ...] = (0, 0, 0)
    box: tuple[tuple[float, ...], ...] | None = None
    colors: dict[int, Bytes3] = field(default_factory=dict)
    tropisms: list[Tropism] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    function_numbers: dict[str, int] = field(default_factory=dict)
    contours: dict[int, Contour] = field(default_factory=dict)
    curves: list[Contour] = field(default_factory=list)
    surfaces: dict[str, Surface] = field(default_factory=dict)
    textures: list[Texture] = field(default_factory=list)
    background: list[tuple[TriangleMesh, Material]] = field(default_factory=list)
    warnings: list[tuple[Place, str]] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path | None, folder: Path = Path()) -> "View":
        """Read a view file. As in cpfg, a faulty line is a warning, unless the model counts on it."""
        if path is None:
            return cls(folder)
        view = cls(path.parent, color=128, line_style="pixel", is_lit=False, is_parallel=True)
        view.eye, view.width_step = (0, 0, 1), 0
        commands: list[tuple[str, Place]] = []
        for line in preprocess(Source.read(path), is_cpfg=True).lines:
            goes_on = re.match(r"\s*(\w|size|offset|color):", line.text)
            if goes_on and commands and command_of(commands[-1][0]) in ("box", "shadow map"):
                commands[-1] = commands[-1][0] + line.text, commands[-1][1]
            elif line.text.strip():
                commands.append((line.text, line.strip().place()))
        for text, place in commands:
            try:
                view.obey(text, place)
            except ModelError as error:
                if command_of(text) in ("function", "function set", "curve"):
                    raise
                view.warnings.append((place, error.message))
        return view

    def obey(self, line: str, place: Place) -> None:
        """Carry out one command. Raises ModelError at `place`."""
        try:
            self.set(line)
        except ValueError as error:
            raise place.error(str(error)) from None

    def set(self, line: str) -> None:
        """Carry out one command. Raises ValueError."""
        head, _, rest = line.partition(":")
        if not (command := command_of(line)):
            hint = did_you_mean(head.strip(), COMMANDS)
            raise ValueError(f"there is no view command {head.strip()!r}{hint}")
        try:
            self._set(command, _with_signs_joined(command, rest.strip()))
            # Only now, since cpfg uses the first numbers, and a view file goes on after a fault.
            _refuse_surplus(command, rest)
        except ValueError as error:
            raise ValueError(f"in '{command}:', {error}") from None
        finally:
            self.sides = min(max(self.sides, 3), _MOST_SIDES)

    def _set(self, command: str, rest: str) -> None:
        words = rest.split() or [""]
        if command in _NUMBERS:
            setattr(self, _NUMBERS[command], _only_numbers(rest, 1)[0])
        elif command in _VECTORS:
            setattr(self, _VECTORS[command], tuple(_only_numbers(rest, 3)[:3]))
        elif command in _SWITCHES:
            setattr(self, _SWITCHES[command], _choice(words[0], ("on", "off")) == "on")
        elif command == "angle factor":
            if not (parts := _only_numbers(rest, 1)[0]):
                raise ValueError("the circle cannot have 0 parts")
            self.angle = 360 / parts
        elif command == "initial line width":
            self.width = numbers_in(rest, 1)[0]
            self.line_style = {"p": "pixel", "s": "cylinder"}.get("".join(words[1:])[:1], "polygon")
        elif command == "line style":
            if words[0] != "wireframe":  # which old files have, and cpfg passes over
                self.line_style = _numbered_choice(words[0], _LINE_STYLES)
        elif command == "polygonization level":
            self.sides = 2 ** (min(numbers_in(rest, 1)[0], 7) + 1)
        elif command == "projection":
            self.is_parallel = _choice(words[0], ("parallel", "perspective")) == "parallel"
        elif command == "render mode":
            self.is_lit = _numbered_choice(words[0], _RENDER_MODES) in _LIT_MODES
        elif command == "shade mode":
            self.is_lit = _choice(words[0], tuple("1234567")) in ("3", "6")
        elif command == "box":
            limits = numbers_in(rest, 6)
            self.box = tuple(tuple(limits[at : at + 2]) for at in (0, 2, 4))
        elif command == "color":
            index, *channels = _only_numbers(rest, 4)
            self.colors[int(index) % 256] = clamped_rgb(channels[:3])
        elif command in ("tropism", "torque"):
            self.tropisms.append(_tropism(rest, command == "torque"))
        elif command == "texture":
            self.textures.append(self._texture(rest))
        elif command not in WINDOW_COMMANDS:
            self._load(command, words)

    def _load(self, command: str, words: list[str]) -> None:
        """Carry out a command that names a file."""
        if command == "background scene":
            for name in re.findall(r"[^\s,;]+", " ".join(words)):
                self.background += self._file(name, read_background, has_macros=True)
        elif command == "function set":
            for function in self._file(words[0], function_set):
                self.functions.append(function)
                for name in (function.name.partition(".")[0], function.name.upper()):
                    self.function_numbers.setdefault(name, len(self.functions))
        elif command in ("function", "curve"):
            samples = [int(count) for count in numbers_in(" ".join(words[1:2]))]
            if command == "curve":
                self.curves.append(self._file(words[0], lambda text: Contour(text, *samples)))
            else:
                self.functions.append(self._file(words[0], lambda text: Function(text, *samples)))
        elif len(words) < 2:
            raise ValueError("expected a name or number, and then a file")
        elif command == "contour":
            self.contours[int(numbers_in(words[0], 1)[0])] = self._file(words[1], Contour)
        else:
            size, *more = numbers_in(" ".join(words[2:]), 1)
            size = size if size > 0 else 1
            strips = (int(more[0]), int(more[1])) if len(more) > 1 and all(more[:2]) else None
            texture = int(more[-1]) if len(more) in (1, 3) else 0

            def read(text: str) -> Surface:
                if command == "tsurface":
                    return read_triangles(text, size)
                return read_patches(text, size, strips, texture)

            self.surfaces[words[0][0]] = self._file(words[1], read)

    def _path(self, name: str) -> Path:
        if not (self.folder / name).is_file():
            raise ValueError(f"there is no file {name!r}")
        self.names_files = True
        return self.folder / name

    def _file(self, name: str, read: Callable[[str], T], has_macros: bool = False) -> T:
        source = Source.read(self._path(name))
        lines = preprocess(source, is_cpfg=True).lines if has_macros else None
        try:
            return read(source.text if lines is None else "".join(line.text for line in lines))
        except ValueError as error:
            raise ValueError(f"{name} cannot be read: {error}") from None

    def _texture(self, rest: str) -> Texture:
        parts = _subcommands(rest)
        ratio = numbers_in(parts.get("R", "1"), 1)[0] or 1
        return Texture(
            self._path(parts.get("F", "")), ratio, "S" in parts, parts.get("E", "")[:1] == "d"
        )


def _with_signs_joined(command: str, text: str) -> str:
    """The text with `-1` for `- 1`, and `+1` for the `--1` that a negative constant makes."""
    if command not in (*_COUNTS, "tropism", "torque"):
        return text
    return re.sub(r"[-+][-+\s]*(?=[\d.])", lambda signs: "+-"[signs[0].count("-") % 2], text)


def _refuse_surplus(command: str, text: str) -> None:
    if command in _COUNTS and (count := len(numbers_in(text))) > (most := _COUNTS[command]):
        wanted = "one number" if most == 1 else f"{most} numbers"
        raise ValueError(f"expected {wanted}, not {count}; to work one out, use #define")


def _only_numbers(text: str, least: int) -> list[float]:
    if stray := re.search(r"(?<![\d.])[^\W\d]\w*|[*/]", text):
        raise ValueError(f"expected only numbers and their names, not {stray[0]!r}")
    return numbers_in(text, least)


def _choice(word: str, choices: tuple[str, ...]) -> str:
    if word not in choices:
        raise ValueError(f"expected {' or '.join(choices)}, not {word!r}")
    return word


def _numbered_choice(word: str, choices: tuple[str, ...]) -> str:
    """The choice of that name, or of that number from 1."""
    numbered = {str(number): choice for number, choice in enumerate(choices, 1)}
    return _choice(numbered.get(word, word), choices)


def _subcommands(text: str) -> dict[str, str]:
    """The parts of `T: 0 1 0 E: 0.1`, by their letters."""
    _, *parts = re.split(r"(?:^|(?<=\s))([A-Z]):", text)
    return {letter: value.strip() for letter, value in zip(parts[::2], parts[1::2], strict=True)}


def _tropism(rest: str, is_torque: bool) -> Tropism:
    parts = {"I": "1", "A": "0", "E": "0", "S": "0", "T": ""} | _subcommands(rest)
    direction = _only_numbers(parts.pop("T"), 3)[:3]
    if len(parts) > 4 or not any(direction):
        raise ValueError("write T: x y z, and then any of A:, I:, E: and S:")
    intensity, angle, elasticity, step = (_only_numbers(value, 1)[0] for value in parts.values())
    factor = min(max(intensity / math.hypot(*direction), -1), 1)
    return Tropism(tuple(factor * each for each in direction), angle, elasticity, step, is_torque)
