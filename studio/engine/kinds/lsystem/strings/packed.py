"""A string of modules as columns: the form that kernels rewrite and the turtle reads."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress, repeat
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.lsystem.strings import packing_kernels
from studio.engine.kinds.lsystem.strings.packing_kernels import BOOL, EXACT, FLOAT, INT, OBJECT

Module = tuple[Any, ...]  # (name, *arguments)
String = list[Module]
Modules = Sequence[Module]  # a list, or packed
Indices = NDArray[np.integer[Any]]

TAGS = {float: FLOAT, int: INT, bool: BOOL}
_NUMBER_TYPES = id(float), id(int), id(bool)
_AT_ONCE = 200_000  # modules that a kernel reads before other threads get a turn
_FEW = 6  # modules, which Python reads in the time that a kernel takes to start
_FEW_TO_COUNT = 3000  # the same for NumPy's counting


class SignatureTable:
    """The code of each signature: a name with a number of arguments. It only ever grows."""

    _timeless = True

    def __init__(self) -> None:
        self.names: list[str] = []
        self.arities = np.empty(0, np.int32)
        self.codes: dict[tuple[str, int], int] = {}
        # The packing kernel's table of the names' addresses, with those names, to keep them there.
        self.by_address: tuple[Indices, list[str]] | None = None

    def code(self, name: str, arity: int) -> int:
        if (name, arity) not in self.codes:
            # In this order, an interruption leaves the tables usable.
            code = len(self.names)
            self.arities = np.array([*self.arities[:code].tolist(), arity], np.int32)
            self.names.append(name)
            self.codes[name, arity] = code
        return self.codes[name, arity]


@dataclass(frozen=True, eq=False)
class Packed(Sequence[Module]):
    """An immutable string of modules in NumPy columns. It reads as a sequence of tuples.

    Module i has the signature `codes[i]`, and takes the next so many of the values.
    """

    signatures: SignatureTable
    codes: NDArray[np.uint32]
    values: NDArray[np.float64]
    tags: NDArray[np.uint8]  # what each value is
    objects: tuple[Any, ...] = ()  # the arguments that no float can stand for

    def __post_init__(self) -> None:
        self.codes.setflags(write=False)
        self.values.setflags(write=False)
        self.tags.setflags(write=False)

    @property
    def names(self) -> list[str]:
        """The name for each code. A name occurs once for each number of arguments."""
        return self.signatures.names

    @property
    def counts(self) -> list[int]:
        """How many modules have each code."""
        counts = self._counts
        return counts + [0] * (len(self.signatures.names) - len(counts))

    @cached_property
    def _counts(self) -> list[int]:
        if len(self.codes) <= _FEW_TO_COUNT or not STRING_KERNELS.loaded:
            return np.bincount(self.codes).tolist()
        tallies = np.zeros((len(self.names), 4), np.int64)
        packing_kernels.count(self.codes, tallies.reshape(-1))
        return tallies.sum(axis=1).tolist()

    @cached_property
    def offsets(self) -> Indices:
        """Where each module's values start, and where the last one's end."""
        offsets = np.zeros(len(self) + 1, np.int32)
        if STRING_KERNELS.loaded:
            packing_kernels.find_offsets(self.codes, self.signatures.arities, offsets)
        else:
            np.cumsum(self.signatures.arities.take(self.codes), out=offsets[1:])
        offsets.flags.writeable = False
        return offsets

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Module]:
        starts = range(0, len(self), _AT_ONCE)
        return chain.from_iterable(self[start : start + _AT_ONCE] for start in starts)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            name, (start, end) = self.names[self.codes[chosen]], self.offsets[chosen : chosen + 2]
            pairs = zip(self.values[start:end].tolist(), self.tags[start:end].tolist(), strict=True)
            return (name, *(unpacked(value, tag, self.objects) for value, tag in pairs))
        return self.at(np.arange(chosen.start, chosen.stop, chosen.step))

    def at(self, places: Indices, separate: bool = False) -> list[Module]:
        """These modules as tuples. With `separate`, not even equal ones are the same object."""
        codes, sources = self.codes[places], dict[int, Iterator[Module]]()
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            name, arity = self.names[code], int(self.signatures.arities[code])
            if arity or separate:
                starts = self.offsets[places[codes == code]]
                columns = (self._python_values(starts + slot) for slot in range(arity))
                sources[code] = zip(repeat(name), *columns)
            else:
                sources[code] = repeat((name,))
        return list(map(next, map(sources.__getitem__, codes.tolist())))

    def _python_values(self, places: Indices) -> list[Any]:
        values, tags = self.values[places], self.tags[places]
        if not tags.any():
            return values.tolist()
        if (tags == INT).all():
            return values.astype(np.int64).tolist()
        pairs = zip(values.tolist(), tags.tolist(), strict=True)
        return [unpacked(value, tag, self.objects) for value, tag in pairs]

    def arguments(self, index: int) -> list[Any]:
        """The arguments of one module, with its numbers as floats."""
        start, end = self.offsets[index : index + 2].tolist()
        pairs = zip(self.values[start:end].tolist(), self.tags[start:end].tolist(), strict=True)
        return [self.objects[int(value)] if tag == OBJECT else value for value, tag in pairs]

    def with_arguments(self, places: Indices) -> Iterator[tuple[str, list[Any]]]:
        """The name and `arguments` of each of these modules."""
        values, tags, objects = self.values.data, self.tags.tobytes(), self.objects
        columns = self.codes[places], self.offsets[places], self.offsets[places + 1]
        for code, start, end in zip(*(column.tolist() for column in columns), strict=True):
            arguments: list[Any] = values[start:end].tolist()
            while (at := tags.rfind(OBJECT, start, end)) >= 0:
                arguments[at - start], end = objects[int(values[at])], at
            yield self.names[code], arguments

    def codes_with_objects(self) -> list[int]:
        if not self.objects:
            return []
        holds = np.zeros(len(self.names), np.uint8)
        find = STRING_KERNELS.quickest(packing_kernels.find_objects)
        find(self.codes, self.tags, self.signatures.arities, holds)
        return holds.nonzero()[0].tolist()

    def distinct(self, places: Indices, width: int = 2**30) -> tuple[Indices, Indices]:
        """The first of these places with each different module, and which of those each one is.

        Only `width` arguments are compared.
        """
        firsts, which = np.empty((2, len(places)), np.int64)
        table = np.full(2 << len(places).bit_length(), -1, np.int64)
        group = packing_kernels.group if STRING_KERNELS.loaded else packing_kernels.group.python
        with np.errstate(over="ignore"):
            count = group(
                self.codes, self.values, self.tags, self.offsets, places.astype(np.int64), width,
                table, firsts, which,
            )  # fmt: skip
        return firsts[:count], which

    def with_columns(self, **columns: Any) -> Self:
        """A copy with other columns than the codes. Its counts and offsets are not found again."""
        copy = replace(self, **columns)
        for name in vars(self).keys() & ("_counts", "offsets"):
            vars(copy)[name] = vars(self)[name]
        return copy

    def with_floats(self) -> Self:
        """A copy with every object that is a number, such as NumPy's, as a float."""
        return self.with_numbers(Real, _float)

    def with_numbers(self, classes: Any, convert: Callable[[Any], Any]) -> Self:
        """A copy in which the objects of these classes are converted to plain numbers."""
        if not self.objects:
            return self
        # Asking an abstract class about a new one is slow, so the test for a method comes first.
        kinds = set(map(type, self.objects))
        chosen = {cls for cls in kinds if hasattr(cls, "__float__") and issubclass(cls, classes)}
        if not chosen:
            return self
        converted = [convert(item) if type(item) in chosen else None for item in self.objects]
        new_tags = np.fromiter(map(tag_of, converted), np.uint8, len(converted))
        numbers = np.arange(len(converted), dtype=float)
        numbers[new_tags != OBJECT] = list(compress(converted, new_tags != OBJECT))
        places = np.flatnonzero(self.tags == OBJECT)
        items, values, tags = self.values[places].astype(int), self.values.copy(), self.tags.copy()
        values[places] = numbers[items]
        tags[places] = new_tags[items]
        return self.with_columns(values=values, tags=tags)


