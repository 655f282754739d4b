"""Reads the text of a map L-system. Runs none of it."""

import re
from dataclasses import dataclass, replace
from types import CodeType
from typing import NamedTuple

from studio.engine.core.errors import ModelError
from studio.engine.kinds.cells.formulas import read_rules
from studio.engine.language import python
from studio.engine.language.headings import first_definitions
from studio.engine.language.sections import Line, split_sections
from studio.engine.language.settings import Settings
from studio.engine.language.source import Source

TISSUE_SETTINGS = ("tissue", "side values", "amounts", "diluted", "integrator", "swaps", "removal")
EXPRESSIONS = (
    "derivation length",
    "geometry",
    "surface",
    "method",
    "time step",
    "contact",
    "vertices",
    "values",
    "diffusion",
    *TISSUE_SETTINGS,
)
_LABEL = r"([A-Za-z]\w*)([<>]?)"
_TOKEN = re.compile(rf"\s*(?:{_LABEL}|\[\s*(?:([+-])|([A-Za-z]\w*)\s*:)\s*{_LABEL}\s*\]|(\d+))")
_PRODUCTION = re.compile(rf"\s*{_LABEL}\s*(?:\bif\b(.+?))?-->")
_SENSES = {">": 1, "<": -1, "": 0}
_ARROWS = {sense: arrow for arrow, sense in _SENSES.items()}
_OTHER_SIDE = {"+": "-", "-": "+"}


class WallLabel(NamedTuple):
    """The name of a wall, and whether it has a direction."""

    name: str
    directed: bool

    def __str__(self) -> str:
        return f"{self.name}>" if self.directed else self.name


class Edge(NamedTuple):
    """A wall as an axiom or a successor writes it, such as `A>`."""

    name: str
    sense: int  # 1 along the direction of travel, -1 against it, 0 neutral

    @property
    def label(self) -> WallLabel:
        return WallLabel(self.name, self.sense != 0)

    def __str__(self) -> str:
        return self.name + _ARROWS[self.sense]


class Marker(NamedTuple):
    """A place in a successor at which a dividing wall may start, such as `[+A]`."""

    place: int  # how many edges come before it
    side: str  # + or -; in a cellwork, the name of an edge that the wall must have
    name: str
    sense: int  # 1 away from the edge, -1 towards it, 0 neutral

    def __str__(self) -> str:
        side = self.side if self.side in "+-" else f"{self.side}:"
        return f"[{side}{self.name}{_ARROWS[self.sense]}]"


@dataclass(frozen=True)
class Production:
    """A rule's successor and condition."""

    edges: tuple[Edge, ...]
    markers: tuple[Marker, ...]
    line: int
    condition: CodeType | None = None
    sides_swapped: bool = False  # its condition's `left` is on the edge's right

    def __str__(self) -> str:
        """The successor."""
        words = [(marker.place - 0.5, str(marker)) for marker in self.markers]
        words += [(place, str(edge)) for place, edge in enumerate(self.edges)]
        return " ".join(word for _, word in sorted(words, key=lambda word: word[0]))

    def reversed(self) -> "Production":
        edges = tuple(Edge(name, -sense) for name, sense in self.edges[::-1])
        markers = (
            m._replace(place=len(edges) - m.place, side=_OTHER_SIDE.get(m.side, m.side))
            for m in self.markers[::-1]
        )
        return replace(
            self, edges=edges, markers=tuple(markers), sides_swapped=not self.sides_swapped
        )


@dataclass(frozen=True)
class Outline:
    """A line of the axiom: edges and, if they are given, the vertex at which each starts."""

    edges: list[Edge]
    vertices: list[int]
    line: int


