"""Measures a plant: as a table with a row for each module, and in sum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Ints, Scene
from studio.engine.core.table import COUNT_PREFIX, Table
from studio.engine.geometry.sizes import Sizes, sizes
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Module, Packed, bracket_steps, pack
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT
from studio.engine.kinds.lsystem.strings.topology import orders_and_parents

_OWN_COLUMNS = ("name", "order", "parent")
_SUMMED = ("length", "area", "volume", "leaf_area")


def plant_summary(names: Sequence[str], codes: Ints, scene: Scene | None) -> dict[str, Any]:
    """The plant's sizes and module counts. Module i is `names[codes[i]]`; sizes need a scene."""
    counts = np.bincount(codes, minlength=len(names)).tolist()
    by_module: dict[str, Any] = {}
    for name, count in sorted(zip(names, counts, strict=True)):
        if count:  # a name has one code for each number of arguments
            by_module[COUNT_PREFIX + name] = by_module.get(COUNT_PREFIX + name, 0) + count
    if scene is None:
        return by_module
    parts = list(sizes(scene))
    low, high = scene.upright.extent or ((0, 0, 0), (0, 0, 0))

    def total(measure: str) -> float:
        columns = (getattr(part, measure) for part in parts)
        return sum(float(column.sum(dtype=float)) for column in columns if column is not None)

    # The turtle draws in single precision, so further digits would be noise.
    measures = {
        "height": high[2] - low[2],
        "spread": max(high[0] - low[0], high[1] - low[1]),
        "total_length": total("length"),
        "volume": total("volume"),
        "leaf_area": total("leaf_area"),
    }
    rounded = {name: float(f"{value:.7g}") for name, value in measures.items()}
    return {**rounded, "tips": _tips(names, codes, parts), **by_module}


def _tips(names: Sequence[str], codes: Ints, parts: list[Sizes]) -> int:
    """Count the modules that draw a length, and after which their branch draws no more."""
    drawn = np.zeros(len(codes) + 1, bool)  # the last place takes what no module owns
    for part in parts:
        if part.length is not None:
            drawn[np.clip(part.ids, -1, len(codes))] = True
    rows = np.flatnonzero(drawn[:-1])
    if not len(rows):
        return 0
    depths = np.cumsum(bracket_steps(names, codes), dtype=np.int32)
    return int(np.count_nonzero(np.minimum.reduceat(depths, rows)[:-1] < depths[rows[:-1]])) + 1


def module_table(
    modules: Sequence[Module],
    alphabet: Alphabet,
    scene: Scene | None = None,
    places: Floats | None = None,
) -> Table:
    """A row for each module. `places` has the turtle's position at each, or NaN if it drew none."""
    string = pack(modules).with_floats()
    orders, parents = orders_and_parents(bracket_steps(string.names, string.codes))
    names = np.array(string.names, str).take(string.codes)
    table = {"name": names, "order": orders, "parent": parents, **_parameters(string, alphabet)}
    measured: Table = {}
    if places is not None:
        measured |= dict(zip("xyz", fill_places(places).T, strict=True))
    if scene is not None:
        measured |= _sizes_by_row(scene, len(modules))
    return table | {
        f"measured_{name}" if name in table else name: column for name, column in measured.items()
    }


def fill_places(places: Floats) -> Floats:
    """Give each module without a position the one at which the turtle is next found."""
    known = np.isfinite(places[:, 0])
    rows = np.where(known, np.arange(len(places)), len(places) - 1)
    return places[np.minimum.accumulate(rows[::-1])[::-1]]


def _sizes_by_row(scene: Scene, count: int) -> Table:
    sums = {name: np.zeros(count) for name in (*_SUMMED, "profile", "widest")}
    for part in sizes(scene):
        owned = (part.ids >= 0) & (part.ids < count)
        rows = part.ids[owned]
        for name in _SUMMED:
            if (values := getattr(part, name)) is not None:
                sums[name] += np.bincount(rows, values[owned], count)
        if part.diameter is not None and part.length is not None:
            sums["profile"] += np.bincount(rows, (part.diameter * part.length)[owned], count)
        elif part.diameter is not None:
            np.maximum.at(sums["widest"], rows, part.diameter[owned])
    length = sums.pop("length")
    diameter = np.divide(sums.pop("profile"), length, out=sums.pop("widest"), where=length > 0)
    return {"length": length, "diameter": diameter, **sums}


def _parameters(string: Packed, alphabet: Alphabet) -> Table:
    """A column for each numeric parameter, under its declared name or as p0, p1 and so on."""
    columns: Table = {}
    rows = np.argsort(string.codes, kind="stable")
    groups = np.split(rows, np.flatnonzero(np.diff(string.codes[rows])) + 1) if len(rows) else []
    for own in sorted(groups, key=lambda group: group[0]):
        code = string.codes[own[0]]
        declared = alphabet[string.names[code]].parameterNames
        for place in range(string.signatures.arities[code]):
            places = string.offsets[own] + place
            if (numeric := string.tags[places] != OBJECT).any():
                name = declared[place] if place < len(declared) else f"p{place}"
                name = f"parameter_{name}" if name in _OWN_COLUMNS else name
                if name not in columns:
                    columns[name] = np.full(len(string), np.nan)
                columns[name][own[numeric]] = string.values[places[numeric]]
    return columns
