"""cpfg's turtle, as an L-system's drawing uses it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from studio.engine.core.material import Material
from studio.engine.core.scene import Floats, Ints, Scene
from studio.engine.geometry.tessellation import concatenate
from studio.engine.kinds.lsystem.cpfg.drawing import kernel as k
from studio.engine.kinds.lsystem.cpfg.drawing.opcodes import compound, operations
from studio.engine.kinds.lsystem.cpfg.drawing.shapes import Trace, scene_of
from studio.engine.kinds.lsystem.cpfg.drawing.style import Style
from studio.engine.kinds.lsystem.cpfg.printf import formatted
from studio.engine.kinds.lsystem.strings.packed import Module, Packed
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.walk import SECONDS_A_MODULE

_MODULES_AT_ONCE = 500_000  # after which Stop gets a chance
_FAULTS = {
    k.NOT_A_NUMBER: "expected a finite number",
    k.NO_TROPISM: "the view has no tropism of that number",
}


class CpfgTurtle:
    """Walks strings in cpfg's axes: it starts along y, with its left along -x."""

    _timeless = True

    def __init__(self, style: Style) -> None:
        self.strict = False  # cpfg passes over a `]` without its `[`
        self.repainted: Mapping[int, Material] = {}
        self.style = style
        self.start()

    def __deepcopy__(self, memo: object) -> "CpfgTurtle":
        return self

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"cpfg's turtle takes only modules, and has no {name!r}")

    def start(self, geometry: bool = True, places: Floats | None = None) -> None:
        """Begin a new drawing. Without `geometry` it only moves, to answer queries."""
        self._geometry = geometry
        self._places = np.empty(0) if places is None else places.reshape(-1)
        self._state = self._first_state()
        self._stack, self._scales = np.empty(64 * len(self._state)), np.empty(k.DEEPEST_SYSTEM)
        self._angles = np.full(3 * k.ANGLES, np.nan)
        self._counters = np.zeros(k.COUNTERS, np.int64)
        self._segments: list[Floats] = [np.empty((0, k.SEGMENT_SIZE), np.float32)]
        self._labels: list[Ints] = [np.empty((0, k.LABEL_SIZE), np.int32)]
        self._marks: list[Floats] = [np.empty((0, k.MARKED))]
        self._texts: list[str] = []

    def _first_state(self) -> Floats:
        view = self.style.view
        state = np.zeros(k.TROPISMS + len(view.tropisms))
        state[[k.HEADING + 1, k.LAST_HEADING + 1]] = 1
        state[[k.LEFT, k.UP + 2, k.LAST_UP + 2, k.LAST_POINT]] = -1
        state[k.TANGENT : k.TANGENT + 2] = 1.2
        state[k.SCALE], state[k.SIDES], state[k.ELASTICITY] = (
            view.scale,
            view.sides,
            view.elasticity,
        )
        state[k.WIDTH], state[k.COLOR] = self.style.first_width, self.style.first_color
        state[k.TROPISMS :] = [tropism.elasticity for tropism in view.tropisms]
        return state

    def _settings(self) -> tuple[Floats, Floats]:
        view = self.style.view
        size = math.hypot(*view.tropism_direction) or 1
        settings = [
            view.angle, view.color_step, view.width_step or 0, self.style.width_factor,
            view.scale_step, view.elasticity_step, self.style.is_tapered,
            *(each / size for each in view.tropism_direction),
        ]  # fmt: skip
        tropisms = [
            (*t.direction, math.radians(t.angle), t.step, t.is_torque) for t in view.tropisms
        ]
        return np.array(settings, float), np.array(tropisms, float).reshape(-1)

    def interpret(self, packed: Packed, owners: Any = ()) -> dict[int, list[float]]:
        """Draw modules, under the ids `owners` or else their own places.

        Returns the position, heading, left and up at each query among them.
        """
        packed, counters, style = packed.with_floats(), self._counters, self.style
        if not len(packed):
            return {}
        ops = operations(packed, list(style.surfaces), style.draws_past_cut)
        values = (
            np.where(packed.tags == OBJECT, np.nan, packed.values)
            if packed.objects
            else packed.values
        )
        values.flags.writeable = False
        counts = np.bincount(ops, minlength=k.QUERY)
        drawn = int(counts[[k.DRAW, k.DRAW_ONLY]].sum()) if self._geometry else 0
        segments = np.empty(k.SEGMENT_SIZE * drawn, np.float32)
        labels = np.empty(k.LABEL_SIZE * drawn, np.int32)
        marks = np.empty(k.MARKED * self._most_marks(counts))
        counters[k.EARLIER_MARKS] += counters[k.MARKS]
        counters[: k.EARLIER_MARKS] = counters[k.TAPERS] = 0
        string = (
            ops, packed.signatures.arities.take(packed.codes), values,
            np.array(owners, np.int32) if len(owners) else np.arange(len(ops), dtype=np.int32),
            np.array([surface.end for surface in style.surfaces.values()], float).reshape(-1),
        )  # fmt: skip
        k.CPFG_KERNELS.pays(len(packed) * SECONDS_A_MODULE)
        while counters[k.AT_MODULE] < len(packed):
            part = _MODULES_AT_ONCE if k.CPFG_KERNELS.loaded else 20_000
            outcome = k.CPFG_KERNELS.quickest(k.walk)(
                *string, *self._settings(), self._state, self._stack, self._scales, self._angles,
                counters, segments, labels, marks, self._places, min(int(counters[k.AT_MODULE]) + part, len(packed)),
            )  # fmt: skip
            if outcome == k.STACK_FULL:
                self._stack = np.concatenate([self._stack, np.empty_like(self._stack)])
            elif outcome != k.FINISHED:
                raise TurtleError(_FAULTS[outcome], int(counters[k.AT_MODULE]) - 1)
        rows = marks.reshape(-1, k.MARKED)[: counters[k.MARKS]]
        if self._geometry:
            self._segments.append(segments.reshape(-1, k.SEGMENT_SIZE)[: counters[k.SEGMENTS]])
            self._labels.append(labels.reshape(-1, k.LABEL_SIZE)[: counters[k.SEGMENTS]])
            self._marks.append(rows)
            self._read_marks(rows, packed)
        queries = rows[rows[:, k.OP] == k.QUERY]
        frames = queries[:, : k.SCALE].astype(np.float32).tolist()
        return dict(zip(queries[:, k.MODULE].astype(int).tolist(), frames, strict=True))

    def _most_marks(self, counts: Ints) -> int:
        has_outlines = counts[k.OPEN : k.END_TUBE + 1].any() or self._counters[k.POLYGONS]
        steps = counts[k.DRAW] + counts[k.MOVE] if has_outlines or self._state[k.TUBE] else 0
        return int(2 * (steps + counts[k.OPEN : k.END_TUBE + 1].sum()) + counts[k.SPHERE :].sum())

    def _read_marks(self, rows: Floats, packed: Packed) -> None:
        """Note the labels' texts, and check what the marks name."""
        view = self.style.view
        for place in rows[rows[:, k.OP] == k.LABEL, k.MODULE].astype(int).tolist():
            form, *values = packed.arguments(place) or [""]
            try:
                self._texts.append(
                    formatted(form, tuple(values)) if isinstance(form, str) else f"{form:g}"
                )
            except (TypeError, ValueError) as error:
                raise TurtleError(str(error), place) from None
        points = rows[rows[:, k.OP] == k.TUBE_POINT]
        for row in points[~np.isin(points[:, k.CONTOUR], [0, *view.contours])][:1]:
            raise TurtleError(f"the view has no contour {row[k.CONTOUR]:g}", int(row[k.MODULE]))
        points = rows[rows[:, k.OP] == k.PATCH_POINT]
        for row in points[~np.isin(points[:, k.ARGUMENT + 1 :], range(4)).all(axis=1)][:1]:
            raise TurtleError("a patch's rows and columns go from 0 to 3", int(row[k.MODULE]))

    def finish(self) -> Scene:
        if not self._geometry:
            return Scene()
        parts = (self._segments, self._labels, self._marks)
        segments, labels, marks = (concatenate(own[1:] or own) for own in parts)
        return scene_of(Trace(segments, labels, marks, self._texts), self.style, self.repainted)

    def joined(
        self, modules: Sequence[Module], rows: Sequence[int]
    ) -> tuple[list[Module], list[int]]:
        """The modules and their rows, with each name that came as its letters in one piece."""
        whole, dropped = list(modules), set[int]()
        for start in (at for at, module in enumerate(modules) if module[0] in ("@", "~")):
            if start not in dropped and (
                name := compound([m[0] for m in modules[start : start + 3]])
            ):
                last = start + len(name) - 1
                whole[last] = (name, *modules[last][1:])
                dropped.update(range(start, last))
        kept = [at for at in range(len(whole)) if at not in dropped]
        return [whole[at] for at in kept], [rows[at] for at in kept]

    def getDefaultStep(self) -> float:
        return 1

    def getAngleIncrement(self) -> float:
        return self.style.view.angle

    def getPosition(self) -> list[float]:
        return self._state[:3].tolist()

    def setId(self, identity: int) -> None:
        """Every module comes with its id, so there is nothing to set."""
