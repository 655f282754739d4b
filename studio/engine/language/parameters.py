"""Finds a model's parameters by parsing, and writes new values back into its text."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal

from studio.engine.core.errors import ModelError, unknown_name
from studio.engine.language.defines import find_defines
from studio.engine.language.source import Source, mask, node_span

Value = bool | int | float | str

_STATEMENT = re.compile(r"(?m)^(?:\w+[ \t]*(?::[ \t]*\w+[ \t]*)?=(?!=)|extern[ \t]*\()")
_EXTERN = re.compile(r"\bextern[ \t]*\(")
_SLIDERS = re.compile(r"(?m)^[ \t]+(?=scalars[ \t]*=)")
_RANGE = re.compile(r"\s*(\[[^\]]*\])?\s*(.*)")


@dataclass(frozen=True)
class Parameter:
    """A value of a model that the user may set, with how its control should look."""

    name: str
    value: Value | None  # None for an `extern` whose default is not a literal
    span: tuple[int, int] = (0, 0)  # where the value stands in the text
    origin: Literal["assignment", "extern", "slider"] = "assignment"
    limits: tuple[float, float] | None = None
    choices: tuple[Value, ...] = ()
    decimals: int | None = None
    help: str = ""
    category: str = ""
    title: str = ""  # shown in place of the name
    # The slider's range if there are no limits. It follows the value, and bounds no analysis.
    usual_range: tuple[float, float] | None = None


def find_parameters(source: Source) -> dict[str, Parameter]:
    """The parameters by name. Faults elsewhere in the text do not hide them."""
    if source.has_defines:
        return _defined_parameters(source.text)
    masked = mask(source.text)
    found = {slider.name: slider for slider in _sliders(source, masked)}
    depth = scanned = 0
    for start in (match.start() for match in _STATEMENT.finditer(masked, 0, len(source.body))):
        depth += masked.count("(", scanned, start) - masked.count(")", scanned, start)
        scanned = start
        if depth > 0 and re.search(r"[,(]\s*\Z", masked[max(0, start - 400) : start]):
            continue  # a keyword argument in the first column
        for parameter in _declared_parameters(_Statement(source.text, masked, start)):
            # As in L-Py, `extern` only gives a default, and an assignment always wins.
            if parameter.origin == "assignment" or parameter.name not in found:
                found[parameter.name] = parameter
    return found


def _defined_parameters(text: str) -> dict[str, Parameter]:
    return {
        name: _with_comment(Parameter(name, value, span, usual_range=usual), comment)
        for name, value, span, comment, usual in find_defines(text)
    }


def parameter_spans(text: str) -> dict[str, tuple[int, int]]:
    """Where each parameter's value stands, in a text of any kind."""
    found = _defined_parameters(text) | find_parameters(Source(text))
    return {name: parameter.span for name, parameter in found.items()}


def with_value(text: str, name: str, value: Value) -> str:
    """The text with a new value for one parameter."""
    start, end = parameter_spans(text)[name]
    written = repr(value)
    if isinstance(value, str) and text[start] == '"' and not {"'", '"'} & set(value):
        written = f'"{written[1:-1]}"'
    return text[:start] + written + text[end:]


def parse_value(parameter: Parameter, text: str) -> Any:
    """A value typed on the command line. Raises ValueError if it does not suit the parameter."""
    if isinstance(parameter.value, str):
        return text
    if isinstance(parameter.value, bool):
        if text.lower() not in ("true", "false", "1", "0", "yes", "no", "on", "off"):
            raise ValueError(f"{parameter.name} is true or false, not {text!r}")
        return text.lower() in ("true", "1", "yes", "on")
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        value = text
    if parameter.value is not None and not isinstance(value, int | float):
        raise ValueError(f"{parameter.name} is a number, not {text!r}")
    return value


def allow_overrides(source: Source, values: Mapping[str, Any]) -> Source:
    """The source with these parameters assigned as `x = x`, so that a preset value stays."""
    if not values:
        return source
    known = find_parameters(source)
    for name in values:
        if name not in known and name not in _required_names(source):
            raise unknown_name("parameter", name, known, source.path)
    text = source.text
    for parameter in sorted(known.values(), key=lambda p: p.span, reverse=True):
        start, end = parameter.span
        if parameter.name in values and source.has_defines:
            text = text[:start] + _as_number(source, parameter, values[parameter.name]) + text[end:]
        elif parameter.name in values and parameter.origin == "assignment":
            text = text[:start] + parameter.name + "\n" * text.count("\n", start, end) + text[end:]
    return source.for_compiling(text)


