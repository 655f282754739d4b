"""What a running model has to itself: its globals, random states, folder and helper modules."""

import builtins
import os
import random
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from studio.engine.core import running_model
from studio.engine.core.errors import ModelError
from studio.engine.core.garbage import fewer_collections
from studio.engine.language.quick_fixes import explain
from studio.engine.language.source import Source
from studio.engine.model import random_state
from studio.engine.model.suggestions import suggest
from studio.engine.model.tracebacks import model_error, without_internal_names

Observation = tuple[tuple[float, ...], tuple[float, ...]]  # times and values

_MODEL = "__lsystem__"

# The generators, the working folder and sys.modules belong to the process, so models take turns.
_model_lock = threading.RLock()
_running: list["Runtime"] = running_model.stack


def current() -> "Runtime | None":
    """The runtime whose model is executing."""
    return _running[-1] if _running else None


def abandon() -> None:
    """Forget the models under way, after an interruption that may have cut their clean-up short."""
    _running.clear()


def process_objects() -> tuple[object, ...]:
    """What belongs to the process, and to no model. The runtime swaps the two random generators."""
    generators = getattr(random.random, "__self__", None), np.random.mtrand._rand
    return vars(builtins), sys.stdout, sys.stderr, *generators


def _forget_folder_listings() -> None:
    """Like `importlib.invalidate_caches`, but Python's own large folders need not be listed again."""
    finders, installed = sys.path_importer_cache, (sys.prefix, sys.base_prefix)
    missing = [folder for folder in sys.path if finders.get(folder) is None]
    for folder in [*missing, *(own for own in list(finders) if not own.startswith(installed))]:
        finders.pop(folder, None)


class _Finder(Loader):
    """Lets `importlib.reload` and `find_spec` see the modules that a kind provides."""

    def __init__(self) -> None:
        self.provided: set[str] = set()
        self._looked = False

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        if not self._looked:  # a helper module may have been written since the last run
            self._looked = True
            _forget_folder_listings()
        return ModuleSpec(fullname, self) if fullname in self.provided else None

    def exec_module(self, module: ModuleType) -> None:
        """They are complete as they are."""


