"""The tables of a tissue's walls and sides."""

import numpy as np

from studio.engine.core.table import Table
from studio.engine.kinds.cells.state import State

SIDE_COLUMNS = ("cell", "other", "wall", "length")


def walls(state: State) -> Table:
    ends = state.positions[state.tissue.edges]
    places = {
        f"{axis}{end}": ends[:, end, k]
        for end in (0, 1)
        for k, axis in enumerate("xyz"[: ends.shape[2]])
    }
    labels = state.tissue.labels
    named = {
        "label": np.array([label.name for label in labels]),
        "directed": np.array([label.directed for label in labels]),
    }
    return {"length": state.lengths.copy(), **named, **places}


def sides(state: State) -> Table:
    """Two rows for each wall between two cells."""
    if state.tissue.solids:
        first, second, areas = state.contacts()
        cells = {"cell": np.append(first, second), "other": np.append(second, first)}
        return cells | {"area": np.tile(areas, 2)}
    shared, owners = state.tissue.shared_sides, state.tissue.beside.ravel()
    own = owners[shared], owners[shared ^ 1], shared // 2, state.lengths[shared // 2]
    values = {name: each[shared] for name, each in state.side_values.items()}
    return dict(zip(SIDE_COLUMNS, own, strict=True)) | values
