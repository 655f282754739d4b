"""The vertex model: relaxes a layer, swapping neighbours (T1) and removing vanished cells (T2)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.cells import preconditioner
from studio.engine.kinds.cells import vertex_kernel as kernel
from studio.engine.kinds.cells.editing import TissueEditor
from studio.engine.kinds.cells.grammar import CellGrammar
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.state import State
from studio.engine.kinds.cells.values import Inheritance

DEFAULTS = {"stiffness": 1.0, "target_area": 1.0, "contractility": 0.04, "tension": 0.06}
_SHORT = 0.02  # a wall that swaps, in widths of a cell
_VANISHED = 0.002  # of the mean area
_LARGEST_WOUND = 5  # in cells; a hole up to this size is pulled shut
_WOUND_TENSION = 0.7
_TOLERANCE = 1e-5  # the largest force at rest, for cells of unit area and stiffness
_MOST_SWAPS = 2  # of one wall in a step; one that comes back stays as a four-way junction
_ITERATIONS_PER_CALL, _MOST_ITERATIONS = 500, 20_000

Amounts = Callable[[str, State], Floats]  # a parameter, for each cell or for each wall


class VertexModel:
    """Minimises Σ K/2 (area − target)² + Σ Γ/2 perimeter² + Σ Λ length."""

    def __init__(
        self, grammar: CellGrammar, namespace: dict[str, Any], warn: Callable[[str, int], None]
    ) -> None:
        self._warn, self._line = warn, grammar.settings.line("geometry")
        self._swaps, self._removal = (
            grammar.settings.value(keyword, namespace, True) for keyword in ("swaps", "removal")
        )
        for keyword, value in (("swaps", self._swaps), ("removal", self._removal)):
            if value not in (True, False):
                raise grammar.settings.error(keyword, f"is True or False, not {value!r}")

    def relax(
        self,
        state: State,
        amounts: Amounts,
        inheritance: Inheritance,
        observer: StepObserver | None,
    ) -> State:
        """The state at rest."""
        if not kernel.KERNELS.loaded:
            kernel.KERNELS.load()
        step, swaps, iterations = state.step, np.zeros(len(state.tissue.edges), int), 0
        names = ("stiffness", "target_area", "contractility")
        cells = np.column_stack([amounts(name, state) for name in names])
        state = replace(state, wounds=_small_holes(state) if self._swaps else state.wounds[:0])
        sizes, lengths, tension = state.sizes, state.lengths, amounts("tension", state)
        wanted, start_area = cells[:, 1].mean(), sizes.sum()
        while len(state):
            area = max(float(abs(state.sizes).mean()), 1e-2 * wanted, 1e-12)
            watched = swaps < (_MOST_SWAPS if self._swaps or self._removal else 0)
            pull = np.array(tension)
            pull[state.wounds] += _WOUND_TENSION * cells[:, 0].mean() * area**1.5
            positions, shrunk, force, count = _descend(state, cells, pull, watched, area)
            iterations += count + 1
            if not np.isfinite(positions).all() or np.ptp(positions) > 1e6 * np.sqrt(wanted + area):
                problem = "the vertex energy has no minimum; raise contractility or tension"
                raise ModelError(f"in step {step} {problem}", self._line)
            state = replace(state, positions=positions)
            swaps[shrunk] += 1
            editor = self._rearrange(state, shrunk, area)
            if editor and editor.changed:
                state, edit = editor.finish(inheritance, 0.0)
                swaps, cells = swaps[edit.numbers], cells[edit.parents]
                sizes, lengths = (
                    sizes[edit.parents],
                    np.where(edit.edges < 0, 0, lengths[edit.edges]),
                )
                tension = amounts("tension", state)
                if observer:
                    observer.edited(edit, {}, 0.0)
            elif force < 1 and not len(shrunk):
                if not len(state.wounds):
                    break
                state = replace(state, wounds=state.wounds[:0])  # it stays open, and comes to rest
            if iterations > _MOST_ITERATIONS:
                self._warn(f"in step {step} the relaxation does not converge", self._line)
                break
        if step == 1 and not 1 / 20 < state.sizes.sum() / start_area < 20:
            problem = (
                f"in step 1 the tissue's area goes from {start_area:.3g} to {state.sizes.sum():.3g}"
            )
            self._warn(
                f"{problem}; give target_area and the other parameters in its units", self._line
            )
        return inheritance.after_growth(state, sizes, lengths)

    def _rearrange(self, state: State, shrunk: Ints, area: float) -> TissueEditor | None:
        vanished = np.flatnonzero(state.sizes < _VANISHED * area) if self._removal else shrunk[:0]
        if not len(vanished) + len(shrunk):
            return None
        editor = TissueEditor(state)
        for cell in vanished.tolist():
            walls = {side // 2 for side in editor.faces[cell]}
            # Swaps first take a cell down to three walls, which leaves a three-way junction.
            last = len(walls) <= 3 or not self._swaps or not len(shrunk)
            if walls and last and not editor.collapse(walls, cell) and not len(shrunk):
                editor.remove_cell(cell)
                break
        for edge in shrunk.tolist():
            if self._swaps and max(editor.owners[2 * edge : 2 * edge + 2]) >= 0:
                self._resolve(editor, edge, 1.5 * _SHORT * np.sqrt(area))
        return editor

    def _resolve(self, editor: TissueEditor, edge: int, length: float) -> None:
        """Swap a wall that has shrunk. One that ends at a mere bend goes, and so does a tiny hole."""
        at_tail, at_head = (editor.leaving(editor.ends[2 * edge + end]) for end in (0, 1))
        if editor.swap(edge, length) or not (at_tail and at_head):
            return
        for first in at_tail:
            for second in (s for s in at_head if editor.ends[s ^ 1] == editor.ends[first ^ 1]):
                triangles = (2 * edge, second, first ^ 1), (2 * edge + 1, first, second ^ 1)
                if any(all(editor.owners[side] < 0 for side in each) for each in triangles):
                    editor.collapse({edge, first // 2, second // 2})
                return
        if 2 in (len(at_tail), len(at_head)):
            editor.collapse({edge})


def _small_holes(state: State) -> Ints:
    """The walls around those holes that dead cells have left, and that are small enough to close."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tissue = state.tissue
    if not len(state.wounds):
        return state.wounds
    rim = np.flatnonzero(tissue.beside.min(axis=1) < 0)
    tails, heads = tissue.edges[rim].T
    links = coo_array((np.ones(len(rim)), (tails, heads)), shape=(tissue.vertex_count,) * 2)
    loops = connected_components(links, directed=False)[1][tails]
    points = state.positions @ (1, 1j)
    turns = (points[tails] * points[heads].conj()).imag * np.where(tissue.beside[rim, 0] < 0, -1, 1)
    areas, old_walls = (
        -np.bincount(loops, turns) / 2,
        np.bincount(loops, ~np.isin(rim, state.wounds)),
    )
    small = (areas > 0) & (areas < _LARGEST_WOUND * state.sizes.mean()) & (old_walls == 0)
    return rim[small[loops]]


