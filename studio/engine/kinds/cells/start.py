"""Builds the state of step 0, before its walls move: the tissue, and the values on it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells import axiom, starting_tissues
from studio.engine.kinds.cells.equations.functions import on_numbers_or_arrays
from studio.engine.kinds.cells.equations.rows import Layout
from studio.engine.kinds.cells.grammar import CellGrammar
from studio.engine.kinds.cells.segmentation import segmented
from studio.engine.kinds.cells.starting_tissues import StartingTissue
from studio.engine.kinds.cells.state import State
from studio.engine.kinds.cells.values import read_table, starting_values

_MATH = ("sin", "cos", "tan", "atan2", "sqrt", "exp", "log", "tanh", "hypot")
_BUILDERS = (
    starting_tissues.grid, starting_tissues.hexagons, starting_tissues.disc,
    starting_tissues.polygons, segmented, read_table,
)  # fmt: skip
# What a model with `tissue:`, `continuous:` or `side values:` has without importing it.
NAMES: dict[str, Any] = {
    **{name: on_numbers_or_arrays(getattr(math, name)) for name in _MATH},
    "pi": math.pi,
    **{function.__name__: function for function in _BUILDERS},
}


def first_state(grammar: CellGrammar, namespace: dict[str, Any]) -> State:
    settings, values = grammar.settings, {}
    on_sphere = settings.choice("surface", namespace, ("plane", "sphere")) == "sphere"
    if "tissue" in settings:
        if on_sphere:
            raise settings.error("surface", "as a sphere starts from one ring of edges")
        given = _given_tissue(grammar, namespace)
        tissue, positions = given.tissue, given.positions
        values = {} if given.labels is None else {"label": given.labels.copy()}
    elif "vertices" in settings or grammar.outlines[0].vertices or grammar.outlines[1:]:
        if on_sphere:
            raise settings.error("surface", "as a sphere starts from one ring of edges")
        line = settings.line("vertices") if "vertices" in settings else grammar.outlines[0].line
        tissue, positions = axiom.drawn(
            grammar.outlines, settings.value("vertices", namespace), line
        )
    else:
        tissue, positions = axiom.ring(grammar.outlines[0], on_sphere)
    if tissue.solids and (used := grammar.tissue_sections):
        raise ModelError(
            f"'{used[0].keyword}:' needs a layer, not a cellwork", used[0].value.number
        )
    rows = np.arange(tissue.cell_count)
    return State(
        tissue, positions, 0 * positions, positions, 0, 0 * rows - 1, 0 * rows, rows, values,
        unit(positions[tissue.edges].sum(axis=1)) if on_sphere else None,
        birth_times=np.zeros(len(rows)),
    )  # fmt: skip


def _given_tissue(grammar: CellGrammar, namespace: dict[str, Any]) -> StartingTissue:
    try:
        given = grammar.settings.value("tissue", namespace)
    except ModelError as error:  # from a limit, which does not know the line
        error.line = grammar.settings.line("tissue")
        raise
    if not isinstance(given, StartingTissue):
        forms = (
            "grid(columns, rows), hexagons(columns, rows), disc(cells), polygons(vertices, cells)"
        )
        raise grammar.settings.error("tissue", f"takes {forms} or segmented(image)")
    return given


def with_values(
    grammar: CellGrammar, namespace: dict[str, Any], state: State, keep: bool = False
) -> State:
    """The state with the model's starting values. With `keep`, those that it has stay."""
    settings, cells = grammar.settings, state

    def read(
        keyword: str, own: dict[str, Floats], subjects: Any, labels: Floats
    ) -> dict[str, Floats]:
        given = settings.value(keyword, namespace, {})
        if keep and isinstance(given, dict):
            given = {name: value for name, value in given.items() if name not in own}
        return starting_values(settings, keyword, given, subjects, labels)

    labels = state.values.get("label", np.arange(len(state), dtype=float))
    found = read("values", state.values, lambda: [cells[row] for row in range(len(cells))], labels)
    state = replace(state, values=state.values | found)
    if "side values" not in settings:
        return state
    layout = Layout(state)
    layout.read = lambda subject, name: state.values.get(name) if subject == "Cell" else None
    rows = np.flatnonzero(layout.present)
    found = read(
        "side values", state.side_values, lambda: [layout.all["Side"][row] for row in rows.tolist()],
        labels[layout.cell[rows]],
    )  # fmt: skip
    # The outside of a boundary wall is nobody's side, and holds a copy of the inside.
    places = (np.cumsum(layout.present) - 1)[np.arange(len(layout.cell)) ^ ~layout.present]
    return replace(state, side_values=state.side_values | {n: v[places] for n, v in found.items()})
