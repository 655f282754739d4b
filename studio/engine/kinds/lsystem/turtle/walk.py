"""Feeds modules to the turtle's kernel, and gathers what it writes into a scene."""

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
from studio.engine.kinds.lsystem.turtle.opcodes import TEXTURES, OpcodeWriter, numbers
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
_FEW_MARKS = 8  # which Python sorts out in the time that NumPy takes to start
# The counters that go on from one part of a string to the next.
_KEPT_COUNTERS = np.array([at == k.DEPTH or at >= k.SERIAL for at in range(k.COUNTERS)], np.int64)
_NO_SEGMENTS, _NO_LABELS = np.empty(0, np.float32), np.empty(0, np.int32)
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
        self, packed: Packed, owners: Any, settings: Floats, surfaces: dict[str, Geometry]
    ) -> dict[int, list[float]]:
        """Draw more modules. Returns the start of the state at each query among them."""
        packed, size = packed.with_floats(), len(packed)
        ops, pool_starts, steps, walked = self._opcodes.prepare(packed)
        STRING_KERNELS.pays(size * SECONDS_A_MODULE + walked * _SECONDS_A_STEP)
        segments, labels, nodes, marks = self._buffers(packed, steps)
        counters = self._counters
        counters *= _KEPT_COUNTERS
        string = (
            ops,
            packed.signatures.arities,
            packed.codes,
            packed.values,
            np.asarray(owners, np.int32),
        )
        done = drawn = joints = marked = 0
        while done < size:
            # The kernel takes over from Python if it is loaded meanwhile.
            part = _MODULES_AT_ONCE if STRING_KERNELS.loaded else 20_000
            outcome = STRING_KERNELS.quickest(k.walk)(
                *string, pool_starts, np.frombuffer(self._opcodes.pool), settings, self._textured,
                self._angles, self.state, self._stack, counters, segments, labels, nodes, marks,
                self._places, min(done + part, size),
            )  # fmt: skip
            now = counters.tolist()
            done, drawn, joints, marked = now[k.MODULE], now[k.SEGMENTS], now[k.NODES], now[k.MARKS]
            if outcome == k.STACK_FULL:
                self._stack = np.concatenate([self._stack, np.empty_like(self._stack)])
            elif outcome != k.FINISHED:
                raise TurtleError(_FAULTS[outcome], done - 1)
        if drawn:
            self._segments.append((segments.reshape(-1, 11)[:drawn], labels.reshape(-1, 3)[:drawn]))
        if joints and self._geometry:
            self._nodes.append(nodes.reshape(-1, k.NODE_SIZE)[:joints])
        if not marked:
            return {}
        rows = marks.reshape(-1, k.MARKED)[:marked]
        if self._geometry:
            placer = ShapePlacer(rows, packed, self._builder, self._materials)
            self._read_styles(placer, rows, packed)
            placer.draw(surfaces, float(settings[k.STEP]))
            if len(swept := placer.rows("Sweep")):
                self._copy_sweeps(rows[swept], np.frombuffer(self._opcodes.pool), settings)
        return self._at_queries(rows, packed)

    def _at_queries(self, marks: Floats, packed: Packed) -> dict[int, list[float]]:
        """The start of the state at each of these marks that a query left, by the query's place."""
        queries, codes = self._opcodes.query_codes, packed.codes.data
        if len(marks) > _FEW_MARKS:
            is_query = np.zeros(len(packed.names), bool)
            is_query[queries] = True
            marks = marks[is_query.take(packed.codes.take(marks[:, k.PLACE].astype(int)))]
        return {
            place: mark[:15]
            for mark in marks.tolist()
            if codes[place := int(mark[k.PLACE])] in queries
        }

    def _buffers(self, packed: Packed, steps: int) -> tuple[Floats, Ints, Floats, Floats]:
        """Segments, labels, nodes and marks, as large as they could need to be."""
        drawn, closers, marked, openers = self._opcodes.room(packed)
        drawn += steps
        self._has_nodes |= openers > 0 or self._materials.has_texture
        return (
            np.empty(11 * drawn, np.float32) if self._geometry else _NO_SEGMENTS,
            np.empty(3 * drawn, np.int32) if self._geometry else _NO_LABELS,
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
        if not len(closed := placer.rows("}")):
            return
        for row in closed[packed.signatures.arities[packed.codes[placer.places[closed]]] > 0]:
            if any(packed.arguments(placer.places[row])):
                self._concave.add(int(marks[row, k.POLYGON]))

    def _copy_sweeps(self, marks: Floats, pool: Floats, settings: Floats) -> None:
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
            places // 4, pool_starts, pool, settings, self._textured, self._angles,
            _at_origin(), np.empty(k.SAVED_SIZE), counters, _NO_SEGMENTS, _NO_LABELS,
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