class Runtime:
    """The globals, random streams, folder and helper modules of one run."""

    _timeless = ("_swaps", "written")

    def __init__(self, source: Source, parameters: Mapping[str, Any], seed: int | None) -> None:
        """Without a seed, the model shares its caller's random generators and working folder."""
        self.written: list[str] = []  # files, if `history.file_writes` watches
        self._swaps: ExitStack | None = None  # while this model's world is swapped in
        self.reset(source, parameters, seed)

    def reset(
        self,
        source: Source,
        parameters: Mapping[str, Any],
        seed: int | None,
        namespace: dict[str, Any] | None = None,
    ) -> None:
        """Be as before any of the model has run. It must not be active."""
        self.source, self.seed = source, seed
        self.folder = source.path.absolute().parent if source.path else None
        self.recorded: dict[str, Any] = {}
        self.observed: dict[str, Observation] = {}
        self.extras: dict[str, Any] = {}  # what libraries keep for each model
        self.namespace = {} if namespace is None else namespace
        self.namespace.update(
            __name__=_MODEL,
            __file__=str(source.path.absolute()) if source.path else source.filename,
            record=self.record,
            observe=self.observe,
            extern=self._extern,
        )
        self.namespace.update(parameters)
        # Importable only while this model runs: its helper modules, and any that its kind adds.
        self.modules: dict[str, ModuleType] = {}
        self._hidden: dict[str, ModuleType] = {}
        self._finder = _Finder()
        # Lets a kind add to any error, given the exception that caused it.
        self.annotate: Callable[[ModelError, BaseException], None] = lambda fault, cause: None
        self._generators: Any = None if seed is None else random_state.seeded(seed)
        self._cwd = None if seed is None else self.folder
        self._extra_paths = [str(self.folder)] if self.folder else []

    def take_over(self, other: Self, reseeded: bool) -> None:
        """Go on with another's random streams, records and libraries. It must not be active."""
        self._cwd, self.extras, self.recorded = other._cwd, other.extras, other.recorded
        if not reseeded:
            self._generators = other._generators
        self.modules = other.modules | self.modules

    def scopes(self) -> dict[str, dict[str, Any]]:
        """The globals of the model and of its helper modules, by the module's name."""
        helpers = self.modules.keys() - self._finder.provided
        return {_MODEL: self.namespace} | {name: vars(self.modules[name]) for name in helpers}

    def owns(self, names: dict[str, Any]) -> bool:
        """Are these the globals of the model, or of a helper module beside it?"""
        file = names.get("__file__")
        return names is self.namespace or (
            isinstance(file, str) and Path(file).parent == self.folder
        )

    def provide(self, modules: Mapping[str, ModuleType]) -> None:
        """Make modules importable whenever this model runs."""
        self.modules.update(modules)
        self._finder.provided.update(modules)
        if current() is self:
            for name in modules:
                if name in sys.modules:
                    self._hidden.setdefault(name, sys.modules[name])
            sys.modules.update(modules)

    def record(self, /, *unnamed: Any, **values: Any) -> None:
        """Add numbers to the summary. Each stands until it is recorded again."""
        if unnamed:
            raise TypeError("record() takes each number with its name, as in record(height=2)")
        for name, value in values.items():
            plain = value.item() if isinstance(value, np.generic) else value
            if not isinstance(plain, int | float):
                raise TypeError(f"record() takes numbers, but {name} is {type(value).__name__}")
            self.recorded[name] = plain

    def observe(self, times: Iterable[float], **series: Iterable[float]) -> None:
        """Give measurements to plot beside the recorded values of the same names."""
        moments = tuple(map(float, times))
        for name, measured in series.items():
            values = tuple(map(float, measured))
            if len(values) != len(moments):
                raise ValueError(f"observe() has {len(moments)} times, but {len(values)} of {name}")
            self.observed[name] = moments, values

    def _extern(self, *required: str, **defaults: Any) -> None:
        for name, value in defaults.items():
            self.namespace.setdefault(name, value)
        for name in required:
            if name not in self.namespace:
                raise NameError(f"the parameter {name!r} must be given when the model is loaded")

    @contextmanager
    def active(self) -> Iterator[None]:
        """Swap this model's world in. Any exception leaves as a ModelError at the model's line."""
        with _model_lock:
            if current() is self:
                yield
                return
            depth, outer = len(_running), self._swaps
            try:
                _running.append(self)
                self._swap_in()
                yield
            except (Exception, SystemExit, KeyboardInterrupt, GeneratorExit) as error:
                fault = self.fault(error)
                if fault is error:
                    raise
                raise fault from error
            finally:
                self._swap_out()
                self._swaps = outer
                del _running[depth:]

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Keep every model waiting, with all that this one owns stored in its attributes."""
        with _model_lock:
            swapped_in = current() is self and self._swaps is not None
            if swapped_in:
                self._swap_out()
                _running.pop()
            try:
                yield
            finally:
                if swapped_in:
                    _running.append(self)
                    self._swap_in()

    def _swap_in(self) -> None:
        self._swaps = ExitStack()
        for swap in (fewer_collections, self._own_generators, self._own_modules, self._own_folder):
            self._swaps.enter_context(swap())

    def _swap_out(self) -> None:
        swaps, self._swaps = self._swaps, None
        if swaps:
            swaps.close()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Like `active`, but random draws and records made here do not count."""
        with _model_lock, ExitStack() as stack:
            is_outermost = current() is not self
            stack.enter_context(self.active())
            recorded = dict(self.recorded)
            states = (is_outermost and self._generators) or random_state.current()
            try:
                yield
            finally:
                random_state.restore(states)
                self.recorded = recorded

    @contextmanager
    def _own_generators(self) -> Iterator[None]:
        if self._generators is None:
            yield
            return
        outer = random_state.current()
        try:
            random_state.restore(self._generators)
            yield
        finally:
            self._generators = random_state.current()
            random_state.restore(outer)

    @contextmanager
    def _own_folder(self) -> Iterator[None]:
        outer_cwd, outer_paths = os.getcwd(), sys.path[:]
        try:
            if self._cwd:
                with suppress(OSError):
                    os.chdir(self._cwd)
            sys.path[:0] = self._extra_paths
            yield
        finally:
            added = [path for path in sys.path if path not in outer_paths]
            self._extra_paths = list(dict.fromkeys([*self._extra_paths, *added]))
            sys.path[:] = outer_paths
            with suppress(OSError):
                self._cwd = self._generators and Path.cwd()
                os.chdir(outer_cwd)

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        sys.meta_path.insert(0, self._finder)
        self._hidden = {name: sys.modules[name] for name in self.modules if name in sys.modules}
        bytecode_setting = sys.dont_write_bytecode
        sys.modules.update(self.modules)
        count = len(sys.modules)
        try:
            # Cached bytecode would miss an edit made within the second, and litter the folder.
            sys.dont_write_bytecode = True
            yield
        finally:
            sys.dont_write_bytecode = bytecode_setting
            sys.meta_path.remove(self._finder)
            added = islice(reversed(sys.modules.items()), max(len(sys.modules) - count, 0))
            for name, module in reversed(list(added)):
                if name not in self.modules and self._is_helper(name, module):
                    self.modules[name] = module
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(self._hidden)

    def _is_helper(self, name: str, module: ModuleType) -> bool:
        """Was it imported from the model's folder, or from one that the model added to the path?"""
        top = name.partition(".")[0]
        spec = getattr(sys.modules.get(top, module), "__spec__", None)
        if spec is None or top == __name__.partition(".")[0]:
            return False
        places = spec.submodule_search_locations or [spec.origin or ""]
        folders = {Path(self._cwd or "", path).resolve() for path in self._extra_paths}
        return any(os.path.isabs(p) and Path(p).parent.resolve() in folders for p in places)

    def fault(self, error: BaseException) -> ModelError:
        """The error, placed at the model's line, with what advice can be given."""
        source = self.source
        fault = (
            error if isinstance(error, ModelError) else model_error(error, source, self.namespace)
        )
        fault.path, said = fault.path or source.path, fault.message
        self.annotate(fault, error)
        is_python = not source.has_defines
        if (
            is_python
            and not explain(fault, source)
            and fault is not error
            and fault.message == said
        ):
            suggest(fault, error, source)
        if fault.path != source.path:  # it lies in a file that the model has pasted or loaded
            fault.fix = None
        fault.message = without_internal_names(fault.message)
        fault.module = fault.module and without_internal_names(fault.module)
        return fault
