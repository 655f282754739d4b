"""Numba kernels that import and compile on first use, and run as Python until that pays."""

import atexit
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from subprocess import Popen
from typing import Annotated, Any, Generic, ParamSpec, TypeVar

import numpy as np

from studio.engine.core import machine_code
from studio.engine.core.kernel_cache import avoid_read_only_cache
from studio.engine.core.kernel_compiler import start_compiler
from studio.engine.core.kernel_entry import Parameter

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

# The arrays that a group's kernels take: contiguous, of one dimension, and read-only if `Const`.
F64 = Annotated[Any, "float64", False]
F32 = Annotated[Any, "float32", False]
I64 = Annotated[Any, "int64", False]
I32 = Annotated[Any, "int32", False]
U32 = Annotated[Any, "uint32", False]
U8 = Annotated[Any, "uint8", False]
ConstF64 = Annotated[Any, "float64", True]
ConstF32 = Annotated[Any, "float32", True]
ConstI32 = Annotated[Any, "int32", True]
ConstU32 = Annotated[Any, "uint32", True]
ConstU8 = Annotated[Any, "uint8", True]

# Kernels allocate nothing, which spares them reference counting on every call with an array.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
_COMPILING = "Compiling Primordia's kernels, once for this installation: {:.0f} s{}"
_SECONDS_BETWEEN_NOTES = 3
_unregistered: list[Callable[[Any], object]] = []  # each tells Numba of one function
_registering = threading.Lock()
_loading = threading.Lock()


def jitable(function: F) -> F:
    """Mark a plain function as callable from kernels."""
    _unregistered.append(lambda numba: numba.extending.register_jitable(**_OPTIONS)(function))
    return function


def inlined(function: F) -> F:
    """Like `jitable`, for a function in an inner loop, where passing it arrays would cost."""
    options = {**_OPTIONS, "forceinline": True}
    _unregistered.append(lambda numba: numba.extending.register_jitable(**options)(function))
    return function


def unsigned(index: int) -> Any:
    """An index that a kernel need not test for being negative. Add only others like it to it."""
    return index


_unregistered.append(
    lambda numba: numba.extending.overload(unsigned, {**_OPTIONS, "forceinline": True})(
        lambda index: lambda index: np.uint64(index)
    )
)


def keep_freed_memory() -> None:
    """Make glibc keep freed arrays for the next step, by freeing one large block.

    It would otherwise hand them back to the system, and pay a fault for each page again.
    """
    np.empty(30 * 2**20, np.uint8)


def external(name: str, result: str, *parameters: str) -> Callable[..., Any]:
    """A C function of this process, for kernels to call. The types have Numba's names."""

    def function(*arguments: Any) -> Any:
        raise TypeError(f"only a compiled kernel can call {name}")

    def register(numba: Any) -> None:
        returns, *takes = (getattr(numba.types, kind) for kind in (result, *parameters))
        symbol = numba.types.ExternalFunction(name, returns(*takes))
        overload = numba.extending.overload(function, {**_OPTIONS, "forceinline": True})
        overload(lambda *arguments: lambda *arguments: symbol(*arguments))

    _unregistered.append(register)
    return function