def _descend(
    state: State, cells: Floats, tension: Floats, watched: Any, area: float
) -> tuple[Floats, Ints, float, int]:
    """The new positions, the walls that have shrunk, the force left in tolerances, and the iterations."""
    tissue, width, centre = state.tissue, np.sqrt(area), state.positions.mean(axis=0)
    x, marks = (state.positions - centre).ravel(), watched.astype(np.uint8)
    walls = np.hstack([tissue.edges, np.where(tissue.beside < 0, len(state), tissue.beside)])
    forces = cells[:, 0].mean() * area * width + cells[:, 2].mean() * width + abs(tension).mean()
    numbers = np.array([_SHORT * width, 0.2 * width, _TOLERANCE * forces + 1e-300, 0])
    work = np.empty(kernel.work_size(len(x), len(walls), len(state)))
    corners, places, levels = preconditioner.grids(state.positions, width)
    count = kernel.minimise(
        x, walls.astype(np.int64).ravel(), tension, np.append(cells, [0, 0, 0]), marks,
        numbers, work, _ITERATIONS_PER_CALL, corners, places, levels, np.empty(levels[-1]),
    )  # fmt: skip
    force = float(numbers[kernel.FORCE] / numbers[kernel.TOLERANCE])
    # Shifting and turning cost nothing, so the tissue is put back where it lay.
    moved = x.view(complex) - x.view(complex).mean()
    moved *= np.exp(1j * np.angle(np.vdot(moved, (state.positions - centre) @ (1, 1j))))
    return (
        moved.view(float).reshape(-1, 2) + centre,
        np.flatnonzero(marks == kernel.SHRUNK),
        force,
        count,
    )
