"""Keeps a kernel's machine code in a file, and links it into a process without Numba.

Importing Numba and reading its own cache take several times as long as a usual run. A kernel
whose code cannot be had or linked goes through Numba, as it does on other systems.
"""

import ctypes
import marshal
import os
import platform
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.atomic_files import replacing
from studio.engine.core.kernel_cache import user_kernel_folder
from studio.engine.core.kernel_entry import ENTRY, Parameter, entry_text
from studio.engine.core.version import __version__

# A fault in linking could end the process, so it is done only where it has been tested.
IS_SUPPORTED = (
    (sys.platform, platform.machine(), sys.maxsize) == ("linux", "x86_64", 2**63 - 1)
    and np.__version__.startswith("2.")  # whose layout of an array the entry knows
)

MachineCode = tuple[bytes, ...]  # object files; none for a kernel that has to go through Numba

_FAST_CALL = 0x80  # METH_FASTCALL
_definitions: list[Any] = []  # Python's functions refer to these for good


class _MethodDefinition(ctypes.Structure):
    """Python's `PyMethodDef`."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def _files(function: Callable[..., Any]) -> Iterator[Path]:
    """Where a kernel's file may be, in the order in which Numba chooses its own folder."""
    source = Path(function.__code__.co_filename)
    name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}{sys.abiflags}"
    name += f".{zlib.crc32(_processor().encode()):08x}.code"
    own = f"{source.parent.name}_{zlib.crc32(os.fsencode(source.parent)):08x}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield (folder := Path(chosen, own).absolute()) / name
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return
    yield source.parent / "__pycache__" / name
    yield user_kernel_folder() / own / name


@cache
def _processor() -> str:
    from llvmlite import binding

    with suppress(RuntimeError):
        return f"{binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"
    return binding.get_host_cpu_name()


def _checksum(function: Callable[..., Any], contents: bytes) -> bytes:
    """Covers what the code was made from too, so a stale file is passed over as a damaged one is."""
    import llvmlite

    files = function.__code__.co_filename, entry_text.__code__.co_filename
    source = f"{__version__} {llvmlite.__version__}".encode()
    source += b"".join(Path(file).read_bytes() for file in files)
    return zlib.crc32(contents, zlib.crc32(source)).to_bytes(4)


def read(function: Callable[..., Any]) -> MachineCode | None:
    """The code that was saved for this kernel, this source and this processor."""
    for path in _files(function) if IS_SUPPORTED else ():
        with suppress(OSError):
            saved = path.read_bytes()
            if saved[:4] == _checksum(function, saved[4:]):
                return marshal.loads(saved[4:])
    return None


def write(function: Callable[..., Any], code: MachineCode) -> None:
    """Save the code in the first folder that takes it, if any does."""
    contents = marshal.dumps(code)
    for path in _files(function):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary:
                temporary.write_bytes(_checksum(function, contents) + contents)
            return


def extract(result: Any, parameters: Sequence[Parameter], hold_gil: bool) -> MachineCode:
    """The code of a kernel that Numba has just compiled, with an entry for Python."""
    from llvmlite import binding
    from numba import types

    try:
        # Numba has no public way to these, and may change them.
        symbol, (_, _, (kernel, _)) = (
            result.fndesc.llvm_func_name,
            result.library.serialize_using_object_code(),
        )
        returned = result.signature.return_type
    except (AttributeError, TypeError, ValueError, RuntimeError):
        return ()
    if types.unliteral(returned) != types.int64:
        return ()
    try:
        target = binding.Target.from_triple(binding.get_process_triple())
        entry = binding.parse_assembly(entry_text(symbol, parameters, hold_gil))
        return target.create_target_machine(reloc="pic").emit_object(entry), kernel
    except RuntimeError:
        return ()


def link(name: str, code: MachineCode) -> Callable[..., int] | None:
    """The code as a built-in function; None if it needs a symbol that this process lacks."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    builder = binding.JITLibraryBuilder().add_current_process().export_symbol(ENTRY)
    for part in code:
        builder.add_object_img(part)
    try:
        linker = binding.create_lljit_compiler(suppress_errors=True)
        library = builder.link(linker, name)
    except RuntimeError:
        return None
    _definitions.append(definition := _MethodDefinition(name.encode(), library[ENTRY], _FAST_CALL))
    # Never freed, since another thread may be in the code as the process ends.
    library.detach()
    linker.detach()
    prototype = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    )
    new_function = prototype(("PyCFunction_NewEx", ctypes.pythonapi))
    return new_function(ctypes.addressof(definition), np.ndarray, None)
