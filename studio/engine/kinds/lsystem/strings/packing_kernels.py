"""The kernels that read a list of tuples into columns, and index them."""

from functools import partial

import numpy as np

from studio.engine.core.jit import (
    F64,
    I32,
    I64,
    STRING_KERNELS,
    U8,
    U32,
    ConstF64,
    ConstI32,
    ConstU8,
    ConstU32,
    external,
)

# What a value is. A whole number has the bit INT, and an object's value is its place in a list.
FLOAT, INT, BOOL, OBJECT = 0, 1, 3, 4
EXACT = 2**53  # whole numbers smaller than this are exact as floats

SLOTS = 1024
# So few signatures are counted sooner one by one, by vector instructions on a block in the cache.
_FEW_SIGNATURES, _BLOCK = 12, 4096
DONE, NEW_SIGNATURE, FULL = range(3)
# The state: the next module and value, what is looked up and where it goes, then some addresses.
MODULE, VALUE, SLOT, OVERFLOW, STRING, OBJECTS, FLOAT_TYPE, INT_TYPE, BOOL_TYPE = range(9)

# Python's stable C interface, which reads a tuple ten times as fast as Python does.
_list_item = external("PyList_GetItem", "intp", "intp", "intp")
_list_size = external("PyList_Size", "intp", "intp")
_append = external("PyList_Append", "int32", "intp", "intp")
_tuple_item = external("PyTuple_GetItem", "intp", "intp", "intp")
_tuple_size = external("PyTuple_Size", "intp", "intp")
_type = external("PyObject_Type", "intp", "intp")
_release = external("Py_DecRef", "void", "intp")
_float = external("PyFloat_AsDouble", "float64", "intp")
_int = external("PyLong_AsLongLongAndOverflow", "int64", "intp", "intp")


@partial(STRING_KERNELS.kernel, hold_gil=True)
def read(
    state: I64, signatures: I64, seen: I64, codes: U32, values: F64, tags: U8, stop: int
) -> int:
    """Read on to module `stop`, or until the values are FULL or a NEW_SIGNATURE needs its code.

    `signatures` is a hash table of a name's address, a length and a code. `seen` has the addresses and
    places of some of the objects, so that one which is used everywhere is listed once.
    """
    at, overflow = state[VALUE], np.intp(state[OVERFLOW:].ctypes.data)
    for i in range(state[MODULE], stop):
        state[MODULE], state[VALUE] = i, at
        module = _list_item(state[STRING], i)
        name, size = _tuple_item(module, 0), _tuple_size(module)
        slot = ((name >> 4) + 37 * size) & (SLOTS - 1)
        while signatures[3 * slot] != name or signatures[3 * slot + 1] != size:
            if signatures[3 * slot] == 0:
                state[SLOT] = slot
                return NEW_SIGNATURE
            slot = (slot + 1) & (SLOTS - 1)
        if at + size > len(values):
            return FULL
        codes[i] = signatures[3 * slot + 2]
        for place in range(1, size):
            item = _tuple_item(module, place)
            item_type, tag = _type(item), OBJECT
            _release(item_type)
            if item_type == state[FLOAT_TYPE]:
                values[at], tag = _float(item), FLOAT
            elif item_type in (state[INT_TYPE], state[BOOL_TYPE]):
                state[OVERFLOW] = 0
                whole = _int(item, overflow)
                if not state[OVERFLOW] and -EXACT < whole < EXACT:
                    values[at], tag = whole, INT if item_type == state[INT_TYPE] else BOOL
            if tag == OBJECT:
                known = 2 * ((item >> 4) & (SLOTS - 1))
                if seen[known] != item:
                    seen[known], seen[known + 1] = item, _list_size(state[OBJECTS])
                    _append(state[OBJECTS], item)
                values[at] = seen[known + 1]
            tags[at] = tag
            at += 1
    state[MODULE], state[VALUE] = stop, at
    return DONE


@STRING_KERNELS.kernel
def count(codes: ConstU32, tallies: I64) -> int:
    """Count each code in four tallies, as adding to one again and again would wait for itself."""
    signatures = len(tallies) // 4
    if signatures > _FEW_SIGNATURES:
        for i in range(len(codes)):
            tallies[np.uint64(4 * codes[i] + (i & 3))] += 1
        return 0
    for start in range(0, len(codes), _BLOCK):
        block = codes[start : start + _BLOCK]
        for signature in range(signatures):
            found, code = np.int32(0), np.uint32(signature)
            for i in range(len(block)):
                found = np.int32(found + np.int32(block[i] == code))
            tallies[4 * signature] += found
    return 0


@STRING_KERNELS.kernel
def find_offsets(codes: ConstU32, arities: ConstI32, offsets: I32) -> int:
    at = 0
    for i in range(len(codes)):
        at += arities[codes[i]]
        offsets[i + 1] = at
    return 0


@STRING_KERNELS.kernel
def group(
    codes: ConstU32, values: ConstF64, tags: ConstU8, offsets: ConstI32, places: I64, width: int,
    table: I64, firsts: I64, which: I64,
) -> int:  # fmt: skip
    """Number the different modules at `places`, by `width` arguments at most. Returns how many.

    `table` is for hashing: a power of two long, longer than `places`, and all -1.
    """
    found, bits = 0, values.view(np.uint64)
    for row in range(len(places)):
        place = places[row]
        at = offsets[place]
        size, key = min(offsets[place + 1] - at, width), np.uint64(codes[place])
        for k in range(size):
            key = (key ^ bits[at + k]) * np.uint64(0x9E3779B97F4A7C15)
            key ^= key >> np.uint64(32)
        slot = np.int64(key >> np.uint64(8))
        while True:
            slot = (slot + 1) & (len(table) - 1)
            if table[slot] < 0:
                table[slot], firsts[found] = found, place
                found += 1
                break
            other = firsts[table[slot]]
            same, there = codes[other] == codes[place], offsets[other]
            for k in range(size if same else 0):
                same &= bits[at + k] == bits[there + k] and tags[at + k] == tags[there + k]
            if same:
                break
        which[row] = table[slot]
    return found


@STRING_KERNELS.kernel
def find_objects(codes: ConstU32, tags: ConstU8, arities: ConstI32, holds: U8) -> int:
    """Mark in `holds` each code of which some module has an object."""
    at = 0
    for code in codes:
        stop = at + arities[code]
        while at < stop:
            holds[code] |= tags[at] & OBJECT
            at += 1
    return 0
