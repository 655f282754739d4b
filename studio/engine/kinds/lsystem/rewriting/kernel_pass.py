"""Runs compiled rules over a packed string."""

import math
import struct
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, MethodType
from typing import Any

import numpy as np

from studio.engine.kinds.lsystem.lpy.context import TooManyModules
from studio.engine.kinds.lsystem.rewriting import machine as m
from studio.engine.kinds.lsystem.rewriting.assembler import look_up
from studio.engine.kinds.lsystem.rewriting.compiler import KernelProgram
from studio.engine.kinds.lsystem.rewriting.expressions import ITERATION, table_of
from studio.engine.kinds.lsystem.rewriting.flow_analysis import UnsupportedRule
from studio.engine.kinds.lsystem.rewriting.python_loop import attach_module
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.strings.packed import (
    Indices,
    Module,
    Packed,
    drop_unused_objects,
    pack,
    tag_of,
    unpacked,
)
from studio.engine.kinds.lsystem.strings.packing_kernels import OBJECT

# Rewrites modules in Python: the successors, whether any rule applied, and their origins.
InPython = Callable[[list[Module]], tuple[list[Module], bool, list[int]]]

_MOST_SYMBOLS = 1000
_NONE, _NO_TWISTER = np.empty(0, np.int32), np.empty(0, np.uint32)
_TWISTER = struct.Struct("625I")  # the state of `random`: its words, and its place in them
_NO_POWERS = np.full(3 * m.POWERS, np.nan)


def is_current(compiled: KernelProgram, namespace: dict[str, Any]) -> bool:
    """Do the functions and tables that the rules use still stand as they were compiled?"""
    out = compiled.out
    try:
        for path, callee in out.callees.items():
            found = look_up(path, namespace)
            rebound = type(found) in (MethodType, BuiltinFunctionType) and found == callee
            if found is not callee and not rebound:
                return False
        for path, (_, count) in out.tables.items():
            items = table_of(look_up(path, namespace), called=path in out.callees)
            if items is None or len(items) != count:
                return False
    except UnsupportedRule:
        return False
    return True


