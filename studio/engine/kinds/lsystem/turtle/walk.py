"""Feeds modules to the turtle's kernel, and gathers what it writes into a scene."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.core.scene import Batch, Floats, Ints, Scene
from studio.engine.geometry.scene_builder import SceneBuilder
from studio.engine.geometry.tessellation import concatenate
from studio.engine.kinds.lsystem.strings.packed import Packed
from studio.engine.kinds.lsystem.turtle import kernel as k
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.materials import MaterialTable
from studio.engine.kinds.lsystem.turtle.opcodes import OPS, TEXTURES, OpcodeWriter, numbers
from studio.engine.kinds.lsystem.turtle.shape_placement import ShapePlacer
from studio.engine.kinds.lsystem.turtle.tube_meshes import (
    node_batches,
    segment_batches,
    tube_copies,
)
from studio.engine.plantgl.objects import Geometry

# How long walking takes in Python.
SECONDS_A_MODULE, _SECONDS_A_STEP = 5e-6, 3e-5
_MODULES_AT_ONCE = 500_000  # after which Stop gets a chance
_FAULTS = {
    k.UNPAIRED_BRACKET: "this ']' closes no branch",
    k.BAD_HEADING: "the heading has no length",
    k.NOT_A_NUMBER: "expected a finite number",
}
_DRAWS = (k.FORWARD, k.LINE_TO, k.LINE_BY, k.GO_TO, k.GO_BY)
_MARKS = (k.MARK, k.MARK_AND_MOVE, k.MARK_TEXTURE, k.END_POLYGON, k.SWEEP)
_CLOSERS = (k.POP, k.START_TUBE, k.END_TUBE, k.POLYGON_POINT, k.STEPS, k.SWEEP)
_OPENERS = (k.START_TUBE, k.START_POLYGON, k.SET_SECTION, k.SWEEP)
_NEEDS_ROOM = {
    name: op for name, op in OPS.items() if op in (*_DRAWS, *_CLOSERS, *_MARKS, *_OPENERS)
}
# The original of a repeated sweep is drawn by the four modules `[ _(width) Sweep ]`.
_ORIGINAL = np.array([k.PUSH, k.WIDEN, k.POOLED, k.POP], np.int32)
_ORIGINAL_ARITIES = np.array([0, 1, 0, 0], np.int32)


def _at_origin() -> Floats:
    state = np.zeros(k.STATE_SIZE)
    state[k.HEADING + 2], state[k.LEFT + 1], state[k.UP], state[k.TROPISM + 2] = 1, -1, 1, 1
    state[k.SCALE] = state[k.COLOR] = state[k.MATERIAL] = state[k.TURN_SIGN : k.ROLL_SIGN + 1] = 1
    state[k.WIDTH], state[k.SIDES], state[k.SECTION], state[k.GUIDE] = 0.1, 8, -1, -1
    return state


class Walk:
    """One drawing under way: the kernel's state, and all that it has written so far."""

    def __init__(self, materials: MaterialTable, geometry: bool, places: Floats | None) -> None:
        self._places = np.empty(0) if places is None else places.reshape(-1)
        self.state = _at_origin()
        self.state[k.TEXTURED] = materials.indexed(1).texture is not None
        self._materials, self._geometry = materials, geometry
        self._opcodes, self._builder = OpcodeWriter(materials), SceneBuilder()
        self._stack = np.empty(64 * k.SAVED_SIZE)
        self._counters = np.zeros(k.COUNTERS, np.int64)
        self._textured = np.array([look.texture is not None for look in materials.palette], float)
        self._angles = np.full(3 * k.ANGLES, np.nan)
        self._segments: list[tuple[Floats, Ints]] = []
        self._nodes: list[Floats] = []
        self._copies: list[Batch] = []
        self._concave: set[int] = set()
        self._has_nodes = False  # whether any module so far could begin a tube or polygon

    @property
    def depth(self) -> int:
        return int(self._counters[k.DEPTH])

    def saved(self, column: int) -> Floats:
        """One number of the state, as each open bracket has saved it."""
        return self._stack.reshape(-1, k.SAVED_SIZE)[: self.depth, column]

    def take(
        self, packed: Packed, owners: Any, settings: Sequence[float], surfaces: dict[str, Geometry]
    ) -> dict[int, list[float]]:
        """Draw more modules. Returns the start of the state at each query among them."""
        packed = packed.with_floats()
        ops, pool_starts, steps, walked = self._opcodes.prepare(packed)
        STRING_KERNELS.pays(len(packed) * SECONDS_A_MODULE + walked * _SECONDS_A_STEP)
        pool = np.array(self._opcodes.pool, float)
        segments, labels, nodes, marks = self._buffers(packed, steps)
        counters = self._counters
        counters[: k.DEPTH] = counters[k.SEGMENTS : k.SERIAL] = 0
        owners = np.asarray(owners, np.int32)
        string = ops, packed.signatures.arities, packed.codes, packed.values, owners
        while counters[k.MODULE] < len(packed):
            # The kernel takes over from Python if it is loaded meanwhile.
            part = _MODULES_AT_ONCE if STRING_KERNELS.loaded else 20_000
            outcome = STRING_KERNELS.quickest(k.walk)(
                *string, pool_starts, pool, np.array(settings, float), self._textured, self._angles, self.state,
                self._stack, counters, segments, labels, nodes, marks, self._places,
                min(int(counters[k.MODULE]) + part, len(packed)),
            )  # fmt: skip
            if outcome == k.STACK_FULL:
                self._stack = np.concatenate([self._stack, np.empty_like(self._stack)])
            elif outcome != k.FINISHED:
                raise TurtleError(_FAULTS[outcome], int(counters[k.MODULE]) - 1)
        drawn, joints, marked = counters[k.SEGMENTS : k.SERIAL].tolist()
        if drawn:
            self._segments.append((segments.reshape(-1, 11)[:drawn], labels.reshape(-1, 3)[:drawn]))
        if joints and self._geometry:
            self._nodes.append(nodes.reshape(-1, k.NODE_SIZE)[:joints])
        if not marked:
            return {}
        rows = marks.reshape(-1, k.MARKED)[:marked]
        places = rows[:, k.PLACE].astype(int)
        if self._geometry:
            placer = ShapePlacer(rows, packed, self._builder, self._materials)
            self._read_styles(placer, rows, packed)
            placer.draw(surfaces, settings[k.STEP])
            if len(swept := placer.rows("Sweep")):
                self._copy_sweeps(rows[swept], pool, settings)
        queries = self._opcodes.is_query.take(packed.codes.take(places)).nonzero()[0]
        return dict(zip(places.take(queries).tolist(), rows[queries, :15].tolist(), strict=True))

    def _buffers(self, packed: Packed, steps: int) -> tuple[Floats, Ints, Floats, Floats]:
        """Segments, labels, nodes and marks, as large as they could need to be."""
        drawn, closers, marked = steps, 0, 0
        counts = packed.counts
        for name, count in zip(compress(packed.names, counts), filter(None, counts), strict=True):
            if op := _NEEDS_ROOM.get(name):
                drawn += count if op in _DRAWS else 0
                closers += count if op in _CLOSERS else 0
                marked += count if op in _MARKS else 0
                self._has_nodes |= op in _OPENERS
        self._has_nodes |= self._materials.has_texture
        return (
            np.empty(11 * drawn if self._geometry else 0, np.float32),
            np.empty(3 * drawn if self._geometry else 0, np.int32),
            np.empty(k.NODE_SIZE * (2 * drawn + closers) if self._has_nodes else 0),
            np.empty(k.MARKED * marked),
        )

    def _read_styles(self, placer: ShapePlacer, marks: Floats, packed: Packed) -> None:
        """Note the styles that texture modules set, and the polygons that `}` calls concave."""
        for row in placer.rows(*TEXTURES):
            place = placer.places[row]
            try:
                values = numbers([getattr(a, "ambient", a) for a in packed.arguments(place)])
            except TypeError as error:
                raise TurtleError(str(error), place) from None
            name = packed.names[packed.codes[place]]
            self._materials.restyle(int(marks[row, k.TEXTURE]), name, values)
        closed = placer.rows("}")
        for row in closed[packed.signatures.arities[packed.codes[placer.places[closed]]] > 0]:
            if any(packed.arguments(placer.places[row])):
                self._concave.add(int(marks[row, k.POLYGON]))

    def _copy_sweeps(self, marks: Floats, pool: Floats, settings: Sequence[float]) -> None:
        """Sweep once at the origin for all the marks that share an instruction, and instance that."""
        marks = marks.take(marks[:, k.LENGTH].argsort(kind="stable"), axis=0)
        starts = marks[:, k.LENGTH].astype(np.int64)
        is_first = np.ones(len(starts), bool)
        is_first[1:] = starts[1:] != starts[:-1]
        pool_starts, count = starts[is_first], np.count_nonzero(is_first)
        pool[pool_starts - 2] = k.SWEEP
        lengths, steps = pool[pool_starts + k.SWEEP_LENGTH], pool[pool_starts + k.SWEEP_LENGTH + 1]
        nodes = np.empty(k.NODE_SIZE * int((lengths / steps).sum() + 3 * count))
        places, counters = np.arange(4 * count, dtype=np.int32), np.zeros(k.COUNTERS, np.int64)
        STRING_KERNELS.quickest(k.walk)(
            _ORIGINAL, _ORIGINAL_ARITIES, (places % 4).astype(np.uint32), pool[pool_starts + k.COPY_WIDTH],
            places // 4, pool_starts, pool, np.array(settings, float), self._textured, self._angles,
            _at_origin(), np.empty(k.SAVED_SIZE), counters, np.empty(0, np.float32), places[:0],
            nodes, nodes[:0], nodes[:0], len(places),
        )  # fmt: skip
        nodes = nodes.reshape(-1, k.NODE_SIZE)[: counters[k.NODES]]
        self._copies += tube_copies(nodes, self._opcodes.sections, marks, is_first.cumsum() - 1)

    def scene(self) -> Scene:
        """All that has been drawn so far."""
        layers: dict[bool, list[Batch]] = {on: self._builder.batches(on) for on in (False, True)}
        drawn: list[tuple[Batch, bool]] = [(batch, False) for batch in self._copies]
        if self._segments:
            rows, labels = map(concatenate, zip(*self._segments, strict=True))
            mixed = len(self._segments) > 1 or bool(self._counters[k.MIXED])
            drawn += segment_batches(rows, labels, mixed)
        if self._nodes:
            nodes = concatenate(self._nodes)
            drawn += node_batches(nodes, self._opcodes.sections, self._concave, self._materials)
        for batch, on_screen in drawn:
            layers[bool(on_screen)].append(batch)
        materials = tuple(self._materials.materials)
        return Scene(tuple(layers[False]), materials, overlay=tuple(layers[True]))
