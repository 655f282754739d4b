"""Checks the arguments of the calls in rules, and writes the code that passes them on."""

import ast
from collections.abc import Callable, Collection

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.spelling import closest
from studio.engine.kinds.lattice.mechanisms import DIRECTIONS
from studio.engine.language.fixes import replacement
from studio.engine.language.python import statements
from studio.engine.language.source import Source

DIVISIONS = ("slide", "accrete", "divide")  # the calls that take `halve=`
_LIMITS = {"min_neighbours": 1, "max_neighbours": 26, "near": -1, "within": 1}
_STEERING = (*_LIMITS, "toward", "follow", "sensitivity", "others", *DIRECTIONS)
_COMPASS = {"north": "N", "east": "E", "south": "S", "west": "W", "up": "U", "down": "D"}


def expression(code: str, at: ast.expr, *holes: ast.expr) -> ast.expr:
    """The tree of that code, on the line of `at`, with the holes in place of _0, _1 and so on."""
    value: ast.expr = statements(code, at, *holes)[0].value
    return value


def error_at(problem: str, node: ast.expr | ast.stmt | ast.keyword) -> ModelError:
    return ModelError(problem, node.lineno, node.col_offset + 1)


def unknown_word(
    source: Source, problem: str, name: str, known: Collection[str], node: ast.expr | ast.keyword
) -> ModelError:
    """The error for a name that is none of the known ones, with a fix if one is like it."""
    meant = _COMPASS[name] if _COMPASS.get(name) in known else closest(name, known)
    hint = f"did you mean {meant!r}?" if meant else f"there are {', '.join(known) or 'none'}"
    error = error_at(f"{problem} {name!r}; {hint}", node)
    if meant:
        error.fix = replacement(source, error.line, name, meant, error.column)
    return error


class Arguments:
    """The arguments of one call. Each that is asked for becomes a hole in the code for the call."""

    def __init__(self, call: ast.Call, name: str, source: Source) -> None:
        self._call, self._name, self._source = call, name, source
        self.named = {keyword.arg or "**": keyword.value for keyword in call.keywords}
        self.warnings: list[Diagnostic] = []
        self._holes: list[ast.expr] = []

    def allow(self, known: Collection[str], example: str) -> None:
        """Refuse any argument by position, and any name but these."""
        if self._name in DIVISIONS:
            known = (*known, "halve")
        if not known and (self._call.args or self.named):
            raise error_at(f"{self._name}() takes no arguments", self._call)
        if self._call.args:
            problem = f"the arguments of {self._name}() have names, such as {example}"
            raise error_at(problem, self._call)
        for name, keyword in zip(self.named, self._call.keywords, strict=True):
            if name not in known:
                problem = f"{self._name}() has no argument"
                raise unknown_word(self._source, problem, name, known, keyword)

    def number(self, argument: str, node: ast.expr) -> str:
        """The code that gives a value as a float, or else names the argument in its error."""
        self._holes.append(node)
        subject = f"the argument {argument} of {self._name}()"
        return f"_m.number(_{len(self._holes) - 1}, {subject!r})"

    def option(self, argument: str, default: float) -> str:
        node = self.named.get(argument)
        return str(float(default)) if node is None else self.number(argument, node)

    def vector(self, argument: str) -> str:
        """The code for x, y and z."""
        if (vector := self.named.get(argument)) is None:
            return "0.0, 0.0, 0.0"
        if not isinstance(vector, ast.Tuple) or len(vector.elts) not in (2, 3):
            raise error_at(f"{argument} is written (x, y), (x, y, z) or gradient(field)", vector)
        return ", ".join([*(self.number(argument, part) for part in vector.elts), "0.0"][:3])

    def filled(self, code: str) -> ast.expr:
        return expression(code, self._call, *self._holes)

    def way_and_limits(self, mark: int, field_number: Callable[[ast.expr], int]) -> str:
        """The code for the direction that a cell takes, and for what the site there must satisfy."""
        self.allow(_STEERING, "N=0.5, S=0.5")
        chances = {k: word for k, word in enumerate(DIRECTIONS) if word in self.named}
        way = "_m.any_way(_w)"
        if "follow" in self.named:
            if chances or self.named.keys() & {"others", "toward"}:
                raise error_at("follow= chooses the direction, so give no other", self._call)
            field = field_number(self.named["follow"])
            way = f"_sensing.uphill(_w, _site, {field}, {self.option('sensitivity', 1)})"
        elif "sensitivity" in self.named:
            raise error_at("sensitivity= needs a field to follow=", self.named["sensitivity"])
        elif chances or "others" in self.named:
            chances = chances or {0: "others"}
            each = "".join(f"{self.option(word, 0)}," for word in chances.values())
            way = f"_m.choose(_w, {tuple(chances)}, ({each}), {self.option('others', 0)}, {mark})"
        elif "toward" in self.named and self._heads_north():
            way = "0"
        elif "toward" in self.named:
            message = "toward= does nothing here, as all directions are equally likely; add N=1"
            self.warnings.append(Diagnostic(message, self.named["toward"].lineno))
        if "toward" in self.named:
            way = f"_m.turned(_w, {way}, {self.vector('toward')})"
        return f"{way}, ({', '.join(self.option(*limit) for limit in _LIMITS.items())})"

    def _heads_north(self) -> bool:
        """Whether `toward` with no probabilities is followed outright. For growth all are equal."""
        senses = any(getattr(n, "id", "") == "_sensing" for n in ast.walk(self.named["toward"]))
        return senses or self._name in ("move", "swap")

    @property
    def leaves_the_plane(self) -> bool:
        return any(DIRECTIONS[word][2] for word in self.named if word in DIRECTIONS)
