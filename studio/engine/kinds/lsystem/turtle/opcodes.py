"""Turns modules into the kernel's operations, with all their arguments as numbers."""

import math
from array import array
from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from studio.engine.core import limits
from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.strings.packed import Packed, SignatureTable
from studio.engine.kinds.lsystem.syntax.predefined import QUERIES
from studio.engine.kinds.lsystem.turtle import kernel as k
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.materials import MaterialTable
from studio.engine.plantgl.appearance import Appearance
from studio.engine.plantgl.curves import Curve, Curve2D
from studio.engine.plantgl.functions import QuantisedFunction
from studio.engine.plantgl.matrices import euler_zyx
from studio.engine.plantgl.vectors import Vector3

TEXTURES = (
    "TextureScale", "TextureUScale", "TextureVScale", "TextureTranslation", "TextureRotation",
    "TextureTransformation", "TextureBaseColor", "InterpolateTextureBaseColors",
)  # fmt: skip
OPS = {
    "F": k.FORWARD, "f": k.MOVE, "[": k.PUSH, "]": k.POP, "+": k.TURN, "-": k.TURN_BACK,
    "&": k.PITCH, "^": k.PITCH_BACK, "/": k.ROLL, "\\": k.ROLL_BACK, "|": k.TURN_AROUND,
    "_": k.WIDEN, "!": k.NARROW, "SetWidth": k.WIDEN, ";": k.NEXT_COLOR, ",": k.PREVIOUS_COLOR,
    "SetColor": k.NEXT_COLOR, "InterpolateColors": k.CUSTOM_COLOR, "nF": k.STEPS, "Sweep": k.SWEEP,
    "@M": k.JUMP, "MoveRel": k.SHIFT, "LineTo": k.LINE_TO, "LineRel": k.LINE_BY, "OLineTo": k.GO_TO,
    "OLineRel": k.GO_BY, "Pinpoint": k.POINT_AT, "PinpointRel": k.POINT_ALONG, "@R": k.SET_HEAD,
    "EulerAngles": k.SET_HEAD, "iRollL": k.INNER_ROLL, "iRollR": k.INNER_ROLL_BACK, "@v": k.UPRIGHT,
    "@h": k.LEVEL, "LeftReflection": k.MIRROR_TURN, "UpReflection": k.MIRROR_PITCH,
    "HeadingReflection": k.MIRROR_ROLL, "@D": k.SET_SCALE, "@Di": k.GROW, "@Dd": k.SHRINK,
    "@Tp": k.SET_TROPISM, "@Ts": k.SET_ELASTICITY, "@Gc": k.START_TUBE, "@Ge": k.END_TUBE,
    "{": k.START_POLYGON, ".": k.POLYGON_POINT, "}": k.END_POLYGON, "SetContour": k.SET_SECTION,
    "SectionResolution": k.SET_SIDES, "SetGuide": k.SET_GUIDE, "EndGuide": k.SET_GUIDE,
    "PositionOnGuide": k.SEEK_GUIDE, "@2D": k.ON_SCREEN, "@3D": k.IN_WORLD,
    "@B": k.MARK_AND_MOVE, "@b": k.MARK_AND_MOVE,
    **dict.fromkeys(("@O", "@o", "~", "surface", "@g", "@L", "Frame", "Arrow", *QUERIES), k.MARK),
    **dict.fromkeys(TEXTURES, k.MARK_TEXTURE),
}  # fmt: skip
# How many leading arguments must be numbers, where the kernel reads them as they are.
_NUMBERS = {"F": 2, "@B": 2, "@b": 2, **dict.fromkeys("f+-&^/\\_!;,", 1)}
_READ_BY_KERNEL = ("@R", 6), ("SetColor", 1)  # names, with their numbers of arguments
_READ_NOTHING = (k.SKIP, k.MARK, k.MARK_TEXTURE, k.PUSH, k.POP)
_NEEDING_ROOM = (  # those that draw a segment, close a tube, leave a mark and open a tube
    (k.FORWARD, k.LINE_TO, k.LINE_BY, k.GO_TO, k.GO_BY),
    (k.POP, k.START_TUBE, k.END_TUBE, k.POLYGON_POINT, k.STEPS, k.SWEEP),
    (k.MARK, k.MARK_AND_MOVE, k.MARK_TEXTURE, k.END_POLYGON, k.SWEEP),
    (k.START_TUBE, k.START_POLYGON, k.SET_SECTION, k.SWEEP),
)
_ROOM = np.array([[op in ops for ops in _NEEDING_ROOM] for op in range(k.POOLED)], np.int64)
_NO_STARTS = np.empty(0, np.int64)
_ONLY_FLOATS = frozenset((float,))
_WORTH_INSTANCING, _FEW_INSTRUCTIONS = 8, 16
_MEMOS = 128  # of a guide's samples from length to parameter; a power of two

Instruction = tuple[int, tuple[float, ...]]  # an operation and its arguments


