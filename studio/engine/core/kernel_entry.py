"""Writes the function through which Python calls a kernel's machine code, as LLVM's text.

It takes the place of Numba's dispatcher. It checks and unpacks each array as NumPy's C macros do,
and hands it on as Numba's calling convention has it. Addresses are whole numbers throughout.
"""

from collections.abc import Sequence

import numpy as np

ENTRY = "entry"
# An array's type and whether it may be read-only; None for a whole number.
Parameter = tuple[str, bool] | None

# Where NumPy 2 keeps the fields of an array and of its dtype, after Python's own.
_HEAD = object.__basicsize__
_DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = (_HEAD + at for at in (0, 8, 16, 40, 48))
_TYPE, _TYPE_LETTER, _BYTE_ORDER = _HEAD - 8, _HEAD + 9, _HEAD + 10
_CONTIGUOUS, _ALIGNED, _WRITABLE = 0x1, 0x100, 0x400
_PYTHON = """
declare i32 @PyType_IsSubtype(i64, i64)
declare i64 @PyLong_AsLongLong(i64)
declare i64 @PyLong_FromLongLong(i64)
declare i64 @PyErr_Occurred()
declare i32 @PyErr_BadArgument()
declare void @PyErr_BadInternalCall()
declare i64 @PyEval_SaveThread()
declare void @PyEval_RestoreThread(i64)
"""


def entry_text(kernel: str, parameters: Sequence[Parameter], hold_gil: bool) -> str:
    """A module with `ENTRY`, a C function of Python's fast calling kind whose `self` is `np.ndarray`.

    `kernel` is the symbol of Numba's function, which has to return a whole number.
    """
    body = _Body()
    body.require(body.value(f"icmp eq i64 %count, {len(parameters)}"))
    given = []
    for at, parameter in enumerate(parameters):
        argument = body.field("%arguments", 8 * at, "i64")
        given += body.array(argument, *parameter) if parameter else body.number(argument)
    types, values = ", i64" * len(given), "".join(f", i64 {value}" for value in given)
    call = f'%status = call i32 @"{kernel}"(i64* %result, i64* %exception{values})'
    if not hold_gil:
        call = f"%thread = call i64 @PyEval_SaveThread()\n{call}"
        call += "\ncall void @PyEval_RestoreThread(i64 %thread)"
    lines = "\n".join(body.lines)
    return f"""{_PYTHON}
declare i32 @"{kernel}"(i64*, i64*{types})
define i64 @{ENTRY}(i64 %ndarray, i64 %arguments, i64 %count) {{
    %result = alloca i64
    %exception = alloca i64
    {lines}
    {call}
    %has_returned = icmp eq i32 %status, 0
    br i1 %has_returned, label %returned, label %raised
returned:
    %number = load i64, i64* %result
    %boxed = call i64 @PyLong_FromLongLong(i64 %number)
    ret i64 %boxed
raised:
    call void @PyErr_BadInternalCall()
    ret i64 0
refused:
    %unused = call i32 @PyErr_BadArgument()
    ret i64 0
}}
"""


class _Body:
    """The instructions that unpack the arguments. A wrong one sends them to the label `refused`."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def value(self, instruction: str) -> str:
        """Add an instruction, and name its result."""
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def field(self, address: str, offset: int, kind: str) -> str:
        place = self.value(f"add i64 {address}, {offset}")
        return self.value(f"load {kind}, {kind}* {self.value(f'inttoptr i64 {place} to {kind}*')}")

    def require(self, condition: str) -> None:
        label = f"passed{len(self.lines)}"
        self.lines.append(f"br i1 {condition}, label %{label}, label %refused\n{label}:")

    def number(self, argument: str) -> list[str]:
        number = self.value(f"call i64 @PyLong_AsLongLong(i64 {argument})")
        self.require(self.value(f"icmp eq i64 {self.value('call i64 @PyErr_Occurred()')}, 0"))
        return [number]

    def array(self, argument: str, dtype: str, read_only: bool) -> list[str]:
        """Numba's seven numbers for an array of one dimension."""
        own_type, wanted = self.field(argument, _TYPE, "i64"), np.dtype(dtype)
        is_array = self.value(f"call i32 @PyType_IsSubtype(i64 {own_type}, i64 %ndarray)")
        self.require(self.value(f"icmp ne i32 {is_array}, 0"))
        self.require(self.value(f"icmp eq i32 {self.field(argument, _DIMENSIONS, 'i32')}, 1"))
        needed = _CONTIGUOUS | _ALIGNED | (0 if read_only else _WRITABLE)
        flags = self.value(f"and i32 {self.field(argument, _FLAGS, 'i32')}, {needed}")
        self.require(self.value(f"icmp eq i32 {flags}, {needed}"))
        own_dtype, fits = self.field(argument, _DTYPE, "i64"), "false"
        letter = self.field(own_dtype, _TYPE_LETTER, "i8")
        for known in np.typecodes["AllInteger"] + np.typecodes["Float"]:
            if np.dtype(known) == wanted:  # C has two names for a type of 64 bits
                fits = self.value(
                    f"or i1 {fits}, {self.value(f'icmp eq i8 {letter}, {ord(known)}')}"
                )
        self.require(fits)
        order, swapped = self.field(own_dtype, _BYTE_ORDER, "i8"), np.dtype(float).newbyteorder()
        self.require(self.value(f"icmp ne i8 {order}, {ord(swapped.byteorder)}"))
        length = self.field(self.field(argument, _SHAPE, "i64"), 0, "i64")
        data, size = self.field(argument, _DATA, "i64"), str(wanted.itemsize)
        return ["0", "0", length, size, data, length, size]
