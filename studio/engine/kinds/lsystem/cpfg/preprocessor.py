"""The C preprocessor that cpfg's files go through: comments, macros, conditionals and includes.

A macro that only names a number is left in place as a constant, so that it can be a slider.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from studio.engine.core.errors import ModelError
from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lsystem.cpfg.expressions import evaluate, is_constant
from studio.engine.kinds.lsystem.cpfg.grammar import Node, parse
from studio.engine.kinds.lsystem.cpfg.placed_text import STRING, Place, PlacedText
from studio.engine.language import bookmarks
from studio.engine.language.defines import NUMBER
from studio.engine.language.source import Source

# What a typeset page has in place of the plain characters.
_TYPOGRAPHY = {
    **dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("∗×·⋅", "*"), **dict.fromkeys("∧ˆ", "^"),
    **dict.fromkeys("′’‘´", "'"), **dict.fromkeys("“”", '"'), **dict.fromkeys("∼˜", "~"),
    **dict.fromkeys("◦º˚", "°"), **dict.fromkeys("⟶⇒⟹➔➝➞➜↦\uf0e0\uf0ae", "→"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u00ad\u200b\u200e\u2060\ufeff", ""),
    "≤": "<=", "≥": ">=", "≠": "!=", "÷": "/", "∖": "\\", "∣": "|", "²": "^2", "³": "^3",
    "∆": "Δ", "ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl",
}  # fmt: skip
_TYPESET = re.compile(f"{STRING}|[{''.join(_TYPOGRAPHY)}]")
_COMMENT = re.compile(rf"{STRING}|/[*∗](?s:.*?)(?:[*∗]/|\Z)|//|(?<=[ \t])#(?= )")
_ARROW = re.compile("->|→")
_DIRECTIVES = ("define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif")
_DIRECTIVE = re.compile(rf"\s*#\s*({'|'.join(_DIRECTIVES)})\b\s*(.*)", re.DOTALL)
_BOOKMARK = re.compile(rf"#\s*({'|'.join(bookmarks.WORDS)})\s+[\"'“]")
_DEFINITION = re.compile(r"([^\W\d]\w*)(?:\(([^()]*)\))?(?:\s*=(?!=))?(.*)", re.DOTALL)
_TOKEN = re.compile(rf"{STRING}|\.?\d[\w.]*|([^\W\d]\w*)")
_DEFINED = re.compile(r"\bdefined\s*(?:\(\s*(\w+)\s*\)|(\w+))")
_SPLICE = re.compile(r"(\\+)\n")
_LONGEST_EXPANSION = 200_000
_DEEPEST_MACRO = 100


@dataclass(frozen=True)
class Macro:
    """A `#define`."""

    body: PlacedText
    parameters: tuple[str, ...] | None = None


@dataclass
class Preprocessed:
    """A file's lines after preprocessing, and what was taken out of them."""

    lines: list[PlacedText] = field(default_factory=list)
    constants: dict[str, tuple[Node, Place]] = field(default_factory=dict)
    comments: list[tuple[Place, str]] = field(default_factory=list)
    expanded: set[str] = field(default_factory=set)  # the macros that were replaced by their text
    warnings: list[tuple[Place, str]] = field(default_factory=list)


@dataclass
class _Conditional:
    """An `#if` that is open."""

    place: Place
    is_active: bool
    is_settled: bool  # a branch has been taken, or the whole lies in one that was not


def preprocess(
    source: Source,
    is_cpfg: bool,
    predefined: Mapping[str, int] | None = None,
    textual: Collection[str] | None = None,
) -> Preprocessed:
    """Preprocess a file. The macros in `textual` are never constants; with None, none is."""
    return _Preprocessor(is_cpfg, predefined or {}, textual).read(source)


