"""A string as a table, with a row for each module."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from studio.engine.lsystem.alphabet import Alphabet, Module
from studio.engine.simulation import Table

_OWN_COLUMNS = ("name", "order", "parent")


def module_table(modules: Sequence[Module], alphabet: Alphabet) -> Table:
    """Numeric parameters get a column each, under their declared names or as p0, p1 and so on."""
    count = len(modules)
    order, parent = np.zeros(count, np.int64), np.full(count, -1)
    parameters: Table = {}
    tips = [-1]  # the last module of each open branch
    for row, (name, *arguments) in enumerate(modules):
        if name == "[":
            tips.append(tips[-1])
        order[row], parent[row] = len(tips) - 1, tips[-1]
        if name == "]" and len(tips) > 1:
            tips.pop()
        elif name not in ("[", "]"):
            tips[-1] = row
        names = alphabet[name].parameterNames
        for place, value in enumerate(arguments):
            if isinstance(value, Real):
                column = names[place] if place < len(names) else f"p{place}"
                column = f"parameter_{column}" if column in _OWN_COLUMNS else column
                if column not in parameters:
                    parameters[column] = np.full(count, np.nan)
                parameters[column][row] = (
                    max(-1e308, min(value, 1e308)) if type(value) is int else value
                )
    names_column = np.array([module[0] for module in modules], dtype=str)
    return {"name": names_column, "order": order, "parent": parent, **parameters}
