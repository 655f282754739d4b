"""The values of cells and sides: how they start, and what division and growth do to them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.csv_file import CsvFile
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.cells.rewriting import Derivation
from studio.engine.kinds.cells.state import State
from studio.engine.language.settings import Settings


def read_table(path: str | Path, *names: str, decimal: str | None = None) -> dict[str, Any]:
    """Some or all columns of a CSV file, for `values:`. With a column `label`, each is a dict by label."""
    file = CsvFile(Path(path), decimal)
    for name in (name for name in names if name not in file.names):
        raise file.fault(f"there is no column {name!r}; it has {', '.join(file.names)}")
    key = next((name for name in file.names if name.lower() == "label"), None)
    # A column of remarks is left out. One with a mistyped number is not, and so gets its error.
    numeric = [
        n for n in file.names if any(c.lstrip("-+.")[:1].isdigit() for _, c in file.cells(n))
    ]
    columns = {name: file.numbers(name) for name in names or numeric if name != key}
    if key is None:
        return columns
    labels = file.numbers(key).tolist()
    if len(set(labels)) < len(labels):
        raise file.fault("two rows have one label")
    return {name: dict(zip(labels, column, strict=True)) for name, column in columns.items()}


def starting_values(
    settings: Settings, keyword: str, given: Any, subjects: Callable[[], list[Any]], labels: Floats
) -> dict[str, Floats]:
    """An array for each name, from a number, a function, a list, or a dict by label."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise settings.error(keyword, "is a dict of numbers, such as dict(signal=0.5)")
    found, count = {}, len(labels)
    for name, value in given.items():
        if isinstance(value, Real):
            found[name] = np.full(count, float(value))
            continue
        if callable(value):
            value = [value(subject) for subject in subjects()]
        elif isinstance(value, Mapping):
            if missing := set(labels.tolist()) - value.keys():
                raise settings.error(keyword, f"has no {name} for the label {min(missing):g}")
            value = [value[label] for label in labels.tolist()]
        numbers = list(value) if np.iterable(value) else [None]
        if not all(isinstance(n, Real | np.bool_) and np.isfinite(float(n)) for n in numbers):
            problem = (
                f"is a dict of numbers, or of functions or lists that give them; {name} is not"
            )
            raise settings.error(keyword, problem)
        if len(numbers) != count:
            raise settings.error(keyword, f"needs {count} numbers for {name}, not {len(numbers)}")
        found[name] = np.array(numbers, float)
    return found


def _names(
    settings: Settings, keyword: str, namespace: dict[str, Any], known: list[str]
) -> set[str]:
    given = settings.value(keyword, namespace, ())
    names = list(given) if isinstance(given, tuple | list | set) else [given]
    for name in (name for name in names if not isinstance(name, str) or name not in known):
        problem = f"lists values by name, in quotes, and {name!r} is not one"
        raise settings.error(keyword, problem + did_you_mean(str(name), known))
    return set(names)


@dataclass(frozen=True)
class Inheritance:
    """What becomes of the values when cells divide and grow."""

    amounts: set[str]  # shared out by area or length, where the others are copied
    diluted: set[str]
    on_new_walls: dict[str, float]

    @classmethod
    def read(cls, settings: Settings, namespace: dict[str, Any], state: State) -> "Inheritance":
        known = [*state.values, *state.side_values]
        amounts, diluted = (
            _names(settings, word, namespace, known) for word in ("amounts", "diluted")
        )
        if both := amounts & diluted:
            raise settings.error("diluted", f"cannot have {min(both)}, which is an amount")
        present = state.tissue.sides
        means = {n: float(v[0] + (v[present] - v[0]).mean()) for n, v in state.side_values.items()}
        return cls(amounts, diluted, means)

    def passed_on(
        self, old: State, new: State, parents: Ints, divided: Any, sides: Ints, time: float
    ) -> State:
        """The new state with its values. `sides` has each side's old one, or less than 0."""
        values = {name: each[parents] for name, each in old.values.items()}
        side_values = {
            name: np.where(sides < 0, self.on_new_walls[name], each[sides])
            for name, each in old.side_values.items()
        }
        for name in self.amounts & values.keys():
            values[name] *= _shares(parents, new.sizes)
        for name in self.amounts & side_values.keys():
            side_values[name][sides >= 0] *= _shares(sides, np.repeat(new.lengths, 2))[sides >= 0]
        already_fired = {
            key: each[parents] & ~divided if key[0] == "Cell" else each[sides] & (sides >= 0)
            for key, each in old.already_fired.items()
        }
        born = np.where(divided, time, old.birth_times[parents])
        wounds = (
            np.flatnonzero(np.isin(sides[::2] // 2, old.wounds)) if len(old.wounds) else old.wounds
        )
        return replace(
            new,
            wounds=wounds,
            values=values,
            side_values=side_values,
            already_fired=already_fired,
            birth_times=born,
        )

    def after_rewriting(self, old: State, new: State, result: Derivation, time: float) -> State:
        """The state that productions gave, with its values."""
        edges = np.array([-1 if part is None else edge for edge, part in result.edge_origins])
        # A piece of a wall may run against it, and then has another cell's daughter on its right.
        turned = np.append(new.parents, -1)[new.tissue.beside[:, 0]] != old.tissue.beside[edges, 0]
        sides = (2 * edges[:, None] + (turned[:, None] ^ np.array([0, 1]))).ravel()
        return self.passed_on(old, new, new.parents, np.array(result.divided), sides, time)

    def after_growth(self, new: State, sizes: Floats, lengths: Floats) -> State:
        """The state with its diluted values spread from the earlier sizes and lengths to its own."""
        if not self.diluted:
            return new

        def spread(values: dict[str, Floats], before: Floats, after: Floats) -> dict[str, Floats]:
            factors = np.divide(
                before, after, out=np.ones(len(after)), where=(after > 0) & (before > 0)
            )
            return {name: v * factors if name in self.diluted else v for name, v in values.items()}

        sides = spread(new.side_values, np.repeat(lengths, 2), np.repeat(new.lengths, 2))
        return replace(new, values=spread(new.values, sizes, new.sizes), side_values=sides)


def _shares(origins: Ints, sizes: Floats) -> Floats:
    """Each part's share of the size of all that have its origin."""
    groups, sizes = np.maximum(origins + 1, 0), np.maximum(sizes, 1e-300)
    return np.asarray(sizes / np.bincount(groups, sizes)[groups])
