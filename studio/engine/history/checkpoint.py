"""Saves the contents of every object that a run can reach, and puts them back in place.

Objects keep their identity, so closures, bound methods, aliases and dicts keyed by `id` survive,
as they would not a deep copy. A class keeps attributes out with `_timeless = ("name", ...)`, or
all of itself with `_timeless = True`.
"""

import array
import ast
import functools
import gc
import io
import logging
import pickle
import queue
import random
import sys
import types
import weakref
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from importlib.machinery import ModuleSpec, SourceFileLoader
from itertools import chain, count, repeat
from operator import attrgetter, is_
from pathlib import PurePath
from typing import Any

import numpy as np

from studio.engine.core.scene import Scene
from studio.engine.model.runtime import process_objects

_ATOMS = frozenset({int, float, str, bool, complex, bytes, type(None), range, slice, object})
_CONSTANT = (
    ast.AST, PurePath, Enum, np.generic, np.dtype, types.CodeType, types.EllipsisType, weakref.ref,
    logging.Logger, random.SystemRandom, ModuleSpec, SourceFileLoader,
)  # fmt: skip
_GENERATORS: dict[type, tuple[Callable[[Any], Any], Callable[[Any, Any], Any]]] = {
    random.Random: (random.Random.getstate, random.Random.setstate),
    np.random.RandomState: (lambda g: g.get_state(legacy=False), lambda g, s: g.set_state(s)),
    np.random.BitGenerator: (attrgetter("state"), lambda g, s: setattr(g, "state", s)),
}
# Objects that never change, but refer to some that may.
_REFERENCES: dict[Any, tuple[str, ...]] = {
    types.MethodType: ("__self__", "__func__"),
    types.BuiltinMethodType: ("__self__",),
    types.MethodWrapperType: ("__self__",),
    functools.partial: ("func", "args", "keywords"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
    np.random.Generator: ("bit_generator",),
}
_MEMOISED = type(functools.cache(len))
_ABSENT = object()
_WORD = 8
_BYTES_PER_REFERENCE = 40  # with the number or the tuple that it usually keeps alive

Objects = list[Any]
Saver = Callable[[Objects], Iterable[Any]]  # saves objects of one type, and gives their contents


class Checkpoint:
    """The saved contents of all that `roots` refer to.

    `modules` names the model's own; the functions and classes of others count as constant.
    """

    def __init__(self, roots: Objects, modules: Collection[str], skip: Iterable[Any] = ()) -> None:
        self.size = 0  # an estimate in bytes, on the high side
        self.copyable = True
        self._modules = modules
        self._undo: list[Callable[[], None]] = []
        self._conditions: list[Callable[[], bool]] = []
        self._before_roll_back: list[Callable[[], bool]] = []  # each says whether that is exact
        self._after_roll_back: list[Callable[[], bool]] = []
        self._savers: dict[type, list[Saver]] = {}
        self._seen = set(map(id, chain(process_objects(), skip)))
        self._walk(roots)
        del self._seen, self._savers

    def fits(self) -> bool:
        """Would `restore` be exact?"""
        return self.copyable and all(holds() for holds in self._conditions)

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def roll_back(self) -> bool:
        """Restore, and return whether that has taken back all the changes that can be seen.

        Unlike `fits`, this takes an object that cannot be looked into to be unchanged.
        """
        reversible = [check() for check in self._before_roll_back]
        self.restore()
        return all(reversible) and all(check() for check in self._after_roll_back)

    def _walk(self, roots: Objects) -> None:
        # All the objects of one type go through at once, which leaves the loops to C.
        batches, visited = [(roots, False)], []
        while batches:
            batch, in_tuples = batches.pop()
            self.size += _BYTES_PER_REFERENCE * len(batch)
            for kind, objects in _by_type(batch).items():
                if kind not in self._savers:
                    self._savers[kind] = list(self._savers_for(kind))
                # Modules are too many to look for repeats among them.
                if self._savers[kind] and (kind is not tuple or in_tuples):
                    objects = self._unseen(objects)
                    visited.append(objects)  # alive, so that no id is used twice
                for save in self._savers[kind] if objects else ():
                    batches.append((list(save(objects)), kind is tuple))

    def _unseen(self, objects: Objects) -> Objects:
        found = dict(zip(map(id, objects), objects, strict=True))
        for identity in self._seen.intersection(found):
            del found[identity]
        self._seen.update(found)
        return list(found.values())

    def _savers_for(self, kind: type) -> Iterator[Saver]:
        if issubclass(kind, _CONSTANT) or getattr(kind, "_timeless", None) is True:
            return
        if kind is Scene:
            yield self._weigh_scenes
        elif issubclass(kind, type):
            yield self._classes
        elif issubclass(kind, types.ModuleType):
            yield lambda modules: [vars(m) for m in modules if m.__name__ in self._modules]
        elif kind is types.FunctionType:
            yield self._functions
        elif kind is _MEMOISED:
            yield self._memoised
        elif native := self._native_saver(kind):
            yield native
            yield from self._attribute_savers(kind)
        elif not _has_hidden_state(kind):
            yield from self._attribute_savers(kind)
        elif not (_defines(kind, "__call__") or _defines(kind, "__get__")):
            yield self._opaque

    def _native_saver(self, kind: type) -> Saver | None:
        """The saver of what a built-in base class holds, if the type has one."""
        for base in kind.__mro__:
            if base in (tuple, frozenset):
                return chain.from_iterable
            if base in (int, float, str):
                return lambda objects: ()
            if base in _REFERENCES:
                names = _REFERENCES[base]
                return lambda objects: [getattr(o, name) for o in objects for name in names]
            if base in _GENERATORS:
                return functools.partial(self._generators, *_GENERATORS[base])
            if base in (list, deque, bytearray, array.array):
                return functools.partial(self._sequences, base)
            if base in (dict, OrderedDict):
                return functools.partial(self._dicts, base)
        own: dict[type, Saver] = {
            set: self._sets,
            np.ndarray: self._arrays,
            types.CellType: functools.partial(self._slots, [types.CellType.cell_contents]),
            types.MappingProxyType: lambda proxies: [v for p in proxies for v in p.values()],
        }
        return next((own[base] for base in kind.__mro__ if base in own), None)

    def _attribute_savers(self, kind: type) -> Iterator[Saver]:
        if timeless := _timeless_names(kind):
            yield functools.partial(self._attributes_but, timeless)
        elif kind.__dictoffset__:
            yield lambda objects: map(vars, objects)
        if slots := _slots_of(kind):
            yield functools.partial(self._slots, slots)
        if kind.__module__ in self._modules:
            yield lambda objects: [kind]

    def _each(self, put_back: Callable[[Any, Any], Any], objects: Objects, saved: Objects) -> None:
        def undo() -> None:
            for target, contents in zip(objects, saved, strict=True):
                put_back(target, contents)

        self._undo.append(undo)

    def _sequences(self, base: Any, sequences: Objects) -> Iterable[Any]:
        def put_back(target: Any, items: Any) -> None:
            if base is deque:
                deque.clear(target)
                deque.extend(target, items)
            else:
                base.__setitem__(target, slice(None), items)

        saved = [tuple(s) if base is deque else base.__getitem__(s, slice(None)) for s in sequences]
        self._each(put_back, sequences, saved)
        self.size += sum(map(sys.getsizeof, saved))
        return chain.from_iterable(saved) if base in (list, deque) else ()

    def _dicts(self, base: Any, dicts: Objects) -> Iterable[Any]:
        def put_back(target: Any, items: dict[Any, Any]) -> None:
            base.clear(target)
            base.update(target, items)

        saved = list(map(dict.copy if base is dict else dict, dicts))
        self._each(put_back, dicts, saved)
        self.size += sum(map(sys.getsizeof, saved))
        factories = [d.default_factory for d in dicts] if isinstance(dicts[0], defaultdict) else ()
        return chain(*map(chain.from_iterable, (saved, map(dict.values, saved))), factories)

    def _sets(self, sets: Objects) -> Iterable[Any]:
        """A set's order depends on its past, so refilling it is exact only with luck."""

        def layout(items: set[Any]) -> tuple[int, Objects]:
            return set.__sizeof__(items), list(set.__iter__(items))

        def same(items: set[Any], old: tuple[int, Objects]) -> bool:
            size, order = layout(items)
            return (size, len(order)) == (old[0], len(old[1])) and all(map(is_, order, old[1]))

        def put_back(target: set[Any], old: tuple[int, Objects]) -> None:
            if not same(target, old):
                set.clear(target)
                set.update(target, old[1])

        saved = list(map(layout, sets))
        self._each(put_back, sets, saved)
        # A set also remembers where `pop` has got to, and nothing resets that.
        kept = [(now, old[1]) for now, old in zip(sets, saved, strict=True)]
        self._before_roll_back.append(lambda: all(set.issuperset(*pair) for pair in kept))
        self._after_roll_back.append(lambda: all(map(same, sets, saved)))
        self._conditions.append(
            lambda: all(
                same(now, old) or same(set(old[1]), old)
                for now, old in zip(sets, saved, strict=True)
            )
        )
        return chain.from_iterable(order for _, order in saved)

    def _arrays(self, arrays: Objects) -> Iterable[Any]:
        def put_back(target: Any, values: Any) -> None:
            if target.flags.writeable and target.shape == values.shape:
                np.copyto(target, values)

        def fits(target: Any, values: Any) -> bool:
            return bool(target.shape == values.shape) and (
                target.flags.writeable or target.tobytes() == values.tobytes()
            )

        self.size += sum(a.nbytes for a in arrays)
        changing = [a for a in arrays if a.flags.writeable]
        saved = list(map(np.array, changing))
        self._each(put_back, changing, saved)
        self._conditions.append(lambda: all(map(fits, changing, saved)))
        return chain.from_iterable(a.flat for a in arrays if a.dtype == object)

    def _weigh_scenes(self, scenes: Objects) -> Iterable[Any]:
        self.size += sum(map(scene_bytes, scenes))
        return ()

    def _generators(self, get: Any, put_back: Any, generators: Objects) -> Iterable[Any]:
        self._each(put_back, generators, list(map(get, generators)))
        self.size += 25_000 * len(generators)
        return ()

    def _slots(self, slots: Objects, objects: Objects) -> Iterable[Any]:
        def value(slot: Any, target: Any) -> Any:
            try:
                return slot.__get__(target)
            except (AttributeError, ValueError):
                return _ABSENT

        def put_back(target: Any, values: Objects) -> None:
            for slot, old in zip(slots, values, strict=True):
                if old is not _ABSENT:
                    slot.__set__(target, old)
                elif value(slot, target) is not _ABSENT:
                    slot.__delete__(target)

        try:  # Mostly all are set, and then the loops can be left to C.
            columns = [list(map(slot.__get__, objects)) for slot in slots]
        except (AttributeError, ValueError):
            saved = [[value(slot, target) for slot in slots] for target in objects]
            self._each(put_back, objects, saved)
            return chain.from_iterable(saved)

        def undo() -> None:
            for slot, column in zip(slots, columns, strict=True):
                deque(map(slot.__set__, objects, column), maxlen=0)

        self._undo.append(undo)
        return chain.from_iterable(columns)

    def _attributes_but(self, timeless: set[str], objects: Objects) -> Iterable[Any]:
        def put_back(target: Any, attributes: dict[str, Any]) -> None:
            for name in vars(target).keys() - attributes.keys() - timeless:
                del vars(target)[name]
            vars(target).update(attributes)

        saved = [{k: v for k, v in vars(o).items() if k not in timeless} for o in objects]
        self._each(put_back, objects, saved)
        return chain.from_iterable(map(dict.values, saved))

    def _classes(self, classes: Objects) -> Iterable[Any]:
        def put_back(target: type, attributes: dict[str, Any]) -> None:
            for name in vars(target).keys() - attributes.keys():
                type.__delattr__(target, name)
            for name, value in attributes.items():
                if vars(target).get(name, _ABSENT) is not value:
                    type.__setattr__(target, name, value)

        own = [c for c in classes if c.__module__ in self._modules]
        saved = [dict(vars(c)) for c in own]
        self._each(put_back, own, saved)
        values = [v for each in saved for name, v in each.items() if name != "_abc_impl"]
        return chain(values, *(c.__bases__ for c in own))

    def _functions(self, functions: Objects) -> Iterator[Any]:
        for function in functions:
            yield from function.__closure__ or ()
            if function.__module__ in self._modules:
                yield from (vars(function), function.__defaults__, function.__kwdefaults__)

    def _memoised(self, functions: Objects) -> Iterable[Any]:
        """A cache cannot be taken back, which matters if its function draws random numbers."""
        own = [f for f in functions if getattr(f, "__module__", None) in self._modules]
        misses = [f.cache_info().misses for f in own]
        self._conditions.append(lambda: misses == [f.cache_info().misses for f in own])

        def empty_again(function: Any, before: int) -> bool:
            if not before:
                function.cache_clear()
            return bool(function.cache_info().misses == before)

        self._before_roll_back += map(functools.partial, repeat(empty_again), own, misses)
        return [f.__wrapped__ for f in own]

    def _opaque(self, objects: Objects) -> Iterable[Any]:
        """What cannot be looked into will do only for as long as it stays the same."""
        live = [o for o in objects if not _is_spent(o)]
        before = _fingerprint(live)
        states = list(map(_visible_state, live))
        self._after_roll_back.append(lambda: list(map(_visible_state, live)) == states)
        self.copyable &= before is not None
        self._conditions.append(lambda: _fingerprint(live) == before)
        return ()


def _timeless_names(kind: type) -> set[str]:
    return {name for base in kind.__mro__ for name in vars(base).get("_timeless", ())}


def scene_bytes(scene: Scene) -> int:
    """The bytes that a scene holds."""
    holders = [*scene.batches, *(b.geometry for b in scene.batches if hasattr(b, "geometry"))]
    return 2000 + sum(
        v.nbytes for holder in holders for v in vars(holder).values() if isinstance(v, np.ndarray)
    )


def _by_type(batch: Objects) -> dict[type, Objects]:
    kinds = set(map(type, batch))
    if len(kinds) == 1 and not kinds <= _ATOMS:
        return {kinds.pop(): batch}
    groups: dict[type, Objects] = {kind: [] for kind in kinds - _ATOMS}
    for item in batch if groups else ():
        if type(item) in groups:
            groups[type(item)].append(item)
    return groups


def _defines(kind: type, name: str) -> bool:
    return any(name in vars(base) for base in kind.__mro__)


def _slots_of(kind: type) -> Objects:
    return [
        slot
        for base in kind.__mro__
        if "__slots__" in vars(base)
        for slot in vars(base).values()
        if isinstance(slot, types.MemberDescriptorType)
    ]


def _has_hidden_state(kind: type) -> bool:
    """Are its instances larger than their attributes account for?"""
    pointers = len(_slots_of(kind)) + (kind.__dictoffset__ > 0) + (kind.__weakrefoffset__ > 0)
    return kind.__basicsize__ > object.__basicsize__ + _WORD * pointers


def _is_spent(thing: Any) -> bool:
    if isinstance(thing, io.IOBase):
        return thing.closed
    return isinstance(thing, types.GeneratorType) and thing.gi_frame is None


def _visible_state(thing: Any) -> object:
    """A value that changes as an opaque object does; None where nothing of it can be seen."""
    if isinstance(thing, types.GeneratorType):
        place = thing.gi_frame and thing.gi_frame.f_lasti
        held = gc.get_referents(thing)  # its variables, and the iterators of its loops
        return place, [_visible_state(o) if isinstance(o, Iterator) else id(o) for o in held]
    with suppress(OSError, ValueError):
        if isinstance(thing, io.IOBase):
            return thing.tell() if thing.readable() else None
    if isinstance(thing, queue.SimpleQueue):
        return thing.qsize()
    state = _fingerprint([thing])
    # From Python 3.14 these cannot be pickled, so they must count as changed.
    return object() if state is None and type(thing).__module__ == "itertools" else state


def _fingerprint(objects: Objects) -> int | None:
    with suppress(Exception):
        # A counter shows its state, and cannot be pickled from Python 3.14.
        return hash(pickle.dumps([repr(o) if type(o) is count else o for o in objects]))
    return None