def numbers(arguments: Any) -> tuple[float, ...]:
    """The arguments as numbers, with vectors spread out. None, for a coordinate to keep, becomes NaN."""
    if _ONLY_FLOATS.issuperset(map(type, arguments)):
        return tuple(arguments)
    flat: list[Any] = []
    for given in arguments:
        if type(given) is Vector3:
            flat += given.x, given.y, given.z
        else:
            flat.extend(
                given if hasattr(given, "__len__") and not isinstance(given, str) else (given,)
            )
    if _ONLY_FLOATS.issuperset(map(type, flat)):
        return tuple(flat)
    for value in flat:
        if type(value) is not float and value is not None and not isinstance(value, Real):
            raise TypeError(f"expected a number, not {type(value).__name__}")
    return tuple(math.nan if value is None else float(value) for value in flat)


class OpcodeWriter:
    """The translator of one drawing's modules, and the pool of the curves and numbers they refer to."""

    def __init__(self, materials: MaterialTable) -> None:
        self.pool = array("d")
        self.sections: list[Floats] = []
        self._materials = materials
        self._known: dict[tuple[int, str], tuple[Any, int]] = {}
        # For each code of the table last seen: its operation, and its row of `_ROOM`.
        self._signatures: SignatureTable | None = None
        self._ops, self._room = np.empty(0, np.int32), _ROOM[:0]
        self.query_codes: list[int] = []
        self._ignoring_objects: set[int] = set()  # the codes whose arguments the kernel skips
        self._read: list[int] = []  # the codes that have a reader
        self._steps = 0  # of the instruction last read

    def prepare(self, packed: Packed) -> tuple[Ints, Ints, int, int]:
        """The kernel's `ops` and `pool_starts`, and the short steps of nF and Sweep.

        Those are counted twice: in all, and without the sweeps that are likely to be copies.
        """
        names = packed.names
        if self._signatures is not packed.signatures or len(self._ops) != len(names):
            self._signatures = packed.signatures
            self._ops = np.array([OPS.get(n, k.SKIP) for n in names], np.int32)
            self._room = _ROOM.take(self._ops, axis=0)
            self.query_codes = [code for code, name in enumerate(names) if name in QUERIES]
            self._ignoring_objects = {
                c for c, op in enumerate(self._ops.tolist()) if op in _READ_NOTHING
            }
            signatures = enumerate(zip(names, packed.signatures.arities.tolist(), strict=False))
            self._read = [
                c for c, own in signatures if own[0] in self._READERS and own not in _READ_BY_KERNEL
            ]
        ops, counts = self._ops, packed.counts
        pooled = set(filter(counts.__getitem__, self._read))
        for code in packed.codes_with_objects():
            if code not in self._ignoring_objects or (
                names[code] == "@g" and _has_appearances(packed)
            ):
                pooled.add(code)
        if not pooled:
            return ops, _NO_STARTS, 0, 0
        ops = ops.copy()
        ops[list(pooled)] = k.POOLED
        places = np.flatnonzero(ops.take(packed.codes) == k.POOLED)
        # Modules with equal arguments share one instruction.
        firsts, which = packed.distinct(places)
        starts, steps, spared = [], 0, 0
        uses_of = np.bincount(which).tolist()
        # Where a few sweeps make up a plant, the rare ones may as well be instanced with the rest.
        all_alike = len(uses_of) <= _FEW_INSTRUCTIONS and len(places) >= _WORTH_INSTANCING * len(
            uses_of
        )
        modules = packed.with_arguments(firsts)
        for place, uses, module in zip(firsts.tolist(), uses_of, modules, strict=True):
            self._steps = 0
            op, values = self._instruction(place, *module)
            steps += uses * self._steps
            if steps > limits.MODULES.default and steps > limits.MODULES.value:
                raise TurtleError(limits.MODULES.exceeded(None).message, place)
            if op == k.SWEEP and (all_alike or uses >= _WORTH_INSTANCING) and self._steps:
                op, values = k.REPEATED_SWEEP, (*values, math.nan)
                spared += (uses - 1) * self._steps
            starts.append(self._add_to_pool((op, len(values), *values)) + 2)
        return ops, np.array(starts, np.int64)[which], steps, steps - spared

    def room(self, packed: Packed) -> list[int]:
        """How many of the modules just prepared draw, close a tube, leave a mark and open a tube."""
        return np.array(packed.counts, np.int64).dot(self._room).tolist()

    def _instruction(self, place: int, name: str, arguments: list[Any]) -> Instruction:
        try:
            if name in self._READERS:
                return self._READERS[name](self, *arguments)
            if name == "@g":
                first = arguments[0]
                return self._color(first) if isinstance(first, Appearance) else (k.MARK, ())
            if k.JUMP <= OPS[name] <= k.POINT_ALONG or name == "@Tp":
                return OPS[name], numbers(arguments)
            return OPS[name], tuple(map(_number, arguments[: _NUMBERS.get(name, 1)]))
        except (TypeError, ValueError) as error:
            raise TurtleError(str(error), place) from None

    def _color(self, *arguments: Any) -> Instruction:
        if arguments and isinstance(first := arguments[0], Appearance):
            return k.CUSTOM_COLOR, (self._materials.custom(first.look()), first.isTexture())
        values = numbers(arguments)
        if len(values) < 3:
            return k.NEXT_COLOR if len(values) == 1 else k.SKIP, values
        return k.CUSTOM_COLOR, (self._materials.of_channels(values), False)

    def _mixed_color(self, *arguments: Any) -> Instruction:
        if len(arguments) < 2:
            return k.SKIP, ()
        mixed = self._materials.mixed(*numbers(arguments[:3]))
        return k.CUSTOM_COLOR, (self._materials.custom(mixed), False)

    def _euler(self, azimuth: float = 180, elevation: float = 90, roll: float = 0) -> Instruction:
        matrix = euler_zyx(*np.radians([azimuth, -elevation, roll]))
        return k.SET_HEAD, (*matrix[:, 0], *matrix[:, 2])

    def _store_once(self, value: Any, role: str, store: Callable[[], int]) -> int:
        if (id(value), role) not in self._known:
            self._known[id(value), role] = value, store()
        return self._known[id(value), role][1]

    def _add_to_pool(self, values: Any) -> int:
        self.pool.extend(values)
        return len(self.pool) - len(values)

    def _section(self, curve: Any) -> int:
        def store() -> int:
            self.sections.append(curve.samples())
            return len(self.sections) - 1

        if not isinstance(curve, Curve2D):
            raise TypeError(f"a cross-section is a 2D curve, not {type(curve).__name__}")
        return self._store_once(curve, "section", store)

    def _guide(
        self, curve: Any = None, length: Any = 1.0, turning: Any = False, ccw: Any = False
    ) -> tuple[float, ...]:
        def store() -> int:
            shape, (total, rows) = curve.polynomial(), curve.arc_lengths()
            terms = shape.coefficients
            if terms.shape[2] == 3:
                terms = terms[:, :, (0, 1, 0, 2)] * (1, 1, 0, 1)
            start = self._add_to_pool((total, *terms.shape[:2]))
            self.pool.frombytes(shape.breaks.tobytes() + terms.tobytes())
            self.pool.extend((curve.mapping_samples, len(rows), _MEMOS))
            self.pool.frombytes(rows.data.cast("B"))
            self.pool.frombytes(bytes(16 * _MEMOS))
            return start

        if curve is not None and not isinstance(curve, Curve):
            raise TypeError(f"a guide is a curve, not {type(curve).__name__}")
        if curve is None or not _number(length) > 0:
            return -1, 1, 0, 1
        plane = (2 if turning else 1) if isinstance(curve, Curve2D) else 0
        return self._store_once(curve, "guide", store), length, plane, -1 if ccw else 1

    def _step_arguments(
        self, length: Any, step: Any, radius: Any = -1.0, function: Any = None
    ) -> tuple[float, ...]:
        if _number(length) <= 0:
            return 1e-9, 1.0, -1.0, -1.0
        if not _number(step) > 0:
            raise ValueError("the step must be positive")
        self._steps = int(min(length / step, 1e18)) + 1
        table = -1 if function is None else self._function(function)
        return length, step, _number(radius), table

    def _function(self, given: Any) -> int:
        if not isinstance(given, QuantisedFunction):
            raise TypeError(f"the radius varies by a QuantisedFunction, not {type(given).__name__}")
        values = given.values
        return self._store_once(
            given, "function", lambda: self._add_to_pool([len(values), *values])
        )

    def _sweep(self, *arguments: Any) -> Instruction:
        if len(arguments) < 4:
            return k.SKIP, ()
        path, section, length, step = arguments[:4]
        guide, contour = self._guide(path, length), self._section(section)
        tapering = arguments[4:6] or (1.0,)  # a radius, and a function by which it varies
        return k.SWEEP, (*guide, contour, *self._step_arguments(length, step, *tapering))

    _READERS: ClassVar[dict[str, Callable[..., Instruction]]] = {
        "SetColor": _color,
        "InterpolateColors": _mixed_color,
        "nF": lambda self, *a: (k.STEPS, self._step_arguments(*a)) if len(a) > 1 else (k.SKIP, ()),
        "Sweep": _sweep,
        "@R": lambda self, *a: (k.SET_HEAD, (*numbers(a or (0, 0, 1, 1)), 0, 0, 0, 0, 0)[:6]),
        "EulerAngles": _euler,
        "SetContour": lambda self, *a: (
            (k.SET_SECTION, (self._section(a[0]),)) if a else (k.SKIP, ())
        ),
        "SetGuide": lambda self, *a: (
            (k.SKIP, ()) if len(a) == 1 else (k.SET_GUIDE, self._guide(*a))
        ),
        "EndGuide": lambda self, *a: (k.SET_GUIDE, self._guide()),
    }


def _has_appearances(packed: Packed) -> bool:
    """Is there a material or texture in the string? Given one, `@g` sets the colour."""
    return any(issubclass(cls, Appearance) for cls in set(map(type, packed.objects)))


def _number(value: Any) -> float:
    if type(value) is not float and not isinstance(value, Real):
        raise TypeError(f"expected a number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"expected a finite number, not {value}")
    return float(value)
