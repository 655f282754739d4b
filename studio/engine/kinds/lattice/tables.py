"""A lattice's tables and summary."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from studio.engine.core.table import Table
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.configuration import Configuration
from studio.engine.kinds.lattice.potts import PottsLattice
from studio.engine.kinds.lattice.state import Lattice

_DETAILS = ("_total", "_mean", "_min", "_max", "_contact")


def is_detail(key: str) -> bool:
    """Whether a key of the summary is one of the lesser measures."""
    return key.endswith(_DETAILS) or key in ("births", "deaths")


def cell_table(lattice: Lattice, configuration: Configuration) -> Table:
    place = zip("xyz"[: lattice.dimensions], lattice.points.T, strict=False)
    fields = {name: lattice.field_by_cell(k) for k, name in enumerate(configuration.fields)}
    return {**dict(place), "type": lattice.types, **lattice.columns(), **fields}


def site_table(lattice: Lattice, configuration: Configuration) -> Table | None:
    """A row for each site of the box, along x first. None for a lattice that has no such box."""
    if not (layout := lattice.layout):
        return None
    table = dict(zip("xyz", layout.points().T, strict=False))
    if isinstance(lattice, PottsLattice):
        table |= {"cell": lattice.rows.ravel(), "type": lattice.volume.ravel().astype(np.int64) - 1}
    fields = zip(configuration.fields, lattice.world.fields, strict=True)
    return table | {name: layout.inside(field).flatten() for name, field in fields}


def summary(lattice: Lattice, configuration: Configuration) -> dict[str, Any]:
    counts, types = lattice.measures(), list(configuration.types)
    if len(types) > 1:
        each = np.bincount(lattice.types, minlength=len(types)).tolist()
        counts |= {f"{name}_cells": n for name, n in zip(types, each, strict=True)}
    if configuration.time_step:
        counts["time"] = float(lattice.world.reals[m.NOW])
    if "die" in configuration.grammar.translation.used:
        counts["births"] = lattice.born - len(lattice.embryo)
        counts["deaths"] = lattice.born - len(lattice)
    for name, numbers in lattice.columns().items():
        if len(numbers):
            counts[f"{name}_mean"] = float(numbers.mean())
    for name, field in zip(configuration.fields, lattice.world.fields, strict=True):
        assert lattice.layout
        inside = lattice.layout.inside(field)
        for measure, value in (
            ("total", inside.sum()),
            ("min", inside.min()),
            ("max", inside.max()),
        ):
            counts[f"{name}_{measure}"] = float(value)
    if isinstance(lattice, PottsLattice):
        contacts, names = lattice.contacts(), ["medium", *types]
        for a, b in combinations_with_replacement([*range(1, len(names)), 0], 2):
            if a:
                counts[f"{names[a]}_{names[b]}_contact"] = int(contacts[a, b])
    return counts
