"""Carries a reply to the window: pickled, with its large arrays in shared memory.

The engine copies the arrays into a block, and the window reads them where they lie. A block goes
back to the engine when the window drops the last of them, since filling a block that has been used
is ten times as quick as filling a new one. The window unlinks each block as it first opens it, so
the system frees the block when both processes have let go, however they end.
"""

import io
import os
import pickle
import shutil
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.shared_memory import SharedMemory
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from studio.engine.model.values import brief

_LARGE_ARRAY = 2**16  # bytes; smaller ones stay in the pickle, and so keep no block alive
_ALIGNMENT = 64
_SPARE_BLOCKS = 2
# The window must never import a model's helper modules, or run a method of its classes.
_TRUSTED_PACKAGES = frozenset({"builtins", "collections", "numpy", "pathlib", "studio"})
# Besides those that pickle handles by itself. Generators and modules are built in too.
_PICKLABLE_BUILTINS = BaseException, complex, range, slice


@dataclass(frozen=True)
class Payload:
    """A pickle, and where the bytes of its large arrays are."""

    data: bytes
    block: str = ""
    spans: tuple[tuple[int, int], ...] = ()  # in the block
    inline: tuple[bytes, ...] = ()  # in place of a block, where shared memory is short


Pickled = tuple[bytes, list[memoryview]]


class _ReplyPickler(pickle.Pickler):
    """Replaces any object of a model's own by a plain number or text."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.nbytes >= _LARGE_ARRAY:
            return _reduce_array(value)
        if _is_trusted(value):
            # Importing Dask gives every exception a way of pickling that is not the window's.
            return value.__reduce__() if isinstance(value, BaseException) else NotImplemented
        for plain in (int, float):
            if isinstance(value, plain):
                return plain, (plain(value),)
        return str, (str.__str__(value) if isinstance(value, str) else brief(value),)


def _is_trusted(value: Any) -> bool:
    """Whether the value can be pickled, and unpickled without any of the model's code."""
    by_name = isinstance(value, type | FunctionType | BuiltinFunctionType)
    named = value if by_name else type(value)
    package = str(named.__module__).partition(".")[0]
    if package == "builtins" and not by_name:
        return isinstance(value, _PICKLABLE_BUILTINS)
    return package in _TRUSTED_PACKAGES and "<" not in named.__qualname__


def _reduce_array(array: np.ndarray) -> Any:
    """Only a contiguous array can travel outside the pickle, so others go as views or as copies.

    A scene's columns are mostly views of one table, which then crosses only once.
    """
    base = array.base
    if type(base) is np.ndarray and base.flags.c_contiguous and not base.dtype.hasobject:
        low, high = byte_bounds(array)
        if 2 * (high - low) >= base.nbytes:
            offset = array.ctypes.data - base.ctypes.data
            return np.ndarray, (array.shape, array.dtype, base, offset, array.strides)
    return NotImplemented if array.flags.forc else (np.asarray, (array.copy(),))


def pickled(value: Any) -> Pickled:
    """The pickle of a reply, and the bytes of its large arrays. This may run the model's `repr`."""
    stream, buffers = io.BytesIO(), list[memoryview]()

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _LARGE_ARRAY:
            return True
        buffers.append(buffer.raw())
        return False

    _ReplyPickler(stream, 5, buffer_callback=stays_in_pickle).dump(value)
    return stream.getvalue(), buffers


class _Block(SharedMemory):
    """Shared memory that arrays may still be using when the program ends."""

    def __del__(self) -> None:
        try:  # noqa: SIM105  (`suppress` may be gone by now)
            self.close()
        except (OSError, BufferError):
            pass

    def as_array(self) -> np.ndarray:
        assert self.buf is not None
        return np.frombuffer(self.buf, np.uint8)


class Sender:
    """The engine's end. Its blocks are named by the prefix and a number that counts from 0."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._made = prefix, 0
        self._lent: dict[str, _Block] = {}
        self._spare: dict[str, _Block] = {}

    def payload(self, reply: Pickled) -> Payload:
        data, buffers = reply
        if not buffers:
            return Payload(data)
        spans, size = [], 0
        for buffer in buffers:
            spans.append((size, size + buffer.nbytes))
            size += -(-buffer.nbytes // _ALIGNMENT) * _ALIGNMENT
        try:
            block = self._lend(size)
        except OSError:
            return Payload(data, inline=tuple(map(bytes, buffers)))
        memory = block.as_array()
        for (start, end), buffer in zip(spans, buffers, strict=True):
            memory[start:end] = np.frombuffer(buffer, np.uint8)
        return Payload(data, block.name, tuple(spans))

    def release(self, name: str, reusable: bool) -> None:
        """Take back a lent block, or close one that the window has closed."""
        block = self._lent.pop(name, None) or self._spare.pop(name)
        if reusable:
            self._spare[name] = block
        else:
            block.close()

    def _lend(self, size: int) -> _Block:
        fitting = [block for block in self._spare.values() if size <= block.size <= 4 * size]
        if fitting:
            block = self._spare.pop(min(fitting, key=lambda block: block.size).name)
        else:
            size += size // 2  # for the model to grow into; pages that are never written are free
            # Linux would grant more than it has, and then end the process as it writes.
            if os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free < 2 * size:
                raise OSError("shared memory is short")
            block = _Block(f"{self._prefix}{self._made}", create=True, size=size)
            self._made += 1
        self._lent[block.name] = block
        return block


# Blocks that the window has given up, each until its last array has gone.
_closing: deque[_Block] = deque()


class Receiver:
    """The window's end, for one engine process. Calls must not overlap."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._opened = prefix, 0
        self._blocks: dict[str, _Block] = {}
        self._spare: list[str] = []  # the oldest first
        self._dropped: deque[str] = deque()  # any thread may add to it

    def value(self, payload: Payload) -> Any:
        if not payload.block:
            return pickle.loads(payload.data, buffers=payload.inline)
        name = payload.block
        if name not in self._blocks:
            self._blocks[name] = _Block(name)
            self._blocks[name].unlink()
            self._opened += 1
        with suppress(ValueError):
            self._spare.remove(name)
        memory = self._blocks[name].as_array()
        memory.setflags(write=False)
        weakref.finalize(memory, self._dropped.append, name).atexit = False
        return pickle.loads(payload.data, buffers=[memory[a:b] for a, b in payload.spans])

    def releases(self, engine_is_idle: bool) -> Iterator[tuple[str, bool]]:
        """The arguments of each `Sender.release` that is due.

        A spare block is closed only while the engine is idle, when it cannot be filling it.
        """
        while self._dropped:
            self._spare.append(name := self._dropped.popleft())
            yield name, True
        while engine_is_idle and len(self._spare) > _SPARE_BLOCKS:
            _closing.append(self._blocks.pop(name := self._spare.pop(0)))
            yield name, False
        _close_unused()

    def close(self) -> None:
        """After the engine has ended. The arrays that the window still holds stay valid."""
        # It may have made one more block, and ended before it could say so.
        with suppress(OSError, ValueError):
            unannounced = _Block(f"{self._prefix}{self._opened}")
            unannounced.unlink()
        _closing.extend(self._blocks.values())
        self._blocks.clear()
        _close_unused()


def _close_unused() -> None:
    for _ in range(len(_closing)):
        block = _closing.popleft()
        try:
            block.close()
        except BufferError:
            _closing.append(block)
