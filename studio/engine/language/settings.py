"""Settings such as `derivation length: 10`, whose values are Python expressions."""

from collections.abc import Collection, Sequence
from numbers import Real
from types import CodeType
from typing import Any

from studio.engine.core.errors import Diagnostic, Fix, ModelError
from studio.engine.core.spelling import closest
from studio.engine.language import python
from studio.engine.language.fixes import replacement
from studio.engine.language.sections import Line, SectionLayout
from studio.engine.language.source import Source


class Settings:
    """The compiled settings of a model, which are evaluated in its namespace and checked."""

    def __init__(self, layout: SectionLayout, source: Source, keywords: Collection[str]) -> None:
        self._source = source
        self._lines, self._codes = {}, {}
        for section in layout.sections:
            if section.keyword in keywords:
                first = section.value
                self._lines[section.keyword] = first.number
                self._codes[section.keyword] = python.compile_expression(
                    Line(section.text, first.number, first.column), source
                )

    def __contains__(self, keyword: str) -> bool:
        return keyword in self._codes

    @property
    def codes(self) -> list[CodeType]:
        return list(self._codes.values())

    def line(self, keyword: str) -> int:
        return self._lines.get(keyword, 1)

    def error(self, keyword: str, problem: str, fix: Fix | None = None) -> ModelError:
        return ModelError(f"'{keyword}' {problem}", self.line(keyword), fix=fix)

    def value(self, keyword: str, namespace: dict[str, Any], default: Any = None) -> Any:
        return eval(self._codes[keyword], namespace) if keyword in self else default

    def number(self, keyword: str, namespace: dict[str, Any], default: float) -> float:
        value = self.value(keyword, namespace, default)
        if not isinstance(value, Real) or not 0 <= float(value) < 1e15:
            hint = "; a number is written without commas" if isinstance(value, tuple) else ""
            raise self.error(keyword, f"must be a number from 0, not {value!r}{hint}")
        return float(value)

    def choice(self, keyword: str, namespace: dict[str, Any], choices: Sequence[str]) -> str:
        """The value of a setting that must be one of the choices. The first is the default."""
        value = self.value(keyword, namespace, choices[0])
        if not isinstance(value, str) or value not in choices:
            meant = closest(str(value), choices)
            fix = (
                replacement(self._source, self.line(keyword), str(value), meant) if meant else None
            )
            listed = ", ".join(map(repr, choices))
            raise self.error(keyword, f"is one of {listed}, not {value!r}", fix)
        return value


def wrong_choice(
    source: Source, line: int, subject: str, value: Any, choices: Sequence[str]
) -> Diagnostic:
    """The warning for a name that is ignored, as it is none of the choices."""
    meant = closest(str(value), choices)
    hint = f"did you mean {meant!r}?" if meant else f"there are {', '.join(choices)}"
    fix = replacement(source, line, str(value), meant) if meant else None
    return Diagnostic(f"there is no {subject} {value!r}; {hint}", line, fix=fix)
