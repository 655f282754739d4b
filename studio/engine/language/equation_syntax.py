"""Finds the statements of a `continuous:` section, and says how each is written in Python."""

import random
import re
from typing import NamedTuple

from studio.engine.core.errors import ModelError
from studio.engine.language.source import Source

_EQUATION = re.compile(
    r"(?:^|(?<=[:;]))[ \t]*(?P<statement>"
    r"solve[ \t]+d(?P<solve>\w+)[ \t]*/[ \t]*dt(?=[ \t]*=)|set[ \t]+(?P<set>\w+)(?=[ \t]*=)"
    r"|blend[ \t]+(?P<blend>\w+)(?=[ \t]*=)"
    r"|balance[ \t]+(?P<balance>\w+)[ \t]*:|balance(?=[ \t]+\w+[ \t]*=[^=])"
    r"|(?P<when>when)\b(?![ \t]*=)|(?P<chance>with[ \t]+probability)\b|solve(?=[ \t]+\w)"
    r"|d\w+[ \t]*/[ \t]*dt(?=[ \t]*=[^=]))",
    re.MULTILINE,
)
_KINDS = ("solve", "set", "blend", "balance", "when", "chance")
_OVER = re.compile(r"\bover\b")
_ASSIGNMENT = re.compile(r"(?<![=<>!])=(?!=)")
_COLON = re.compile(":")


class Substitution(NamedTuple):
    """The Python that stands for the text between two offsets."""

    start: int
    end: int
    code: str


def next_statement(
    source: Source, masked: str, start: int, end: int, balances: bool = False
) -> list[Substitution]:
    """What turns the first `solve`, `set`, `blend`, `balance`, `when` or `with probability` into Python."""

    def error(problem: str, offset: int) -> ModelError:
        return ModelError(problem, *source.position(offset), source.path)

    if not (found := _EQUATION.search(masked, start, end)):
        return []
    origin, after = found.start("statement"), found.end()
    kind = next((kind for kind in _KINDS if found[kind]), None)
    if found["statement"].startswith("balance"):
        if not balances:
            raise error("only an L-system has 'balance'; use 'solve' or 'set'", origin)
        if kind is None or _outside_brackets(_ASSIGNMENT, masked, after, end) is not None:
            raise error("a balance is written: balance x: inflow - outflow, or with ==", origin)
        return [Substitution(origin, after, f"__balance__.{found[kind]} =")]
    if kind is None:
        raise error("an equation is written: solve dx/dt = ...", origin)
    if kind in ("when", "chance"):
        if (colon := _outside_brackets(_COLON, masked, after, end)) is None:
            raise error("expected a colon after the condition", after)
        return [Substitution(origin, after, f"if __{kind}__("), Substitution(colon, colon, ")")]
    head = Substitution(origin, after, f"__{kind}__.{found[kind]}")
    if kind != "blend":
        return [head]
    if (over := _outside_brackets(_OVER, masked, after, end)) is None:
        raise error("a blend is written: blend x = ... over 0.5", after)
    return [head, Substitution(over, over + len("over"), ",")]


def _outside_brackets(token: re.Pattern[str], masked: str, start: int, end: int) -> int | None:
    """Where the token first stands in this logical line."""
    depth = 0
    for offset in range(start, end):
        depth += (masked[offset] in "([{") - (masked[offset] in ")]}")
        if depth == 0 and token.match(masked, offset):
            return offset
        if depth == 0 and masked[offset] == "\n":
            break
    return None


class Chance:
    """The test of `with probability`. The alternatives of one event share one random number."""

    left: float | None = None
    total = 0.0

    def __call__(self, probability: float) -> bool:
        self.total += probability
        if probability < 0 or self.total > 1 + 1e-9:
            raise ValueError("probabilities are not negative, and sum to at most 1")
        self.left = (random.random() if self.left is None else self.left) - probability
        return self.left < 0 <= self.left + probability
