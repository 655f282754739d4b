"""A model's text, compiled. Compiling runs none of it."""

import ast
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.kinds.lsystem.continuous.equations import Equations
from studio.engine.kinds.lsystem.continuous.lint import lint_rules
from studio.engine.kinds.lsystem.syntax.includes import paste
from studio.engine.kinds.lsystem.syntax.patterns import leaves
from studio.engine.kinds.lsystem.syntax.reader import read_grammar
from studio.engine.kinds.lsystem.syntax.rules import Section
from studio.engine.kinds.lsystem.syntax.scanner import Names
from studio.engine.kinds.lsystem.syntax.undeclared import undeclared_words
from studio.engine.language import python
from studio.engine.language.source import Source

_CONTEXT_TEST = re.compile(r"[Ii]n(Left|Right)Context")


class Program:
    _timeless = True

    def __init__(
        self, source: Source, names: Names | None = None, section: Section | None = None
    ) -> None:
        """With `section`, the text is only rules, to be added to a system that knows `names`."""
        self._pasted = paste(source)
        self.source = self._pasted.source
        self.tests_contexts = _CONTEXT_TEST.search(self.source.body) is not None
        with self._placed_errors(translated=False):
            self.grammar = read_grammar(self.source, names or Names(), section)
            block = self.source.saved_block
            self.saved_code = python.compile_statements(block, self.source) if block else None
        with self._placed_errors(translated=True):
            tree = python.parse(self.grammar.translation.python, self.source)
            self.definitions = {
                node.name: node
                for node in tree.body
                if isinstance(node, ast.FunctionDef | ast.ClassDef)
            }
            for rule in self.grammar.rules:
                if rule.function not in self.definitions:
                    raise ModelError(
                        "a string or bracket above this rule is never closed", rule.line
                    )
                _return_successors(self.definitions[rule.function])
            self.code = python.compile_tree(tree, self.source)
            self.equations = {
                rule: Equations(rule, self.definitions[rule.function], self.source)
                for rule in self.grammar.rules
                if rule.section == "continuous"
            }

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        if self._pasted.origins:
            return self._pasted.warnings
        doubts = dict.fromkeys(lint_rules(self.source, self.grammar, self.equations.values()))
        return [*undeclared_words(self.source, self.grammar.runs), *doubts]

    @cached_property
    def records_while_drawing(self) -> bool:
        """Might an interpretation rule call `record`, by itself or through a function?"""
        if "record" not in self.source.body:
            return False
        rules = [rule.function for rule in self.grammar.rules if rule.section == "interpretation"]
        reached = [*rules, "StartInterpretation", "EndInterpretation"]
        for name in reached:
            for node in ast.walk(self.definitions.get(name, ast.Pass())):
                if isinstance(node, ast.Name) and node.id not in reached:
                    reached.append(node.id)
        return "record" in reached

    def require_declarations(self) -> None:
        for word in (word for run in self.grammar.runs for word in run):
            if word.name and word.name not in self.grammar.names:
                message = f"the module {word.name!r} is not declared, as the model's options demand"
                raise self.error(message, *self.source.position(word.span[0]))

    def line_of_module(
        self, name: str, arguments: int | None = None, drawer: str | None = None
    ) -> int:
        """Where the text most likely makes such a module, perhaps in drawing one called `drawer`."""
        words = [word for run in self.grammar.runs for word in run if word.name == name]
        alike = [word for word in words if len(word.arguments) == arguments] or words
        lines = [self.source.position(word.span[0])[0] for word in alike]
        for rule in self.grammar.rules:
            if rule.section == "interpretation" and leaves(rule.head.predecessor)[0].name == drawer:
                lines = [line for line in lines if rule.line <= line <= rule.last_line] or lines
        return lines[-1] if lines else 1

    def error(self, message: str, line: int, column: int = 1) -> ModelError:
        error = ModelError(message, line, column)
        self.place(error, translated=False)
        return error

    def place(self, error: ModelError, translated: bool) -> None:
        """Move an error from the compiled text to the place in the file that the user wrote."""
        if translated and error.line <= self.source.body.count("\n") + 1:
            error.column = self.grammar.translation.model_column(error.line, error.column)
        error.path, error.line = self._pasted.origin(error.line)

    @contextmanager
    def _placed_errors(self, translated: bool) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.place(error, translated)
            raise


def _return_successors(node: ast.AST) -> None:
    """Make a rule return its successor, which is quicker than passing it through the buffer."""
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            if isinstance(child, ast.Return) and child.value:
                child.value = _successor(child.value)
            elif not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                _return_successors(child)


def _successor(value: ast.expr) -> ast.expr:
    match value:
        case ast.Call(func=ast.Name(id="__produce__"), args=[modules]):
            return modules
        case ast.Call(func=ast.Name(id="__produce_or_erase__"), args=[modules]):
            return _call("__successor__", modules)
    return _call("__returned__", value)


def _call(function: str, argument: ast.expr) -> ast.expr:
    name = ast.copy_location(ast.Name(function, ast.Load()), argument)
    return ast.copy_location(ast.Call(name, [argument], []), argument)