class _Preprocessor:
    """The macros and the output of one file, with those that it includes."""

    def __init__(
        self, is_cpfg: bool, predefined: Mapping[str, int], textual: Collection[str] | None
    ) -> None:
        self._is_cpfg, self._textual = is_cpfg, textual
        self._out = Preprocessed()
        self._macros = {
            name: Macro(PlacedText.at(str(value), Place(None)))
            for name, value in predefined.items()
        }
        self._definitions = Counter[str]()
        self._open_files: list[Path | None] = []
        self._budget = _LONGEST_EXPANSION

    def read(self, source: Source) -> Preprocessed:
        self._open_files.append(source.path)
        text = self._without_comments(PlacedText.of(source))
        text = text.substituted(_TYPESET, lambda found: _TYPOGRAPHY.get(found[0], found[0]))
        self._definitions.update(re.findall(r"(?m)^\s*#\s*(?:define|undef)\s+(\w+)", text.text))
        conditionals: list[_Conditional] = []
        lines = text.lines()[::-1]
        while lines:
            line = lines.pop()
            # In the book, a backslash at the end of a production is a roll.
            while lines and (end := _SPLICE.search(line.text)):
                is_directive = _DIRECTIVE.match(line.text)
                if not (is_directive or self._is_cpfg):
                    break
                line = line[: end.start() if is_directive else end.end(1) - 1] + lines.pop()
            is_active = all(each.is_active for each in conditionals)
            if found := _DIRECTIVE.match(line.text):
                rest = line.group(found, 2).strip()
                self._directive(found[1], rest, line.strip().place(), conditionals, is_active)
            elif is_active and not self._is_remark(line):
                self._budget = _LONGEST_EXPANSION
                while lines and self._ends_inside_macro(line.text):
                    line += lines.pop()
                self._out.lines.append(self._expand(line, set(self._out.constants)))
        if conditionals:
            raise conditionals[-1].place.error("this #if has no #endif")
        self._open_files.pop()
        return self._out

    def _without_comments(self, text: PlacedText) -> PlacedText:
        parts, done, at = [], 0, 0
        while found := _COMMENT.search(text.text, at):
            start, at = found.span()
            if found[0] in ("//", "#"):
                first, end = text.text.rfind("\n", 0, start) + 1, text.text.index("\n", start)
                starts = self._starts_comment if found[0] == "//" else self._starts_hash_comment
                if not starts(text.text[first:start], text.text[at:end], text.text):
                    continue
                remark, at = text.text[at:end], end
                if _ARROW.search(text.text[first:start]) and re.match(
                    r"[^\w\s]|[A-Z]\W", remark + " "
                ):
                    message = "to cpfg, // starts a comment; for two rolls, write / /"
                    self._out.warnings.append((text.place(start), message))
            elif found[0][0] == '"':
                continue
            elif len(found[0]) < 4 or found[0][-2] not in "*∗" or found[0][-1] != "/":
                raise text.place(start).error("this comment is never closed with */")
            else:
                remark = found[0][2:-2]
            self._out.comments.append((text.place(start), remark))
            parts += [text[done:start], PlacedText.at(" ", text.place(start))]
            done = at
        return PlacedText.join([*parts, text[done:]])

    def _starts_comment(self, before: str, after: str, whole: str) -> bool:
        """Is this `//` a comment? In the book, it is more often two rolls."""
        is_heading = re.match(r"\s*(#|\w+\s*=|[A-Za-z]+ [a-z]+\s*:)|$", before)
        if self._is_cpfg or (is_heading and not _ARROW.search(before) and after[:1] != "/"):
            return not re.match(r"\s*#?(ignore|consider)", before) or after[:1] == " "
        if not before.strip() and _ARROW.search(after):  # a production that is commented out
            return True
        return before[-1:].isspace() and _is_prose(after, whole)

    def _starts_hash_comment(self, before: str, after: str, whole: str) -> bool:
        """Is this `#` a comment at the end of a line, as in Python, and not the module?"""
        if self._is_cpfg or not before.strip():
            return False
        names_number = re.match(r"\s*(#\s*de|\w+\s*=).*[\d°◦º)]\s+$", before)
        return bool(names_number and not _ARROW.search(before)) or _is_prose(after, whole)

    def _is_remark(self, line: PlacedText) -> bool:
        """Is it a comment in Python's manner? A line that starts with the module `#` is none."""
        text = line.text.strip()
        if _BOOKMARK.match(text):
            self._out.comments.append((line.place(), text[1:]))
            return True
        if re.match(r"#\s*(ignore|consider)\b", text) or _ARROW.search(text):
            return False
        if word := re.match(r"#([a-z]{3,})\b", text):
            hint = did_you_mean(word[1], [*_DIRECTIVES, "ignore", "consider"])
            raise line.strip().place().error(f"there is no directive #{word[1]}{hint}")
        if is_remark := bool(re.match(r"#+( +\w|\s*$)", line.text)):
            self._out.comments.append((line.place(), text.lstrip("#")))
        return is_remark

    def _directive(
        self, word: str, rest: PlacedText, place: Place, conditionals: list[_Conditional],
        is_active: bool,
    ) -> None:  # fmt: skip
        if word in ("if", "ifdef", "ifndef"):
            holds = is_active and self._holds(word, rest, place)
            conditionals.append(_Conditional(place, holds, holds or not is_active))
        elif word in ("elif", "else", "endif") and not conditionals:
            raise place.error(f"this #{word} has no #if")
        elif word == "endif":
            conditionals.pop()
        elif word in ("elif", "else"):
            last = conditionals[-1]
            last.is_active = not last.is_settled and (
                word == "else" or self._holds(word, rest, place)
            )
            last.is_settled |= last.is_active
        elif is_active and word == "define":
            self._define(rest, place)
        elif is_active and word == "undef":
            self._macros.pop(rest.text, None)
        elif is_active:
            self._include(rest.text, place)

    def _holds(self, word: str, test: PlacedText, place: Place) -> bool:
        if not test.text:
            raise place.error(f"#{word} needs something to test")
        if word in ("ifdef", "ifndef"):
            return (test.text in self._macros) == (word == "ifdef")
        test = test.substituted(_DEFINED, lambda f: str(int((f[1] or f[2]) in self._macros)))
        return bool(evaluate(parse(self._expand(test, set()), "expression", self._is_cpfg)))

    def _define(self, text: PlacedText, place: Place) -> None:
        if not (found := _DEFINITION.fullmatch(text.text)):
            raise place.error("write #define NAME value")
        name, body = found[1], text.group(found, 3).strip()
        if not (body.text or self._is_cpfg) and len(name) == 1:
            return  # The book declares a surface so too.
        parameters = None if found[2] is None else tuple(re.findall(r"\w+", found[2]))
        self._macros[name] = Macro(body, parameters)
        if self._textual is None or name in self._textual or parameters is not None:
            return
        if self._definitions[name] > 1:
            return
        constants = set(self._out.constants)
        try:
            value = parse(self._expand(body, {*constants, name}), "expression", self._is_cpfg)
        except ModelError:  # so it stands for modules, or for a part of something
            return
        # cpfg pastes `a - b` into a product as it is. The book means its value.
        is_closed = value.kind in ("group", "call", "name") or re.fullmatch(NUMBER, body.text)
        if is_constant(value, constants) and (is_closed or not self._is_cpfg):
            self._out.constants[name] = value, place

    def _include(self, written: str, place: Place) -> None:
        name = written.strip('"<>')
        if name == written and not self._is_cpfg and "." not in name:
            return  # The book declares a surface so. One that is missing is reported where it is used.
        path = (place.path.parent if place.path else Path()) / name
        if not path.is_file():
            raise place.error(f"there is no file {name!r} to include")
        if any(path.resolve() == other.resolve() for other in self._open_files if other):
            raise place.error(f"{name!r} includes itself")
        self.read(Source.read(path))

    def _ends_inside_macro(self, line: str) -> bool:
        """Do the arguments of a macro go on in the next line?"""
        calls = (found for found in re.finditer(r"(\w+)\s*\(", line) if found[1] in self._macros)
        return any(
            self._macros[found[1]].parameters is not None and not _commas(line, found.end() - 1)
            for found in calls
        )

    def _expand(self, text: PlacedText, kept: set[str], depth: int = 0) -> PlacedText:
        """The text with each macro replaced, except those that are `kept`."""
        parts, done, at = [], 0, 0
        while found := _TOKEN.search(text.text, at):
            name, at, place = found[1], found.end(), text.place(found.start())
            if name not in self._macros or name in kept:
                continue
            macro = self._macros[name]
            body = PlacedText.at(macro.body.text, place)
            if macro.parameters is not None:
                if not (opening := re.match(r"\s*\(", text.text[at:])):
                    continue
                if not (cuts := _commas(text.text, at + opening.end() - 1)):
                    raise place.error(f"the '(' after {name} is never closed")
                given = [text[a + 1 : b].strip() for a, b in pairwise(cuts)]
                given = [self._expand(each, kept, depth + 1) for each in given if each.text]
                if len(given) != len(macro.parameters):
                    count = len(macro.parameters)
                    raise place.error(f"the macro {name} takes {count} arguments, not {len(given)}")
                values = dict(zip(macro.parameters, given, strict=True))
                body, at = _with_arguments(body, values), cuts[-1] + 1
            self._budget -= len(body.text)
            if self._budget < 0 or depth > _DEEPEST_MACRO:
                raise place.error(f"the macro {name} expands to too long a text")
            self._out.expanded.add(name)
            parts += [text[done : found.start()], self._expand(body, {*kept, name}, depth + 1)]
            done = at
        return PlacedText.join([*parts, text[done:]])


def _is_prose(text: str, whole: str) -> bool:
    """Does it start with a plain word, which no production of the whole file rewrites?"""
    word = re.match(r"\s+([A-Za-z][a-z]+|[aA] [a-z]+)\b[^\[\]]*$", text)
    return bool(word and not re.search(rf"\b{word[1]}\s*(-+>|→)", whole))


def _with_arguments(body: PlacedText, values: Mapping[str, PlacedText]) -> PlacedText:
    filled = body.substituted(_TOKEN, lambda f: values[f[1]].text if f[1] in values else f[0])
    return filled.substituted(re.compile(r"\s*##\s*(?=\w)"), lambda found: "")


def _commas(text: str, opening: int) -> list[int]:
    """The offsets of a `(`, its own commas and its `)`; nothing if it is not closed."""
    cuts, depth = [opening], 0
    for found in re.compile(rf"{STRING}|[(),]").finditer(text, opening):
        depth += (found[0] == "(") - (found[0] == ")")
        if depth == 0:
            return [*cuts, found.start()]
        if depth == 1 and found[0] == ",":
            cuts.append(found.start())
    return []