class CellGrammar:
    """A parsed `.mapl` file: its Python, its settings, its axiom and its productions."""

    def __init__(self, source: Source) -> None:
        soft = (*TISSUE_SETTINGS, "continuous")
        layout = split_sections(
            source, ("Axiom", "mirror", *EXPRESSIONS), ("production", "continuous"), soft
        )
        self.source, self.layout = source, layout
        self.tree = tree = python.parse(layout.python, source)
        self.code = python.compile_tree(tree, source)
        self.global_lines = first_definitions(tree)
        self.settings = Settings(layout, source, EXPRESSIONS)
        self.productions: dict[WallLabel, list[Production]] = {}
        axiom = layout.find("Axiom")
        lines = [line for line in (axiom.value, *axiom.body) if line.text] if axiom else []
        self.tissue_sections = [section for section in layout.sections if section.keyword in soft]
        continuous = [section for section in layout.sections if section.keyword == "continuous"]
        rules = [line for each in continuous for line in (each.value, *each.body) if line.text]
        self.rules = read_rules(rules, source)
        if "tissue" in self.settings and (axiom or "vertices" in self.settings):
            raise self.settings.error("tissue", "takes the place of 'Axiom:' and 'vertices:'")
        if not lines and "tissue" not in self.settings:
            raise ModelError(
                "a cell layer needs an axiom, such as 'Axiom: A B A B', or 'tissue: grid(4, 4)'",
                axiom.value.number if axiom else 1,
            )
        self.outlines = [self._outline(line) for line in lines]
        for section in layout.sections:
            for line in (section.value, *section.body):
                if section.keyword == "production" and line.text:
                    self._read_production(line)
        if mirror := layout.find("mirror"):
            self._mirror(set(re.findall(r"\w+", mirror.value.text)))

    @property
    def all_code(self) -> list[CodeType]:
        """All the model's Python, compiled: its statements, its settings and its conditions."""
        productions = (each for group in self.productions.values() for each in group)
        conditions = (each.condition for each in productions if each.condition)
        return [
            self.code,
            *self.settings.codes,
            *conditions,
            *(f.code for f in self.rules.formulas),
        ]

    @property
    def start_line(self) -> int:
        return self.outlines[0].line if self.outlines else self.settings.line("tissue")

    def _tokens(self, line: Line, start: int = 0) -> list[re.Match[str]]:
        tokens = []
        while rest := line.text[start:].lstrip():
            if not (token := _TOKEN.match(line.text, start)):
                wanted = (
                    "a marker, such as [+A], [-B>] or [-B<]"
                    if rest[0] in "[]+-"
                    else "an edge, such as A, B> or B<"
                )
                column = line.column + len(line.text) - len(rest)
                raise ModelError(f"expected {wanted}, not {rest.split()[0]!r}", line.number, column)
            tokens.append(token)
            start = token.end()
        return tokens

    def _outline(self, line: Line) -> Outline:
        tokens = self._tokens(line)
        edges = [Edge(token[1], _SENSES[token[2]]) for token in tokens if token[1]]
        vertices = [int(token[7]) for token in tokens[::2] if token[7]]
        if len(edges) + len(vertices) != len(tokens) or len(vertices) not in (0, len(edges)):
            raise ModelError(
                "write the axiom as edges, 'A B A B', or as vertices and edges in turn, '0 A 1 B 2 C'",
                line.number,
            )
        if len(edges) < 3 or len(set(vertices)) < len(vertices):
            raise ModelError(
                "a cell needs three or more edges, with spaces between them, and no vertex twice",
                line.number,
            )
        return Outline(edges, vertices, line.number)

    def _read_production(self, line: Line) -> None:
        if not (head := _PRODUCTION.match(line.text)):
            raise ModelError("expected a production, such as 'A --> B [-A] [+A] B'", line.number)
        edges: list[Edge] = []
        markers = []
        for token in self._tokens(line, head.end()):
            if token[7]:
                raise ModelError(
                    "a label starts with a letter", line.number, token.start(7) + line.column
                )
            if token[1]:
                edges.append(Edge(token[1], _SENSES[token[2]]))
            else:
                markers.append(
                    Marker(len(edges), token[3] or token[4], token[5], _SENSES[token[6]])
                )
        if not edges:
            raise ModelError(
                "a successor needs at least one edge, since a wall cannot vanish",
                line.number,
                head.end() + line.column,
            )
        condition = head[3] and python.compile_expression(
            Line(head[3], line.number, head.start(3) + line.column), self.source
        )
        production = Production(tuple(edges), tuple(markers), line.number, condition or None)
        turned = production.reversed()
        symmetric = turned.edges == production.edges and sorted(turned.markers) == sorted(markers)
        if not head[2] and not symmetric:
            raise ModelError(
                f"the neutral edge {head[1]} has no direction, so its successor must read the same "
                f"from both ends; or write {head[1]}>",
                line.number,
            )
        self._add(WallLabel(head[1], bool(head[2])), turned if head[2] == "<" else production)

    def _add(self, label: WallLabel, production: Production) -> None:
        """Add a production. Conditional ones are tried first, in their order."""
        known = self.productions.setdefault(label, [])
        if not production.condition and known and not known[-1].condition:
            raise ModelError(
                f"{label} already has a production without a condition, on line {known[-1].line}",
                production.line,
            )
        known.append(production)
        known.sort(key=lambda each: not each.condition)

    def _mirror(self, kept: set[str]) -> None:
        """Add each production with case and sides swapped, leaving the `kept` labels alone."""

        def swapped(name: str) -> str:
            return name if name in kept else _OTHER_SIDE.get(name) or name.swapcase()

        written = {label: list(each) for label, each in self.productions.items()}
        for label, productions in written.items():
            if label.name in kept:
                continue
            for p in productions:
                edges = tuple(edge._replace(name=swapped(edge.name)) for edge in p.edges)
                markers = tuple(
                    m._replace(side=swapped(m.side), name=swapped(m.name)) for m in p.markers
                )
                mirrored = replace(
                    p, edges=edges, markers=markers, sides_swapped=not p.sides_swapped
                )
                self._add(label._replace(name=swapped(label.name)), mirrored)