class Kernel(Generic[P, R]):
    """Decorator: a cached kernel, which releases the GIL unless told to hold it.

    Neither Numba's cache nor `machine_code` notices edits to `jitable`s outside the kernel's file.
    """

    def __init__(self, function: Callable[P, R], hold_gil: bool = False) -> None:
        self.python = function
        self._hold_gil = hold_gil
        self._compiled: Any = None
        self.linked: Callable[..., Any] | None = None  # its machine code, if that needs no Numba

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return (self.linked or self._compiled or self.compiled)(*args, **kwargs)
        except _CACHE_FAULTS:
            self._drop_cache()
            return self.compiled(*args, **kwargs)

    def interpreted(self, *arguments: Any) -> R:
        """Run as Python, on views that give Python's own numbers, which are quicker than NumPy's."""
        function: Callable[..., R] = self.python
        return function(*(a.data if isinstance(a, np.ndarray) else a for a in arguments))

    @property
    def compiled(self) -> Any:
        if self._compiled is None:
            try:
                self._compiled = self._jit(cache=True)
            except RuntimeError:  # Numba found no folder to write in
                self._compiled = self._jit(cache=False)
        return self._compiled

    def _jit(self, **options: bool) -> Any:
        import numba.extending

        with _registering:
            while _unregistered:
                _unregistered.pop()(numba)
        avoid_read_only_cache(numba.config)
        return numba.njit(nogil=not self._hold_gil, **options, **_OPTIONS)(self.python)

    def _index_files(self) -> list[Path]:
        folder, source = self.compiled.stats.cache_path, Path(self.python.__code__.co_filename)
        pattern = f"{source.stem}.{self.python.__name__}-*.nbi"
        return list(Path(folder).glob(pattern)) if folder else []

    def _drop_cache(self) -> None:
        """Go on without a cache that is damaged or cannot be written. The next process makes a new one."""
        with suppress(OSError):
            for index in self._index_files():
                index.unlink()
        self._compiled = self._jit(cache=False)

    @property
    def cached(self) -> bool:
        """Is there machine code in Numba's cache, for this source and this Numba?"""
        try:
            # Numba has no public way to ask, and may change this one.
            return bool(self.compiled._cache._cache_file._load_index())  # noqa: SLF001
        except AttributeError:
            return bool(self._index_files())
        except _CACHE_FAULTS:
            return False

    def link(self) -> bool:
        """Link the machine code that an earlier `load` saved. Returns whether it is ready."""
        if not self.linked and (code := machine_code.read(self.python)):
            self.linked = machine_code.link(self.python.__name__, code)
        return self.linked is not None

    def load(self) -> None:
        """Compile for the annotated types, or fetch that from a cache."""
        if self.link():
            return
        from numba import types

        annotations = (own for name, own in self.python.__annotations__.items() if name != "return")
        parameters: list[Parameter] = [
            None if own is int else own.__metadata__ for own in annotations
        ]
        signature = tuple(
            types.Array(getattr(types, own[0]), 1, "C", own[1]) if own else types.int64
            for own in parameters
        )
        if self._lacks_machine_code():
            bare = self._jit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
            bare.compile(signature)
            code = machine_code.extract(bare.overloads[signature], parameters, self._hold_gil)
            machine_code.write(self.python, code)
            self.linked = machine_code.link(self.python.__name__, code) if code else None
        if not self.linked:
            self._load_with_numba(signature)

    def _lacks_machine_code(self) -> bool:
        return machine_code.IS_SUPPORTED and machine_code.read(self.python) is None

    def loads_without_compiling(self) -> bool:
        """Is it in the cache that `load` would use? Saved machine code is linked to find out."""
        return self.link() or (not self._lacks_machine_code() and self.cached)

    def _load_with_numba(self, signature: tuple[Any, ...]) -> None:
        if not self.compiled.signatures:
            # Numba would first import all that it can compile, which takes longer than the rest.
            with suppress(AttributeError):
                cache = self.compiled._cache  # noqa: SLF001
                cache.load_overload = cache._load_overload  # noqa: SLF001
            try:
                self.compiled.compile(signature)
            except _CACHE_FAULTS:
                self._drop_cache()
                self.compiled.compile(signature)
        self.compiled.disable_compile()


