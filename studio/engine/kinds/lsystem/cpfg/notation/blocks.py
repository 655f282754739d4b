"""Writes cpfg's statement blocks as Python, and decides what each name in them stands for."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lsystem.cpfg.expressions import (
    MATH_NAMES,
    ExpressionWriter,
    arguments,
    indices,
)
from studio.engine.kinds.lsystem.cpfg.grammar import Node
from studio.engine.kinds.lsystem.cpfg.placed_text import Place

# The names that a translated model needs for itself, or that mean something in a `.lpy` file.
_RESERVED = frozenset((
    *keyword.kwlist, *MATH_NAMES, "abs", "bool", "int", "min", "max", "sign", "random", "chance",
    "cpfg", "Cpfg", "Array", "turtle", "produce", "nproduce", "makestring", "module", "undeclare",
    "group", "endgroup", "lpyimport", "Start", "End", "StartEach", "EndEach", "PostDraw",
    "StartInterpretation", "EndInterpretation", "InLeftContext", "InRightContext", "length_unit",
))  # fmt: skip


class Line(NamedTuple):
    """A line of the translation, with the place that it stands for."""

    text: str
    place: Place


def indented(lines: Iterable[Line]) -> list[Line]:
    return [Line("    " + line.text, line.place) for line in lines]


def python_name(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    # A name that would clash with a renamed one is renamed too.
    is_taken = name.rstrip("_") in _RESERVED or re.match(r"weight\d|nproduce|__|.*_kept", name)
    return f"{name}_" if is_taken else name


def assigned_names(*blocks: Node | None) -> list[Node]:
    """The variables that these blocks assign or read from a file."""
    nodes = (node for block in blocks if block for node in block.walk())
    targets = (node.parts[0] for node in nodes if node.kind in ("assignment", "address"))
    return [target for target in targets if target.kind == "name"]


def _read_before_set(parts: Iterable[Node | None], known: set[str]) -> Iterator[str]:
    """The names that these parts may read before they set them. `known` gets those surely set."""
    for node in filter(None, parts):
        if node.kind == "name" and node.name not in known:
            yield node.name
        elif node.kind == "assignment" and node.parts[0].kind == "name":
            yield from _read_before_set(node.parts[1:], known)
            known.add(node.name)
        elif node.kind in ("branch", "loop"):
            then, otherwise = set(known), set(known)
            yield from _read_before_set(node.parts[:2], then)
            yield from _read_before_set(node.parts[2:], otherwise)
            known |= then & otherwise
        else:
            yield from _read_before_set(node.parts, known)


@dataclass
class Globals:
    """The names that all the blocks and productions of one L-system see, with their Python."""

    constants: dict[str, str]
    variables: dict[str, str] = field(default_factory=dict)
    arrays: dict[str, tuple[str, int]] = field(default_factory=dict)  # with their dimensions
    kept: list[str] = field(default_factory=list)  # local variables that have to be Python globals


class BlockWriter:
    """Writes the statements and expressions of one production, or of one block such as `Start:`."""

    def __init__(
        self,
        names: Globals,
        formals: Iterable[str] = (),
        runs: Sequence[Sequence[Node | None]] = (),
    ) -> None:
        """Each of the `runs` has blocks and expressions that are carried out in that order."""
        self._globals, self._formals = names, set(formals)
        self.expressions = ExpressionWriter(self._variable)
        targets = assigned_names(*(part for run in runs for part in run))
        targets = [node for node in targets if node.name not in self._formals]
        for target in targets:
            if target.name in names.constants:
                raise target.place.error(f"{target.name} is a constant, so it cannot be assigned")
        assigned = dict.fromkeys(target.name for target in targets)
        self._changed = [names.variables[name] for name in assigned if name in names.variables]
        self._locals = {name: python_name(name) for name in assigned if name not in names.variables}
        # A local variable keeps its value from one use of its production to the next.
        early = {name for run in runs for name in _read_before_set(run, set())}
        for name in (name for name in self._locals if name in early):
            while self._locals[name] in names.kept:
                self._locals[name] += "_kept"
            names.kept.append(self._locals[name])
            self._changed.append(self._locals[name])

    def declarations(self, place: Place) -> list[Line]:
        """The lines that must precede all else in the function."""
        return [Line(f"global {', '.join(self._changed)}", place)] if self._changed else []

    def changed_locals(self, block: Node | None) -> list[str]:
        """The parameters and local variables that a block assigns, and that end with the function."""
        own = dict.fromkeys(self._variable(target) for target in assigned_names(block))
        return [name for name in own if name not in self._changed]

    def _variable(self, node: Node) -> str:
        name, known = node.name, self._globals
        if node.kind == "element":
            if name not in known.arrays:
                raise node.place.error(
                    f"there is no array {name!r}{did_you_mean(name, known.arrays)}"
                )
            python, count = known.arrays[name]
            if len(indices(node)) != count:
                raise node.place.error(f"{name} takes {count} subscripts, not {len(indices(node))}")
            return python
        if name in self._formals or name in self._locals:
            return self._locals.get(name) or python_name(name)
        if python_global := known.variables.get(name) or known.constants.get(name):
            return python_global
        if name in known.arrays:
            raise node.place.error(f"{name} is an array, so it needs a subscript")
        if name == "π":
            return "radians(180)"
        hint = did_you_mean(
            name, [*self._formals, *self._locals, *known.variables, *known.constants]
        )
        advice = hint or f"; give it a value, as with #define {name} 1"
        raise node.place.error(f"{name!r} is not defined{advice}")

    def block(self, block: Node | None) -> list[Line]:
        return [line for part in block.parts for line in self._statement(part)] if block else []

    def _nested(self, block: Node) -> list[Line]:
        return indented(self.block(block) or [Line("pass", block.place)])

    def _statement(self, node: Node) -> Iterator[Line]:
        write, place = self.expressions, node.place
        match node.kind, node.parts:
            case "assignment", (target, value):
                yield Line(f"{write.number(target)} = {write.number(value)}", place)
            case "call", _ if node.name == "fscanf":
                yield self._fscanf(node)
            case "call", _:
                yield Line(write.number(node), place)
            case "idle", _:
                yield Line("pass", place)
            case "branch", (test, then, otherwise):
                yield Line(f"if {write.test(test)}:", place)
                yield from self._nested(then)
                if otherwise and otherwise.kind == "branch":
                    first, *rest = self._statement(otherwise)
                    yield from (Line(f"el{first.text}", first.place), *rest)
                elif otherwise:
                    yield from (Line("else:", otherwise.place), *self._nested(otherwise))
            case "loop", (test, body):
                yield from (Line(f"while {write.test(test)}:", place), *self._nested(body))
            case "do_loop", (body, test):
                yield from (Line("while True:", place), *self._nested(body))
                yield Line(f"    if not ({write.test(test)}):", test.place)
                yield Line("        break", test.place)
            case _:
                raise place.error("arrays and external names are declared under 'define:'")

    def _fscanf(self, call: Node) -> Line:
        given = arguments(call)
        kinds = [each.kind for each in given[1:]]
        if kinds[:1] != ["string"] or set(kinds[1:]) != {"address"}:
            raise call.place.error('write fscanf(file, "%lf %lf", &x, &y)')
        targets = ", ".join(self.expressions.number(each.parts[0]) for each in given[2:])
        file = self.expressions.number(given[0])
        return Line(f"[{targets}] = cpfg.fscanf({file}, {given[1].name}, {targets})", call.place)

    def array(self, node: Node) -> Line:
        """The line that makes an array which the `Globals` already have."""
        element, values = node.parts
        sizes = ", ".join(map(self.expressions.number, indices(element)))
        listed = ", ".join(map(self.expressions.number, values.parts)) if values else ""
        call = f"Array({sizes}, values=[{listed}])" if values else f"Array({sizes})"
        return Line(f"{self._globals.arrays[element.name][0]} = {call}", node.place)
