"""A model's text, compiled. Compiling runs none of it."""

import ast
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from studio.engine.core.errors import Diagnostic, ModelError, TraceEntry
from studio.engine.kinds.lsystem.syntax.equations import Equations
from studio.engine.kinds.lsystem.syntax.identifiers import (
    bound_names,
    callable_later,
    code_identifiers,
    helper_trees,
    identifiers,
)
from studio.engine.kinds.lsystem.syntax.includes import PastedSource, paste
from studio.engine.kinds.lsystem.syntax.lint import lint
from studio.engine.kinds.lsystem.syntax.patterns import code_in, leaves
from studio.engine.kinds.lsystem.syntax.reader import read_grammar
from studio.engine.kinds.lsystem.syntax.rules import Rule, Section
from studio.engine.kinds.lsystem.syntax.scanner import Names, Word
from studio.engine.kinds.lsystem.syntax.successors import PRODUCERS
from studio.engine.language import python
from studio.engine.language.code_names import assigned_globals
from studio.engine.language.source import Source
from studio.engine.language.trees import all_nodes

# With these, code can reach the model's globals without naming them.
NAMESPACE_ACCESS = (
    "globals", "locals", "vars", "eval", "exec", "execContext", "LsysContext", "__lsystem__",
    "__globals__", "f_globals",
)  # fmt: skip
_NO_STATEMENT = " \t\f#\\"  # A line that starts so, or is empty, may belong to the statement above.
_TURTLE = re.compile(r"turtle\b(?<![\w.]turtle)")  # as a variable