class KernelGroup:
    """Kernels that are loaded together, once working without them costs enough.

    Linking takes a thirtieth of a second, and loading through Numba ten times as long. Compiling
    takes far longer, but once for an installation.
    """

    _timeless = True
    # Seconds of work in Python. A process that has done some, and comes for more, is likely to go on.
    LOAD_FOR, LOAD_AFTER = 0.25, 0.05
    LINK_FOR = 0.03  # in all
    COMPILE_AFTER = 1.0
    COMPILING = 12.0  # about as many seconds as compiling takes

    def __init__(self) -> None:
        self.loaded = False
        self.warming = False  # they are being got ready in the background
        self._kernels: list[Kernel[..., Any]] = []
        self._spent = self._spent_impatiently = 0.0
        self._found_cached: bool | None = None
        self._has_tried_linking = False
        self._compilers: dict[Kernel[..., Any], Popen[bytes]] = {}

    def kernel(self, function: Callable[P, R], hold_gil: bool = False) -> Kernel[P, R]:
        """Decorator, for a function whose parameters are annotated `int` or with the types above.

        It returns a whole number and raises nothing, since linked code can only say that it failed.
        """
        self._kernels.append(kernel := Kernel(function, hold_gil))
        return kernel

    def quickest(self, kernel: Kernel[..., R]) -> Callable[..., R]:
        """The kernel if it is loaded, or else its Python."""
        return (kernel.linked or kernel) if self.loaded else kernel.interpreted

    @property
    def cached(self) -> bool:
        return _run_in_thread(lambda: all(k.loads_without_compiling() for k in self._kernels))

    def pays(self, seconds: float, patient: bool = False) -> bool:
        """Should work that takes this long in Python use the kernels? If so, they are loaded.

        `patient` work has them compiled only when Python has already lost as much as that takes.
        """
        if not self.loaded:
            eager = not (patient or self.warming) and self._spent_impatiently > self.COMPILE_AFTER
            compiles = eager or (self._spent if patient else seconds) > self.COMPILING
            loads = seconds > self.LOAD_FOR or self._spent > self.LOAD_AFTER
            self._spent += seconds
            self._spent_impatiently += 0 if patient else seconds
            if compiles or (loads and self._quick_to_load()) or self._links(self._spent):
                self.load()
        return self.loaded

    def load_ahead(self, seconds: float) -> None:
        """Load the kernels now if they are cached, and work that takes this long in Python will need them."""
        if not self.loaded and (
            self._links(seconds) or (seconds > self.LOAD_FOR and self._quick_to_load())
        ):
            self.load()

    def _links(self, seconds: float) -> bool:
        """Link the kernels if that pays for so much work, and can be done. It is tried only once."""
        if seconds <= self.LINK_FOR or self._has_tried_linking or self.warming or not self._kernels:
            return False
        self._has_tried_linking = True
        return _run_in_thread(lambda: all(kernel.link() for kernel in self._kernels))

    def _quick_to_load(self) -> bool:
        if self._found_cached is None:
            self._found_cached = self.cached
        return self._found_cached

    def load(self) -> None:
        """Load the kernels. If they must be compiled first, say so, and how long it has taken."""
        if self.loaded:
            return
        if self._quick_to_load():
            return _run_in_thread(self._load_all)
        if not self._compilers and (os.cpu_count() or 1) > 1:
            self._start_compilers(self._shares()[1:], background=False)

        def tell(seconds: float) -> None:
            late = seconds > self.COMPILING
            outlook = ", which is longer than usual" if late else f" of about {self.COMPILING:.0f}"
            print(_COMPILING.format(seconds, outlook), file=sys.stderr, flush=True)

        _run_in_thread(self._load_all, tell)

    def warm(self) -> None:
        """Load the kernels for a thread that nobody waits for."""
        try:
            if not self.cached:
                # Compiling holds the GIL for long stretches, so other processes fill the cache.
                self._start_compilers(self._shares(), background=True)
                for process in self._compilers.values():
                    process.wait()
            _run_in_thread(self._load_all)
        finally:
            self.warming = False

    def _shares(self) -> list[list[Kernel[..., Any]]]:
        """Two parts that take about as long to compile: the kernels of the largest file, and the rest."""
        files = [kernel.python.__code__.co_filename for kernel in self._kernels]
        largest = max(filter(os.path.exists, files), key=os.path.getsize, default=None)
        pairs = list(zip(self._kernels, files, strict=True))
        return [[k for k, file in pairs if (file == largest) == side] for side in (True, False)]

    def _start_compilers(self, shares: list[list[Kernel[..., Any]]], background: bool) -> None:
        for share in shares:
            if process := start_compiler([kernel.python for kernel in share], background):
                self._compilers = self._compilers | dict.fromkeys(share, process)

    def _load_all(self) -> None:
        for kernel in sorted(self._kernels, key=self._compilers.__contains__):
            if process := self._compilers.get(kernel):
                process.wait()
            kernel.load()
        keep_freed_memory()
        self.loaded = True


def _run_in_thread(job: Callable[[], R], tell: Callable[[float], None] | None = None) -> R:
    """Wait for a job in another thread, so that Stop can end the wait but not break an import.

    Now and then, `tell` is given the seconds so far.
    """
    outcome: Future[R] = Future()

    def work() -> None:
        try:
            with _loading:
                outcome.set_result(job())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name="kernels", daemon=True)
    thread.start()
    started, due = time.monotonic(), 0.0
    while thread.is_alive():
        thread.join(0.05)
        if tell and thread.is_alive() and (seconds := time.monotonic() - started) >= due:
            tell(seconds)
            due = seconds + _SECONDS_BETWEEN_NOTES
    return outcome.result()


@atexit.register
def _wait_for_loading() -> None:
    """Delay the exit, since LLVM may crash if the process ends under it."""
    _loading.acquire(timeout=2)


# The kernels that rewrite, pack and draw strings of modules.
STRING_KERNELS = KernelGroup()