class KernelPass:
    """One run of the machine over a string, made on construction.

    Raises UnsupportedRule, having changed nothing, if it cannot be exact.
    """

    def __init__(
        self, rule_set: RuleSet, compiled: KernelProgram, old: Packed, depth: int, traced: bool,
        in_python: InPython,
    ) -> None:  # fmt: skip
        self._rule_set, self._compiled, self._old = rule_set, compiled, old
        self._objects = list(old.objects)
        self._state = state = np.zeros(m.STATE_SIZE, np.int64)
        state[m.UNCLOSED :] = -1, depth, rule_set.limit, not compiled.forward
        self._load_registers()
        self._allocate(keeps_origins=traced or depth > 1)
        self._run()
        self._store_registers()
        ended = state.tolist()
        self.applied, count, filled = (
            bool(ended[m.APPLIED]),
            ended[m.WRITTEN],
            ended[m.WRITTEN_VALUE],
        )
        columns = [
            _trimmed(self._codes, count),
            _trimmed(self._values, filled),
            _trimmed(self._tags, filled),
        ]
        self.origins: Indices = self._origins[: count if traced else 0]
        if ended[m.DEFERRED]:
            columns = self._splice(columns, in_python, traced)
        if not compiled.forward:
            columns = [column[::-1].copy() for column in columns]
        if len(columns[0]) == len(old) and (columns[0] == old.codes).all():
            self.new = old.with_columns(
                values=columns[1], tags=columns[2], objects=tuple(self._objects)
            )
        else:
            self.new = Packed(
                old.signatures, columns[0], columns[1], columns[2], tuple(self._objects)
            )
            compiled.index = None

    def _load_registers(self) -> None:
        out, namespace = self._compiled.out, self._rule_set.namespace
        numbers, tags, objects = self._compiled.constants
        numbers, tags, given = numbers[:], tags[:], objects.copy()
        for path, register in out.inputs.items():
            if path == ITERATION:
                given[register] = self._rule_set.context.iteration
            else:
                given[register] = look_up(path, namespace)
        for path, (first, count) in out.tables.items():
            items = table_of(look_up(path, namespace), path in out.callees) or ()
            if path in out.callees:  # a drawn function, which holds only floats
                struct.pack_into(f"{count}d", numbers, 8 * first, *items)
            else:
                given.update(enumerate(items, first))
        self._twister: Any = _NO_TWISTER
        if out.generator:
            _, words, spare = out.generator.getstate()
            self._twister = np.empty(len(words), np.uint32)
            _TWISTER.pack_into(self._twister, 0, *words)
            given[out.spare] = math.nan if spare is None else spare
        places: dict[int, int] | None = None
        for register, value in given.items():
            if type(value) is not float:
                tags[register] = tag = tag_of(value)
                if tag == OBJECT:
                    places = places or {id(item): at for at, item in enumerate(self._objects)}
                    if id(value) not in places:
                        places[id(value)] = len(self._objects)
                        self._objects.append(value)
                    value = places[id(value)]
            numbers[register] = value
        self._registers, self._register_tags = np.frombuffer(numbers), np.frombuffer(tags, np.uint8)

    def _register(self, register: int) -> Any:
        return unpacked(
            float(self._registers[register]), self._register_tags[register], self._objects
        )

    def _store_registers(self) -> None:
        out = self._compiled.out
        for name, register in out.outputs.items():
            self._rule_set.namespace[name] = self._register(register)
        if out.generator:
            spare = float(self._registers[out.spare])
            words = _TWISTER.unpack(self._twister)
            out.generator.setstate(
                (out.generator.VERSION, words, None if math.isnan(spare) else spare)
            )

    def _allocate(self, keeps_origins: bool) -> None:
        """Make columns with room for what the rules are likely to add; the machine asks for more."""
        old, compiled = self._old, self._compiled
        modules, values, counts = 16, 16, old.counts
        for signature, (more_modules, more_values) in compiled.growth.items():
            modules += counts[signature] * more_modules
            values += counts[signature] * more_values
        share = min(1.0, self._rule_set.limit / modules)
        self._codes = np.empty(len(old) + int(modules * share) + 1, np.uint32)
        self._values = np.empty(len(old.values) + int(values * share) + 1)
        self._tags = np.empty(len(self._values), np.uint8)
        self._origins = np.empty(len(self._codes) if keeps_origins else 0, np.int32)
        indexed = len(self._codes) if compiled.looks_at_new else 0
        self._new_offsets, self._new_partners = _indices(indexed)
        self._state[m.WAITING : m.WAITING_VALUE + 1] = len(self._codes), len(self._values)
        self._deferred = np.empty(3 * sum(map(counts.__getitem__, compiled.deferred)), np.int64)

    def _grow(self) -> None:
        """Double the room between what is written and what waits."""
        state, modules, values = self._state, len(self._codes), len(self._values) + 16

        def widened(column: Any, written: int, waiting: int, extra: int) -> Any:
            if not len(column):
                return column
            wider = np.empty(len(column) + extra, column.dtype)
            front = column[: state[written] + 1]
            wider[: len(front)] = front
            wider[state[waiting] + extra : len(column) + extra] = column[state[waiting] :]
            return wider

        self._codes, self._origins, self._new_offsets, self._new_partners = (
            widened(column, m.WRITTEN, m.WAITING, modules)
            for column in (self._codes, self._origins, self._new_offsets, self._new_partners)
        )
        self._values, self._tags = (
            widened(column, m.WRITTEN_VALUE, m.WAITING_VALUE, values)
            for column in (self._values, self._tags)
        )
        state[m.WAITING : m.WAITING_VALUE + 1] += modules, values

    def _run(self) -> None:
        old, compiled, state = self._old, self._compiled, self._state
        signatures, (entries, roles, unsupported) = old.signatures, compiled.tables()
        if unsupported and any(map(old.counts.__getitem__, unsupported)):
            raise UnsupportedRule("meets a bracket with arguments, or a module with very many")
        codes, values, tags = old.codes, old.values, old.tags
        if not compiled.forward:
            codes, values, tags = codes[::-1].copy(), values[::-1].copy(), tags[::-1].copy()
        if compiled.index is None or compiled.index[0] is not old.codes:
            index = _indices(len(old) if compiled.looks_around else 0)
            state[m.UNINDEXED] = len(index[0]) > 0
        else:
            index = compiled.index[1]
        powers = _NO_POWERS.copy()
        symbols = _symbols(self._objects)
        while outcome := m.rewrite(
            compiled.words, entries, signatures.arities, roles, compiled.templates, symbols,
            self._registers, self._register_tags, self._twister, powers, state, codes, values, tags, *index,
            self._codes, self._values, self._tags, self._new_offsets, self._new_partners,
            self._origins, self._deferred,
        ):  # fmt: skip
            if outcome == m.FULL:
                self._grow()
            elif outcome == m.REFUSED:
                raise UnsupportedRule("met an object, an error or a huge number as it ran")
            elif outcome == m.TOO_MANY:
                arguments = list(map(self._register, range(signatures.arities[state[m.SIGNATURE]])))
                ordered = arguments if compiled.forward else arguments[::-1]
                raise attach_module((old.names[state[m.SIGNATURE]], *ordered), TooManyModules())
        compiled.index = old.codes, index

    def _splice(self, columns: list[Any], in_python: InPython, traced: bool) -> list[Any]:
        """Rewrite in Python the modules that the machine left out, and put their successors in."""
        places, gaps, value_gaps = self._deferred.reshape(-1, 3)[: self._state[m.DEFERRED]].T
        successors, applied, sources = in_python(self._old.at(places))
        self.applied |= applied
        added, owners = pack(successors, self._old.signatures), np.array(sources, int)
        values = np.where(added.tags == OBJECT, added.values + len(self._objects), added.values)
        self._objects += added.objects
        between = value_gaps[np.repeat(owners, added.signatures.arities[added.codes])]
        if traced:
            (self.origins,) = _inserted(gaps[owners], (self.origins, places[owners]))
        (codes,) = _inserted(gaps[owners], (columns[0], added.codes))
        values, tags = _inserted(between, (columns[1], values), (columns[2], added.tags))
        if added.objects:
            self._objects = drop_unused_objects(values, tags, self._objects)
        return [codes, values, tags]


