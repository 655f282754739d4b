"""The helpers that compiled formulas call to work on all cells at once."""

import math
import random
import statistics
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from types import FunctionType
from typing import Any

import numpy as np

from studio.engine.kinds.cells.equations.rows import GlobalArray, RaggedList, RowGroups, Rows, take
from studio.engine.language.vectorize import ON_ARRAYS

_NO_RANDOM = "random numbers belong in 'values:', under a 'when' or in update()"
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


def _mean(lists: RaggedList) -> Any:
    return lists.total(lists.items) / lists.total(1.0)


_ON_LISTS: dict[Any, Any] = {
    sum: lambda lists, start=0: lists.total(lists.items) + start,
    len: lambda lists: lists.total(1.0),
    any: lambda lists: lists.total(np.not_equal(lists.items, 0)) > 0,
    all: lambda lists: lists.total(np.equal(lists.items, 0)) == 0,
    min: lambda lists, **more: lists.extreme(np.minimum, **more),
    max: lambda lists, **more: lists.extreme(np.maximum, **more),
    list: lambda lists: lists,
    np.sum: lambda lists: lists.total(lists.items),
    **dict.fromkeys((np.mean, statistics.mean, statistics.fmean), _mean),
}
_ON_NUMBERS: dict[Any, Any] = ON_ARRAYS | {
    float: lambda x: 1.0 * x,
    int: np.trunc,
    round: np.round,
    math.floor: np.floor,
    math.ceil: np.ceil,
}
# Given an array, these would sum up all the cells, where the rule means one cell's numbers.
_REDUCING = (np.sum, np.mean, np.min, np.max, np.linalg.norm, np.prod, np.median, np.std, np.dot)


def on_numbers_or_arrays(function: Any) -> Callable[..., Any]:
    """A function of `math` that takes arrays too, so that a model's own helpers do."""

    def either(*arguments: Any) -> Any:
        many = any(isinstance(each, np.ndarray) for each in arguments)
        return (ON_ARRAYS[function] if many else function)(*arguments)

    either.__doc__ = f"As `math.{function.__name__}`, for arrays too."
    return either


def _random_states() -> Any:
    _, keys, *places = np.random.get_state()
    return random.getstate(), np.asarray(keys).tobytes(), places


def _varies(value: Any) -> bool:
    if type(value) in (tuple, list):
        return any(map(_varies, value))
    plain_array = isinstance(value, np.ndarray) and not isinstance(value, GlobalArray)
    return isinstance(value, Rows | RaggedList) or (plain_array and value.ndim > 0)


def item(container: Any, key: Any) -> Any:
    """`container[key]`, where the key may differ from row to row."""
    if not _varies(key):
        return container[key]
    keys, places = np.unique(key, return_inverse=True)
    return np.array([container[int(k) if k % 1 == 0 else k] for k in keys.tolist()])[places]


def number(value: Any) -> Any:
    """The value, with truths as 0 and 1."""
    return value.astype(float) if getattr(value, "dtype", None) == np.bool_ else value


class ArrayFunctions:
    """Calls and comprehensions on arrays. `rows` is how many the formula is working on."""

    def __init__(self, warn_slow: Callable[[str], None]) -> None:
        self.rows = 0
        self._warn_slow = warn_slow
        self._singly: set[Any] = set()
        self._not_random: set[Any] = set()

    def each(self, items: Any, function: Any, nested: bool, *outer: Any) -> Any:
        """A comprehension. `function` gives the item and the tests, from the loop's and outer names."""
        if not isinstance(items, RaggedList):
            results = [function(item, *outer) for item in items]
            if any(_varies(tests) for _, *tests in results):
                raise TypeError("an 'if' on the cell's values needs a 'for' over sides")
            chosen = [item for item, *tests in results if all(tests)]
            return [part for item in chosen for part in item] if nested else chosen
        groups, rows = items.groups, self.rows
        try:
            self.rows = len(groups.owners)
            found, *tests = function(items.items, *map(groups.spread, outer))
        finally:
            self.rows = rows
        tests += [] if items.kept is None else [items.kept]
        kept = reduce(np.logical_and, tests, np.ones(len(groups.owners), bool)) if tests else None
        if not nested:
            return RaggedList(found, groups, kept)
        inner = found.groups.owners
        masks = [mask for mask in (take(kept, inner), found.kept) if mask is not None]
        kept = reduce(np.logical_and, masks) if masks else None
        return RaggedList(found.items, RowGroups(groups.owners[inner], groups.count), kept)

    def spread(self, function: Any) -> Any:
        """The version of a function that takes arrays."""
        if isinstance(getattr(function, "__self__", None), _GENERATORS):
            raise TypeError(_NO_RANDOM)
        is_own = isinstance(function, FunctionType) and function.__module__ != __name__
        return partial(self._call_own if is_own else self._call, function)

    def _call_own(self, function: Any, *arguments: Any, **named: Any) -> Any:
        """Call a model's function, and see that it neither draws at random nor mixes the rows."""
        before = None if function in self._not_random else _random_states()
        found = self._call(function, *arguments, **named)
        if before and before != _random_states():
            raise TypeError(_NO_RANDOM)
        self._not_random.add(function)
        on_arrays = function not in self._singly and _varies([*arguments, *named.values()])
        if on_arrays and type(found) is np.ndarray and found.shape == (self.rows,) and self.rows:
            row = int(abs(1.0 * found).argmax())
            with suppress(ArithmeticError, TypeError, ValueError, IndexError, AttributeError):
                single = function(
                    *take(arguments, row), **{k: take(v, row) for k, v in named.items()}
                )
                if abs(single - 1.0 * found[row]) > 1e-6 * abs(1.0 * found[row]) + 1e-12:
                    self._refuses_arrays(function)
            if function in self._singly:
                return self._call(function, *arguments, **named)
        return found

    def _refuses_arrays(self, function: Any) -> None:
        if function not in self._singly:
            self._singly.add(function)
            self._warn_slow(getattr(function, "__name__", "this function"))

    def _call(self, function: Any, *arguments: Any, **named: Any) -> Any:
        if arguments and isinstance(arguments[0], RaggedList) and function in _ON_LISTS:
            return _ON_LISTS[function](*arguments, **named)
        if not _varies([*arguments, *named.values()]):
            return function(*arguments, **named)
        if function in (min, max) and len(arguments) == 1:
            arguments = (*arguments[0], arguments[0][0])
        if function not in self._singly and function not in _REDUCING:
            try:
                found = _ON_NUMBERS.get(function, function)(*arguments, **named)
                if _varies(found) or function is len:
                    return found
            except (TypeError, ValueError, IndexError):
                pass  # row by row either works, or shows the real fault
        results = [
            function(*take(arguments, row), **{k: take(v, row) for k, v in named.items()})
            for row in range(self.rows)
        ]
        self._refuses_arrays(function)
        return np.array(results, float)