class Program:
    """A model's text as grammar, syntax tree and code, with what can be told from them."""

    _timeless = True

    def __init__(
        self,
        source: Source | PastedSource,
        names: Names | None = None,
        section: Section | None = None,
    ) -> None:
        """Compile the text. With `section` it is only rules, for a system that knows `names`."""
        self._pasted = paste(source) if isinstance(source, Source) else source
        self.source = self._pasted.source
        with self._placed_errors(translated=False):
            self.grammar = read_grammar(self.source, names or Names(), section)
            block = self.source.saved_block
            self.saved_code = python.compile_statements(block, self.source) if block else None
        with self._placed_errors(translated=True):
            self._python = self.grammar.translation.python
            # Errors have the columns of this text, until `place` maps them to the model's.
            self._translated = self.source.for_compiling(self._python)
            self._statements: dict[int, list[ast.stmt]] = {}
            # The tree takes longer than the code, and most runs need it for a few functions at most.
            is_edited = not all(rule.returns_successors for rule in self.grammar.rules)
            if is_edited or _TURTLE.search(self._python):
                self.code = python.compile_tree(self.tree, self._translated)
            else:
                self.code = python.compile_statements(self._python, self._translated)
                self._require_rules(self.code.co_names)
            self.equations = {
                rule: Equations(
                    rule, self.definitions[rule.function], self.source, self._own_globals
                )
                for rule in self.grammar.rules
                if rule.section == "continuous"
            }

    @cached_property
    def tree(self) -> ast.Module:
        """The syntax tree that `code` stands for.

        If a rule takes the turtle, the constructor has asked for this, which notes it in the rule.
        """
        tree = python.parse(self._python, self._translated)
        functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        self._require_rules(functions)
        for number, rule in enumerate(self.grammar.rules):
            definition = functions[rule.function]
            if not rule.returns_successors:
                _return_successors(definition)
            if _needs_turtle(rule, definition):
                definition.args.args.insert(0, ast.copy_location(ast.arg("turtle"), definition))
                self.grammar.rules[number] = replace(rule, takes_turtle=True)
        return tree

    def _require_rules(self, functions: Container[str]) -> None:
        for rule in self.grammar.rules:
            if rule.function not in functions:
                raise ModelError("a string or bracket above this rule is never closed", rule.line)

    @cached_property
    def definitions(self) -> dict[str, ast.FunctionDef | ast.ClassDef]:
        """The rules, functions and classes at the top of the text, by name."""
        tops = self.tree.body
        return {n.name: n for n in tops if isinstance(n, ast.FunctionDef | ast.ClassDef)}

    @cached_property
    def _lines(self) -> list[str]:
        return self._python.split("\n")

    def statements_at(self, line: int) -> list[ast.stmt]:
        """The statements at the top of the text that a line is part of. Only those are parsed."""
        if "tree" not in vars(self):
            first, last, lines = line - 1, line, self._lines
            while first > 0 and lines[first][:1] in _NO_STATEMENT:
                first -= 1
            while last < len(lines) and lines[last][:1] in _NO_STATEMENT:
                last += 1
            # This fails if a string or a bracket goes on in the first column.
            with suppress(ModelError):
                if first not in self._statements:
                    text = "\n" * first + "\n".join(lines[first:last])
                    self._statements[first] = python.parse(text, self._translated).body
                return self._statements[first]
        tops = self.tree.body
        starts = (
            min([n.lineno, *(d.lineno for d in getattr(n, "decorator_list", ()))]) for n in tops
        )
        return [
            n
            for n, start in zip(tops, starts, strict=True)
            if start <= line <= (n.end_lineno or start)
        ]

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        if self.pastes:
            return self._pasted.warnings
        return lint(self.source, self.grammar, self.tree, self.code, self.equations.values())

    @property
    def pastes(self) -> bool:
        """Is other files' text part of `source`? Its line numbers are then not the model's."""
        return bool(self._pasted.origins)

    def rule_at(self, line: int) -> Rule | None:
        return next((r for r in self.grammar.rules if r.line <= line <= r.last_line), None)

    @cached_property
    def module_names(self) -> set[str]:
        """The names of the modules that the text writes, in patterns or in successors."""
        return {word.name for word in self.grammar.words}

    @cached_property
    def pattern_code(self) -> list[ast.AST]:
        """The conditions and repeat counts within the rules' patterns, which are not in `tree`."""
        trees: list[ast.AST] = []
        for line in (line for rule in self.grammar.rules for line in code_in(rule.head.whole)):
            with suppress(ModelError):  # It is reported when the pattern is first tried.
                trees.append(python.parse_expression(line, self.source))
        return trees

    @cached_property
    def _helpers(self) -> dict[bytes, ast.Module]:
        return helper_trees(self.code, self.source.path.parent) if self.source.path else {}

    @cached_property
    def _identifiers(self) -> set[str]:
        return code_identifiers(self.code) | identifiers(
            [*self.pattern_code, *self._helpers.values()]
        )

    @cached_property
    def _all_text(self) -> bytes:
        own = (self.source.body + self._python).encode(errors="replace")
        return b"\n".join([own, *self._helpers])

    def uses(self, *names: str) -> bool:
        """Does the code, or a helper module beside it, use any of these names?"""
        # A name that is nowhere in the text is not in its tree, which need not be walked then.
        written = [name for name in names if name.encode() in self._all_text]
        return bool(written) and not self._identifiers.isdisjoint(written)

    @property
    def tests_contexts(self) -> bool:
        return self.uses("inLeftContext", "inRightContext", "match_as_ring")

    @cached_property
    def tested_contexts(self) -> set[str]:
        """The modules that `InLeftContext` and `InRightContext` look for."""
        return {leaf.name for pattern in self.grammar.context_patterns for leaf in leaves(pattern)}

    @cached_property
    def _own_globals(self) -> set[str]:
        """The globals that the model or a helper beside it defines or imports by name."""
        found = set(self._assigned_globals)
        for statement in (
            own for tree in (self.tree, *self._helpers.values()) for own in tree.body
        ):
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                found.add(statement.name)
            else:
                found.update(bound_names(statement))
                found.update(n.name for n in all_nodes(statement) if isinstance(n, ast.alias))
        return found

    @cached_property
    def _assigned_globals(self) -> set[str]:
        return assigned_globals([self.code])

    def may_assign(self, name: str) -> bool:
        """Might a rule or a function give this global a new value?"""
        return name in self._assigned_globals or self.uses("context", *NAMESPACE_ACCESS)

    @cached_property
    def records_while_drawing(self) -> bool:
        """Might an interpretation rule call `record`, by itself or through a function?"""
        rules = [rule.function for rule in self.grammar.rules if rule.section == "interpretation"]
        roots = [*rules, "StartInterpretation", "EndInterpretation"]
        return self.uses("record") and "record" in self._reachable(roots)

    @cached_property
    def may_produce_indirectly(self) -> bool:
        """Might `nproduce` run where no call shows it: in a callback, a property or an operator?"""
        roots = identifiers(self._helpers.values()).union(*map(callable_later, self.tree.body))
        return not self._reachable(roots).isdisjoint({*PRODUCERS, "eval", "exec"})

    def _reachable(self, roots: Iterable[str]) -> set[str]:
        """These names, and those that they lead to through definitions and aliases."""
        links = {name: identifiers([node]) for name, node in self.definitions.items()}
        for statement in self.tree.body:
            if not isinstance(statement, ast.FunctionDef | ast.ClassDef):
                for name in set(bound_names(statement)):
                    links[name] = links.get(name, set()) | callable_later(statement)
        reached, waiting = set[str](), set(roots)
        while waiting:
            reached |= waiting
            waiting = {found for name in waiting for found in links.get(name, ())} - reached
        return reached

    def require_declarations(self) -> None:
        for word in self.grammar.words:
            if word.name and word.name not in self.grammar.names:
                message = f"the module {word.name!r} is not declared, as the model's options demand"
                raise self.error(message, *self.source.position(word.span[0]))

    def line_of_module(
        self,
        name: str,
        arguments: int | None = None,
        drawer: str | None = None,
        values: Sequence[object] = (),
    ) -> int:
        """The line that most likely makes such a module, perhaps in drawing one called `drawer`."""
        words = [word for word in self.grammar.words if word.name == name]
        alike = [word for word in words if len(word.arguments) == arguments] or words
        alike = [word for word in alike if self._has_literal(word, values)] or alike
        lines = [self.source.position(word.span[0])[0] for word in alike]
        for rule in self.grammar.rules:
            if rule.section == "interpretation" and leaves(rule.head.predecessor)[0].name == drawer:
                lines = [line for line in lines if rule.line <= line <= rule.last_line] or lines
        return lines[-1] if lines else 1

    def line_of_global(self, name: str) -> int:
        """The last line at the top of the model that gives this name a value."""
        lines = [own.lineno for own in self.tree.body if name in bound_names(own)]
        for statement in self.tree.body:
            match statement:
                case ast.Expr(ast.Call(func=ast.Name(id="extern"), keywords=keywords)):
                    lines += [keyword.lineno for keyword in keywords if keyword.arg == name]
        return max(lines, default=1)

    def _has_literal(self, word: Word, values: Sequence[object]) -> bool:
        """Is one of these words or numbers written out among the module's arguments?"""
        written = {self.source.text[slice(*span)].strip("'\"") for span in word.arguments}
        return any(isinstance(v, str | int | float) and str(v) in written for v in values)

    def error(self, message: str, line: int, column: int = 1) -> ModelError:
        error = ModelError(message, line, column)
        self.place(error, translated=False)
        return error

    def place(self, error: ModelError, translated: bool) -> None:
        """Move an error from the compiled text to the place in the file that the user wrote."""
        if translated and error.line <= self.source.body.count("\n") + 1:
            error.column = self.grammar.translation.model_column(error.line, error.column)
        if 0 < error.line <= len(self._pasted.columns):
            error.column = self._pasted.columns[error.line - 1]
        error.path, error.line = self.origin(error.line)
        error.trace = tuple(map(self._placed_entry, error.trace))
        if self.pastes:
            error.fix = None

    def _placed_entry(self, entry: TraceEntry) -> TraceEntry:
        if entry.path != self.source.path:
            return entry
        rule = self.rule_at(entry.line)
        name = entry.name or (f"rule {rule.head.text}" if rule else "")
        return TraceEntry(*self.origin(entry.line), name)

    def origin(self, line: int) -> tuple[Path | None, int]:
        """The file and line that a line of the compiled text was pasted from."""
        return self._pasted.origin(line)

    @contextmanager
    def _placed_errors(self, translated: bool) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.place(error, translated)
            raise


def _needs_turtle(rule: Rule, definition: ast.FunctionDef) -> bool:
    """Is it an interpretation rule that names `turtle`, as neither its own variable nor a global?"""
    if rule.section != "interpretation" or "turtle" in rule.head.variables:
        return False
    nodes = all_nodes(definition)
    if any(isinstance(node, ast.Global) and "turtle" in node.names for node in nodes):
        return False
    return any(isinstance(node, ast.Name) and node.id == "turtle" for node in nodes)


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
