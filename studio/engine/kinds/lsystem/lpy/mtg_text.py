"""A string of modules in the text format of multiscale tree graphs (Godin and Caraglio, 1998)."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from string import ascii_uppercase
from typing import Any

from studio.engine.kinds.lsystem.lpy.parameter_set import ParameterSet
from studio.engine.kinds.lsystem.strings.alphabet import NO_SCALE, Alphabet
from studio.engine.kinds.lsystem.strings.packed import Module

# Readers give these properties a meaning of their own.
_RESERVED = ("index", "label", "edge_type", "module", "row")


@dataclass
class _Entity:
    """One line of the file."""

    relation: str  # "/" first component, "<" successor, or "+" branch
    name: str
    scale: int
    features: dict[str, Any]
    onward: "_Entity | None" = None  # the next line of its column
    branches: list["_Entity"] = field(default_factory=list)


def mtg_text(modules: Sequence[Module], alphabet: Alphabet) -> str:
    """Raises ValueError for a string that is no multiscale tree."""
    scales = _scales({module[0] for module in modules}, alphabet)
    lines = list(_in_file_order(_plants(modules, scales, alphabet)))
    symbols, types = _symbols(scales), _feature_types([entity for entity, *_ in lines])
    columns = max(column for _, column, _ in lines) + 1
    text = [
        "CODE:\tFORM-A",
        "CLASSES:",
        "SYMBOL\tSCALE\tDECOMPOSITION\tINDEXATION\tDEFINITION",
        "$\t0\tFREE\tFREE\tIMPLICIT",
        *(f"{symbols[name]}\t{scale}\tFREE\tFREE\tEXPLICIT" for name, scale in scales.items()),
        "DESCRIPTION:",
        "LEFT\tRIGHT\tRELTYPE\tMAX",
    ]
    for name, scale in scales.items():
        peers = ",".join(symbols[other] for other in scales if scales[other] == scale)
        text += [f"{symbols[name]}\t{peers}\t<\t1", f"{symbols[name]}\t{peers}\t+\t?"]
    text += ["FEATURES:", "NAME\tTYPE", *(f"{name}\t{kind}" for name, kind in types.items())]
    text += ["MTG:", "ENTITY-CODE" + "\t" * columns + "\t".join(types)]
    counts = Counter[str]()
    for entity, column, continues in lines:
        counts[entity.name] += 1
        code = f"{'^' if continues else ''}{entity.relation}{symbols[entity.name]}"
        values = "\t".join(_cell(entity.features.get(name), kind) for name, kind in types.items())
        before, after = "\t" * column, "\t" * (columns - column)
        text.append(f"{before}{code}{counts[entity.name]}{after}{values}")
    return "\n".join(text) + "\n"


def _scales(names: set[str], alphabet: Alphabet) -> dict[str, int]:
    """The names that become entities, with scales from 1. Without declared scales there is one."""
    declared = {name: alphabet[name].scale for name in names if alphabet[name].scale != NO_SCALE}
    if not declared:
        own = (name for name in names if name == "F" or not alphabet[name].isPredefined())
        declared = dict.fromkeys(own, 1)
    if not declared:
        raise ValueError("the string has neither an F nor a module of the model's own")
    ranks = sorted(set(declared.values()))
    ordered = sorted(declared, key=lambda name: (declared[name], name))
    return {name: ranks.index(declared[name]) + 1 for name in ordered}


def _symbols(scales: dict[str, int]) -> dict[str, str]:
    """A class's symbol is all letters, since the digits after it number the entity."""
    symbols = {name: name for name in scales if re.fullmatch("[A-Za-z]+", name)}
    for name in scales:
        if name not in symbols:
            symbol = re.sub("[^A-Za-z]", "", name) or "M"
            while symbol in symbols.values():
                symbol += ascii_uppercase[len(symbols) % 26]
            symbols[name] = symbol
    return symbols


def _plants(modules: Sequence[Module], scales: dict[str, int], alphabet: Alphabet) -> list[_Entity]:
    """The first entity of each tree. A bracket at the start of the string opens a tree of its own."""
    plants: list[_Entity] = []
    stack: list[tuple[_Entity | None, bool]] = []
    last: _Entity | None = None
    branching = False
    for row, module in enumerate(modules):
        name = module[0]
        if name == "[":
            stack.append((last, branching))
            branching = True
        elif name == "]" and stack:
            last, branching = stack.pop()
        elif name in scales:
            scale, above = scales[name], last.scale if last else 0
            if scale > above + 1:
                raise ValueError(
                    f"{name}, at place {row} of the string, is part of no module one scale up"
                )
            relation = "/" if scale > above else "+" if branching else "<"
            features = {"module": name, "row": row, **_features(module, alphabet)}
            entity = _Entity(relation, name, scale, features)
            if last is None:
                plants.append(entity)
            elif relation == "+":
                last.branches.append(entity)
            elif last.onward is None:
                last.onward = entity
            else:
                raise ValueError(
                    f"{name}, at place {row} of the string, is the second first part of a "
                    f"{last.name}, and an MTG allows only one"
                )
            last, branching = entity, False
    return plants


def _in_file_order(plants: list[_Entity]) -> Iterator[tuple[_Entity, int, bool]]:
    """Each entity with its column, and whether it continues the one above it there."""
    waiting = [(plant, 0, False) for plant in reversed(plants)]
    while waiting:
        yield (line := waiting.pop())
        entity, column, _ = line
        if entity.onward:
            waiting.append((entity.onward, column, True))
        waiting += [(branch, column + 1, False) for branch in reversed(entity.branches)]


def _features(module: Module, alphabet: Alphabet) -> dict[str, Any]:
    """The numbers and texts among the parameters, with those of a `ParameterSet` spread out."""
    names, found = alphabet[module[0]].parameterNames, dict[str, Any]()
    for place, value in enumerate(module[1:]):
        name = names[place] if place < len(names) else f"p{place}"
        found |= vars(value) if isinstance(value, ParameterSet) else {name: value}
    return {
        f"{name}_" if name in _RESERVED else name: value
        for name, value in found.items()
        if isinstance(value, Real | str)
    }


def _feature_types(entities: list[_Entity]) -> dict[str, str]:
    order, types = ("INT", "REAL", "ALPHA"), dict[str, str]()
    for entity in entities:
        for name, value in entity.features.items():
            own = 0 if isinstance(value, Integral) else 1 if isinstance(value, Real) else 2
            types[name] = order[max(own, order.index(types.get(name, "INT")))]
    return types


def _cell(value: Any, kind: str) -> str:
    """Readers take +, <, /, brackets, commas and spaces for topology, even within a value."""
    if value is None:
        return ""
    if kind == "ALPHA":
        return re.sub(r"[^\w.\-]", "_", str(value))
    return str(int(value)) if kind == "INT" else repr(float(value)).replace("e+", "e")
