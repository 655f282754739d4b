"""Cuts `.geom` text into tokens, and carries out its `:include`, `:define` and `:ifdef` lines."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from studio.engine.core.encoding import decode
from studio.engine.core.errors import ModelError
from studio.engine.plantgl.files.companions import locate

_TOKEN = re.compile(
    r"""(?P<skip>(?u:\s+)|\(\#.*?\#\)|\#[^\n]*)
    | :(?P<command>(?i:include|define|def|undef|ifdef|ifndef|else|endif|echo|list|printdef))\b
      (?P<rest>(?:\\[ \t\r]*\n|[^\n])*)
    | "[^"\n]*" | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)? | :?[A-Za-z_]\w* | \(\# | .""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_DEFINITION = re.compile(r"(\w+)(?:\s*\(([\w\s,]*)\))?(.*)", re.DOTALL)
_DEEPEST = 32  # of macros and included files within each other


class Token(NamedTuple):
    """A word, number, string or sign, and where it stands."""

    text: str
    file: Path
    line: int

    def error(self, problem: object) -> "GeomError":
        return GeomError(f"line {self.line} of {self.file.name}: {problem}")


class GeomError(ValueError):
    """A fault in `.geom` text, which already names its line."""


def text_of(file: Path) -> str:
    try:
        return decode(file.read_bytes())[0]
    except ModelError as error:
        raise GeomError(f"{file.name} is not text: {error.message}") from None


class Preprocessor:
    """The macros of one file and of those that it includes."""

    verbose = True  # whether `:echo` prints

    def __init__(self) -> None:
        self._macros: dict[str, tuple[list[str], list[str]]] = {}

    def tokens(self, text: str, file: Path, depth: int = 0) -> Iterator[Token]:
        return self._expanded(self._scanned(text, file, depth), 0)

    def _scanned(self, text: str, file: Path, depth: int) -> Iterator[Token]:
        line, conditions = 1, list[bool]()
        for match in _TOKEN.finditer(text):
            token = Token(match[0], file, line)
            line += match[0].count("\n")
            if match["command"]:
                rest = re.sub(r"\\\s*\n", " ", match["rest"]).strip()
                yield from self._command(match["command"].lower(), rest, token, conditions, depth)
            elif token.text == "(#":
                raise token.error("this comment has no end")
            elif not match["skip"] and all(conditions):
                yield token
        if conditions:
            raise Token("", file, line).error(":endif is missing")

    def _command(
        self, command: str, rest: str, token: Token, conditions: list[bool], depth: int
    ) -> Iterator[Token]:
        if command in ("ifdef", "ifndef"):
            conditions.append((rest in self._macros) == (command == "ifdef"))
        elif command in ("else", "endif"):
            if not conditions:
                raise token.error(f":{command} has no :ifdef")
            held = conditions.pop()
            if command == "else":
                conditions.append(not held)
        elif not all(conditions):
            return
        elif command == "include":
            file = Path(locate(rest.strip('"'), token.file.parent))
            if not file.is_file():
                raise token.error(f"there is no file {rest} to include")
            if depth > _DEEPEST:
                raise token.error(f"{rest} includes itself")
            yield from self._scanned(text_of(file), file, depth + 1)
        elif command in ("def", "define"):
            if not (parts := _DEFINITION.fullmatch(rest)):
                raise token.error("a macro needs a name")
            body = [m[0] for m in _TOKEN.finditer(parts[3]) if not m["skip"]]
            self._macros[parts[1]] = re.findall(r"\w+", parts[2] or ""), body
        elif command == "undef":
            self._macros.pop(rest, None)
        elif command == "echo" and self.verbose:
            print(rest)

    def _expanded(self, tokens: Iterable[Token], depth: int) -> Iterator[Token]:
        for token in (stream := iter(tokens)):
            if token.text not in self._macros:
                yield token
                continue
            if depth > _DEEPEST:
                raise token.error(f"the macro {token.text} uses itself")
            names, body = self._macros[token.text]
            given = _arguments(token, stream) if names else []
            if len(given) != len(names):
                raise token.error(f"{token.text} takes {len(names)} arguments, not {len(given)}")
            bound = dict(zip(names, given, strict=True))
            words = (word for own in body for word in bound.get(own, [own]))
            yield from self._expanded((token._replace(text=word) for word in words), depth + 1)


def _arguments(macro: Token, stream: Iterator[Token]) -> list[list[str]]:
    """The words of each argument of a macro. Quotes around one only hold it together."""
    arguments: list[list[str]] = [[]]
    if next(stream, macro).text == "(":
        depth = 0
        for text, _, _ in stream:
            if text == ")" and not depth:
                return arguments
            depth += (text in ("(", "<", "[")) - (text in (")", ">", "]"))
            if text == "," and not depth:
                arguments.append([])
            elif text.startswith('"'):
                arguments[-1] += [m[0] for m in _TOKEN.finditer(text[1:-1]) if not m["skip"]]
            else:
                arguments[-1].append(text)
    raise macro.error(f"{macro.text} needs its arguments in brackets")
