"""Artificial selection: mutants of a model's parameters, and the ancestry of those chosen."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from studio.analysis.errors import AnalysisError
from studio.analysis.worker_process import Outcome
from studio.engine.language.parameters import Parameter, Value

BROOD = 9
_TRIES = 30  # to find a mutant that is unlike its parent and its siblings
_DIGITS = 3
_LARGEST = 1e300  # a larger number stands for infinity, and a step from it would overflow
_WIDE = 100  # the ratio of a range's ends from which it is taken on a log scale


@dataclass(eq=False)
class Individual:
    """One set of values for a model's parameters, with its place in the ancestry."""

    values: dict[str, Value]
    parent: "Individual | None" = None
    name: str = "Original"
    children: list["Individual"] = field(default_factory=list)  # its latest brood
    outcome: Outcome | None = None  # of its run, once that is made

    @property
    def ancestors(self) -> list["Individual"]:
        """The line from the original down to this one."""
        line = [self]
        while parent := line[-1].parent:
            line.append(parent)
        return line[::-1]

    @property
    def changes(self) -> dict[str, Value]:
        """The values in which it differs from its parent."""
        before = self.parent.values if self.parent else self.values
        return {name: value for name, value in self.values.items() if value != before[name]}


def can_mutate(parameter: Parameter) -> bool:
    """Whether a parameter can mutate: finite numbers, switches and choices can, but no free text."""
    if parameter.choices:
        return len(set(parameter.choices)) > 1
    numbers = (parameter.value, *(parameter.limits or ()))
    if not all(isinstance(each, int | float) and abs(each) < _LARGEST for each in numbers):
        return False
    return not parameter.limits or len(set(parameter.limits)) > 1


def usual_genes(parameters: Sequence[Parameter]) -> list[str]:
    """The parameters to mutate at first: those with a range or choices, if there are any."""
    able = [each for each in parameters if can_mutate(each)]
    return [each.name for each in [p for p in able if p.limits or p.choices] or able]


def mutated(parameter: Parameter, value: Any, strength: float, generator: random.Random) -> Value:
    """A value near the given one. `strength` is the step's deviation, as a share of the range.

    A number without a range changes by a factor, and so keeps its sign. So does one whose range
    spans orders of magnitude, where even steps would hardly ever reach the small values.
    """
    if parameter.choices:
        return generator.choice([each for each in parameter.choices if each != value])
    if isinstance(value, bool):
        return not value
    step = generator.gauss(0, strength)
    low, high = parameter.limits or (-math.inf, math.inf)
    is_whole = all(isinstance(each, int) for each in (parameter.value, *(parameter.limits or ())))
    if parameter.limits:
        # A value that the text has put outside its range widens that range.
        low, high = min(low, value), max(high, value)
        if not is_whole and 0 < low * _WIDE <= high:
            factor = (high / low) ** step
            new = value * factor if low <= value * factor <= high else value / factor
            return _rounded(parameter, new, new, low, high)
        change = step * (high - low)
    else:
        change = value * math.expm1(step) if value else abs(step)
        if is_whole:
            low, high = (1, high) if value > 0 else (low, -1) if value < 0 else (0, high)
    if is_whole:
        change = round(change) or math.copysign(1, change)
    new = value + change if low <= value + change <= high else value - change
    if is_whole:
        return int(min(max(new, low), high))
    scale = high - low if parameter.limits else abs(new) or 1
    return _rounded(parameter, new, scale, low, high)


def _rounded(parameter: Parameter, new: float, scale: float, low: float, high: float) -> float:
    """A number in its range, with the slider's decimals or else with a few digits of `scale`."""
    decimals = parameter.decimals or _DIGITS - 1 - math.floor(math.log10(scale))
    return float(min(max(round(new, decimals), low), high))


class Ancestry:
    """The individuals that have been chosen as parents, from the model's own values on."""

    def __init__(self, parameters: Mapping[str, Parameter], seed: int | None = None) -> None:
        self.parameters = {name: p for name, p in parameters.items() if p.value is not None}
        values = {name: p.value for name, p in parameters.items() if p.value is not None}
        self.chosen = [Individual(values)]  # in the order in which they were first chosen
        self._generator = random.Random(seed)

    def choose(self, individual: Individual) -> None:
        """Keep an individual as a parent, and name it by its generation."""
        if individual not in self.chosen:
            generation = len(individual.ancestors)
            cousins = sum(len(each.ancestors) == generation for each in self.chosen)
            line = f", line {cousins + 1}" if cousins else ""
            individual.name = f"Generation {generation - 1}{line}"
            self.chosen.append(individual)

    def breed(self, parent: Individual, genes: Sequence[str], strength: float) -> list[Individual]:
        """Give a parent a new brood. Raises AnalysisError if nothing can mutate."""
        if not genes:
            raise AnalysisError("tick at least one parameter to mutate")
        self.choose(parent)
        seen = [parent.values]
        while len(seen) <= BROOD:
            for _ in range(_TRIES):
                if (values := self._mutant(parent, genes, strength)) not in seen:
                    break
            seen.append(values)
        parent.children = [
            Individual(values, parent, f"Mutant {number} of {parent.name}")
            for number, values in enumerate(seen[1:], 1)
        ]
        return parent.children

    def _mutant(
        self, parent: Individual, genes: Sequence[str], strength: float
    ) -> dict[str, Value]:
        """One to three genes change, so that the eye can tell what each does."""
        generator, values = self._generator, dict(parent.values)
        for name in generator.sample(genes, generator.randint(1, min(len(genes), 3))):
            values[name] = mutated(self.parameters[name], values[name], strength, generator)
        return values
