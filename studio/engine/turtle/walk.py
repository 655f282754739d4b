"""One drawing under way: feeds modules to the kernel and gathers what it writes."""

from collections.abc import Sequence

import numpy as np

from studio.engine.plantgl.assembly import Assembly
from studio.engine.plantgl.objects import Geometry
from studio.engine.scene import Batch, Floats, Ints, Scene
from studio.engine.turtle import kernel as k
from studio.engine.turtle.errors import TurtleError
from studio.engine.turtle.marks import Marks
from studio.engine.turtle.modules import QUERIES
from studio.engine.turtle.orders import OPS, TEXTURES, Orders, numbers
from studio.engine.turtle.packed import Packed
from studio.engine.turtle.paints import Paints
from studio.engine.turtle.skins import node_batches, segment_batches

# About a second of walking in Python, which is what loading the compiled kernel costs.
_PYTHON_BUDGET = 120_000
_FAULTS = {
    k.UNPAIRED_BRACKET: "this ']' closes no branch",
    k.BAD_HEADING: "the heading has no length",
    k.NOT_A_NUMBER: "expected a finite number",
}
_DRAWS = (k.FORWARD, k.LINE_TO, k.LINE_BY, k.GO_TO, k.GO_BY)
_MARKS = (k.MARK, k.MARK_AND_MOVE, k.MARK_TEXTURE, k.END_POLYGON)


class Walk:
    def __init__(self, paints: Paints, geometry: bool, places: Floats | None) -> None:
        self._places = np.empty(0) if places is None else places.reshape(-1)
        self.state = state = np.zeros(k.STATE_SIZE)
        state[k.HEADING + 2], state[k.LEFT + 1], state[k.UP] = 1, -1, 1
        state[
            [k.SCALE, k.COLOR, k.MATERIAL, k.TURN_SIGN, k.PITCH_SIGN, k.ROLL_SIGN, k.TROPISM + 2]
        ] = 1
        state[[k.WIDTH, k.SIDES, k.SECTION, k.GUIDE]] = 0.1, 8, -1, -1
        state[k.TEXTURED] = paints.indexed(1).texture is not None
        self._paints, self._geometry = paints, geometry
        self._orders, self._assembly = Orders(paints), Assembly()
        self._stack = np.empty(0)
        self._counters = np.zeros(6, np.int64)
        self._segments: list[tuple[Floats, Ints]] = []
        self._nodes: list[Floats] = []
        self._concave: set[int] = set()

    @property
    def depth(self) -> int:
        return int(self._counters[k.DEPTH])

    def take(
        self, packed: Packed, settings: Sequence[float], surfaces: dict[str, Geometry]
    ) -> dict[int, list[float]]:
        """Returns the position, heading, left and up at each query module."""
        counts = np.bincount(packed.codes, minlength=len(packed.names))
        orders, steps = self._orders.prepare(packed, counts)

        def count(*ops: int) -> int:
            return sum(
                int(n) for name, n in zip(packed.names, counts, strict=True) if OPS.get(name) in ops
            )

        # The buffers are as large as they could need to be; untouched memory costs nothing.
        drawn, counters = count(*_DRAWS) + steps, self._counters
        if (needed := (self.depth + count(k.PUSH)) * k.STATE_SIZE) > len(self._stack):
            kept = self._stack[: self.depth * k.STATE_SIZE]
            self._stack = np.empty(needed)
            self._stack[: len(kept)] = kept
        rows = drawn * self._geometry
        closers = count(k.POP, k.START_TUBE, k.END_TUBE, k.POLYGON_POINT, k.STEPS, k.SWEEP)
        out = (
            np.empty(11 * rows, np.float32),
            np.empty(3 * rows, np.int32),
            np.empty(k.NODE_SIZE * (2 * drawn + closers)),
        )
        marks = np.empty(k.MARKED * count(*_MARKS))
        counters[[k.SEGMENTS, k.NODES, k.MARKS]] = 0
        textured = np.array(
            [material.texture is not None for material in self._paints.palette], float
        )
        walk = k.walk.for_work(len(packed.codes) + 8 * steps, _PYTHON_BUDGET)
        with np.errstate(all="ignore"):
            fault, place = walk(
                *orders, packed.ids, np.array(self._orders.pool, float), np.array(settings, float), textured,
                self.state, self._stack, counters, out, marks, self._places,
            )  # fmt: skip
        if fault:
            raise TurtleError(_FAULTS[fault], place)
        segments, nodes, marked = counters[[k.SEGMENTS, k.NODES, k.MARKS]]
        if self._geometry:
            self._segments.append(
                (out[0].reshape(-1, 11)[:segments], out[1].reshape(-1, 3)[:segments])
            )
            self._nodes.append(out[2].reshape(-1, k.NODE_SIZE)[:nodes])
        return (
            self._read_marks(
                marks.reshape(-1, k.MARKED)[:marked], packed, surfaces, settings[k.STEP]
            )
            if marked
            else {}
        )

    def _read_marks(
        self, rows: Floats, packed: Packed, surfaces: dict[str, Geometry], step: float
    ) -> dict[int, list[float]]:
        marks = Marks(rows, packed, self._assembly, self._paints)
        if self._geometry:
            for row in marks.rows(*TEXTURES):
                place = marks.places[row]
                try:
                    values = numbers([getattr(a, "ambient", a) for a in packed.arguments(place)])
                except TypeError as error:
                    raise TurtleError(str(error), place) from None
                self._paints.restyle(
                    int(rows[row, k.TEXTURE]), packed.names[packed.codes[place]], values
                )
            closed = marks.rows("}")
            self._concave.update(
                int(rows[row, k.POLYGON])
                for row in closed
                if any(packed.arguments(marks.places[row]))
            )
            marks.draw(surfaces, step)
        queries = marks.rows(*QUERIES)
        return dict(zip(marks.places[queries].tolist(), rows[queries, :15].tolist(), strict=True))

    def scene(self) -> Scene:
        """All that has been drawn so far."""
        layers: dict[bool, list[Batch]] = {on: self._assembly.batches(on) for on in (False, True)}
        if self._segments:
            parts = (
                self._segments[0]
                if len(self._segments) == 1
                else map(np.concatenate, zip(*self._segments, strict=True))
            )
            skins = node_batches(
                np.concatenate(self._nodes), self._orders.sections, self._concave, self._paints
            )
            for batch, on_screen in (*segment_batches(*parts), *skins):
                layers[bool(on_screen)].append(batch)
        return Scene(
            tuple(layers[False]), tuple(self._paints.materials), overlay=tuple(layers[True])
        )