def bracket_steps(names: Sequence[str], codes: Indices) -> Indices:
    """1 for each `[`, -1 for each `]`, and otherwise 0."""
    return np.array([(name == "[") - (name == "]") for name in names], np.int32).take(codes)


def drop_unused_objects(values: Any, tags: Any, objects: Sequence[Any]) -> list[Any]:
    """The objects that some value refers to. Those values are renumbered in place."""
    held = tags == OBJECT
    places, is_used = values[held].astype(int), np.zeros(len(objects), bool)
    is_used[places] = True
    values[held] = is_used.cumsum()[places] - 1
    return list(compress(objects, is_used.tolist()))


def _float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return 1e308 if number > 0 else -1e308


def tag_of(value: Any) -> int:
    tag = TAGS.get(type(value), OBJECT)
    return OBJECT if tag == INT and not -EXACT < value < EXACT else tag


def unpacked(value: float, tag: int, objects: Sequence[Any]) -> Any:
    if tag == OBJECT:
        return objects[int(value)]
    return value if tag == FLOAT else int(value) if tag == INT else bool(value)


def as_list(modules: Sequence[Module]) -> list[Module]:
    return modules if isinstance(modules, list) else list(modules)


def pack(modules: Sequence[Module], signatures: SignatureTable | None = None) -> Packed:
    if isinstance(modules, Packed) and signatures in (None, modules.signatures):
        return modules
    signatures, modules = signatures or SignatureTable(), as_list(modules)
    quick = STRING_KERNELS.loaded and len(modules) > _FEW
    packed = _pack_by_kernel(modules, signatures) if quick else None
    return _pack_in_python(modules, signatures) if packed is None else packed