def _inserted(gaps: Indices, *pairs: tuple[Any, Any]) -> Iterator[Any]:
    """`np.insert` for each column and its new items, at gaps that rise. That takes longer to start."""
    places = gaps + np.arange(len(gaps))
    is_old = np.ones(len(pairs[0][0]) + len(gaps), bool)
    is_old[places] = False
    for column, items in pairs:
        whole = np.empty(len(is_old), column.dtype)
        whole[places], whole[is_old] = items, column
        yield whole


def _indices(count: int) -> tuple[Indices, Indices]:
    """Room for the offsets and partners of so many modules."""
    if not count:
        return _NONE, _NONE
    offsets = np.empty(count + 1, np.int32)
    offsets[0] = 0
    return offsets, np.empty(count + 1, np.int32)


def _symbols(objects: list[Any]) -> Indices:
    if not objects:
        return _NONE
    if len(objects) > _MOST_SYMBOLS:
        return np.full(len(objects), -1, np.int32)
    known: dict[str | None, int] = {}
    comparable = (str, type(None))
    return np.array(
        [known.setdefault(o, len(known)) if type(o) in comparable else -1 for o in objects],
        np.int32,
    )


def _trimmed(column: Any, length: int) -> Any:
    if 2 * len(column) > 3 * length + 10_000:
        column.resize(length, refcheck=False)
    return column[:length]
