"""Turns text and Python values into modules, with the names of one L-system."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lsystem.matching.matcher import Matcher
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet, ModuleDeclaration
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import Pattern, read_pattern
from studio.engine.kinds.lsystem.syntax.scanner import Scanner
from studio.engine.kinds.lsystem.syntax.successors import CodeTranslator
from studio.engine.kinds.lsystem.syntax.translation import Translation
from studio.engine.language import python
from studio.engine.language.sections import Line
from studio.engine.language.source import Source


class ModuleHolder:
    """An object that stands for modules, such as a `ParamModule` or an `Lstring`."""

    __slots__ = ()

    def __modules__(self) -> Sequence[Module]:
        """The modules as tuples. A plain name could hide a module's parameter of that name."""
        raise NotImplementedError


class ModuleScope:
    """The alphabet, globals and matcher that give a string of modules or a pattern its meaning."""

    def __init__(self, source: Source, namespace: dict[str, Any], alphabet: Alphabet) -> None:
        self.namespace, self.alphabet = namespace, alphabet
        self.matcher = Matcher(alphabet, cache(self._evaluate_line))
        self.pattern = cache(self._read_pattern)
        self._source = source
        self._compiled = cache(self._compile_string)
        namespace.update(__module__=alphabet.module, __modules__=self.modules)

    def _evaluate_line(self, line: Line) -> Any:
        return eval(python.compile_expression(line, self._source), self.namespace)

    def _read_pattern(self, text: str) -> Pattern:
        try:
            return read_pattern(Scanner(Source(text), self.alphabet.names), 0, len(text))
        except ModelError as error:
            raise ValueError(f"in the pattern {text!r}: {error.message}") from None

    def python_for(self, text: str) -> str:
        """The Python expression for a string of modules."""
        source = Source(text)
        scanner, translation = Scanner(source, self.alphabet.names), Translation(source)
        try:
            CodeTranslator(scanner, translation).successor(*scanner.words(0, len(text)))
        except ModelError as error:
            raise ValueError(f"in the string {text[:60]!r}: {error.message}") from None
        return translation.python.strip()

    def _compile_string(self, text: str) -> Any:
        return compile(self.python_for(text), "<string of modules>", "eval")

    def parse(self, text: str) -> list[Module]:
        return list(eval(self._compiled(text), self.namespace))

    def module(self, parts: tuple[Any, ...] | list[Any]) -> Module:
        name = parts[0].name if isinstance(parts[0], ModuleDeclaration) else parts[0]
        return self.alphabet.module(False, self.alphabet.names.resolve(name), *parts[1:])

    def modules(self, value: Any) -> list[Module]:
        """Convert text, a module, a tuple `(name, *arguments)`, a string, or a list of these."""
        if isinstance(value, ModuleHolder):
            return list(value.__modules__())
        if isinstance(value, ModuleDeclaration):
            return [(value.name,)]
        if isinstance(value, str):
            return self.parse(value)
        if isinstance(value, tuple):
            return [self.module(value)]
        if isinstance(value, list):
            return [module for item in value for module in self.modules(item)]
        raise TypeError(f"expected modules, not {type(value).__name__}")


# The L-systems that are running or were made current. L-Py's free functions speak to the last.
active_scopes: list[ModuleScope] = []