def _pack_in_python(modules: list[Module], signatures: SignatureTable) -> Packed:
    codes = list(map(signatures.codes.get, [(module[0], len(module) - 1) for module in modules]))
    if None in codes:
        codes = [signatures.code(module[0], len(module) - 1) for module in modules]
    arguments = [argument for module in modules for argument in module[1:]]
    tags = bytearray(len(arguments))
    objects: dict[int, tuple[int, Any]] = {}
    for place, item in enumerate(arguments):
        if type(item) is not float:
            tags[place] = tag = tag_of(item)
            if tag == OBJECT:
                arguments[place] = objects.setdefault(id(item), (len(objects), item))[0]
    columns = np.array(codes, np.uint32), np.array(arguments, float), np.frombuffer(tags, np.uint8)
    return Packed(signatures, *columns, tuple([item for _, item in objects.values()]))


def _pack_by_kernel(modules: list[Module], signatures: SignatureTable) -> Packed | None:
    """Pack a long list quickly. Gives None if there are more names than the kernel's table holds."""
    count, objects = len(modules), list[Any]()
    state = np.array((0, 0, 0, 0, id(modules), id(objects), *_NUMBER_TYPES), np.int64)
    if signatures.by_address is None:
        signatures.by_address = np.zeros(3 * packing_kernels.SLOTS, np.int64), []
    (table, learnt), seen = signatures.by_address, np.zeros(2 * packing_kernels.SLOTS, np.int64)
    room = count + min(2 * count, 10_000)
    codes, values, tags = np.empty(count, np.uint32), np.empty(room), np.empty(room, np.uint8)
    done = used = 0
    while done < count:
        stop = min(done + _AT_ONCE, count)
        outcome = packing_kernels.read(state, table, seen, codes, values, tags, stop)
        now = state.tolist()
        done, used = now[packing_kernels.MODULE], now[packing_kernels.VALUE]
        if outcome == packing_kernels.FULL:
            values = np.concatenate([values, np.empty_like(values)])
            tags = np.concatenate([tags, np.empty_like(tags)])
        elif outcome == packing_kernels.NEW_SIGNATURE:
            if len(learnt) >= packing_kernels.SLOTS // 2:
                signatures.by_address = None
                return None
            name, size = modules[done][0], len(modules[done])
            slot = now[packing_kernels.SLOT]
            learnt.append(name)
            table[3 * slot : 3 * slot + 3] = id(name), size, signatures.code(name, size - 1)
    return Packed(signatures, codes, values[:used], tags[:used], tuple(objects))
