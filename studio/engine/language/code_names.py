"""The names that compiled Python uses. A word in a comment, or inside a string, never counts."""

import dis
from collections.abc import Iterable, Iterator
from itertools import pairwise
from types import CodeType

_IMPORT, _IMPORT_FROM = dis.opmap["IMPORT_NAME"], dis.opmap["IMPORT_FROM"]
_STORE_GLOBAL, _DELETE_GLOBAL = dis.opmap["STORE_GLOBAL"], dis.opmap["DELETE_GLOBAL"]


def nested_code(codes: Iterable[CodeType]) -> Iterator[CodeType]:
    """These code objects, and those of all the functions and classes inside them."""
    for code in codes:
        yield code
        yield from nested_code(each for each in code.co_consts if isinstance(each, CodeType))


def used_names(codes: Iterable[CodeType]) -> set[str]:
    """The globals, attributes and imports that the code reads or assigns."""
    return {name for code in nested_code(codes) for name in code.co_names}


def read_names(codes: Iterable[CodeType]) -> set[str]:
    """The globals and attributes whose values the code takes, and its strings. This is slow."""
    return {
        instruction.argval
        for code in nested_code(codes)
        for instruction, following in pairwise(dis.get_instructions(code))
        if instruction.opname.startswith("LOAD_")
        and isinstance(instruction.argval, str)
        and following.opname != "STORE_SUBSCR"  # as in the annotation `name: 1`
    }


def mentioned_names(codes: Iterable[CodeType]) -> set[str]:
    """`used_names`, with the local variables, keyword arguments and whole string constants."""
    names: set[str] = set()
    for code in nested_code(codes):
        names.update(code.co_names, code.co_varnames)
        for constant in code.co_consts:
            items = constant if isinstance(constant, tuple) else (constant,)
            names.update(item for item in items if isinstance(item, str))
    return names


def imported_modules(codes: Iterable[CodeType]) -> set[str]:
    """The modules that the code's import statements name, and each name taken from one, under it."""
    modules, module = set(), ""
    for opcode, name in _named_operations(codes, _IMPORT, _IMPORT_FROM):
        module = name if opcode == _IMPORT else module
        modules.add(name if opcode == _IMPORT else f"{module}.{name}")
    return modules


def assigned_globals(codes: Iterable[CodeType]) -> set[str]:
    """The names that the code assigns or deletes under a `global` statement."""
    return {name for _, name in _named_operations(codes, _STORE_GLOBAL, _DELETE_GLOBAL)}


def _named_operations(codes: Iterable[CodeType], *opcodes: int) -> Iterator[tuple[int, str]]:
    """The instructions of these sorts, with the name of each. `dis` would take a millisecond."""
    for code in nested_code(codes):
        operations, arguments = code.co_code[::2], code.co_code[1::2]
        for last in sorted(at for opcode in opcodes for at in _places(opcode, operations)):
            first = last
            while first and operations[first - 1] == dis.EXTENDED_ARG:
                first -= 1
            yield operations[last], code.co_names[int.from_bytes(arguments[first : last + 1])]


def _places(byte: int, text: bytes) -> Iterator[int]:
    at = -1
    while (at := text.find(byte, at + 1)) >= 0:
        yield at