def _as_number(source: Source, parameter: Parameter, value: Any) -> str:
    """The text for a `#define`, whose value may decide an `#if` and so cannot wait for the run."""
    value = parameter.value if value is None else value
    if not isinstance(value, Real) or not math.isfinite(value):
        message = f"{parameter.name} is a number, not {value!r}"
        raise ModelError(message, *source.position(parameter.span[0]), source.path)
    return repr(int(value) if isinstance(value, Integral) else float(value))


def _required_names(source: Source) -> Iterator[object]:
    """The names that calls such as `extern("size")` ask for, without a default."""
    masked = mask(source.body)
    for call in _EXTERN.finditer(masked):
        for statement in _Statement(source.body, masked, call.start()).nodes[:1]:
            yield from (n.value for n in ast.walk(statement) if isinstance(n, ast.Constant))


class _Statement:
    """The logical line that starts at an offset, parsed by itself."""

    def __init__(self, text: str, masked: str, start: int) -> None:
        self._text, self._masked, self._start = text, masked, start
        end, depth = start, 0
        while end == start or (depth > 0 and end < len(text)):
            line_end = masked.find("\n", end) + 1 or len(text)
            line = masked[end:line_end]
            depth += sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))
            end = line_end
        self._code = text[start:end]
        try:
            self.nodes = ast.parse(self._code).body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.nodes = []

    def span(self, node: ast.expr) -> tuple[int, int]:
        start, end = node_span(self._code, node)
        return self._start + start, self._start + end

    def comment_after(self, offset: int) -> str:
        end = self._masked.find("\n", offset) + 1 or len(self._text)
        code = self._masked[offset:end].rstrip()
        return self._text[offset + len(code) : end].strip().lstrip("#")


def _literal(node: ast.expr | str) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, SyntaxError, TypeError):
        return None


def _declared_parameters(statement: _Statement) -> Iterator[Parameter]:
    for node in statement.nodes:
        match node:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                if isinstance(_literal(value), Value) and not name.startswith("__"):
                    yield _read_parameter(statement, name, value, "assignment")
            case ast.Expr(ast.Call(func=ast.Name(id="extern"), keywords=keywords)):
                for keyword in keywords:
                    if keyword.arg:
                        yield _read_parameter(statement, keyword.arg, keyword.value, "extern")


def _read_parameter(
    statement: _Statement, name: str, node: ast.expr, origin: Literal["assignment", "extern"]
) -> Parameter:
    value, span = _literal(node), statement.span(node)
    comment = statement.comment_after(span[1]).strip()
    parameter = Parameter(name, value if isinstance(value, Value) else None, span, origin)
    return _with_comment(parameter, comment)


def _with_comment(parameter: Parameter, comment: str) -> Parameter:
    """The parameter, with the limits or choices and the help from the comment after it."""
    parts = _RANGE.match(comment)
    listed = _literal(parts[1]) if parts and parts[1] else None
    if not parts or not listed or not all(isinstance(item, Value) for item in listed):
        return replace(parameter, help=comment)
    if len(listed) == 2 and not any(isinstance(item, str) for item in listed):
        return replace(parameter, limits=(min(listed), max(listed)), help=parts[2])
    return replace(parameter, choices=tuple(listed), help=parts[2])


def _sliders(source: Source, masked: str) -> Iterator[Parameter]:
    """The sliders that L-Py saved, as (name, type, value, low, high, decimals). Old files omit the type."""
    found = _SLIDERS.search(masked, len(source.body))
    if not found:
        return
    statement = _Statement(source.text, masked, found.end())
    match statement.nodes:
        case [ast.Assign(value=ast.List(elts=rows))]:
            pass
        case _:
            return
    category = ""
    for row in rows:
        items = _literal(row)
        if not isinstance(row, ast.Tuple | ast.List) or not items or len(items) < 2:
            continue
        at = 2 if isinstance(items[1], str) else 1
        name, value, extra = str(items[0]), items[at] if at < len(items) else None, items[at + 1 :]
        if not isinstance(value, Value):
            category = name
            continue
        slider = Parameter(name, value, statement.span(row.elts[at]), "slider", category=category)
        match extra:
            case [list(choices)]:
                yield replace(slider, choices=tuple(choices))
            case [int() | float() as low, int() | float() as high, *rest] if (
                type(value) is not bool
            ):
                yield replace(slider, limits=(low, high), decimals=rest[0] if rest else None)
            case _:
                yield slider
