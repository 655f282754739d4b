"""The names that compiled Python uses. A word in a comment, or inside a string, never counts."""

import dis
from collections.abc import Iterable, Iterator
from itertools import pairwise
from types import CodeType

_IMPORT = dis.opmap["IMPORT_NAME"]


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
    """The modules that the code's import statements name."""
    modules = set()
    for code in nested_code(codes):
        # `dis.get_instructions` would add a millisecond to the start of every run.
        index = 0
        for opcode, argument in zip(code.co_code[::2], code.co_code[1::2], strict=True):
            index = index << 8 | argument
            if opcode == _IMPORT:
                modules.add(code.co_names[index])
            if opcode != dis.EXTENDED_ARG:
                index = 0
    return modules
